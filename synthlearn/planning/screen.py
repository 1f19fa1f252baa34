"""Screening sets of treated units: thousands of ridge blends from one inverse.

With P the projected inverse of the penalised Gram matrix, a set S less its best blend of the other
units has the weights P[:, S] P[S, S]^-1 / K. Its error is then a quadratic form in K numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from synthlearn.ensemble.panel_method.memory import memories
from synthlearn.ensemble.panel_method.tuning import PANEL
from synthlearn.learners.blend import PENALTIES, Training, group_factor

BEAM = 12  # sets of each size that are extended


class Screen:
    def __init__(self, Y: np.ndarray, pool: np.ndarray, duration: int, typical_size: float) -> None:
        training, count = Training(Y, Y[:, :0]), Y.shape[1]
        Z, noise = training.changes, training.noise or 1.0
        penalty = PENALTIES["medium"] * group_factor(typical_size) * count * noise
        # A penalty falls only on a donor, so a huge one keeps a unit out of the pool.
        P = np.linalg.inv(Z.T @ Z + np.diag(np.where(pool, penalty, 1e6 * penalty)))
        even = P.sum(axis=1)
        self.P = P - np.outer(even, even) / even.sum()

        # Past windows are few, and the best of many sets on them is mostly luck. The changes from
        # period to period are many, so they supply half of the loss.
        origins = np.unique(np.linspace(max(3, len(Y) // 4), len(Y) - duration, 100).astype(int))
        rows, prior = training.controls, np.array(PANEL.prior)
        anchors = {s: prior @ memories(s, PANEL) @ rows[:s] for s in origins}
        errors = np.array([rows[s : s + duration].mean(0) - anchors[s] for s in origins])
        slow, fast = errors @ self.P / np.sqrt(len(errors)), Z @ self.P
        own = np.diag(self.P) ** 2
        fast *= np.sqrt(
            np.median(np.sum(slow**2, 0) / own) / (np.median(np.sum(fast**2, 0) / own) or 1)
        )
        self.Q = (slow.T @ slow + fast.T @ fast) / 2

    def errors(self, sets: np.ndarray) -> np.ndarray:
        """About the RMSE of each set's mean effect. `sets` has a row for each."""
        blocks = sets[:, :, None], sets[:, None, :]
        mix = np.linalg.solve(self.P[blocks], np.full((*sets.shape, 1), 1 / sets.shape[1]))
        return np.sqrt(np.maximum(mix.transpose(0, 2, 1) @ self.Q[blocks] @ mix, 0)).ravel()


def search(
    judge: Callable[[np.ndarray], np.ndarray], forced: Sequence[int], free: np.ndarray, sizes: range
) -> list[tuple[int, ...]]:
    """Grow the best sets a unit at a time. `judge` gives infinity to a set that is not allowed.

    The best of each size come first, then the runners-up.
    """
    beam, found = np.array([sorted(forced)], dtype=int), []
    for size in range(max(len(forced), 1), sizes.stop):
        if size > len(forced):
            grown = np.column_stack([beam.repeat(len(free), axis=0), np.tile(free, len(beam))])
            grown.sort(axis=1)
            beam = np.unique(grown[(np.diff(grown, axis=1) > 0).all(axis=1)], axis=0)
        if not len(beam):
            break
        losses = judge(beam)
        best = [k for k in np.argsort(losses, kind="stable")[:BEAM] if losses[k] < np.inf]
        beam = beam[best]
        if size in sizes:
            found += [(rank, losses[k], tuple(beam[rank].tolist())) for rank, k in enumerate(best)]
    return [units for *_, units in sorted(found)]
