"""The learners of method="auto": three ways in which a unit may follow its controls.

Units may move by the same amounts, or by the same shares of their size, or at a scale that has to
be estimated. Each is a blend, so one factor serves all the trials at a date.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from synthlearn.learners.blend import Blend, Training
from synthlearn.learners.solvers.blending import Blended, Request, Row, equal, free, left_over, tied
from synthlearn.learners.solvers.regressions import Regressions

# Units of a like size grow alike, so size has this part of the fit, beside all the changes.
SIZE_SHARE = 0.5
# An infinite penalty gives equal weights. A fourth between these measured no better.
STRENGTHS = {"equal": np.inf, "heavy": 4.0, "light": 0.5}
FREE_PENALTY = 1.0  # between those two, since a second free learner measured no better


@dataclass
class Family(Blend):
    penalty: float  # times the controls and their typical variance

    family: ClassVar[str]
    indexed: ClassVar[bool] = True  # whether it reads each unit over its size

    def blended(self, training: Training, request: Request) -> Blended:
        reading = request.through(self.regressions(training))
        if 0 < (penalty := self.strength(training, request)) < np.inf:
            return tied(reading, penalty, self.row(training))
        return equal(reading)

    def left_over(self, training: Training, request: Request) -> tuple[np.ndarray, np.ndarray]:
        """Every control less its blend of the others, and each one's factor to its own units."""
        reading = request.through(self.regressions(training))
        residuals, rest = left_over(reading, self.strength(training, request), self.row(training))
        return residuals, (training.sizes.controls if self.indexed else 1) / rest

    def strength(self, training: Training, request: Request) -> float:
        return training.penalty(self.penalty, self.regressions(training), request.averaged)

    def regressions(self, training: Training) -> Regressions:
        return training.indexed if self.indexed else training.plain

    def row(self, training: Training) -> Row | None:
        """What it matches beside the changes."""
        raise NotImplementedError


class Differences(Family):
    """Weights that sum to one, so a rise of 10 in every control is a rise of 10 in the unit."""

    family, indexed = "differences", False

    def row(self, training: Training) -> Row | None:
        return training.level_row(SIZE_SHARE)


class Proportions(Family):
    """The same for indexed outcomes, so a rise of 10% in every control is one of 10%."""

    family = "proportions"

    def row(self, training: Training) -> Row | None:
        return training.size_row(SIZE_SHARE)


class FreeScale(Family):
    """Ridge regression on the indexed outcomes, whose weights may have any sum."""

    family = "free scale"

    def blended(self, training: Training, request: Request) -> Blended:
        return free(request.through(training.indexed), self.strength(training, request))


FAMILIES: dict[str, Family] = {
    **{
        f"{kind.family}_{strength}": kind(penalty)
        for kind in (Differences, Proportions)
        for strength, penalty in STRENGTHS.items()
    },
    "free_scale": FreeScale(FREE_PENALTY),
}
