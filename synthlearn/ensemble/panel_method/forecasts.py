"""Each learner's forecasts in a round, of every cast control and every target.

A blend gives them all from one decomposition. Any other learner is fitted afresh for each.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synthlearn.ensemble.panel_method.cycles import follow
from synthlearn.ensemble.panel_method.shocks import bounded
from synthlearn.ensemble.panel_method.stages import Group, Stage
from synthlearn.ensemble.predict import Predictions, Regression
from synthlearn.errors import SynthError
from synthlearn.learners.blend import BLENDS, Blend, Pair, Training
from synthlearn.learners.families import FAMILIES
from synthlearn.learners.registry import Learner
from synthlearn.panel.panel import Panel
from synthlearn.parallel import run_all

Job = tuple[int, Group]  # an origin, and who is forecast from it


class Refits(NamedTuple):
    fits: Mapping[Job, Predictions]
    failures: Mapping[Job, SynthError]  # in trials alone: the real fit's is raised

    def playable(self, stage: Stage) -> Stage | None:
        """The round without the trials that failed, or None if its target's did."""
        if any((stage.origin, group) in self.failures for group in stage.targets):
            return None
        failed = [(stage.origin, group) in self.failures for group in _cast_groups(stage)]
        return replace(stage, cast=stage.cast[~np.array(failed)]) if any(failed) else stage


class Forecast(NamedTuple):
    values: np.ndarray  # unit by period; `controls` and `treated` name its two parts
    unit_weights: Sequence[np.ndarray | None]  # for each target, if the learner has them
    time_weights: Sequence[np.ndarray | None]

    @property
    def controls(self) -> np.ndarray:
        return self.values[: -len(self.unit_weights)]

    @property
    def treated(self) -> np.ndarray:
        return self.values[-len(self.unit_weights) :]


class Forecasts(NamedTuple):
    by_learner: dict[str, Forecast]
    yardsticks: list[Forecast]
    sizes: Pair
    donors: np.ndarray  # the controls' outcomes as the learners read them

    def of_target(self, k: int) -> Predictions:
        each = self.by_learner.items()
        return Predictions(
            np.array([forecast.treated[k] for _, forecast in each]).T,
            {label: w for label, forecast in each if (w := forecast.unit_weights[k]) is not None},
            {label: w for label, forecast in each if (w := forecast.time_weights[k]) is not None},
        )


def forecast(stage: Stage, refits: Refits) -> Forecasts:
    training, learners, tuning = stage.training(), stage.settings.ensemble, stage.tuning
    donors = bounded(training, stage.history[: stage.end], tuning)
    by_learner = {
        label: _blended(stage, training, donors, learner)
        if isinstance(learner, Blend)
        else _refitted(stage, refits, label)
        for label, learner in learners.items()
    }
    by_learner = {label: _with_cycles(stage, found) for label, found in by_learner.items()}
    yardsticks = []
    for name in filter(None, [tuning.yardstick, tuning.second_yardstick]):
        if learners.get(name) == (blend := (BLENDS | FAMILIES)[name]):
            yardsticks.append(by_learner[name])
        else:
            yardsticks.append(_with_cycles(stage, _blended(stage, training, donors, blend)))
    return Forecasts(by_learner, yardsticks, training.sizes, donors)


def _blended(stage: Stage, training: Training, donors: np.ndarray, blend: Blend) -> Forecast:
    """The weighted donors, moved so that their mean in training is that of the unit."""
    found = blend.all_weights(training, stage.cast)
    weights = np.hstack([found.cast, found.targets]).T  # unit by donor
    means = np.append(training.control_means[stage.cast], training.target_means)
    values = weights @ donors.T
    values += (means - weights @ training.control_means)[:, None]
    return Forecast(values, list(found.targets.T), [None] * len(stage.targets))


def _with_cycles(stage: Stage, found: Forecast) -> Forecast:
    if not stage.cycles:
        return found
    past, cast = slice(stage.origin), len(stage.cast)
    gaps = stage.outcomes[:, past] - found.values[:, past]
    own = follow(gaps, stage.panel.places[: stage.end], stage.cycles, cast + 1, stage.tuning)
    return found._replace(values=found.values + own)


def _refitted(stage: Stage, refits: Refits, label: str) -> Forecast:
    column = list(_not_blends(stage)).index(label)
    controls = [refits.fits[stage.origin, group] for group in _cast_groups(stage)]
    treated = [refits.fits[stage.origin, group] for group in stage.targets]
    return Forecast(
        np.array([fit.values[:, column] for fit in (*controls, *treated)]),
        [fit.slopes.get(label) for fit in treated],
        [(fit.time_weights or {}).get(label) for fit in treated],
    )


def refit(stages: Sequence[Stage]) -> Refits:
    """The fits that these rounds of one analysis need, as one batch for the workers."""
    first = stages[0]
    if not (learners := _not_blends(first)):
        return Refits({}, {})
    # Targets go first, so that a learner which cannot work at all is not blamed on a trial.
    jobs = [(s.origin, group) for s in stages for group in (*s.targets, *_cast_groups(s))]
    panels = {stage.origin: _with_bounded_controls(stage) for stage in stages}
    jobs, shared = list(dict.fromkeys(jobs)), (panels, learners, first.settings.seed)
    fits = run_all(_fit, shared, jobs, "Trials", first.settings.workers)
    found = list(zip(jobs, fits, strict=True))
    return Refits(
        {job: fit for job, fit in found if isinstance(fit, Predictions)},
        {job: fit for job, fit in found if isinstance(fit, SynthError)},
    )


def _with_bounded_controls(stage: Stage) -> Panel:
    if stage.tuning.bound is None:
        return stage.panel
    outcomes, history = stage.panel.outcomes.copy(), stage.history[: stage.end]
    outcomes[: stage.end, stage.donors] = bounded(stage.training(), history, stage.tuning)
    return replace(stage.panel, outcomes=outcomes)


def _not_blends(stage: Stage) -> dict[str, Learner]:
    return {k: v for k, v in stage.settings.ensemble.items() if not isinstance(v, Blend)}


def _cast_groups(stage: Stage) -> list[Group]:
    return [(unit,) for unit in stage.donors[stage.cast].tolist()]


def _fit(
    shared: tuple[Mapping[int, Panel], Mapping[str, Learner], int], job: Job
) -> Predictions | SynthError:
    (panels, learners, seed), (origin, group) = shared, job
    panel = panels[origin]
    real = origin == panel.start and set(group) <= set(panel.treated)
    trial = replace(panel.placebo(group), start=origin, end=origin + panel.stop - panel.start)
    trial = trial.head(origin + len(panel.calendar) - panel.start)
    try:
        regression = Regression(trial, range(origin), time_effects=False, exact=real)
        return regression.predict(learners, range(origin), seed)
    except SynthError as error:
        if real:
            raise
        return type(error)(f"In a trial from {panel.calendar.name(origin)}: {error}")
