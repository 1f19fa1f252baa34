"""The null hypothesis as an effect in each evaluated period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import Calendar
from synthlearn.errors import SynthError, listing
from synthlearn.estimators.windows import Windows


def null_path(
    null: Any, calendar: Calendar, windows: Windows, event_times: np.ndarray
) -> np.ndarray:
    evaluated, skipped = windows.evaluate, len(windows.carryover)
    if isinstance(null, pd.Series | Mapping):
        null = _by_period(null, calendar, evaluated)
    elif callable(null):
        null = [_called(null, 1 + time) for time in event_times[evaluated].tolist()]
    try:
        path = np.asarray(null, dtype=float)
    except (TypeError, ValueError, OverflowError):
        path = np.array(np.nan)
    if not np.isfinite(path).all():
        raise SynthError(
            "null must be finite: a number, a sequence, a Series by period, or a function of "
            "periods since treatment (1, 2, ...)."
        )
    if path.shape not in ((), (len(evaluated),), (skipped + len(evaluated),)):
        raise SynthError(
            f"null has {path.size} values, but {len(evaluated)} periods are evaluated "
            f"({calendar.span(evaluated)}). Give one for each, or a single number."
        )
    return np.array(path[-len(evaluated) :]) if path.ndim else np.full(len(evaluated), path)


def _called(null: Any, since: int) -> Any:
    try:
        return null(since)
    except Exception as error:
        raise SynthError(
            f"null({since}) failed ({type(error).__name__}: {error}). The function must take the "
            "periods since treatment (1, 2, ...) and return a number."
        ) from error


def _by_period(null: Any, calendar: Calendar, evaluated: range) -> list[Any]:
    given = {calendar.locate(period, "A period of null"): value for period, value in null.items()}
    if len(given) < len(null):
        raise SynthError("null gives more than one value for a period. Keep one.")
    if absent := [calendar.name(row) for row in evaluated if row not in given]:
        raise SynthError(
            f"null has no value for {listing(absent)}. Give one for each evaluated period."
        )
    return [given[row] for row in evaluated]
