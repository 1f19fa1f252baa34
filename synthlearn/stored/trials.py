"""The trials of many cohorts, which a pickle leaves out, and which are run again when first read.

They hold every placebo control's path for every date, which is many times the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.estimators.trials.estimate import TrialEstimator
from synthlearn.estimators.trials.scales import Trials
from synthlearn.estimators.trials.tuning import Tuning
from synthlearn.learners import kinds
from synthlearn.notes import Note, warn

# Trials are stored if they take less than this many bytes, or this many times the outcomes'.
MOST_BYTES, MOST_TIMES = 2**22, 5
_FIELDS = [field.name for field in fields(Trials)]


@dataclass(eq=False)
class Rerun:
    """What it takes to run an analysis's trials again, and to tell that they are the same."""

    spec: Spec
    tuning: Tuning
    sizes: list[float]  # of each cohort's errors

    @cached_property
    def trials(self) -> list[Trials]:
        cases = fit(replace(self.spec, variant=TrialEstimator(self.tuning)), "att").cases
        found = [case.trial_fit().trials for case in cases]
        if not np.allclose(list(map(_size, found)), self.sizes, rtol=1e-6, atol=0):
            said = (
                "The pickle left out its placebo runs (trials), and repeating them gave other "
                "results. Its estimates are as they were, "
                "but intervals that it did not store may differ."
            )
            warn(Note("stored trials", said, "Call update() to fit the whole of it again."))
        return found


class LeftOut:
    """In place of one cohort's `Trials`. It has those of their fields that need no rerun."""

    def __init__(self, trials: Trials, rerun: Rerun, cohort: int) -> None:
        self.losses, self.independent = trials.losses, trials.independent
        self.rerun, self.cohort = rerun, cohort

    def __getattr__(self, name: str) -> Any:
        if name not in _FIELDS:
            raise AttributeError(name)
        return getattr(self.rerun.trials[self.cohort], name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets them whole, or each task would run them all again."""
        return Trials, tuple(getattr(self, name) for name in _FIELDS)


def left_out(analysis: Analysis) -> Iterator[tuple[Trials, LeftOut]]:
    """Only blends' are, since those take seconds to run and draw no random numbers."""
    spec, learners = analysis.spec, analysis.settings.ensemble
    if not (spec.staggered and spec.settings.by_trials) or spec.member is not None:
        return
    fits = [case.trial_fit() for case in analysis.cases]
    each = [own.trials for own in fits]
    if not kinds.only_blends(learners) or {*map(type, each)} != {Trials}:
        return
    taken = sum(trials.paths.nbytes + trials.errors.nbytes for trials in each)
    if taken > max(MOST_BYTES, MOST_TIMES * analysis.panel.outcomes.nbytes):
        analysis.estimate  # noqa: B018 - so that it is stored
        rerun = Rerun(spec, fits[0].tuning, list(map(_size, each)))
        yield from ((trials, LeftOut(trials, rerun, k)) for k, trials in enumerate(each))


def _size(trials: Trials) -> float:
    return float(trials.scales @ np.abs(trials.errors).sum(axis=1) + np.abs(trials.paths).sum())
