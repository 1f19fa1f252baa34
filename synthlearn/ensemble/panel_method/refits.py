"""The trials of learners that are no blends, and so are fitted afresh for each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synthlearn.ensemble.panel_method.shocks import bounded
from synthlearn.ensemble.panel_method.stages import Group, Stage
from synthlearn.ensemble.predict import Predictions, Regression
from synthlearn.errors import SynthError
from synthlearn.learners.blend import Blend
from synthlearn.learners.imputer import SharesTrials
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
        failed = [(stage.origin, group) in self.failures for group in cast_groups(stage)]
        return replace(stage, cast=stage.cast[~np.array(failed)]) if any(failed) else stage


class _Shared(NamedTuple):
    panels: Mapping[int, Panel]  # by origin
    of_targets: Mapping[str, Learner]
    of_controls: Mapping[str, Learner]
    seed: int


def refit(stages: Sequence[Stage]) -> Refits:
    """The fits that these rounds of one analysis need, as one batch for the workers."""
    first = stages[0]
    if not not_blends(first):
        return Refits({}, {})
    # Targets go first, so that a learner which cannot work at all is not blamed on a trial.
    cast = cast_groups if one_by_one(first) else lambda stage: []
    jobs = list(
        dict.fromkeys((s.origin, group) for s in stages for group in (*s.targets, *cast(s)))
    )
    panels = {stage.origin: _with_bounded_controls(stage) for stage in stages}
    shared = _Shared(panels, not_blends(first), one_by_one(first), first.settings.seed)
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
    outcomes[stage.origin : stage.end, stage.donors] = bounded(
        stage.training(), history, stage.tuning
    )
    return replace(stage.panel, outcomes=outcomes)


def not_blends(stage: Stage) -> dict[str, Learner]:
    return {k: v for k, v in stage.settings.ensemble.items() if not isinstance(v, Blend)}


def one_by_one(stage: Stage) -> dict[str, Learner]:
    """Those of them that are fitted for each cast control too."""
    return {k: v for k, v in not_blends(stage).items() if not isinstance(v, SharesTrials)}


def cast_groups(stage: Stage) -> list[Group]:
    return [(unit,) for unit in stage.donors[stage.cast].tolist()]


def _fit(shared: _Shared, job: Job) -> Predictions | SynthError:
    origin, group = job
    panel = shared.panels[origin]
    is_target = set(group) <= set(panel.treated)
    learners = shared.of_targets if is_target else shared.of_controls
    real = is_target and origin == panel.start
    trial = replace(panel.placebo(group), start=origin, end=origin + panel.stop - panel.start)
    trial = trial.head(origin + len(panel.calendar) - panel.start)
    try:
        regression = Regression(trial, range(origin), time_effects=False, exact=real)
        return regression.predict(learners, range(origin), shared.seed)
    except SynthError as error:
        if real:
            raise
        return type(error)(f"In a trial from {panel.calendar.name(origin)}: {error}")
