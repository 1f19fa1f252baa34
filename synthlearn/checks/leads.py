"""Whether held-out gaps before treatment lie further from zero than untreated controls' do.

A lead is a gap less the mean gap of the periods that trained. Each path is read over its own noise,
so that a control of any size can stand in for a cohort of any size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from synthlearn.inference.estimate import Student

FEWEST_PEERS = 5  # fewer say too little of how peers differ, so simulated paths stand in
SIMULATED = 400
DRAWS = 1999  # assignments of peers to cohorts
POWER = 0.8


class Paths(NamedTuple):
    """One cohort's gaps through its history, of which the last periods were held out."""

    own: np.ndarray
    peers: np.ndarray  # a row each
    times: np.ndarray  # each period's, since the date
    trained: int
    mass: float  # of its treated units

    @property
    def held_out(self) -> np.ndarray:
        return self.times[self.trained :]

    def leads(self, gaps: np.ndarray) -> np.ndarray:
        return gaps[..., self.trained :] - gaps[..., : self.trained].mean(axis=-1, keepdims=True)


def noise(gaps: np.ndarray) -> np.ndarray:
    """The changes' mean absolute deviation, which no trend moves."""
    changes = np.diff(gaps)
    return np.abs(changes - changes.mean(axis=-1, keepdims=True)).mean(axis=-1)


def simulated_peers(gaps: np.ndarray, seed: int) -> np.ndarray:
    """Paths whose changes are about as autocorrelated as those of these gaps.

    At -0.5 a path is noise, at 0 a random walk, and between them their sum. Above 0 it is smooth.
    """
    random, changes = np.random.default_rng(seed), np.diff(gaps) - np.diff(gaps).mean()
    seen = changes[1:] @ changes[:-1] / (changes @ changes or np.inf)
    count = len(changes)  # the estimate falls short by about 1 / count, and errs by its root
    rhos = np.clip(random.normal(seen + 1 / count, count**-0.5, SIMULATED), -0.5, 0.95)
    shocks, steps = random.normal(size=(2, SIMULATED, len(gaps)))
    carried = np.maximum(rhos, 0)
    for period in range(1, len(gaps)):
        steps[:, period] += carried * steps[:, period - 1]
    walks = steps.cumsum(axis=1)
    rough = np.maximum(-rhos, 0)[:, None]
    return np.sqrt(rough) * shocks + np.sqrt(1 - 2 * rough) * walks


@dataclass(frozen=True, eq=False)
class Leads:
    cohorts: Sequence[Paths]
    correlation: np.ndarray  # of their errors, from leaning on the same controls
    seed: int

    @cached_property
    def times(self) -> np.ndarray:
        return np.unique(np.concatenate([paths.held_out for paths in self.cohorts]))

    @cached_property
    def estimates(self) -> np.ndarray:
        """The cohorts' mean lead at each time."""
        return self.pooled([paths.own for paths in self.cohorts])

    def pooled(self, gaps: Sequence[np.ndarray]) -> np.ndarray:
        total = np.zeros(len(self.times))
        for paths, path, shares in zip(self.cohorts, gaps, self.shares, strict=True):
            total[shares > 0] += shares[shares > 0] * paths.leads(path)
        return total

    @cached_property
    def shares(self) -> np.ndarray:
        """Cohort by time."""
        masses = np.array([p.mass * np.isin(self.times, p.held_out) for p in self.cohorts])
        return masses / masses.sum(axis=0)

    @property
    def error(self) -> Student:
        """Of each time's estimate."""
        return Student(np.sqrt(np.mean(self._null**2, axis=0)) * self.scale, self._peers - 1)

    @property
    def pvalue(self) -> float:
        """The statistic is near normal among peers, so this is a t-test of one further draw."""
        if not self.estimates.any():
            return 1.0
        centre, spread = self._yardstick
        statistic = _statistic(self.estimates / self.scale)
        return float(stdtr(self._peers - 1, (centre - statistic) / spread))

    def detectable(self, alpha: float) -> float:
        """The slope in the gaps that the test finds four times in five."""
        if not self._noises.any():  # with no noise, any slope shows
            return 0.0
        centre, spread = self._yardstick
        critical = centre - stdtrit(self._peers - 1, alpha) * spread
        size = np.sqrt(np.mean((self.ramp / self.scale) ** 2))
        shape = self.ramp / self.scale / size

        def power(signal: float) -> float:
            both = np.vstack([self._null + signal * shape, self._null - signal * shape])
            return float(np.mean(_statistic(both) > critical))

        low, high = 1e-3, 1e9
        if power(high) < POWER:
            return np.inf
        while high > 1.01 * low:
            middle = np.sqrt(low * high)
            low, high = (low, middle) if power(middle) >= POWER else (middle, high)
        return float(high / size)

    @cached_property
    def ramp(self) -> np.ndarray:
        """The leads that a slope of one gives."""
        return self.pooled([1.0 * paths.times for paths in self.cohorts])

    @property
    def _peers(self) -> int:
        return min(len(paths.peers) for paths in self.cohorts)

    @cached_property
    def _noises(self) -> np.ndarray:
        return np.array([noise(paths.own) for paths in self.cohorts])

    @cached_property
    def scale(self) -> np.ndarray:
        """The noise of each time's mean."""
        parts = self._noises[:, None] * self.shares
        return np.sqrt(np.einsum("kt,kt->t", parts, self.correlation @ parts)) + 1e-100

    @cached_property
    def _null(self) -> np.ndarray:
        """Draw by time: the mean leads over their noise, with a peer in each cohort's place."""
        random, parts = np.random.default_rng(self.seed), self._noises[:, None] * self.shares
        # Peers are drawn independently, so their noise is that of independent cohorts.
        parts = parts / (np.linalg.norm(parts, axis=0) + 1e-100)
        total = np.zeros((self._peers if len(parts) == 1 else DRAWS, len(self.times)))
        for paths, part, held in zip(self.cohorts, parts, self.shares > 0, strict=True):
            leads = np.zeros((len(paths.peers), len(self.times)))
            leads[:, held] = part[held] * (paths.leads(paths.peers) / noise(paths.peers)[:, None])
            total += leads if len(parts) == 1 else random.choice(leads, DRAWS)
        return total

    @cached_property
    def _yardstick(self) -> tuple[float, float]:
        """The statistic's mean among peers, and the spread of one more about it."""
        found = _statistic(self._null)
        return found.mean(), max(found.std(ddof=1), 1e-9) * np.sqrt(1 + 1 / self._peers)


def _statistic(standardised: np.ndarray) -> np.ndarray:
    """The log of the mean square. The floor keeps a lead of exactly zero, as in counts, finite."""
    return np.log(np.mean(standardised**2, axis=-1) + 0.01)
