"""A control's own shock or outage after the origin, taken out before others lean on it."""

import numpy as np

from synthlearn.estimators.trials.market import market
from synthlearn.estimators.trials.memory import fading, memories
from synthlearn.estimators.trials.tuning import Tuning
from synthlearn.learners.blend import Training
from synthlearn.learners.families import FAMILIES
from synthlearn.learners.solvers.blending import Request
from synthlearn.learners.solvers.views import Pair
from synthlearn.medians import median

FEWEST_CONTROLS = 3  # of two that part, either may be the one that moved
NORMAL_MEDIAN = 0.6745  # of the size of a standard normal


def bounded(training: Training, outcomes: np.ndarray, tuning: Tuning) -> np.ndarray:
    """The controls' `outcomes` after training, less what each does alone beyond the bound.

    A move is a control's own only if both the median control and its blend of the others miss it.
    The median alone would take out what a region shares, and the blend alone would blame one
    control's shock on those that lean on it.
    """
    origin = len(training.raw.controls)
    later = outcomes[origin:]
    if tuning.bound is None or training.count < FEWEST_CONTROLS:
        return later
    found = market(training, outcomes)
    blend = FAMILIES["proportions_heavy" if found.proportional else "differences_heavy"]
    no_target = np.zeros((len(later), training.raw.targets.shape[1]))
    by_both = [
        _moves(
            found.controls, training.sizes.controls if found.proportional else 1, origin, tuning
        ),
        _moves(
            *blend.left_over(training, Request(np.arange(0), Pair(later, no_target))),
            origin,
            tuning,
        ),
    ]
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
    shocks = np.zeros(later.shape)
    shocks[days, units] = np.clip(by_blend, np.minimum(by_median, 0), np.maximum(by_median, 0))
    return later if _ordinary(shocks.sum(axis=0), tuning) else later - shocks


def _ordinary(shocks: np.ndarray, tuning: Tuning) -> bool:
    """Whether many controls' shocks lean one way, as the spikes of a skewed outcome do.

    The treated units would then have had their share, so taking them out would bias the effect.
    """
    return bool(abs(shocks.sum()) > tuning.surely_skewed * np.linalg.norm(shocks))


def _moves(
    gaps: np.ndarray, scales: np.ndarray | float, origin: int, tuning: Tuning
) -> tuple[np.ndarray, np.ndarray]:
    """The later gaps less the recent ones, and a row of the past ones' sizes. It uses them up."""
    past, weights = gaps[:origin], fading(origin, origin, tuning)
    lately, mean = memories(origin, tuning)[2] @ past, weights @ past
    past -= mean
    sizes = np.sqrt(weights @ np.square(past, out=past))
    return (gaps[origin:] - lately) * scales, (sizes * scales)[None]
