"""Which treated unit stands for each of the others, and how well."""

import numpy as np

ALIKE = 2  # the ratio of sizes within which one unit speaks for another
QUANTILES = 100


def distances(sizes: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """In log size, from each unit to each treated one."""
    logs = _logs(sizes)
    return np.asarray(np.abs(logs[:, None] - logs[treated]))


def spoken_for(sizes: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """Whether each unit has a treated one of about its size."""
    return np.asarray(distances(sizes, treated).min(axis=-1) <= np.log(ALIKE))


def represented(sizes: np.ndarray, treated: np.ndarray) -> float:
    """The share of the whole that is in such units."""
    return float(np.average(spoken_for(sizes, treated), weights=sizes))


def mean_distance(sizes: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """For each set: how far, in log size, the outcome is on average from the nearest treated."""
    order, logs = np.argsort(sizes, kind="stable"), _logs(sizes)
    # Quantiles of the outcome stand in for the units, of which there may be thousands.
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES * sizes.sum()
    typical = logs[order[np.searchsorted(sizes[order].cumsum(), levels)]]
    return np.asarray(np.mean([np.abs(logs[sets] - each).min(axis=1) for each in typical], axis=0))


def _logs(sizes: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(np.maximum(sizes, 1e-9 * sizes.max())))
