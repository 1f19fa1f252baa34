"""Each unit less the median control's move: a yardstick that no single control can shift."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from synthlearn.learners.blend import Training, recent


class Market(NamedTuple):
    proportional: bool  # whether units follow it by shares of their size, or by equal amounts
    controls: np.ndarray  # what it leaves of each: period by control
    targets: np.ndarray  # the same, in the training periods


def market(training: Training, outcomes: np.ndarray) -> Market:
    """In whichever form leaves less of most controls' `outcomes`, since the recent past."""
    start, found = len(training.raw.controls), []
    for proportional in (False, True):
        sizes, own = training.sizes if proportional else (1, 1)
        moves, targets = (
            values - values[:start][recent(start)].mean(axis=0)
            for values in (outcomes, training.raw.targets)
        )
        common = np.median(moves / sizes, axis=1, keepdims=True)
        found.append(Market(proportional, moves - common * sizes, targets - common[:start] * own))
    amounts, shares = (np.mean(each.controls[recent(start).start :] ** 2, 0) for each in found)
    return found[int(np.mean(shares < (1 - 1e-6) * amounts) > 0.5)]
