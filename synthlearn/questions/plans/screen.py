"""Screening sets of treated units: thousands of ridge blends from one inverse.

With P the projected inverse of the penalised Gram matrix, a set S less its best blend of the other
units has the weights P[:, S] P[S, S]^-1 / K. Its error is then a quadratic form in K numbers.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from synthlearn.estimators.trials.memory import memories
from synthlearn.estimators.trials.tuning import PANEL
from synthlearn.learners.blend import PENALTIES, Training, group_factor

BEAM = 12  # sets of each size that are extended
MANY = 100  # units: beyond it runners-up grow one set at a time, or six searches would take long
PATIENCE = 60  # units: beyond it, sets stop growing at twice the best size, since each costs K^3
BLOCK_CELLS = 10_000_000  # of the sets' matrices at once
OVER_BUDGET = 1e6  # a loss beyond that of any set which is within it


class Screen:
    def __init__(self, Y: np.ndarray, pool: np.ndarray, duration: int, typical_size: float) -> None:
        view, count = Training(Y, Y[:, :0]).plain.view, Y.shape[1]
        Z, noise = view.changes, view.noise or 1.0
        penalty = PENALTIES["medium"] * group_factor(typical_size) * count * noise
        # A penalty falls only on a donor, so a huge one keeps a unit out of the pool.
        P = np.linalg.inv(Z.T @ Z + np.diag(np.where(pool, penalty, 1e6 * penalty)))
        even = P.sum(axis=1)
        self.P = P - np.outer(even, even) / even.sum()

        # Past windows are few, and the best of many sets on them is mostly luck. The changes from
        # period to period are many, so they supply half of the loss.
        origins = np.unique(np.linspace(max(3, len(Y) // 4), len(Y) - duration, 100).astype(int))
        rows, prior = view.past.controls, np.array(PANEL.prior)
        anchors = {s: prior @ memories(s, PANEL) @ rows[:s] for s in origins}
        errors = np.array([rows[s : s + duration].mean(0) - anchors[s] for s in origins])
        slow, fast = errors @ self.P / np.sqrt(len(errors)), Z @ self.P
        own = np.diag(self.P) ** 2
        fast *= np.sqrt(
            np.median(np.sum(slow**2, 0) / own) / (np.median(np.sum(fast**2, 0) / own) or 1)
        )
        self.Q = (slow.T @ slow + fast.T @ fast) / 2

    def errors(self, sets: np.ndarray, cells: int = 1, weights: Any = None) -> np.ndarray:
        """About the RMSE of each cell's mean effect, with no unit of the set as a control.

        `sets` has a row for each, in which the cells take turns. The result has a column for each
        cell that has a unit. `weights` are each unit's in its cell's mean, if they differ.
        """
        size = sets.shape[1]
        members = np.arange(size)[:, None] % cells == np.arange(min(cells, size))
        found = [np.empty((0, members.shape[1]))]
        step = max(1, BLOCK_CELLS // size**2)
        for some in (sets[k : k + step] for k in range(0, len(sets), step)):
            blocks = some[:, :, None], some[:, None, :]
            shares = members[None] if weights is None else members * weights[some][:, :, None]
            mix = np.linalg.solve(self.P[blocks], shares / shares.sum(axis=1, keepdims=True))
            found.append(np.sum(mix * (self.Q[blocks] @ mix), axis=1))
        return np.sqrt(np.maximum(np.vstack(found), 0))


def search(
    judge: Callable[[np.ndarray], np.ndarray],
    forced: Sequence[int],
    free: np.ndarray,
    sizes: range,
    cells: int = 1,
    width: int = BEAM,
) -> list[tuple[int, ...]]:
    """Grow the best sets a unit at a time. `judge` gives infinity to a set that is not allowed.

    The cells take turns, and each gets one of `sizes`. The best of each size come first, then the
    runners-up.
    """
    beam, found = np.array([sorted(forced)], dtype=int), list[tuple[int, float, tuple[int, ...]]]()
    for size in range(max(len(forced), 1), cells * sizes[-1] + 1):
        if size > len(forced):
            grown = np.column_stack([beam.repeat(len(free), axis=0), np.tile(free, len(beam))])
            grown = grown[(grown[:, :-1] != grown[:, -1:]).all(axis=1)]
            beam = np.unique(_in_order(grown, cells), axis=0)
        if not len(beam):
            break
        losses = judge(beam)
        best = [k for k in np.argsort(losses, kind="stable")[:width] if losses[k] < np.inf]
        beam = beam[best]
        if size % cells == 0 and size // cells in sizes:
            found += [(rank, losses[k], tuple(beam[rank].tolist())) for rank, k in enumerate(best)]
        if found and size > max(PATIENCE, 2 * len(min(found)[2])):
            break
    return [units for *_, units in sorted(found)]


def varied(
    judge: Callable[[np.ndarray], np.ndarray],
    forced: Sequence[int],
    free: np.ndarray,
    sizes: range,
    cells: int,
) -> Iterator[tuple[int, ...]]:
    """The best set, and then each time the best that is unlike all those before it."""
    found: list[tuple[int, ...]] = []

    def new(sets: np.ndarray) -> np.ndarray:
        allowed, losses = np.ones(len(sets), dtype=bool), np.full(len(sets), np.inf)
        for earlier in found:  # a set that is still growing may come to be as large
            allowed &= 2 * np.isin(sets, own := np.setdiff1d(earlier, forced)).sum(1) <= len(own)
        losses[allowed] = judge(sets[allowed])
        return losses

    while True:
        width = 1 if found and len(free) > MANY else BEAM
        sets = search(new, forced, free, sizes, cells, width)
        if not (sets := [chosen for chosen in sets if unlike(chosen, found, forced)]):
            return
        used = Counter(map(len, found))  # a size that has no row yet comes first
        found.append(min(sets, key=lambda chosen: used[len(chosen)]))
        yield found[-1]


def unlike(chosen: Sequence[int], others: Sequence[Sequence[int]], forced: Sequence[int]) -> bool:
    """Whether it shares at most half of its units with each, and of theirs. Some are forced."""
    own, each = set(chosen) - set(forced), (set(other) - set(forced) for other in others)
    return all(own != x and 2 * len(own & x) <= min(len(own), len(x)) for x in each)


def _in_order(sets: np.ndarray, cells: int) -> np.ndarray:
    """One way to write each: a cell's units ascend, and so do the first units of equal cells."""
    for cell in range(cells):
        sets[:, cell::cells].sort(axis=1)
    if sets.shape[1] % cells or not len(sets):
        return sets
    by_cell = sets.reshape(len(sets), -1, cells)
    return np.take_along_axis(by_cell, by_cell[:, :1].argsort(axis=2), axis=2).reshape(sets.shape)
