"""The trials of learners that are no blends, and so are fitted afresh for each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError
from synthlearn.estimators.predict import Predictions, Regression
from synthlearn.estimators.trials.folds import Fold, Group
from synthlearn.estimators.trials.shocks import Bound
from synthlearn.learners import kinds
from synthlearn.learners.registry import Learner
from synthlearn.parallel import run_all

Job = tuple[int, Group]  # an origin, and who is forecast from it


class Refits(NamedTuple):
    fits: Mapping[Job, Predictions]
    failures: Mapping[Job, SynthError]  # in trials alone: the real fit's is raised

    def without_failures(self, fold: Fold) -> Fold | None:
        """The round without the trials that failed, or None if its target's did."""
        if any((fold.origin, group) in self.failures for group in fold.targets):
            return None
        failed = [(fold.origin, group) in self.failures for group in placebo_groups(fold)]
        return replace(fold, placebos=fold.placebos[~np.array(failed)]) if any(failed) else fold


class _Shared(NamedTuple):
    panels: Mapping[int, Panel]  # by origin
    of_targets: Mapping[str, Learner]
    of_controls: Mapping[str, Learner]
    seed: int


def refit(folds: Sequence[Fold]) -> Refits:
    """The fits that these rounds of one analysis need, as one batch for the workers."""
    first = folds[0]
    if not not_blends(first):
        return Refits({}, {})
    # Targets go first, so that a learner which cannot work at all is not blamed on a trial.
    placebos = placebo_groups if one_by_one(first) else lambda fold: []
    jobs = list(
        dict.fromkeys((s.origin, group) for s in folds for group in (*s.targets, *placebos(s)))
    )
    panels = {fold.origin: _with_bounded_controls(fold) for fold in folds}
    shared = _Shared(panels, not_blends(first), one_by_one(first), first.settings.seed)
    fits = run_all(_fit, shared, jobs, "Trials", first.settings.workers)
    found = list(zip(jobs, fits, strict=True))
    return Refits(
        {job: fit for job, fit in found if isinstance(fit, Predictions)},
        {job: fit for job, fit in found if isinstance(fit, SynthError)},
    )


def _with_bounded_controls(fold: Fold) -> Panel:
    if fold.tuning.bound is None:
        return fold.panel
    outcomes, history = fold.panel.outcomes.copy(), fold.history[: fold.end]
    later = Bound(fold.training(), history, fold.tuning).later(fold.end, fold.panel.group_size)
    outcomes[fold.origin : fold.end, fold.donors] = later
    return replace(fold.panel, outcomes=outcomes)


def not_blends(fold: Fold) -> dict[str, Learner]:
    blends = kinds.blends(fold.settings.ensemble)
    return {k: v for k, v in fold.settings.ensemble.items() if k not in blends}


def one_by_one(fold: Fold) -> dict[str, Learner]:
    """Those of them that are fitted for each placebo control too."""
    sharing = kinds.sharing_trials(fold.settings.ensemble)
    return {k: v for k, v in not_blends(fold).items() if k not in sharing}


def placebo_groups(fold: Fold) -> list[Group]:
    return [(unit,) for unit in fold.donors[fold.placebos].tolist()]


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
