"""Intervals for the difference and the ratio of two estimates, from their own intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, stdtr, stdtrit

from synthlearn.inference.results import Interval, StudentInterval

SMALLEST = 1e-12  # p-value that is told from zero
# Probabilities that are as dense in the far tails as in the middle, and each one's share.
_GRID = expit(np.linspace(-25, 25, 1001))
_MASS = _GRID * (1 - _GRID) / np.sum(_GRID * (1 - _GRID))


@dataclass(frozen=True)
class Difference:
    """Its error is that of independent ones, shrunk as their correlation shrinks a variance."""

    first: Interval
    second: Interval
    correlation: float

    @property
    def att(self) -> float:
        return self.first.att - self.second.att

    def radius(self, alpha: float) -> float:
        a, b = (each.bounds(alpha)[1] - each.att for each in (self.first, self.second))
        if not 0 < (radius := float(np.hypot(a, b))) < np.inf:
            return radius
        shrinkage = np.sqrt(1 - 2 * self.correlation * (a / radius) * (b / radius))
        # Radii add in squares only for normal errors. That serves for ranks, which have no model.
        if isinstance(self.first, StudentInterval) and isinstance(self.second, StudentInterval):
            radius = _radius_of_two_ts(self.first, self.second, alpha, radius)
        return float(radius * shrinkage)

    def bounds(self, alpha: float) -> tuple[float, float]:
        radius = self.radius(alpha)
        return self.att - radius, self.att + radius

    @property
    def pvalue(self) -> float:
        """The least level at which the interval leaves zero out."""
        low, high = np.log(SMALLEST), 0.0
        for _ in range(32):
            middle = (low + high) / 2
            outside = self.radius(np.exp(middle)) < abs(self.att)
            low, high = (low, middle) if outside else (middle, high)
        return float(np.exp(high))


def _radius_of_two_ts(
    first: StudentInterval, second: StudentInterval, alpha: float, guess: float
) -> float:
    """From the larger one's distribution, averaged over the values of the smaller."""
    from scipy.optimize import brentq

    small, large = sorted([first, second], key=lambda each: each.se)
    values = small.se * stdtrit(small.df, _GRID)

    def excess(factor: float) -> float:
        return float(2 * _MASS @ stdtr(large.df, (values - factor * guess) / large.se) / alpha - 1)

    return guess * float(brentq(excess, 0, 10))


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
