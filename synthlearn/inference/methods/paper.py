"""What the ways of testing the paper's estimate have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from synthlearn.diagnostics import calibration
from synthlearn.diagnostics.concern import Concern, Outcome
from synthlearn.diagnostics.covariates import idle_covariates, partly_adjusted
from synthlearn.diagnostics.peers import error_growth
from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.paper_method.estimate import Fit, estimate
from synthlearn.ensemble.paper_method.weights import default_eta
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.windows import Windows, make_windows
from synthlearn.errors import SynthError
from synthlearn.inference.bootstrap import Resampling
from synthlearn.inference.cosine import cosine_interval
from synthlearn.inference.methods.base import Beside, Evidence, Fitted, Inference
from synthlearn.inference.placebo import AUTO_FEWEST, AUTO_MOST
from synthlearn.inference.results import Interval
from synthlearn.panel.panel import Panel, Timing
from synthlearn.parallel import run_all

MOST_PEERS = 40  # each takes a whole fit, and more would barely sharpen their mean and spread
FIXED_WEIGHTS = (
    "The method is approximate for an ensemble: the weights on the learners are held fixed."
)


class PaperInference(Inference):
    pooled_by = "placebo"

    def configure(self, settings: Settings) -> None:
        settings.refit = True
        if settings.weights == "least_squares":
            raise SynthError(
                f"inference={settings.inference!r} reuses the weighting periods, which "
                "least-squares weights overfit. Use exponential or equal weights."
            )

    def windows(self, timing: Timing, settings: Settings) -> Windows:
        return make_windows(timing, settings.split, settings.carryover)

    def estimate(self, panel: Panel, settings: Settings, cache: RoundCache | None = None) -> Fit:
        return estimate(panel, settings)

    def estimate_each(
        self, panel: Panel, settings: Settings, paths_only: bool = False
    ) -> list[Fit]:
        groups = dict.fromkeys([panel.treated, *((unit,) for unit in panel.treated)])
        return [self.estimate(replace(panel, treated=group), settings) for group in groups]

    def beside_peers(self, panel: Panel, settings: Settings, wanted: bool) -> Beside:
        controls = panel.ordered_controls(range(panel.start))
        places = np.linspace(0, len(controls) - 1, min(len(controls), MOST_PEERS) if wanted else 0)
        groups = [panel.treated, *((int(j),) for j in controls[places.round().astype(int)])]
        gaps = np.array(run_all(_gaps, (panel, settings), groups, "Placebos", settings.workers))
        return Beside(gaps[0], gaps[1:])

    def fits_needed(self, panel: Panel, settings: Settings, pooled: bool) -> int:
        runs = len(panel.treated) if pooled else 1
        if pooled or self.needs_placebos:
            controls = len(panel.controls)
            runs += controls if settings.placebo is True else min(controls, AUTO_MOST)
        return runs * len(settings.ensemble) * (1 + settings.refit)

    def prepare(self, case: Fitted) -> None:
        wanted, panel = case.settings.placebo, case.panel
        if wanted == "auto" and not self.needs_placebos:
            wanted = len(panel.controls) >= max(AUTO_FEWEST, len(panel.treated) + 1)
        try:
            if wanted:
                case.require_placebos(checks_only=not self.needs_placebos)
        except SynthError as error:
            if self.needs_placebos or case.settings.placebo is True:
                raise
            case.placebo_failure = str(error)

    def check(self, panel: Panel, windows: Windows, settings: Settings) -> list[str]:
        Resampling.of(settings).length(len(windows.pool))
        flat = default_eta(panel.y[windows.pre], len(panel.y)) == 0
        if flat and settings.weights == "exponential" and settings.eta is None:
            raise SynthError(
                f"{panel.outcome} is constant for {panel.treated_name} before treatment, so the "
                "default eta is not defined. Check the outcome, or pass eta= or weights='equal'."
            )
        return idle_covariates(panel, windows, settings)

    def band_radius(self, case: Fitted, alpha: float) -> np.ndarray:
        panel, fit = case.panel, case.fit
        gaps = fit.held_out_gaps
        rho = calibration.autocorrelation(gaps)
        df = max(2.0, len(gaps) * (1 - rho**2) / (1 + rho**2) - 1)  # persistent gaps count as fewer
        lags = np.arange(panel.start, len(fit.y)) - round(np.mean(fit.reference))
        growth = error_growth(panel.y, panel.control_outcomes, fit.windows.pre, lags)
        variance = gaps.var(ddof=1) * (1 + 1 / len(fit.reference)) + fit.mismatch**2
        # The growth is estimated well, but varies between units: hence tails like a t's on 5.
        return np.sqrt(stdtrit(df, alpha / 2) ** 2 * variance + stdtrit(5, alpha / 2) ** 2 * growth)

    def rough_se(self, case: Fitted) -> float:
        return cosine_interval(case.fit, case.fit.windows.evaluate).se

    def interval_over(self, case: Fitted, rows: Sequence[int]) -> Interval:
        return cosine_interval(case.fit, rows)

    def concerns(self, case: Fitted) -> dict[str, Outcome]:
        return {"steady gaps": calibration.unsteady_gaps(case.fit)}

    def partly_adjusted(
        self, cases: Sequence[Fitted], shares: np.ndarray, se: float
    ) -> dict[str, Concern]:
        fits = [(case.panel, case.fit) for case in cases]
        return partly_adjusted(fits, shares, cases[0].settings, se)

    def caveats(self, cases: Sequence[Fitted]) -> list[str]:
        failures = [case.placebo_failure for case in cases if case.placebo_failure]
        return [
            f"The placebos, which only check the test, were left out. {f}" for f in failures[:1]
        ]

    def unlike_published(self, cases: Sequence[Fitted]) -> str | None:
        settings = cases[0].settings
        if len(cases) > 1:
            return "the paper's method fits each adopter alone. For that, use method='panel'"
        if not settings.refit or settings.time_effects or cases[0].fit.fold_effects is not None:
            return "the paper's method trains it in its own way. For that, use method='panel'"
        if cases[0].panel.covariates:
            return "it does not read the covariates as its authors' software does"
        return None

    def evidence(self, case: Fitted) -> Evidence:
        return Evidence(
            "Held-out RMSE",
            np.append(np.sqrt(case.fit.held_out_losses), case.fit.held_out_rmse),
            "the error in the weighting window, after training on the training window.",
        )

    def facts(self, case: Fitted) -> list[list[str]]:
        weights = case.fit.scheme.name.replace("_", " ")
        if weights == "exponential":
            weights += f", eta = {case.fit.scheme.eta:.4g}"
        return [["Weights", weights]]

    def options(self, settings: Settings) -> dict[str, str]:
        bias = "refitted" if settings.refit else settings.bias
        return {"Time effects": "yes" if settings.time_effects else "no", "Bias term": bias}

    def placebo_gaps(self, case: Fitted) -> np.ndarray | None:
        return case.placebos.gaps if case.placebos else None


def _gaps(shared: tuple[Panel, Settings], group: tuple[int, ...]) -> np.ndarray:
    panel, settings = shared
    return estimate(panel if group == panel.treated else panel.placebo(group), settings).gaps
