"""A short cut to least squares on the simplex: guess which weights are positive, then mend that.

Each step changes many weights at once, so a good guess ends in two or three. The normal equations
square the problem's condition, and the steps may cycle. So an answer is given only if it is plainly
the one minimum, and the caller needs a slower way for the rest.
"""

from typing import Protocol

import numpy as np

from synthlearn.learners.solvers.gram import squares

MOST_STEPS = 60
# So many may drop weights and add others at once. Later ones take turns, lest they cycle.
BOLD_STEPS = 8
INDEPENDENT = 1e-6  # the share of each column's square that those before it must leave unexplained
CLEARLY = 1e-9  # by this share of the loss must any other column raise it, or the two may tie


class Loss(Protocol):
    """w'Qw, for a Q that is read in parts."""

    diagonal: np.ndarray

    def block(self, used: np.ndarray) -> np.ndarray:
        """Q[used, used], as a new array."""

    def times(self, used: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Q[:, used] @ weights, for the latest block's `used`. Only the other rows are read."""


class OfColumns:
    """|Dw|^2 + ridge * |w|^2, for when few weights are positive."""

    def __init__(self, D: np.ndarray, ridge: float = 0.0) -> None:
        self._D, self._ridge = D, ridge
        self.diagonal = squares(D) + ridge

    def block(self, used: np.ndarray) -> np.ndarray:
        self._columns = self._D[:, used]
        block = self._columns.T @ self._columns
        block.flat[:: len(used) + 1] += self._ridge
        return np.asarray(block)

    def times(self, used: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.asarray(self._columns @ weights @ self._D)


class OfMatrix:
    def __init__(self, Q: np.ndarray) -> None:
        self._Q, self.diagonal = Q, Q.diagonal()

    def block(self, used: np.ndarray) -> np.ndarray:
        return self._Q.take(used, axis=0).take(used, axis=1)

    def times(self, used: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.asarray(self._Q @ np.bincount(used, weights, len(self._Q)))


def pivot(loss: Loss, guess: np.ndarray | None = None) -> np.ndarray | None:
    """The w >= 0 with sum(w) = 1 that minimises the loss, from a `guess` at where w > 0."""
    from scipy.linalg.lapack import dposv

    sizes = np.sqrt(loss.diagonal) + 1e-300
    free = sizes == sizes.min() if guess is None or not guess.any() else guess.copy()
    for step in range(MOST_STEPS):
        used = free.nonzero()[0]
        factor, solved, failed = dposv(
            loss.block(used).T, np.ones(len(used)), lower=True, overwrite_a=True
        )
        if failed or not 0 < (total := solved.sum()) < np.inf:
            return None
        weights, least = solved / total, 1 / total
        slopes = loss.times(used, weights) - least
        slopes[used] = np.inf
        leaving, entering = used[weights <= 0], (slopes < 0).nonzero()[0]
        if not len(leaving) and not len(entering):
            sound = (factor.diagonal() ** 2 > INDEPENDENT * loss.diagonal[used]).all()
            unique = slopes.min() > CLEARLY * least > CLEARLY**2 * sizes.mean() ** 2
            return np.bincount(used, weights, len(free)) if sound and unique else None
        free[leaving] = False
        if step < BOLD_STEPS or not len(leaving):
            # The steepest, and at most as many again as there are, so that they stay independent.
            free[entering[np.argsort(slopes[entering] / sizes[entering])[: len(used)]]] = True
    return None


def pivot_by_rows(D: np.ndarray, ridge: float, guess: np.ndarray | None) -> np.ndarray | None:
    """The same for |Dw|^2 + ridge * |w|^2, where more weights are positive than D has rows.

    They are in proportion to the positive part of 1 - D'u, with (DD' + ridge * I) u = D1 over the
    columns in use. That system is small, and sound even where the ridge only breaks ties.
    """
    from scipy.linalg.lapack import dposv

    free = np.ones(D.shape[1], dtype=bool) if guess is None else guess
    # Centred columns have no part along the ones, and u needs none, so any penalty may go there.
    centred = np.abs(D.sum(axis=0)).max() <= 1e-12 * np.abs(D).max()
    for _ in range(MOST_STEPS):
        columns = D.compress(free, axis=1)
        gram = columns @ columns.T
        gram += centred * gram.trace() / gram.size
        gram.flat[:: len(gram) + 1] += ridge
        factor, u, failed = dposv(gram.T, columns.sum(axis=1), lower=True)
        if failed or (factor.diagonal() ** 2 <= INDEPENDENT * gram.diagonal()).any():
            return None
        parts = 1 - u @ D
        before, free = free, parts > 0
        if np.array_equal(before, free):
            # Parts that are all tiny are what is left of a cancellation.
            return free * parts / parts[free].sum() if parts.max() > 1e-4 else None
    return None


def short_cut(D: np.ndarray, ridge: float, guess: np.ndarray | None) -> np.ndarray | None:
    """By whichever way suits the guess, and failing that by the other."""
    rows, count = D.shape
    spread = bool(ridge) and guess is not None and guess.sum() > rows
    found = pivot_by_rows(D, ridge, guess) if spread else pivot(OfColumns(D, ridge), guess)
    if found is None and ridge and count > rows:
        return pivot(OfColumns(D, ridge)) if spread else pivot_by_rows(D, ridge, None)
    return found
