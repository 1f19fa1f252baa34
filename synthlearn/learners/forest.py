"""A regression forest that grows several trees together, one level at a time.

It is the algorithm of scikit-learn's RandomForestRegressor. On the short windows that placebo runs
refit hundreds of times, that class spends nearly all its time setting up each tree.
"""

from typing import NamedTuple

import numpy as np

from synthlearn.learners.base import GRID, Predictor, Standardised, on_grid
from synthlearn.learners.solvers.draws import Draws, Shape, draws_for

# Rows times candidate columns handled at once, to stay in cache. The trees of a batch take turns
# at the random numbers, so another size would give other forests.
BATCH_CELLS = 2**15
TIE = 1e-12  # gains within this share of the best are as good


class Forest(Standardised):
    # Near the regression defaults of R's randomForest, which the paper used.
    n_estimators = 100
    max_features = 1 / 3
    min_samples_split = 4  # distinct rows

    def _learn(self, X: np.ndarray, y: np.ndarray) -> Predictor:
        rows, columns = X.shape
        shape = Shape(self.n_estimators, rows, columns, max(1, int(self.max_features * columns)))
        draws = draws_for(self.random_state, shape)
        trees = Grower(on_grid(X), y, self.min_samples_split, draws).grow()
        return lambda new: trees.total(on_grid(new)) / shape.trees


class Trees(NamedTuple):
    """An entry for each node of every tree. A node's children are `left` and `left + 1`."""

    roots: np.ndarray
    mean: np.ndarray
    left: np.ndarray  # -1 for a leaf
    column: np.ndarray
    threshold: np.ndarray

    def total(self, X: np.ndarray) -> np.ndarray:
        """The sum of the trees' predictions."""
        total, flat = np.zeros(len(X)), X.ravel()
        node, row = self.roots.repeat(len(X)), np.tile(np.arange(len(X)), len(self.roots))
        while len(node):
            left = self.left[node]
            leaves, going = np.flatnonzero(left < 0), np.flatnonzero(left >= 0)
            total += np.bincount(row[leaves], self.mean[node[leaves]], len(X))
            node, row = node[going], row[going]
            node = left[going] + (flat[row * X.shape[1] + self.column[node]] > self.threshold[node])
        return total


class _Nodes(NamedTuple):
    """Those at one depth. Their rows lie end to end, node after node."""

    sizes: np.ndarray  # of each node, in distinct rows
    rows: np.ndarray
    # How often its tree drew each of those rows and, in the bits above, that times its outcome.
    # One sum then serves both.
    amounts: np.ndarray


class _Sums(NamedTuple):
    """Each node's, of the two parts of its amounts."""

    n: np.ndarray
    total: np.ndarray


class _Splits(NamedTuple):
    nodes: np.ndarray
    column: np.ndarray
    below: np.ndarray  # the rows on either side of the cut
    above: np.ndarray


