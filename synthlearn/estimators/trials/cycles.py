"""Cycles: finding their lengths, and following the part of one that a unit's controls lack.

Periods are the first axis throughout, so that every step works on whole rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synthlearn.estimators.trials.market import Market
from synthlearn.estimators.trials.tuning import Cycle, Tuning
from synthlearn.learners.blend import Training
from synthlearn.learners.solvers.gram import squares

FEWEST_PAIRS = 3  # of changes one cycle apart
REACH = 4  # half-lives, beyond which another cycle's weight is nothing to speak of
NEARLY = 0.5  # a cycle repeats at its multiples too, so one with this share of their score wins
BLOCK = 24  # rows of a moving sum in one matrix product: more would multiply mostly zeros


def find_cycles(
    training: Training,
    outcomes: np.ndarray,
    placebos: np.ndarray,
    places: np.ndarray,
    tuning: Tuning,
) -> tuple[Cycle, ...]:
    """Those of the placebos against the market, or of the treated unit, against it or not."""
    start, market, sizes = len(training.raw.controls), Market(training, outcomes), training.sizes
    left = market.left(proportional := market.is_proportional(len(outcomes)))
    controls, treated = left.controls.take(placebos, axis=1), left.targets[:, :1]
    if proportional:
        controls, treated = controls * sizes.controls[placebos], treated * sizes.targets[0]
    sources = [controls, treated, training.raw.targets[:, :1]]
    rounding = 1e-9 * max(training.largest.max(), np.abs(training.raw.targets).max())
    found: list[Cycle] = []
    # Two at most, one made of the other: a day and a week, or a week and a year. A smoothed one
    # hides its grain's own cycle, so it comes second.
    for smoothed in (False, True):
        if found:
            sources = [_without(series, found[-1], places) for series in sources]
        each = [_Changes(series, rounding) for series in sources]
        scores = {
            cycle: max(_score(changes, cycle, tuning) for changes in each)
            for cycle in tuning.cycles
            if _pairs(start, cycle) >= FEWEST_PAIRS
            and (smoothed or cycle.grain == 1)
            and all(cycle > other and not cycle.length % other.length for other in found)
        }
        if not any(scores.values()):
            continue
        best = max(scores, key=scores.__getitem__)
        parts = [c for c in scores if not best.length % c.length]
        found.append(min(c for c in parts if scores[c] >= NEARLY * scores[best]))
    return tuple(found)


def _pairs(periods: int, cycle: Cycle) -> int:
    return periods - cycle.length - cycle.step


def _without(series: np.ndarray, cycle: Cycle, places: np.ndarray) -> np.ndarray:
    """Less each phase's mean, so that what is left repeats at no multiple of the cycle."""
    apart = series - _moving_mean(series, cycle.length)
    seen, phases = np.unique(places[: len(series)] % cycle.length, return_inverse=True)
    means = [apart[phases == phase].mean(axis=0) for phase in range(len(seen))]
    return series - np.array(means)[phases]


class _Changes(dict[int, np.ndarray]):
    """By step: the standardised changes of those series that vary. Most cycles share theirs."""

    def __init__(self, series: np.ndarray, rounding: float) -> None:
        self._series, self._rounding = series, rounding

    def __missing__(self, step: int) -> np.ndarray:
        changes = self._series[step:] - self._series[:-step]
        changes -= changes.mean(axis=0)
        spread = np.sqrt(squares(changes) / len(changes))
        varies = spread > self._rounding
        return self.setdefault(step, changes.compress(varies, axis=1) / spread[varies])


