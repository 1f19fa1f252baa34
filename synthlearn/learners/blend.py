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
PAST_SIZE = 0.05  # a unit that has gone quiet keeps this share of its past size
# Amounts have one sign, but for a few refunds: their sum is at least this share of their sizes'.
ONE_SIGN = 0.9
PENALTIES = {"light": 0.4, "medium": 2.0, "heavy": 10.0}  # far apart, for the trials to choose


class Spectrum:
    """The regressions of each target, and of each control, on the controls.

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

    def left_over(self, apart: np.ndarray, penalty: float) -> np.ndarray:
        """Each control less its blend, from their distances to their mean: period by control."""
        kept = self.V * (self.g / (self.g + penalty))
        own = np.sum(kept * self.V, axis=1) + 1 / len(self.V)
        return (apart - apart @ self.V @ kept.T) / (1 - own)


class Pair(NamedTuple):
    """Something of the controls, and the same of the targets."""

    controls: np.ndarray
    targets: np.ndarray


class Training:
    """The training periods of the controls and of some targets, each a column."""

    def __init__(
        self, controls: np.ndarray, targets: np.ndarray, averaged: float = 1, logs: bool = False
    ) -> None:
        self.averaged = averaged  # how many units the targets are means of
        self.raw, self._logs = Pair(controls, targets), logs
        self._spectra: dict[tuple[str, float], Spectrum] = {}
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

    def by_changes_and_level(self, share: float) -> Spectrum:
        if ("level", share) not in self._spectra:
            last = recent(len(self.controls))
            level = Pair(self.controls[last].mean(axis=0), self.targets[last].mean(axis=0))
            self._spectra["level", share] = self.with_row(level, share, self._rounding)
        return self._spectra["level", share]

    def by_shares_and_size(self, share: float) -> Spectrum:
        if ("size", share) not in self._spectra:
            own, others = np.log(self.sizes.targets), np.log(self.sizes.controls)
            own = np.clip(own, others.min(), others.max())  # a blend would overreach to match it
            size = Pair(others - others.mean(), own - others.mean())
            self._spectra["size", share] = self.indexed.with_row(size, share, 1e-18)
        return self._spectra["size", share]

    def with_row(self, row: Pair, share: float, rounding: float) -> Spectrum:
        """The changes and one more thing to match, which counts as that share of them all."""
        if (size := row.controls @ row.controls) <= rounding:
            return self.by_changes
        factor = np.sqrt(share * np.sum(self.changes**2) / size)
        return Spectrum(
            np.vstack([self.changes, factor * row.controls]),
            np.vstack([_changes(self.targets), factor * row.targets]),
        )

    @cached_property
    def unconstrained(self) -> Spectrum:
        """For weights of any sum, so with the controls' common move left in."""
        changes = _changes(self.raw.controls)
        changes *= changes**2 > self._rounding
        return Spectrum(changes, _changes(self.raw.targets))

    @cached_property
    def sizes(self) -> Pair:
        return sizes_of(self.raw, self._logs)

    @cached_property
    def indexed(self) -> Training:
        """With each unit over its size."""
        controls, targets = (x / size for x, size in zip(self.raw, self.sizes, strict=True))
        return Training(controls, targets, self.averaged)


def recent(periods: int) -> slice:
    """The periods that a level or a size is the mean of."""
    return slice(max(0, periods - max(LEVEL_FEWEST, periods // LEVEL_PARTS)), periods)


def sizes_of(past: Pair, logs: bool) -> Pair:
    """Recent mean absolute outcomes, or 1 for a log and for an outcome that lies around zero."""
    if logs or abs(past.controls.sum()) < ONE_SIGN * np.abs(past.controls).sum():
        return Pair(*(np.ones(values.shape[1]) for values in past))
    last = recent(len(past.controls))
    found = [x[last].mean(axis=0) + PAST_SIZE * x.mean(axis=0) for x in map(np.abs, past)]
    # A unit that was always zero has shown no size, so it takes the smallest control's.
    least = found[0][found[0] > 0].min() if found[0].any() else 1.0
    return Pair(*(np.where(size > 0, size, least) for size in found))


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
        spectrum = training.by_changes_and_level(LEVEL_SHARE) if self.level else training.by_changes
        return ridge(spectrum, cast, penalty)


def ridge(spectrum: Spectrum, cast: np.ndarray, penalty: float) -> Weights:
    """Weights that sum to one, from a spectrum of controls that sum to zero."""
    count = len(spectrum.V)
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
