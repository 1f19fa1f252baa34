"""The panel method: learners anchored and weighted by their errors in trials on the whole panel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synthlearn.data.panel import Panel, Timing
from synthlearn.errors import LearnerError, SynthError
from synthlearn.estimators.base import Estimator
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.estimators.predict import Predictions, Regression
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.trials.adjustment import adjust
from synthlearn.estimators.trials.cache import RoundCache
from synthlearn.estimators.trials.combine import Ensemble, combine
from synthlearn.estimators.trials.findings import findings
from synthlearn.estimators.trials.folds import Fold, Group, schedule
from synthlearn.estimators.trials.forecasts import Forecasts, forecast
from synthlearn.estimators.trials.groups import Floors, floors, like_controls
from synthlearn.estimators.trials.memory import memories
from synthlearn.estimators.trials.refits import Refits, refit
from synthlearn.estimators.trials.rounds import Gaps, measure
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
from synthlearn.parallel import run_all

FEWEST_TRIALS = 3  # where there is no earlier date
FEWEST_TO_SPREAD = 100_000  # cells: a smaller round is done sooner than it is sent to a worker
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

    def counterfactuals(
        self, panel: Panel, settings: Settings, units: Sequence[int], paths_only: bool
    ) -> list[TrialFit]:
        settings = self.tuned([panel], settings)
        if not panel.clusters:
            return _fits(panel, settings, self, units, paths_only)
        coarse = _fits(self.seen_by_learners(panel).by_cluster(), settings, self, units, True)
        fits = _fits(replace(panel, clusters=None), settings, self, units, paths_only)
        return list(map(_with_error_of, coarse, fits))

    def unadjusted(self) -> Estimator:
        # An anchor that no evidence can move from the longest memory, which is the plain mean.
        return TrialEstimator(replace(self.tuning, prior=(0, 0, 0, 0, 1), prior_trials=1e12))

    def can_fit(self, panel: Panel, settings: Settings) -> bool:
        return _has_trials(panel) and super().can_fit(panel, settings)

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


def _fits(
    panel: Panel, settings: Settings, how: TrialEstimator, members: Sequence[int], paths_only: bool
) -> list[TrialFit]:
    """The fit of the treated units' average, then that of each of `members` by the same weights."""
    windows, tuning = how.windows(panel.timing, settings), how.tuning
    if not _has_trials(panel):
        raise SynthError(
            "Three periods before treatment and fewer than three controls leave no trial to judge "
            "an error by. Add earlier data, or controls."
        )
    adjustment = adjust(panel, tuning)
    panel = adjustment.panel
    evaluated = slice(windows.evaluate.start - panel.start, panel.stop - panel.start)
    targets: list[Group] = [panel.treated, *((unit,) for unit in members)]
    first, *rest = schedule(panel, targets, settings, tuning)
    first = replace(first, described=1 if paths_only else len(targets))
    real, earlier, forecasts, gaps, failures = _run_rounds([first, *rest], how.cache)

    on_trial, effective = gaps.known > 0, EffectiveTrials.of(real, earlier)
    tried = gaps.where(on_trial)
    ensemble = combine(panel, tried, evaluated, effective.independent, tuning)
    own = own_variances(gaps, ensemble, tuning)
    scale = scales(gaps, own, tuning)
    trials = standardised(real, forecasts, tried, scale[on_trial], ensemble, effective)
    tuning = with_fitted_tails(trials, evaluated, tuning)
    scale = scale[~on_trial] * beyond_range(forecasts.sizes, tuning)
    if len(panel.treated) == 1:  # a group's past enters through its floors
        scale *= own_record(real, trials, evaluated)

    fits, names = [], [str(panel.units[unit]) for unit in real.donors]
    for k, (target, own_scale) in enumerate(zip(targets, scale, strict=True)):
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
            published=kinds.published(settings.ensemble),
            failures=failures,
        )
        if tuning.keeps_findings and k < real.described:
            fit = replace(fit, findings=findings(real, forecasts, k, ensemble.weights, evaluated))
        if len(target) > 1:
            least = like_controls(real, own[: len(real.placebos)]) / (own_scale or np.inf)
            past = trials.paths[:, : panel.start]
            fit = replace(fit, floors=floors(real, least, fit.baseline, past))
        fits.append(fit)
    return fits


class _Rounds(NamedTuple):
    real: Fold
    earlier: list[Fold]
    forecasts: Forecasts  # at the real date
    gaps: Gaps  # of every round
    failures: list[str]  # a message for each trial that a learner failed, and that is left out


def _run_rounds(folds: list[Fold], cache: RoundCache | None) -> _Rounds:
    rounds = cache.find(folds[1:]) if cache else {}
    refits = refit([fold for fold in folds if fold not in rounds])
    real, *earlier = filter(None, map(refits.without_failures, folds))
    if refits.failures and not earlier and len(real.placebos) < FEWEST_TRIALS:
        raise next(iter(refits.failures.values()))
    new, workers = [real, *(s for s in earlier if s not in rounds)], real.settings.workers
    if real.history.size < FEWEST_TO_SPREAD:
        workers = workers._replace(serial=True)
    (at_date, forecasts), *others = run_all(
        _round, (new, refits), range(len(new)), "Trials", workers
    )
    for fold, (gaps, _) in zip(new[1:], others, strict=True):
        rounds[fold] = gaps
        if cache and not refits.failures:
            cache.keep(fold, gaps)
    assert forecasts
    gaps = Gaps.stacked([at_date, *(rounds[fold] for fold in earlier)])
    return _Rounds(real, earlier, forecasts, gaps, list(map(str, refits.failures.values())))


def _round(shared: tuple[list[Fold], Refits], k: int) -> tuple[Gaps, Forecasts | None]:
    """The first is the real date's, whose forecasts are the only ones that are read again."""
    folds, refits = shared
    forecasts = forecast(folds[k], refits)
    return measure(folds[k], forecasts), None if k else forecasts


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
