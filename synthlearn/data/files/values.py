"""Giving each column of cells its type: labels, numbers, dates or text."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.calendar.dates import DOTTED_MONTH
from synthlearn.data.columns import BLANKS, text
from synthlearn.data.files.numbers import Numbers, read_numbers
from synthlearn.data.files.table import Table, holds_cells
from synthlearn.data.files.wanted import Wanted
from synthlearn.errors import SynthError

_TRUTH = {"true": 1, "false": 0, "wahr": 1, "falsch": 0, "vrai": 1, "faux": 0}


class Typed(NamedTuple):
    frame: pd.DataFrame
    numbers: Numbers


def typed(table: Table, wanted: Wanted) -> Typed:
    body = table.body
    cells = [name for name in body if holds_cells(body[name])]
    keys = {*wanted.keys, *wanted.label_columns, table.time}
    rest = {name: _as_numbers_if_true_or_false(body[name]) for name in cells if name not in keys}
    numbers = read_numbers(rest.values(), table.dialect)
    columns: dict[str, Any] = {name: body[name].array for name in body}
    for name in cells:
        if name in keys:
            columns[name] = _labels(body[name], name in (wanted.unit, *wanted.label_columns))
        else:
            read = numbers.values.get(name)
            columns[name] = _other(rest[name]) if read is None else _whole(read)
    return Typed(pd.DataFrame(columns, pd.RangeIndex(len(body)), copy=False), numbers)


def _distinct(cells: pd.Series) -> tuple[np.ndarray, list[Any]]:
    codes, distinct = pd.factorize(cells)
    return codes, np.asarray(distinct, dtype=object).tolist()


def _as_numbers_if_true_or_false(cells: pd.Series) -> pd.Series:
    distinct = cells.head(1000).dropna().unique()
    if not len(distinct) or not all(str(cell).lower() in _TRUTH for cell in distinct):
        return cells
    codes, written = _distinct(cells)
    values = np.array([*(_TRUTH.get(str(x).lower(), x) for x in written), None], dtype=object)
    return pd.Series(values[codes], cells.index, object, cells.name)


def _labels(cells: pd.Series, of_units: bool) -> Any:
    """Numbers, unless that would change a label: the postcode 01234, or the month 10.2020."""
    codes, distinct = _distinct(cells)
    labels = [text(cell) for cell in distinct]
    if not of_units:
        labels = [re.sub(r"^(\d{4}),(\d+)$", r"\1.\2", label) for label in labels]  # 2012,25
    form = r"-?(0|[1-9]\d{0,14})" + (r"(\.0)?" if of_units else r"(\.\d+)?")
    if all(re.fullmatch(form, label) and not DOTTED_MONTH.fullmatch(label) for label in labels):
        # Months or weeks after a point: as numbers, 2024.10 would come before 2024.2.
        if {"2", "10"} <= {label.partition(".")[2] for label in labels}:
            raise SynthError(
                f"The column {cells.name!r} has periods such as 2024.2 and 2024.10, which would be "
                "read as decimals. Write them as 2024-10, or as 2024-W10 for weeks."
            )
        return _spread(_whole(np.array([*map(float, labels)])), codes)
    return _spread(labels, codes) if of_units else _other(cells)  # "NA" is Namibia


def _other(cells: pd.Series) -> Any:
    codes, distinct = _distinct(cells)
    if not distinct:
        return np.full(len(cells), np.nan)
    distinct = [None if str(cell).lower() in BLANKS - {"none"} else cell for cell in distinct]
    dated = pd.api.types.infer_dtype(distinct) in ("datetime", "date")
    return _spread(pd.to_datetime(distinct) if dated else distinct, codes)


def _spread(distinct: Any, codes: np.ndarray) -> Any:
    return pd.Series(distinct).array.take(codes, allow_fill=True)


def _whole(values: np.ndarray) -> np.ndarray:
    exact = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return values.astype(np.int64) if exact else values
