"""The panel method's own learners: weights that sum to one, found for every unit at once.

A trial is the same regression with one column moved to the left-hand side, so one decomposition of
the controls serves the treated units and every left-out control.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from synthlearn.learners.base import Builtin, count_controls, floats

CARRY = 0.7  # of the previous period that is subtracted: between levels (0) and changes (1)
LEVEL_SHARE = 0.2  # the recent level's part of the fit, beside all the changes
LEVEL_PARTS, LEVEL_FEWEST = 4, 3  # that level is the mean of the last quarter, or of three periods
# A group's own noise averages out and that of the controls does not, so its penalty grows with its
# size: less than in proportion, and only so far, since what its members share stays.
GROUP_POWER, GROUP_MOST = 0.7, 10
PENALTIES = {"light": 0.4, "medium": 2.0, "heavy": 10.0}  # far apart, for the trials to choose


class Spectrum:
    """The regressions of each target, and of each control, on controls that sum to zero.

    The controls' Gram matrix is held as V diag(g) V', so that no penalty needs a new solve.
    """

    def __init__(self, Z: np.ndarray, targets: np.ndarray) -> None:
        wide = Z.shape[1] > len(Z)
        g, V = np.linalg.eigh(Z @ Z.T if wide else Z.T @ Z)
        kept = g > 1e-13 * g[-1]
        self.g = g[kept]
        self.V = Z.T @ V[:, kept] / np.sqrt(self.g) if wide else V[:, kept]
        self._products = self.V.T @ (Z.T @ targets)

    def slopes(self, penalty: float) -> np.ndarray:
        """(G + penalty * I)^-1 Z' targets."""
        return self.V @ (self._products / (self.g + penalty)[:, None])

    def absorbed(self, cast: np.ndarray, penalty: float) -> np.ndarray:
        """The columns `cast` of G (G + penalty * I)^-1."""
        return self.V @ (self.V[cast] * (self.g / (self.g + penalty))).T


class Training:
    """The training periods of the controls and of some targets, each a column."""

    def __init__(self, controls: np.ndarray, targets: np.ndarray, averaged: float = 1) -> None:
        self.averaged = averaged  # how many units the targets are means of
        self.count, self._rounding = controls.shape[1], (1e-12 * np.abs(controls).max()) ** 2
        self.control_means, self.target_means = controls.mean(axis=0), targets.mean(axis=0)
        common = controls.mean(axis=1, keepdims=True)  # weights that sum to one cancel it
        self.controls, self.targets = controls - common, targets - common

    @cached_property
    def changes(self) -> np.ndarray:
        return _changes(self.controls)

    @cached_property
    def noise(self) -> float:
        """The median control's variance of a change; zero if the controls move as one."""
        variances = np.mean(self.changes**2, axis=0)
        noise = max(np.median(variances), 1e-6 * variances.mean())
        return float(noise) if noise > self._rounding else 0.0

    @cached_property
    def by_changes(self) -> Spectrum:
        return Spectrum(self.changes, _changes(self.targets))

    @cached_property
    def by_changes_and_level(self) -> Spectrum:
        recent = slice(-max(LEVEL_FEWEST, len(self.controls) // LEVEL_PARTS), None)
        level = self.controls[recent].mean(axis=0)
        if level @ level <= self._rounding:
            return self.by_changes
        factor = np.sqrt(LEVEL_SHARE * np.sum(self.changes**2) / (level @ level))
        return Spectrum(
            np.vstack([self.changes, factor * level]),
            np.vstack([_changes(self.targets), factor * self.targets[recent].mean(axis=0)]),
        )


def _changes(series: np.ndarray) -> np.ndarray:
    changes = series[1:] - CARRY * series[:-1]
    return changes - changes.mean(axis=0)


class Weights(NamedTuple):
    cast: np.ndarray  # control by control that is cast as treated, which gets none itself
    targets: np.ndarray  # control by target


class Blend(Builtin):
    """A learner that can give the weights of many trials in one step. These are equal ones."""

    reads, takes_arrays = "controls", True

    def all_weights(self, training: Training, cast: np.ndarray) -> Weights:
        count = training.count
        others = np.arange(count)[:, None] != cast
        return Weights(
            others / max(count - 1, 1), np.full((count, training.targets.shape[1]), 1 / count)
        )

    def fit(self, X: Any, y: Any) -> Any:
        count, X, y = count_controls(X), floats(X), floats(y)
        weights = self.all_weights(Training(X[:, :count], y[:, None]), np.arange(0)).targets[:, 0]
        self.coef_ = np.concatenate([weights, np.zeros(X.shape[1] - count)])
        self.intercept_ = np.mean(y - X @ self.coef_)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return floats(X) @ self.coef_ + self.intercept_


@dataclass
class RidgeBlend(Blend):
    """Ridge regression on partial differences, shrunk towards equal weights."""

    penalty: float  # times the controls and their typical variance
    level: bool  # whether units of a like level are favoured, since they may grow alike

    def all_weights(self, training: Training, cast: np.ndarray) -> Weights:
        count = training.count
        penalty = self.penalty * group_factor(training.averaged) * count * training.noise
        if not penalty:
            return super().all_weights(training, cast)
        spectrum = training.by_changes_and_level if self.level else training.by_changes
        # Column j of the projected inverse, I - absorbed - 1/N, is control j less its best blend
        # once it is divided by its diagonal.
        others, own = spectrum.absorbed(cast, penalty) + 1 / count, (cast, np.arange(len(cast)))
        others /= 1 - others[own]
        others[own] = 0
        slopes = spectrum.slopes(penalty)
        return Weights(others, 1 / count + slopes - slopes.mean(axis=0))


def group_factor(averaged: float) -> float:
    return float(min(averaged, GROUP_MOST) ** GROUP_POWER)


BLENDS = {
    f"{name}_{strength}": RidgeBlend(penalty, level=name == "levels")
    for name in ("changes", "levels")
    for strength, penalty in PENALTIES.items()
}
