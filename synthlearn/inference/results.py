"""What every method returns: a test, and an interval for the ATT."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

LEVELS = (0.2, 0.1, 0.05, 0.01)
TIE = 1e-9  # statistics this close, relatively, differ only by rounding


@dataclass(frozen=True, eq=False)
class HypothesisTest:
    """A test of a null effect.

    Attributes
    ----------
    statistic, pvalue : float
    critical_values : Series
        By level (0.2, 0.1, 0.05, 0.01). The statistic is above one exactly when the p-value is at
        most its level. It is infinite where the test cannot reach the level.
    draws : ndarray
        The statistics that this one was ranked among; empty for the t-test.
    """

    statistic: float
    pvalue: float
    critical_values: pd.Series = field(repr=False)
    draws: np.ndarray = field(repr=False)


def by_level(values: list[float] | np.ndarray) -> pd.Series:
    return pd.Series(values, _LEVEL_INDEX, dtype=float, name="critical value")


_LEVEL_INDEX = pd.Index(LEVELS, name="level")


def rank_pvalue(statistic: float, draws: np.ndarray) -> float:
    return (1 + int(np.count_nonzero(draws >= statistic * (1 - TIE)))) / (1 + len(draws))


def critical_value(ordered: np.ndarray, alpha: float, floor: float = 0.0) -> np.ndarray:
    """The order statistic that a statistic must exceed for p <= alpha, along the first axis."""
    # How many draws may be at or above it, plus one.
    allowed = int(alpha * (1 + len(ordered)) + 1e-9) if alpha >= floor else 0
    return ordered[-min(allowed, len(ordered))] if allowed else np.full(ordered.shape[1:], np.inf)


def rank_test(statistic: float, draws: np.ndarray, floor: float = 0.0) -> HypothesisTest:
    """Rank a statistic among draws, which are sorted in place. No p-value is below `floor`."""
    draws.sort()
    low, high = np.searchsorted(draws, [statistic * (1 - TIE), statistic])
    draws[low:high] = statistic
    critical = by_level([float(critical_value(draws, alpha, floor)) for alpha in LEVELS])
    return HypothesisTest(
        float(statistic), max(rank_pvalue(statistic, draws), floor), critical, draws
    )


def ratio(size: float | np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """size / scale, where 0 / 0 is 0: no effect and no error is nothing extreme."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(size, 0), 0.0, np.divide(size, scale))


class Interval(Protocol):
    """Inference on the ATT. Zero is outside `bounds(alpha)` exactly when `pvalue <= alpha`."""

    @property
    def att(self) -> float: ...

    @property
    def se(self) -> float: ...

    @property
    def pvalue(self) -> float: ...

    @property
    def smallest_pvalue(self) -> float: ...

    def bounds(self, alpha: float) -> tuple[float, float]: ...

    def sided(self, side: int) -> Interval:
        """The same against a larger ATT (1), a smaller one (-1), or either (0)."""


def around(att: float, radius: float, side: int) -> tuple[float, float]:
    return -np.inf if side < 0 else att - radius, np.inf if side > 0 else att + radius


def facing(values: Any, side: int) -> Any:
    """How far values lie towards the alternative."""
    return side * values if side else np.abs(values)


@dataclass(frozen=True)
class StudentInterval:
    att: float
    se: float
    df: float
    side: int = 0
    smallest_pvalue = 0.0

    def sided(self, side: int) -> StudentInterval:
        return replace(self, side=side)

    @property
    def pvalue(self) -> float:
        return float(
            (2 - abs(self.side)) * stdtr(self.df, -ratio(facing(self.att, self.side), self.se))
        )

    def bounds(self, alpha: float) -> tuple[float, float]:
        radius = float(-stdtrit(self.df, alpha / (2 - abs(self.side))) * self.se)
        return around(self.att, radius, self.side)

    def test(self) -> HypothesisTest:
        """The same as a test of |t|."""
        critical = by_level(-stdtrit(self.df, np.array(LEVELS) / 2))
        return HypothesisTest(
            float(ratio(abs(self.att), self.se)), self.pvalue, critical, np.empty(0)
        )


@dataclass(frozen=True, eq=False)
class RankInterval:
    """Inverts the rank test of |ATT - effect| among the sizes of placebo errors."""

    att: float
    errors: np.ndarray  # in the outcome's units
    smallest_pvalue: float
    side: int = 0

    def sided(self, side: int) -> RankInterval:
        return replace(self, side=side)

    @property
    def se(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def pvalue(self) -> float:
        rank = rank_pvalue(facing(self.att, self.side), facing(self.errors, self.side))
        return max(rank, self.smallest_pvalue)

    def bounds(self, alpha: float) -> tuple[float, float]:
        if alpha < self.smallest_pvalue:
            return -np.inf, np.inf
        radius = float(critical_value(np.sort(facing(self.errors, self.side)), alpha)) / (1 - TIE)
        return around(self.att, radius, self.side)
