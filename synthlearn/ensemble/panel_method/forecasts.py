"""Each learner's gaps in a round, of every cast control and every target."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synthlearn.ensemble.panel_method.cycles import follow
from synthlearn.ensemble.panel_method.refits import Refits, cast_groups, not_blends, one_by_one
from synthlearn.ensemble.panel_method.shocks import bounded
from synthlearn.ensemble.panel_method.stages import Stage
from synthlearn.ensemble.predict import Predictions
from synthlearn.learners.blend import BLENDS, Blend
from synthlearn.learners.blending import Request
from synthlearn.learners.families import FAMILIES
from synthlearn.learners.imputer import SharesTrials
from synthlearn.learners.views import Pair


class Leaning(NamedTuple):
    """A learner's weights for each target. Any may be missing."""

    units: Sequence[np.ndarray | None]
    times: Sequence[np.ndarray | None]


class Forecasts(NamedTuple):
    # Period by learner by unit: outcomes less forecasts, of the cast controls and then the targets.
    gaps: np.ndarray
    yardsticks: list[np.ndarray]  # period by unit, for each of the blends that measure noise
    leanings: dict[str, Leaning]
    sizes: Pair
    shocks: np.ndarray  # what the bound took out of the controls' later outcomes

    def of_target(self, stage: Stage, k: int) -> Predictions:
        each = self.leanings.items()
        return Predictions(
            stage.target_outcomes[:, k, None] - self.gaps[..., len(stage.cast) + k],
            {label: w for label, leaning in each if (w := leaning.units[k]) is not None},
            {label: w for label, leaning in each if (w := leaning.times[k]) is not None},
        )


def forecast(stage: Stage, refits: Refits) -> Forecasts:
    training, learners, tuning = stage.training(), stage.settings.ensemble, stage.tuning
    origin, cast, targets = stage.origin, stage.cast, len(stage.targets)
    later = bounded(training, stage.history[: stage.end], tuning)
    shocks = stage.history[origin : stage.end] - later
    request = Request(cast, Pair(later, stage.target_outcomes[origin:]))

    # A yardstick that is no learner gets a place after theirs.
    each, yardsticks = list(learners.items()), []
    for name in filter(None, [tuning.yardstick, tuning.second_yardstick]):
        if (yardstick := (name, (BLENDS | FAMILIES)[name])) not in each:
            each.append(yardstick)
        yardsticks.append(each.index(yardstick))

    gaps, leanings = np.empty((stage.end, len(each), len(cast) + targets)), {}
    factors = np.ones(gaps.shape[1:])
    for place, (label, learner) in enumerate(each):
        if isinstance(learner, Blend):
            found = learner.blended(training, request)
            gaps[:, place], factors[place] = found.residuals, found.factors
            weights = list(found.weights(stage.described).T) if stage.described else []
            leaning = Leaning([*weights, *[None] * (targets - len(weights))], [None] * targets)
        else:
            gaps[:, place], leaning = _refitted(stage, refits, label, later)
        if place < len(learners):
            leanings[label] = leaning
    gaps *= factors
    # Others alone see a control bounded. Fits of its own have its raw outcomes already.
    blends = [isinstance(learner, Blend) for _, learner in each]
    gaps[origin:, blends, : len(cast)] += shocks[:, None, cast]
    follow(gaps, origin, stage.panel.places[: stage.end], stage.cycles, len(cast) + 1, tuning)
    of_learners, of_yardsticks = gaps[:, : len(learners)], [gaps[:, k] for k in yardsticks]
    return Forecasts(of_learners, of_yardsticks, leanings, training.sizes, shocks)


def _refitted(
    stage: Stage, refits: Refits, label: str, later: np.ndarray
) -> tuple[np.ndarray, Leaning]:
    learner, origin = stage.settings.ensemble[label], stage.origin
    if isinstance(learner, SharesTrials):
        post = range(origin, origin + stage.panel.stop - stage.panel.start)
        controls = [learner.trials(np.vstack([stage.history[:origin], later]), post, stage.cast)]
    else:
        column = list(one_by_one(stage)).index(label)
        controls = [refits.fits[origin, group].values[:, column] for group in cast_groups(stage)]
    column = list(not_blends(stage)).index(label)
    treated = [refits.fits[origin, group] for group in stage.targets]
    values = np.column_stack([*controls, *(fit.values[:, column] for fit in treated)])
    return stage.outcomes - values, Leaning(
        [fit.slopes.get(label) for fit in treated],
        [(fit.time_weights or {}).get(label) for fit in treated],
    )
