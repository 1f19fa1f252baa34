"""Wide data whose call names no column of periods: whether they have one all the same."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import read_calendar
from synthlearn.data.calendar.spellings import could_be_period, run_like_periods, settled
from synthlearn.data.columns import text
from synthlearn.errors import SynthError
from synthlearn.validate import is_number

_TIME_NAME = re.compile(
    r"(?i)(iso|fiscal|calendar)?[\s_]*(t|time|period|date|year|yr|quarter|qtr|month|week|wk|day)s?"
    r"[\s_]*(no\.?|nr\.?|num(ber)?|index|id|start|end|starting|ending)?"
)


def names_time(name: Any) -> bool:
    return bool(_TIME_NAME.fullmatch(text(name)))


def time_column(frame: pd.DataFrame, row_names: str | None, given: Sequence[Any]) -> str | None:
    """The column of a file that gives its periods, or None if its rows do, as they stand.

    `given` has the call's own periods. Where they could be read either way, it is refused.
    """
    numbers = pd.Series(range(len(frame))) if row_names is None else frame[row_names]
    if not _counts_rows(numbers):
        return None
    frame = frame.drop(columns=[row_names] if row_names else [])
    if not (found := _timelines(frame)):
        _require_years_in_order(frame)
        return None
    name, column = found[0], frame[found[0]]
    in_order = _ascends(column)
    counted = [period for period in given if is_number(period) and period in set(numbers)]
    if column.dtype.kind in "iuf" and column.max() < 1000:
        if in_order and np.array_equal(column, numbers):
            return name
        if clash := [period for period in counted if period in set(column)]:
            raise SynthError(
                f"The period {text(clash[0])} could be a row's number, or a value of the column "
                f"{name!r}. Pass time={name!r}, and give periods as they stand in that column."
            )
        if not in_order:  # it might count down, as in weeks before a launch
            raise _out_of_order(name)
    if counted and in_order:
        return None
    if counted or (len(found) > 1 and any(_ascends(frame[n]) != in_order for n in found)):
        raise _out_of_order(name)
    return name


def require_rows_in_order(frame: pd.DataFrame) -> None:
    """Of a frame whose rows stand for its periods."""
    found = _timelines(frame, named_only=True)
    if found and not any(_ascends(frame[name]) for name in found):
        raise _out_of_order(found[0])
    if not found:
        _require_years_in_order(frame)


def _out_of_order(name: Any) -> SynthError:
    return SynthError(
        f"The rows are not in the order of the column {name!r}, and nothing says which column "
        f"holds the periods. Pass time={name!r}, and give periods as they stand in that column. "
        "If it holds no periods, remove it."
    )


def _require_years_in_order(frame: pd.DataFrame) -> None:
    """For periods that are spread over several columns."""
    names = [name for name in frame if names_time(name)]
    years = [name for name in names if re.search("(?i)y(ea)?r", text(name))]
    if years and frame[years[0]].dtype.kind in "iuf" and frame[years[0]].diff().min() < 0:
        columns = [years[0], *(name for name in names if name != years[0])]
        raise SynthError(
            "The rows are not in the order of time, and nothing says which columns hold the "
            f"periods. Pass time={columns if columns[1:] else columns[0]!r}."
        )


def _counts_rows(column: pd.Series) -> bool:
    return column.dtype.kind in "iu" and column.min() in (0, 1) and column.max() <= len(column)


def _timelines(frame: pd.DataFrame, named_only: bool = False) -> list[Any]:
    """The columns that could be the periods, the likeliest first: dates, then named numbers."""
    ranks = {}
    for name, kind in frame.dtypes.items():
        if kind.kind in "iuf" and named_only and not names_time(name):
            continue
        values = frame[name].dropna()
        if kind.kind in "iuf":
            if len(values) > 2 and values.is_unique and _steps_evenly(values, names_time(name)):
                ranks[name] = 1 if names_time(name) else 2
        elif kind.kind != "b":
            written = list(dict.fromkeys(map(text, values)))
            dated = all(could_be_period(re.sub(r"^\D+(?=\d+$)", "", x)) for x in written)
            if 2 * len(written) > len(values) and (kind.kind == "M" or dated):
                ranks[name] = 0
    return [name for name in ranks if ranks[name] == min(ranks.values())]


def _steps_evenly(values: pd.Series, named: bool) -> bool:
    """An outcome may rise steadily, so a column with no telling name must count exactly."""
    ordered = np.sort(values.to_numpy(float))
    if named or (ordered[0] > 1000 and (ordered % 1 == 0).all()):
        steady = bool(np.mean(np.diff(ordered) <= 7) > 0.8)  # 202412, 202501 or 20240101, 20240108
        return (named or steady) and run_like_periods([*map(text, ordered.tolist())])
    return bool((np.diff(ordered) == 1).all())


def _ascends(column: pd.Series) -> bool:
    try:
        places = read_calendar(settled(column.dropna(), ()).periods)[1]
    except SynthError:  # which is said once the column is named as time=
        return False
    return bool((np.diff(places) >= 0).all())
