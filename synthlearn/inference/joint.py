"""Several estimates with their correlation: differences, a test of equality, joint intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtr, stdtrit

from synthlearn.inference.estimate import Bounds, Error, Estimate, Ranks, Student
from synthlearn.inference.tests import ratio

DRAWS = 10_000  # they fix a joint level of 5% to within about a twentieth of itself
FEWEST_DRAWS = 20  # in the tail, beyond which the level is taken to shrink in proportion
ONE_SIGMA = 0.32  # the level at which a plain error is matched to another
TAILS = 5  # degrees of freedom, for an error beyond the largest of its placebos


def plain(estimate: Estimate, like: Estimate) -> Estimate:
    """The estimate with an error that can be scaled and stored: that of `like`, at its own size."""
    if isinstance(estimate.error, Student | Ranks):
        return estimate
    assert isinstance(like.error, Student | Ranks)
    level = max(ONE_SIGMA, like.error.smallest_pvalue)
    with np.errstate(invalid="ignore"):
        factor = float(ratio(estimate.radius(level), like.radius(level)))
    return Estimate(estimate.value, like.error.scaled(factor), estimate.side)


@dataclass(frozen=True, eq=False)
class Joint:
    estimates: Sequence[Estimate]  # plain ones
    root: np.ndarray  # a row for each, of length one. Their products are the correlations

    @classmethod
    def of(cls, estimates: Sequence[Estimate], correlation: np.ndarray) -> Joint:
        """Correlations that were judged pair by pair may contradict each other, and are mended."""
        sizes, directions = np.linalg.eigh(correlation)
        return cls(estimates, _of_length_one(directions * np.sqrt(np.maximum(sizes, 0))))

    @property
    def errors(self) -> np.ndarray:
        return np.array([each.se for each in self.estimates])

    @property
    def covariance(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.asarray(np.outer(self.errors, self.errors) * (self.root @ self.root.T))

    def take(self, places: Sequence[int]) -> Joint:
        return Joint([self.estimates[k] for k in places], self.root[list(places)])

    def differences(self) -> tuple[list[Estimate], Joint]:
        """Each pair's, in the order of `itertools.combinations`."""
        pairs = combinations(zip(self.estimates, self.root, strict=True), 2)
        return _differences([(*first, *second) for first, second in pairs])

    @property
    def pvalue_equal(self) -> float:
        """Each is held against the others' mean, weighted by precision. The worst case decides.

        A Wald test would invert the covariance, and so lean hardest on what is known least.
        """
        values, errors = np.array([each.value for each in self.estimates]), self.errors
        if len(values) < 2 or not np.isfinite([values, errors]).all():
            return np.nan
        pairs, precisions = [], 1 / np.maximum(errors / (errors.max() or 1), 1e-9) ** 2
        for k in range(len(values) if len(values) > 2 else 1):
            weights = np.where(np.arange(len(values)) == k, 0, precisions)
            weights, heaviest = weights / weights.sum(), self.estimates[weights.argmax()]
            spread = (weights * errors) @ self.root
            size = float(np.linalg.norm(spread))
            rest = Estimate(weights @ values, _scaled(heaviest, size / (heaviest.se or np.inf)))
            pairs.append((self.estimates[k], self.root[k], rest, spread / (size or np.inf)))
        found, joint = _differences(pairs)
        return min(each.pvalue for each in joint.at_once(found))

    def at_once(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        """These, or others with the same errors, with intervals and tests that hold jointly."""
        family = _Family.of(self.root[self.errors > 0])
        return [
            Estimate(each.value, _Simultaneous(each, family, own.error.smallest_pvalue), each.side)
            for each, own in zip(estimates, self.estimates, strict=True)
        ]

    def stepped_down(self, estimates: Sequence[Estimate]) -> np.ndarray:
        """Their p-values, each adjusted for those that are no smaller, as Romano and Wolf's are."""
        order = np.lexsort(
            [-_sizes(self.estimates), np.array([each.pvalue for each in estimates])]
        ).tolist()
        adjusted = np.zeros(len(order))
        for step, k in enumerate(order):
            left = order[step:]
            adjusted[k] = self.take(left).at_once([estimates[j] for j in left])[0].pvalue
        adjusted[order] = np.maximum.accumulate(adjusted[order])
        return adjusted


def _sizes(estimates: Sequence[Estimate]) -> np.ndarray:
    return np.array([ratio(abs(each.value), each.se) for each in estimates])


def _scaled(estimate: Estimate, factor: float) -> Error:
    assert isinstance(estimate.error, Student | Ranks)
    return estimate.error.scaled(factor)


def _differences(
    pairs: Sequence[tuple[Estimate, np.ndarray, Estimate, np.ndarray]],
) -> tuple[list[Estimate], Joint]:
    found, plains, roots = [], [], []
    for first, a, second, b in pairs:
        found.append(first.minus(second, float(a @ b)))
        larger = max(first, second, key=lambda each: each.se)
        with np.errstate(invalid="ignore"):
            roots.append(spread := first.se * a - second.se * b)
            factor = float(ratio(float(np.linalg.norm(spread)), larger.se))
        error = _scaled(larger, factor)
        if isinstance(error, Ranks):
            least = max(first.error.smallest_pvalue, second.error.smallest_pvalue)
            error = Ranks(error.errors, least)
        plains.append(Estimate(found[-1].value, error))
    return found, Joint(plains, _of_length_one(np.array(roots)))


def _of_length_one(rows: np.ndarray) -> np.ndarray:
    rows = np.where(np.isfinite(rows), rows, 0)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1))


