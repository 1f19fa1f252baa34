"""Each learner's gaps in a round, of every placebo control and every target."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from synthlearn.estimators.predict import Predictions
from synthlearn.estimators.trials.cycles import Pattern, follow, pattern_of, usable
from synthlearn.estimators.trials.folds import Fold
from synthlearn.estimators.trials.refits import Refits, not_blends, one_by_one, placebo_groups
from synthlearn.estimators.trials.shocks import Bound
from synthlearn.estimators.trials.tuning import Cycle
from synthlearn.learners import kinds
from synthlearn.learners.blend import BLENDS, Training, group_factor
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


def forecast(folds: Sequence[Fold], refits: Refits) -> Iterator[Forecasts]:
    """Of rounds with one origin and the same controls, whose units are all forecast at once.

    Those at their real dates come first.
    """
    longest = max(folds, key=lambda fold: fold.end)
    origin, end, tuning = longest.origin, longest.end, longest.tuning
    placebos = np.unique(np.concatenate([fold.placebos for fold in folds]))
    # Beyond a round's own end, its last period holds the place.
    targets = np.hstack([f.target_outcomes.take(range(end), 0, mode="clip") for f in folds])
    training = Training(longest.history[:origin], targets[:origin], longest.panel.scale.logged)
    bound, first, made = Bound(training, longest.history[:end], tuning), 0, {}
    real = [fold for fold in folds if fold.described]
    described = sum(len(fold.targets) for fold in real[:-1]) + real[-1].described if real else 0
    for fold in folds:
        later = bound.later(fold.end, averaged := fold.panel.group_size)
        if (key := (id(later), group_factor(averaged))) not in made:
            request = Request(placebos, Pair(later, targets[origin:]), averaged)
            made[key] = _Together(longest, refits, training, request, fold.described and described)
        yield made[key].share_of(fold, slice(first, first := first + len(fold.targets)))


class _Together:
    """The gaps of the placebos and of every round's targets, before any cycle is followed."""

    def __init__(
        self, longest: Fold, refits: Refits, training: Training, request: Request, described: int
    ) -> None:
        learners, tuning, origin = longest.settings.ensemble, longest.tuning, longest.origin
        placebos, targets, later = request.placebos, len(training.sizes.targets), request.later
        self._longest, self._sizes, self._patterns = longest, training.sizes, dict[Cycle, Pattern]()
        self._placebos = placebos
        self._shocks = longest.history[origin : longest.end] - later.controls

        # A yardstick that is no learner gets a place after theirs.
        each, self._yardsticks = list(learners.items()), []
        for name in filter(None, [tuning.yardstick, tuning.second_yardstick]):
            if (yardstick := (name, (BLENDS | FAMILIES)[name])) not in each:
                each.append(yardstick)
            self._yardsticks.append(each.index(yardstick))

        gaps, self._coefficients = np.empty((longest.end, len(each), len(placebos) + targets)), {}
        factors, blends = np.ones(gaps.shape[1:]), [kinds.blends(dict([pair])) for pair in each]
        for place, (label, _) in enumerate(each):
            if blend := blends[place].get(label):
                found = blend.blended(training, request)
                gaps[:, place], factors[place] = found.residuals, found.factors
                weights = list(found.weights(described).T) if described else []
                own = Coefficients([*weights, *[None] * (targets - described)], [None] * targets)
            else:
                gaps[:, place], own = _refitted(longest, refits, label, later.controls)
            if place < len(learners):
                self._coefficients[label] = own
        gaps *= factors
        # Others alone see a control bounded. Fits of its own have its raw outcomes already.
        gaps[origin:, list(map(bool, blends)), : len(placebos)] += self._shocks[:, None, placebos]
        self._gaps = gaps

    def share_of(self, fold: Fold, targets: slice) -> Forecasts:
        """One round's, with its cycles followed."""
        placebos, every = len(fold.placebos), len(self._placebos)
        chosen = np.searchsorted(self._placebos, fold.placebos)
        alone = placebos + len(fold.targets) == self._gaps.shape[2]  # nothing need then be copied

        def own(values: np.ndarray) -> np.ndarray:
            controls = values[..., :every] if placebos == every else values.take(chosen, -1)
            return np.concatenate([controls, values[..., every:][..., targets]], -1)

        gaps = self._gaps if alone else own(self._gaps[: fold.end])
        for k, cycle in enumerate(usable(fold.cycles, fold.origin)):
            if alone or k:  # a second is of what the first left, which depends on the target
                pattern = _pattern(gaps, fold, cycle)
            else:
                if cycle not in self._patterns:
                    self._patterns[cycle] = _pattern(self._gaps, self._longest, cycle)
                values, moments, changes = self._patterns[cycle]
                pattern = Pattern(own(values[: fold.end]), own(moments), changes)
            follow(gaps, pattern, placebos + 1, fold.tuning)
        each = self._coefficients.items()
        return Forecasts(
            gaps[:, : len(each)],
            [gaps[:, k] for k in self._yardsticks],
            {label: Coefficients(x.units[targets], x.times[targets]) for label, x in each},
            self._sizes._replace(targets=self._sizes.targets[targets]),
            self._shocks[: fold.horizon],
        )


def _pattern(gaps: np.ndarray, fold: Fold, cycle: Cycle) -> Pattern:
    return pattern_of(gaps, fold.origin, fold.panel.places[: fold.end], cycle, fold.tuning)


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
