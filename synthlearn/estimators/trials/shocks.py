"""A control's own shock or outage after the origin, taken out before others lean on it."""

from typing import NamedTuple

import numpy as np

from synthlearn.estimators.trials.market import Market
from synthlearn.estimators.trials.memory import fading, memories
from synthlearn.estimators.trials.tuning import Tuning
from synthlearn.learners.blend import Training, group_factor
from synthlearn.learners.families import FAMILIES
from synthlearn.learners.solvers.blending import Request
from synthlearn.learners.solvers.views import Pair
from synthlearn.medians import median

FEWEST_CONTROLS = 3  # of two that part, either may be the one that moved
NORMAL_MEDIAN = 0.6745  # of the size of a standard normal


class _Moves(NamedTuple):
    later: np.ndarray  # the gaps after the origin, less the recent ones
    usual: np.ndarray  # a row of the past ones' sizes


class Bound:
    """For the controls' `outcomes` after training.

    A move is a control's own only if both the median control and its blend of the others miss it.
    The median alone would take out what a region shares, and the blend alone would blame one
    control's shock on those that lean on it.
    """

    def __init__(self, training: Training, outcomes: np.ndarray, tuning: Tuning) -> None:
        self._training, self._tuning, self._origin = training, tuning, len(training.raw.controls)
        self._later = outcomes[self._origin :]
        applies = tuning.bound is not None and training.count >= FEWEST_CONTROLS
        self._market = Market(training, outcomes) if applies else None
        self._by_median: dict[bool, _Moves] = {}
        self._bounded: dict[tuple[bool, float], np.ndarray] = {}

    def later(self, end: int, averaged: float) -> np.ndarray:
        """Less what each does alone beyond the bound, as a round that ends at this row sees them.

        All rows are there, and rounds that see them alike get one array.
        """
        if self._market is None:
            return self._later
        training, origin, tuning = self._training, self._origin, self._tuning
        if (proportional := self._market.is_proportional(end)) not in self._by_median:
            left, scales = self._market.left(proportional), training.sizes.controls
            moves = _moves(left.controls, scales if proportional else 1, origin, tuning)
            self._by_median[proportional] = moves
            del left  # as large as the panel
        if (key := (proportional, group_factor(averaged))) not in self._bounded:
            blend = FAMILIES["proportions_heavy" if proportional else "differences_heavy"]
            no_target = np.zeros((len(self._later), training.raw.targets.shape[1]))
            request = Request(np.arange(0), Pair(self._later, no_target), averaged)
            by_blend = _moves(*blend.left_over(training, request), origin, tuning)
            by_both = [self._by_median[proportional], by_blend]
            self._bounded[key] = self._later - _shocks(by_both, training, tuning)
        taken_out = (self._later - self._bounded[key])[: end - origin].sum(axis=0)
        return self._later if _ordinary(taken_out, tuning) else self._bounded[key]


def _shocks(by_both: list[_Moves], training: Training, tuning: Tuning) -> np.ndarray:
    assert tuning.bound
    moves, usual = map(np.array, zip(*by_both, strict=True))
    usual += 1e-9 * training.largest.max() + 1e-300

    # Errors grow with the horizon and on volatile days, as the median control's show.
    distances = np.abs(moves)
    volatility = median(distances / usual).min(axis=0)[:, None] / NORMAL_MEDIAN
    bound = tuning.bound * np.maximum(volatility, 1) * usual
    days, units = np.nonzero((distances > bound).all(axis=0))
    bound, moves = bound[:, days, units], moves[:, days, units]
    # Beyond the bound, the larger a move the less of it stays: bound^2 / move.
    by_median, by_blend = moves * (1 - (bound / moves) ** 2)
    shocks = np.zeros(distances.shape[1:])
    shocks[days, units] = np.clip(by_blend, np.minimum(by_median, 0), np.maximum(by_median, 0))
    return shocks


def _ordinary(shocks: np.ndarray, tuning: Tuning) -> bool:
    """Whether many controls' shocks lean one way, as the spikes of a skewed outcome do.

    The treated units would then have had their share, so taking them out would bias the effect.
    """
    return bool(abs(shocks.sum()) > tuning.surely_skewed * np.linalg.norm(shocks))


def _moves(gaps: np.ndarray, scales: np.ndarray | float, origin: int, tuning: Tuning) -> _Moves:
    """It uses the gaps up."""
    past, weights = gaps[:origin], fading(origin, origin, tuning)
    lately, mean = memories(origin, tuning)[2] @ past, weights @ past
    past -= mean
    sizes = np.sqrt(weights @ np.square(past, out=past))
    return _Moves((gaps[origin:] - lately) * scales, (sizes * scales)[None])
