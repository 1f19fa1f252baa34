"""Difference in differences and synthetic control: weights on the controls that sum to one."""

from __future__ import annotations

from typing import Any

import numpy as np

from synthlearn.learners.base import Builtin, count_controls, floats
from synthlearn.learners.blend import Blend
from synthlearn.learners.solvers.pivoting import short_cut
from synthlearn.learners.solvers.simplex import PERFECT, minimise

MOST_TO_EVEN_OUT = 500  # controls; the cost of choosing among perfect fits is cubic in them
SMALL = 30_000  # cells


class _ControlAverage(Builtin):
    reads, takes_arrays, shifted = "controls", True, True

    def fit(self, X: Any, y: Any) -> _ControlAverage:
        controls = count_controls(X)
        X, y = floats(X), floats(y)
        # With weights that sum to one, the error y - Xw is the weighted sum of these differences.
        differences = y[:, None] - X[:, :controls]
        shifts = differences.mean(axis=0) * self.shifted
        weights = self._weights(differences - shifts)
        self.coef_ = np.concatenate([weights, np.zeros(X.shape[1] - controls)])
        self.intercept_ = shifts @ weights
        return self

    def predict(self, X: Any) -> np.ndarray:
        return floats(X) @ self.coef_ + self.intercept_

    def _weights(self, differences: np.ndarray) -> np.ndarray:
        return simplex_weights(differences)


class DifferenceInDifferences(_ControlAverage, Blend):
    def _weights(self, differences: np.ndarray) -> np.ndarray:
        return np.full(differences.shape[1], 1 / differences.shape[1])


class SyntheticControl(_ControlAverage):
    shifted = False


class ShiftedSyntheticControl(_ControlAverage):
    pass


def simplex_weights(
    D: np.ndarray, ridge: float = 0.0, guess: np.ndarray | None = None
) -> np.ndarray:
    """The w >= 0 with sum(w) = 1 that minimises |Dw|^2 + ridge * |w|^2, exactly.

    A `guess` at where w > 0 saves time, and changes nothing else.
    """
    count = D.shape[1]
    # Without a guess, pivoting takes a dozen steps, and SciPy ends a small problem sooner.
    large = D.size > (SMALL if guess is None else SMALL / 10) or (ridge and count**2 > SMALL)
    if large and (weights := short_cut(D, ridge, guess)) is not None:
        return weights
    if ridge:
        D = np.vstack([D, np.sqrt(ridge) * np.eye(count)])
    sizes = np.linalg.norm(D, axis=0)
    D = D / (np.median(sizes) or sizes.max() or 1.0)
    weights = minimise(D)
    if np.linalg.norm(D @ weights) < PERFECT and count <= MOST_TO_EVEN_OUT:
        # Many weightings fit perfectly. Take the most even one, not the solver's first.
        weights = minimise(np.vstack([D, 1e-6 * np.eye(count)]))
    return weights
