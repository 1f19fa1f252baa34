"""The panel method: learners anchored and weighted by their errors in trials on the whole panel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthlearn.data.panel import Panel, Timing
from synthlearn.errors import LearnerError, SynthError
from synthlearn.estimators.base import Estimator, Job
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.estimators.predict import Predictions, Regression
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.trials.adjustment import Adjustment, adjust
from synthlearn.estimators.trials.cache import RoundCache
from synthlearn.estimators.trials.combine import Ensemble, combine
from synthlearn.estimators.trials.findings import findings
from synthlearn.estimators.trials.folds import Fold, Group, schedule
from synthlearn.estimators.trials.groups import Floors, floors, like_controls
from synthlearn.estimators.trials.memory import memories
from synthlearn.estimators.trials.rounds import Gaps
from synthlearn.estimators.trials.running import FEWEST_TRIALS, Rounds, run_rounds
from synthlearn.estimators.trials.scales import (
    EffectiveTrials,
    Trials,
    beyond_range,
    own_record,
    own_variances,
    scales,
    standardised,
)
from synthlearn.estimators.trials.tails import with_fitted_tails
from synthlearn.estimators.trials.tuning import PANEL, Tuning
from synthlearn.estimators.windows import MIN_TRAIN, Windows, whole_history
from synthlearn.learners import kinds
from synthlearn.learners.imputer import Imputer

# Cohorts that are fitted together share their rounds, but are all in memory, on one worker. Beyond
# this many, little more is saved.
MOST_TOGETHER, CELLS_TOGETHER = 32, 2**23
NO_FLOORS = Floors()


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialFit(Counterfactual):
    trials: Trials
    scale: float
    slopes: dict[str, float]  # on the covariates
    slope_errors: np.ndarray  # a row for each, by horizon
    slope_sizes: dict[str, float] | None = None  # their standard errors
    tuning: Tuning = PANEL
    floors: Floors = NO_FLOORS
    published: Mapping[str, Imputer] | None = None  # such learners, as they were tuned
    failures: Sequence[str] = ()  # of learners, in the trials that were left out

    @cached_property
    def errors(self) -> np.ndarray:
        """The trials' errors by horizon, had each had this unit's scale."""
        scale = self.scale * self.floors.factor(self.tuning)
        return self.trials.errors * scale * self.optimism

    @property
    def rmse(self) -> np.ndarray:
        return np.sqrt(self.trials.losses)

    @property
    def df(self) -> float:
        return 1 / (1 / self.tuning.tails + 1 / self.trial_df)

    def se(self, contrast: np.ndarray) -> np.ndarray:
        """The t scale of a weighted sum of the gaps since treatment, or of each column's."""
        spread = self.trials.shares @ np.abs(self.errors @ contrast) / self.tuning.mean_size
        return np.hypot(spread, np.linalg.norm(self.slope_errors @ contrast, axis=0))

    def mean_se(self, rows: range | np.ndarray, weights: np.ndarray | None = None) -> float:
        """The t scale of the mean gap over some periods since treatment."""
        contrast = np.zeros(len(self.y))
        contrast[rows] = 1 / len(rows) if weights is None else weights / weights.sum()
        return float(self.se(contrast[len(self.windows.train) :]))

    @property
    def trial_df(self) -> float:
        return self.trials.independent + self.tuning.spare_trials

    @property
    def optimism(self) -> float:
        return 1 + self.tuning.optimism / self.trial_df


