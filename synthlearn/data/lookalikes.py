"""Columns that were swept in as controls or covariates, but look like something else."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import read_calendar
from synthlearn.data.leftovers import total_among
from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError, listing
from synthlearn.languages import argument
from synthlearn.notes import Edit, Note

_SUBTOTAL = re.compile(r"(?i)^(sub)?total\s|\s(sub)?total$")
_ROWS = 50  # across all units, ample to tell a transform from a correlate


def copies_of_the_outcome(panel: Panel, wide: bool) -> list[Note]:
    """A note for each regressor that repeats the treated outcome, and so absorbs the effect."""
    y, outcomes = panel.y, panel.outcomes
    same = (outcomes == y[:, None]).all(axis=0)
    found = {
        f"control {panel.units[j]}": Edit(exclude=[panel.units[j]])
        for j in panel.controls
        if same[j] or (wide and _shadows(y, outcomes[:, j]))
    }
    for covariate in panel.covariates:
        values = covariate.values
        if covariate.scope == "common":
            repeats = _shadows(y, values[:, 0])
        else:
            repeats = covariate.scope != "controls" and (
                _transforms(outcomes[-_ROWS:], values[-_ROWS:])
                or _shadows(y, values[:, panel.treated].mean(axis=1))
            )
        if repeats:
            found[f"covariate {covariate.name}"] = Edit(without=[covariate.source])
    seen = "is the outcome in another form, so it absorbs the effect."
    return [Note("outcome copy", f"The {x} {seen}", "Leave it out.", found[x]) for x in found]


def total_as_control(outcomes: Any, units: Sequence[Any], treated: Collection[int]) -> list[Note]:
    numeric = isinstance(outcomes, np.ndarray)
    j = total_among(outcomes.reshape(-1, len(units)).T) if numeric else None
    if j is not None and j not in treated:
        totals, seen = [units[j]], f"The control {units[j]} is the total of the other units"
        seen += ", so it contains the effect too."
    else:
        totals = [u for k, u in enumerate(units) if _SUBTOTAL.search(str(u)) and k not in treated]
        seen = f"If {listing(totals)} is a total of other units, it may contain the effect too."
    advice = "Write ", argument("exclude", totals, "controls"), "."
    return [Note("total as control", seen, advice, Edit(exclude=totals))] * bool(totals)


def _transforms(outcomes: np.ndarray, values: np.ndarray) -> bool:
    """Whether values that change over time are one monotone function of the outcome, if rounded."""
    known = np.isfinite(outcomes) & np.isfinite(values)
    if np.mean(np.abs(np.diff(values, axis=0)) > 0) < 0.25 or len(np.unique(values[known])) < 6:
        return False
    y = outcomes[known]
    return any((np.diff(x[np.lexsort((x, y))]) >= 0).all() for x in (values[known], -values[known]))


def _shadows(y: np.ndarray, x: np.ndarray) -> bool:
    """The same for one series. Rising series share their ranks, so the kinks must agree too."""
    a, b = np.diff(y, 2), np.diff(x, 2)
    needed = 0.9 if 0.2 < np.mean(np.diff(y) > 0) < 0.8 else 0.995
    with np.errstate(all="ignore"):
        a, b = a / np.abs(a).max(), b / np.abs(b).max()
        return bool(abs(a @ b) > needed * np.sqrt((a @ a) * (b @ b))) and _transforms(y, x)


def counts_periods(values: np.ndarray) -> bool:
    """Whether a column rises in equal steps, as a year does."""
    steps = np.diff(values)
    return bool(steps.size and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0))


def is_timeline(column: pd.Series) -> bool:
    """Whether a column holds one period after another, a row each."""
    if column.dtype.kind in "biuf":
        return counts_periods(column.to_numpy(float, na_value=np.nan))
    try:
        return not column.hasnans and np.array_equal(
            read_calendar(column)[1], np.arange(len(column))
        )
    except SynthError:
        return False
