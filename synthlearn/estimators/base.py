"""What an estimator provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from synthlearn.data.panel import Panel, Timing
from synthlearn.errors import TooShort
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.windows import Windows


class Estimator(ABC):
    by_cohort: ClassVar[bool]  # with several dates: a cohort's average is fitted, or else each unit

    @abstractmethod
    def windows(self, timing: Timing, settings: Settings) -> Windows: ...

    def fit(
        self, panel: Panel, settings: Settings, units: Sequence[int] = (), paths_only: bool = False
    ) -> Sequence[Counterfactual]:
        """The fit of the treated units' average, then that of each of `units`.

        With `paths_only` these may lack their weights on the controls, which can outgrow the panel.
        """
        levelled = panel.levelled()
        fits = self.counterfactuals(levelled, settings, units, paths_only)
        if levelled is panel:
            return fits
        groups, moved = [panel.treated, *zip(units)], panel.outcomes - levelled.outcomes
        pairs = zip(fits, groups, strict=True)
        return [replace(fit, common=fit.common + panel.mean_of(moved, own)) for fit, own in pairs]

    @abstractmethod
    def counterfactuals(
        self, panel: Panel, settings: Settings, units: Sequence[int], paths_only: bool
    ) -> Sequence[Counterfactual]:
        """The same, of the outcomes as they stand."""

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
