"""Drawing circular and stationary blocks, and summing over them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Blocks:
    starts: np.ndarray  # draw by block
    lengths: np.ndarray  # of each block, the same in every draw
    pool: int

    def rows(self) -> np.ndarray:
        """The rows that each draw covers, in order."""
        within = np.concatenate([np.arange(length) for length in self.lengths])
        rows = np.repeat(self.starts, self.lengths, axis=1) + within
        rows -= self.pool * (rows >= self.pool)
        return rows


class Resampler:
    """Draws a resample of the pool, cut into its weighting part and its evaluated part.

    Stationary blocks have random lengths, so they are returned as blocks of one row.
    """

    def __init__(self, pool: int, Tw: int, length: int, stationary: bool) -> None:
        self.pool, self.length, self.stationary = pool, length, stationary
        step = 1 if stationary else length
        edges = np.unique([*range(0, pool, step), Tw, pool])
        self.weighting, self.evaluated = np.diff(edges[edges <= Tw]), np.diff(edges[edges >= Tw])
        self.width = -(-pool // step)
        self._shared, self._cut = divmod(Tw, step)  # the block that the cut falls in, and where

    def draw(self, random: np.random.Generator, size: int) -> tuple[Blocks, Blocks]:
        starts = random.integers(self.pool, size=(size, self.width), dtype=np.int32)
        if self.stationary:
            steps = np.arange(self.pool)
            begun = np.maximum.accumulate(
                steps * (random.random(starts.shape) < 1 / self.length), axis=1
            )
            starts = (np.take_along_axis(starts, begun, axis=1) + steps - begun) % self.pool
        evaluated = starts[:, self._shared :].copy()
        evaluated[:, 0] = (evaluated[:, 0] + self._cut) % self.pool
        return (
            Blocks(starts[:, : len(self.weighting)], self.weighting, self.pool),
            Blocks(evaluated, self.evaluated, self.pool),
        )


class BlockSums:
    """Column sums of `values` over each draw's blocks."""

    def __init__(self, values: np.ndarray, lengths: np.ndarray) -> None:
        distinct, kinds = np.unique(lengths, return_inverse=True)
        # Row by row: differences of prefix sums would lose small losses beside a large effect.
        running, sums = np.zeros_like(values), []
        for length in range(1, distinct[-1] + 1):
            running = running + np.roll(values, 1 - length, axis=0)
            if length in distinct:
                sums.append(running)
        self._table = np.vstack(sums)
        self._offsets = (kinds * len(values)).astype(np.int32)
        self._ones = np.ones(0)

    def __call__(self, blocks: Blocks) -> np.ndarray:
        """A draw is a sparse row with a one for each of its blocks, so this is one product."""
        picks = (blocks.starts + self._offsets).ravel()
        if len(self._ones) != len(picks):
            self._ones = np.ones(len(picks))
        bounds = np.arange(0, len(picks) + 1, len(self._offsets), dtype=np.int32)
        shape = (len(blocks.starts), len(self._table))
        return csr_array((self._ones, picks, bounds), shape=shape) @ self._table
