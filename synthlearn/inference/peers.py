"""Each unit less a blend of the other controls: one cheap yardstick for all, whatever the learners.

The blend is fitted to period-on-period changes. On levels it would absorb a unit's own drift,
since any two trending series explain each other.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from synthlearn.learners.blend import sizes_of
from synthlearn.learners.solvers.gram import Penalised, largest, squares, subtract_product
from synthlearn.learners.solvers.views import Pair

PENALTY = 3.0  # in units of a control's own noise, times controls over periods
# Controls that make up less than this share of the pool's noise leave the others' penalties all but
# as they were, so the pool is not fitted afresh without them.
SLIGHT = 0.01


class Peers:
    """Residuals from ridge weights that sum to one, fitted on the rows `pre`.

    With P the inverse of the penalised Gram matrix, projected so that its columns sum to zero,
    column j over P[j, j] is control j less its best blend of the others.
    """

    def __init__(self, controls: np.ndarray, pre: Sequence[int]) -> None:
        self.controls, self.pre = controls, pre
        self._common = controls.mean(axis=1)
        self._apart = controls - self._common[:, None]

    @cached_property
    def _inverse(self) -> _Inverse | None:
        changes = np.diff(rows_of(self._apart, self.pre), axis=0)
        noise, (periods, count) = squares(changes), changes.shape
        size = largest(rows_of(self.controls, self.pre)).max()
        if count < 2 or noise.max() <= (1e-12 * size) ** 2:
            return None
        return _Inverse(changes, np.maximum(noise, 1e-8 * noise.mean()) * PENALTY * count / periods)

    @cached_property
    def residuals(self) -> np.ndarray:
        """Period by control; all zero if there is only one."""
        if self._inverse is None:
            return self._apart
        found = self._inverse.times(self._apart)
        found /= self._inverse.diagonal
        return found

    def residual_of(self, y: np.ndarray) -> np.ndarray:
        """The same for a series that is no control, in as many periods as it has."""
        apart = y - self._common[: len(y)]
        return (
            apart if self._inverse is None else apart - self._apart[: len(y)] @ self.weights_of(y)
        )

    def weights_of(self, y: np.ndarray) -> np.ndarray:
        """On the controls, in that series' blend."""
        if self._inverse is None:
            return np.full(self.controls.shape[1], 1 / self.controls.shape[1])
        changes = np.diff((y - self._common[: len(y)])[self.pre])
        products = changes @ np.diff(rows_of(self._apart, self.pre), axis=0)
        return np.asarray(self._inverse.times(products[None])[0] + self._inverse.even)

    def without(self, gone: Sequence[int]) -> np.ndarray:
        """The residuals of the other controls, when these have left the pool."""
        if not (gone := list(gone)):
            return self.residuals
        inverse, count = self._inverse, self.controls.shape[1]
        kept = np.delete(np.arange(count), gone)
        if inverse is None or inverse.share_of(gone) > SLIGHT:
            return Peers(self.controls.take(kept, axis=1), self.pre).residuals
        # The others' P is the Schur complement of these.
        rows = inverse.times(np.equal.outer(gone, np.arange(count)).astype(float))
        pulls = np.linalg.solve(rows[:, gone], rows[:, kept])
        diagonal = inverse.diagonal[kept] - np.sum(rows[:, kept] * pulls, axis=0)
        found = self.residuals.take(kept, axis=1)
        found *= inverse.diagonal[kept] / diagonal
        return subtract_product(
            found, self.residuals[:, gone] * inverse.diagonal[gone], pulls / diagonal
        )


class _Inverse:
    """P, from the changes Z, which it uses up, and each control's penalty."""

    def __init__(self, Z: np.ndarray, penalties: np.ndarray) -> None:
        self._penalties, (periods, count) = penalties, Z.shape
        scales = 1 / np.sqrt(penalties)
        Z *= scales
        self._wide = count > periods
        if self._wide:  # before it is projected, P is diag(1 / penalties) - root' root
            self._root = Penalised(Z @ Z.T, 1).whiten(Z)
            self._root *= scales
            self._sums = 1 / penalties - self._root.sum(axis=1) @ self._root
            diagonal = 1 / penalties - squares(self._root)
        else:
            root = Penalised(Z.T @ Z, 1).whiten(np.diag(scales))
            self._matrix = root.T @ root
            self._sums, diagonal = self._matrix.sum(axis=0), self._matrix.diagonal()
        self.even = self._sums / self._sums.sum()  # the best weights where nothing is to be fitted
        self.diagonal = diagonal - self._sums * self.even

    def times(self, rows: np.ndarray) -> np.ndarray:
        if self._wide:
            found = subtract_product(rows / self._penalties, rows @ self._root.T, self._root)
        else:
            found = rows @ self._matrix
        return subtract_product(found, rows @ self._sums[:, None], self.even[None])

    def share_of(self, controls: list[int]) -> float:
        """Of the pool's noise, were the others all typical. A quiet control counts as typical."""
        sizes = np.sqrt(self._penalties[controls] / np.median(self._penalties))
        return float(np.maximum(sizes, 1).sum() / len(self._penalties))


def rows_of(values: np.ndarray, rows: Sequence[int]) -> np.ndarray:
    """Rows in rising order. Where none is skipped, they are not copied."""
    unbroken = rows[-1] - rows[0] + 1 == len(rows)
    return values[rows[0] : rows[-1] + 1] if unbroken else values[rows]


def change_variances(series: np.ndarray) -> np.ndarray:
    changes = np.diff(series, axis=0)
    changes -= changes.mean(axis=0)
    return squares(changes) / len(changes)


def at_size_of(y: np.ndarray, units: np.ndarray, start: int) -> np.ndarray:
    """Each column, scaled to have the size that `y` has before the start."""
    sizes = sizes_of(Pair(units[:start], y[:start, None]), logs=False)
    return np.asarray(units * (sizes.targets / sizes.controls))


def varying(residuals: np.ndarray, size: float) -> np.ndarray:
    """Which columns change by more than the rounding of numbers of this size."""
    return change_variances(residuals) > (1e-10 * size) ** 2


def error_growth(
    y: np.ndarray, controls: np.ndarray, pre: Sequence[int], lags: np.ndarray
) -> np.ndarray:
    """How much the treated unit's squared error should grow over each lag, beyond the first.

    The controls' residuals are untreated throughout, so their variogram reaches every horizon. It
    is fitted as noise plus a random walk plus a drift, and scaled to the treated unit's changes.
    """
    from scipy.optimize import lsq_linear

    peers = Peers(controls, pre)
    series = peers.residuals[:, varying(peers.residuals[pre], largest(controls).max())]
    noise, own = np.mean(np.diff(series[pre], axis=0) ** 2, axis=0), peers.residual_of(y)[pre, None]
    own_noise = np.mean(np.diff(own, axis=0) ** 2)
    if not series.size:  # no control has a peer
        series, noise = own, own_noise
    if not np.all(noise):
        return np.zeros(len(lags))
    reach = min(lags.max(), 2 * len(series) // 3)
    tried = np.unique(np.linspace(1, reach, 20).round().astype(int))
    squares = np.array([np.mean((series[k:] - series[:-k]) ** 2, axis=0) / noise for k in tried])
    # One control that breaks away must not set the width for all.
    variogram = np.minimum(squares, 10 * np.median(squares, axis=1, keepdims=True)).mean(axis=1)
    powers = (tried[:, None] - 1.0) ** np.arange(3)
    _, walk, drift = lsq_linear(powers, variogram, (0, np.inf), "bvls").x
    return own_noise * (walk * (lags - 1) + drift * (lags - 1) ** 2)
