"""The Synthetic Learner: Algorithm 1 of the paper, and its bias-adjusted ATT."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthlearn.data.panel import Panel, Timing
from synthlearn.estimators.base import Estimator, Job
from synthlearn.estimators.baseline import Baseline
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.estimators.paper.weights import Scheme, default_eta
from synthlearn.estimators.predict import Predictions, Regression
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.windows import Windows, make_windows


@dataclass(frozen=True, eq=False, kw_only=True)
class PaperFit(Counterfactual):
    scheme: Scheme
    trained: Predictions  # by learners fitted on the training window; `final`, unless refitted
    fold_effects: np.ndarray | None = None  # the t-test's estimates

    @cached_property
    def held_out_gaps(self) -> np.ndarray:
        """Gaps in the weighting window, which the learners behind them never saw."""
        rows = self.windows.weight
        return self.scheme.honest_gaps(self.y[rows], self.trained.values[rows])

    @property
    def held_out_rmse(self) -> float:
        return float(np.sqrt(np.mean(self.held_out_gaps**2)))

    @property
    def rmse(self) -> np.ndarray:
        return np.append(np.sqrt(self.held_out_losses), self.held_out_rmse)

    @property
    def held_out_losses(self) -> np.ndarray:
        """Each learner's mean squared error in the weighting window."""
        rows = self.windows.weight
        return np.mean((self.y[rows, None] - self.trained.values[rows]) ** 2, axis=0)

    @property
    def reference(self) -> Sequence[int]:
        """The periods whose mean gap the effect is measured from."""
        return self.bias_rows or self.windows.weight

    @property
    def baseline(self) -> Baseline:
        used = np.isin(self.windows.weight, self.reference)
        return Baseline(self.windows.weight, self.held_out_gaps, used / used.sum())

    @property
    def mismatch(self) -> float:
        """What a bias term from other weights, or none, leaves in the ATT: it counts as error."""
        return float(self.bias - self.gaps[self.reference].mean())

    def online(self) -> tuple[np.ndarray, np.ndarray, float]:
        """One-step-ahead weights and forecasts in the weighting window, and their regret."""
        rows = self.windows.weight
        y, predictions = self.y[rows], self.trained.values[rows]
        weights = self.scheme.online(y, predictions)
        forecasts = np.sum(weights * predictions, axis=1)
        regret = np.mean((y - forecasts) ** 2) - self.held_out_losses.min()
        return weights, forecasts + self.common[rows], float(regret)

    def plus(self, effect: float | np.ndarray) -> PaperFit:
        folds = None if self.fold_effects is None else self.fold_effects + np.mean(effect)
        return replace(super().plus(effect), fold_effects=folds)


class PaperEstimator(Estimator):
    by_cohort = False

    def windows(self, timing: Timing, settings: Settings) -> Windows:
        return make_windows(timing, settings.split, settings.carryover)

    def counterfactuals(
        self, jobs: Sequence[Job], settings: Settings, paths_only: bool
    ) -> list[list[PaperFit]]:
        each = ([panel, *(replace(panel, treated=(j,)) for j in units)] for panel, units in jobs)
        return [[self.estimate(panel, settings) for panel in panels] for panels in each]

    def unadjusted(self) -> Estimator:
        return PaperEstimator()

    def estimate(self, panel: Panel, settings: Settings) -> PaperFit:
        fit, regression = weighted(panel, settings)
        if not settings.refit:
            return _bias_adjusted(fit, settings.bias)
        final = regression.predict(settings.ensemble, fit.windows.pre, settings.seed)
        return replace(fit, final=final)


def weighted(panel: Panel, settings: Settings) -> tuple[PaperFit, Regression]:
    """The learners trained and weighted, with no bias term yet."""
    windows = make_windows(panel.timing, settings.split, settings.carryover)
    regression = Regression(panel, windows.train, settings.time_effects)
    y, rows = regression.y, windows.weight
    trained = regression.predict(settings.ensemble, windows.train, settings.seed)
    # The paper's eta reads every period before treatment; refitting, only those that train.
    scheme = _scheme(settings, y[windows.pre] if settings.refit else y[: panel.start], panel.stop)
    weights = scheme.weights(y[rows], trained.values[rows])
    common, columns = regression.common, regression.columns
    fit = PaperFit(
        windows, y, common, columns, weights, final=trained, trained=trained, scheme=scheme
    )
    return fit, regression


def _scheme(settings: Settings, pre_treatment: np.ndarray, periods: int) -> Scheme:
    if settings.weights != "exponential":
        return Scheme(settings.weights)
    eta = default_eta(pre_treatment, periods) if settings.eta is None else float(settings.eta)
    return Scheme(settings.weights, eta)


def _bias_adjusted(fit: PaperFit, kind: str) -> PaperFit:
    if kind == "none":
        return fit
    rows, weights, predictions = fit.windows.weight, fit.weights, fit.trained.values
    if kind == "split":  # weights from the window's first half, and their mean gap over the rest
        first, rows = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        weights = fit.scheme.weights(fit.y[first], predictions[first])
    return replace(
        fit, bias=float(np.mean(fit.y[rows] - predictions[rows] @ weights)), bias_rows=rows
    )
