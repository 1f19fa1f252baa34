"""Numbers of periods that start again, as weeks do after 52."""

import numpy as np
import pandas as pd

from synthlearn.data.columns import text
from synthlearn.errors import SynthError
from synthlearn.languages import argument

_LAST_PARTS = (12, 52, 53, 99)  # of a year's months and weeks, and of a century


def restarts(periods: pd.Series) -> int:
    """1 if one unit's rows run as 51, 52, 1, 2 do, -1 if they run so backwards, and else 0."""
    if periods.dtype.kind not in "iuf" or periods.max() not in _LAST_PARTS or not periods.is_unique:
        return 0
    for direction in (1, -1):
        steps = direction * np.diff(periods.to_numpy(float))
        if len(turns := steps[steps < 0]) == 1 < len(steps) - 1 and turns[0] <= 1 - periods.max():
            return direction
    return 0


def refuse_restarts(periods: pd.Series, units: pd.Series | None) -> None:
    """They belong to two years or centuries, and sorting would put the later first."""
    if periods.dtype.kind not in "iuf" or (last := periods.max()) not in _LAST_PARTS:
        return
    if restarts(periods if units is None else periods[(units == units.iloc[0]).to_numpy(bool)]):
        columns = argument("time", ["year", periods.name])
        fix = f"Write them as dates or as 2025-W01, or add the year's column, as in {columns}."
        fix = "Write years with four digits." if last == 99 else fix
        raise SynthError(
            f"The periods in {periods.name!r} start again after {text(last)}, so their numbers "
            f"are not in the order of time. {fix}"
        )
