"""Where the history has the season of a planned test."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.calendar.lengths import DAYS, period_word
from synthlearn.data.calendar.periods import Calendar
from synthlearn.errors import SynthError
from synthlearn.notes import Note

YEAR = DAYS["year"]
NEAR = 3.5  # days: a start this far from its anniversary is still in its season


class Season(NamedTuple):
    row: int | None = None  # where it began, in the latest year that has all of it
    note: Note | None = None


def rows_before(calendar: Calendar, start: Any) -> np.ndarray:
    try:
        before = np.flatnonzero(calendar.sides("" if pd.isna(start) else start) < 0)
    except (SynthError, TypeError, ValueError):
        example = calendar.name(len(calendar) - 1)
        raise SynthError(f"start must be a period like {example!r}, not {start!r}.") from None
    if not len(before):
        raise SynthError(f"start={start!r} leaves no history. Give the test's first period.")
    return before


def same_season(calendar: Calendar, start: Any, duration: int, earliest: int) -> Season:
    """`earliest` is the first row that has enough history before it for a fit."""
    word, step = period_word(calendar), calendar.step_in_days
    if start is None or word == "year":
        return Season()
    if step is None and word not in DAYS:
        seen = "The periods are not dates, so the history's seasons cannot be matched to start=."
        advice = "Give dates, or name the time column day, week, month or quarter."
        return Season(note=Note("season", seen, advice))
    length = step or DAYS[word]
    days = calendar.days_before(start, length)
    for years in range(1, int(days[0] / YEAR) + 2):
        ago = 7 * round(years * YEAR / 7) if length < 28 else years * YEAR  # on the same weekday
        row = int(np.abs(days - ago).argmin())
        whole = earliest <= row <= len(calendar) - duration
        # Holes may not stretch it, though a calendar may skip its weekends.
        unbroken = whole and days[row] - days[row + duration - 1] < 1.5 * duration * length
        if unbroken and abs(days[row] - ago) <= max(NEAR, 0.6 * length):
            return Season(row)
    seen = (
        "The history does not have the test's season in an earlier year, with periods before it to "
        "learn from. So the detectable effects are for other seasons, and may be far too small for "
        "a holiday or a peak."
    )
    return Season(note=Note("season", seen, "Add history, or allow a wide margin."))
