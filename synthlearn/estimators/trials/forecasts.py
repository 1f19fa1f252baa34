"""Each learner's gaps in a round, of every placebo control and every target."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synthlearn.estimators.predict import Predictions
from synthlearn.estimators.trials.cycles import follow
from synthlearn.estimators.trials.folds import Fold
from synthlearn.estimators.trials.refits import Refits, not_blends, one_by_one, placebo_groups
from synthlearn.estimators.trials.shocks import bounded
from synthlearn.learners import kinds
from synthlearn.learners.blend import BLENDS
from synthlearn.learners.families import FAMILIES
from synthlearn.learners.solvers.blending import Request
from synthlearn.learners.solvers.views import Pair


class Coefficients(NamedTuple):
    """A learner's weights for each target. Any may be missing."""

    units: Sequence[np.ndarray | None]
    times: Sequence[np.ndarray | None]


class Forecasts(NamedTuple):
    # Period by learner by unit: outcomes less forecasts, of the placebos and then the targets.
    gaps: np.ndarray
    yardsticks: list[np.ndarray]  # period by unit, for each of the blends that measure noise
    coefficients: dict[str, Coefficients]
    sizes: Pair
    shocks: np.ndarray  # what the bound took out of the controls' later outcomes

    def of_target(self, fold: Fold, k: int) -> Predictions:
        each = self.coefficients.items()
        return Predictions(
            fold.target_outcomes[:, k, None] - self.gaps[..., len(fold.placebos) + k],
            {label: w for label, own in each if (w := own.units[k]) is not None},
            {label: w for label, own in each if (w := own.times[k]) is not None},
        )


def forecast(fold: Fold, refits: Refits) -> Forecasts:
    training, learners, tuning = fold.training(), fold.settings.ensemble, fold.tuning
    origin, placebos, targets = fold.origin, fold.placebos, len(fold.targets)
    later = bounded(training, fold.history[: fold.end], tuning)
    shocks = fold.history[origin : fold.end] - later
    request = Request(placebos, Pair(later, fold.target_outcomes[origin:]))

    # A yardstick that is no learner gets a place after theirs.
    each, yardsticks = list(learners.items()), []
    for name in filter(None, [tuning.yardstick, tuning.second_yardstick]):
        if (yardstick := (name, (BLENDS | FAMILIES)[name])) not in each:
            each.append(yardstick)
        yardsticks.append(each.index(yardstick))

    gaps, coefficients = np.empty((fold.end, len(each), len(placebos) + targets)), {}
    factors, blends = np.ones(gaps.shape[1:]), [kinds.blends(dict([pair])) for pair in each]
    for place, (label, _) in enumerate(each):
        if blend := blends[place].get(label):
            found = blend.blended(training, request)
            gaps[:, place], factors[place] = found.residuals, found.factors
            weights = list(found.weights(fold.described).T) if fold.described else []
            own = Coefficients([*weights, *[None] * (targets - len(weights))], [None] * targets)
        else:
            gaps[:, place], own = _refitted(fold, refits, label, later)
        if place < len(learners):
            coefficients[label] = own
    gaps *= factors
    # Others alone see a control bounded. Fits of its own have its raw outcomes already.
    gaps[origin:, list(map(bool, blends)), : len(placebos)] += shocks[:, None, placebos]
    follow(gaps, origin, fold.panel.places[: fold.end], fold.cycles, len(placebos) + 1, tuning)
    of_learners, of_yardsticks = gaps[:, : len(learners)], [gaps[:, k] for k in yardsticks]
    return Forecasts(of_learners, of_yardsticks, coefficients, training.sizes, shocks)


def _refitted(
    fold: Fold, refits: Refits, label: str, later: np.ndarray
) -> tuple[np.ndarray, Coefficients]:
    origin = fold.origin
    if learner := kinds.sharing_trials(fold.settings.ensemble).get(label):
        post = range(origin, origin + fold.panel.stop - fold.panel.start)
        controls = [learner.trials(np.vstack([fold.history[:origin], later]), post, fold.placebos)]
    else:
        column = list(one_by_one(fold)).index(label)
        controls = [refits.fits[origin, group].values[:, column] for group in placebo_groups(fold)]
    column = list(not_blends(fold)).index(label)
    treated = [refits.fits[origin, group] for group in fold.targets]
    values = np.column_stack([*controls, *(fit.values[:, column] for fit in treated)])
    return fold.outcomes - values, Coefficients(
        [fit.slopes.get(label) for fit in treated],
        [(fit.time_weights or {}).get(label) for fit in treated],
    )
