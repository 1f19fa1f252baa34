"""Fitting the learners on some periods, to predict all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from synthlearn.data.panel import Panel
from synthlearn.errors import LearnerError, listing
from synthlearn.learners import kinds
from synthlearn.learners.base import Regressors
from synthlearn.learners.imputer import Problem
from synthlearn.learners.registry import Learner, fresh


@dataclass(frozen=True, eq=False)
class Predictions:
    values: np.ndarray  # period by learner
    slopes: dict[str, np.ndarray]  # of the linear learners, by label
    time_weights: dict[str, np.ndarray] | None = None  # on the periods before treatment


class Regression:
    """The treated series and its regressors, with any time effects taken out."""

    def __init__(self, panel: Panel, train: range, time_effects: bool, exact: bool = True) -> None:
        self._exact, self._train = exact, train
        X, self.columns = panel.regressors(train)
        controls = len(panel.controls)
        self.panel, self.common = panel, np.zeros(len(X))
        if time_effects:
            self.common = X[:, :controls].mean(axis=1)
            size = np.abs(X[:, :controls]).max()
            X[:, :controls] -= self.common[:, None]
            # A control that is the mean plus a constant must come out constant, not as noise.
            flat = np.flatnonzero(np.ptp(X[:, :controls], axis=0) <= 1e-13 * size)
            X[:, flat] = X[0, flat]
        self.y = panel.y - self.common
        self._X, self._controls = X, controls

    @cached_property
    def _names(self) -> pd.Index:
        return pd.Index(self.columns)

    def predict(
        self,
        learners: Mapping[str, Learner],
        rows: Sequence[int] | np.ndarray,
        seed: int,
        y: np.ndarray | None = None,
    ) -> Predictions:
        """Each learner's predictions for every period, from these rows alone."""
        y, rows = self.y if y is None else y, np.asarray(rows)
        values, slopes, times = np.empty((len(y), len(learners))), {}, {}
        for j, (label, learner) in enumerate(learners.items()):
            try:
                model = fresh(learner, seed % 2**32)
                if imputer := kinds.published({label: model}).get(label):
                    predicted, units, lags = imputer.impute(self.problem(rows, y, label))
                    if units is not None:
                        slopes[label] = np.pad(units, (0, len(self.columns) - len(units)))
                    if lags is not None:
                        times[label] = np.bincount(rows, lags, self.panel.start)
                else:
                    predicted = self._fit_and_predict(model, rows, y)
            except Exception as error:
                raise self._failure(label, f"failed ({type(error).__name__}: {error})") from error
            if predicted.shape not in ((len(y),), (len(y), 1)):
                raise self._failure(
                    label, f"predicted shape {predicted.shape} for {len(y)} periods"
                )
            values[:, j] = predicted.ravel()
            bad = np.flatnonzero(~(np.abs(values[:, j]) < 1e150))
            if bad.size:
                periods = listing([self.panel.calendar.name(i) for i in bad[:5]], 5, bad.size)
                raise self._failure(label, f"predicted NaN or infinity in {periods}")
            if (found := self._slopes(model, values[:, j])) is not None:
                slopes[label] = found
        return Predictions(values, slopes, times)

    def problem(self, rows: np.ndarray, y: np.ndarray, learner: str = "") -> Problem:
        panel = self.panel
        treated = panel.outcomes[rows][:, panel.treated]
        treated += (y[rows] - treated.mean(axis=1))[:, None]  # any weights, time effects or null
        controls, post = self._X[:, : self._controls], range(panel.start, panel.stop)
        predictors = (
            self._predictors(learner, rows) if learner in (panel.predictors or {}) else None
        )
        treated = treated[:, np.lexsort(treated)]
        return Problem(controls, treated, rows, post, self._exact, predictors)

    def _predictors(self, learner: str, rows: np.ndarray) -> np.ndarray:
        """Those that every unit has in these rows. In the real fit's, it has them all."""
        panel = self.panel
        means = panel.predictor_means(learner, rows[rows < panel.start])
        controls = means[:, panel.ordered_controls(self._train)]
        values = np.column_stack([panel.steady_mean_of(means, panel.treated), controls])
        return values[np.isfinite(values).all(axis=1)]

    def _fit_and_predict(self, model: Learner, rows: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Each learner gets its own copy of the data, in case it writes to it."""
        keys = self.panel.calendar.keys
        if getattr(model, "takes_arrays", False):  # a frame would cost as much as the fit
            model.fit(Regressors.of(self._X[rows], self._controls), y[rows])
            return model.predict(self._X)
        model.fit(self._frame(self._X[rows], keys[rows]), pd.Series(y[rows], keys[rows]))
        return np.asarray(model.predict(self._frame(self._X.copy(), keys)), dtype=float)

    def _frame(self, values: np.ndarray, index: pd.Index) -> pd.DataFrame:
        frame = pd.DataFrame(values, index, self._names, copy=False)
        frame.attrs["n_controls"] = self._controls
        return frame

    def _slopes(self, model: Learner, predicted: np.ndarray) -> np.ndarray | None:
        """A model's `coef_`, if its treated-period predictions are linear with these slopes."""
        slopes = np.ravel(getattr(model, "coef_", ()))
        if slopes.shape != (len(self.columns),) or slopes.dtype.kind != "f":
            return None
        treated = slice(self.panel.start, None)
        intercepts = predicted[treated] - self._X[treated] @ slopes
        return slopes if np.ptp(intercepts) <= 1e-6 * np.abs(predicted).max() else None

    def _failure(self, label: str, what: str) -> LearnerError:
        return LearnerError(
            f"The learner {label!r} {what} for {self.panel.treated_name}. "
            "Correct it, or remove it from learners."
        )
