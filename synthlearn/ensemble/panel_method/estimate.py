"""The panel method: learners anchored and weighted by their errors in trials on the whole panel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.ensemble.panel_method.adjustment import adjust
from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.panel_method.combine import Ensemble, combine
from synthlearn.ensemble.panel_method.findings import Findings, findings
from synthlearn.ensemble.panel_method.forecasts import Forecasts, forecast
from synthlearn.ensemble.panel_method.groups import Floors, like_controls, own_past
from synthlearn.ensemble.panel_method.memory import memories
from synthlearn.ensemble.panel_method.refits import Refits, refit
from synthlearn.ensemble.panel_method.rounds import Gaps, play
from synthlearn.ensemble.panel_method.stages import Group, Stage, schedule
from synthlearn.ensemble.panel_method.tails import with_fitted_tails
from synthlearn.ensemble.panel_method.trials import (
    Trials,
    Worth,
    own_record,
    own_variances,
    scales,
    standardised,
)
from synthlearn.ensemble.panel_method.tuning import PANEL, Tuning
from synthlearn.ensemble.predict import Predictions, Regression
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.windows import MIN_TRAIN, whole_history
from synthlearn.errors import LearnerError, SynthError
from synthlearn.learners.imputer import Imputer
from synthlearn.panel.panel import Panel
from synthlearn.parallel import run_all

FEWEST_TRIALS = 3  # where there is no earlier date
FEWEST_TO_SPREAD = 100_000  # cells: a smaller round is played sooner than it is sent to a worker
NO_FLOORS = Floors()


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelFit(Counterfactual):
    trials: Trials
    scale: float
    slopes: dict[str, float]  # on the covariates
    slope_errors: np.ndarray  # a row for each, by horizon
    slope_sizes: dict[str, float] | None = None  # their standard errors
    tuning: Tuning = PANEL
    floors: Floors = NO_FLOORS
    published: Mapping[str, Imputer] | None = None  # such learners, as they were tuned
    failures: Sequence[str] = ()  # of learners, in the trials that were left out
    findings: Findings | None = None

    @cached_property
    def errors(self) -> np.ndarray:
        """The trials' errors by horizon, had each had this unit's scale."""
        scale = self.scale * self.floors.factor(self.tuning)
        return self.trials.errors * scale * self.optimism

    @property
    def df(self) -> float:
        return 1 / (1 / self.tuning.tails + 1 / self.trial_df)

    def se(self, contrast: np.ndarray) -> np.ndarray:
        """The t scale of a weighted sum of the gaps since treatment, or of each column's."""
        spread = self.trials.shares @ np.abs(self.errors @ contrast) / self.tuning.mean_size
        return np.hypot(spread, np.linalg.norm(self.slope_errors @ contrast, axis=0))

    def mean_se(self, rows: Sequence[int]) -> float:
        """The t scale of the mean gap over some periods since treatment."""
        contrast = np.zeros(len(self.y))
        contrast[rows] = 1 / len(rows)
        return float(self.se(contrast[len(self.windows.train) :]))

    @property
    def trial_df(self) -> float:
        return self.trials.independent + self.tuning.spare_trials

    @property
    def optimism(self) -> float:
        return 1 + self.tuning.optimism / self.trial_df


def has_trials(panel: Panel) -> bool:
    """Whether there is an earlier date to try, or else enough controls at the real one."""
    return panel.start > MIN_TRAIN or len(panel.controls) >= FEWEST_TRIALS