class Grower:
    """Its sums are of whole numbers, which are exact, and which NumPy adds up five times faster."""

    def __init__(self, X: np.ndarray, y: np.ndarray, min_rows: int, draws: Draws) -> None:
        self.X, self.y = X, np.round(y * GRID).astype(np.int64)
        self.min_rows, self.draws, self.drawn = min_rows, draws, 0  # for so many nodes
        self.batch = max(1, BATCH_CELLS // (len(y) * draws.shape.tried))
        # A key is a row's node, then its rank in a column, then its place. Short ones sort faster.
        self.place_bits = (self.batch * len(y)).bit_length()
        self.node_shift = self.place_bits + len(y).bit_length()
        most_nodes = self.batch * len(y) // 2
        self.key = np.int32 if self.node_shift + most_nodes.bit_length() < 32 else np.int64
        order = np.argsort(X.T, axis=1)
        rises = np.diff(np.take_along_axis(X.T, order, axis=1), axis=1, prepend=-np.inf) > 0
        ranks = np.empty(order.shape, dtype=self.key)
        np.put_along_axis(ranks, order, np.cumsum(rises, axis=1), axis=1)
        self.ranks = ranks.ravel() << self.place_bits

    def grow(self) -> Trees:
        roots, means, splits, count, counts = list[int](), [], [], 0, self.draws.counts
        for start in range(0, len(counts), self.batch):
            batch = counts[start : start + self.batch]
            tree, rows = np.nonzero(batch)
            amounts = batch[tree, rows] * (1 + (self.y[rows] << self.place_bits))
            nodes = _Nodes(np.bincount(tree), rows, amounts)
            roots += range(count, count + len(batch))
            while len(nodes.sizes):
                mean, found, nodes = self._deepen(nodes)
                means.append(mean)
                splits.append(found._replace(nodes=count + found.nodes))
                count += len(mean)
        parents, columns, below, above = map(np.concatenate, zip(*splits, strict=True))
        left, column, threshold = np.full(count, -1), np.zeros(count, dtype=int), np.zeros(count)
        left[parents] = np.delete(np.arange(count), roots)[::2]  # they come in their parents' order
        column[parents] = columns
        threshold[parents] = (self.X[below, columns] + self.X[above, columns]) / 2
        return Trees(np.array(roots), np.concatenate(means) / GRID, left, column, threshold)

    def _deepen(self, nodes: _Nodes) -> tuple[np.ndarray, _Splits, _Nodes]:
        """The nodes' means, their best splits, and their children."""
        sizes, rows, amounts = nodes
        first = sizes.cumsum() - sizes
        total, n = np.divmod(np.add.reduceat(amounts, first), 1 << self.place_bits)
        means = total / n
        varies = np.logical_or.reduceat(self.y[rows] != means.repeat(sizes), first)
        divisible = varies & (sizes >= self.min_rows)
        (opened,), (kept,) = divisible.nonzero(), divisible.repeat(sizes).nonzero()
        if not len(opened):
            return means, _Splits(*[opened] * 4), _Nodes(*[opened] * 3)
        nodes = _Nodes(sizes[opened], rows[kept], amounts[kept])
        found, children = self._split(nodes, _Sums(n[opened], total[opened]))
        return means, found._replace(nodes=opened[found.nodes]), children

    def _split(self, nodes: _Nodes, sums: _Sums) -> tuple[_Splits, _Nodes]:
        sizes, rows, amounts = nodes
        drawn = self.draws.columns(self.drawn, len(sizes)).T.astype(np.intp, order="C")
        self.drawn += len(sizes)
        node = np.arange(len(sizes)).repeat(sizes)
        places, stops = np.arange(len(rows)), sizes.cumsum()

        # One line per candidate column, holding every node's rows in that column's order.
        cells = (drawn * len(self.y)).repeat(sizes, axis=1)
        cells += rows
        keys = self.ranks.take(cells, mode="wrap")  # the mode that checks least
        keys |= (node.astype(np.int64) << self.node_shift | places).astype(self.key)
        keys.sort(axis=1)
        order = np.bitwise_and(keys, (1 << self.place_bits) - 1, out=cells)

        gains = self._gains(amounts.take(order, mode="wrap"), sizes, sums)
        values = keys.ravel() >> self.place_bits
        gains.ravel()[:-1][values[1:] == values[:-1]] = -1  # equal values cannot be parted

        # Columns come in random order, so taking the first of equal gains breaks ties at random.
        best = np.maximum.reduceat(gains.max(axis=0), stops - sizes) * (1 - TIE)
        (reaching,) = (gains >= best[node]).ravel().nonzero()
        chosen = np.full(len(sizes), gains.size - 1)
        np.minimum.at(chosen, node[reaching % len(rows)], reaching)
        line, cut = np.divmod(chosen, len(rows))

        order = order[line[node], places]
        rows, (can,) = rows[order], (best >= 0).nonzero()
        cut, halves = cut[can] + 1, np.empty((len(can), 2), dtype=int)
        halves[:, 1] = stops[can] - cut
        halves[:, 0] = sizes[can] - halves[:, 1]
        splits = _Splits(can, drawn[line[can], can], rows[cut - 1], rows[cut])
        kept = slice(None) if len(can) == len(sizes) else best[node] >= 0
        return splits, _Nodes(halves.ravel(), rows[kept], amounts[order[kept]])

    def _gains(self, amounts: np.ndarray, sizes: np.ndarray, sums: _Sums) -> np.ndarray:
        """The fall in squared error, over n, from a cut after each row of each line."""
        bits = self.place_bits
        amounts.cumsum(axis=1, out=amounts)
        left = amounts & (1 << bits) - 1
        amounts >>= bits
        amounts -= (sums.total.cumsum() - sums.total).repeat(sizes)  # so each node starts afresh

        # The running weight tells a cut's node too, so what depends on those two can be looked up.
        n, firsts = sums.n.repeat(sums.n), sums.n.cumsum() - sums.n
        n_left = np.arange(len(n), dtype=float) - firsts.repeat(sums.n)
        expected, spread = n_left * (sums.total / sums.n).repeat(sums.n), n_left * (n - n_left)
        expected[firsts], spread[firsts] = np.inf, -1  # no cut follows a node's last row
        gains = expected.take(left, mode="wrap")
        gains -= amounts
        gains *= gains
        gains /= spread.take(left, mode="wrap")
        return np.asarray(gains)
