"""Finding the table in a sheet of cells: its header, and the rows that are no observations."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.columns import BLANKS, folded, text
from synthlearn.data.files.numbers import Dialect, read_numbers
from synthlearn.data.files.wanted import Wanted, trimmed
from synthlearn.errors import listing

TOP = 100  # rows in which the header may be
_TOTAL = re.compile(
    r"(grand|sub|overall|report|account)?(totals?|sum|totale|totaal|totalt|summe|summa|suma|razem"
    r"|łącznie|toplam|celkem|yhteensä|ialt"
    r"|gesamt(summe|ergebnis)?|итого|всего|合計|合计|総計|总计|합계)(général|general|geral|:.*|\(.*)?"
)
_SUBTOTAL = re.compile(r"(?i)\s(total|ergebnis)$")  # as a pivot table writes it
_MOST_FOOTNOTES = 20


class Header(NamedTuple):
    row: int
    hits: int  # the wanted names in it
    columns: int  # that the rows below it fill


def find_header(rows: Sequence[Sequence[Any]], wanted: Wanted) -> Header:
    """The row with the most wanted names, among those about as full as the table."""
    if not (filled := {k: n for k, row in enumerate(rows) if (n := sum(map(_is_filled, row)))}):
        return Header(0, 0, 0)
    usual = median_low(list(filled.values())[len(filled) // 2 :])
    hits = {k: wanted.hits(rows[k]) * (2 * n >= usual) for k, n in filled.items() if k < TOP}
    # A header may leave the column of row names blank.
    row = max(hits, key=lambda k: (hits[k], min(filled[k], usual - (not hits[k]))), default=0)
    return Header(row, hits.get(row, 0), min(usual, filled.get(row, 0)))


def _is_filled(cell: Any) -> bool:
    return bool(trimmed(cell)) if isinstance(cell, str) else not pd.isna(cell)


def cleaned(column: pd.Series) -> pd.Series:
    """Without the spaces around its text. An empty cell is None."""
    codes, values = pd.factorize(column.to_numpy(object))
    cells = [
        trimmed(cell).replace("\xa0", " ") or None if isinstance(cell, str) else cell
        for cell in values
    ]
    return pd.Series(
        np.array([*cells, None], dtype=object)[codes], column.index, object, column.name
    )


def blank_rows(cells: pd.DataFrame) -> np.ndarray:
    """Which rows hold nothing. Each column is read only where those before it were empty."""
    blank = np.ones(len(cells), dtype=bool)
    for _, column in cells.items():
        blank[blank] = pd.isna(column.to_numpy()[blank])
        if not blank.any():
            break
    return blank


def named(header: Sequence[Any], wanted: Wanted) -> list[str]:
    """A column gets the name that pandas would give it, if it has none or an unused one's."""
    names, seen = [], Counter[str]()
    for place, cell in enumerate(header):
        name = trimmed(text(cell)).replace("\n", " ") if _is_filled(cell) else f"Unnamed: {place}"
        again = seen[name] and not (wanted.sweeps or wanted.hits([name]))
        names.append(f"{name}.{seen[name]}" if again else name)
        seen[name] += 1
    return names


def observations(body: pd.DataFrame, wanted: Wanted) -> tuple[pd.DataFrame, list[str]]:
    """Of cleaned cells, indexed by the file's rows. Whatever is left out is named."""
    used = np.flatnonzero(~blank_rows(body))
    body, decided = body.iloc[: used.max(initial=-1) + 1], []
    finders = {
        "empty": _empty,
        "the header again": _repeated_headers,
        "notes": _footnotes,
        "units of measure": _units_of_measure,
        "totals": _totals,
    }
    for kind, find in finders.items():
        if len(body) > 1 and len(rows := find(body, wanted)):
            where = f"row {rows[0]}" if len(rows) == 1 else f"rows {listing(rows, 3)}"
            decided.append(f"without {where} ({kind})")
            body = body.drop(index=rows)
    return body, decided


def _empty(body: pd.DataFrame, wanted: Wanted) -> pd.Index:
    """Where a row's place is its period, an empty one is a hole."""
    return body.index[blank_rows(body) & bool(wanted.keys)]


def _repeated_headers(body: pd.DataFrame, wanted: Wanted) -> pd.Index:
    names = [name for name in body if name in wanted.columns][:3]
    repeats = np.full(len(body), bool(names))
    for name in names:
        repeats[repeats] = _where(body[name][repeats], partial(_is_spelt, folded(name)), False)
    return body.index[repeats]


def _is_spelt(name: str, cell: str) -> bool:
    return folded(cell) == name


def _footnotes(body: pd.DataFrame, wanted: Wanted) -> pd.Index:
    """Last rows of words alone, with no more than one cell, or a label and its value."""
    count = 0
    for row in body.to_numpy()[: -_MOST_FOOTNOTES - 1 : -1]:
        cells = [cell for cell in row if cell is not None]
        words = isinstance(row[0], str) and re.search(r"[^\W\d]{4}|[^\x00-\x7f]|```", row[0])
        is_note = words and (len(cells) == 1 < len(row) or row[0].endswith(":"))
        # Such a label in other rows too is a unit's, or a month's, whose row was cut short.
        if cells and not (is_note and (body.iloc[:, 0] == row[0]).sum() == 1):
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


def _units_of_measure(body: pd.DataFrame, wanted: Wanted) -> pd.Index:
    """A first row with no digit, and with words where the next one has numbers."""

    def is_word(cell: Any) -> bool:
        return isinstance(cell, str) and not re.search(r"\d", cell)

    first, second = body.iloc[0], body.iloc[1]
    above_numbers = [
        is_word(cell) and cell.lower() not in BLANKS and below is not None and not is_word(below)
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
        undated |= _where(body[name], lambda cell: not re.search(r"\w", text(cell)), True)
    for name in dict.fromkeys([*keys, body.columns[0]]):
        marked = _where(body[name], lambda cell: bool(_TOTAL.fullmatch(folded(cell))), False)
        found |= marked if name in wanted.time or marked.sum() == 1 else marked & undated
        labels = body[name][undated]
        found[undated] |= _where(labels, lambda cell: bool(_SUBTOTAL.search(cell)), False)
    # Some exports lead with a row of sums that has no label at all.
    unlabelled = blank_rows(body[keys])
    if keys and unlabelled.sum() == 1 and (unlabelled[0] or unlabelled[-1]):
        found |= unlabelled & _sums_the_rest(body, unlabelled)
    return body.index[found]


def _sums_the_rest(body: pd.DataFrame, row: np.ndarray) -> bool:
    """In some column, to within rounding."""
    numbers, _ = read_numbers(
        body.loc[:, body[row].notna().iloc[0]], (), Dialect(commas_separate=True)
    )
    return any(np.isclose(x[row], np.nansum(x[~row]), rtol=1e-3).all() for x in numbers.values())


def _where(column: pd.Series, holds: Callable[[str], bool], if_empty: bool) -> np.ndarray:
    codes, cells = pd.factorize(column)
    return np.array([*(isinstance(cell, str) and holds(cell) for cell in cells), if_empty])[codes]
