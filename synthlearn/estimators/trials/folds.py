"""The folds of the cross-validation: which units are forecast, and from when.

Some controls, the placebos, are forecast as if treated from the real date, and again from earlier
origins. There the treated unit is forecast too, for as long as it stays untreated.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthlearn.data.panel import Panel
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.trials.cycles import find_cycles
from synthlearn.estimators.trials.tuning import Cycle, Tuning
from synthlearn.estimators.windows import MIN_TRAIN
from synthlearn.learners import kinds
from synthlearn.learners.blend import Training

Group = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Fold:
    """All that one round of trials depends on. Its learners train on the rows before `origin`."""

    panel: Panel
    settings: Settings
    tuning: Tuning
    origin: int
    donors: np.ndarray  # the panel's controls, ordered by their data
    history: np.ndarray  # their outcomes: period by donor
    placebos: np.ndarray  # the places among them of the placebos
    targets: Sequence[Group]  # the treated units, and perhaps each of them alone
    described: int = 0  # how many of the first targets get their weights on the controls
    cycles: tuple[Cycle, ...] = ()

    @property
    def horizon(self) -> int:
        return len(self.panel.calendar) - self.panel.start

    @property
    def end(self) -> int:
        return self.origin + self.horizon

    @property
    def untreated_for(self) -> int:
        """For how much of the horizon the targets' untreated outcomes are known."""
        return min(self.panel.start - self.origin, self.horizon)

    @property
    def lags(self) -> tuple[int, int]:
        """Changes over one period show noise, and over half the treatment's length, drift."""
        half = (self.panel.stop - self.panel.start) // 2 + 1
        return 1, max(1, min(half, self.origin // self.tuning.history_parts))

    @cached_property
    def placebo_outcomes(self) -> np.ndarray:
        return self.history[: self.end].take(self.placebos, axis=1)

    @cached_property
    def target_outcomes(self) -> np.ndarray:
        """Period by target. No treated outcome is read: the last untreated one holds its place."""
        untreated = self.panel.outcomes[: self.panel.start]
        means = np.column_stack([self.panel.mean_of(untreated, group) for group in self.targets])
        return means[np.minimum(np.arange(self.end), len(means) - 1)]

    @cached_property
    def outcomes(self) -> np.ndarray:
        """Of the placebo controls and then the targets: period by unit."""
        return np.hstack([self.placebo_outcomes, self.target_outcomes])

    def training(self) -> Training:
        """Made afresh, since its views of the data are too large to keep for every round."""
        past = slice(self.origin)
        return Training(self.history[past], self.target_outcomes[past], self.panel.scale.logged)

    def has_controls_of(self, other: "Fold") -> bool:
        """Whether the other has the same controls in all of its periods, as cohorts mostly do."""
        periods = len(self.history)
        return (
            self.panel.scale.logged == other.panel.scale.logged
            and np.array_equal(self.donors, other.donors)
            and np.array_equal(self.panel.places, other.panel.places[:periods])
            and np.array_equal(self.history, other.history[:periods])
        )


def schedule(
    panel: Panel, targets: Sequence[Group], settings: Settings, tuning: Tuning
) -> list[Fold]:
    """The real date, then earlier ones. At those, the only target is the treated units' average."""
    if len(settings.ensemble) == 1:  # a lone learner stays as published
        tuning = replace(tuning, bound=None, cycles=())
    donors = panel.ordered_controls(range(panel.start))
    shared = kinds.only_blends(settings.ensemble)
    work = tuning.shared_work if shared else tuning.own_fits
    history = panel.outcomes.take(donors, axis=1)
    # Controls that move as one forecast each other exactly, so their trials would be all rounding.
    alike = panel.start > MIN_TRAIN and _move_as_one(history[: panel.start], bool(tuning.like_size))
    count = 1 if alike else len(donors)
    dates = tuning.dates_with_few if count < tuning.few_controls else work.dates
    now, earlier = _spread(count, work.placebos_now), _spread(count, work.placebos_earlier)
    real = Fold(panel, settings, tuning, panel.start, donors, history, now, targets)
    if tuning.cycles:
        cycles = find_cycles(real.training(), history, now, panel.places, tuning)
        real = replace(real, cycles=cycles)
    origins = _origins(panel.start, panel.stop - panel.start, dates, tuning)
    return [
        real,
        *(replace(real, origin=s, placebos=earlier, targets=[panel.treated]) for s in origins),
    ]


def _move_as_one(past: np.ndarray, or_by_shares: bool) -> bool:
    """Whether the columns differ by constants alone, or perhaps by factors alone."""

    def by_amounts(rows: np.ndarray) -> bool:
        return bool(np.ptp(rows - rows[0], axis=1).max() <= 1e-12 * np.abs(rows).max())

    def by_shares(rows: np.ndarray) -> bool:
        sizes = np.abs(rows).max(axis=0)
        return bool(np.ptp(rows / np.where(sizes > 0, sizes, 1), axis=1).max() <= 1e-12)

    ends = past[[0, -1]]  # which nearly always settle it
    tests = [by_amounts, by_shares] if or_by_shares else [by_amounts]
    return any(alike(ends) and alike(past) for alike in tests)


def _origins(start: int, duration: int, dates: int, tuning: Tuning) -> range:
    """Latest first. They lie on a lattice, so that analyses of nearby dates share them."""
    part = start // tuning.history_parts
    last = start - max(1, min(duration, part))
    first = max(MIN_TRAIN, part, last - duration * dates)
    step = 2 ** int(np.log2(max(1, (last - first) / (dates - 1))))
    return range(last - last % step, first - 1, -step)[:dates]


def _spread(donors: int, most: int) -> np.ndarray:
    """Evenly spaced places. A lone control has no other to be forecast from."""
    count = min(donors, most) if donors > 1 else 0
    return np.linspace(0, donors - 1, count).round().astype(int)
