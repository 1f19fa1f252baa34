"""What every method's fit has: learners' predictions, their weights, and the gaps that follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from synthlearn.estimators.baseline import Baseline, time_weights
from synthlearn.estimators.predict import Predictions
from synthlearn.estimators.windows import Windows

Kind = TypeVar("Kind", bound="Counterfactual")


@dataclass(frozen=True, eq=False)
class Findings:
    """What method="auto" found out about a unit."""

    families: list[str | None]  # each learner's, if it is one of the method's own
    proportional: bool  # whether most of the weight reads each unit over its size
    cycles: tuple[int, ...]  # their lengths
    shares: np.ndarray | None  # of each donor in the counterfactual: none negative, summing to one
    shocks: np.ndarray  # what the bound took out of each donor's evaluated mean


@dataclass(frozen=True, eq=False)
class Counterfactual:
    """Every series has `common` taken out: any time effects, or the covariates' part."""

    windows: Windows
    y: np.ndarray
    common: np.ndarray
    columns: list[str]
    weights: np.ndarray
    final: Predictions
    bias: float = 0.0
    bias_rows: Sequence[int] = range(0)  # the periods whose mean gap is the bias term
    findings: Findings | None = None

    @property
    def counterfactual(self) -> np.ndarray:
        return self.final.values @ self.weights + self.common

    @property
    def predictions(self) -> np.ndarray:
        return self.final.values + self.common[:, None]

    @cached_property
    def gaps(self) -> np.ndarray:
        return self.y - self.final.values @ self.weights

    @property
    def att(self) -> float:
        return float(self.gaps[self.windows.evaluate].mean() - self.bias)

    @property
    def baseline(self) -> Baseline:
        rows = self.windows.train
        weights = time_weights(self.final.time_weights, self.weights, len(rows))
        return Baseline(rows, self.gaps[rows], weights)

    @cached_property
    def baseline_weights(self) -> np.ndarray | None:
        """Each period's part in the level that the ATT is measured from, if some set that level."""
        weights = np.zeros(len(self.y))
        if self.bias_rows:
            weights[self.bias_rows] = 1 / len(self.bias_rows)
        elif len(times := self.final.time_weights or {}) == len(self.weights):
            blended = time_weights(times, self.weights, 0)
            weights[: len(blended)] = blended
        return weights if weights.any() else None

    @property
    def rmse(self) -> np.ndarray:
        """The errors that set the weights: each learner's, then the ensemble's."""
        raise NotImplementedError

    def blended(
        self, by_learner: Mapping[str, np.ndarray] | None, labels: Sequence[str]
    ) -> np.ndarray | None:
        """The ensemble's unit or time weights, if every learner has some."""
        if not by_learner or len(by_learner) < len(labels):
            return None
        return self.weights @ np.array([by_learner[label] for label in labels])

    def linear_weights(self, labels: Sequence[str], controls: int) -> np.ndarray | None:
        """The linear learners' weights on the controls, averaged as the ensemble averages them."""
        linear = [j for j, label in enumerate(labels) if label in self.final.slopes]
        if not self.weights[linear].sum() > 0:
            return None
        slopes = [self.final.slopes[labels[j]][:controls] for j in linear]
        return np.asarray(np.average(slopes, axis=0, weights=self.weights[linear]))

    def plus(self: Kind, effect: float | np.ndarray) -> Kind:
        """The fit had the evaluated outcomes been higher by `effect`: nothing else would move."""
        y = self.y.copy()
        y[self.windows.evaluate] += effect
        return replace(self, y=y)


def effective_number(weights: np.ndarray) -> float:
    """1 when one learner has all the weight; the number of learners when weights are equal."""
    return float(np.abs(weights).sum() ** 2 / np.sum(weights**2))
