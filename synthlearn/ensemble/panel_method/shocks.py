"""A control's own shock or outage after the origin, taken out before others lean on it."""

from __future__ import annotations

import numpy as np

from synthlearn.ensemble.panel_method.market import market
from synthlearn.ensemble.panel_method.memory import fading, memories
from synthlearn.ensemble.panel_method.tuning import Tuning
from synthlearn.learners.blend import Training
from synthlearn.learners.families import FAMILIES

FEWEST_CONTROLS = 3  # of two that part, either may be the one that moved
NORMAL_MEDIAN = 0.6745  # of the size of a standard normal


def bounded(training: Training, outcomes: np.ndarray, tuning: Tuning) -> np.ndarray:
    """The controls' `outcomes`, less what each does alone beyond the bound.

    A move is a control's own only if both the median control and its blend of the others miss it.
    The median alone would take out what a region shares, and the blend alone would blame one
    control's shock on those that lean on it.
    """
    origin = len(training.raw.controls)
    if tuning.bound is None or training.count < FEWEST_CONTROLS:
        return outcomes
    found = market(training, outcomes)
    blend = FAMILIES["proportions_heavy" if found.proportional else "differences_heavy"]
    rounding = 1e-9 * np.abs(outcomes[:origin]).max() + 1e-300
    gaps = np.array([found.controls, blend.left_over(training, outcomes)])
    past, weights = gaps[:, :origin], fading(origin, origin, tuning)
    usual = np.sqrt(weights @ (past - (weights @ past)[:, None]) ** 2)[:, None] + rounding
    moves = gaps[:, origin:] - (memories(origin, tuning)[2] @ past)[:, None]

    # Errors grow with the horizon and on wild days, as the median control's show.
    wildness = np.median(np.abs(moves) / usual, axis=2, keepdims=True).min(axis=0) / NORMAL_MEDIAN
    bound = tuning.bound * np.maximum(wildness, 1) * usual
    # Beyond the bound, the larger a move the less of it stays: bound^2 / move.
    by_median, by_blend = moves * (1 - (bound / np.maximum(np.abs(moves), bound)) ** 2)
    excess = np.clip(by_blend, np.minimum(by_median, 0), np.maximum(by_median, 0))
    return np.vstack([outcomes[:origin], outcomes[origin:] - excess])
