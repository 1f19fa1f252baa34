"""Who is treated, and from when."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.dates import parse_period
from synthlearn.data.calendar.periods import Calendar, read_calendar
from synthlearn.data.columns import Columns, is_indicator, read_values, text
from synthlearn.data.grid import Grid, describe_cells, find_units
from synthlearn.data.treatment.adoption import adopters, dates_in_column, early_code, is_blank
from synthlearn.data.treatment.assignment import is_treated, matched
from synthlearn.data.treatment.conditions import no_indicator
from synthlearn.data.treatment.ignored import (
    ignored_cells,
    read_ignore,
    spans_of,
    without_ignored_spells,
)
from synthlearn.errors import SynthError, listing
from synthlearn.languages import TREATED, argument
from synthlearn.notes import Edit, Note
from synthlearn.validate import one_or_many


def _unchanged(label: Any) -> Any:
    return label


@dataclass(frozen=True)
class Treatment:
    """The user's arguments, which must agree with each other."""

    treated: Any = None
    treat_time: Any = None
    column: str | None = None
    end_time: Any = None
    unit_weights: Any = None
    ignore: Any = None
    assignment: Any = None  # a checked sheet
    dated: bool = True  # False when planning an experiment that has no date yet
    undecided: bool = False  # and no treated unit yet either
    candidates: Any = None  # the units that a design must treat, as the user spells them
    of_cell: Callable[[Any], Any] = _unchanged  # spells a column's dates as the periods are spelt

    @cached_property
    def dates(self) -> dict[Any, Any] | None:
        return dict(self.treat_time) if isinstance(self.treat_time, Mapping | pd.Series) else None

    @property
    def named(self) -> list[Any] | None:
        if self.treated is None:
            return None
        if isinstance(self.treated, Mapping):
            raise SynthError(
                "treated takes labels. Give units their dates as treat_time={unit: period}."
            )
        return one_or_many(self.treated)

    @property
    def periods(self) -> list[Any]:
        """The first and last treated ones, as far as the arguments give them."""
        given = self.treat_time, self.end_time
        return [x for g in given for x in (dict(g).values() if _by_unit(g) else [g])]

    def respelt(
        self, period: Callable[[Any], Any] = _unchanged, unit: Callable[[Any], Any] = _unchanged
    ) -> Treatment:
        """The same, with each period and each unit as the data spell it."""

        def each(given: Any, value: Callable[[Any], Any]) -> Any:
            if _by_unit(given):
                return {unit(label): value(own) for label, own in given.items()}
            return None if given is None else value(given)

        sheet = self.assignment
        return replace(
            self,
            treated=None if self.named is None else [*map(unit, self.named)],
            treat_time=each(self.treat_time, period),
            end_time=each(self.end_time, period),
            unit_weights=each(self.unit_weights, _unchanged),
            ignore=each(read_ignore(self.ignore, period), _unchanged),
            assignment=sheet if sheet is None else sheet.assign(unit=[*map(unit, sheet["unit"])]),
        )

    def as_assigned(self, units: Sequence[Any]) -> tuple[Treatment, list[Note]]:
        """The same, with the sheet's treated units named. `treated` may choose among them."""
        if self.assignment is None:
            return self, []
        sheet, notes = matched(self.assignment, units)
        planned = np.flatnonzero(is_treated(sheet)).tolist()
        chosen = planned if self.named is None else find_units(self.named, units)
        if others := [units[j] for j in chosen if j not in planned]:
            raise SynthError(
                f"The arguments disagree: treated= names {listing(others)}, which the assignment "
                "does not treat. Drop or correct one."
            )
        return replace(self, treated=[units[j] for j in chosen], assignment=sheet), notes

    def with_adopters(
        self, data: Columns, codes: np.ndarray, units: Sequence[Any], time: pd.Series
    ) -> tuple[Treatment, list[Note]]:
        """The same, with any columns of dates read and the units that never adopt taken out."""
        who = self
        for name in ("treat_time", "end_time"):
            given = getattr(self, name)
            # In wide data a unit may be called "31", and that is a period first.
            if (
                isinstance(given, str)
                and text(given) in data.known
                and parse_period(given, True) is None
            ):
                data.reserved.add(text(given))
                cells = dates_in_column(data[given], codes, units, name)
                dates: Any = {unit: self.of_cell(cell) for unit, cell in cells.items()}
                who = replace(who, **{name: dates})
        if not (who.dates or who.treat_time is not self.treat_time):
            return who, []
        dates, notes = adopters(who.dates or {}, read_calendar(time)[0])
        return replace(who, treat_time=dates), notes

    def with_some_untreated(self, count: int, time: pd.Series) -> tuple[Treatment, list[Note]]:
        """If all `count` units have a date, a code such as -1 is taken to mean never treated.

        Beside other untreated units, it more likely marks those that adopted before the data.
        """
        if not self.dates or len(self.dates) < count:
            return self, []
        if (code := early_code(self.dates, read_calendar(time)[0])) is None:
            return self, []
        never = [unit for unit, date in self.dates.items() if text(date) == code]
        seen = f"Took a treat_time of {code} to mean never treated, for {listing(never)}."
        advice = "If they adopted before the data begin, leave them out."
        dates = {unit: date for unit, date in self.dates.items() if text(date) != code}
        return replace(self, treat_time=dates), [Note("never treated", seen, advice)]

    def notes_on_ends(self, calendar: Calendar) -> list[Note]:
        given, notes = self.end_time, []
        given = dict(given).values() if isinstance(given, Mapping | pd.Series) else [given]
        ends = {repr(end): end for end in given if not is_blank(end)}.values()
        seen = (
            "This is an interim read-out: end_time is after the data, so the effect and its total "
            f"cover only up to {calendar.name(len(calendar) - 1)}."
        )
        advice = "Its intervals assume that you look once. To decide when to stop, use monitor()."
        interim = [Note("interim", seen, advice)] * any(calendar.side(end) > 0 for end in ends)
        if days := [str(pd.Timestamp(end).date()) for end in ends if calendar.cuts_a_day(end)]:
            notes.append(
                f"end_time is the midnight that starts {listing(days)}, so the rest of that day "
                f"counts as untreated. Give it as text: {days[0]!r} for the whole day, or "
                f"'{days[0]} 00:00'."
            )
        if years := [int(end) for end in ends if calendar.cuts_a_year(end)]:
            notes.append(
                f"end_time is the first period of {listing(years)}, so the rest of that year "
                f"counts as untreated. Give the last treated month: '{years[0]}-12' for the whole "
                f"year, or '{years[0]}-01'."
            )
        return [*interim, *(Note("end time", said) for said in notes)]

    def indicator(
        self, name: Any, data: Columns, time: pd.Series, codes: np.ndarray, units: Sequence[Any]
    ) -> np.ndarray | None:
        """A 0/1 column, without the campaigns that are ignored."""
        if name is None:
            return None
        if not is_indicator(data[name]):
            raise no_indicator(name, data[name], codes, time)
        values, ignore = read_values(data[name], outcome=True), read_ignore(self.ignore)
        marks_all = len(np.unique(codes[values == 1])) == len(units) > 1
        if name == self.column and marks_all and _says_only_when(values, time):
            if self.named is not None:
                values = np.where(np.isin(codes, find_units(self.named, units)), values, 0)
            elif not self.undecided:
                raise SynthError(
                    f"There is no control: the treatment column {name!r} turns on for every unit "
                    f"at once, so it says only when. Name the treated units too, with {TREATED}."
                )
        return without_ignored_spells(values, ignore, time, codes, units) if ignore else values

    def ignored(self, calendar: Calendar, units: Sequence[Any]) -> np.ndarray | None:
        ignore = read_ignore(self.ignore)
        return ignored_cells(ignore, calendar, units) if ignore else None

    def who(self, units: Sequence[Any], flagged: Sequence[int] | None) -> list[int]:
        """The units that adopt, given those that the treatment column ever marks."""
        claims = {}
        if self.named is not None:
            claims["treated="] = find_units(self.named, units)
        if self.dates is not None:
            claims["treat_time="] = find_units(self.dates, units)
        if flagged is not None:
            claims[f"the column {self.column!r}"] = list(flagged)
        if not claims:
            raise SynthError(
                "Nothing names a treated unit. Pass treated=<label> and treat_time=<period>, "
                "or treatment=<a 0/1 column>."
            )
        said = [
            f"{by} names {listing([units[j] for j in found]) or 'no unit'}"
            for by, found in claims.items()
        ]
        named = set(claims.get("treated=", ()))
        if named and len(claims) > 1 and all(named <= set(found) for found in claims.values()):
            del claims["treated="]  # it chooses among the adopters
        distinct = {frozenset(found) for found in claims.values()}
        if len(distinct) > 1:
            raise SynthError(f"The arguments disagree: {', but '.join(said)}. Drop or correct one.")
        if not (treated := sorted(distinct.pop())):
            raise SynthError(f"There is no treated unit: {said[0]}.")
        return treated

    def keyed_by(self, units: Sequence[Any]) -> Treatment:
        """The same, with any dict under the data's own spelling of each label."""
        keyed: dict[str, Any] = {}
        for name in ("treat_time", "end_time", "unit_weights"):
            if isinstance(given := getattr(self, name), Mapping | pd.Series):
                labels = [units[j] for j in find_units(given.keys(), units)]
                keyed[name] = dict(zip(labels, dict(given).values(), strict=True))
        return replace(self, **keyed)

    def when(self, unit: Any, grid: Grid, marks: np.ndarray | None) -> int:
        """The first treated row of a unit, given its values of the treatment column."""
        calendar, given = grid.calendar, self.treat_time
        if self.dates is not None:
            given = self.dates[unit]
        if self.dates is not None and calendar.side(given) < 0:
            return 0
        whose = "" if self.dates is None else f", for {unit},"
        start = None if given is None else calendar.locate(given, "treat_time", whose=whose)
        if marks is None or not (marks == 0).any():  # the column says who, not when
            if start is None and self.dated:
                reason = "" if marks is None else f" The column {self.column!r} is always 1 for it."
                raise SynthError(f"Pass treat_time=, the first treated period of {unit}.{reason}")
            return len(calendar) if start is None else start
        if not (marks == 1).any():
            if not self.dated:
                return len(calendar) if start is None else start
            raise SynthError(f"The treatment column {self.column!r} is never 1 for {unit}.")
        first = int(np.argmax(marks == 1))
        untreated = np.flatnonzero(marks[:first] == 0)
        earliest = int(untreated[-1]) + 1 if untreated.size else first
        if start is not None and not earliest <= start <= first:
            raise SynthError(
                f"The arguments disagree: treat_time is {calendar.name(start)}, but the column "
                f"{self.column!r} turns on for {unit} in {calendar.name(first)}. "
                "Drop or correct one."
            )
        return first if start is None else start

    def end_of(self, unit: Any) -> Any:
        by_unit = isinstance(self.end_time, Mapping | pd.Series)
        return dict(self.end_time).get(unit) if by_unit else self.end_time

    def until(self, unit: Any, grid: Grid, marks: np.ndarray | None, start: int) -> int | None:
        """The row after a unit's last treated one, or None if it stays treated."""
        calendar, given, end = grid.calendar, self.end_of(unit), None
        if not is_blank(given) and calendar.side(given) <= 0:
            whose = "" if given is self.end_time else f", for {unit},"
            end = calendar.locate(given, "end_time", last=True, whose=whose) + 1
            if end <= start:
                raise SynthError(
                    f"end_time is {calendar.name(end - 1)}, before {unit} is treated. It is the "
                    "last treated period."
                )
        if marks is None or not (marks == 1).any():
            return end
        marked = int(np.flatnonzero(marks == 1)[-1]) + 1
        if not (marks[marked:] == 0).any():
            return end
        if end is not None and not marked <= end <= marked + np.argmax(marks[marked:] == 0):
            raise SynthError(
                f"The arguments disagree: end_time is {calendar.name(end - 1)}, but the column "
                f"{self.column!r} is last 1 for {unit} in {calendar.name(marked - 1)}. "
                "Drop or correct one."
            )
        return marked if end is None else end