@dataclass(frozen=True)
class TrialEstimator(Estimator):
    tuning: Tuning
    cache: RoundCache | None = None

    by_cohort = True

    def windows(self, timing: Timing, settings: Settings) -> Windows:
        return whole_history(timing, settings.carryover)

    def together(self, panel: Panel, settings: Settings) -> int:
        if not kinds.only_blends(settings.ensemble):
            return 1
        return int(np.clip(CELLS_TOGETHER // panel.outcomes.size, 1, MOST_TOGETHER))

    def counterfactuals(
        self, jobs: Sequence[Job], settings: Settings, paths_only: bool
    ) -> list[list[TrialFit]]:
        settings = self.tuned([job.panel for job in jobs], settings)
        if not jobs[0].panel.clusters:
            return self._fitted(jobs, settings, paths_only)
        coarse = [Job(self.seen_by_learners(panel).by_cluster(), units) for panel, units in jobs]
        fine = [Job(replace(panel, clusters=None), units) for panel, units in jobs]
        both = self._fitted(coarse, settings, True), self._fitted(fine, settings, paths_only)
        return [list(map(_with_error_of, *pair)) for pair in zip(*both, strict=True)]

    def _fitted(
        self, jobs: Sequence[Job], settings: Settings, paths_only: bool
    ) -> list[list[TrialFit]]:
        windows, adjustments, schedules = [], [], []
        for panel, units in jobs:
            windows.append(self.windows(panel.timing, settings))
            _require_trials(panel)
            adjustments.append(adjust(panel, self.tuning))
            targets: list[Group] = [panel.treated, *((unit,) for unit in units)]
            real, *earlier = schedule(adjustments[-1].panel, targets, settings, self.tuning)
            schedules.append([replace(real, described=1 if paths_only else len(targets)), *earlier])
        each = zip(run_rounds(schedules, self.cache), windows, adjustments, strict=True)
        return [_fits(*own, self.tuning) for own in each]

    def unadjusted(self) -> Estimator:
        # An anchor that no evidence can move from the longest memory, which is the plain mean.
        return TrialEstimator(replace(self.tuning, prior=(0, 0, 0, 0, 1), prior_trials=1e12))

    def can_fit(self, panel: Panel, settings: Settings) -> bool:
        return super().can_fit(panel, settings) and _has_trials(panel)

    def seen_by_learners(self, panel: Panel) -> Panel:
        return adjust(panel.levelled(), self.tuning).panel

    def tuned(self, panels: Sequence[Panel], settings: Settings) -> Settings:
        """Each published learner is tuned once, so that its trials need not be."""
        if not (published := kinds.published(settings.ensemble)):
            return settings
        learners = dict(settings.ensemble)
        regressions = [Regression(self.seen_by_learners(p), range(p.start), False) for p in panels]
        problems = [each.problem(np.arange(each.panel.start), each.y) for each in regressions]
        problems = [replace(problem, workers=settings.workers) for problem in problems]
        for label, learner in published.items():
            try:
                learners[label] = learner.seeded(settings.seed).tuned(problems)
            except Exception as error:
                raise LearnerError(
                    f"The learner {label!r} cannot be tuned ({error}). Give its settings."
                ) from error
        return replace(settings, learners=learners)


def _with_error_of(coarse: TrialFit, fit: TrialFit) -> TrialFit:
    """The fit with the trials and scale of its `coarse` twin, whose controls are the clusters.

    A single control is forecast from the others in its cluster, so its trial misses their shocks.
    """
    # Clusters differ too much in size for the small ones' noise to be a floor under a large one's.
    least = fit.floors.like_controls * fit.scale / (coarse.scale or np.inf)
    return replace(
        fit,
        trials=replace(coarse.trials, losses=fit.trials.losses),
        scale=coarse.scale,
        floors=coarse.floors._replace(like_controls=least),
        tuning=coarse.tuning,
        failures=[*fit.failures, *coarse.failures],
    )


def _has_trials(panel: Panel) -> bool:
    """Whether there is an earlier date to try, or else enough controls at the real one."""
    return panel.start > MIN_TRAIN or panel.distinct_controls >= FEWEST_TRIALS


def _require_trials(panel: Panel) -> None:
    if not _has_trials(panel):
        raise SynthError(
            "Three periods before treatment and fewer than three controls are too few to measure "
            "the estimate's error. Add earlier data, or controls."
        )


def _fits(
    rounds: Rounds, windows: Windows, adjustment: Adjustment, tuning: Tuning
) -> list[TrialFit]:
    """The fit of the treated units' average, then that of any members by the same weights."""
    real, forecasts, gaps = rounds.real, rounds.forecasts, Gaps.stacked(rounds.gaps)
    panel = real.panel
    evaluated = slice(windows.evaluate.start - panel.start, panel.stop - panel.start)

    on_trial, effective = gaps.known > 0, EffectiveTrials.of(real, rounds.earlier)
    tried = gaps.where(on_trial)
    ensemble = combine(panel, tried, evaluated, effective.independent, tuning)
    own = own_variances(gaps, ensemble, tuning)
    scale = scales(gaps, own, tuning)
    trials = standardised(real, forecasts, tried, scale[on_trial], ensemble, effective)
    tuning = with_fitted_tails(trials, evaluated, tuning)
    scale = scale[~on_trial] * beyond_range(forecasts.sizes, tuning)
    if len(panel.treated) == 1:  # a group's past enters through its floors
        scale *= own_record(real, trials, evaluated)

    fits, names = [], [str(panel.units[unit]) for unit in real.donors.tolist()]
    published = kinds.published(real.settings.ensemble)
    found = findings(real, forecasts, ensemble.weights, evaluated)
    for k, (target, own_scale) in enumerate(zip(real.targets, scale, strict=True)):
        slopes = adjustment.slopes(target)
        fit = TrialFit(
            windows=windows,
            y=panel.mean_of(panel.outcomes, target),
            common=panel.mean_of(adjustment.part, target),
            columns=names,
            weights=ensemble.weights,
            final=_anchored(
                real, forecasts.of_target(real, k), real.target_outcomes[:, k], ensemble
            ),
            trials=trials,
            scale=own_scale,
            slopes=slopes.values,
            slope_sizes=slopes.standard_errors,
            slope_errors=slopes.errors[:, panel.start :],
            tuning=tuning,
            published=published,
            failures=rounds.failures,
            findings=next(found, None) if tuning.keeps_findings else None,
        )
        if len(target) > 1:
            least = like_controls(real, own[: len(real.placebos)]) / (own_scale or np.inf)
            past = trials.paths[:, : panel.start]
            fit = replace(fit, floors=floors(real, least, fit.baseline, past))
        fits.append(fit)
    return fits


def _anchored(real: Fold, raw: Predictions, y: np.ndarray, ensemble: Ensemble) -> Predictions:
    """Predictions moved by their anchors. The history has the first treated period's."""
    if not ensemble.anchored:
        return raw
    start, memory, values = real.origin, memories(real.origin, real.tuning), raw.values.copy()
    past = y[:start, None] - values[:start]  # period by learner
    moves = np.einsum("lhm,ml->hl", ensemble.anchors.by_horizon, memory @ past)
    values[:start] += moves[0]
    values[start:] += moves
    times = dict(zip(real.settings.ensemble, ensemble.anchors.of_att @ memory, strict=True))
    return Predictions(values, raw.slopes, times)
