"""One treated unit, or one group with a common date: its fit and the inference chosen for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from synthlearn.diagnostics.concern import warning_text
from synthlearn.diagnostics.leave_one_out import leave_one_out
from synthlearn.ensemble.panel_method.estimate import PanelFit
from synthlearn.ensemble.paper_method.estimate import Fit
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import NotOffered
from synthlearn.inference.bootstrap import Resampling, paper_test
from synthlearn.inference.design_checks import design_concerns
from synthlearn.inference.methods import METHODS
from synthlearn.inference.methods.base import Inference
from synthlearn.inference.null import null_path
from synthlearn.inference.placebo import Placebos, placebo_groups, run_placebos
from synthlearn.inference.results import HypothesisTest, Interval
from synthlearn.panel.panel import Panel
from synthlearn.panel.periods import Calendar
from synthlearn.parallel import one_thread


@dataclass(eq=False)
class Analysis:
    panel: Panel
    settings: Settings
    fit: Any  # a Counterfactual, of the kind that the method makes
    notes: Sequence[str] = ()
    placebos: Placebos | None = None

    def __post_init__(self) -> None:
        # Tests run lazily, by when the caller's array or function may have changed.
        self.null = self.null_path(self.settings.null)
        self.settings = replace(self.settings, null=self.null)

    def null_path(self, null: Any) -> np.ndarray:
        return null_path(null, self.panel.calendar, self.fit.windows, self.panel.event_times)

    @property
    def inference(self) -> Inference:
        return METHODS[self.settings.inference]

    @property
    def learners(self) -> list[str]:
        return list(self.settings.ensemble)

    @property
    def att(self) -> float:
        return self.fit.att

    @property
    def evaluated_outcomes(self) -> np.ndarray:
        return self.panel.y[self.fit.windows.evaluate]

    def paper_fit(self, wanted: str) -> Fit:
        if not isinstance(self.fit, Fit):
            raise NotOffered(
                f"Only method='paper' has {wanted}. The panel method's evidence is in its results' "
                "rmse and trials."
            )
        return self.fit

    def panel_fit(self, wanted: str) -> PanelFit:
        if not isinstance(self.fit, PanelFit):
            raise NotOffered(f"Only method='panel' has {wanted}.")
        return self.fit

    def require_placebos(self, checks_only: bool = False) -> Placebos:
        if self.placebos is None:
            groups = placebo_groups(self.panel, self.fit.windows.train, self.settings, checks_only)
            self.placebos = run_placebos(self.panel, groups, self.settings, self.inference.estimate)
        return self.placebos

    @property
    def placebo_pvalue(self) -> float:
        return self.require_placebos().interval(self.fit, float(self.null.mean())).pvalue

    @cached_property
    def interval(self) -> Interval:
        return self.inference.interval(self).sided(self.settings.side)

    @cached_property
    def after(self) -> Interval | None:
        """The mean effect once treatment has ended."""
        rows = self.fit.windows.after
        return self.inference.interval_over(self, rows) if rows else None

    @property
    def cases(self) -> list[Analysis]:
        return [self]

    def why_infinite(self, alpha: float) -> str:
        return self.inference.why_infinite(self.interval.smallest_pvalue, alpha)

    def bands(self, alpha: float, joint: bool = False) -> np.ndarray:
        """A row for each treated period: its bias-adjusted gap, and the bounds."""
        gaps = self.fit.gaps[self.panel.start :] - self.fit.bias
        with one_thread():
            radius = (self.inference.joint_radius if joint else self.inference.band_radius)(
                self, alpha
            )
        return np.column_stack([gaps, gaps - radius, gaps + radius])

    def running(self) -> tuple[Calendar, list[tuple[int, Interval]]]:
        """The evaluated periods and, up to each, their count and the mean effect."""
        rows = self.fit.windows.evaluate
        found = [(k, self.inference.interval_over(self, rows[:k])) for k in range(1, len(rows) + 1)]
        return self.panel.calendar.take(np.array(rows)), found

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

    @cached_property
    def warning(self) -> str | None:
        """Why the inference should not be trusted, if there is a reason."""
        inference = self.inference
        found = [*design_concerns([self], np.ones(1), inference), *inference.concerns(self)]
        subject = f"{inference.subject} and the ATT's interval are"
        return warning_text(subject, found, inference.advice(self))

    def leave_one_out(self) -> list[float]:
        return leave_one_out(self.panel, self.settings, self.inference.estimate)

    def plus(self, effect: np.ndarray) -> Analysis:
        """The analysis with an effect planted. No fit or placebo depends on treated outcomes."""
        return replace(self, fit=self.fit.plus(effect))
