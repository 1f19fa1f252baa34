"""The paper's test: a block bootstrap of the outcome and the learners' predictions.

A draw is a list of blocks. The first `Tw` rows they cover refit the weights, and the rest give the
statistic. Both steps need only sums over rows, so each possible block is summed once and a draw
adds up its blocks.
"""

from dataclasses import dataclass

import numpy as np

from synthlearn.errors import SynthError
from synthlearn.estimators.paper.estimate import PaperFit
from synthlearn.estimators.paper.weights import Scheme, exponential_weights
from synthlearn.estimators.settings import Settings
from synthlearn.inference.blocks import Blocks, BlockSums, Resampler
from synthlearn.inference.tests import HypothesisTest, rank_test

CHUNK_CELLS = 2**17  # numbers in a chunk's widest array: small enough to stay in cache


def gap_statistic(gaps: np.ndarray, kind: str) -> np.ndarray:
    """The sharp or the average statistic of evaluated gaps, along the last axis."""
    periods = gaps.shape[-1]
    if kind == "sharp":
        return np.einsum("...t,...t->...", gaps, gaps) / np.sqrt(periods)
    return gaps.sum(axis=-1) ** 2 / periods


def block_length(settings: Settings, pool: int) -> int:
    if settings.block_length is not None and settings.block_length >= pool:
        raise SynthError(
            f"block_length={settings.block_length} must be below the {pool} weighting and "
            "evaluation periods that are resampled. Lower it, or leave it out."
        )
    return settings.block_length or max(2, round(pool ** (1 / 3)))


def paper_test(fit: PaperFit, null: np.ndarray | float, kind: str, how: Settings) -> HypothesisTest:
    """Test a null effect, with the learners as they were trained."""
    pool = fit.windows.pool
    y = fit.plus(-null).y[pool]
    return bootstrap_test(
        y, fit.trained.values[pool], len(fit.windows.weight), fit.scheme, kind, how
    )


def bootstrap_test(
    y: np.ndarray, predictions: np.ndarray, Tw: int, scheme: Scheme, kind: str, how: Settings
) -> HypothesisTest:
    """Test on the pool: `Tw` weighting rows, then the evaluated rows with the null taken out."""
    resampler = Resampler(len(y), Tw, block_length(how, len(y)), how.bootstrap == "stationary")
    statistic_of = (_ByRows if scheme.name == "least_squares" else _BySums)(
        y, predictions, scheme, kind, resampler
    )

    random = np.random.default_rng(how.seed)
    draws = np.empty(how.n_boot)
    # Wide draws still go 64 at a time, unless that would take real memory.
    chunk = (
        max(CHUNK_CELLS, min(64 * statistic_of.width, 32 * CHUNK_CELLS)) // statistic_of.width or 1
    )
    for first in range(0, how.n_boot, chunk):
        size = min(chunk, how.n_boot - first)
        draws[first : first + size] = statistic_of(*resampler.draw(random, size))

    gaps = y[Tw:] - predictions[Tw:] @ scheme.weights(y[:Tw], predictions[:Tw])
    # After a perfect fit both sides are rounding error, which is no evidence of anything.
    exact = np.abs(gaps).max() <= 1e-12 * np.abs(y).max()
    return rank_test(0.0 if exact else float(gap_statistic(gaps, kind)), draws)


@dataclass(eq=False)
class _ByRows:
    """The algorithm as the paper writes it. Least-squares weights need the rows themselves."""

    y: np.ndarray
    predictions: np.ndarray
    scheme: Scheme
    kind: str
    resampler: Resampler

    def __post_init__(self) -> None:
        self.width = self.predictions.size

    def __call__(self, weighting: Blocks, evaluated: Blocks) -> np.ndarray:
        first, last = weighting.rows(), evaluated.rows()
        weights = self.scheme.weights(self.y[first], self.predictions[first])
        gaps = self.y[last] - np.einsum("dtj,dj->dt", self.predictions[last], weights)
        return gap_statistic(gaps, self.kind)


class _BySums(_ByRows):
    """The same for weights that sum to one: the gap is then a weighted sum of errors."""

    def __post_init__(self) -> None:
        self.errors = errors = self.y[:, None] - self.predictions
        kind, resampler = self.kind, self.resampler
        (rows, learners), self.T1 = errors.shape, int(resampler.evaluated.sum())
        self.losses = BlockSums(errors**2, resampler.weighting)
        self.width = max(resampler.width, learners)

        # sum_t (e_t'w)^2 = w' (sum_t e_t e_t') w, which pays while the pairs of learners are few.
        pairs = learners * (learners + 1) // 2
        self.by_pairs = (
            kind == "sharp"
            and pairs * (len(resampler.evaluated) + 4) < 12 * self.T1 + rows * learners / 4
        )
        if kind == "average":
            self.sums = BlockSums(errors, resampler.evaluated)
        elif self.by_pairs:
            self.i, self.j = i, j = np.triu_indices(learners)
            self.sums = BlockSums(
                errors[:, i] * errors[:, j] * np.where(i == j, 1, 2), resampler.evaluated
            )
            self.width = max(self.width, pairs)
        else:
            self.width = max(self.width, rows)

    def __call__(self, weighting: Blocks, evaluated: Blocks) -> np.ndarray:
        # Learners run down the rows: NumPy reduces fastest along the long axis.
        weights = exponential_weights(
            np.ascontiguousarray(self.losses(weighting).T), self.scheme.eta, axis=0
        )
        if self.kind == "average":
            return np.einsum("dj,jd->d", self.sums(evaluated), weights) ** 2 / self.T1
        if self.by_pairs:
            squares = np.einsum("dp,pd->d", self.sums(evaluated), weights[self.i] * weights[self.j])
            return np.maximum(squares, 0) / np.sqrt(self.T1)
        gaps = weights.T @ self.errors.T
        offsets = np.arange(0, gaps.size, gaps.shape[1])[:, None]
        return gap_statistic(gaps.ravel().take(evaluated.rows() + offsets), "sharp")
