"""A regression forest that grows all its trees together, one level at a time.

It is the algorithm of scikit-learn's RandomForestRegressor. On the short windows that placebo runs
refit hundreds of times, that class spends nearly all its time setting up each tree.
"""

from dataclasses import dataclass

import numpy as np

from synthlearn.learners.base import Predictor, Standardised, on_grid

BATCH_CELLS = 2**15  # rows times candidate columns handled at once, to stay in cache


class Forest(Standardised):
    # Near the regression defaults of R's randomForest, which the paper used.
    n_estimators = 100
    max_features = 1 / 3
    min_samples_split = 4  # distinct rows

    def _learn(self, X: np.ndarray, y: np.ndarray) -> Predictor:
        random = np.random.default_rng(self.random_state)
        rows, tried = len(y), max(1, int(self.max_features * X.shape[1]))
        counts = random.multinomial(rows, np.full(rows, 1 / rows), size=self.n_estimators)
        grower = Grower(on_grid(X), on_grid(y), tried, self.min_samples_split, random)
        size = max(1, BATCH_CELLS // (rows * tried))
        batches = [grower.grow(counts[i : i + size]) for i in range(0, len(counts), size)]

        def predict(new: np.ndarray) -> np.ndarray:
            new = on_grid(new)
            return np.sum([_total(levels, new) for levels in batches], axis=0) / len(counts)

        return predict


@dataclass(frozen=True, eq=False)
class Level:
    """The nodes at one depth of every tree. A node's children are `left` and `left + 1` below."""

    mean: np.ndarray
    left: np.ndarray  # -1 for a leaf
    column: np.ndarray
    threshold: np.ndarray


@dataclass(eq=False)
class Grower:
    X: np.ndarray
    y: np.ndarray
    tried: int  # columns drawn at each node
    min_rows: int
    random: np.random.Generator

    def __post_init__(self) -> None:
        # Sorting these codes sorts by value and carries the row along in the low bits.
        self.bits = len(self.y).bit_length()
        order = np.argsort(self.X.T, axis=1)
        rises = np.diff(np.take_along_axis(self.X.T, order, axis=1), axis=1, prepend=-np.inf) > 0
        codes = np.empty(order.shape, dtype=np.int64)
        ranks = np.cumsum(rises, axis=1, dtype=np.int64)  # NumPy 1 on Windows would use 32 bits
        np.put_along_axis(codes, order, (ranks << self.bits) | order, axis=1)
        self.codes = codes.ravel()

    def grow(self, counts: np.ndarray) -> list[Level]:
        """Trees on resamples, given how often each drew each row."""
        tree, row = np.nonzero(counts)
        node, nodes, levels = tree, len(counts), []  # rows stay grouped by node
        weights, totals = counts.ravel().astype(float), (counts * self.y).ravel()
        while nodes:
            cell = tree * len(self.y) + row
            mean = np.bincount(node, totals[cell]) / np.bincount(node, weights[cell])
            level = Level(mean, np.full(nodes, -1), np.zeros(nodes, dtype=int), np.zeros(nodes))
            levels.append(level)
            open_ = (np.bincount(node) >= self.min_rows) & (
                np.bincount(node, self.y[row] != mean[node]) > 0
            )
            tree, row, node = (a[open_[node]] for a in (tree, row, node))
            if not node.size:
                break
            opened = np.flatnonzero(open_)
            can, level.column[opened], level.threshold[opened] = self._best_splits(
                (np.cumsum(open_, dtype=np.int64) - 1)[node],
                tree * len(self.y),
                row,
                weights,
                totals,
            )
            nodes = 2 * int(can.sum())
            level.left[opened[can]] = np.arange(0, nodes, 2)
            child = level.left[node] + (self.X[row, level.column[node]] > level.threshold[node])
            kept = np.flatnonzero(level.left[node] >= 0)
            kept = kept[np.argsort(child[kept], kind="stable")]
            tree, row, node = tree[kept], row[kept], child[kept]
        return levels

    def _best_splits(
        self,
        node: np.ndarray,
        offset: np.ndarray,
        row: np.ndarray,
        weights: np.ndarray,
        totals: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each node: whether it can split, on which column, and where."""
        sizes = np.bincount(node)
        first = np.cumsum(sizes) - sizes
        drawn = self.random.random((len(sizes), self.X.shape[1])).argsort(axis=1)[:, : self.tried].T

        # One line per candidate column, holding every node's rows in that column's order.
        keys = self.codes.take(np.repeat(drawn * len(self.y), sizes, axis=1) + row)
        keys |= node << 2 * self.bits
        keys.sort(axis=1)
        rows = keys & ((1 << self.bits) - 1)
        cells = rows + offset

        # The sums left of each cut. Whole nodes sum alike on every line, so one line serves.
        def left_and_whole(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            sums = values.take(cells)
            whole = np.add.reduceat(sums[0], first)
            sums[:, first[1:]] -= whole[:-1]
            return np.cumsum(sums, axis=1, out=sums), whole[node]

        (n_left, n), (y_left, y) = left_and_whole(weights), left_and_whole(totals)
        y_left -= n_left * (y / n)
        n_left *= n - n_left
        gain = np.square(y_left, out=y_left)  # the fall in squared error, over n
        gain /= np.maximum(n_left, 1, out=n_left)
        keys >>= self.bits
        gain[:, :-1][keys[:, 1:] == keys[:, :-1]] = -1  # equal values cannot be parted
        gain[:, first + sizes - 1] = -1

        # Columns come in random order, so taking the first of equal gains breaks ties at random.
        by_line = np.maximum.reduceat(gain, first, axis=1)
        best = by_line.max(axis=0) * (1 - 1e-12)
        line, places = np.argmax(by_line >= best, axis=0), np.arange(len(node))
        reaches = gain[line[node], places] >= best[node]
        cut = np.minimum(
            np.minimum.reduceat(np.where(reaches, places, len(node)), first), first + sizes - 2
        )
        column = drawn[line, np.arange(len(sizes))]
        return (
            best >= 0,
            column,
            (self.X[rows[line, cut], column] + self.X[rows[line, cut + 1], column]) / 2,
        )


def _total(levels: list[Level], X: np.ndarray) -> np.ndarray:
    """The sum of the trees' predictions."""
    node, row = np.divmod(np.arange(len(levels[0].mean) * len(X)), len(X))
    total, flat = np.zeros(len(X)), X.ravel()
    for level in levels:
        leaf = level.left[node] < 0
        total += np.bincount(row[leaf], level.mean[node[leaf]], len(X))
        node, row = node[~leaf], row[~leaf]
        node = level.left[node] + (
            flat[row * X.shape[1] + level.column[node]] > level.threshold[node]
        )
    return total
