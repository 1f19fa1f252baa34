"""What a call names in its file. That shows which row is the header, and what must be readable."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from synthlearn.data.calendar.spellings import could_be_period
from synthlearn.data.columns import folded, text
from synthlearn.data.formulas.syntax import SWEEPS, names_in
from synthlearn.data.subset import read_subset
from synthlearn.data.treatment.conditions import Condition, column_in, parts_of
from synthlearn.errors import SynthError
from synthlearn.validate import is_number, one_or_many

_INVISIBLE = re.compile("[\x00\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


def trimmed(cell: str) -> str:
    # No invisible character is printable, and asking that is far quicker than the search.
    return (cell if cell.isprintable() else _INVISIBLE.sub("", cell)).strip()


@dataclass(frozen=True)
class Wanted:
    unit: str | None
    time: tuple[str, ...]
    columns: tuple[str, ...]  # those too, and any other name that may be a column's
    labels: tuple[str, ...]  # of units
    sweeps: bool  # whether columns that nothing names play a part too
    outcome: str = ""  # its first column
    treatment: str | None = None
    subset: tuple[str, ...] = ()
    date_columns: tuple[str, ...] = ()  # of the units' first and last treated periods
    periods: tuple[Any, ...] = ()  # those, where the call gives them itself
    label_columns: tuple[str, ...] = ()  # any more whose cells stay as they are written

    @classmethod
    def of(cls, formula: str, options: Mapping[str, Any], context: Mapping[str, Any]) -> Wanted:
        """`options` has the call's arguments, under their public names."""
        unit, time = options.get("unit"), _texts(options.get("time"))
        names, quoted = names_in(formula)
        # A number of the caller's, as in I(price * K), is not the column k.
        terms = [
            n for n in names if n not in {*SWEEPS, "controls"} and not is_number(context.get(n))
        ]
        labels = [*quoted, *_texts(options.get("treated")), *_texts(options.get("include"))]
        dates: list[Any] = []
        for when in (options.get("treat_time"), options.get("end_time")):
            if isinstance(when, Mapping | pd.Series):
                labels += map(text, when.keys())
                dates += dict(when).values()
            elif when is not None:
                dates.append(when)
        date_columns = [x for x in dates if isinstance(x, str) and not could_be_period(x)]
        subset = read_subset(options.get("subset"))
        given = [
            options.get("treatment"),
            *map(options.get, ("unit_weights", "row_weights", "cluster")),
            *subset,
        ]
        columns = [
            *_texts(unit),
            *time,
            *terms,
            *date_columns,
            *(column_in(name) for name in given if isinstance(name, str)),
            *(labels if unit is None else []),
            "treated",
        ]
        return cls(
            None if unit is None else text(unit),
            tuple(time),
            tuple(dict.fromkeys(columns)),
            tuple(labels),
            unit is None or not SWEEPS.isdisjoint(names),
            next(iter(terms), ""),
            given[0] if isinstance(given[0], str) else None,
            subset,
            tuple(date_columns),
            tuple(x for x in dates if not (isinstance(x, str) and x in date_columns)),
        )

    def covers(self, other: Wanted) -> bool:
        """Whether a reading for this has the other's rows, and has checked all of its columns."""
        known = set(self.columns) >= set(other.columns) and self.sweeps >= other.sweeps
        return known and (self.keys, self.subset) == (other.keys, other.subset)

    @property
    def keys(self) -> set[str]:
        """The columns that say which unit and period a row is."""
        return {*self.time, *([] if self.unit is None else [self.unit])}

    @property
    def conditions(self) -> list[Condition]:
        return [
            parts for given in (self.treatment, *self.subset) if (parts := parts_of(given or ""))
        ]

    def is_label(self, name: str) -> bool:
        """Whether a column's cells are matched as they are written."""
        chosen = (parts.column for parts in self.conditions if parts.comparison in ("==", "!="))
        return folded(name) in map(folded, [*self.keys, *chosen, *self.label_columns])

    def uses(self, name: str) -> bool:
        return self.sweeps or name in self.columns

    @cached_property
    def _folded(self) -> set[str]:
        return set(map(folded, self.columns))

    def hits(self, cells: Iterable[Any]) -> int:
        """How many of the columns these cells name."""
        return len(self._folded.intersection(map(folded, cells)))

    def spellings(self, header: Iterable[str]) -> dict[str, str]:
        """The call's name for each header that it writes in another way."""
        header = list(header)
        alike: dict[str, list[str]] = {}
        for name in header:
            alike.setdefault(folded(name), []).append(name)
        found: dict[str, str] = {}
        for name in self.columns:
            others = [h for h in alike.get(folded(name), []) if h not in self.columns]
            if name in header or not others:
                continue
            if len(set(others)) > 1:
                raise SynthError(
                    f"{name!r} could be the column {' or '.join(map(repr, others))}. "
                    "Spell it as the one that you mean."
                )
            found.setdefault(others[0], name)
        return found

    def found_in(self, content: str) -> int:
        """How many of the names that an encoding could garble are in some text."""
        content = unicodedata.normalize("NFC", content).casefold()
        names = {name.casefold() for name in (*self.columns, *self.labels) if not name.isascii()}
        return sum(name in content for name in names)


def _texts(given: Any) -> list[str]:
    return [] if given is None else [*map(text, one_or_many(given))]
