"""What the built-in learners share: scaling, and contiguous folds."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, Literal

import numpy as np

Predictor = Callable[[np.ndarray], np.ndarray]
Sample = tuple[np.ndarray, np.ndarray]

FOLDS = 5
GRID = 2**20  # steps in a standard deviation, which `on_grid` rounds to


class Builtin:
    """A learner with no settings to copy deeply, so cloning it costs nothing."""

    random_state: int | None = None

    def seeded(self, seed: int | None) -> Any:
        model = copy.copy(self)
        model.random_state = seed
        return model


class Regressors(np.ndarray):
    """What a learner that `takes_arrays` gets in place of a frame."""

    attrs: dict[str, int]

    @classmethod
    def of(cls, values: np.ndarray, controls: int) -> Regressors:
        regressors = values.view(cls)
        regressors.attrs = {"n_controls": controls}
        return regressors


def floats(data: Any) -> np.ndarray:
    """np.asarray would inspect a DataFrame's every column first, which costs more than a fit."""
    return np.asarray(data.to_numpy() if hasattr(data, "to_numpy") else data, dtype=float)


def count_controls(X: Any) -> int:
    """How many of the first columns are controls. In a bare array, all are."""
    return getattr(X, "attrs", {}).get("n_controls", np.shape(X)[1])


class Standardised(Builtin):
    """A learner that works on centred, scaled data, so that no result depends on units.

    Columns that are constant in training say nothing about the outcome and get no weight.
    """

    takes_arrays = True
    reads: ClassVar[Literal["controls", "all"]] = "all"
    # Controls share the outcome's units, so they can share one scale and keep their relative sizes.
    pooled_scale: ClassVar[bool] = False

    def fit(self, X: Any, y: Any) -> Standardised:
        controls = count_controls(X)
        X, y = floats(X), floats(y)
        self._width = X.shape[1]
        if self.reads == "controls":
            X = X[:, :controls]
        centre, spread = X.mean(axis=0), X.std(axis=0)
        floor = 1e-12 * np.abs(X).max(axis=0)
        floor[:controls] = floor[:controls].max(initial=0)
        self._kept = np.flatnonzero(spread > floor)
        self._centre, self._spread = centre[self._kept], spread[self._kept]
        if self.pooled_scale and (is_control := self._kept < controls).any():
            self._spread[is_control] = np.sqrt(np.mean(self._spread[is_control] ** 2))
        self._mean, self._scale = y.mean(), y.std()
        self._learnable = bool(self._kept.size) and self._scale > 1e-12 * np.abs(y).max()
        if self._learnable:
            self._predictor = self._learn(self._standardise(X), (y - self._mean) / self._scale)
        return self

    def predict(self, X: Any) -> np.ndarray:
        if not self._learnable:
            return np.full(len(X), self._mean)
        return self._mean + self._scale * self._predictor(self._standardise(floats(X)))

    def _standardise(self, X: np.ndarray) -> np.ndarray:
        return (X[:, self._kept] - self._centre) / self._spread

    def _learn(self, X: np.ndarray, y: np.ndarray) -> Predictor:
        raise NotImplementedError


class Linear(Standardised):
    """A standardised learner that is a slope on each column plus an intercept."""

    @property
    def coef_(self) -> np.ndarray:
        coef = np.zeros(self._width)
        if self._learnable:
            coef[self._kept] = self._slopes * self._scale / self._spread
        return coef

    def _learn(self, X: np.ndarray, y: np.ndarray) -> Predictor:
        self._slopes = self._solve(X, y)
        return lambda new: new @ self._slopes

    def _solve(self, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError


def folds(rows: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Contiguous folds: random ones would put each row's neighbours in its own training set."""
    everything = np.arange(rows)
    for held in np.array_split(everything, min(FOLDS, rows)):
        yield np.concatenate([everything[: held[0]], everything[held[-1] + 1 :]]), held


def cross_validate(
    paths: Callable[[list[Sample]], Iterable[np.ndarray]], X: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """The slopes at the setting that predicts held-out folds best.

    `paths` gives for each centred sample its slopes, a column per setting, simplest first.
    """
    samples, tests = [(X, y)], []
    for fitted, held in folds(len(y)):
        centre, mean = X[fitted].mean(axis=0), y[fitted].mean()
        samples.append((X[fitted] - centre, y[fitted] - mean))
        tests.append((X[held] - centre, y[held] - mean))
    whole, *by_fold = paths(samples)
    losses = [
        np.mean((X @ path - y[:, None]) ** 2, axis=0)
        for path, (X, y) in zip(by_fold, tests, strict=True)
    ]
    return whole[:, first_best(np.sum(losses, axis=0))]


def on_grid(values: np.ndarray) -> np.ndarray:
    """Round standardised values to a binary grid, so that a change of units cannot break a tie."""
    return np.round(values * GRID) / GRID


def first_best(loss: np.ndarray) -> int:
    """The first minimum, where rounding error does not break a tie."""
    return int(np.argmax(loss <= loss.min() * (1 + 1e-9) + 1e-20))
