"""Cycles: finding their lengths, and following the part of one that a unit's controls lack."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from synthlearn.ensemble.panel_method.market import market
from synthlearn.ensemble.panel_method.tuning import Cycle, Tuning
from synthlearn.learners.blend import Training

FEWEST_PAIRS = 3  # of changes one cycle apart
REACH = 4  # half-lives, beyond which another cycle's weight is nothing to speak of
NEARLY = 0.5  # a cycle repeats at its multiples too, so one with this share of their score wins


def find_cycles(
    training: Training, outcomes: np.ndarray, cast: np.ndarray, places: np.ndarray, tuning: Tuning
) -> tuple[Cycle, ...]:
    """Those of the cast controls against the market, or of the treated unit, against it or not."""
    start, left = len(training.raw.controls), market(training, outcomes)
    sources = [left.controls[:, cast].T, left.targets[:, :1].T, training.raw.targets[:, :1].T]
    rounding = 1e-9 * max(np.abs(each).max() for each in training.raw)
    found: list[Cycle] = []
    # Two at most, one made of the other: a day and a week, or a week and a year. A smoothed one
    # hides its grain's own cycle, so it comes second.
    for smoothed in (False, True):
        scores = {
            cycle: max(_score(series, cycle, rounding, tuning) for series in sources)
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
        sources = [_without(series, found[-1], places) for series in sources]
    return tuple(found)


def _pairs(periods: int, cycle: Cycle) -> int:
    return periods - cycle.length - cycle.step


def _without(series: np.ndarray, cycle: Cycle, places: np.ndarray) -> np.ndarray:
    """Less each phase's mean, so that what is left repeats at no multiple of the cycle."""
    apart = series - _moving_mean(series, cycle.length)
    seen, phases = np.unique(places[: series.shape[1]] % cycle.length, return_inverse=True)
    means = [apart[:, phases == phase].mean(axis=1) for phase in range(len(seen))]
    return series - np.array(means).T[:, phases]


def _score(series: np.ndarray, cycle: Cycle, rounding: float, tuning: Tuning) -> float:
    """The correlation of changes a cycle apart, or 0 unless it stands out from a nearby lag's.

    A sharp cycle stands out from the lag before it, and a smooth one from a quarter cycle before.
    A smooth week passes for six days too, so how far it stands out cannot choose between lengths.
    """
    best, length = 0.0, cycle.length
    for step, offset in ((cycle.grain, cycle.grain), (cycle.step, max(2, length // 4))):
        changes = series[:, step:] - series[:, :-step]
        changes = changes - changes.mean(axis=1, keepdims=True)
        spread = changes.std(axis=1)
        changes = changes[spread > rounding] / spread[spread > rounding, None]
        if not (pairs := changes[:, length:].size):
            continue
        at, near = (np.mean(changes[:, k:] * changes[:, :-k]) for k in (length, length - offset))
        needed = max(tuning.faintest_cycle, tuning.surely_cyclic * np.sqrt(step / pairs))
        if min(at, 1) - max(near, 0) > needed:
            best = max(best, min(float(at), 1))
    return best


def follow(
    past: np.ndarray, places: np.ndarray, cycles: Sequence[Cycle], peers: int, tuning: Tuning
) -> np.ndarray:
    """What to add to forecasts with these past gaps. The first `peers` units show what is usual.

    `places` has each period's place in the calendar, so that skipped ones do not shift the phase.
    """
    units, origin = past.shape
    found = np.zeros((units, len(places)))
    for cycle in cycles:
        if _pairs(origin, cycle) >= FEWEST_PAIRS:
            left = past - found[:, :origin]
            pattern = _pattern(left, places, cycle, tuning)
            strengths = _strengths(left, pattern[:, :origin], cycle, peers, tuning)
            found += strengths[:, None] * pattern
    return found


def _pattern(past: np.ndarray, places: np.ndarray, cycle: Cycle, tuning: Tuning) -> np.ndarray:
    """For each period, the mean detrended gap at its phase of the *other* cycles, the near most."""
    from scipy.ndimage import correlate1d

    (units, origin), length = past.shape, cycle.length
    apart = _moving_mean(past - _moving_mean(past, length), cycle.grain)
    # Whole cycles that end at the origin, and one more for the future. A last row marks the data.
    stop = places[origin - 1] + 1
    lead = -stop % length
    table = np.zeros((units + 1, lead + stop + length))
    table[:, lead + places[:origin]] = np.vstack([apart, np.ones(origin)])
    table = table.reshape(units + 1, -1, length)
    reach = min(table.shape[1], int(REACH * tuning.cycle_half_life))
    distance = np.abs(np.arange(-reach, reach + 1))
    weights = (distance > 0) * 0.5 ** (distance / tuning.cycle_half_life)
    sums = correlate1d(table, weights, axis=1, mode="constant").reshape(units + 1, -1)[:, lead:]
    pattern = sums[:-1] / np.where(sums[-1] > 0, sums[-1], 1)
    return pattern[:, np.where(places < stop, places, stop + (places - stop) % length)]


def _strengths(
    past: np.ndarray, pattern: np.ndarray, cycle: Cycle, peers: int, tuning: Tuning
) -> np.ndarray:
    """Each unit's slope of its changes on its pattern's, shrunk towards that of all."""
    periods, step = np.arange(past.shape[1]), cycle.step
    repeated = (periods >= cycle.length) | (periods + cycle.length < len(periods))
    seen = repeated[step:] & repeated[:-step]
    x, y = ((series[:, step:] - series[:, :-step])[:, seen] for series in (pattern, past))
    x = x - x.mean(axis=1, keepdims=True)
    size = np.sum(y**2, axis=1) + 1e-300
    xx, xy = np.sum(x**2, axis=1) / size + 1e-12, np.sum(x * y, axis=1) / size
    own, usual = xy / xx, xy[:peers].sum() / xx[:peers].sum()
    # Each pair of periods enters twice, and changes over a step overlap.
    variance = np.maximum(1 / xx - own**2, 0) * 2 * np.sqrt(step) / seen.sum()
    trust = tuning.cycles_differ**2 / (tuning.cycles_differ**2 + variance)
    return np.asarray(np.clip(usual + trust * (own - usual), 0, 1))


def _moving_mean(series: np.ndarray, width: int) -> np.ndarray:
    """Centred. Near each end it is the mean of the first or last whole window."""
    if width == 1:
        return series
    periods, level = series.shape[1], series[:, :1]
    sums = np.pad((series - level).cumsum(axis=1), ((0, 0), (1, 0)))
    first = np.clip(np.arange(periods) - width // 2, 0, periods - width)
    return level + (sums[:, first + width] - sums[:, first]) / width
