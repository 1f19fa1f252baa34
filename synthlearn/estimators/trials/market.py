"""Each unit less the median control's move: a yardstick that no single control can shift."""

import numpy as np

from synthlearn.learners.blend import Training, recent
from synthlearn.learners.solvers.gram import squares
from synthlearn.learners.solvers.views import Pair
from synthlearn.medians import median


class Market:
    """Units follow it by equal amounts or, if it is proportional, by shares of their size."""

    def __init__(self, training: Training, outcomes: np.ndarray) -> None:
        last = recent(len(training.raw.controls))
        self._training, self._outcomes, self._first = training, outcomes, last.start
        self._levels = Pair(*(values[last].mean(axis=0) for values in training.raw))
        self._lately = [self._taken_out(outcomes[last.start :], form) for form in (False, True)]

    def is_proportional(self, end: int) -> bool:
        """Whether that form leaves less of most controls, from the recent past up to this row."""
        amounts, shares = (squares(left[: end - self._first]) for left, _ in self._lately)
        return bool(np.mean(shares * self._training.sizes.controls**2 < (1 - 1e-6) * amounts) > 0.5)

    def left(self, proportional: bool) -> Pair:
        """What it leaves of each unit, over its size if so. Targets have their training periods."""
        training, first, left = self._training, self._first, np.empty(self._outcomes.shape)
        left[first:], later_moves = self._lately[proportional]
        _, moves = self._taken_out(self._outcomes[:first], proportional, left[:first])
        targets = training.raw.targets - self._levels.targets
        targets /= training.sizes.targets if proportional else 1
        return Pair(left, targets - np.vstack([moves, later_moves])[: len(targets)])

    def _taken_out(
        self, rows: np.ndarray, proportional: bool, out: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """What it leaves of these rows, and its moves."""
        left = np.subtract(rows, self._levels.controls, out=out)
        if proportional:
            left /= self._training.sizes.controls
        moves = median(left)[:, None]
        left -= moves
        return left, moves
