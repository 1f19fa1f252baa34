"""Wide data whose call names no column of periods: whether they have one all the same."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import read_calendar
from synthlearn.data.calendar.restarts import restarts
from synthlearn.data.calendar.spellings import days_of_the_year, run_like_periods, settled
from synthlearn.data.columns import text
from synthlearn.errors import SynthError
from synthlearn.validate import is_number

_TIME_NAME = re.compile(
    r"(?i)(iso|fiscal|calendar)?[\s_]*(t|time(stamp)?|period[eo]?|wave|date|datum|fecha"
    r"|year|yr|jahr|année|año|quarter|qtr|quartal|month|monat|mois|mes"
    r"|week|wk|woche|kw|semaine|semana|day|tag|jour|día)"
    r"[\s_]*(no\.?|nr\.?|num(ber)?|index|id|start|end|starting|ending)?"
)
FIRST_YEAR = 1000  # smaller numbers count periods or rows, and larger ones may be dates


class Timeline(NamedTuple):
    """A column that could be the periods."""

    name: Any
    in_order: bool | None  # None if that cannot be told
    usable: bool  # as time=
    counts: pd.Series | None = None  # its values, if they are as small as rows' numbers


class TimeColumn(NamedTuple):
    name: str | None  # None if the rows stand for the periods
    passed_over: bool = False  # whether some column looked like them all the same


def names_time(name: Any) -> bool:
    return bool(_TIME_NAME.fullmatch(text(name)))


def time_column(frame: pd.DataFrame, row_names: str | None, given: Sequence[Any]) -> TimeColumn:
    """Of a file. Where the call's `given` periods could be read in two ways, it is refused."""
    numbers = pd.Series(range(len(frame))) if row_names is None else frame[row_names]
    if numbers.dtype.kind not in "iu":
        return TimeColumn(None)
    frame = frame.drop(columns=[row_names] if row_names else [])
    frame, numbers = frame.iloc[numbers.argsort(kind="stable")], numbers.sort_values()
    found = _timelines(frame, given)
    counted = [period for period in given if is_number(period) and period in set(numbers)]
    for line in found:
        if line.counts is not None and line.in_order is not None and [*line.counts] != [*numbers]:
            for period in set(counted) & set(line.counts):
                raise SynthError(
                    f"The period {text(period)} could be a row's number, or a value of the column "
                    f"{line.name!r}. Pass time={line.name!r}, and give periods as they stand there."
                )
    for line in (line for line in found if line.usable and not counted):
        if line.in_order or line.counts is None:  # small numbers might count down, to a launch
            return TimeColumn(line.name)
    _require_order(frame, found)
    return TimeColumn(None, bool(found))


def require_rows_in_order(frame: pd.DataFrame) -> None:
    """Of a frame whose rows stand for its periods."""
    kinds = frame.dtypes.items()
    _require_order(frame, _timelines(frame[[n for n, k in kinds if k.kind != "f"]], ()))


def _require_order(frame: pd.DataFrame, found: list[Timeline]) -> None:
    if any(line.in_order for line in found):
        return
    for line in (line for line in found if line.in_order is False):
        fix = f"Pass time={line.name!r}, and give periods as they stand in that column."
        raise SynthError(
            f"The rows are not in the order of the column {line.name!r}, and nothing says which "
            f"column holds the periods. {fix if line.usable else 'Sort them, the oldest first.'}"
        )
    parts = [name for name in frame if names_time(name)]
    for name in (name for name in parts if frame[name].dtype.kind in "iuf"):
        if frame[name].min() > FIRST_YEAR and frame[name].diff().min() < 0:
            columns = [name, *(part for part in parts if part != name)]
            raise SynthError(
                "The rows are not in the order of time, and nothing says which columns hold the "
                f"periods. Pass time={columns if columns[1:] else name!r}."
            )


def _timelines(frame: pd.DataFrame, given: Sequence[Any]) -> list[Timeline]:
    """Dates come first, then small numbers."""
    found = []
    for name, column in frame.items():
        if len(values := column.dropna()) < 3 or 2 * values.nunique() <= len(values):
            continue
        if values.dtype.kind not in "iuf":
            if all(re.search(r"\d", text(value)) for value in values):
                found.append(_read(values, given))
        elif values.is_unique and _steps_evenly(np.sort(values.to_numpy(float)), names_time(name)):
            counts = values.max() < FIRST_YEAR
            unnamed = Timeline(name, None, False, values)  # it may be a rank, or a trend
            found.append(unnamed if counts and not names_time(name) else _read(values, given))
    return sorted(found, key=lambda line: line.counts is not None)


def _steps_evenly(ordered: np.ndarray, named: bool) -> bool:
    """An outcome may rise steadily, so a column with no telling name must step as dates do."""
    steps = np.diff(ordered)
    if not named and ((ordered % 1).any() or ordered[0] < FIRST_YEAR):
        return bool((steps == 1).all())
    days = steps / 86_400 if (steps % 86_400 == 0).all() else steps
    as_dates = np.mean(np.isin(days, (1, 7))) > 0.7 or np.isin(days, range(28, 32)).all()
    return bool(named or as_dates) and run_like_periods([*map(text, ordered.tolist())])


def _read(values: pd.Series, given: Sequence[Any]) -> Timeline:
    try:
        periods = settled(values, given).periods
        calendar, places = read_calendar(periods)
    except SynthError:
        labels = [*map(text, values)]
        years = pd.Series(labels).str.extract(r"((?:19|20)\d\d)")[0].astype(float)
        ticks = days_of_the_year(labels) if years.hasnans else years.to_numpy()
        signs = 0 if ticks is None else np.sign(np.diff(ticks)).sum()
        rising = bool(signs > 0) if signs else None
        return Timeline(values.name, rising, False)
    counts = periods if periods.dtype.kind in "iuf" and calendar.keys[-1] < FIRST_YEAR else None
    if direction := restarts(periods):
        return Timeline(values.name, direction > 0, False, counts)
    # A label such as "Week 3" is never taken for a row's number, and never counts down.
    counts = counts if values.dtype.kind in "iuf" else None
    return Timeline(values.name, bool((np.diff(places) >= 0).all()), True, counts)
