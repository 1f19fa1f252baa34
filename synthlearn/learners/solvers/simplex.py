"""Least squares over weights that are not negative and sum to one.

SciPy's nnls is fast, but some releases return a point that is not the minimum (1.15), or square
the problem's condition and lose small terms (1.13). So each of its answers is checked.
"""

import numpy as np

from synthlearn.learners.solvers.gram import squares

PERFECT = 1e-9  # the size of Dw that counts as no error, where D's columns have a size near 1
_ROUNDING = 1e-14
_STEPS = 30  # for each column


def minimise(D: np.ndarray) -> np.ndarray:
    """A w >= 0 with sum(w) = 1 that minimises |Dw|.

    If v >= 0 minimises |Dv|^2 + (sum(v) - 1)^2, then w = v / sum(v): for any direction w the best
    length gives q / (1 + q), with q = |Dw|^2, and that rises with q.
    """
    from scipy.optimize import nnls

    A, b = np.vstack([D, np.ones(D.shape[1])]), np.append(np.zeros(len(D)), 1.0)
    try:
        v = nnls(A, b, maxiter=_STEPS * D.shape[1])[0]
    except (RuntimeError, np.linalg.LinAlgError):  # out of steps, or a singular system
        v = np.zeros(D.shape[1])
    if not (v.min() >= 0 and 0 < v.sum() < np.inf):
        v = active_set(A, b, np.zeros(D.shape[1]))
    weights = v / v.sum()
    if _plainly_optimal(D, weights):
        return weights
    exact = active_set(A, b, v)
    exact /= exact.sum()
    return weights if np.abs(exact - weights).max() < 1e-8 else exact


def least_error(D: np.ndarray) -> np.ndarray:
    """Dw at the minimum, which is unique even where w is not.

    The minimum needs no more columns than D has rows. So it is found among a few columns at a time:
    those in use, and those that would lower the loss fastest.
    """
    sizes = np.sqrt(squares(D))
    unit, used = np.median(sizes) or sizes.max() or 1.0, np.arange(0)
    gains, loss = -sizes, np.inf
    while True:
        gains[used] = np.inf
        columns = np.argsort(-gains, kind="stable")[: len(used) + len(D)]
        weights = minimise(D[:, columns] / unit)
        used, errors = columns[weights > 0], D[:, columns] @ weights
        before, loss = loss, errors @ errors
        # The cosine of the way from here to each column with the way to zero, times |errors|.
        along = errors @ D
        gains = (loss - along) / np.sqrt(np.maximum(sizes**2 - 2 * along + loss, 1e-300))
        if loss < (PERFECT * unit) ** 2 or loss >= before or along.min() >= loss * (1 - 1e-10):
            return np.asarray(errors)


def _plainly_optimal(D: np.ndarray, weights: np.ndarray) -> bool:
    """Whether no shift of weight lowers the loss. For a very close fit, rounding hides that."""
    errors = D @ weights
    loss = errors @ errors
    return bool(loss < PERFECT**2 or (errors @ D).min() >= loss * (1 - 1e-10))


def active_set(A: np.ndarray, b: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The v >= 0 that minimises |Av - b|, by Lawson and Hanson's method from any `start` >= 0."""
    from scipy.linalg import qr, qr_delete, qr_insert, solve_triangular

    if len(A) > A.shape[1] + 1:  # the same problem in fewer rows
        reduced = np.asarray(np.linalg.qr(np.column_stack([A, b]), mode="r"))
        A, b = reduced[:, :-1], reduced[:, -1]
    floors = _ROUNDING * np.linalg.norm(A, axis=0)
    v, free = start.copy(), np.flatnonzero(start)
    Q, R = qr(A[:, free], check_finite=False) if free.size else (np.eye(len(A)), A[:, :0])
    if len(free) > len(A) or (np.abs(R.diagonal()) <= floors[free]).any():
        return active_set(A, b, np.zeros_like(start))  # the start's columns are dependent
    for _ in range(_STEPS * len(v)):
        k, turned = len(free), b @ Q
        best = solve_triangular(R[:k], turned[:k], check_finite=False) if k else np.empty(0)
        blocked = np.flatnonzero(best <= 0)
        if blocked.size:  # go as far towards it as the bounds allow, and fix one column at zero
            now = v[free]
            reach = now[blocked] / np.maximum(now[blocked] - best[blocked], np.finfo(float).tiny)
            place = blocked[reach.argmin()]
            v[free] = np.maximum(now + reach.min() * (best - now), 0)
            v[free[place]] = 0
            Q, R = qr_delete(Q, R, place, which="col", check_finite=False)
            free = np.delete(free, place)
            continue
        v[free] = best
        # Taken from Q, the residual keeps digits that b - Av would cancel.
        residual = Q[:, k:] @ turned[k:]
        size = np.linalg.norm(residual)
        slopes = residual @ A - floors * size
        slopes[free] = 0
        if size <= _ROUNDING * np.linalg.norm(b) or slopes.max() <= 0:
            break
        entering = slopes.argmax()
        Q, R = qr_insert(Q, R, A[:, entering], k, which="col", check_finite=False)
        free = np.append(free, entering)
    return v
