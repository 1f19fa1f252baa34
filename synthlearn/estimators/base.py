"""What an estimator provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

from synthlearn.data.panel import Panel, Timing
from synthlearn.errors import TooShort
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.windows import Windows


class Job(NamedTuple):
    panel: Panel
    units: Sequence[int] = ()  # those of the treated that get a fit of their own too


class Estimator(ABC):
    by_cohort: ClassVar[bool]  # with several dates: a cohort's average is fitted, or else each unit

    @abstractmethod
    def windows(self, timing: Timing, settings: Settings) -> Windows: ...

    def fit(
        self, jobs: Sequence[Job], settings: Settings, paths_only: bool = False
    ) -> list[Sequence[Counterfactual]]:
        """For each job, the fit of the treated units' average, then that of each of its `units`.

        With `paths_only` these may lack their weights on the controls, which can outgrow the panel.
        """
        # A lone unit is its own average.
        levelled = [Job(p.levelled(), units if len(p.treated) > 1 else ()) for p, units in jobs]
        found = map(
            _unlevelled, self.counterfactuals(levelled, settings, paths_only), jobs, levelled
        )
        return [
            fits if len(fits) > 1 else [*fits] * (1 + len(job.units))
            for fits, job in zip(found, jobs, strict=True)
        ]

    @abstractmethod
    def counterfactuals(
        self, jobs: Sequence[Job], settings: Settings, paths_only: bool
    ) -> Sequence[Sequence[Counterfactual]]:
        """The same, of the outcomes as they stand."""

    def together(self, panel: Panel, settings: Settings) -> int:
        """The most jobs like this that `fit` should get at once. Several share some work."""
        return 1

    @abstractmethod
    def unadjusted(self) -> Estimator:
        """The same with gaps as the learners forecast them, which no recent period moves."""

    def can_fit(self, panel: Panel, settings: Settings) -> bool:
        """Whether the panel has enough periods."""
        try:
            self.windows(panel.timing, settings)
        except TooShort:
            return False
        return True

    def tuned(self, panels: Sequence[Panel], settings: Settings) -> Settings:
        """The settings with whatever these cohorts choose together."""
        return settings

    def seen_by_learners(self, panel: Panel) -> Panel:
        """The panel after any adjustment for covariates, which the checks should read too."""
        return panel.levelled()


def _unlevelled(
    fits: Sequence[Counterfactual], job: Job, levelled: Job
) -> Sequence[Counterfactual]:
    if levelled.panel is (panel := job.panel):
        return fits
    groups, moved = [panel.treated, *zip(job.units)], panel.outcomes - levelled.panel.outcomes
    pairs = zip(fits, groups, strict=True)
    return [replace(fit, common=fit.common + panel.mean_of(moved, own)) for fit, own in pairs]