def _score(by_step: _Changes, cycle: Cycle, tuning: Tuning) -> float:
    """The correlation of changes a cycle apart, or 0 unless it stands out from a nearby lag's.

    A sharp cycle stands out from the lag before it, and a smooth one from a quarter cycle before.
    A smooth week passes for six days too, so how far it stands out cannot choose between lengths.
    """
    best, length = 0.0, cycle.length
    for step, offset in ((cycle.grain, cycle.grain), (cycle.step, max(2, length // 4))):
        changes = by_step[step]
        if not (pairs := changes[length:].size):
            continue
        at, near = (
            np.vdot(changes[k:], changes[:-k]) / changes[k:].size for k in (length, length - offset)
        )
        needed = max(tuning.faintest_cycle, tuning.surely_cyclic * np.sqrt(step / pairs))
        if min(at, 1) - max(near, 0) > needed:
            best = max(best, min(float(at), 1))
    return best


def usable(cycles: Sequence[Cycle], origin: int) -> list[Cycle]:
    """Those that have come round often enough by then."""
    return [cycle for cycle in cycles if _pairs(origin, cycle) >= FEWEST_PAIRS]


class Pattern(NamedTuple):
    """One cycle in some gaps. Each last two axes are the learner and the unit."""

    values: np.ndarray  # for every period
    # Of past changes, x the pattern's and y the gaps': the sums of xx, xy and yy.
    moments: np.ndarray
    changes: float  # how many independent ones those sums are worth


def pattern_of(
    gaps: np.ndarray, origin: int, places: np.ndarray, cycle: Cycle, tuning: Tuning
) -> Pattern:
    """From the past of the `gaps`, which are period by learner by unit.

    `places` has each period's place in the calendar, so that skipped ones do not shift the phase.
    """
    past, periods, step = gaps[:origin], np.arange(origin), cycle.step
    values = _pattern(past.reshape(origin, -1), places, cycle, tuning).reshape(gaps.shape)
    repeated = (periods >= cycle.length) | (periods + cycle.length < origin)
    seen = repeated[step:] & repeated[:-step]
    x, y = (series[step:] - series[:-step] for series in (values[:origin], past))
    if not seen.all():
        x, y = x[seen], y[seen]
    x -= x.mean(axis=0)
    moments = np.array([np.einsum("tlu,tlu->lu", *pair) for pair in ((x, x), (x, y), (y, y))])
    # Each pair of periods enters twice, and changes over a step overlap.
    return Pattern(values, moments, seen.sum() / (2 * np.sqrt(step)))


def follow(gaps: np.ndarray, pattern: Pattern, peers: int, tuning: Tuning) -> None:
    """Take the pattern, which this uses up, out of the gaps. The first `peers` show what is usual.

    A unit's share of it is the slope of its changes on its pattern's, shrunk towards that of all.
    """
    xx, xy, size = pattern.moments
    # A learner that fits a unit exactly leaves only rounding, which must say nothing of the others.
    size = np.where(size > 1e-20 * size.max(axis=0), size, np.inf)
    xx, xy = xx / size + 1e-12, xy / size
    own, usual = xy / xx, (xy[:, :peers].sum(axis=1) / xx[:, :peers].sum(axis=1))[:, None]
    variance = np.maximum(1 / xx - own**2, 0) / pattern.changes
    trust = tuning.cycles_differ**2 / (tuning.cycles_differ**2 + variance)
    gaps -= np.multiply(
        pattern.values, np.clip(usual + trust * (own - usual), 0, 1), pattern.values
    )


def _pattern(past: np.ndarray, places: np.ndarray, cycle: Cycle, tuning: Tuning) -> np.ndarray:
    """For each period, the mean detrended gap at its phase of the *other* cycles, the near most."""
    origin, length = len(past), cycle.length
    apart = _moving_mean(past, length)
    apart = _moving_mean(np.subtract(past, apart, out=apart), cycle.grain)
    # Whole cycles that end at the origin, and one more for the future.
    stop = places[origin - 1] + 1
    lead = -stop % length
    rows = lead + np.where(places < stop, places, stop + (places - stop) % length)
    reach = int(REACH * tuning.cycle_half_life)
    distance = np.abs(np.arange(-reach, reach + 1))
    weights = (distance > 0) * 0.5 ** (distance / tuning.cycle_half_life)

    def summed(values: np.ndarray) -> np.ndarray:
        table = np.zeros((lead + stop + length, values.shape[1]))
        table[rows[:origin]] = values
        sums = _moving_sum(table.reshape(-1, length * values.shape[1]), weights)
        return sums.reshape(table.shape).take(rows, axis=0)

    pattern, totals = summed(apart), summed(np.ones((origin, 1)))
    pattern *= 1 / np.where(totals > 0, totals, 1)
    return pattern


def _moving_mean(series: np.ndarray, width: int) -> np.ndarray:
    """Centred. Near each end it is the mean of the first or last whole window."""
    if width == 1:
        return series
    first = width // 2
    last = len(series) - width + first
    if width <= BLOCK:
        means = _moving_sum(series, np.full(width, 1 / width))
    else:
        sums, means = _running_sums(series, 1 / width), np.empty(series.shape)
        np.subtract(sums[width:], sums[:-width], out=means[first : last + 1])
    means[:first], means[last:] = means[first], means[last]
    return means


def _running_sums(rows: np.ndarray, factor: float) -> np.ndarray:
    """From zero, and times a factor. NumPy's own go column by column, at a third of the speed."""
    sums, lower = np.zeros((len(rows) + 1, rows.shape[1])), factor * np.tri(BLOCK)
    for start in range(0, len(rows), BLOCK):
        out = sums[start + 1 : start + 1 + BLOCK]
        np.matmul(lower[: len(out), : len(out)], rows[start : start + BLOCK], out=out)
        out += sums[start]
    return sums


def _moving_sum(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's neighbours under weights that are centred on it, with zeros beyond the ends."""
    band, sums = np.zeros((BLOCK, BLOCK + len(weights) - 1)), np.empty(rows.shape)
    lines = np.arange(BLOCK)[:, None]
    band[lines, lines + np.arange(len(weights))] = weights
    for start in range(0, len(rows), BLOCK):
        first, out = start - len(weights) // 2, sums[start : start + BLOCK]
        near = rows[max(first, 0) : first + band.shape[1]]
        np.matmul(band[: len(out), max(-first, 0) :][:, : len(near)], near, out=out)
    return sums
