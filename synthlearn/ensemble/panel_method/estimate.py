"""The panel method: learners anchored and weighted by their errors in trials on the whole panel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.ensemble.panel_method.adjustment import adjust
from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.panel_method.combine import Ensemble, combine
from synthlearn.ensemble.panel_method.forecasts import Forecasts, forecast, refit
from synthlearn.ensemble.panel_method.rounds import Gaps, memories, play
from synthlearn.ensemble.panel_method.stages import Group, Stage, schedule
from synthlearn.ensemble.panel_method.trials import Trials, Worth, scales, standardised
from synthlearn.ensemble.panel_method.tuning import PANEL, Tuning
from synthlearn.ensemble.predict import Predictions, Regression
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.windows import MIN_TRAIN, whole_history
from synthlearn.errors import LearnerError, SynthError
from synthlearn.learners.imputer import Imputer
from synthlearn.panel.panel import Panel


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelFit(Counterfactual):
    trials: Trials
    scale: float
    slopes: dict[str, float]  # on the covariates
    slope_errors: np.ndarray  # a row for each, by horizon
    tuning: Tuning = PANEL

    @cached_property
    def errors(self) -> np.ndarray:
        """The trials' errors by horizon, had each had this unit's scale."""
        return self.trials.errors * self.scale * (1 + self.tuning.optimism / self._count)

    @property
    def df(self) -> float:
        return 1 / (1 / self.tuning.tails + 1 / self._count)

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
    def _count(self) -> float:
        return self.trials.independent + self.tuning.spare_trials


def estimate_panel(
    panel: Panel,
    settings: Settings,
    tuning: Tuning,
    members: Sequence[int] = (),
    cache: RoundCache | None = None,
) -> list[PanelFit]:
    """The fit of the treated units' average, then that of each of `members` by the same weights."""
    windows = whole_history(panel.timing, settings.carryover)
    if panel.start <= MIN_TRAIN and len(panel.controls) < 3:
        raise SynthError(
            "Three periods before treatment and fewer than three controls leave no trial to judge "
            "an error by. Add earlier data, or controls."
        )
    adjustment = adjust(panel, tuning)
    panel, evaluated = adjustment.panel, slice(len(windows.carryover), panel.stop - panel.start)
    targets: list[Group] = [panel.treated, *((unit,) for unit in members)]
    real, *earlier = schedule(panel, targets, tuned([panel], settings, tuning), tuning)
    forecasts, gaps = _run_rounds(real, earlier, cache)

    on_trial, worth = gaps.known > 0, Worth.of(real, earlier)
    tried = gaps.where(on_trial)
    ensemble = combine(panel, tried, evaluated, worth.independent, tuning)
    scale = scales(gaps, ensemble, tuning)
    trials = standardised(real, forecasts, tried, scale[on_trial], ensemble, worth)

    names = [str(panel.units[unit]) for unit in real.donors]
    return [
        PanelFit(
            windows=windows,
            y=panel.mean_of(panel.outcomes, target),
            common=panel.mean_of(adjustment.part, target),
            columns=names,
            weights=ensemble.weights,
            final=_anchored(real, forecasts.of_target(k), real.target_outcomes[:, k], ensemble),
            trials=trials,
            scale=own_scale,
            slopes=adjustment.slopes,
            slope_errors=adjustment.errors[:, panel.start :],
            tuning=tuning,
        )
        for k, (target, own_scale) in enumerate(zip(targets, scale[~on_trial], strict=True))
    ]


def tuned(panels: Sequence[Panel], settings: Settings, tuning: Tuning) -> Settings:
    """The settings with each published learner tuned once, so that its trials need not be."""
    published = {k: v for k, v in settings.ensemble.items() if isinstance(v, Imputer)}
    if not published:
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


def _run_rounds(
    real: Stage, earlier: list[Stage], cache: RoundCache | None
) -> tuple[Forecasts, Gaps]:
    """The forecasts at the real date, and the gaps of every round."""
    rounds = cache.find(earlier) if cache else {}
    unplayed = [stage for stage in earlier if stage not in rounds]
    refits = refit([real, *unplayed])
    for stage in unplayed:
        rounds[stage] = play(stage, forecast(stage, refits))
        if cache:
            cache.keep(stage, rounds[stage])
    forecasts = forecast(real, refits)
    return forecasts, Gaps.stacked([play(real, forecasts), *(rounds[stage] for stage in earlier)])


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