def estimate_panel(
    panel: Panel,
    settings: Settings,
    tuning: Tuning,
    members: Sequence[int] = (),
    cache: RoundCache | None = None,
    paths_only: bool = False,
) -> list[PanelFit]:
    """The fit of the treated units' average, then that of each of `members` by the same weights.

    With `paths_only` the members lack their weights on the controls, which can outgrow the panel.
    """
    windows = whole_history(panel.timing, settings.carryover)
    if not has_trials(panel):
        raise SynthError(
            "Three periods before treatment and fewer than three controls leave no trial to judge "
            "an error by. Add earlier data, or controls."
        )
    adjustment = adjust(panel, tuning)
    panel = adjustment.panel
    evaluated = slice(windows.evaluate.start - panel.start, panel.stop - panel.start)
    targets: list[Group] = [panel.treated, *((unit,) for unit in members)]
    settings = tuned([panel], settings, tuning)
    first, *rest = schedule(panel, targets, settings, tuning)
    first = replace(first, described=1 if paths_only else len(targets))
    real, earlier, forecasts, gaps, failures = _run_rounds([first, *rest], cache)

    on_trial, worth = gaps.known > 0, Worth.of(real, earlier)
    tried = gaps.where(on_trial)
    ensemble = combine(panel, tried, evaluated, worth.independent, tuning)
    own = own_variances(gaps, ensemble, tuning)
    scale = scales(gaps, own, tuning)
    trials = standardised(real, forecasts, tried, scale[on_trial], ensemble, worth)
    tuning = with_fitted_tails(trials, evaluated, tuning)
    if len(panel.treated) == 1:  # a group's past enters through its floors
        scale = scale * own_record(real, trials, evaluated)

    fits, names = [], [str(panel.units[unit]) for unit in real.donors]
    for k, (target, own_scale) in enumerate(zip(targets, scale[~on_trial], strict=True)):
        slopes = adjustment.slopes(target)
        fit = PanelFit(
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
            published=_published(settings),
            failures=failures,
        )
        if tuning.keeps_findings and k < real.described:
            fit = replace(fit, findings=findings(real, forecasts, k, ensemble.weights, evaluated))
        if len(target) > 1:
            least = like_controls(real, own[: len(real.cast)]) / (own_scale or np.inf)
            unrest = own_past(real, fit.baseline, trials.paths[:, : panel.start])
            fit = replace(fit, floors=Floors(least, unrest, panel.group_size))
        fits.append(fit)
    return fits


def _published(settings: Settings) -> dict[str, Imputer]:
    return {k: v for k, v in settings.ensemble.items() if isinstance(v, Imputer)}


def tuned(panels: Sequence[Panel], settings: Settings, tuning: Tuning) -> Settings:
    """The settings with each published learner tuned once, so that its trials need not be."""
    if not (published := _published(settings)):
        return settings
    learners = dict(settings.ensemble)
    regressions = [Regression(adjust(p, tuning).panel, range(p.start), False) for p in panels]
    problems = [each.problem(np.arange(each.panel.start), each.y) for each in regressions]
    for label, learner in published.items():
        try:
            learners[label] = learner.seeded(settings.seed).tuned(problems)
        except Exception as error:
            raise LearnerError(
                f"The learner {label!r} cannot be tuned ({error}). Give its settings."
            ) from error
    return replace(settings, learners=learners)


class _Played(NamedTuple):
    real: Stage
    earlier: list[Stage]
    forecasts: Forecasts  # at the real date
    gaps: Gaps  # of every round
    failures: list[str]  # a message for each trial that a learner failed, and that is left out


def _run_rounds(stages: list[Stage], cache: RoundCache | None) -> _Played:
    rounds = cache.find(stages[1:]) if cache else {}
    refits = refit([stage for stage in stages if stage not in rounds])
    real, *earlier = filter(None, map(refits.playable, stages))
    if refits.failures and not earlier and len(real.cast) < FEWEST_TRIALS:
        raise next(iter(refits.failures.values()))
    unplayed, workers = [real, *(s for s in earlier if s not in rounds)], real.settings.workers
    if real.history.size < FEWEST_TO_SPREAD:
        workers = workers._replace(serial=True)
    (at_date, forecasts), *others = run_all(
        _round, (unplayed, refits), range(len(unplayed)), "Trials", workers
    )
    for stage, (gaps, _) in zip(unplayed[1:], others, strict=True):
        rounds[stage] = gaps
        if cache and not refits.failures:
            cache.keep(stage, gaps)
    assert forecasts
    gaps = Gaps.stacked([at_date, *(rounds[stage] for stage in earlier)])
    return _Played(real, earlier, forecasts, gaps, list(map(str, refits.failures.values())))


def _round(shared: tuple[list[Stage], Refits], k: int) -> tuple[Gaps, Forecasts | None]:
    """The first is the real date's, whose forecasts are the only ones that are read again."""
    stages, refits = shared
    forecasts = forecast(stages[k], refits)
    return play(stages[k], forecasts), None if k else forecasts


def _anchored(real: Stage, raw: Predictions, y: np.ndarray, ensemble: Ensemble) -> Predictions:
    """Predictions moved by the mean gap before treatment, and by the anchor after it."""
    if not ensemble.anchored:
        return raw
    start, memory, values = real.origin, memories(real.origin, real.tuning), raw.values.copy()
    past = y[:start, None] - values[:start]  # period by learner
    values[:start] += past.mean(axis=0)
    values[start:] += np.einsum("lhm,ml->hl", ensemble.anchors.by_horizon, memory @ past)
    times = dict(zip(real.settings.ensemble, ensemble.anchors.of_att @ memory, strict=True))
    return Predictions(values, raw.slopes, times)
