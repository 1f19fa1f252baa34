"""Holes in the panel: refuse them, drop the series, or interpolate."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.grid import describe_cells
from synthlearn.data.panel import Covariate, Panel
from synthlearn.data.treatment.conditions import FEWEST_BEFORE
from synthlearn.data.treatment.ignored import spans_of
from synthlearn.errors import SynthError, listing, plural
from synthlearn.languages import argument
from synthlearn.notes import Note, Words

POLICIES = ("raise", "drop", "interpolate", "interpolate_or_drop", "zero")
LONGEST_SHORT = 2  # periods in a run of holes. A longer line would pass for a quiet unit
PERIODS_WORTH = 3  # skipping is offered if the share of controls lost is this many times its own


def resolve_holes(
    panel: Panel, outcome: str, policy: str, edges: Sequence[int], zero_fills: Callable[[], bool]
) -> tuple[Panel, list[Note]]:
    """A panel with no hole left in what it uses, and a note of every change."""
    try:
        return _repaired(panel, outcome, policy, edges)
    except _Holes as holes:
        empty = ~np.isfinite(panel.control_outcomes).any(axis=1)  # periods that no control has
        works = {"drop": _can_drop(panel, empty), "zero": not empty.any() and zero_fills()}
        try:
            works["interpolate"] = bool(_repaired(panel, outcome, "interpolate", edges))
        except _Holes:
            works["interpolate"] = False
        works["interpolate_or_drop"] = works["drop"] and not works["interpolate"] and _spares(panel)
        others = [name for name in POLICIES if works.get(name) and name != policy]
        advice = remedies(others)
        if empty.any() and works["drop"]:
            skipping = argument("ignore", spans_of(np.flatnonzero(empty), panel.calendar))
            advice += f" No control has some periods, which {skipping} skips."
        raise SynthError(f"{holes} {advice}") from None


def remedies(policies: Sequence[str]) -> str:
    meanings = {
        "drop": "missing='drop' to do without them",
        "interpolate": "missing='interpolate'",
        "interpolate_or_drop": "missing='interpolate_or_drop' to interpolate short stretches first",
        "zero": "missing='zero' if an absent row means an outcome of 0",
    }
    offered = ", or ".join(meanings[name] for name in policies)
    return (
        f"Supply them, or pass {offered}." if offered else "Supply them, or remove those periods."
    )


def short_holes_filled(values: np.ndarray, barred: np.ndarray) -> np.ndarray:
    """By period and unit, with straight lines across the short holes between two values.

    A `barred` cell is neither filled nor read. A period that all others lack is left too.
    """
    known, rows = np.isfinite(values), np.arange(len(values))[:, None]
    before = np.maximum.accumulate(np.where(known | barred, rows, -1))
    after = np.minimum.accumulate(np.where(known | barred, rows, len(values))[::-1])[::-1]
    short = ~known & ~barred & (before >= 0) & (after < len(values))
    short &= after - before <= LONGEST_SHORT + 1
    if values.shape[1] > 1:
        short &= (known & ~barred).any(axis=1, keepdims=True)
    usable, filled = np.where(barred, np.nan, values), values.copy()
    row, unit = np.nonzero(short)
    first, last = before[short], after[short]
    share = (row - first) / (last - first)
    filled[short] = (1 - share) * usable[first, unit] + share * usable[last, unit]
    return filled


def interpolated(name: str, holes: np.ndarray, calendar: Calendar, units: Sequence[Any]) -> Note:
    count, cells = plural(int(holes.sum()), "missing value"), describe_cells(holes, calendar, units)
    return Note("missing data", f"Interpolated {count} of {name}: {cells}.")


def _spares(panel: Panel) -> bool:
    """Whether filling the short holes would save a control."""
    values = panel.control_outcomes
    filled = short_holes_filled(values, np.zeros(values.shape, dtype=bool))
    return bool((np.isfinite(filled).all(axis=0) > np.isfinite(values).all(axis=0)).any())


class _Holes(Exception):
    """What is missing, before the advice is known."""


def _repaired(
    panel: Panel, outcome: str, policy: str, edges: Sequence[int]
) -> tuple[Panel, list[Note]]:
    repair = _Repair(panel, policy, edges)
    panel = repair.outcomes(outcome)
    covariates = tuple(repair.covariate(covariate, panel) for covariate in panel.covariates)
    return replace(panel, covariates=covariates), repair.notes


def _can_drop(panel: Panel, empty: np.ndarray) -> bool:
    """Whether each treated unit has periods on both sides of its date, and a control for them."""
    known = (np.isfinite(panel.outcomes) & ~empty[:, None])[: panel.stop]
    before = np.arange(panel.stop) < panel.start
    whole = known[:, panel.controls]
    return all(
        rows[before].sum() >= FEWEST_BEFORE
        and rows[~before].any()
        and whole[rows].all(axis=0).any()
        for rows in np.unique(known[:, panel.treated], axis=1).T
    )


class _Repair:
    def __init__(self, panel: Panel, policy: str, edges: Sequence[int]) -> None:
        self.panel, self.policy = panel, policy
        self.edges = sorted({0, *edges, len(panel.calendar)})
        self.notes: list[Note] = []

    def outcomes(self, name: str) -> Panel:
        panel = self.panel
        treated = _holes(panel.outcomes, panel.treated)
        if treated[panel.start :].any():
            raise _Holes(
                f"{self._problem(name, treated, panel.units)} Outcomes from "
                f"{panel.calendar.name(panel.start)} on show the effect, so they are never "
                "invented."
            )
        if self.policy != "interpolate" and treated.any():
            raise _Holes(self._problem(name, treated, panel.units))
        holes = treated | _holes(panel.outcomes, panel.controls)
        if not holes.any():
            return panel
        if self.policy != "drop":
            return replace(panel, outcomes=self._fill(name, panel.outcomes, holes, panel.units))
        dropped = _series(holes)
        if len(dropped) == len(panel.controls):
            raise _Holes(f"{self._problem(name, holes, panel.units)} That leaves no control.")
        names = listing([panel.units[j] for j in dropped], 20)
        seen = f"Dropped {plural(len(dropped), 'control')} with missing {name}: {names}."
        rows, advice = np.flatnonzero(holes.any(axis=1)), list[Words]()
        if len(rows) / len(holes) < len(dropped) / len(panel.controls) / PERIODS_WORTH:
            skipping = argument("ignore", spans_of(rows, panel.calendar))
            advice = ["To keep them and skip the periods that they lack, pass ", skipping, "."]
        elif _spares(panel):
            advice = ["To keep those with few missing values, pass missing='interpolate_or_drop'."]
        self.notes.append(Note("missing data", seen, advice))
        return replace(panel, controls=tuple(j for j in panel.controls if j not in dropped))

    def covariate(self, covariate: Covariate, panel: Panel) -> Covariate:
        name, values = covariate.name, covariate.values
        used = {
            "common": (0,),
            "own": panel.treated,
            "controls": panel.controls,
            "all": panel.treated + panel.controls,
        }[covariate.scope]
        units = ["all units"] if covariate.scope == "common" else panel.units
        holes = _holes(values, used)
        if holes.any() and self.policy != "drop":
            values = self._fill(name, values, holes, units)
        elif holes.any():
            names = listing([units[j] for j in _series(holes)], 20)
            self._note(f"Dropped the covariate {name}, which has missing values, for {names}.")
        if covariate.scope == "own":
            lacking = _series(_holes(values, panel.controls))
            if lacking:
                names = listing([units[j] for j in lacking], 20)
                self._note(
                    f"Placebo runs on {names} go without own({name}), which is incomplete there."
                )
        complete = np.isfinite(values).all(axis=0)
        return replace(
            covariate, values=values if complete.all() else np.where(complete, values, np.nan)
        )

    def _note(self, said: str) -> None:
        self.notes.append(Note("missing data", said))

    def _problem(self, name: str, holes: np.ndarray, units: Sequence[Any]) -> str:
        cells = describe_cells(holes, self.panel.calendar, units)
        return f"{name} is missing or not finite for {cells}."

    def _fill(
        self, name: str, values: np.ndarray, holes: np.ndarray, units: Sequence[Any]
    ) -> np.ndarray:
        if self.policy == "zero":
            raise _Holes(
                f"{self._problem(name, holes, units)} missing='zero' fills only the outcome, and "
                "only in absent rows."
            )
        if self.policy != "interpolate":
            raise _Holes(
                f"{self._problem(name, holes, units)} Every unit needs a value in every period."
                + _renamed(holes, units)
            )
        values = values.copy()
        for j in _series(holes):
            for first, stop in pairwise(self.edges):
                _interpolate(values[first:stop, j])
        left = holes & ~np.isfinite(values)
        if left.any():
            raise _Holes(
                f"{self._problem(name, left, units)} Interpolation cannot fill them without "
                "crossing the edge of a window."
            )
        self.notes.append(interpolated(name, holes, self.panel.calendar, units))
        return values


def _renamed(holes: np.ndarray, units: Sequence[Any]) -> str:
    seen: dict[bytes, int] = {}
    for j in _series(holes):
        if (other := seen.get((~holes[:, j]).tobytes())) is not None:
            pair = f"{units[other]!r} and {units[j]!r}"
            return f" {pair} fill each other's blanks: if they are one unit, give them one label."
        seen[holes[:, j].tobytes()] = j
    return ""


def _holes(values: np.ndarray, columns: Sequence[int]) -> np.ndarray:
    return ~np.isfinite(values) & np.isin(np.arange(values.shape[1]), columns)


def _series(holes: np.ndarray) -> list[int]:
    return np.flatnonzero(holes.any(axis=0)).tolist()


def _interpolate(window: np.ndarray) -> None:
    """Fill holes in place along straight lines. A single hole at an end takes its neighbour."""
    known = np.flatnonzero(np.isfinite(window))
    if known.size:
        rows = np.arange(max(known[0] - 1, 0), min(known[-1] + 2, len(window)))
        window[rows] = np.interp(rows, known, window[known])
