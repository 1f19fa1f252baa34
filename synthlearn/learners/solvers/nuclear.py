"""A matrix as unit and period effects plus a part of low rank, under a nuclear-norm penalty."""

import numpy as np

EXACT, ROUGH = 1e-6, 1e-3  # tolerances, for an estimate, and for trials and choosing settings
MOST_STEPS = 3_000
FAINT = 1e-4  # singular values below this share of a matrix lose too many digits in its Gram matrix

LARGE = (
    25_000  # cells. In a smaller matrix ADMM is quick, and its last digits are the released ones
)
SETTLED = 1e-5  # of a typical cell: as near to the minimum as ADMM comes at its ROUGH tolerance
MOST_FILLS = 40  # about half of ADMM's steps
MEMORY = 5  # fills, that the next is extrapolated from. More were no faster


def effects(Y: np.ndarray) -> np.ndarray:
    return Y.mean(axis=0) + Y.mean(axis=1, keepdims=True) - Y.mean()


def complete(
    Y: np.ndarray,
    weights: np.ndarray,
    penalty: float,
    tolerance: float,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """Minimise sum(weights * (Y - effects - L)^2) / 2 + penalty * |L|_*, by ADMM."""
    fitted = np.where(weights > 0, Y, Y.mean()) if start is None else start
    size = np.linalg.norm(Y - effects(Y))
    if size <= 1e-12 * np.linalg.norm(Y):
        return effects(Y)
    dual, pull = np.zeros(Y.shape), weights.mean() / 20
    give = pull / (weights + pull)
    held, heed = (1 - give) * Y, weights / weights.max()
    for _ in range(MOST_STEPS):
        step = held + give * (fitted - dual) - fitted  # to the best fit of the cells near this one
        aim = fitted + 1.6 * step + dual
        before, fitted = fitted, effects(aim)
        if penalty < np.inf:
            fitted += _shrunk(aim - fitted, penalty / pull)
        dual, move = aim - fitted, fitted - before
        # Only cells with weight need agree, but all must have stopped moving.
        moved = np.linalg.norm(move)
        apart = np.linalg.norm((step - move) * heed)
        if max(apart, moved) <= tolerance * size:
            return fitted
    if tolerance < ROUGH and max(apart, moved) > ROUGH * size:
        raise ArithmeticError("the completion did not converge; raise its penalty")
    return fitted


def filled_in(
    Y: np.ndarray, holes: np.ndarray, penalty: float, start: np.ndarray | None = None
) -> np.ndarray:
    """The same roughly, where every cell but the `holes` has a weight of one.

    Filling the holes with the last fit is Soft-Impute (Mazumder, Hastie and Tibshirani 2010). With
    Anderson's acceleration it takes a tenth of ADMM's steps or, at a tiny penalty, may not settle.
    """
    if Y.size >= LARGE and penalty > 0 and holes.any():
        places, full = np.flatnonzero(holes), Y.copy()
        enough = SETTLED * np.linalg.norm(Y - effects(Y)) * np.sqrt(holes.mean())
        means = np.sum(Y, axis=0, where=~holes) / np.maximum(np.sum(~holes, axis=0), 1)
        guess = means[places % Y.shape[1]] if start is None else start.take(places)
        fills, moves = np.empty((2, 0, len(places)))
        for _ in range(MOST_FILLS):
            full.put(places, guess)
            fitted = effects(full)
            fitted += _shrunk(full - fitted, penalty)
            fills = np.vstack([fills[-MEMORY:], fitted.take(places)])
            moves = np.vstack([moves[-MEMORY:], fills[-1] - guess])
            changes = np.diff(moves, axis=0)
            mix = np.linalg.lstsq(changes @ changes.T, changes @ moves[-1], rcond=1e-12)[0]
            before, guess = guess, fills[-1] - mix @ np.diff(fills, axis=0)
            if len(mix) and max(map(np.linalg.norm, [moves[-1], guess - before])) <= enough:
                return fitted
    return complete(Y, 1.0 * ~holes, penalty, ROUGH, start)


def _shrunk(M: np.ndarray, by: float) -> np.ndarray:
    """M with each singular value lowered by so much, but not below zero."""
    if len(M) < M.shape[1]:
        return _shrunk(M.T, by).T
    if by < FAINT * np.linalg.norm(M):
        U, s, Vt = np.linalg.svd(M, full_matrices=False)
        return np.asarray(U * np.maximum(s - by, 0) @ Vt)
    squared, V = np.linalg.eigh(M.T @ M)
    V, s = V[:, squared > by**2], np.sqrt(squared[squared > by**2])
    return np.asarray(M @ (V * (1 - by / s)) @ V.T)
