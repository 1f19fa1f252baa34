"""The rows that subset= keeps, and the subset that would tell duplicate rows apart."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.columns import Columns, is_indicator, read_values, text
from synthlearn.data.treatment.conditions import column_in, holds, parts_of
from synthlearn.errors import SynthError, listing
from synthlearn.languages import argument
from synthlearn.validate import one_or_many


def read_subset(given: Any) -> tuple[str, ...]:
    conditions = () if given is None else tuple(one_or_many(given))
    if not all(isinstance(condition, str) for condition in conditions):
        raise SynthError(
            "subset takes a condition as text, such as 'measure == sales', or a list of such."
        )
    return conditions


def rows_in(data: Columns, conditions: Sequence[str]) -> np.ndarray:
    """A mask of the rows in which they all hold."""
    kept = np.ones(len(data.frame), dtype=bool)
    for condition in conditions:
        if text(condition) in data.known and is_indicator(data[condition]):
            kept &= read_values(data[condition], outcome=True) == 1
        elif parts := parts_of(condition):
            marks = holds(data, parts, "subset")
            kept &= marks != 0 if parts.comparison == "!=" else marks == 1  # a blank differs
        else:
            raise SynthError(
                f"subset={condition!r} is no condition, and no 0/1 column. Write it as "
                "'measure == sales', with one of ==, !=, <, <=, > and >=."
            )
    if not kept.any():
        raise no_rows(conditions)
    return kept


def no_rows(conditions: Sequence[str]) -> SynthError:
    return SynthError(f"No row meets all of {argument('subset', list(conditions))}. Loosen it.")


def fixed_columns(data: Columns, conditions: Sequence[str]) -> set[str]:
    """Those of its columns that have no two values left, and so are no covariates."""
    names = {text(column_in(condition)) for condition in conditions} & data.known
    return {name for name in names if data[name].nunique() < 2}


def telling_apart(
    data: Columns, taken: Collection[str], rows: np.ndarray, cells: np.ndarray
) -> str:
    """Advice on some `rows` that share `cells`, if columns of labels differ among them."""
    rows, cells = _of_a_few_cells(rows, cells)
    labels = {}
    for name in (name for name in data.names if name not in taken):
        column = data[name].iloc[rows]
        if column.dtype.kind != "f" or (column.dropna() % 1 == 0).all():
            written = pd.Series([text(cell) for cell in column])
            # A label comes again in many cells, and a measurement or a row's id does not.
            if 1 < written.nunique() <= len(rows) / 2:
                labels[name] = written
    found, keys = list[str](), pd.Series(cells).astype(str)
    while keys.duplicated().any():
        left = {name: (keys + "\x00" + labels[name]).duplicated().sum() for name in labels}
        best = min(left, key=lambda n: (left[n], labels[n].nunique()), default=None)
        if best is None or left[best] == keys.duplicated().sum():
            return ""
        found.append(best)
        keys += "\x00" + labels.pop(best)
    first = [f"{name} == {text(data[name].iloc[rows[0]])}" for name in found]
    values = [repr(text(value)) for value in data[found[0]].iloc[rows].unique()]
    return (
        f"They differ in {' and '.join(map(repr, found))}"
        + (f", which holds {listing(values)}" if len(found) == 1 else "")
        + f". Choose among them, as with {argument('subset', first if first[1:] else first[0])}."
    )


def _of_a_few_cells(rows: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of up to 200 repeated cells, which is ample to tell labels from measurements."""
    repeated = np.flatnonzero(np.bincount(cells) > 1)
    chosen = np.isin(cells, repeated[:: -(-len(repeated) // 200)])
    return rows[chosen], cells[chosen]
