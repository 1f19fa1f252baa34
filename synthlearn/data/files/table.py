"""A file's table on its way to a frame, and the cells that it holds."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.files.header import Header
from synthlearn.data.files.numbers import Dialect
from synthlearn.data.files.wanted import trimmed
from synthlearn.errors import listing


@dataclass(frozen=True)
class Table:
    """A column has its final type already, or else holds cells as `cleaned` leaves them."""

    body: pd.DataFrame  # indexed by the file's rows
    decided: tuple[str, ...] = ()  # for the note
    dialect: Dialect = field(default_factory=Dialect)
    time: str | None = None  # the column of periods, if the call names none
    aliases: dict[str, dict[str, Any]] = field(default_factory=dict)  # see `Loaded`

    def then(self, body: pd.DataFrame, *decided: str, **changes: Any) -> "Table":
        return replace(self, body=body, decided=(*self.decided, *decided), **changes)

    def without(self, rows: pd.Index, kind: str) -> "Table":
        if not len(rows):
            return self
        where = f"row {rows[0]}" if len(rows) == 1 else f"rows {listing(rows, 3)}"
        return self.then(self.body.drop(index=rows), f"without {where} ({kind})")


class Candidate(NamedTuple):
    """A sheet, or a file of an archive, that may be the one to read."""

    name: str
    header: Header
    read: Callable[[], Table]
    is_loose: bool = True  # whether totals and notes may stand among its rows
    skip: int | None = None  # the rows above the header, if it is in a workbook
    too_large: bool = False


def cleaned(column: pd.Series) -> pd.Series:
    """Cells without the spaces around their text, and with each distinct one held once."""
    codes, values = pd.factorize(column)
    cells = [
        trimmed(cell).replace("\xa0", " ") or None if isinstance(cell, str) else cell
        for cell in np.asarray(values, dtype=object)
    ]
    places, distinct = pd.factorize(np.array([*cells, None], dtype=object))
    held = pd.Categorical.from_codes(places[codes], pd.Index(distinct, dtype=object))
    return pd.Series(held, column.index, name=column.name)


def holds_cells(column: pd.Series) -> bool:
    kind = column.dtype
    if not isinstance(kind, pd.CategoricalDtype):
        return False
    return kind.categories.dtype == object and not kind.ordered


def where(column: pd.Series, holds: Callable[[str], Any], if_empty: bool = False) -> np.ndarray:
    """The rows of whose text something holds."""
    if not holds_cells(column):
        return column.isna().to_numpy() & if_empty
    found = [isinstance(cell, str) and bool(holds(cell)) for cell in column.cat.categories]
    return np.array([*found, if_empty])[column.cat.codes]


def blank_rows(body: pd.DataFrame) -> np.ndarray:
    blank = np.ones(len(body), dtype=bool)
    for _, column in body.items():
        blank &= column.isna().to_numpy()
        if not blank.any():
            break
    return blank


def cells_of(rows: pd.DataFrame) -> list[list[Any]]:
    """A few rows as lists, in which an empty cell is None."""
    return [[None if pd.isna(cell) else cell for cell in row] for row in rows.to_numpy(object)]
