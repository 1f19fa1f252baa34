"""Units and periods that Stata and SPSS store as codes, under the names that people use.

The analysis sees the names, so every table, plot and message shows them. Arguments may give
either, and a value that is both one thing's code and another's label is the code: the R package
has already turned the labels in `treated` and `treat_time` into codes, in stored fits too.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import read_calendar
from synthlearn.data.calendar.stata import StataPeriods
from synthlearn.data.columns import text
from synthlearn.data.treatment.conditions import parts_of
from synthlearn.errors import SynthError
from synthlearn.notes import Note, warn
from synthlearn.r.wire.serial import Vector
from synthlearn.r.wire.values import decode


class Label(str):
    """A unit's name, which sorts as its code does: the controls' order moves a forest's draws."""

    code: Any = None

    def __str__(self) -> str:
        return self

    def __lt__(self, other: str) -> bool:
        return self.code < other.code if isinstance(other, Label) else super().__lt__(other)


def _key(value: Any) -> str:
    """A code as text. R writes the name 100000 as 1e+05."""
    written = isinstance(value, str) and re.fullmatch(r"\d+(\.\d+)?e\+\d+|0\d+", value)
    return text(float(value) if written else value)


@dataclass(frozen=True)
class ValueLabels:
    shown: dict[str, Label]  # by code, for each code in the data
    codes: dict[str, Any]  # by label, where one code has it

    @classmethod
    def of(cls, vector: Vector, column: pd.Series) -> ValueLabels | None:
        labels = vector.attributes.get("labels")
        if not isinstance(labels, Vector) or not labels.get("names"):
            return None
        values = decode(Vector(labels.type, labels.values))
        pairs = zip(
            values if isinstance(values, list) else [values], labels.get("names"), strict=True
        )
        names = {text(code): text(name) for code, name in pairs if name}
        present = {text(code): code for code in column.dropna().unique().tolist()}
        if names.keys().isdisjoint(present):
            return None
        counts = Counter(names.get(key, key) for key in present)
        shown, codes = {}, {}
        for key, code in present.items():
            name = names.get(key, key)
            unclear = name != key and (counts[name] > 1 or name in present)
            shown[key] = Label(f"{name} ({key})" if unclear else name)
            shown[key].code = code
            if counts[name] == 1:
                codes[name] = code
        return cls(shown, codes)

    def name(self, value: Any) -> Any:
        """What a code or a label is shown as. Anything else is left for the analysis to judge."""
        for key in (text(value), text(self.codes.get(text(value), value)), _key(value)):
            if key in self.shown:
                return self.shown[key]
        return value

    def code(self, value: Any) -> Any:
        name = self.name(value)
        return name.code if isinstance(name, Label) else value


def _stata_periods(vector: Vector, column: pd.Series) -> StataPeriods | None:
    return StataPeriods.of(
        str(*vector.get("format.stata")[:1]), column, "Date" in vector.get("class")
    )


