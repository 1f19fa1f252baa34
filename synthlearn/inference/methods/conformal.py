"""Conformal inference, after Chernozhukov, Wüthrich and Zhu (2021)."""

import numpy as np

from synthlearn.ensemble.settings import Settings
from synthlearn.errors import plural
from synthlearn.inference.bootstrap import Resampling
from synthlearn.inference.conformal import Conformal
from synthlearn.inference.methods.base import USE_AUTO, Fitted, out_of_reach
from synthlearn.inference.methods.paper import FIXED_WEIGHTS, PaperInference
from synthlearn.inference.results import HypothesisTest
from synthlearn.panel.panel import Panel

SEARCHES = 20  # finding an interval's two ends costs about this many analyses


class ConformalInference(PaperInference):
    title, subject, draws = "Conformal", "The conformal test", "Cyclic shifts"
    interval_note = (
        "Its p-value, for zero, and interval invert the average test over constant effects; the "
        "standard error only describes the spread."
    )
    caveat, stops_at_units = FIXED_WEIGHTS, True

    def interval(self, case: Fitted) -> Conformal:
        return Conformal(case.panel, case.fit, case.settings)

    def test(self, case: Fitted, null: np.ndarray, kind: str, how: Resampling) -> HypothesisTest:
        return self.interval(case).test(null, kind)

    def fits_needed(self, panel: Panel, settings: Settings, pooled: bool) -> int:
        return super().fits_needed(panel, settings, pooled) * (1 if pooled else SEARCHES)

    def describe(self, case: Fitted) -> str:
        return "conformal, over cyclic shifts of the residuals"

    def why_infinite(self, smallest: float, alpha: float) -> str:
        if smallest > alpha:
            return out_of_reach(plural(round(1 / smallest), "period"), smallest, USE_AUTO)
        return f"the learners can absorb an effect of any size. Change the learners, or {USE_AUTO}."
