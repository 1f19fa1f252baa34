"""The cross-fitted t-test of Chernozhukov, Wüthrich and Zhu."""

from __future__ import annotations

import numpy as np

from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.paper_method.cross_fit import cross_fitted
from synthlearn.ensemble.paper_method.estimate import Fit
from synthlearn.ensemble.settings import Settings
from synthlearn.inference.bootstrap import Resampling
from synthlearn.inference.methods.base import Fitted
from synthlearn.inference.methods.paper import FIXED_WEIGHTS, PaperInference
from synthlearn.inference.results import HypothesisTest, StudentInterval
from synthlearn.panel.panel import Panel


class TTestInference(PaperInference):
    title, subject = "t-test", "The t-test"
    interval_note = "Its p-value, for zero, and interval are a t-test on the folds' estimates."
    caveat, stops_at_units = FIXED_WEIGHTS, True

    def estimate(self, panel: Panel, settings: Settings, cache: RoundCache | None = None) -> Fit:
        return cross_fitted(panel, settings)

    def can_fit(self, panel: Panel, settings: Settings) -> bool:
        return panel.start >= settings.folds and super().can_fit(panel, settings)

    def fits_needed(self, panel: Panel, settings: Settings, pooled: bool) -> int:
        return super().fits_needed(panel, settings, pooled) * (1 + settings.folds) // 2

    def interval(self, case: Fitted) -> StudentInterval:
        return _interval(case.fit)

    def test(self, case: Fitted, null: np.ndarray, kind: str, how: Resampling) -> HypothesisTest:
        """|t| for the null's mean, which is all that this test sees of a null path."""
        return _interval(case.fit.plus(-null)).test()

    def describe(self, case: Fitted) -> str:
        return f"t-test on {case.settings.folds} folds"


def _interval(fit: Fit) -> StudentInterval:
    assert fit.fold_effects is not None
    K, T1 = len(fit.fold_effects), len(fit.windows.evaluate)
    se = np.sqrt(1 + len(fit.bias_rows) / T1) * fit.fold_effects.std(ddof=1) / np.sqrt(K)
    return StudentInterval(fit.att, float(se), K - 1)