def _by_unit(given: Any) -> bool:
    return isinstance(given, Mapping | pd.Series)


def _says_only_when(values: np.ndarray, time: pd.Series) -> bool:
    """Whether all units share it in every period, as a dummy for "post" is."""
    on, off = (time[values == value].unique() for value in (1, 0))
    return bool(len(on) and len(off)) and not pd.Index(on).isin(off).any()


def require_marks(marks: np.ndarray, grid: Grid, units: Sequence[Any], name: Any) -> None:
    """Of the treatment column, as a period-by-unit matrix."""
    blank = np.isnan(marks) & (grid.rows >= 0)
    if blank.any():
        cells = describe_cells(blank, grid.calendar, units)
        raise SynthError(f"The treatment column {name!r} is missing for {cells}. Fill in 0 or 1.")


def earlier_marks(
    marks: np.ndarray, adoption: Mapping[int, int], grid: Grid, units: Sequence[Any]
) -> list[Note]:
    """A note if an unused column called `treated` switches on before the dates that were given."""
    early = np.zeros(marks.shape, dtype=bool)
    for j, start in adoption.items():
        early[:start, j] = (marks[:start, j] == 1) & (marks[:, list(adoption)] == 0).any()
    if not early.any():
        return []
    cells = describe_cells(early, grid.calendar, units)
    spans = spans_of(np.flatnonzero(early.any(axis=1)), grid.calendar)
    advice = "Correct treat_time, or drop the column. If that was an earlier campaign, pass "
    return [
        Note(
            "earlier campaign",
            f"The column 'treated' marks {cells}, used here as untreated periods.",
            (advice, argument("ignore", spans), "."),
            Edit(ignore=spans),
        )
    ]


def indicator_in_formula(name: str, outcome: str) -> SynthError:
    return SynthError(
        f"{name!r} is the treatment indicator, which does not go in the formula. Write "
        f'synth_test("{outcome} ~ controls", data, ..., treatment={name!r}).'
    )


def indicator_in_term(name: str, term: str) -> SynthError:
    """For one that a term makes, and so is no column that treatment= could name."""
    return SynthError(
        f"{name!r} is the treatment indicator, which does not go in the formula. Remove the term "
        f"{term}: the other arguments already say who is treated, and when."
    )