@dataclass(frozen=True, eq=False)
class _Family:
    """The distribution of the least of several p-values, were the errors jointly normal."""

    count: int
    least: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, root: np.ndarray) -> _Family:
        # The symmetric root is the same whatever the signs of the eigenvectors.
        left, sizes, _ = np.linalg.svd(root, full_matrices=False)
        if len(root) <= root.shape[1]:
            left, sizes = (left * sizes) @ left.T, np.ones(len(root))
        draws = np.random.default_rng(0).standard_normal((10, DRAWS // 10, len(sizes)))
        worst = np.concatenate(
            [np.abs(some @ (left * sizes).T).max(1, initial=0) for some in draws]
        )
        least, chances = np.sort(2 * ndtr(-worst)), np.arange(1, DRAWS + 1) / DRAWS
        knots = (np.concatenate([[0], each[FEWEST_DRAWS:-1], [1]]) for each in (least, chances))
        return cls(max(len(root), 1), *knots)

    def level(self, alpha: float) -> float:
        """That of each interval, for all to hold. It is never below Bonferroni's."""
        return float(np.clip(np.interp(alpha, self.chances, self.least), alpha / self.count, alpha))

    def adjusted(self, pvalue: float) -> float:
        chance = np.interp(pvalue, self.least, self.chances)
        return float(np.clip(chance, pvalue, self.count * pvalue))


@dataclass(frozen=True, eq=False)
class _Simultaneous(Error):
    alone: Estimate
    family: _Family
    smallest_pvalue: float

    @property
    def se(self) -> float:
        return self.alone.se

    def bounds(self, value: float, alpha: float, side: int) -> Bounds:
        level, alone, least = self.family.level(alpha), self.alone.sided(side), self.smallest_pvalue
        if not level < least <= alpha:
            return alone.bounds(level)
        # Ranks end at the largest placebo, and a joint interval must reach further.
        stretch = stdtrit(TAILS, level / 2) / stdtrit(TAILS, least / 2)
        lower, upper = value + stretch * np.subtract(alone.bounds(least), value)
        return lower, upper

    def pvalue(self, value: float, side: int) -> float:
        own = self.alone.sided(side).pvalue
        if self.smallest_pvalue and own <= self.smallest_pvalue * (1 + 1e-6):
            return super().pvalue(value, side)
        return self.family.adjusted(own)
