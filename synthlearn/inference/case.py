"""A case: what is fitted as one. That is a treated unit, or the average of units with one date."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from synthlearn.data.panel import Panel
from synthlearn.errors import NotOffered
from synthlearn.estimators.choice import estimator_of
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.estimators.paper.estimate import PaperFit
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.trials.estimate import TrialFit
from synthlearn.inference.null import null_path
from synthlearn.inference.placebos import Placebos, placebo_groups, run_placebos
from synthlearn.inference.tests import HypothesisTest


@dataclass(eq=False)
class Case:
    panel: Panel
    settings: Settings
    fit: Counterfactual
    cohort: Panel  # with all the units that share its date and periods
    members: Sequence[Case] = ()  # each unit alone, where they were fitted along with their average
    placebos: Placebos | None = None
    placebo_failure: str = ""  # why placebos that would only have checked the test are missing
    tests: dict[str, HypothesisTest] = field(default_factory=dict)  # of its null, once asked for

    def __post_init__(self) -> None:
        # Tests run lazily, by when the caller's function may have changed.
        self.null = self.null_path(self.settings.null)
        self.settings = replace(self.settings, null=self.null)

    def null_path(self, null: Any) -> np.ndarray:
        return null_path(null, self.panel.calendar, self.fit.windows, self.panel.times_since)

    @property
    def learners(self) -> list[str]:
        return list(self.settings.ensemble)

    @property
    def label(self) -> Any:
        return self.panel.units[self.panel.treated[0]]

    @property
    def seen_by_learners(self) -> Panel:
        return estimator_of(self.settings).seen_by_learners(self.panel)

    @cached_property
    def donors(self) -> np.ndarray:
        """The controls in the order of the fit's columns, which adjusting for covariates moves."""
        return self.seen_by_learners.ordered_controls(self.fit.windows.train)

    @property
    def evaluated_outcomes(self) -> np.ndarray:
        return self.panel.y[self.fit.windows.evaluate]

    def paper_fit(self, wanted: str = "that") -> PaperFit:
        if not isinstance(self.fit, PaperFit):
            raise NotOffered(
                f"Only method='paper' has {wanted}. This method's evidence is in its results' "
                "rmse and trials."
            )
        return self.fit

    def trial_fit(self, wanted: str = "that") -> TrialFit:
        if not isinstance(self.fit, TrialFit):
            raise NotOffered(f"Only method='panel' and method='auto' have {wanted}.")
        return self.fit

    def require_placebos(self, checks_only: bool = False) -> Placebos:
        if self.placebos is None:
            groups = placebo_groups(self.panel, self.fit.windows.train, self.settings, checks_only)
            self.placebos = run_placebos(self.panel, groups, self.settings)
        return self.placebos

    @property
    def placebo_pvalue(self) -> float:
        error = self.require_placebos().att_error(self.paper_fit())
        return error.pvalue(self.fit.att - self.null.mean(), 0)

    @property
    def units(self) -> Sequence[Case]:
        """Its members or, without any, itself."""
        return self.members or [self]

    @property
    def unit_fits(self) -> list[Counterfactual]:
        """The members' fits, all moved by what their mean gap lacks of the case's own."""
        if not self.members:
            return [self.fit]
        fits = [member.fit for member in self.members]
        exposure = self.panel.exposure
        weights = self.panel.masses if exposure is None else exposure[:, self.panel.treated].T
        lack = self.fit.gaps - np.average([fit.gaps for fit in fits], 0, weights)
        return [replace(fit, y=fit.y + lack, common=fit.common - lack) for fit in fits]

    def plus(self, effect: np.ndarray) -> Case:
        """The case with an effect planted. No fit or placebo depends on treated outcomes."""
        return replace(self, fit=self.fit.plus(effect), tests={})
