"""Least squares, ridge and principal components. One SVD serves a whole path of settings."""

from functools import partial
from itertools import starmap

import numpy as np

from synthlearn.learners.base import Linear, cross_validate

RIDGE_PENALTIES = np.logspace(3, -4, 29)  # per training row, on standardised data
MAX_FACTORS = 10
RANK_TOLERANCE = 1e-10


def components(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """X's singular values, and each principal component's share of the least-squares slopes."""
    U, s, Vt = np.linalg.svd(X, full_matrices=False)
    rank = int(np.sum(s > RANK_TOLERANCE * max(s[0], 1)))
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
            shares = components(X, y)[1][:, :MAX_FACTORS]
            return shares @ np.triu(np.ones((shares.shape[1], MAX_FACTORS)))

        return cross_validate(partial(starmap, path), X, y)
