"""Abadie, Diamond and Hainmueller's synthetic control, with weights on the predictors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from synthlearn.errors import SynthError
from synthlearn.hints import PeriodLike
from synthlearn.learners.imputer import Imputation, Imputer, Problem
from synthlearn.learners.solvers.simplex import minimise
from synthlearn.validate import one_or_many

# Many blends can match a few predictors exactly. The outcome gets this weight, to choose one.
TIE_BREAK = 1e-8
LEAST_WEIGHT = 1e-8  # on a predictor, so that the weights never all vanish
# The search stalls at kinks, so the last bit of an input can decide where it ends. Standardised
# inputs are rounded to this many decimals, which makes them the same in any units.
DIGITS = 7


@dataclass
class Synth(Imputer):
    """The synthetic control of Abadie, Diamond and Hainmueller (2010), which matches predictors.

    The controls are weighted to match the treated unit's predictors. The importance of each
    predictor is chosen so that this synthetic unit best fits the outcome before treatment. That
    search is local: it starts from equal weights and from regression-based ones.

    Parameters
    ----------
    predictors : dict
        The columns to match, each with its periods: a tuple ``(first, last)`` for the column's
        mean over those periods, or a list for one predictor in each period. The columns need not
        be in the formula.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> from synthlearn.learners import Synth
    >>> synth = Synth({"cigsale": [1975, 1980, 1988]})
    >>> formula = "cigsale ~ controls('Colorado', 'Connecticut', 'Montana', 'Nevada', 'Utah')"
    >>> res = synth_test(formula, datasets.load_prop99(), unit="state", time="year",
    ...                  method="panel", learners=[synth])
    >>> res.donor_table().index[0]
    'Utah'
    """

    predictors: Mapping[Any, PeriodLike | Iterable[PeriodLike]]

    def __post_init__(self) -> None:
        given = self.predictors
        if not isinstance(given, Mapping) or not given:
            raise SynthError(f"predictors must give each column its periods, not {given!r}.")
        self.predictors = {name: _periods(name, periods) for name, periods in given.items()}

    def impute(self, problem: Problem) -> Imputation:
        outcomes = np.column_stack([problem.y, problem.X])
        # A trial from early in the history may find no predictor, and matches the outcome.
        values = problem.predictors
        values = outcomes if values is None or not len(values) else values
        values, errors = _canonical(values), outcomes[:, :1] - outcomes
        errors = np.round(errors / (np.median(np.linalg.norm(errors[:, 1:], axis=0)) or 1), DIGITS)
        match = _Match(values[:, 1:], errors[:, 1:])
        starts = np.ones(len(values)), _regression_based(values, errors)
        found = [v for start in starts for v in match.search(start)]
        weights = match.blend(min(found, key=lambda v: match.loss(v)[0]))
        return Imputation(problem.controls @ weights, weights)


def _periods(name: Any, given: Any) -> tuple[Any, Any] | list[Any]:
    periods = one_or_many(given)
    if not periods or (isinstance(given, tuple) and len(given) != 2):
        raise SynthError(
            f"The predictor {name!r} needs (first, last) or a list of periods, not {given!r}."
        )
    return given if isinstance(given, tuple) else periods


def _canonical(values: np.ndarray) -> np.ndarray:
    """The treated unit less each, in one form whatever the predictors' units, signs or order."""
    spread = values.std(axis=1, ddof=1, keepdims=True)
    spread = np.where(spread > 1e-12 * np.abs(values).max(axis=1, keepdims=True), spread, np.inf)
    apart = np.round((values[:, :1] - values) / spread, DIGITS)
    first = apart[np.arange(len(apart)), (apart != 0).argmax(axis=1)]
    apart *= np.where(first < 0, -1, 1)[:, None]
    return np.asarray(apart[np.lexsort(apart.T[::-1])])


def _regression_based(values: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """Each predictor's squared slopes, summed over a regression across units in each period."""
    X, Y = (matrix.T - matrix.mean(axis=1) for matrix in (values, outcomes))
    sizes = np.sum(np.linalg.lstsq(X, Y, rcond=None)[0] ** 2, axis=1)
    return np.asarray(sizes + LEAST_WEIGHT * (sizes.sum() or 1.0))


@dataclass(frozen=True)
class _Match:
    """The treated unit less each control. With weights that sum to one, Dw is a blend's error."""

    predictors: np.ndarray
    outcomes: np.ndarray

    def rows(self, v: np.ndarray) -> np.ndarray:
        weighted = np.sqrt(v / v.sum())[:, None] * self.predictors
        return np.vstack([weighted, np.sqrt(TIE_BREAK) * self.outcomes])

    def blend(self, v: np.ndarray) -> np.ndarray:
        return minimise(self.rows(v))

    def loss(self, v: np.ndarray) -> tuple[float, np.ndarray]:
        """The log of the outcome's squared error, and its gradient in v.

        On the controls in use, the blend solves [D'D 1; 1' 0][w; m] = [0; 1]. Differentiating that
        gives the slope -(D_k p)(D_k w) in v_k, where p solves it for the error's gradient in w.
        """
        weights = self.blend(v)
        used, errors = weights > 0, self.outcomes @ weights
        rows, size = self.rows(v)[:, used], errors @ errors + 1e-20
        system = np.pad(rows.T @ rows, (0, 1), constant_values=1)
        system[-1, -1] = 0
        gradient = np.append(2 * errors @ self.outcomes[:, used], 0)
        p = np.linalg.lstsq(system, gradient, rcond=None)[0]
        slopes = -(self.predictors[:, used] @ p[:-1]) * (self.predictors @ weights)
        return float(np.log(size)), (slopes - slopes @ v / v.sum()) / v.sum() / size

    def search(self, start: np.ndarray) -> list[np.ndarray]:
        """Over the weights, and over their roots. The loss has kinks, and each stalls at others."""
        from scipy.optimize import minimize

        def by_roots(roots: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = self.loss(roots**2 + LEAST_WEIGHT)
            return value, 2 * roots * slopes

        start, bounds = start / start.sum(), [(LEAST_WEIGHT, 1)] * len(start)
        plain = minimize(self.loss, start, jac=True, method="L-BFGS-B", bounds=bounds)
        rooted = minimize(by_roots, np.sqrt(start), jac=True, method="L-BFGS-B")
        return [plain.x, rooted.x**2 + LEAST_WEIGHT]
