"""What a model of the error provides: for any weighted mean of the gaps, and for one date."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from synthlearn.inference.case import Case
from synthlearn.inference.estimate import Error, Estimate, Student, Value, within
from synthlearn.inference.tests import LEVELS, HypothesisTest, by_level, ratio
from synthlearn.parallel import one_thread


class Part(NamedTuple):
    """What one case adds to a weighted mean of the gaps."""

    case: Case
    rows: np.ndarray
    weights: np.ndarray  # on those rows, relative to each other
    share: float  # of the whole
    reference: int | None = None  # the row to measure from, in place of the fit's own baseline

    @property
    def early(self) -> bool:
        return bool(self.rows[0] < self.case.panel.start)

    def effect(self, gaps: np.ndarray, bias: Value = 0) -> Value:
        """The mean of a path of gaps, or of each of several, less the level that it is held to."""
        return self.mean(gaps) - (bias if self.reference is None else gaps[..., self.reference])

    def mean(self, values: np.ndarray, first_row: int = 0) -> Value:
        """Along the last axis, which has the case's periods from `first_row` on."""
        return (values[..., self.rows - first_row] * self.weights).sum(-1) / self.weights.sum()


class Paths(NamedTuple):
    units: np.ndarray
    gaps: np.ndarray  # unit by period, less any bias term


class ErrorModel(ABC):
    """The joint error of some cases' gaps."""

    name: str  # as users know it

    def __init__(self, cases: Sequence[Case]) -> None:
        self.cases, self.settings = cases, cases[0].settings

    def prepare(self) -> None:  # noqa: B027
        """Run now whatever the user has not put off."""

    @abstractmethod
    def of(self, parts: Sequence[Part]) -> Error: ...

    def of_att(self, parts: Sequence[Part]) -> Error:
        """Some methods have a rule of their own for the mean over all evaluated periods."""
        return self.of(parts)

    def of_span(self, parts: Sequence[Part]) -> Error:
        """And some for a single period, which must agree with their bands."""
        return self.of(parts)

    def placebo_paths(self, case: Case) -> Paths | None:
        """The untreated gaps that its errors rest on, if there are any."""
        return None


class OneDate(ErrorModel):
    """A lone case also has tests of a path of effects, and bands."""

    @property
    def case(self) -> Case:
        return self.cases[0]

    @abstractmethod
    def test(self, null: np.ndarray, kind: str) -> HypothesisTest: ...

    @abstractmethod
    def radius(self, alpha: float) -> np.ndarray:
        """Half the width of a pointwise interval around each treated period's adjusted gap."""

    def joint_radius(self, alpha: float) -> np.ndarray:
        """The same for a band that holds in all periods at once. By default it is Šidák's."""
        periods = len(self.case.panel.calendar) - self.case.panel.start
        return self.radius(1 - (1 - alpha) ** (1 / periods))

    def smallest_pvalue(self, kind: str) -> float | None:
        """About the least that a test gives whatever the effect, if the ATT's limit is not its."""
        return None

    def own_test(self, kind: str) -> HypothesisTest:
        """Of the fit's own null."""
        if kind not in self.case.tests:
            self.case.tests[kind] = self.test(self.case.null, kind)
        return self.case.tests[kind]

    def bands(self, joint: bool = False) -> Estimate:
        """The bias-adjusted gap in each period since treatment."""
        radius = one_thread()(self.joint_radius if joint else self.radius)
        return within(self.case.fit.gaps[self.case.panel.start :] - self.case.fit.bias, radius)


def t_test(value: float, error: Student) -> HypothesisTest:
    critical = by_level(-stdtrit(error.df, np.array(LEVELS) / 2))
    statistic = float(ratio(abs(value), error.se))
    return HypothesisTest(statistic, error.pvalue(value, 0), critical, np.empty(0))
