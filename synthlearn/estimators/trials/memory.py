"""Weights on the past, by which recent periods count for more."""

from functools import lru_cache

import numpy as np

from synthlearn.estimators.trials.tuning import Tuning


@lru_cache(maxsize=128)
def memories(periods: int, tuning: Tuning) -> np.ndarray:
    """Memory by period: averages of the past, from the last period alone to all of them."""
    age = np.arange(periods)[::-1]
    half_lives = *tuning.half_lives, tuning.long_half_life * periods, np.inf
    rows = np.array([age == 0, *(0.5 ** (age / half_life) for half_life in half_lives)])
    return rows / rows.sum(axis=1, keepdims=True)


@lru_cache(maxsize=128)
def fading(count: int, periods: int, tuning: Tuning) -> np.ndarray:
    """The shares, in a unit's noise, of the last `count` of a history's `periods`."""
    age = np.arange(count)[::-1]
    weights = 0.5 ** (age / max(tuning.shortest_fading, tuning.fading * periods))
    return weights / weights.sum()
