"""Ridge regressions of many series on the changes Z of a view's controls X.

A trial is the same regression with one control moved to the left-hand side, so one factor of a Gram
matrix serves the treated units and every left-out control. That matrix is the smaller of two: the
controls', Z'Z, or the periods', ZZ'. Below, A is Z'Z (Z'Z + penalty * I)^-1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synthlearn.learners.solvers.gram import Penalised, squares
from synthlearn.learners.solvers.views import CARRY, Pair, View, changes_of, on_periods


class Solved(NamedTuple):
    """A regression of each of a reading's series on all the controls, itself among them."""

    coefficients: np.ndarray  # a column for each, which `slopes` turns into weights
    residuals: np.ndarray  # period by series
    own: np.ndarray  # each placebo control's slope on itself, from the diagonal of A


class Reading:
    """The series to regress: the `placebos`, the targets, and last the common move."""

    def __init__(self, regressions: Regressions, placebos: np.ndarray, later: Pair) -> None:
        self.regressions, self.placebos, view = regressions, placebos, regressions.view
        ahead, self._solved = view.read(later), dict[float, Solved]()
        parts = [
            [x.controls.take(placebos, axis=1), x.targets, x.common] for x in (view.past, ahead)
        ]
        self.series, self.later = np.block(parts), ahead.controls

    @cached_property
    def changes(self) -> np.ndarray:
        """Those of the series, in training."""
        return changes_of(self.series[: self.regressions.view.periods])

    @cached_property
    def _later_regressors(self) -> np.ndarray:
        return self.regressions.regressors(self.later)

    @cached_property
    def _right_sides(self) -> np.ndarray:
        return self.regressions.right_sides(self.changes, self.placebos)

    def fitted(self, coefficients: np.ndarray) -> np.ndarray:
        """In every period."""
        past = self.regressions.past_regressors
        fitted = np.empty((len(self.series), *coefficients.shape[1:]))
        np.matmul(past, coefficients, out=fitted[: len(past)])
        np.matmul(self._later_regressors, coefficients, out=fitted[len(past) :])
        return fitted

    def solved(self, penalty: float) -> Solved:
        if penalty not in self._solved:
            coefficients = self.regressions.inverse(penalty).solve(self._right_sides)
            fitted, own = self.fitted(coefficients), self.regressions.own(self, coefficients)
            residuals = np.subtract(self.series, fitted, out=fitted)
            self._solved[penalty] = Solved(coefficients, residuals, own)
        return self._solved[penalty]


class Regressions(ABC):
    def __init__(self, view: View) -> None:
        self.view, self._inverses = view, dict[float, Penalised]()

    @staticmethod
    def of(view: View) -> Regressions:
        return _ByPeriods(view) if view.wide else _ByControls(view)

    def inverse(self, penalty: float) -> Penalised:
        if penalty not in self._inverses:
            self._inverses[penalty] = Penalised(self.gram, penalty)
        return self._inverses[penalty]

    @cached_property
    def past_regressors(self) -> np.ndarray:
        return self.regressors(self.view.past.controls)

    @property
    @abstractmethod
    def gram(self) -> np.ndarray: ...

    @abstractmethod
    def regressors(self, rows: np.ndarray) -> np.ndarray:
        """What the coefficients multiply, where the controls have these values."""

    @abstractmethod
    def right_sides(self, changes: np.ndarray, placebos: np.ndarray) -> np.ndarray:
        """Of the normal equations, for series of which the first are the `placebos`."""

    @abstractmethod
    def absorb(self, lever: np.ndarray, penalty: float) -> np.ndarray:
        """The coefficients whose slopes are A r, from the `regressors` of r."""

    @abstractmethod
    def own(self, reading: Reading, coefficients: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slopes(self, coefficients: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def all_residuals(self, later: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """X (I - A) in the training and the `later` periods, and the diagonal of I - A."""


class _ByControls(Regressions):
    """The coefficients are the slopes."""

    @cached_property
    def gram(self) -> np.ndarray:
        return np.asarray(self.view.changes.T @ self.view.changes)

    def regressors(self, rows: np.ndarray) -> np.ndarray:
        return rows

    def right_sides(self, changes: np.ndarray, placebos: np.ndarray) -> np.ndarray:
        return np.vstack([self.gram[placebos], changes[:, len(placebos) :].T @ self.view.changes]).T

    def absorb(self, lever: np.ndarray, penalty: float) -> np.ndarray:
        return lever - penalty * self.inverse(penalty).solve(lever)

    def own(self, reading: Reading, coefficients: np.ndarray) -> np.ndarray:
        return coefficients[reading.placebos, np.arange(len(reading.placebos))]

    def slopes(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients

    def all_residuals(self, later: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        rest = self.inverse(penalty).solve(penalty * np.eye(self.view.count))
        residuals = np.empty((self.view.periods + len(later), self.view.count))
        np.matmul(self.view.past.controls, rest, out=residuals[: self.view.periods])
        np.matmul(later, rest, out=residuals[self.view.periods :])
        return residuals, rest.diagonal()


class _ByPeriods(Regressions):
    """The slopes are Z' times the coefficients, and no path needs them: it is XZ' times those.

    Z is made of the rows of X, so both XZ' and ZZ' follow from XX'.
    """

    @cached_property
    def gram(self) -> np.ndarray:
        return changes_of(self.past_regressors).T

    def regressors(self, rows: np.ndarray) -> np.ndarray:
        return changes_of(self.view.past.controls @ rows.T).T

    def right_sides(self, changes: np.ndarray, placebos: np.ndarray) -> np.ndarray:
        return changes

    def absorb(self, lever: np.ndarray, penalty: float) -> np.ndarray:
        return self.inverse(penalty).solve(lever)

    def own(self, reading: Reading, coefficients: np.ndarray) -> np.ndarray:
        return np.einsum("tj,tj->j", reading.changes, coefficients)[: len(reading.placebos)]

    def slopes(self, coefficients: np.ndarray) -> np.ndarray:
        return np.asarray(on_periods(coefficients).T @ self.view.past.controls).T

    def all_residuals(self, later: np.ndarray, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        X, inverse = self.view.past.controls, self.inverse(penalty)
        regressors = np.vstack([self.past_regressors, self.regressors(later)])
        residuals = (
            np.eye(len(regressors), len(X)) - on_periods(inverse.solve(regressors.T)).T
        ) @ X
        residuals[len(X) :] += later

        # The residuals' changes are penalty * (ZZ' + penalty * I)^-1 Z, so they show A's diagonal.
        def products(of_x: slice, of_residuals: slice) -> np.ndarray:
            return np.asarray(np.einsum("tj,tj->j", X[of_x], residuals[of_residuals]))

        now, before = slice(1, len(X)), slice(len(X) - 1)
        own = products(now, now) + CARRY**2 * products(before, before)
        own -= CARRY * (products(now, before) + products(before, now))
        # Columns of both sum to zero, so the ends give the mean change.
        sums = [CARRY * rows[len(X) - 1] - rows[0] for rows in (X, residuals)]
        own = (own - sums[0] * sums[1] / (len(X) - 1)) / penalty
        # That loses the digits of 1 - A[j, j] where it is small, as it is for a huge control.
        if (huge := np.flatnonzero(own > 0.99)).size:
            own[huge] = squares(inverse.whiten(changes_of(X[:, huge])))
        return residuals, 1 - own
