"""How far each unit's slopes lie from the common ones: a model of random coefficients."""

from typing import NamedTuple

import numpy as np

from synthlearn.estimators.trials.tuning import Tuning


class Deviations(NamedTuple):
    sizes: np.ndarray  # unit by covariate; all zero if one slope serves
    roots: np.ndarray  # for each unit, root' root is their covariance


def deviations(
    residuals: np.ndarray, X: np.ndarray, market: np.ndarray, seen: np.ndarray, tuning: Tuning
) -> Deviations:
    """From the common slopes' residuals, period by unit, and the covariates, each laid out alike.

    Units follow the controls' mean outcome, `market`, to different degrees. That would drown the
    slope of a small one, so each unit's regression holds it fixed.
    """
    count = len(X)
    market = market / np.maximum(np.linalg.norm(market, axis=0), 1e-300)
    residuals, *columns = (v - market * np.sum(market * v, axis=0) for v in (residuals, *X))
    sizes = np.array([np.abs(x).max() or 1.0 for x in X])  # so that units of measure cannot matter
    by_unit = np.transpose(columns, (2, 1, 0)) / sizes  # unit by period by covariate
    gram = by_unit.transpose(0, 2, 1) @ by_unit
    scores = np.einsum("utk,tu->uk", by_unit, residuals)

    explained = np.einsum("uk,ukl,ul->u", scores, np.linalg.pinv(gram, 1e-12), scores)
    total, free = np.sum(residuals**2, axis=0), seen.sum(axis=0) - count - 2
    noise = np.maximum(total - explained, 1e-12 * total.max()) / np.maximum(free, 1)
    noise = np.where((free > 2) & (noise > 0), noise, np.inf)  # too short to say anything
    gram, scores = gram / noise[:, None, None], scores / noise[:, None]

    spread = np.sqrt(_variances(gram, scores, free, tuning))
    # The posterior, written so that a spread of zero needs no inverse.
    precision = np.eye(count) + spread[:, :, None] * gram * spread[:, None, :]
    roots = np.linalg.inv(np.linalg.cholesky(precision)) * spread[:, None, :]
    moves = np.einsum("ujk,ujl,ul->uk", roots, roots, scores)
    return Deviations(moves / sizes, roots / sizes)


def _variances(
    gram: np.ndarray, scores: np.ndarray, free: np.ndarray, tuning: Tuning
) -> np.ndarray:
    """Of each deviation before its unit is seen: DerSimonian and Laird's, more for an outlier."""
    information = np.einsum("ukk->uk", gram)
    informed = information > 1e-12 * information.max(axis=0)
    information = np.where(informed, information, np.inf)
    # Squared t statistics, scaled so that chance gives each a mean of one.
    squares = scores**2 / information * (1 - 2 / np.maximum(free, 3))[:, None]
    count, limit = informed.sum(axis=0), tuning.slopes_differ
    excess = squares.sum(axis=0) - count
    between = excess / np.maximum(np.sum(information, axis=0, where=informed), 1e-300)
    between = np.where(excess > limit * np.sqrt(2 * count), between, 0)
    return np.maximum(between, np.where(squares > limit**2, squares - 1, 0) / information)
