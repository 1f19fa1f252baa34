"""Telling a gap in a calendar from a break that is part of it, such as each Sunday or night."""

import numpy as np

FEWEST_BREAKS = 3  # two gaps are always evenly spaced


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
