"""A file's subset, taken before its numbers are read: each measure may write them its own way."""

import numpy as np
import pandas as pd

from synthlearn.data.columns import Columns, text
from synthlearn.data.files.table import Table
from synthlearn.data.files.values import typed
from synthlearn.data.files.wanted import Wanted
from synthlearn.data.subset import no_rows, rows_in
from synthlearn.data.treatment.conditions import column_in, parts_of
from synthlearn.errors import SynthError


def chosen_rows(table: Table, wanted: Wanted) -> Table:
    body = table.body
    for condition in wanted.subset:
        if (name := condition if condition in body else column_in(condition)) in body:
            _refuse_merged_cells(body[name][~body.index.duplicated()])  # once for each row
    masks = [rows_in(*_as_compared(table, condition, wanted)) for condition in wanted.subset]
    if not masks:
        return table
    if not (kept := np.all(masks, axis=0)).any():
        raise no_rows(wanted.subset)
    return table.then(body[kept])


def _as_compared(table: Table, condition: str, wanted: Wanted) -> tuple[Columns, list[str]]:
    """A code such as 1.10 or NA is matched as it is written, and anything else by its value."""
    body, parts = table.body, parts_of(condition)
    if (name := parts.column if parts else condition) not in body:
        return Columns(body), [condition]
    if parts and parts.comparison in ("==", "!=") and parts.value in map(text, body[name].unique()):
        return Columns(body), [condition]
    if parts and name in wanted.time:
        period = table.aliases.get("time", {}).get(parts.value, parts.written)
        condition = f"{name} {parts.comparison} {period}"
    return Columns(typed(table.then(body[[name]]), wanted).frame), [condition]


def _refuse_merged_cells(column: pd.Series) -> None:
    """Each label then stands once, at the top of its rows."""
    labels = column.dropna()
    if 1 < len(labels) <= len(column) / 2 and labels.is_unique and pd.notna(column.iloc[0]):
        raise SynthError(
            f"The column {column.name!r} has each label only in the first of its rows, as merged "
            "cells do. Fill it in every row."
        )
