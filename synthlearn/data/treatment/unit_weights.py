"""The weights for averaging over treated units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from synthlearn.data.columns import Columns, read_values, text
from synthlearn.data.grid import Grid
from synthlearn.errors import SynthError, listing
from synthlearn.languages import TREATED
from synthlearn.validate import is_number


def read_weights(given: Any, data: Columns, grid: Grid, units: Sequence[Any]) -> np.ndarray | None:
    """By period and unit from a column, or in one row from a dict. NaN is no weight."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        return np.array(
            [[w if is_number(w := given.get(unit)) else np.nan for unit in units]], float
        )
    values = read_values(data[given], outcome=True) if isinstance(given, str) else None
    if not isinstance(values, np.ndarray):
        raise SynthError("unit_weights must name a numeric column, or be {unit: weight}.")
    data.reserved.add(text(given))
    return grid.spread(values).reshape(grid.rows.shape)


def weights_before(
    weights: np.ndarray, start: int, treated: Sequence[int], units: Sequence[Any]
) -> dict[int, float]:
    """Means before treatment, which the treatment cannot have moved."""
    means = np.ma.masked_invalid(weights[:start, treated]).mean(axis=0).filled(np.nan)
    if bad := [units[j] for j, mean in zip(treated, means, strict=True) if not mean > 0]:
        raise SynthError(
            f"unit_weights needs a positive number for each treated unit, and {listing(bad)} has "
            f"none before treatment. Supply it, or choose the others with {TREATED}."
        )
    return dict(zip(treated, means.tolist(), strict=True))
