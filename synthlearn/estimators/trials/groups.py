"""Two floors under a group's error, which trials of single controls would understate.

A group can be quiet by luck, and surely is if it was chosen for that. And a slow shock that its
members share does not average out, as their own noise does.

Under method="auto" the moves that controls make too are no such shock: see `_common_factors`.
"""

from typing import NamedTuple

import numpy as np

from synthlearn.estimators.baseline import Baseline, window_errors
from synthlearn.estimators.trials.folds import Fold
from synthlearn.estimators.trials.tuning import Tuning


class Floors(NamedTuple):
    """The defaults are a lone unit's, and leave its error as it is."""

    like_controls: float = 0  # the least scale, over the group's own
    own_past: float = 1
    size: float = 0  # of the group
    unshared: float = 1  # the part of its scale that is left without the controls' factors

    def factor(self, tuning: Tuning, groups: float = 1) -> float:
        """On the trials' standard error. These may be the means of several `groups`' floors."""
        past = tuning.past_margin ** (1 / groups) * self.own_past
        past = max(1, past ** (self.size / (self.size + tuning.half_shared)))
        return max(self.like_controls, self.unshared * past)


def like_controls(real: Fold, own: np.ndarray) -> float:
    """The least scale of a group, from the placebo controls' `own` at its members' levels."""
    panel, tuning = real.panel, real.tuning
    if not len(own):
        return 0.0
    levels, noise = real.placebo_outcomes[: real.origin].mean(axis=0), np.sqrt(own)
    members = panel.outcomes[: real.origin, panel.treated].mean(axis=0)
    differ = np.ptp(levels) > 1e-9 * np.abs(real.placebo_outcomes[: real.origin]).max()
    if panel.exposure is not None:  # a rate's noise goes by the count behind it, not by its level
        by_count = 1 / np.sqrt(1 + panel.exposure[: real.origin].mean(axis=0))
        levels, members = by_count[real.donors[real.placebos]], by_count[list(panel.treated)]
        differ = np.ptp(levels) > 1e-9
    apart = levels - levels.mean()
    slope = apart @ noise / (apart @ apart) if differ else 0.0
    members = np.clip(members, levels.min(), levels.max())  # the line says nothing beyond them
    expected = np.maximum(noise.mean() + slope * (members - levels.mean()), 0)
    luck = min(1, tuning.lucky_periods / real.origin)
    return float(np.sqrt(luck) * np.linalg.norm(expected * panel.masses / panel.masses.sum()))


def floors(real: Fold, least: float, baseline: Baseline, controls: np.ndarray) -> Floors:
    """From the group's past gaps, and those of the placebo `controls`."""
    series, size = np.vstack([baseline.gaps, controls]), real.panel.group_size
    noise = np.sqrt(np.mean(np.diff(series) ** 2, axis=1))
    varies = noise > 1e-9 * np.abs(real.history[: real.origin]).max()
    if not (varies[0] and varies[1:].any()):
        return Floors(least, size=size)
    whole = own = series[varies] / noise[varies, None]
    if real.tuning.common_factors:
        factors = _common_factors(whole[1:], real.tuning)
        loadings = series[varies] @ factors
        # The trials say nothing of a group that leans on a factor harder than any control does.
        if (np.abs(loadings[0]) <= np.abs(loadings[1:]).max(axis=0)).all():
            own = whole - whole @ factors @ factors.T
    group, *others = _window_errors(real, np.vstack([own[0], whole[1:]]), baseline.weights)
    left = _changes(real, own) / _changes(real, whole)
    unshared = min(1.0, float(np.sqrt(left[0] / left[1:].mean())))
    return Floors(least, float(group / (np.mean(others) or np.inf)), size, unshared)


def _common_factors(gaps: np.ndarray, tuning: Tuning) -> np.ndarray:
    """The principal components of the controls' past gaps that stand out: period by factor.

    Where adopters lean on these, averaging leaves little else in their gaps, and the scale would
    take it for noise. But the trials at the real date show what such factors did to the errors.
    """
    gaps = gaps - gaps.mean(axis=1, keepdims=True)
    _, sizes, factors = np.linalg.svd(gaps, full_matrices=False)
    shape = min(gaps.shape) / max(gaps.shape)
    # Gavish and Donoho's (2014) threshold, for noise of an unknown size.
    threshold = np.polyval([0.56, -0.95, 1.82, 1.43], shape) * np.median(sizes)
    most = min(gaps.shape) // tuning.series_per_factor
    return np.asarray(factors[: min(most, np.sum(sizes > max(threshold, 1e-9 * sizes[0])))].T)


def _window_errors(real: Fold, series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The typical error of each series' past windows."""
    tuning, start = real.tuning, real.origin
    part = start // tuning.history_parts
    length = max(1, min(real.panel.stop - start, part))
    first, last = max(2, part // 2), start - length
    origins = np.arange(last, first - 1, -1 - (last - first) // tuning.past_windows)
    return np.sqrt(np.mean(window_errors(series, weights, origins, length) ** 2, axis=1))


def _changes(real: Fold, series: np.ndarray) -> np.ndarray:
    """Each series' mean squared change, summed over the two lags that make a scale."""
    return np.sum([np.mean((series[:, k:] - series[:, :-k]) ** 2, axis=1) for k in real.lags], 0)
