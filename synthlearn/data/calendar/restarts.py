"""Numbers of periods that start again, as weeks do after 52."""

import re

import numpy as np
import pandas as pd

from synthlearn.data.columns import text
from synthlearn.errors import SynthError
from synthlearn.languages import argument
from synthlearn.notes import Note, Words, written

_LAST_PARTS = (12, 52, 53, 99)  # of a year's months and weeks, and of a century


def restarts(periods: pd.Series) -> int:
    """1 if one unit's rows run as 51, 52, 1, 2 do, -1 if they run so backwards, and else 0."""
    if (numbers := _numbers(periods)) is None or not numbers.is_unique:
        return 0
    for direction in (1, -1):
        steps = direction * np.diff(numbers.to_numpy(float))
        if len(turns := steps[steps < 0]) == 1 < len(steps) - 1 and turns[0] <= 1 - numbers.max():
            return direction
    return 0


def check_restarts(periods: pd.Series, units: pd.Series | None) -> list[Note]:
    """Sorting would put the later year first. The rows' order shows it, or a gap suggests it."""
    if (numbers := _numbers(periods)) is None:
        return []
    last, columns = numbers.max(), argument("time", ["year", periods.name])
    fix: Words = ("Write them as dates or as 2025-W01, or add the year's column: ", columns, ".")
    fix = "Write years with four digits." if last == 99 else fix
    seen = f"start again after {text(last)}, so their numbers are not in the order of time."
    if restarts(periods if units is None else periods[(units == units.iloc[0]).to_numpy(bool)]):
        raise SynthError(f"The periods in {periods.name!r} {seen} {written(fix)}")
    gaps = np.diff(np.unique(numbers)) - 1
    if numbers.min() <= 1 and np.count_nonzero(gaps) == 1 and gaps.max() > last / 10:
        return [Note("periods", f"The periods in {periods.name!r} may {seen}", fix)]
    return []


def _numbers(periods: pd.Series) -> pd.Series | None:
    """If they are numbers, perhaps written as 07, that end where a year or a century does."""
    if periods.dtype.kind not in "iuf":
        if not re.fullmatch(r"\d\d?", str(periods.iloc[0])) or periods.dtype.name == "category":
            return None
        periods = pd.to_numeric(periods, errors="coerce")
    return periods if periods.max() in _LAST_PARTS else None
