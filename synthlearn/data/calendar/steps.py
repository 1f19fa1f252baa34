"""Telling a gap in a calendar from a break that is part of it, such as each Sunday or night."""

import numpy as np
import pandas as pd

FEWEST_BREAKS = 3  # two gaps are always evenly spaced
# Codes such as 20214, 202152, 2021040123 and 2021365, and the last values that their parts take.
_LAST_PARTS = {10: [4], 100: [12, 23, 52, 53], 1000: [365, 366]}


def unusual_steps(ticks: np.ndarray) -> np.ndarray:
    """Which steps between ascending periods are long, and not by a pattern."""
    steps = np.diff(ticks)
    jumps = steps > 1.5 * np.quantile(steps, 0.25, method="lower")
    places = np.flatnonzero(jumps)
    if len(places) < FEWEST_BREAKS:
        return jumps
    # The pattern repeats at the distance from the first break to some later one.
    for length in places[1:50] - places[0]:
        alike = np.isclose(steps[length:], steps[:-length], rtol=0.25, atol=0)
        if 2 * length <= len(steps) and (alike | ~(jumps[length:] | jumps[:-length])).all():
            return np.zeros_like(jumps)
    return jumps


def open_hours(clock: pd.DatetimeIndex) -> np.ndarray:
    """Each moment's place, counting only the weekdays and times of day that the data have."""
    days, (slots, times) = clock.normalize(), pd.factorize(clock - clock.normalize(), sort=True)
    week = np.isin(range(7), clock.day_of_week)
    if days[-1] - days[0] < pd.Timedelta(days=13):  # too short to show more than weekends off
        week[:5] = True
    counted = np.busday_count("1970-01-01", days.to_numpy("datetime64[D]"), week.tolist())
    return counted * len(times) + slots


def rollovers(codes: np.ndarray) -> np.ndarray:
    """Which steps only pass from the end of a year or a day to the start of the next."""
    found = np.zeros(len(codes) - 1, dtype=bool)
    for base, ends in _LAST_PARTS.items():
        scaled = codes * base if (codes % 1).any() else codes  # 2021.12
        if not np.allclose(scaled, scaled.round(), rtol=0, atol=1e-4) or scaled[0] < 10 * base:
            continue
        whole, part = np.divmod(scaled.round(), base)
        last = np.isin(part[:-1], ends) & (part[:-1] >= part.max() - (part.max() > 52))
        found |= last & (part[1:] <= 1) & ((np.diff(whole) == 1) | (part[:-1] == 23))
    return found
