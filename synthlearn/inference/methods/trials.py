"""The panel method's inference: the ensemble's errors in its trials, scaled to the treated unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.special import stdtrit

from synthlearn.diagnostics import calibration
from synthlearn.diagnostics.concern import Outcome
from synthlearn.diagnostics.outlier import wild_period
from synthlearn.ensemble.panel_method.adjustment import adjust
from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.panel_method.estimate import PanelFit, estimate_panel, has_trials, tuned
from synthlearn.ensemble.panel_method.tuning import Tuning
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.windows import Windows, whole_history
from synthlearn.errors import SynthError, listing, plural
from synthlearn.inference.bootstrap import Resampling, gap_statistic
from synthlearn.inference.methods.base import Beside, Evidence, Fitted, Inference
from synthlearn.inference.results import (
    HypothesisTest,
    StudentInterval,
    critical_value,
    rank_test,
    ratio,
)
from synthlearn.learners.blend import Blend
from synthlearn.panel.panel import Covariate, Panel, Timing

PAPERS_OWN = ["weights", "eta", "split", "time_effects", "bias", "refit", "inference", "n_boot"]
PAPERS_OWN += ["block_length", "bootstrap", "placebo", "folds"]
VISIBLE = 0.005  # the least weight that shows in two decimals
MOST_SLOPES = 20  # in a summary; dummies can run to hundreds


class TrialInference(Inference):
    title, subject, draws = "Trials", "The test", "Trials"
    interval_note = (
        "Its p-value, for zero, and interval come from the errors in the trials, scaled to the "
        "treated unit's own noise. They hold if nothing else hit it at the same time."
    )
    pooled_by = "trials"
    blends_weights = brief = scales_to_drift = True
    drift_level = 0.065

    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning

    def configure(self, settings: Settings) -> None:
        if given := [n for n in PAPERS_OWN if getattr(settings, n) != getattr(Settings, n)]:
            options = listing([f"{name}=" for name in given])
            raise SynthError(
                f"method={settings.method!r} has no use for {options}, which only the paper's "
                "method takes. Leave it out."
            )

    def windows(self, timing: Timing, settings: Settings) -> Windows:
        return whole_history(timing, settings.carryover)

    def estimate(
        self, panel: Panel, settings: Settings, cache: RoundCache | None = None
    ) -> PanelFit:
        return estimate_panel(panel, settings, self.tuning, cache=cache)[0]

    def estimate_each(
        self, panel: Panel, settings: Settings, paths_only: bool = False
    ) -> list[PanelFit]:
        return estimate_panel(panel, settings, self.tuning, panel.treated, paths_only=paths_only)

    def beside_peers(self, panel: Panel, settings: Settings, wanted: bool) -> Beside:
        # An anchor that no evidence can move from the longest memory, which is the plain mean.
        unanchored = replace(self.tuning, prior=(0, 0, 0, 0, 1), prior_trials=1e12)
        (fit,) = estimate_panel(panel, settings, unanchored)
        return Beside(fit.gaps, fit.trials.paths)

    def fits_needed(self, panel: Panel, settings: Settings, pooled: bool) -> int:
        others = sum(not isinstance(learner, Blend) for learner in settings.ensemble.values())
        work, controls = self.tuning.own_fits, len(panel.controls)
        trials = min(controls, work.cast_now) + work.dates * (1 + min(controls, work.cast_earlier))
        return 1 + others * (1 + trials)  # all the blends' trials cost about one fit

    def can_fit(self, panel: Panel, settings: Settings) -> bool:
        return has_trials(panel) and super().can_fit(panel, settings)

    def tuned(self, panels: Sequence[Panel], settings: Settings) -> Settings:
        return tuned(panels, settings, self.tuning)

    def check(self, panel: Panel, windows: Windows, settings: Settings) -> list[str]:
        slopes = adjust(panel, self.tuning).slopes(panel.treated).values
        # One that was dropped for its holes has a note already.
        whole = [c.name for c in panel.covariates if _complete(c, panel)]
        if idle := [name for name in whole if name not in slopes]:
            return [
                f"The untreated data give no slope for {listing(idle)}, which never changes there "
                "or changes alike for all units, so it plays no part. Leave it out."
            ]
        return []

    def interval_over(self, case: Fitted, rows: Sequence[int]) -> StudentInterval:
        return StudentInterval(case.fit.mean_gap(rows), case.fit.mean_se(rows), case.fit.df)

    def test(self, case: Fitted, null: np.ndarray, kind: str, how: Resampling) -> HypothesisTest:
        fit, rows = case.fit, case.fit.windows.evaluate
        if kind == "average":
            return StudentInterval(fit.att - null.mean(), fit.mean_se(rows), fit.df).test()
        since = np.array(rows) - case.panel.start
        sizes = gap_statistic(fit.errors[:, since], kind)
        sizes += gap_statistic(fit.slope_errors[:, since], kind).sum()
        return rank_test(float(gap_statistic(fit.gaps[rows] - null, kind)), _draws(fit, sizes))

    def smallest_pvalue(self, case: Fitted, test: str) -> float:
        return (test == "sharp") / (1 + _count(case.fit))

    def band_radius(self, case: Fitted, alpha: float) -> np.ndarray:
        fit = case.fit
        return -stdtrit(fit.df, alpha / 2) * fit.se(np.eye(len(fit.y) - case.panel.start))

    def joint_radius(self, case: Fitted, alpha: float) -> np.ndarray:
        """From each trial's worst period, or Šidák's where the trials are too few to say."""
        fit, widest = case.fit, super().joint_radius(case, alpha)
        se = fit.se(np.eye(len(widest)))
        worst = _draws(
            fit,
            ratio(np.hypot(fit.errors, np.linalg.norm(fit.slope_errors, axis=0)), se).max(axis=1),
        )
        if np.isinf(critical := critical_value(worst, alpha)):
            return widest
        return np.maximum(critical * se, self.band_radius(case, alpha))

    def rough_se(self, case: Fitted) -> float:
        return self.interval(case).se

    def concerns(self, case: Fitted) -> dict[str, Outcome]:
        panel, fit = case.panel, case.fit
        times = fit.blended(fit.final.time_weights, list(case.settings.ensemble))
        return {
            "copies": calibration.degenerate_controls(panel),
            "no error": calibration.no_error(fit),
            "wild period": wild_period(panel, fit.gaps, times, self.rough_se(case)),
        }

    def caveats(self, cases: Sequence[Fitted]) -> list[str]:
        if not (failures := [failure for case in cases for failure in case.fit.failures]):
            return []
        return [
            f"A learner failed in {plural(len(failures), 'trial')}, so the weights and the "
            f"interval rest on the others. {failures[0]}"
        ]

    def unlike_published(self, cases: Sequence[Fitted]) -> str | None:
        (learner,) = cases[0].settings.ensemble.values()
        if len(cases) > 1 and not getattr(learner, "by_cohort", True):
            return "each cohort is fitted apart, where its authors fit all adopters at once"
        if cases[0].panel.covariates:
            return (
                "the covariates are first taken out by our regression, not by its authors' method"
            )
        return None

    def as_fitted(self, case: Fitted) -> Settings:
        return replace(
            case.settings, learners={**case.settings.ensemble, **(case.fit.published or {})}
        )

    def seen_by_learners(self, panel: Panel) -> Panel:
        return adjust(panel, self.tuning).panel

    def proportional(self, case: Fitted) -> bool:
        return bool(case.fit.findings and case.fit.findings.proportional)

    def describe(self, case: Fitted) -> str:
        trials = case.fit.trials
        real, dates = int(np.sum(trials.origins == case.panel.start)), np.unique(trials.origins)
        return (
            f"{plural(len(trials.origins), 'trial')}: {real} at the real date, and the rest at "
            f"{plural(int(np.sum(dates < case.panel.start)), 'earlier date')}"
        )

    def evidence(self, case: Fitted) -> Evidence:
        return Evidence(
            "Trial RMSE",
            np.sqrt(case.fit.trials.losses),
            "the error of the ATT in trials on untreated units and dates, whose true effect is 0.",
        )

    def facts(self, case: Fitted) -> list[list[str]]:
        fit, labels = case.fit, list(case.settings.ensemble)
        rows = self.pooled_facts([case], np.ones(1))
        # A tiny control needs a large coefficient to play a small part, so shares say more.
        donors = "Donor shares" if fit.findings else "Unit weights"
        leaning = fit.findings.shares if fit.findings else fit.blended(fit.final.slopes, labels)
        for kind, weights, name in (
            (donors, leaning, fit.columns.__getitem__),
            ("Time weights", fit.blended(fit.final.time_weights, labels), case.panel.calendar.name),
        ):
            if weights is not None:
                largest = np.argsort(-weights, kind="stable")[:4]
                shown = [f"{name(j)} {weights[j]:.2f}" for j in largest if weights[j] >= VISIBLE]
                over_one = weights[largest].sum() > 1 + VISIBLE and weights.min() < 0
                rest = "; some others are negative" if over_one else ""
                rows.append([kind, f"largest: {', '.join(shown)}{rest}"])
        return rows

    def pooled_facts(self, cases: Sequence[Fitted], shares: np.ndarray) -> list[list[str]]:
        slopes = []
        for name in dict.fromkeys(name for case in cases for name in case.fit.slopes):
            has = [name in case.fit.slopes for case in cases]
            fits = [case.fit for case in compress(cases, has)]
            found = [(fit.slopes[name], (fit.slope_sizes or {}).get(name, np.nan)) for fit in fits]
            # Cohorts' slopes come from much the same cells, so their errors do not average out.
            slope, error = np.average(found, axis=0, weights=shares[has])
            slopes.append(
                f"{name} {slope:.4g}" + ("" if np.isnan(error) else f" (s.e. {error:.2g})")
            )
        return [["Slopes", listing(slopes, MOST_SLOPES)]] if slopes else []

    def options(self, settings: Settings) -> dict[str, str]:
        return {"Method": settings.method}

    def placebo_gaps(self, case: Fitted) -> np.ndarray | None:
        return case.fit.trials.paths if len(case.fit.trials.paths) else None


def _complete(covariate: Covariate, panel: Panel) -> bool:
    columns = (0,) if covariate.scope == "common" else panel.treated
    return bool(np.isfinite(covariate.values[0, columns]).all())


def _count(fit: PanelFit) -> int:
    return max(1, min(len(fit.trials.shares), round(fit.trials.independent)))


def _draws(fit: PanelFit, sizes: np.ndarray) -> np.ndarray:
    """Quantiles of the trials' statistics, as many as there are trials that do not overlap."""
    order, count = np.argsort(sizes), _count(fit)
    shares = fit.trials.shares[order]
    return np.interp((np.arange(count) + 0.5) / count, shares.cumsum() - shares / 2, sizes[order])
