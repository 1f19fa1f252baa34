"""Two floors under a group's error, which trials of single controls would understate.

A group can be quiet by luck, and surely is if it was chosen for that. And a slow shock that its
members share does not average out, as their own noise does.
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

    def factor(self, tuning: Tuning, groups: float = 1) -> float:
        """On the trials' standard error. These may be the means of several `groups`' floors."""
        past = tuning.past_margin ** (1 / groups) * self.own_past
        return max(1, self.like_controls, past ** (self.size / (self.size + tuning.half_shared)))


def like_controls(real: Fold, own: np.ndarray) -> float:
    """The least scale of a group, from the placebo controls' `own` at its members' levels."""
    panel, tuning = real.panel, real.tuning
    if not len(own):
        return 0.0
    levels, noise = real.placebo_outcomes[: real.origin].mean(axis=0), np.sqrt(own)
    differ = np.ptp(levels) > 1e-9 * np.abs(real.placebo_outcomes[: real.origin]).max()
    apart = levels - levels.mean()
    slope = apart @ noise / (apart @ apart) if differ else 0.0
    members = panel.outcomes[: real.origin, panel.treated].mean(axis=0)
    members = np.clip(members, levels.min(), levels.max())  # the line says nothing beyond them
    expected = np.maximum(noise.mean() + slope * (members - levels.mean()), 0)
    luck = min(1, tuning.lucky_periods / real.origin)
    return float(np.sqrt(luck) * np.linalg.norm(expected * panel.masses / panel.masses.sum()))


def own_past(real: Fold, baseline: Baseline, controls: np.ndarray) -> float:
    """How much worse the group's past windows were forecast, for its noise, than the controls'."""
    panel, tuning, start = real.panel, real.tuning, real.origin
    series = np.vstack([baseline.gaps, controls])
    noise = np.sqrt(np.mean(np.diff(series) ** 2, axis=1))
    varies = noise > 1e-9 * np.abs(real.history[:start]).max()
    if not (varies[0] and varies[1:].any()):
        return 1.0
    part = start // tuning.history_parts
    length = max(1, min(panel.stop - start, part))
    first, last = max(2, part // 2), start - length
    origins = np.arange(last, first - 1, -1 - (last - first) // tuning.past_windows)
    errors = window_errors(series[varies], baseline.weights, origins, length)
    group, *others = np.sqrt(np.mean(errors**2, axis=1)) / noise[varies]
    return float(group / (np.mean(others) or np.inf))
