"""A value for each treated unit, from a column of the user's data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.core.call import Call
from synthlearn.data.columns import Columns
from synthlearn.data.files.load import Loaded
from synthlearn.data.source import Source
from synthlearn.data.traits import trait
from synthlearn.errors import SynthError, listing


def treated_places(analysis: Analysis) -> list[int]:
    return sorted({unit for part in analysis.parts for unit in part.case.panel.treated})


def columns_of(call: Call, use: str) -> Columns:
    if call.source.wide:
        raise SynthError(f"{use} reads a column of long data. In wide data a column is one unit's.")
    if call.inputs is None:
        raise SynthError(f"{use} needs the data, which version 0.1.0 did not keep. Fit again.")
    data = call.inputs["data"]
    return Columns(data.frame if isinstance(data, Loaded) else data)


def constant(data: Columns, name: Any, source: Source, units: Sequence[int], use: str) -> pd.Series:
    """By the units' places. The column must not change within one."""
    column = data[name]
    if reason := (source.column_errors or {}).get(str(column.name)):
        raise SynthError(reason)
    periods, codes = np.nonzero(source.grid.rows >= 0)
    return trait(column.iloc[source.grid.rows[periods, codes]], codes, source.units, units, use)


def characteristic(
    data: Columns, name: str, source: Source, units: Sequence[int], use: str
) -> tuple[pd.Series, str]:
    """The same or, for a number that changes, a mean, with a sentence that says which.

    Treatment may move a characteristic, so its later values are not read. A dose has no others.
    """
    if data[name].dtype.kind not in "iuf" or name in (
        source.unit_name,
        source.calendar.labels.name,
    ):
        return constant(data, name, source, units, use), ""
    values = pd.DataFrame(source.column(name)[:, units], columns=units)
    if (values.nunique() <= 1).all():
        found, said = values.max(), ""
    else:
        treated = source.spells.cells(len(values), len(source.units))[:, units]
        before = values.where(~np.logical_or.accumulate(treated))
        is_dose = not before.fillna(0).to_numpy().any()
        found = (values.where(treated) if is_dose else before).mean()
        said = f"{name} is each unit's mean {'during' if is_dose else 'before'} treatment."
    if lacking := [source.units[j] for j in found.index[~np.isfinite(found)]]:
        raise SynthError(f"{use} needs a value of {name!r} for {listing(lacking)}. Supply it.")
    return found, said
