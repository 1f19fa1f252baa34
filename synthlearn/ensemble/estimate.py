"""The Synthetic Learner: Algorithm 1 of the paper, and its bias-adjusted ATT."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthlearn.ensemble.predict import Predictions, Regression
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.weights import Scheme, default_eta
from synthlearn.ensemble.windows import Windows, make_windows
from synthlearn.errors import SynthError
from synthlearn.panel.panel import Panel


@dataclass(frozen=True, eq=False)
class Fit:
    """Every series has the time effects, `common`, taken out."""

    windows: Windows
    y: np.ndarray
    common: np.ndarray
    columns: list[str]
    scheme: Scheme
    weights: np.ndarray
    trained: Predictions  # by learners fitted on the training window
    final: Predictions  # the same, unless the learners were refitted
    bias: float
    bias_rows: range  # the periods whose mean gap is the bias term
    fold_effects: np.ndarray | None = None  # the t-test's estimates

    @property
    def counterfactual(self) -> np.ndarray:
        return self.final.values @ self.weights + self.common

    @property
    def gaps(self) -> np.ndarray:
        return self.y - self.final.values @ self.weights

    @cached_property
    def held_out_gaps(self) -> np.ndarray:
        """Gaps in the weighting window, which the learners behind them never saw."""
        rows = self.windows.weight
        return self.scheme.honest_gaps(self.y[rows], self.trained.values[rows])

    @property
    def held_out_rmse(self) -> float:
        return float(np.sqrt(np.mean(self.held_out_gaps**2)))

    @property
    def held_out_losses(self) -> np.ndarray:
        """Each learner's mean squared error in the weighting window."""
        rows = self.windows.weight
        return np.mean((self.y[rows, None] - self.trained.values[rows]) ** 2, axis=0)

    @property
    def att(self) -> float:
        return float(self.gaps[self.windows.evaluate].mean() - self.bias)

    def online(self) -> tuple[np.ndarray, np.ndarray, float]:
        """One-step-ahead weights and forecasts in the weighting window, and their regret."""
        rows = self.windows.weight
        y, predictions = self.y[rows], self.trained.values[rows]
        weights = self.scheme.online(y, predictions)
        forecasts = np.sum(weights * predictions, axis=1)
        regret = np.mean((y - forecasts) ** 2) - self.held_out_losses.min()
        return weights, forecasts + self.common[rows], float(regret)

    def plus(self, effect: float | np.ndarray) -> Fit:
        """The fit had the evaluated outcomes been higher by `effect`: nothing else would move."""
        y = self.y.copy()
        y[self.windows.evaluate] += effect
        folds = None if self.fold_effects is None else self.fold_effects + np.mean(effect)
        return replace(self, y=y, fold_effects=folds)


def estimate(panel: Panel, settings: Settings) -> Fit:
    windows = make_windows(
        panel.calendar, panel.start, settings.split, settings.carryover, panel.treated_name
    )
    regression = Regression(panel, windows.train, settings.time_effects)
    y, weighting = regression.y, windows.weight

    trained = regression.predict(settings.ensemble, windows.train, settings.seed)
    scheme = _scheme(settings, y[windows.pre], len(y))
    weights = scheme.weights(y[weighting], trained.values[weighting])
    fit = Fit(
        windows,
        y,
        regression.common,
        regression.columns,
        scheme,
        weights,
        trained,
        trained,
        0.0,
        range(0),
    )

    if settings.inference == "ttest":
        return _cross_fitted(fit, regression, settings)
    if settings.refit:
        return replace(fit, final=regression.predict(settings.ensemble, windows.pre, settings.seed))
    return _bias_adjusted(fit, settings.bias)


def _scheme(settings: Settings, pre_treatment: np.ndarray, periods: int) -> Scheme:
    if settings.weights != "exponential":
        return Scheme(settings.weights)
    eta = default_eta(pre_treatment, periods) if settings.eta is None else float(settings.eta)
    return Scheme(settings.weights, eta)


def _bias_adjusted(fit: Fit, kind: str) -> Fit:
    if kind == "none":
        return fit
    rows, weights, predictions = fit.windows.weight, fit.weights, fit.trained.values
    if kind == "split":  # weights from the window's first half, and their mean gap over the rest
        first, rows = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        weights = fit.scheme.weights(fit.y[first], predictions[first])
    return replace(
        fit, bias=float(np.mean(fit.y[rows] - predictions[rows] @ weights)), bias_rows=rows
    )


def _cross_fitted(fit: Fit, regression: Regression, settings: Settings) -> Fit:
    """Chernozhukov, Wüthrich and Zhu's estimator: hold out each of the last K blocks in turn."""
    pre, evaluated, K = fit.windows.pre, fit.windows.evaluate, settings.folds
    r = min(len(pre) // K, len(evaluated))
    if r == 0:
        raise SynthError(f"folds={K} is more than the {len(pre)} pre-treatment periods. Lower it.")
    held_out = pre[len(pre) - K * r :]
    blocks = np.reshape(held_out, (K, r))
    folds = [
        regression.predict(settings.ensemble, np.setdiff1d(pre, b), settings.seed) for b in blocks
    ]
    gaps = np.array([fit.y - fold.values @ fit.weights for fold in folds])
    biases = np.take_along_axis(gaps, blocks, axis=1).mean(axis=1)
    linear = [label for label in folds[0].slopes if all(label in fold.slopes for fold in folds)]
    average = Predictions(
        np.mean([fold.values for fold in folds], axis=0),
        {label: np.mean([fold.slopes[label] for fold in folds], axis=0) for label in linear},
    )
    effects = gaps[:, evaluated].mean(axis=1) - biases
    return replace(
        fit, final=average, bias=float(biases.mean()), bias_rows=held_out, fold_effects=effects
    )
