"""From trials to an interval: each unit's scale, and the ensemble's errors over those scales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from synthlearn.estimators.trials.combine import Ensemble
from synthlearn.estimators.trials.folds import Fold
from synthlearn.estimators.trials.forecasts import Forecasts
from synthlearn.estimators.trials.rounds import TREATED, Gaps
from synthlearn.estimators.trials.tuning import Tuning
from synthlearn.learners.solvers.views import Pair
from synthlearn.medians import median


class EffectiveTrials(NamedTuple):
    """How many independent trials the rounds amount to."""

    now: float
    earlier: float

    @classmethod
    def of(cls, real: Fold, earlier: Sequence[Fold]) -> EffectiveTrials:
        now, panel = max(len(real.placebos) - 1, 0), real.panel
        if not earlier:
            return cls(now, 0)
        # A unit's trials at earlier dates overlap: count those that would fit end to end.
        covered = panel.start - min(fold.origin for fold in earlier)
        units = len(panel.controls) if any(len(s.placebos) for s in (real, *earlier)) else 1
        return cls(now, max(1, units * covered / (panel.stop - panel.start)))

    @property
    def independent(self) -> float:
        return self.now + self.earlier


@dataclass(frozen=True, eq=False)
class Trials:
    """The ensemble's trials, a row each. Those at the real date come first."""

    units: np.ndarray  # or TREATED
    origins: np.ndarray
    scales: np.ndarray
    errors: np.ndarray  # trial by horizon, over the trial's scale
    shares: np.ndarray  # of the evidence on the size of an error
    independent: float  # how many would not overlap
    losses: np.ndarray  # each learner's mean squared error, then the ensemble's
    paths: np.ndarray  # the gaps in every period, of those at the real date


def own_variances(gaps: Gaps, ensemble: Ensemble, tuning: Tuning) -> np.ndarray:
    """The part of each unit's squared scale that its own forecasts and past supply."""
    weights, errors = ensemble.weights, ensemble.anchors.att_errors(gaps)
    disagreement = weights @ (errors - weights @ errors) ** 2  # any outcome cancels out of it
    changes = np.maximum(weights @ (weights @ gaps.changes), 0)
    return tuning.disagreement * disagreement + changes + gaps.yardstick


def scales(gaps: Gaps, own: np.ndarray, tuning: Tuning) -> np.ndarray:
    """The size of error to expect of each unit, up to a factor that the trials supply."""
    typical = np.zeros(len(own))
    for members in gaps.by_round().values():
        if (controls := members & (gaps.unit != TREATED)).any():
            for_size = np.exp(_growth(gaps.size[controls], own[controls], tuning) * gaps.size)
            typical[members] = median((own / for_size)[controls]) * for_size[members]
    return np.sqrt(own + tuning.typical_share * typical / gaps.averaged)


def beyond_range(sizes: Pair, tuning: Tuning) -> np.ndarray:
    """A factor on each target's scale, for how much larger it is than every control."""
    if len(sizes.controls) < tuning.fewest_to_judge:  # of a few, any unit may be the largest
        return np.ones(len(sizes.targets))
    return 1 + tuning.beyond_range * np.clip(np.log(sizes.targets / sizes.controls.max()), 0, 1)


def own_record(real: Fold, trials: Trials, evaluated: slice) -> float:
    """A factor on a lone unit's scale: its errors at earlier dates over the others', shrunk."""
    sizes, own = np.abs(trials.errors[:, evaluated].mean(axis=1)), trials.units == TREATED
    if real.tuning.record_prior is None or not own.any():
        return 1.0
    dates, panel = trials.origins[own], real.panel
    usual = np.array([sizes[trials.origins == date].mean() for date in dates])
    ratios = np.divide(sizes[own], usual, out=np.ones(len(dates)), where=usual > 1e-6)
    apart = np.clip((panel.start - dates.min()) / (panel.stop - panel.start), 1, len(dates))
    return float(1 + (ratios.mean() - 1) * apart / (apart + real.tuning.record_prior))


def _growth(log_sizes: np.ndarray, own: np.ndarray, tuning: Tuning) -> float:
    """The power of its size that a control's variance grows with: 1 for counts, 2 for shares."""
    varies = own > 1e-12 * median(own)
    if not tuning.typical_by_size or varies.sum() < tuning.fewest_to_judge:
        return 0.0
    apart = log_sizes[varies] - log_sizes[varies].mean()
    # Sizes that barely differ say nothing of the power, and the 1 then keeps it near 0.
    return float(np.clip(apart @ np.log(own[varies]) / (1 + apart @ apart), 0, 2))


def standardised(
    real: Fold,
    forecasts: Forecasts,
    trials: Gaps,
    scale: np.ndarray,
    ensemble: Ensemble,
    effective: EffectiveTrials,
) -> Trials:
    errors = np.tensordot(ensemble.weights, ensemble.anchors.errors(trials), 1).T
    # Past the real date the treated unit's error is unknown, and taken to grow as a walk's does.
    horizons = np.arange(1, real.horizon + 1)
    errors = errors * np.sqrt(np.maximum(1, horizons / trials.known[:, None]))

    if real.tuning.largest_error is not None:
        sizes = np.sqrt(np.mean(errors**2, axis=1))
        usual = median(sizes / np.where(scale > 0, scale, np.inf)) or np.inf
        scale = np.maximum(scale, sizes / (real.tuning.largest_error * usual))

    now, most = trials.origin == real.origin, real.tuning.earlier_trials
    earlier = effective.earlier * most / (effective.earlier + most)
    shares = np.where(now, effective.now / max(now.sum(), 1), earlier / max((~now).sum(), 1))
    return Trials(
        units=trials.unit,
        origins=trials.origin,
        scales=scale,
        errors=errors / np.where(scale > 0, scale, np.inf)[:, None],
        shares=shares / shares.sum(),
        independent=effective.independent,
        losses=ensemble.losses,
        paths=np.hstack([_past_gaps(real, forecasts, trials.where(now), ensemble), errors[now]]),
    )


def _past_gaps(real: Fold, forecasts: Forecasts, placebos: Gaps, ensemble: Ensemble) -> np.ndarray:
    """The ensemble's before the real date, from its first anchor: placebo control by period."""
    gaps = ensemble.weights @ forecasts.gaps[: real.origin, :, : len(real.placebos)]
    anchors = np.einsum("lm,lmu->lu", ensemble.anchors.by_horizon[:, 0], placebos.recent)
    return np.ascontiguousarray((gaps - ensemble.weights @ anchors).T)
