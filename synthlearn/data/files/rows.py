"""The rows of a sheet that are no observations. Whatever is left out is named."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.columns import BLANKS, folded, text
from synthlearn.data.files.numbers import Dialect, is_hole, read_numbers
from synthlearn.data.files.table import Table, blank_rows, cells_of, holds_cells, where
from synthlearn.data.files.wanted import Wanted

_TOTAL = re.compile(
    r"(grand|sub|overall|report|account)?(totals?|sum|totale|totaal|totalt|summe|summa|suma|razem"
    r"|łącznie|toplam|celkem|yhteensä|ialt"
    r"|gesamt(summe|ergebnis)?|итого|всего|合計|合计|総計|总计|합계)(général|general|geral|:.*|\(.*)?"
)
_SUBTOTAL = re.compile(r"(?i)\s(total|ergebnis)$")  # as a pivot table writes it
_MOST_FOOTNOTES = 20


def observations(table: Table, wanted: Wanted, across: bool) -> Table:
    """Where periods run `across`, a unit's row may be all marks for holes."""
    used = np.flatnonzero(~blank_rows(table.body))
    table = table.then(table.body.iloc[: used.max(initial=-1) + 1])
    finders: dict[str, Callable[[pd.DataFrame, Wanted], pd.Index]] = {
        "empty": _empty,
        "the header again": _repeated_headers,
        "notes": _footnotes,
        "units of measure": partial(_units_of_measure, across),
        "totals": _totals,
    }
    for kind, find in finders.items():
        if len(table.body) > 1:
            table = table.without(find(table.body, wanted), kind)
    return table


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(folded(label)) or _SUBTOTAL.search(label))


def _empty(body: pd.DataFrame, wanted: Wanted) -> pd.Index:
    """Where a row's place is its period, an empty one is a hole."""
    return body.index[blank_rows(body) & bool(wanted.keys)]


def _repeated_headers(body: pd.DataFrame, wanted: Wanted) -> pd.Index:
    names = [name for name in body if name in wanted.columns][:3]
    repeats = np.full(len(body), bool(names))
    for name in names:
        if repeats.any():
            repeats[repeats] = where(body[name][repeats], partial(_is_spelt, folded(name)))
    return body.index[repeats]


def _is_spelt(name: str, cell: str) -> bool:
    return folded(cell) == name


def _footnotes(body: pd.DataFrame, wanted: Wanted) -> pd.Index:
    """Last rows of words alone, with no more than one cell, or a label and its value."""
    count = 0
    for row in cells_of(body.tail(_MOST_FOOTNOTES))[::-1]:
        cells = [cell for cell in row if cell is not None]
        words = isinstance(row[0], str) and re.search(r"[^\W\d]{4}|[^\x00-\x7f]|```", row[0])
        is_note = words and (len(cells) == 1 < len(row) or row[0].endswith(":"))
        # Such a label in other rows too is a unit's, or a month's, whose row was cut short.
        if cells and not (is_note and where(body.iloc[:, 0], row[0].__eq__).sum() == 1):
            break
        if cells and (_TOTAL.fullmatch(folded(row[0])) or _like_those_above(body, row[0])):
            break
        count += 1
    return body.index[len(body) - count :]


def _like_those_above(body: pd.DataFrame, cell: str) -> bool:
    """Whether it has the shape of the first column's labels, as "March 2024" may."""

    def shape(label: Any) -> str:
        return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text(label)))

    return "0" in shape(cell) and shape(cell) == shape(body.iat[0, 0])


def _units_of_measure(across: bool, body: pd.DataFrame, wanted: Wanted) -> pd.Index:
    """A first row with no digit, and with words where the next one has numbers."""

    def is_word(cell: Any) -> bool:
        return isinstance(cell, str) and not re.search(r"\d", cell)

    def is_blank(cell: str) -> bool:
        return is_hole(cell) if across else cell.lower() in BLANKS

    first, second = cells_of(body.head(2))
    above_numbers = [
        is_word(cell) and not is_blank(cell) and below is not None and not is_word(below)
        for cell, below in zip(first, second, strict=True)
    ]
    return body.index[: all(cell is None or is_word(cell) for cell in first) and any(above_numbers)]


def _totals(body: pd.DataFrame, wanted: Wanted) -> pd.Index:
    """Rows that are marked as totals and have no period, or the only one that is so marked.

    A unit called "Total" with a row for each period stays, and the analysis warns of it.
    """
    found, keys = np.zeros(len(body), dtype=bool), [name for name in body if name in wanted.keys]
    undated = np.zeros(len(body), dtype=bool)
    for name in set(wanted.time) & set(body):
        undated |= where(body[name], lambda cell: not re.search(r"\w", text(cell)), True)
    for name in dict.fromkeys([*keys, body.columns[0]]):
        marked = where(body[name], lambda cell: bool(_TOTAL.fullmatch(folded(cell))))
        found |= marked if name in wanted.time or marked.sum() == 1 else marked & undated
        if undated.any():
            found |= undated & where(body[name], _SUBTOTAL.search)
    # Some exports lead with a row of sums that has no label at all.
    unlabelled = blank_rows(body[keys])
    if keys and unlabelled.sum() == 1 and (unlabelled[0] or unlabelled[-1]):
        found |= unlabelled & _sums_the_rest(body, unlabelled)
    return body.index[found]


def _sums_the_rest(body: pd.DataFrame, row: np.ndarray) -> bool:
    """In some column, to within rounding."""
    filled = [body[name] for name in body if body[name][row].notna().all()]
    read = read_numbers(filter(holds_cells, filled), Dialect(",")).values
    numbers = [*read.values(), *(x.to_numpy(float) for x in filled if not holds_cells(x))]
    return any(np.isclose(x[row], np.nansum(x[~row]), rtol=1e-3).all() for x in numbers)
