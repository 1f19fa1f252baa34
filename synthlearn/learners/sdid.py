"""Synthetic difference in differences."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synthlearn.learners.imputer import Imputation, Imputer, Problem, weighted
from synthlearn.learners.synthetic import simplex_weights


@dataclass
class SDID(Imputer):
    """Synthetic difference in differences (Arkhangelsky et al. 2021), by name ``"sdid"``.

    Parameters
    ----------
    zeta : float, optional
        The unit weights' penalty is ``zeta**2`` times the pre-treatment periods. By default
        ``(N1 * T1) ** 0.25`` standard deviations of the controls' first differences.
    """

    zeta: float | None = None
    by_cohort = True

    def impute(self, problem: Problem) -> Imputation:
        X, zeta = problem.X, self.zeta
        noise = np.diff(X, axis=0).std(ddof=1)
        if zeta is None:
            zeta = (problem.treated.shape[1] * len(problem.post)) ** 0.25 * noise
        later = problem.controls[problem.post].mean(axis=0)
        times = _weights(X.T, later, 1e-6 * noise)
        return weighted(problem, _weights(X, problem.y, zeta), times)


def _weights(X: np.ndarray, y: np.ndarray, zeta: float) -> np.ndarray:
    """On the simplex, with an intercept and a ridge penalty."""
    differences = y[:, None] - X
    ridge = zeta * np.sqrt(len(y)) * np.eye(X.shape[1])
    return simplex_weights(np.vstack([differences - differences.mean(axis=0), ridge]))
