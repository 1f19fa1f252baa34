"""Medians of finite numbers, several times faster than NumPy's and with the same values."""

import numpy as np

# Up to this length a vectorised sort beats a selection, which is started anew for each row.
SORTED = 1_000


def median(values: np.ndarray) -> np.ndarray:
    """Along the last axis. np.median also selects the largest value, to look for NaN."""
    count, upper = values.shape[-1], values.shape[-1] // 2
    if count > SORTED and values.ndim > 1:  # a row at a time stays in the processor's cache
        return np.array([median(row) for row in values]).reshape(values.shape[:-1])
    if count > SORTED:
        values = np.partition(values, upper)
        return np.asarray((values[: count - upper].max() + values[upper]) / 2)
    values = np.sort(values)
    return np.asarray((values[..., count - upper - 1] + values[..., upper]) / 2)
