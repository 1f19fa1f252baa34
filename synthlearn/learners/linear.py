"""Least squares, ridge and principal components. One factoring serves a path of settings."""

from functools import partial
from itertools import starmap

import numpy as np

from synthlearn.learners.base import Linear, cross_validate

RIDGE_PENALTIES = np.logspace(3, -4, 29)  # per training row, on standardised data
MAX_FACTORS = 10
RANK_TOLERANCE = 1e-10
MANY = 50  # columns, from which a tall matrix's Gram matrix gives its components thrice as fast
FAINT = 1e-7  # an eigenvalue below this share of the largest has lost too many digits there


def components(
    X: np.ndarray, y: np.ndarray, most: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """X's singular values, and each principal component's share of the least-squares slopes."""
    if MANY <= (count := X.shape[1]) < len(X):
        from scipy.linalg import eigh

        wanted = {"subset_by_index": (count - most, count - 1)} if most else {"driver": "evd"}
        squares, V = (each[..., ::-1] for each in eigh(X.T @ X, check_finite=False, **wanted))
        if squares[-1] > FAINT * max(squares[0], 1):
            return np.sqrt(squares), V * (y @ X @ V / squares)
    U, s, Vt = np.linalg.svd(X, full_matrices=False)
    rank = int(np.sum(s > RANK_TOLERANCE * max(s[0], 1)))
    rank = min(rank, most or rank)
    return s[:rank], Vt[:rank].T * (y @ U[:, :rank] / s[:rank])


class LeastSquares(Linear):
    pooled_scale = True  # so that the minimum norm is that of the controls' own coefficients

    def _solve(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        return components(X, y)[1].sum(axis=1)


class Ridge(Linear):
    pooled_scale = True

    def _solve(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        penalties = RIDGE_PENALTIES * len(y)

        def path(X: np.ndarray, y: np.ndarray) -> np.ndarray:
            s, shares = components(X, y)
            return shares @ (s[:, None] ** 2 / (s[:, None] ** 2 + penalties))

        return cross_validate(partial(starmap, path), X, y)


class Factor(Linear):
    reads = "controls"

    def _solve(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        def path(X: np.ndarray, y: np.ndarray) -> np.ndarray:
            shares = components(X, y, MAX_FACTORS)[1]
            return shares @ np.triu(np.ones((shares.shape[1], MAX_FACTORS)))

        return cross_validate(partial(starmap, path), X, y)
