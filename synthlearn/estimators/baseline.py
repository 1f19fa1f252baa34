"""The gaps before treatment that an effect is measured from, and their record as a forecast."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Baseline(NamedTuple):
    rows: range
    gaps: np.ndarray
    weights: np.ndarray  # none is negative, and they sum to one


def time_weights(
    by_learner: Mapping[str, np.ndarray] | None, weights: np.ndarray, periods: int
) -> np.ndarray:
    """The ensemble's, without any negative part. A learner that has none uses the plain mean."""
    if not by_learner or len(by_learner) < len(weights):
        return np.full(periods, 1 / periods)
    times = np.maximum(weights @ np.array(list(by_learner.values())), 0)
    return times / times.sum()


def window_errors(
    series: np.ndarray, weights: np.ndarray, origins: np.ndarray, length: int
) -> np.ndarray:
    """Each series' mean over a window from each origin, less its weighted mean before that origin.

    Periods are the last axis. The weights move back with the origin, and lose their oldest.
    """
    periods = len(weights)
    since = np.arange(periods) - origins[:, None]
    # The small constant gives the plain mean where no weight is left.
    before = np.where(since < 0, weights[np.minimum(since, -1)] + 1e-12, 0)
    window = (since >= 0) & (since < length)
    return series @ (window / length - before / before.sum(axis=1, keepdims=True)).T
