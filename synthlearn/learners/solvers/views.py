"""The outcomes as a blend reads them: each unit less its mean, and less the controls' common move.

Weights that sum to one cancel that move, so the blends need not see it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from synthlearn.learners.solvers.gram import squares
from synthlearn.medians import median

CARRY = 0.7  # of the previous period that is subtracted: between levels (0) and changes (1)
CACHED = 2**16  # cells of a block that stays in the processor's cache between passes


class Pair(NamedTuple):
    """Something of the controls, and the same of the targets."""

    controls: np.ndarray
    targets: np.ndarray


def changes_of(series: np.ndarray) -> np.ndarray:
    """Each column's partial differences, less their mean."""
    changes = series[:-1] * -CARRY
    changes += series[1:]
    changes -= changes.mean(axis=0)
    return changes


def on_periods(on_changes: np.ndarray) -> np.ndarray:
    """From weights on the changes to the same on the periods: `changes_of`, transposed."""
    centred = on_changes - on_changes.mean(axis=0)
    weights = np.zeros((len(centred) + 1, *centred.shape[1:]))
    weights[1:] = centred
    weights[:-1] -= CARRY * centred
    return weights


class Rows(NamedTuple):
    """Some periods, as a view reads them."""

    controls: np.ndarray
    targets: np.ndarray
    common: np.ndarray  # one column


class View:
    """The training periods, with each unit over its size if there are `sizes`."""

    def __init__(self, raw: Pair, means: Pair, sizes: Pair | None, largest: float) -> None:
        self.sizes, self._means = sizes, means
        self.rounding = (1e-12 * largest) ** 2  # of a square
        self.periods, self.count = raw.controls.shape
        self.past = self.read(raw)

    def read(self, rows: Pair) -> Rows:
        controls, targets = rows.controls - self._means.controls, rows.targets - self._means.targets
        if self.sizes:
            controls *= 1 / self.sizes.controls
            targets *= 1 / self.sizes.targets
        common = controls.mean(axis=1, keepdims=True)
        controls -= common
        return Rows(controls, targets - common, common)

    @property
    def wide(self) -> bool:
        return self.count > self.periods

    @cached_property
    def changes(self) -> np.ndarray:
        return changes_of(self.past.controls)

    @cached_property
    def squared_changes(self) -> np.ndarray:
        """Each control's sum of them."""
        if not self.wide:
            return squares(self.changes)
        # Nothing else needs a wide view's changes, so they are never held all at once.
        step = max(64, CACHED // self.periods)
        blocks = (self.past.controls[:, j : j + step] for j in range(0, self.count, step))
        return np.concatenate([squares(changes_of(block)) for block in blocks])

    @cached_property
    def noise(self) -> float:
        """The median control's variance of a change; zero if the controls move as one."""
        variances = self.squared_changes / (self.periods - 1)
        noise = max(float(median(variances)), 1e-6 * variances.mean())
        return float(noise) if noise > self.rounding else 0.0
