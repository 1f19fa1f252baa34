"""The one form of a reported number: a value with its error, interval and test."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtri, stdtr, stdtrit

from synthlearn.inference.tests import TIE, critical_value, rank_pvalue, ratio

Value = Any  # a number, or an array with one for each period
Bounds = tuple[Value, Value]

SMALLEST = 1e-12  # p-value that is told from zero
# Probabilities that are as dense in the far tails as in the middle, and each one's share.
_GRID = expit(np.linspace(-25, 25, 1001))
_MASS = _GRID * (1 - _GRID) / np.sum(_GRID * (1 - _GRID))


class Interval(NamedTuple):
    """An estimate at one level."""

    estimate: Value
    lower: Value
    upper: Value


@dataclass(frozen=True, eq=False)
class Estimate:
    """Zero is outside its interval at level alpha exactly when `pvalue <= alpha`."""

    value: Value
    error: Error
    side: int = 0  # the alternative is a larger value (1), a smaller one (-1), or either (0)

    @property
    def se(self) -> float:
        return self.error.se

    @property
    def pvalue(self) -> float:
        return self.error.pvalue(self.value, self.side)

    def bounds(self, alpha: float) -> Bounds:
        return self.error.bounds(self.value, alpha, self.side)

    def at(self, alpha: float) -> Interval:
        return Interval(self.value, *self.bounds(alpha))

    def radius(self, alpha: float) -> float:
        """Half the width of its two-sided interval."""
        lower, upper = self.sided(0).bounds(alpha)
        return float(upper - lower) / 2

    def unbounded(self, alpha: float) -> bool:
        """Whether the interval is infinite, but for the open end that a one-sided one has."""
        return bool(np.isinf(self.bounds(alpha)).sum() > abs(self.side))

    def sided(self, side: int) -> Estimate:
        return replace(self, side=side)

    def mapped(self, monotone: Callable[[float], float]) -> Estimate:
        def limits(alpha: float, side: int) -> Bounds:
            lower, upper = sorted(map(monotone, self.sided(side).bounds(alpha)))
            return lower, upper

        return Estimate(monotone(self.value), Derived(limits), self.side)

    def times(self, factor: float) -> Estimate:
        return self.mapped(lambda value: factor * value)

    def minus(self, other: Estimate, correlation: float) -> Estimate:
        """Its interval is two-sided."""
        first, second = self.sided(0), other.sided(0)
        return Estimate(self.value - other.value, Difference(first, second, correlation))

    def over(self, other: Estimate, correlation: float) -> Estimate:
        """Fieller's interval: each r for which self - r * other could be zero.

        It is infinite if `other` could itself be zero.
        """
        estimate, size = self.value / other.value, abs(other.value)

        def limits(alpha: float, side: int) -> Bounds:
            share = other.radius(min(2 * alpha, 0.999) if side else alpha) / size
            if not share < 1:
                return -np.inf, np.inf
            reaches = np.abs(np.subtract(self.sided(side).bounds(alpha), self.value)) / size
            below, above = reaches if other.value > 0 else reaches[::-1]
            return end(-1, below, share), end(1, above, share)

        def end(sign: int, reach: float, share: float) -> float:
            if np.isinf(reach) or not share:
                return float(estimate + sign * reach)
            # The roots of (estimate - r)^2 = reach^2 + (r share)^2 - 2 correlation reach r share.
            middle, lead = estimate - correlation * reach * share, 1 - share**2
            spread = np.sqrt(max(middle**2 - lead * (estimate**2 - reach**2), 0))
            return float((middle + sign * spread) / lead)

        return Estimate(estimate, Derived(limits), self.side)


def within(value: Value, radius: Callable[[float], Value]) -> Estimate:
    """An estimate whose two-sided interval reaches that far each way, by level."""
    return Estimate(value, Reach(radius))


def stacked(estimates: Iterable[Estimate], alpha: float) -> Interval:
    """Several estimates at one level, as an array in each field."""
    return Interval(*np.array([each.at(alpha) for each in estimates]).T)


def facing(values: Value, side: int) -> Value:
    """How far values lie towards the alternative."""
    return side * values if side else np.abs(values)


def _around(value: Value, radius: Value, side: int) -> Bounds:
    return -np.inf if side < 0 else value - radius, np.inf if side > 0 else value + radius


class Error:
    """How far an estimate may lie from the truth."""

    smallest_pvalue = 0.0

    @property
    def se(self) -> Value:
        return np.nan

    def bounds(self, value: Value, alpha: float, side: int) -> Bounds:
        raise NotImplementedError

    def pvalue(self, value: float, side: int) -> float:
        """The least level at which the interval leaves zero out."""
        if np.isnan(value):
            return np.nan
        low, high = np.log(SMALLEST), 0.0
        for _ in range(32):
            middle = (low + high) / 2
            lower, upper = self.bounds(value, np.exp(middle), side)
            low, high = (low, middle) if lower > 0 or upper < 0 else (middle, high)
        return float(np.exp(high))


@dataclass(frozen=True, eq=False)
class Student(Error):
    scale: Value
    df: float

    @property
    def se(self) -> Value:
        return self.scale

    def scaled(self, factor: float) -> Student:
        return Student(factor * self.scale, self.df)

    def bounds(self, value: Value, alpha: float, side: int) -> Bounds:
        return _around(value, -stdtrit(self.df, alpha / (2 - abs(side))) * self.scale, side)

    def pvalue(self, value: float, side: int) -> float:
        return float((2 - abs(side)) * stdtr(self.df, -ratio(facing(value, side), self.scale)))


@dataclass(frozen=True, eq=False)
class Ranks(Error):
    """Inverts the rank test of the estimate's error among those of placebos."""

    errors: np.ndarray  # in the outcome's units
    smallest_pvalue: float

    @property
    def se(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    def scaled(self, factor: float) -> Ranks:
        with np.errstate(invalid="ignore"):
            return Ranks(factor * self.errors, self.smallest_pvalue)

    def bounds(self, value: Value, alpha: float, side: int) -> Bounds:
        if alpha < self.smallest_pvalue:
            return -np.inf, np.inf
        radius = float(critical_value(np.sort(facing(self.errors, side)), alpha)) / (1 - TIE)
        return _around(value, radius, side)

    def pvalue(self, value: float, side: int) -> float:
        rank = rank_pvalue(facing(value, side), facing(self.errors, side))
        return max(rank, self.smallest_pvalue)


@dataclass(frozen=True, eq=False)
class Derived(Error):
    """That of a number made from other estimates, which gives its bounds by level and side."""

    limits: Callable[[float, int], Bounds]

    def bounds(self, value: Value, alpha: float, side: int) -> Bounds:
        return self.limits(alpha, side)


@dataclass(frozen=True, eq=False)
class Reach(Error):
    """A symmetric one, by the half-width of its two-sided interval at each level."""

    radius: Callable[[float], Value]

    def bounds(self, value: Value, alpha: float, side: int) -> Bounds:
        return _around(value, self.radius(min(2 * alpha, 0.999) if side else alpha), side)


@dataclass(frozen=True, eq=False)
class Difference(Error):
    """That of independent estimates, shrunk as their correlation shrinks a variance."""

    first: Estimate
    second: Estimate
    correlation: float

    def bounds(self, value: Value, alpha: float, side: int) -> Bounds:
        from scipy.optimize import brentq

        apart, shrinkage = self._radii(alpha)
        # Radii add in squares only for normal errors. That serves for ranks, with no model.
        if self._both_t and 0 < apart < np.inf:
            # As normal deviates the tails are nearly linear in the factor, so few steps are needed.
            def excess(factor: float) -> float:
                return float(
                    ndtri(max(self._beyond(factor * apart), 1e-300) / 2) - ndtri(alpha / 2)
                )

            apart *= brentq(excess, 0, 10, xtol=1e-10)
        return _around(value, apart * shrinkage, 0)

    def pvalue(self, value: float, side: int) -> float:
        if not (self._both_t and 0 < self._radii(0.5)[0] < np.inf):
            return super().pvalue(value, side)
        pvalue = 0.05
        for _ in range(8):  # the shrinkage barely depends on the level
            shrinkage = self._radii(min(pvalue, 0.999))[1]
            last, pvalue = pvalue, max(self._beyond(float(ratio(abs(value), shrinkage))), SMALLEST)
            if abs(pvalue - last) < 1e-8 * pvalue:
                break
        return min(pvalue, 1.0)

    @property
    def _both_t(self) -> bool:
        return isinstance(self.first.error, Student) and isinstance(self.second.error, Student)

    def _radii(self, alpha: float) -> tuple[float, float]:
        """The radius were they independent and normal, and what the correlation leaves of it."""
        a, b = self.first.radius(alpha), self.second.radius(alpha)
        if not 0 < (apart := float(np.hypot(a, b))) < np.inf:
            return apart, 1.0
        return apart, float(np.sqrt(max(1 - 2 * self.correlation * (a / apart) * (b / apart), 0)))

    def _beyond(self, size: float) -> float:
        """Of two independent t's: the larger's tails, averaged over the smaller's values."""
        errors: list[Any] = [self.first.error, self.second.error]
        small, large = sorted(errors, key=lambda each: each.se)
        # Short of the far tails, a quarter of the points give seven digits.
        points = slice(None, None, 4 if size < 4 * large.se and large.df > 2 else 1)
        values, mass = small.se * _quantiles(small.df)[points], _MASS[points]
        return float(2 * mass @ stdtr(large.df, (values - size) / large.se) / mass.sum())


@lru_cache
def _quantiles(df: float) -> np.ndarray:
    return np.asarray(stdtrit(df, _GRID))


EXACT = Student(0.0, 1)
UNKNOWN = Estimate(np.nan, Derived(lambda *_: (np.nan, np.nan)))
