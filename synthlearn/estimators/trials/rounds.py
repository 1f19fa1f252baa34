"""A round of trials: from its forecasts to the few measures of their gaps that later steps read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from synthlearn.estimators.trials.folds import Fold
from synthlearn.estimators.trials.forecasts import Forecasts
from synthlearn.estimators.trials.memory import fading, memories
from synthlearn.estimators.trials.tuning import Tuning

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


def measure(fold: Fold, forecasts: Forecasts) -> Gaps:
    origin, tuning, panel, known = fold.origin, fold.tuning, fold.panel, fold.untreated_for
    unit = np.append(fold.donors[fold.placebos], [TREATED] * len(fold.targets))
    treated, averaged = unit == TREATED, np.ones(len(unit))
    averaged[treated] = [panel.group_size if len(group) > 1 else 1 for group in fold.targets]
    sizes, gaps = forecasts.sizes, forecasts.gaps
    past, later = gaps[:origin], gaps[origin:].transpose(1, 0, 2).copy()
    if known:  # a trial that runs into the real treatment keeps its last untreated gap
        later[:, known:, treated] = later[:, known - 1 : known, treated]

    noise, drift = (
        np.array([_mean_squares(each[:origin], k, tuning) for each in forecasts.yardsticks])
        for k in fold.lags
    )
    memory = memories(origin, tuning)
    apart = fold.outcomes[:origin] - panel.y[:origin, None]
    return Gaps(
        unit=unit,
        origin=np.full(len(unit), origin),
        averaged=averaged,
        known=np.where(treated, known, fold.horizon),
        later=later,
        recent=memory @ past.transpose(1, 0, 2),
        changes=_mean_products(past, fold.lags, tuning),
        yardstick=np.min(noise + drift, axis=0),
        noise=np.sqrt(noise.min(axis=0)),
        size=np.log(np.append(sizes.controls[fold.placebos], sizes.targets) / sizes.targets[0]),
        distance=np.mean((memory @ apart) ** 2, axis=0),
    )


def _mean_squares(past: np.ndarray, lag: int, tuning: Tuning) -> np.ndarray:
    """Each column's mean squared change over a lag, the recent counting most."""
    changes = past[lag:] - past[:-lag]
    return np.asarray(fading(len(changes), len(past), tuning) @ np.square(changes, out=changes))


def _mean_products(past: np.ndarray, lags: Sequence[int], tuning: Tuning) -> np.ndarray:
    """The same for each pair of learners, summed over lags: learner by learner by unit."""
    periods, learners, units = past.shape
    # Every series end to end, so that a change is one subtraction. Those across a seam count 0.
    chain = past.reshape(periods, -1).T.ravel()
    changes, products = np.zeros((learners, units, periods)), np.zeros((learners, learners, units))
    for lag in lags:
        np.subtract(chain[lag:], chain[:-lag], out=changes.reshape(-1)[lag:])
        changes *= np.sqrt(np.append(np.zeros(lag), fading(periods - lag, periods, tuning)))
        for k in range(learners):  # as dot products, which BLAS does faster than so thin a matrix's
            dots = (changes[k:, :, None] @ changes[k, :, :, None])[..., 0, 0]
            products[k, k:] += dots
            products[k + 1 :, k] += dots[1:]
    return products
