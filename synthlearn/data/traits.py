"""Columns that describe a unit, such as its region or its cluster, with one value in each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.columns import factorize
from synthlearn.errors import SynthError, listing


def trait(
    column: pd.Series, codes: np.ndarray, labels: Sequence[Any], units: Sequence[int], use: str
) -> pd.Series:
    """The value of each of `units`, from rows whose units are `codes`. A blank row says nothing."""
    values = factorize(column)[0]
    known = np.flatnonzero((values >= 0) & np.isin(codes, units))
    rows = np.full(len(labels), -1)
    rows[codes[known]] = known
    varying = np.unique(codes[known][values[known] != values[rows[codes[known]]]])
    if len(varying):
        raise SynthError(
            f"{use} needs a column with one value for each unit, and {column.name!r} changes "
            f"within {listing([labels[j] for j in varying])}. Make a column of its value before "
            "treatment."
        )
    if lacking := [labels[j] for j in units if rows[j] < 0]:
        raise SynthError(
            f"{use} needs a value of {column.name!r} for {listing(lacking)}. Supply it, or leave "
            "those units out."
        )
    return column.iloc[rows[list(units)]].set_axis(list(units))
