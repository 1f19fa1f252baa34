"""From the regressions to each unit's gaps: with equal weights, weights that sum to one, or any.

Column j of I - A is control j less its best blend of the others, once it is divided by its
diagonal. Weights that sum to one add 1/N to each cell of A. One more thing to match, or weights of
any sum, change the regressions by rank one, and so need no factor of their own.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synthlearn.learners.solvers.gram import subtract_product
from synthlearn.learners.solvers.regressions import Reading, Regressions, Solved
from synthlearn.learners.solvers.views import Pair, changes_of


class Blended(NamedTuple):
    residuals: np.ndarray  # period by unit. Their mean in training is zero
    factors: np.ndarray  # what turns each unit's into its gaps, in the outcome's units
    # On the controls, for that many of the targets. With many controls they cost more than gaps.
    weights: Callable[[int], np.ndarray]


class Request:
    """Whose gaps are wanted: the placebos', each without itself, and then the targets'."""

    def __init__(self, placebos: np.ndarray, later: Pair, averaged: float = 1) -> None:
        self.placebos, self.later = placebos, later  # the outcomes after training
        self.averaged = averaged  # how many units the targets are means of
        self._readings: dict[Regressions, Reading] = {}

    def through(self, regressions: Regressions) -> Reading:
        if regressions not in self._readings:
            self._readings[regressions] = Reading(regressions, self.placebos, self.later)
        return self._readings[regressions]


class Row:
    """One more thing to match beside the changes, which counts as that `share` of them all."""

    def __init__(self, regressions: Regressions, values: Pair, share: float) -> None:
        size = values.controls @ values.controls
        factor = np.sqrt(share * regressions.view.squared_changes.sum() / size)
        self.controls, self.targets = factor * values.controls, factor * values.targets
        self._regressions = regressions

    @cached_property
    def lever(self) -> np.ndarray:
        """Its fitted value is this times the coefficients."""
        return self._regressions.regressors(self.controls)

    @cached_property
    def _in_training(self) -> np.ndarray:
        return np.asarray(self._regressions.view.past.controls @ self.controls)

    def pull(self, reading: Reading, penalty: float) -> _Pull:
        """Sherman and Morrison's, for the row r: the slopes move along (I - A) r."""
        absorbed = self._regressions.absorb(self.lever, penalty)
        path = np.append(self._in_training, reading.later @ self.controls) - reading.fitted(
            absorbed
        )
        return _Pull(
            path,
            lambda: self.controls - self._regressions.slopes(absorbed),
            1 / (penalty + self.controls @ self.controls - self.lever @ absorbed),
        )


class _Pull(NamedTuple):
    path: np.ndarray  # X times the direction, in every period
    direction: Callable[[], np.ndarray]
    rate: float  # how far the slopes move for each unit by which they miss the row


def equal(reading: Reading) -> Blended:
    count = reading.regressions.view.count
    return _finished(reading, reading.series[:, :-1], 1 / count, lambda n: np.zeros((count, n)))


def tied(reading: Reading, penalty: float, row: Row | None = None) -> Blended:
    """Ridge weights that sum to one, and that match any `row` too."""
    coefficients, residuals, own = reading.solved(penalty)
    placebos, regressions = len(reading.placebos), reading.regressions
    residuals, own = residuals[:, :-1], own + 1 / regressions.view.count

    def slopes(targets: int) -> np.ndarray:
        found = regressions.slopes(coefficients[:, placebos : placebos + targets])
        if row:
            found = found + np.outer(pull.direction(), moves[placebos : placebos + targets])
        return found - found.mean(axis=0)

    if row:
        pull = row.pull(reading, penalty)
        misses = (
            np.append(row.controls[reading.placebos], row.targets)
            - row.lever @ coefficients[:, :-1]
        )
        moves = pull.rate * misses
        residuals = subtract_product(residuals.copy(), pull.path[:, None], moves[None])
        own += (misses * moves)[:placebos]
    return _finished(reading, residuals, own, slopes)


def free(reading: Reading, penalty: float) -> Blended:
    """Ridge weights of any sum, by Frisch and Waugh's rule with the common move as the last term.

    `short` is by how much each unit's weights fall short of one.
    """
    regressions, placebos, series = reading.regressions, len(reading.placebos), reading.series
    view, count = regressions.view, regressions.view.count
    if penalty:
        coefficients, residuals, own = reading.solved(penalty)
    else:  # the controls move as one, so there is nothing but that move to regress on
        coefficients, residuals, own = Solved(series, series, np.zeros(placebos))
    products = changes_of(residuals[: view.periods, -1]) @ reading.changes
    total, short = penalty / count + products[-1], np.ones(len(products) - 1)
    if total > view.rounding * view.periods:
        short = (penalty / count - products[:-1]) / total
    gaps = residuals[:, :-1] + short * residuals[:, -1:]
    own = own + (short * products[:-1] / (penalty or np.inf) + (1 - short) / count)[:placebos]
    # A control that no other resembles absorbs all of itself, and its forecast is rounding.
    if (excess := np.maximum(own - (1 - 1e-6), 0)).any():
        gaps[:, :placebos] += excess * (series[:, :placebos] + series[:, -1:])

    def slopes(targets: int) -> np.ndarray:
        lacks = short[placebos : placebos + targets]
        if not penalty:
            return np.tile(-lacks / count, (count, 1))
        found = coefficients[:, placebos : placebos + targets] + lacks * coefficients[:, -1:]
        return np.asarray(regressions.slopes(found) - lacks / count)

    return _finished(reading, gaps, own - excess, slopes)


def _finished(
    reading: Reading,
    residuals: np.ndarray,
    own: np.ndarray | float,
    beyond_equal: Callable[[int], np.ndarray],
) -> Blended:
    """Without each placebo control's `own` weight, and in the outcome's units."""
    view, placebos = reading.regressions.view, reading.placebos
    sizes = view.sizes or Pair(np.ones(view.count), np.ones(residuals.shape[1] - len(placebos)))

    def weights(targets: int) -> np.ndarray:
        as_read = 1 / view.count + beyond_equal(targets)
        return np.asarray(as_read * sizes.targets[:targets] / sizes.controls[:, None])

    factors = np.append(sizes.controls[placebos] / (np.ones(len(placebos)) - own), sizes.targets)
    return Blended(residuals, factors, weights)


def left_over(reading: Reading, penalty: float, row: Row | None) -> tuple[np.ndarray, np.ndarray]:
    """Every control less its tied blend of the others, and what to divide each column by."""
    view = reading.regressions.view
    if not 0 < penalty < np.inf:
        residuals, rest = np.vstack([view.past.controls, reading.later]), np.ones(view.count)
    else:
        residuals, rest = reading.regressions.all_residuals(reading.later, penalty)
        if row:
            path, direction, rate = row.pull(reading, penalty)
            along = direction()
            residuals = subtract_product(residuals, path[:, None], rate * along[None])
            rest = rest - rate * along**2
    return residuals, rest - 1 / view.count
