"""What a cohort adds to the error of a sum over cohorts, after its date or before it."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from synthlearn.estimators.trials.estimate import TrialFit
from synthlearn.inference.case import Case
from synthlearn.inference.models import Part, Paths
from synthlearn.medians import median


class Term(NamedTuple):
    """The error of its mean gap over some periods."""

    alone: float  # the t scale, with neither floors nor slopes
    among_many: float  # its standard deviation, without the allowance for luck in its own scale
    slopes: float  # the standard deviation that they add
    controls: np.ndarray  # the placebo controls' standardised errors in those periods


def since_date(part: Part) -> Term:
    fit, start = part.case.trial_fit(), part.case.panel.start
    trials, z = fit.trials, part.mean(fit.trials.errors, start)
    alone, among_many = _spreads(z, trials.shares, trials.scales, fit)
    slopes = float(np.linalg.norm(part.mean(fit.slope_errors, start)))
    scale = fit.scale * from_reference(part)
    controls = z[: len(trials.paths)] if part.reference is None else part.effect(_scaled(fit))
    return Term(scale * alone, scale * among_many, slopes, controls)


def from_reference(part: Part) -> float:
    """The factor by which a reference period, in place of the baseline, moves the controls' errors.

    One more control is taken to err as much in that period as in these, and independently.
    """
    if part.reference is None:
        return 1.0
    paths = _scaled(part.case.trial_fit())
    usual = np.abs(part.mean(paths)).sum()
    seen = np.abs(part.effect(paths)).sum() / usual if usual else np.sqrt(2)
    return float((len(paths) * seen + np.sqrt(2)) / (len(paths) + 1))


def trial_paths(case: Case) -> Paths:
    trials = case.trial_fit().trials
    return Paths(trials.units[: len(trials.paths)], trials.paths)


def _scaled(fit: TrialFit) -> np.ndarray:
    scales = fit.trials.scales[: len(fit.trials.paths), None]
    return np.asarray(fit.trials.paths / np.where(scales > 0, scales, np.inf))


def before_date(part: Part) -> Term:
    """From the controls' gaps there, for the noise in each one's changes.

    A trend, which the band should show, leaves changes all but alone.
    """
    fit, start = part.case.trial_fit(), part.case.panel.start
    past, count = _past(part.case, part.reference), len(fit.trials.paths)
    if not past.noise.any():  # no control has a peer
        spread = float(fit.gaps[:start].std(ddof=1) * (1 if part.reference is None else np.sqrt(2)))
        return Term(spread, spread, 0.0, np.zeros(count))
    z = part.effect(fit.trials.paths) / np.where(past.noise > 0, past.noise, np.inf)
    # The other periods count as earlier trials do, and decide where controls are few.
    counts = np.repeat([count - 1, fit.tuning.earlier_trials], count)
    shares, scales = counts / counts.sum(), np.tile(past.noise, 2)
    alone, _ = _spreads(np.append(z, past.mean_size), shares, scales, fit)
    _, among_many = _spreads(np.append(z, past.root_mean_square), shares, scales, fit)
    return Term(past.own_noise * alone, past.own_noise * among_many, 0.0, z)


class _Past(NamedTuple):
    """What all the periods before a date have in common. Each array is by control."""

    own_noise: float
    noise: np.ndarray
    mean_size: np.ndarray  # of its gaps, over its noise
    root_mean_square: np.ndarray


def _past(case: Case, reference: int | None) -> _Past:
    if reference not in (known := _PASTS.setdefault(case, {})):
        fit, start = case.trial_fit(), case.panel.start
        past = fit.trials.paths[:, :start]
        noise = np.diff(past).std(axis=1)
        z = past if reference is None else past - past[:, [reference]]
        z = z / np.where(noise > 0, noise, np.inf)[:, None]
        sizes = np.abs(z).mean(axis=1), np.sqrt(np.mean(z**2, axis=1))
        known[reference] = _Past(np.diff(fit.gaps[:start]).std(), noise, *sizes)
    return known[reference]


_PASTS = WeakKeyDictionary[Case, dict[int | None, _Past]]()  # an event study asks for every period


def _spreads(
    z: np.ndarray, shares: np.ndarray, scales: np.ndarray, fit: TrialFit
) -> tuple[float, float]:
    tuning = fit.tuning
    typical = median(scales) or scales.max() or 1.0
    weights = shares * np.minimum(scales / typical, tuning.largest_scale) ** 2
    alone = fit.optimism * shares @ np.abs(z) / tuning.mean_size
    return float(alone), float(np.sqrt(weights @ z**2 / (weights.sum() or 1.0)))
