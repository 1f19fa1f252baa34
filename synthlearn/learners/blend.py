"""The panel method's own learners: weights that sum to one, found for every unit at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from synthlearn.learners.base import Builtin, count_controls, floats
from synthlearn.learners.solvers.blending import Blended, Request, Row, equal, tied
from synthlearn.learners.solvers.gram import largest
from synthlearn.learners.solvers.regressions import Regressions
from synthlearn.learners.solvers.views import Pair, View

LEVEL_SHARE = 0.2  # the recent level's part of the fit, beside all the changes
LEVEL_PARTS, LEVEL_FEWEST = 4, 3  # that level is the mean of the last quarter, or of three periods
# A group's own noise averages out and that of the controls does not, so its penalty grows with its
# size: less than in proportion, and only so far, since what its members share stays.
GROUP_POWER, GROUP_MOST = 0.7, 10
PAST_SIZE = 0.05  # a unit that has gone quiet keeps this share of its past size
# Amounts have one sign, but for a few refunds: their sum is at least this share of their sizes'.
ONE_SIGN = 0.9
PENALTIES = {"light": 0.4, "medium": 2.0, "heavy": 10.0}  # far apart, for the trials to choose


class Training:
    """The training periods of the controls and of some targets, each a column."""

    def __init__(self, controls: np.ndarray, targets: np.ndarray, logs: bool = False) -> None:
        self.raw, self._logs = Pair(controls, targets), logs
        self.count = controls.shape[1]
        self._rows: dict[tuple[str, float], Row | None] = {}

    @cached_property
    def means(self) -> Pair:
        return Pair(*(values.mean(axis=0) for values in self.raw))

    @cached_property
    def largest(self) -> np.ndarray:
        """Each control's largest absolute outcome."""
        return largest(self.raw.controls)

    @cached_property
    def sizes(self) -> Pair:
        return sizes_of(self.raw, self._logs)

    @cached_property
    def plain(self) -> Regressions:
        return Regressions.of(View(self.raw, self.means, None, self.largest.max()))

    @cached_property
    def indexed(self) -> Regressions:
        """With each unit over its size."""
        if all((sizes == 1).all() for sizes in self.sizes):
            return self.plain
        most = np.max(self.largest / self.sizes.controls)
        return Regressions.of(View(self.raw, self.means, self.sizes, most))

    def penalty(self, strength: float, regressions: Regressions, averaged: float) -> float:
        """That many times the controls and their typical variance, and more for a group."""
        noise = regressions.view.noise
        return noise and strength * group_factor(averaged) * self.count * noise

    def level_row(self, share: float) -> Row | None:
        """For the plain regressions, if the controls' recent levels differ."""
        if ("level", share) not in self._rows:
            others, own = (values[recent(len(values))].mean(axis=0) for values in self.raw)
            self._rows["level", share] = _row(
                self.plain, others, own, share, self.plain.view.rounding
            )
        return self._rows["level", share]

    def size_row(self, share: float) -> Row | None:
        """For the indexed ones, if the controls' sizes differ."""
        if ("size", share) not in self._rows:
            own, others = np.log(self.sizes.targets), np.log(self.sizes.controls)
            own = np.clip(own, others.min(), others.max())  # a blend would overreach to match it
            self._rows["size", share] = _row(self.indexed, others, own, share, 1e-18)
        return self._rows["size", share]


def _row(
    regressions: Regressions, others: np.ndarray, own: np.ndarray, share: float, rounding: float
) -> Row | None:
    apart = Pair(others - others.mean(), own - others.mean())
    return Row(regressions, apart, share) if apart.controls @ apart.controls > rounding else None


def recent(periods: int) -> slice:
    """The periods that a level or a size is the mean of."""
    return slice(max(0, periods - max(LEVEL_FEWEST, periods // LEVEL_PARTS)), periods)


def sizes_of(past: Pair, logs: bool) -> Pair:
    """Recent mean absolute outcomes, or 1 for a log and for an outcome that lies around zero."""
    signed = not logs and past.controls.min() < 0
    absolute = Pair(np.abs(past.controls) if signed else past.controls, np.abs(past.targets))
    if logs or (signed and abs(past.controls.sum()) < ONE_SIGN * absolute.controls.sum()):
        return Pair(*(np.ones(values.shape[1]) for values in past))
    last = recent(len(past.controls))
    found = [x[last].mean(axis=0) + PAST_SIZE * x.mean(axis=0) for x in absolute]
    # A unit that was always zero has shown no size, so it takes the smallest control's.
    least = found[0][found[0] > 0].min() if found[0].any() else 1.0
    return Pair(*(np.where(size > 0, size, least) for size in found))


class Blend(Builtin):
    """A learner that can give the gaps of many trials in one step. Its own weights are equal."""

    reads, takes_arrays = "controls", True

    def blended(self, training: Training, request: Request) -> Blended:
        return equal(request.through(training.plain))

    def fit(self, X: Any, y: Any) -> Any:
        count, X, y = count_controls(X), floats(X), floats(y)
        training = Training(X[:, :count], y[:, None])
        nobody = Request(np.arange(0), Pair(*(values[:0] for values in training.raw)))
        weights = self.blended(training, nobody).weights(1)[:, 0]
        self.coef_ = np.concatenate([weights, np.zeros(X.shape[1] - count)])
        self.intercept_ = np.mean(y - X @ self.coef_)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return floats(X) @ self.coef_ + self.intercept_


@dataclass
class RidgeBlend(Blend):
    """Ridge regression on partial differences, shrunk towards equal weights."""

    penalty: float  # times the controls and their typical variance
    level: bool  # whether units of a like level are favoured, since they may grow alike

    def blended(self, training: Training, request: Request) -> Blended:
        reading = request.through(training.plain)
        if not (penalty := training.penalty(self.penalty, training.plain, request.averaged)):
            return equal(reading)
        return tied(reading, penalty, training.level_row(LEVEL_SHARE) if self.level else None)


def group_factor(averaged: float) -> float:
    return float(min(averaged, GROUP_MOST) ** GROUP_POWER)


BLENDS = {
    f"{name}_{strength}": RidgeBlend(penalty, level=name == "levels")
    for name in ("changes", "levels")
    for strength, penalty in PENALTIES.items()
}
