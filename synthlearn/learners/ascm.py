"""The ridge-augmented synthetic control."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthlearn.learners.imputer import Imputation, Imputer, Problem
from synthlearn.learners.solvers.gram import Penalised
from synthlearn.learners.synthetic import simplex_weights

PENALTIES = 1e-8 ** (np.arange(21) / 20)  # times the top squared singular value
WELL_POSED = 1e-7  # a penalty with this share of the squares keeps nine digits in a Gram matrix


@dataclass
class ASCM(Imputer):
    """The augmented synthetic control of Ben-Michael, Feller and Rothstein (2021).

    It corrects a synthetic control's imperfect fit with a ridge regression. For its default
    settings, ``learners=["ascm"]`` is enough.

    Parameters
    ----------
    penalty : float, optional
        The ridge penalty. By default each pre-treatment period but the last is left out in turn,
        and the largest penalty within one standard error of the best is taken.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> from synthlearn.learners import ASCM
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(), unit="state",
    ...                  time="year", method="panel", learners=[ASCM(penalty=1000)])
    >>> round(res.att, 1)
    -16.8
    """

    penalty: float | None = None

    def tuned(self, problems: Sequence[Problem]) -> ASCM:
        if self.penalty is not None or len(problems) > 1:  # its scale is each problem's own
            return self
        penalties, errors = _left_out_errors(*_centred(problems[0]))
        mean, se = errors.mean(axis=0), errors.std(axis=0, ddof=1) / np.sqrt(len(errors))
        return replace(self, penalty=penalties[np.argmax(mean <= (mean + se)[mean.argmin()])])

    def impute(self, problem: Problem) -> Imputation:
        X, y = _centred(problem)
        convex = simplex_weights(y[:, None] - X)
        weights = convex + _ridge(X, y - X @ convex, self.tuned([problem]).penalty or 0.0)
        return Imputation(problem.controls @ weights, weights)


def _centred(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    mean = problem.X.mean(axis=1)
    return problem.X - mean[:, None], problem.y - mean


def _left_out_errors(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The penalties, and the squared error in each period but the last when it is left out.

    The errors are over the largest, so that their variance is within range in any units.
    A ridge's error in a left-out row is its error there in the whole fit, over 1 - leverage.
    """
    U, s = np.linalg.svd(X, full_matrices=False)[:2]
    penalties, spanned = PENALTIES * s[0] ** 2, s > 1e-12 * s[0]
    U, unfitted = U[:, spanned], penalties / (s[spanned, None] ** 2 + penalties)
    differences, errors = y[:, None] - X, []
    guess = simplex_weights(differences) > 0
    for t, row in enumerate(U[:-1]):
        residuals = differences @ simplex_weights(np.delete(differences, t, 0), guess=guess)
        parts = residuals @ U * row
        error = residuals[t] - parts.sum() + parts @ unfitted
        errors.append(error / (1 - row @ row + row**2 @ unfitted))
    return penalties, (np.array(errors) / (np.abs(errors).max() or 1)) ** 2


def _ridge(X: np.ndarray, y: np.ndarray, penalty: float) -> np.ndarray:
    if penalty <= WELL_POSED * np.vdot(X, X):
        U, s, Vt = np.linalg.svd(X, full_matrices=False)
        kept = s > 1e-12 * s[0]
        return np.asarray((y @ U[:, kept] * s[kept] / (s[kept] ** 2 + penalty)) @ Vt[kept])
    if len(X) < X.shape[1]:
        return np.asarray(Penalised(X @ X.T, penalty).solve(y) @ X)
    return Penalised(X.T @ X, penalty).solve(y @ X)
