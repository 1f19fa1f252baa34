"""From trials to an ensemble: each trial's weight, and each learner's anchor and weight."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthlearn.data.panel import Panel
from synthlearn.estimators.trials.rounds import TREATED, Gaps
from synthlearn.estimators.trials.tuning import Tuning
from synthlearn.medians import median


@dataclass(frozen=True, eq=False)
class Anchors:
    """The average of its recent gaps by which each learner's forecast is moved."""

    by_horizon: np.ndarray  # learner by horizon by memory; each row sums to one, or is zero
    evaluated: slice  # the horizons that the ATT covers

    @cached_property
    def of_att(self) -> np.ndarray:
        """Learner by memory."""
        return self.by_horizon[:, self.evaluated].mean(axis=1)

    def errors(self, gaps: Gaps) -> np.ndarray:
        """Learner by horizon by unit."""
        return gaps.later - self.by_horizon @ gaps.recent

    def att_errors(self, gaps: Gaps) -> np.ndarray:
        """Their mean over the evaluated horizons: learner by unit."""
        anchored = np.einsum("lm,lmu->lu", self.of_att, gaps.recent)
        return gaps.later[:, self.evaluated].mean(axis=1) - anchored


@dataclass(frozen=True, eq=False)
class Ensemble:
    anchors: Anchors
    weights: np.ndarray
    losses: np.ndarray  # each learner's mean squared error in the trials, then the ensemble's

    @property
    def anchored(self) -> bool:
        return len(self.weights) > 1


def combine(
    panel: Panel, trials: Gaps, evaluated: slice, independent: float, tuning: Tuning
) -> Ensemble:
    if tuning.like_size:
        trials = _within_reach(trials)
    learners, horizon, _ = trials.later.shape
    alone = learners == 1  # it gets no anchor, and so stays as published
    prior = np.zeros(len(tuning.prior)) if alone else np.array(tuning.prior)
    anchors = Anchors(np.tile(prior, (learners, horizon, 1)), evaluated)
    trial_weights = _trial_weights(panel, trials, anchors.att_errors(trials), tuning)
    if not alone:
        anchors = _fitted(anchors, trials, trial_weights, tuning.prior_trials / independent)

    errors = anchors.att_errors(trials)
    losses = errors**2 @ trial_weights
    floor = 1e-20 * losses.max() + 1e-300  # for learners that make no error
    weights = ((losses.min() + floor) / (losses + floor)) ** tuning.power
    weights /= weights.sum()
    return Ensemble(anchors, weights, np.append(losses, (weights @ errors) ** 2 @ trial_weights))


def _within_reach(trials: Gaps) -> Gaps:
    """The controls' trials, scaled until the treated size lies within their range.

    Otherwise a huge unit's few trials would decide everything, and a tiny one's nothing.
    """
    beyond = np.zeros(len(trials.unit))
    for members in trials.by_round().values():
        if (controls := members & (trials.unit != TREATED)).any():
            beyond[controls] = np.clip(0, trials.size[controls].min(), trials.size[controls].max())
    factor = np.exp(-beyond)
    scaled = {name: getattr(trials, name) * factor for name in ("later", "recent", "noise")}
    return replace(trials, size=trials.size - beyond, **scaled)


def _trial_weights(panel: Panel, trials: Gaps, errors: np.ndarray, tuning: Tuning) -> np.ndarray:
    """Each trial's share of the loss, so that no noisy unit or volatile date decides."""
    typical = median(np.abs(errors).T) ** 2  # over the learners
    grouped = 1 - 1 / panel.group_size  # 0 for one unit, and towards 1 for many
    trial_weights = np.empty(len(typical))
    for origin, members in trials.by_round().items():
        quietness = _quietness(trials.noise[members], tuning)
        judged = len(quietness) >= tuning.fewest_to_judge
        round_error = quietness @ typical[members] if judged else typical.mean()
        trial_weights[members] = quietness * len(quietness) / (round_error or np.inf)
        if grouped:
            distance = trials.distance[members]
            distance = distance / (median(distance) or np.inf)
            trial_weights[members] /= 1 + tuning.likeness * grouped * distance
        if tuning.like_size:
            trial_weights[members] /= 1 + tuning.like_size * trials.size[members] ** 2
        if origin == panel.start:
            trial_weights[members] *= tuning.real_date * (1 + grouped)
    return (
        trial_weights / trial_weights.sum()
        if trial_weights.any()
        else np.full(len(trial_weights), 1 / len(trial_weights))
    )


def _quietness(noise: np.ndarray, tuning: Tuning) -> np.ndarray:
    """Shares by one over the noise, not its square: errors matter most in large units, too."""
    floored = np.hypot(noise, tuning.noise_floor * median(noise))
    quietness = 1 / (floored + 1e-300 + 1e-9 * noise.max())
    return quietness / quietness.sum()


def _fitted(prior: Anchors, trials: Gaps, trial_weights: np.ndarray, shrinkage: float) -> Anchors:
    """For each learner and horizon, a ridge regression of the prior's errors on the memories."""
    # Each memory enters less the longest, which takes up the rest so that the sum stays one.
    X = trials.recent[:, :-1] - trials.recent[:, -1:]  # learner by shorter memory by trial
    count = X.shape[1]
    # A learner that fits the past exactly leaves only rounding, which must explain nothing.
    X = X * (np.abs(X) > 1e-9 * np.abs(trials.later).max(axis=1, keepdims=True))
    gram = (X * trial_weights) @ X.transpose(0, 2, 1)
    ridge = shrinkage * np.trace(gram, axis1=1, axis2=2) / count
    gram += np.where(ridge > 0, ridge, 1)[:, None, None] * np.eye(count)
    moves = np.linalg.solve(gram, (X * trial_weights) @ prior.errors(trials).transpose(0, 2, 1))
    moves = np.concatenate([moves, -moves.sum(axis=1, keepdims=True)], axis=1)
    return Anchors(prior.by_horizon + moves.transpose(0, 2, 1), prior.evaluated)
