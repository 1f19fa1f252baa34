"""How long a period is, by its dates or by the name of its column."""

import numpy as np

from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.columns import words_in

DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "fortnight": 14, "month": 30.4}
DAYS |= {"quarter": 91.3, "half-year": 182.6, "year": 365.25}


def period_word(calendar: Calendar) -> str:
    """By the length of a period or, where they are only numbered, by the column's name."""
    if (days := calendar.step_in_days) is not None:
        return next((k for k, usual in DAYS.items() if abs(days / usual - 1) < 0.04), "period")
    if calendar.coded_months and len(calendar) > 12:
        return "month"
    steps = np.diff(calendar.keys.to_numpy(float))
    if not steps.size or calendar.ranked:
        return "period"
    step, named = np.median(steps), [w for w in words_in(calendar.labels.name) if w in DAYS]
    if 1000 < calendar.keys[0] < 3000 and step < 1:  # fractions of years
        return {3: "quarter", 1: "month"}.get(round(12 * step), "period")
    return named[-1] if named and step == 1 else "period"
