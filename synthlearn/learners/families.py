"""The learners of method="auto": three ways in which a unit may follow its controls.

Units may move by the same amounts, or by the same shares of their size, or at a scale that has to
be estimated. Each is a blend, so one decomposition serves all the trials at a date.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from synthlearn.learners.blend import Blend, Spectrum, Training, Weights, group_factor, ridge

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

    def all_weights(self, training: Training, cast: np.ndarray) -> Weights:
        """In the outcome's own units, whatever the blend reads."""
        if not self.indexed:
            return self.as_read(training, cast)
        found, sizes = self.as_read(training, cast), training.sizes
        per_size = 1 / sizes.controls[:, None]
        return Weights(
            found.cast * per_size * sizes.controls[cast], found.targets * per_size * sizes.targets
        )

    def as_read(self, training: Training, cast: np.ndarray) -> Weights:
        if not 0 < (penalty := self.strength(training)) < np.inf:
            return super().all_weights(training, cast)
        return ridge(self.spectrum(training), cast, penalty)

    def left_over(self, training: Training, outcomes: np.ndarray) -> np.ndarray:
        """Each control less its blend of the others, but for a constant: period by control."""
        sizes = training.sizes.controls if self.indexed else 1
        apart = outcomes / sizes
        apart -= apart.mean(axis=1, keepdims=True)
        if 0 < (penalty := self.strength(training)) < np.inf:
            return sizes * self.spectrum(training).left_over(apart, penalty)
        return sizes * apart / (1 - 1 / training.count)

    def strength(self, training: Training) -> float:
        noise = (training.indexed if self.indexed else training).noise
        return noise and self.penalty * group_factor(training.averaged) * training.count * noise

    def spectrum(self, training: Training) -> Spectrum:
        raise NotImplementedError


class Differences(Family):
    """Weights that sum to one, so a rise of 10 in every control is a rise of 10 in the unit."""

    family, indexed = "differences", False

    def spectrum(self, training: Training) -> Spectrum:
        return training.by_changes_and_level(SIZE_SHARE)


class Proportions(Family):
    """The same for indexed outcomes, so a rise of 10% in every control is one of 10%."""

    family = "proportions"

    def spectrum(self, training: Training) -> Spectrum:
        return training.by_shares_and_size(SIZE_SHARE)


class FreeScale(Family):
    """Ridge regression on the indexed outcomes, whose weights may have any sum."""

    family = "free scale"

    def as_read(self, training: Training, cast: np.ndarray) -> Weights:
        spectrum, penalty = self.spectrum(training), self.strength(training)
        others, own = spectrum.absorbed(cast, penalty), (cast, np.arange(len(cast)))
        # With no penalty, a control that no other resembles absorbs all of itself.
        others /= np.maximum(1 - others[own], 1e-6)
        others[own] = 0
        return Weights(others, spectrum.slopes(penalty))

    def spectrum(self, training: Training) -> Spectrum:
        return training.indexed.unconstrained


FAMILIES: dict[str, Family] = {
    **{
        f"{kind.family}_{strength}": kind(penalty)
        for kind in (Differences, Proportions)
        for strength, penalty in STRENGTHS.items()
    },
    "free_scale": FreeScale(FREE_PENALTY),
}
