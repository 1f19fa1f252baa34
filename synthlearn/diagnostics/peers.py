"""Each unit less a blend of the other controls: one cheap yardstick for all, whatever the learners.

The blend is fitted to period-on-period changes. On levels it would absorb a unit's own drift,
since any two trending series explain each other.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synthlearn.learners.blend import Pair, sizes_of

PENALTY = 3.0  # in units of a control's own noise, times controls over periods


@dataclass(frozen=True, eq=False)
class Residuals:
    treated: np.ndarray
    controls: np.ndarray  # period by control; all zero if there is only one


def peer_residuals(y: np.ndarray, controls: np.ndarray, pre: np.ndarray) -> Residuals:
    """Residuals from ridge weights that sum to one, fitted on the rows `pre`.

    With P the inverse of the penalised Gram matrix, projected so that its columns sum to zero,
    column j over P[j, j] is control j less its best blend of the others.
    """
    common = controls.mean(axis=1)
    y, X = y - common, controls - common[:, None]
    changes = np.diff(X[pre], axis=0)
    noise = np.sum(changes**2, axis=0)
    if X.shape[1] < 2 or noise.max() <= (1e-12 * np.abs(controls).max()) ** 2:
        return Residuals(y, X)
    periods, count = changes.shape
    unit = np.sqrt(np.maximum(noise, 1e-8 * noise.mean()) * PENALTY * count / periods)
    _, s, Vt = np.linalg.svd(changes / unit, full_matrices=False)
    root = Vt.T * (s / np.sqrt(1 + s**2)) / unit[:, None]  # P = diag(1 / unit^2) - root root'

    def times_p(rows: np.ndarray) -> np.ndarray:
        return rows / unit**2 - rows @ root @ root.T

    even = times_p(np.ones(count))
    weights = times_p(np.diff(y[pre]) @ changes)
    weights += even * (1 - weights.sum()) / even.sum()
    diagonal = 1 / unit**2 - np.sum(root**2, axis=1) - even**2 / even.sum()
    others = (times_p(X) - np.outer(X @ even, even) / even.sum()) / diagonal
    return Residuals(y - X @ weights, others)


def at_size_of(y: np.ndarray, units: np.ndarray, start: int) -> np.ndarray:
    """Each column, scaled to have the size that `y` has before the start."""
    sizes = sizes_of(Pair(units[:start], y[:start, None]), logs=False)
    return np.asarray(units * (sizes.targets / sizes.controls))


def varying(residuals: np.ndarray, size: float) -> np.ndarray:
    """Which columns change by more than the rounding of numbers of this size."""
    return np.diff(residuals, axis=0).std(axis=0) > 1e-10 * size


def error_growth(
    y: np.ndarray, controls: np.ndarray, pre: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """How much the treated unit's squared error should grow over each lag, beyond the first.

    The controls' residuals are untreated throughout, so their variogram reaches every horizon. It
    is fitted as noise plus a random walk plus a drift, and scaled to the treated unit's changes.
    """
    from scipy.optimize import lsq_linear

    found = peer_residuals(y, controls, pre)
    size = np.abs(controls).max()
    series = found.controls[:, varying(found.controls[pre], size)]
    noise, own = np.mean(np.diff(series[pre], axis=0) ** 2, axis=0), found.treated[pre, None]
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
