"""The generalised synthetic control: an interactive fixed-effects model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthlearn.learners.imputer import Imputation, Imputer, Problem
from synthlearn.validate import whole

MOST_FACTORS = 5


@dataclass
class GSC(Imputer):
    """The generalised synthetic control of Xu (2017), an interactive fixed-effects model.

    For its default settings, ``learners=["gsc"]`` is enough.

    Parameters
    ----------
    factors : int, optional
        The number of latent factors. By default it is the number from 0 to 5 that best predicts
        pre-treatment periods that are left out in turn.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> from synthlearn.learners import GSC
    >>> res = synth_test("turnout ~ controls", datasets.load_turnout(), unit="state",
    ...                  time="year", method="panel", learners=[GSC(factors=2)])
    >>> round(res.att, 1)
    5.1
    """

    factors: int | None = None
    by_cohort = True

    def tuned(self, problems: Sequence[Problem]) -> GSC:
        if self.factors is not None:
            return self
        most = min(MOST_FACTORS, *(len(problem.train) - 3 for problem in problems))
        losses = np.zeros(max(most, 0) + 1)
        for problem in problems:
            common, _, basis = _factors(problem.controls)
            losses = losses[: basis.shape[1]]  # no more factors than every problem has
            y = problem.treated - common[problem.train, None]
            for count in range(len(losses)):
                Q = np.linalg.qr(basis[problem.train, : count + 1])[0]
                free = np.maximum(1 - np.sum(Q**2, axis=1, keepdims=True), 1e-12)
                losses[count] += np.sum(((y - Q @ (Q.T @ y)) / free) ** 2)
        return replace(self, factors=int(np.argmax(losses <= 1.001 * losses.min())))

    def impute(self, problem: Problem) -> Imputation:
        count = whole("factors", self.tuned([problem]).factors)
        common, blends, basis = _factors(problem.controls)
        most = min(basis.shape[1], len(problem.train)) - 1
        if count > most and problem.exact:
            raise ValueError(f"factors={count} is more than the controls and periods can give")
        if count > most:  # a trial has fewer of both, and keeps a period to spare, as tuning does
            count = max(0, min(most, len(problem.train) - 3))
        y = problem.y - common[problem.train]
        loadings = np.linalg.lstsq(basis[problem.train, : count + 1], y, rcond=None)[0]
        weights = 1 / len(blends) + blends[:, :count] @ loadings[1:]
        return Imputation(common + basis[:, : count + 1] @ loadings, weights)


def _factors(controls: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The period effects; each factor as a blend of the controls; a constant and the factors."""
    common = controls.mean(axis=1)
    rest = controls - common[:, None]
    U, s, Vt = np.linalg.svd(rest - rest.mean(axis=0), full_matrices=False)
    kept = s > 1e-10 * np.abs(controls).max()
    return common, Vt[kept].T / s[kept], np.column_stack([np.ones(len(U)), U[:, kept]])
