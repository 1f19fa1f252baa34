"""Intervals for the difference and the ratio of two estimates, from their own intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synthlearn.inference.results import Interval, StudentInterval

SMALLEST = 1e-12  # p-value that is told from zero
FEWEST_DF = 4  # below it, a t's variance says too little of its quantiles


def difference(first: Interval, second: Interval, correlation: float) -> Difference:
    """Of two t's it is nearer to normal than either, with Satterthwaite's degrees of freedom."""
    if not (isinstance(first, StudentInterval) and isinstance(second, StudentInterval)):
        return FromRadii(first, second, correlation)
    scales, dfs = np.array([first.se, second.se]), np.array([first.df, second.df])
    if dfs.min() < FEWEST_DF or not scales.any():
        return FromRadii(first, second, correlation)
    variances = (scales / scales.max()) ** 2 * dfs / (dfs - 2)
    df = variances.sum() ** 2 / np.sum(variances**2 / dfs)
    variance = variances.sum() - 2 * correlation * np.sqrt(variances.prod())
    se = scales.max() * np.sqrt(variance * (df - 2) / df)
    return StudentInterval(first.att - second.att, float(se), float(df))


@dataclass(frozen=True)
class FromRadii:
    """Each radius stands in for a standard error, as in Zou and Donner's variance recovery."""

    first: Interval
    second: Interval
    correlation: float  # of their errors

    @property
    def att(self) -> float:
        return self.first.att - self.second.att

    def radius(self, alpha: float) -> float:
        a, b = (each.bounds(alpha)[1] - each.att for each in (self.first, self.second))
        if np.isinf(a + b):
            return np.inf
        return float(np.sqrt(max(a * a + b * b - 2 * self.correlation * a * b, 0)))

    def bounds(self, alpha: float) -> tuple[float, float]:
        radius = self.radius(alpha)
        return self.att - radius, self.att + radius

    @property
    def pvalue(self) -> float:
        """The least level at which the interval leaves zero out."""
        low, high = np.log(SMALLEST), 0.0
        for _ in range(45):
            middle = (low + high) / 2
            outside = self.radius(np.exp(middle)) < abs(self.att)
            low, high = (low, middle) if outside else (middle, high)
        return float(np.exp(high))


Difference = StudentInterval | FromRadii


def ratio_bounds(top: np.ndarray, bottom: float, radius: float, correlation: float) -> np.ndarray:
    """Fieller's: each r for which top - r * bottom could be zero. `top` comes with its bounds.

    They are infinite if the bottom, which is known to within `radius`, could itself be zero.
    """
    if bottom < 0:
        top, bottom = -top[[0, 2, 1]], -bottom
    if not radius < bottom:
        return np.array([top[0] / bottom, -np.inf, np.inf])
    estimate, share, ends = top[0] / bottom, radius / bottom, []
    for side, reach in zip((-1, 1), np.abs(top[1:] - top[0]) / bottom, strict=True):
        if np.isinf(reach):
            ends.append(side * np.inf)
            continue
        # The roots of (estimate - r)^2 = reach^2 + (r share)^2 - 2 correlation reach r share.
        middle, lead = estimate - correlation * reach * share, 1 - share**2
        spread = np.sqrt(max(middle**2 - lead * (estimate**2 - reach**2), 0)) if share else reach
        ends.append((middle + side * spread) / lead)
    return np.array([estimate, *ends])
