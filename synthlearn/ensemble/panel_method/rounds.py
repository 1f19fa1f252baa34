"""A round of trials: from its forecasts to the few measures of their gaps that later steps read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from synthlearn.ensemble.panel_method.forecasts import Forecasts
from synthlearn.ensemble.panel_method.memory import fading, memories
from synthlearn.ensemble.panel_method.stages import Stage
from synthlearn.ensemble.panel_method.tuning import Tuning

TREATED = -1  # in place of a control's number


@dataclass(frozen=True, eq=False)
class Gaps:
    """Outcomes less forecasts, of units in one round or in many. Each last axis is the unit."""

    unit: np.ndarray
    origin: np.ndarray
    averaged: np.ndarray  # how many equal units it is the mean of
    known: np.ndarray  # for how much of the horizon its truth is known; if at all, it is a trial
    later: np.ndarray  # learner by horizon: the gaps from the origin on
    recent: np.ndarray  # learner by memory: averages of the gaps before it
    changes: np.ndarray  # learner by learner: mean products of those gaps' changes, over both lags
    yardstick: np.ndarray  # the same for the yardstick's gaps
    noise: np.ndarray  # the size of their changes over one period
    size: np.ndarray  # the log of its size over that of the treated units' average
    distance: np.ndarray  # of its past outcomes from those of the treated units' average

    @classmethod
    def stacked(cls, parts: Sequence[Gaps]) -> Gaps:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in names))

    def where(self, chosen: np.ndarray) -> Gaps:
        return Gaps(**{name: values.compress(chosen, -1) for name, values in vars(self).items()})

    def by_round(self) -> dict[int, np.ndarray]:
        """For each origin, which of the units are forecast from it."""
        return {origin: self.origin == origin for origin in set(self.origin.tolist())}


def play(stage: Stage, forecasts: Forecasts) -> Gaps:
    origin, tuning, panel, known = stage.origin, stage.tuning, stage.panel, stage.untreated_for
    unit = np.append(stage.donors[stage.cast], [TREATED] * len(stage.targets))
    treated, averaged = unit == TREATED, np.ones(len(unit))
    averaged[treated] = [panel.group_size if len(group) > 1 else 1 for group in stage.targets]
    outcomes, sizes = stage.outcomes, forecasts.sizes
    # Unit by learner by period, since a long past is read fastest along the last axis.
    gaps = np.empty((len(unit), len(forecasts.by_learner), stage.end))
    for learner, forecast in enumerate(forecasts.by_learner.values()):
        np.subtract(outcomes, forecast.values, out=gaps[:, learner])
    past, later = gaps[..., :origin], _unit_last(gaps[..., origin:]).copy()
    if known:  # a trial that runs into the real treatment keeps its last untreated gap
        later[:, known:, treated] = later[:, known - 1 : known, treated]

    # Changes over one period show noise, and over half the treatment's length, drift.
    lag = max(1, min((panel.stop - panel.start) // 2 + 1, origin // tuning.history_parts))
    plain = np.stack([(outcomes - each.values)[:, :origin] for each in forecasts.yardsticks], 1)
    noise, drift = (np.diagonal(_change_products(plain, k, tuning)) for k in (1, lag))
    memory = memories(origin, tuning)
    apart = outcomes[:, :origin] - panel.y[:origin]
    return Gaps(
        unit=unit,
        origin=np.full(len(unit), origin),
        averaged=averaged,
        known=np.where(treated, known, stage.horizon),
        later=later,
        recent=_unit_last(past @ memory.T),
        changes=_change_products(past, 1, tuning) + _change_products(past, lag, tuning),
        yardstick=np.min(noise + drift, axis=1),
        noise=np.sqrt(noise.min(axis=1)),
        size=np.log(np.append(sizes.controls[stage.cast], sizes.targets) / sizes.targets[0]),
        distance=np.mean((apart @ memory.T) ** 2, axis=1),
    )


def _change_products(past: np.ndarray, lag: int, tuning: Tuning) -> np.ndarray:
    """Learner by learner by unit: mean products of changes over a lag, the recent counting most."""
    changes = past[..., lag:] - past[..., :-lag]
    changes *= np.sqrt(fading(changes.shape[-1], past.shape[-1], tuning))
    return _unit_last(changes @ changes.transpose(0, 2, 1))


def _unit_last(by_unit: np.ndarray) -> np.ndarray:
    return by_unit.transpose(1, 2, 0)
