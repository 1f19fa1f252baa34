"""Each unit less the median control's move: a yardstick that no single control can shift."""

from typing import NamedTuple

import numpy as np

from synthlearn.learners.blend import Training, recent
from synthlearn.learners.solvers.gram import squares
from synthlearn.learners.solvers.views import Pair
from synthlearn.medians import median


class Market(NamedTuple):
    proportional: bool  # whether units follow it by shares of their size, or by equal amounts
    # What it leaves of each, over its size if it is proportional.
    controls: np.ndarray  # period by control
    targets: np.ndarray  # the same, in the training periods


def market(training: Training, outcomes: np.ndarray) -> Market:
    """In whichever form leaves less of most controls' `outcomes`, since the recent past."""
    start, sizes = len(training.raw.controls), training.sizes
    last = recent(start)
    levels = Pair(*(values[last].mean(axis=0) for values in training.raw))

    def take_out(rows: slice, proportional: bool, left: np.ndarray) -> np.ndarray:
        """Fill in what the market leaves of these rows, and return its moves."""
        np.subtract(outcomes[rows], levels.controls, out=left)
        if proportional:
            left /= sizes.controls
        common = median(left)[:, None]
        left -= common
        return common

    since, before, left = slice(last.start, None), slice(last.start), np.empty(outcomes.shape)
    by_amounts = np.empty_like(left[since])
    amounts, shares = take_out(since, False, by_amounts), take_out(since, True, left[since])
    smaller = squares(left[since]) * sizes.controls**2 < (1 - 1e-6) * squares(by_amounts)
    if not (proportional := bool(smaller.mean() > 0.5)):
        left[since] = by_amounts
    moves = [take_out(before, proportional, left[before]), shares if proportional else amounts]
    targets = (training.raw.targets - levels.targets) / (sizes.targets if proportional else 1)
    return Market(proportional, left, targets - np.vstack(moves)[:start])
