"""When each treated unit's treatment starts, pauses and ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.grid import Grid
from synthlearn.data.treatment.adoption import is_blank
from synthlearn.data.treatment.ignored import spans_of
from synthlearn.data.treatment.who import Treatment
from synthlearn.errors import SynthError, listing
from synthlearn.languages import argument
from synthlearn.notes import Note


@dataclass
class Spells:
    """By unit, in rows of the grid."""

    starts: dict[int, int] = field(default_factory=dict)  # the first treated row
    ends: dict[int, int] = field(default_factory=dict)  # the row after the last, if it ends
    pauses: dict[int, list[range]] = field(default_factory=dict)
    unclear: dict[int, str] = field(default_factory=dict)  # why, if an absent row hides a switch

    def of(self, unit: int, periods: int) -> list[range]:
        """Each stretch of rows in which a unit is treated."""
        inner = [edge for pause in self.pauses.get(unit, ()) for edge in (pause.start, pause.stop)]
        edges = [self.starts[unit], *inner, self.ends.get(unit, periods)]
        return list(map(range, edges[::2], edges[1::2]))

    def cells(self, periods: int, columns: int) -> np.ndarray:
        """Where units are treated. A lone column stands for them all."""
        cells = np.zeros((periods, columns), dtype=bool)
        for unit in self.starts:
            for rows in self.of(unit, periods):
                cells[rows.start : rows.stop, min(unit, columns - 1)] = True
        return cells


def read_spells(
    treatment: Treatment,
    grid: Grid,
    units: Sequence[Any],
    marks: np.ndarray | None,
    treated: Sequence[int],
) -> Spells:
    """`marks` is the treatment column, by period and unit."""
    always = [] if marks is None else _from_the_start(marks)
    spells, found = Spells(), {}
    for j in treated:  # once for each date and pattern, since many units share one
        own = None if marks is None else marks[:, j]
        key = repr((treatment.dates or {}).get(units[j])), own if own is None else own.tobytes()
        if key not in found:
            found[key] = 0 if j in always else treatment.when(units[j], grid, own)
        spells.starts[j] = found[key]
        if (end := treatment.until(units[j], grid, own, found[key])) is not None:
            spells.ends[j] = end
        if own is not None and (own == 0).any() and (own == 1).any():
            if pauses := _pauses(own):
                spells.pauses[j] = pauses
                if end is not None and end <= pauses[-1].stop:
                    raise SynthError(
                        f"The arguments disagree: end_time is {grid.calendar.name(end - 1)}, but "
                        f"the column {treatment.column!r} turns on again for {units[j]} in "
                        f"{grid.calendar.name(pauses[-1].stop)}. To study the earlier spells "
                        "alone, drop end_time and the data from then on."
                    )
            if why := _hidden_switch(treatment, units[j], own, grid.calendar):
                spells.unclear[j] = why
    if spells.unclear and not spells.pauses:  # with pauses no date can settle it, so `missing` does
        raise SynthError(next(iter(spells.unclear.values())))
    if isinstance(treatment.end_time, dict):
        dated = {label for label, end in treatment.end_time.items() if not is_blank(end)}
        if others := [label for label in dated - {units[j] for j in treated} if label in units]:
            raise SynthError(f"end_time names {listing(others)}, which is not treated. Remove it.")
    return spells


def _from_the_start(marks: np.ndarray) -> list[int]:
    """The units that are never 0 while others switch. If none does, the column says only who."""
    on, off = (marks == 1).any(axis=0), (marks == 0).any(axis=0)
    return np.flatnonzero(on & ~off).tolist() if (on & off).any() else []


def _pauses(marks: np.ndarray) -> list[range]:
    """Absent rows alone, between two treated ones, are no pause."""
    on = np.flatnonzero(marks == 1)
    between = [range(on[k] + 1, on[k + 1]) for k in np.flatnonzero(np.diff(on) > 1)]
    return [rows for rows in between if (marks[rows] == 0).any()]


def _hidden_switch(
    treatment: Treatment, unit: Any, marks: np.ndarray, calendar: Calendar
) -> str | None:
    known, on = np.flatnonzero(~np.isnan(marks)), np.flatnonzero(marks == 1)
    for k in np.flatnonzero((np.diff(known) > 1) & (np.diff(marks[known]) != 0)):
        absent = range(known[k] + 1, known[k + 1])
        what, fix, settled = "pause in treatment", "Add the rows", False
        if absent.stop == on[0]:
            what, fix = "first treated period", "Pass treat_time="
            settled = treatment.treat_time is not None
        elif absent.start == on[-1] + 1:
            what, fix = "last treated period", "Pass end_time="
            settled = not is_blank(treatment.end_of(unit))
        if not settled:
            return (
                f"{unit} has no row for {calendar.span(absent)}, so its {what} is unclear. {fix}."
            )
    return None


def is_treatment(values: np.ndarray, spells: Spells) -> bool:
    """Whether a period-by-unit matrix is 1 exactly where units are treated."""
    if not (values == 1).any():
        return False
    return bool(((values == spells.cells(*values.shape)) | np.isnan(values)).all())


def switched_on(marks: np.ndarray) -> np.ndarray:
    """The rows in which a column marks some unit that it does not always mark."""
    return np.flatnonzero(((marks == 1) & (marks == 0).any(axis=0)).any(axis=1))


def history_cut_short(marks: np.ndarray, end: int, calendar: Calendar, column: Any) -> list[Note]:
    """A note if a planner's history ends at a campaign that untreated periods follow."""
    on = switched_on(marks)
    later = np.setdiff1d(np.arange(end, len(calendar)), on)
    if end not in on or not later.size:
        return []
    seen = (
        f"The history ends before {calendar.name(end)}, when the column {column!r} turns on, so "
        f"the untreated periods after that ({later.size:,}) go unused."
    )
    ignore = argument("ignore", spans_of(on[on < later[-1]], calendar))
    return [Note("short history", seen, ("If it marks an earlier campaign, pass ", ignore, "."))]
