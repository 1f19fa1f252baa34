"""A case: what is fitted as one. That is a treated unit, or the average of units with one date."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.ensemble.panel_method.estimate import PanelFit
from synthlearn.ensemble.paper_method.estimate import Fit
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import NotOffered
from synthlearn.inference.bootstrap import Resampling, paper_test
from synthlearn.inference.methods import inference_of
from synthlearn.inference.methods.base import Inference
from synthlearn.inference.null import null_path
from synthlearn.inference.placebo import Placebos, placebo_groups, run_placebos
from synthlearn.inference.results import HypothesisTest
from synthlearn.panel.panel import Panel
from synthlearn.parallel import one_thread


@dataclass(eq=False)
class Case:
    panel: Panel
    settings: Settings
    fit: Any  # a Counterfactual, of the kind that the method makes
    placebos: Placebos | None = None
    members: Sequence[Case] = ()  # each unit alone, where they were fitted along with their average
    placebo_failure: str = ""  # why placebos that would only have checked the test are missing

    def __post_init__(self) -> None:
        # Tests run lazily, by when the caller's array or function may have changed.
        self.null = self.null_path(self.settings.null)
        self.settings = replace(self.settings, null=self.null)

    def null_path(self, null: Any) -> np.ndarray:
        return null_path(null, self.panel.calendar, self.fit.windows, self.panel.event_times)

    @property
    def inference(self) -> Inference:
        return inference_of(self.settings)

    @property
    def learners(self) -> list[str]:
        return list(self.settings.ensemble)

    @property
    def label(self) -> Any:
        return self.panel.units[self.panel.treated[0]]

    @cached_property
    def donors(self) -> np.ndarray:
        """The controls in the order of the fit's columns, which adjusting for covariates moves."""
        return self.inference.seen_by_learners(self.panel).ordered_controls(self.fit.windows.train)

    @property
    def evaluated_outcomes(self) -> np.ndarray:
        return self.panel.y[self.fit.windows.evaluate]

    def paper_fit(self, wanted: str) -> Fit:
        if not isinstance(self.fit, Fit):
            raise NotOffered(
                f"Only method='paper' has {wanted}. This method's evidence is in its results' "
                "rmse and trials."
            )
        return self.fit

    def panel_fit(self, wanted: str) -> PanelFit:
        if not isinstance(self.fit, PanelFit):
            raise NotOffered(f"Only method='panel' and method='auto' have {wanted}.")
        return self.fit

    def require_placebos(self, checks_only: bool = False) -> Placebos:
        if self.placebos is None:
            groups = placebo_groups(self.panel, self.fit.windows.train, self.settings, checks_only)
            self.placebos = run_placebos(self.panel, groups, self.settings, self.inference.estimate)
        return self.placebos

    @property
    def placebo_pvalue(self) -> float:
        return self.require_placebos().interval(self.fit, float(self.null.mean())).pvalue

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
        lack = self.fit.gaps - np.average([fit.gaps for fit in fits], 0, self.panel.masses)
        return [replace(fit, y=fit.y + lack, common=fit.common - lack) for fit in fits]

    def bands(self, alpha: float, joint: bool = False) -> np.ndarray:
        """A row for each treated period: its bias-adjusted gap, and the bounds."""
        gaps = self.fit.gaps[self.panel.start :] - self.fit.bias
        radius_of = self.inference.joint_radius if joint else self.inference.band_radius
        with one_thread():
            radius = radius_of(self, alpha)
        return np.column_stack([gaps, gaps - radius, gaps + radius])

    def test(self, null: np.ndarray, kind: str, how: Resampling | None = None) -> HypothesisTest:
        return self.inference.test(self, null, kind, how or Resampling.of(self.settings))

    @cached_property
    def sharp(self) -> HypothesisTest:
        return self.test(self.null, "sharp")

    @cached_property
    def average(self) -> HypothesisTest:
        return self.test(self.null, "average")

    @property
    def paper_sharp(self) -> HypothesisTest:
        """The bootstrap test of no effect, as each placebo run gets it."""
        return paper_test(self.fit, 0.0, "sharp", Resampling.of(self.settings))

    def plus(self, effect: np.ndarray) -> Case:
        """The case with an effect planted. No fit or placebo depends on treated outcomes."""
        return replace(self, fit=self.fit.plus(effect))
