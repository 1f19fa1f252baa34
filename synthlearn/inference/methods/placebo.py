"""Inference from placebos in space."""

from collections.abc import Sequence

import numpy as np

from synthlearn.diagnostics import calibration
from synthlearn.diagnostics.concern import Outcome
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError, plural
from synthlearn.inference.bootstrap import Resampling
from synthlearn.inference.methods.base import USE_AUTO, Fitted, out_of_reach
from synthlearn.inference.methods.paper import PaperInference
from synthlearn.inference.results import (
    HypothesisTest,
    Interval,
    RankInterval,
    critical_value,
    ratio,
)


class PlaceboInference(PaperInference):
    title, subject, draws = "Placebo", "The placebo test", "Placebos"
    interval_note = (
        "Its p-value, for zero, and interval rank it among placebo effects, each scaled by its "
        "run's out-of-sample error. They hold if the treated unit is like the controls."
    )
    needs_placebos, drift_level = True, 0.065

    def configure(self, settings: Settings) -> None:
        if settings.placebo is False and settings.inference is not None:
            raise SynthError("inference='placebo' needs the placebos. Leave out placebo=False.")

    def interval(self, case: Fitted) -> Interval:
        return case.require_placebos().interval(case.fit)

    def test(self, case: Fitted, null: np.ndarray, kind: str, how: Resampling) -> HypothesisTest:
        return case.require_placebos().test(case.fit, null, kind)

    def interval_over(self, case: Fitted, rows: Sequence[int]) -> Interval:
        runs = case.require_placebos()
        errors = runs.errors(case.fit, rows).mean(axis=1)
        return RankInterval(case.fit.mean_gap(rows), errors, runs.smallest_pvalue)

    def describe(self, case: Fitted) -> str:
        return "placebos in space"

    def band_radius(self, case: Fitted, alpha: float) -> np.ndarray:
        runs = case.require_placebos()
        errors = runs.errors(case.fit, range(case.panel.start, len(case.fit.y)))
        return critical_value(np.sort(np.abs(errors), axis=0), alpha, runs.smallest_pvalue)

    def joint_radius(self, case: Fitted, alpha: float) -> np.ndarray:
        runs = case.require_placebos()
        errors = np.abs(runs.errors(case.fit, range(case.panel.start, len(case.fit.y))))
        shape = np.median(errors, axis=0)
        worst = np.sort(ratio(errors, shape).max(axis=1))
        joint = critical_value(worst, alpha, runs.smallest_pvalue) * np.where(
            shape > 0, shape, 1e-300
        )
        return np.maximum(joint, self.band_radius(case, alpha))

    def concerns(self, case: Fitted) -> dict[str, Outcome]:
        return {
            "overfitting": calibration.overfitted(case.fit),
            "copies": calibration.degenerate_controls(case.panel),
        }

    def why_infinite(self, smallest: float, alpha: float) -> str:
        if smallest > alpha:
            return out_of_reach(plural(round(1 / smallest) - 1, "control"), smallest, USE_AUTO)
        return f"too many placebos have no error to scale by. Change the learners, or {USE_AUTO}."
