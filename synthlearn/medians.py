"""Medians of finite numbers, several times faster than NumPy's and with the same values."""

import numpy as np

SORTED = 256  # up to this length a vectorised sort beats a selection
CACHED = 2**15  # cells that stay in the processor's cache between passes


def median(values: np.ndarray) -> np.ndarray:
    """Along the last axis. np.median also selects the largest value, to look for NaN."""
    count, upper = values.shape[-1], values.shape[-1] // 2
    if count <= SORTED:
        values = np.sort(values)
        return np.asarray((values[..., count - upper - 1] + values[..., upper]) / 2)
    rows, step = values.reshape(-1, count), max(1, CACHED // count)
    found = np.empty(len(rows))
    for first in range(0, len(rows), step):
        some = np.partition(rows[first : first + step], upper)
        found[first : first + step] = (some[:, : count - upper].max(axis=1) + some[:, upper]) / 2
    return found.reshape(values.shape[:-1])
