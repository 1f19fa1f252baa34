"""A forest's random draws. Placebos have one seed and one shape, so theirs are made only once."""

from copy import deepcopy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

MOST_KEPT = 2**23  # drawn columns, of two bytes each, that may be kept for the next forest
AHEAD = 2**14  # random numbers that are drawn at a time


class Shape(NamedTuple):
    trees: int
    rows: int
    columns: int
    tried: int  # columns, at each node


class Draws:
    """How often each tree drew each row, and the columns that each node tries."""

    def __init__(self, seed: int | None, shape: Shape) -> None:
        self.shape, self._random = shape, np.random.default_rng(seed)
        chances = np.full(shape.rows, 1 / shape.rows)
        self.counts = self._random.multinomial(shape.rows, chances, size=shape.trees)

    def columns(self, first: int, nodes: int) -> np.ndarray:
        """A row for each of these nodes, which must be asked for in turn."""
        return _columns(self._random, nodes, self.shape)


class _Kept(Draws):
    """The same, for any number of forests."""

    def __init__(self, seed: int, shape: Shape) -> None:
        super().__init__(seed, shape)
        self._table = np.empty((shape.trees * shape.rows, shape.tried), dtype=np.uint16)
        # These move on in one step, so that neither Ctrl-C nor another thread can part them.
        self._so_far = 0, self._random

    def columns(self, first: int, nodes: int) -> np.ndarray:
        filled, random = self._so_far
        if (lacking := first + nodes - filled) > 0:
            new = self._table[filled:][: lacking + AHEAD // self.shape.columns]
            new[:] = _columns(random := deepcopy(random), len(new), self.shape)
            self._so_far = filled + len(new), random
        return self._table[first : first + nodes]


def _columns(random: np.random.Generator, nodes: int, shape: Shape) -> np.ndarray:
    return random.random((nodes, shape.columns)).argsort(axis=1)[:, : shape.tried]


_kept = lru_cache(maxsize=2)(_Kept)


def draws_for(seed: int | None, shape: Shape) -> Draws:
    large = shape.trees * shape.rows * shape.tried > MOST_KEPT or shape.columns >= 2**16
    return Draws(seed, shape) if large or not isinstance(seed, int) else _kept(seed, shape)
