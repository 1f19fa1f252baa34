"""The lasso and the elastic net, with the penalty chosen on contiguous folds."""

import warnings
from collections.abc import Iterable
from functools import partial

import numpy as np

from synthlearn.learners.base import Linear, Sample, cross_validate
from synthlearn.learners.solvers.gram import subtract_product

PENALTIES = np.logspace(0, -3, 50)  # as shares of the smallest penalty that keeps no column
# Pivoting beats scikit-learn's LARS up to WIDE columns. But where several solutions are as good,
# the two take different ones, and beyond NARROW columns the released one is that of LARS.
NARROW, WIDE = 150, 500
IN_PLACE = 60  # columns, from which a call of BLAS for each sample beats one product for all


def _penalties(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    return PENALTIES * max(np.abs(X.T @ y).max() / len(y), 1e-12)


class Lasso(Linear):
    """Solved exactly. Coordinate descent converges slowly on controls that move together."""

    def _solve(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        return cross_validate(partial(_paths, penalties=_penalties(X, y)), X, y)


def _paths(samples: list[Sample], penalties: np.ndarray) -> Iterable[np.ndarray]:
    count = samples[0][0].shape[1]
    if count <= NARROW or (count <= WIDE and all(_full_rank(X) for X, _ in samples)):
        return pivot_paths(samples, penalties)
    return lars_paths(samples, penalties)


def _full_rank(X: np.ndarray) -> bool:
    """Whether no column is near the others' span, so that the lasso has one solution."""
    from scipy.linalg.lapack import dpotrf

    if len(X) <= X.shape[1]:
        return False
    factor, failed = dpotrf(X.T @ X / len(X))
    return not failed and bool(factor.diagonal().min() > 1e-4)


def pivot_paths(samples: list[Sample], penalties: np.ndarray) -> np.ndarray:
    """Every sample's lasso path at once, from the optimality conditions.

    With G = X'X / n and c = X'y / n, they are G b + r = c, where r_j is penalty * sign(b_j) for a
    column in the model, and b_j = 0 and |r_j| <= penalty for one outside. So the free one of b_j
    and r_j is linear in the penalty until a column enters or leaves, and either is one pivot.
    """
    tableau = np.array([X.T @ np.column_stack([X, y]) / len(y) for X, y in samples])
    each, signs = np.arange(len(samples)), np.zeros_like(tableau[:, :, 0])
    pivots = np.einsum("sjj->sj", tableau[:, :, :-1])
    knots, pieces = [], []
    for _ in range(50 * signs.shape[1]):
        u = tableau[:, :, -1]  # the solution is u - penalty * v
        v = (tableau[:, :, :-1] @ signs[:, :, None])[:, :, 0]
        inside, side = signs != 0, np.sign(u)
        pieces.append((u * inside, v * inside))
        speed = side * v + ~inside
        # A column that the model's columns already span cannot enter.
        moves = np.where(inside, side == -signs, pivots > 1e-10) & (speed > 1e-10)
        events = moves * np.abs(u) / np.maximum(speed, 1e-10)
        column = events.argmax(axis=1)
        knots.append(events[each, column])
        going = np.flatnonzero(knots[-1] > penalties[-1])
        if not going.size:
            piece = np.argmax(np.array(knots)[:, :, None] <= penalties, axis=0)
            found = np.array(pieces)[piece, :, each[:, None]]  # sample, penalty, (u, v), column
            return (found[:, :, 0] - penalties[:, None] * found[:, :, 1]).transpose(0, 2, 1)
        j = column[going]
        signs[going, j] = side[going, j] * ~inside[going, j]
        _pivot(tableau, going, j)
    raise ArithmeticError("the lasso path did not end")


def _pivot(tableau: np.ndarray, samples: np.ndarray, j: np.ndarray) -> None:
    """Exchange b_j and r_j by one Gauss-Jordan step, in place."""
    column, row = np.zeros(tableau.shape[:2]), np.zeros(tableau.shape[::2])
    pivot = tableau[samples, j, j]
    column[samples] = tableau[samples, :, j]
    tableau[samples, :, j] = 0
    tableau[samples, j, j] = 1
    row[samples] = tableau[samples, j] / pivot[:, None]
    if len(column[0]) < IN_PLACE:
        tableau -= column[:, :, None] @ row[:, None, :]
    else:
        for k in samples:
            subtract_product(tableau[k], column[k, :, None], row[k, None])
    tableau[samples, j] = row[samples]


def lars_paths(samples: list[Sample], penalties: np.ndarray) -> list[np.ndarray]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    paths = []
    for X, y in samples:
        with warnings.catch_warnings():  # it warns as it passes over a collinear column
            warnings.simplefilter("ignore", ConvergenceWarning)
            knots, _, slopes = lars_path(
                X,
                y,
                Gram="auto",
                method="lasso",
                alpha_min=penalties[-1],
                max_iter=20 * min(X.shape),
            )
        paths.append(np.array([np.interp(-penalties, -knots, slope) for slope in slopes]))
    return paths


class ElasticNet(Linear):
    l1_ratio = 0.5

    def _solve(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import enet_path

        path = partial(
            enet_path,
            l1_ratio=self.l1_ratio,
            alphas=_penalties(X, y) / self.l1_ratio,
            max_iter=5000,
            tol=1e-6,
        )
        with warnings.catch_warnings():
            # At the smallest penalties on collinear controls the descent creeps; whether the point
            # it reached is any good is for the folds to say.
            warnings.simplefilter("ignore", ConvergenceWarning)
            return cross_validate(lambda samples: [path(X, y)[1] for X, y in samples], X, y)