class Coding:
    """Puts a frame's units and periods, and the arguments that refer to them, under their names."""

    def __init__(self, frame: Vector, data: pd.DataFrame, unit: Any, time: Any) -> None:
        names = frame.get("names")
        self._vectors = {
            name: vector
            for name, vector in zip(names, frame.values, strict=True)
            if names.count(name) == 1
        }
        self._unit, self._time = unit, time
        self.units = self._read(ValueLabels.of, data, unit)
        self._stata = self._read(_stata_periods, data, time)
        self._labels = None if self._stata else self._read(ValueLabels.of, data, time)
        self._by_label = self._labels is not None and _can_stand_for_periods(self._labels)

    def _read(self, reader: Callable[..., Any], data: pd.DataFrame, name: Any) -> Any:
        known = isinstance(name, str) and name in self._vectors and self._unit != self._time
        return reader(self._vectors[name], data[name]) if known else None

    def period(self, value: Any) -> Any:
        if self._labels:
            code = self._labels.code(value)
            return self._labels.name(code) if self._by_label else code
        return self._stata.name(value) if self._stata else value

    def unit(self, value: Any) -> Any:
        return self.units.name(value) if self.units else value

    def pool(self, values: Any) -> Any:
        """The units in an argument of controls()."""
        shown = self.units.shown
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, str) and value in shown:
                for name in (name for key, name in shown.items() if name == f"{value} ({key})"):
                    seen = f"In controls(), {value!r} is read as a code."
                    warn(Note("coded unit", seen, f"For the unit with that label, write {name!r}."))
        return _each(self.unit, values)

    def arguments(self, given: dict[str, Any]) -> dict[str, Any]:
        """The options of a fit or of a further check."""
        named = dict(given)
        for name in given.keys() & {"treated", "include", "exclude"}:
            named[name] = _each(self.unit, given[name])
        if isinstance(sheet := given.get("assignment"), pd.DataFrame) and self.units:
            units = {k: _mapped(self.unit, sheet[k]) for k in ("unit", self._unit) if k in sheet}
            named["assignment"] = sheet.assign(**units)
        if isinstance(pairs := given.get("apart"), pd.DataFrame):
            named["apart"] = pairs.to_numpy(object).tolist()
        if named.get("apart") is not None:
            named["apart"] = _each(self.unit, named["apart"])
        for name in ("groups", "by"):
            if isinstance(groups := given.get(name), dict):
                named[name] = {group: self._members(units) for group, units in groups.items()}
        for name in ("treat_time", "end_time", "start", "period", "split", "ignore"):
            value = given.get(name)
            is_column = isinstance(value, str) and value in self._vectors
            if isinstance(value, dict) or not (value is None or name == "split" or is_column):
                named[name] = _each(self.period, value)
        for name in ("treat_time", "end_time", "unit_weights", "ignore"):
            if isinstance(by_unit := named.get(name), dict):
                named[name] = {self.unit(unit): value for unit, value in by_unit.items()}
                if len(named[name]) < len(by_unit):
                    raise SynthError(f"{name} names a unit by its code and by its label. Drop one.")
        if isinstance(null := given.get("null"), dict):
            named["null"] = {self.period(period): value for period, value in null.items()}
            if len(named["null"]) < len(null):
                raise SynthError("null gives more than one value for a period. Keep one.")
        return named

    def _members(self, units: Any) -> Any:
        """A group's, perhaps with a date for each."""
        if isinstance(units, dict):
            return {self.unit(unit): self.period(period) for unit, period in units.items()}
        return _each(self.unit, units)

    def apply(
        self, data: pd.DataFrame, options: dict[str, Any]
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The frame and the options to fit with."""
        options, named = self.arguments(options), data.copy(deep=False)
        for name in options.keys() & {"treatment", "subset"}:
            options[name] = _each(lambda given: self._condition(given, data), options[name])
        if self.units:
            named[self._unit] = _mapped(self.units.name, data[self._unit])
        for column in (options.get("treat_time"), options.get("end_time")):
            if (
                (self._stata or self._labels)
                and isinstance(column, str)
                and column in self._vectors
            ):
                named[column] = self._dates(data, column)
        if self._labels and self._by_label:
            order = sorted(self._labels.shown.values())
            periods = pd.Categorical(_mapped(self.period, data[self._time]), order, ordered=True)
        elif self._stata and not self._stata.dated:
            periods = _mapped(self._stata.period, data[self._time]).infer_objects()
        else:
            return named, options
        # As the index, so that the column keeps its numbers for the formula's terms.
        return named.set_axis(pd.Index(periods, name=self._time)), options | {"time": None}

    def _condition(self, given: Any, data: pd.DataFrame) -> Any:
        """A condition such as "group == test" may use a value's label, or its code."""
        parts = parts_of(given) if isinstance(given, str) and given not in self._vectors else None
        if not parts or not (labels := self._read(ValueLabels.of, data, parts.column)):
            return given
        value = labels.name(parts.value) if parts.column == self._unit else labels.code(parts.value)
        return f"{parts.column} {parts.comparison} {text(value)}"

    def _dates(self, data: pd.DataFrame, column: str) -> pd.Series:
        """A column of the units' first or last treated periods, under the periods' names."""
        own = self._stata and self._read(_stata_periods, data, column)
        other_kind = own and own.kind != self._stata.kind and not own.dated
        # A column in a format of its own has no range in which 0 would be a period.
        name = replace(own, first=1, last=0).name if other_kind else self.period
        return _mapped(name, data[column])


def _can_stand_for_periods(labels: ValueLabels) -> bool:
    """Whether each period has a label, and the labels keep the codes' order and hide no gap."""
    names = sorted(labels.shown.values())
    if any(isinstance(name.code, str) or name == text(name.code) for name in names):
        return False
    places = read_calendar(pd.Series(pd.Categorical(names, names, ordered=True)))[1]
    steps = np.diff([name.code for name in names])
    return len(set(steps)) == 1 and places.tolist() == list(range(len(names)))


def _each(convert: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _each(convert, item) for name, item in value.items()}
    return [_each(convert, item) for item in value] if isinstance(value, list) else convert(value)


def _mapped(convert: Callable[[Any], Any], column: pd.Series) -> pd.Series:
    places, values = pd.factorize(column)
    converted = np.array([*map(convert, values.tolist()), None], dtype=object)
    return pd.Series(converted[places], column.index, dtype=object)
