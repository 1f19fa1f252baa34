"""The paper's test, with our interval for its ATT."""

import numpy as np

from synthlearn.diagnostics import calibration
from synthlearn.diagnostics.concern import NotRun, Outcome
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError
from synthlearn.inference.bootstrap import Resampling, paper_test
from synthlearn.inference.methods.base import Fitted
from synthlearn.inference.methods.paper import PaperInference
from synthlearn.inference.results import LEVELS, HypothesisTest
from synthlearn.parallel import one_thread


class BootstrapInference(PaperInference):
    title, subject, draws = "Bootstrap", "The bootstrap test", "Bootstrap draws"
    interval_note = (
        "Its p-value, for zero, and interval are a t-test on the gaps' long-run variance."
    )
    resamples = True

    def configure(self, settings: Settings) -> None:
        if settings.refit:
            raise SynthError(
                "refit=True puts the pre-treatment gaps in sample, so the bootstrap does not "
                "apply. Use inference='placebo', 'conformal' or 'ttest'."
            )

    def test(self, case: Fitted, null: np.ndarray, kind: str, how: Resampling) -> HypothesisTest:
        with one_thread():
            return paper_test(case.fit, null, kind, how)

    def describe(self, case: Fitted) -> str:
        how = Resampling.of(case.settings)
        length = how.length(len(case.fit.windows.pool))
        return f"{how.bootstrap} block bootstrap, {how.n_boot:,} draws, blocks of {length}"

    def smallest_pvalue(self, case: Fitted, test: str) -> float:
        if test == "att":
            return 0.0
        # A lone evaluated period is drawn again once in every pool's length of draws.
        windows = case.fit.windows
        return max(1 / (1 + case.settings.n_boot), (len(windows.evaluate) == 1) / len(windows.pool))

    def test_note(self, case: Fitted, null: np.ndarray, alpha: float) -> str:
        fit, pool = case.fit, len(case.fit.windows.pool)
        if len(fit.windows.evaluate) == 1:
            return (
                f"With one evaluated period both tests only rank its gap among {pool}. With no "
                f"effect it is the largest once in {pool} times, so read any smaller p-value as "
                f"{1 / pool:.3f}."
            ) * (pool * min(LEVELS) < 1)
        # The draws hold the treated gaps too, so a few large ones often come up more than once.
        larger = fit.plus(999 * (fit.gaps[fit.windows.evaluate] - null))
        with one_thread():
            limit = paper_test(larger, null, "sharp", Resampling.of(case.settings))
        if limit.pvalue <= alpha:
            return ""
        return (
            "The sharp test cannot detect an effect of this shape and length: with gaps a thousand "
            f"times as large its p-value would be {limit.pvalue:.3f}. The ATT's has no such limit."
        )

    def concerns(self, case: Fitted) -> dict[str, Outcome]:
        runs = case.placebos
        placebos: Outcome = NotRun("placebo runs")
        if runs:
            placebos = calibration.over_rejection(runs.rejections, len(runs), runs.independent)
        return {
            "overfitting": calibration.overfitted(case.fit),
            "placebos": placebos,
            "range": calibration.out_of_range(case.panel, case.fit),
            **super().concerns(case),
        }
