"""Turning a row per unit and a column per period into long data."""

import re
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.spellings import could_be_period
from synthlearn.data.columns import folded, text
from synthlearn.data.files.header import FEWEST_PERIODS, JOINED_NAMES, NO_NAME, Dated
from synthlearn.data.files.numbers import is_hole
from synthlearn.data.files.rows import is_total
from synthlearn.data.files.table import Table, blank_rows, cells_of, cleaned, where
from synthlearn.data.files.wanted import Wanted
from synthlearn.data.grid import check_size
from synthlearn.data.treatment.conditions import column_in
from synthlearn.errors import SynthError, listing

MOST_PIVOT_ROWS = 5_000  # the search for sums is quadratic, and longer tables are not pivots


def with_labels(table: Table, dated: dict[str, Dated], wanted: Wanted) -> Table:
    """The table with its columns of labels under their names, and without its legend."""
    table = _with_second_header(_without_legend(table, dated), dated, wanted)
    body, first = table.body, table.body.columns[0]
    if joined := JOINED_NAMES.fullmatch(first):
        names = [name.strip() for name in joined[1].split(",")]
        parts = body[first].astype(object).str.split(",", n=len(names) - 1, expand=True)
        parts = parts.reindex(columns=range(len(names))).set_axis(names, axis=1)
        body = pd.concat([*(cleaned(parts[name]) for name in names), body.iloc[:, 1:]], axis=1)
    table = _without_other_columns(table.then(body), dated)
    return _with_unit(_without_subtotals(table, dated, wanted), dated, wanted)


def _without_other_columns(table: Table, dated: dict[str, Dated]) -> Table:
    """Totals and flags go. Numbers under no clear period are refused, since they may be wanted."""
    body, extra = table.body, {}
    places = body.columns.get_indexer(list(dated))
    if len({*dated.values()}) < len(dated):
        raise SynthError("Two of its columns have the same period. Remove one.")
    for place, name in enumerate(body):
        if name in dated or place < places.min():
            continue
        if is_total(name) or name.isdigit():
            extra[name] = repr(name)
        elif NO_NAME.fullmatch(name) and _numbers(body[name]).isna().all():
            extra[name] = "unnamed ones"
        elif NO_NAME.fullmatch(name):
            raise SynthError(
                "Some columns of numbers have no period above them, as under a header of two rows. "
                "Export one measure, with a whole period such as 2020Q1 above each column."
            )
        elif re.search(r"(19|20)\d\d", name) and place <= places.max() + 1:
            raise SynthError(
                f"The header {name!r} stands among the periods, but is not written as one. "
                "Write it as the others are, or remove that column."
            )
    kinds = listing(list(dict.fromkeys(extra.values())))
    said = [f"without the columns that are no periods ({kinds})"] * bool(extra)
    return table.then(body.drop(columns=list(extra)), *said)


def _numbers(cells: pd.Series) -> pd.Series:
    """Roughly, with any commas taken to be between thousands."""
    return pd.to_numeric(cells.astype(str).str.replace(",", ""), errors="coerce")


def _without_subtotals(table: Table, dated: dict[str, Dated], wanted: Wanted) -> Table:
    """A pivot table's groups: rows that are called totals, or are the sum of the next few."""
    body = table.body
    found, named = np.zeros((2, len(body)), dtype=bool)
    for name in (labels := body.columns[: body.columns.get_loc(next(iter(dated)))]):
        # In another column, "Total" may be a measure, such as both sexes.
        own = folded(name) == folded(wanted.unit) or len(labels) == 1
        found |= where(body[name], is_total) & (own or body[labels].iloc[:, -1].isna().to_numpy())
        named |= where(body[name], wanted.labels.__contains__)
    # Where a unit has several rows, one may be a measure that sums the others, and be wanted.
    units = [name for name in labels if folded(name) == folded(wanted.unit)] or labels[-1:]
    if len(body) <= MOST_PIVOT_ROWS and all(body[name].dropna().is_unique for name in units):
        values = np.column_stack([_numbers(body[name]).fillna(0) for name in list(dated)[-20:]])
        found |= _sums_of_the_next(values) | _sums_of_the_next(values[::-1])[::-1]
    return table.without(body.index[found & ~named], "totals")


def _sums_of_the_next(values: np.ndarray) -> np.ndarray:
    """Which rows are the sum of the two or more that follow, to within rounding."""
    found, sums = np.zeros(len(values), dtype=bool), np.cumsum(values, axis=0)
    for row in np.flatnonzero((values != 0).sum(axis=1) >= FEWEST_PERIODS):
        through, target = sums[row + 2 :], sums[row] + values[row]
        slack = 1e-4 * np.abs(values[row])
        near = through[np.abs(through[:, -1] - target[-1]) <= slack[-1]]
        alike = (np.abs(near - target) <= slack).all(axis=1)
        found[row] = alike.any() and not np.allclose(values[row + 1], values[row], 1e-4)
    return found


def _without_legend(table: Table, dated: dict[str, Dated]) -> Table:
    """Whatever follows an empty row below the last number."""
    body = table.body
    numbered = np.zeros(len(body), dtype=bool)
    for name in dated:
        words = where(body[name], lambda cell: not re.search(r"\d", cell))
        numbered |= body[name].notna().to_numpy() & ~words
    blank = blank_rows(body)
    below = np.logical_or.accumulate(blank & (np.cumsum(numbered) == numbered.sum()))
    table = table.then(body[~(below & blank)])
    return table.without(body.index[below & ~blank], "notes")


def _with_second_header(table: Table, dated: dict[str, Dated], wanted: Wanted) -> Table:
    """Eurostat's workbooks say TIME beside the periods, and name the labels in the row below."""
    body = table.body
    if body.empty or body[list(dated)].iloc[0].notna().any():
        return table
    below = dict(zip(body.columns, cells_of(body.head(1))[0], strict=True))
    names = {old: text(new) for old, new in below.items() if new is not None}
    beside_periods = folded(body.columns[0]) in {"time", *map(folded, wanted.time)}
    if beside_periods or folded(wanted.unit) in map(folded, names.values()):
        return table.then(body.iloc[1:].rename(columns=names))
    return table


def _with_unit(table: Table, dated: dict[str, Dated], wanted: Wanted) -> Table:
    body = table.body
    labels = [name for name in body if name not in dated]
    if wanted.unit is None:
        holders = [n for n in labels if where(body[n], wanted.outcome.__eq__).any()]
        raise SynthError(
            "It has a row for each unit, and a column for each period. Write 'y ~ controls', with "
            f"unit={[*holders, *labels, 'unit'][0]!r} and treated={wanted.outcome!r}."
        )
    if folded(wanted.unit) in map(folded, labels) or len(labels) != 1:
        return table
    only = labels[0]
    if folded(only) in map(folded, wanted.time) or where(body[only], _is_a_date).all():
        raise SynthError(
            "It has a row for each period, and a column for each unit. Leave out unit= and "
            "treated=, and make the treated unit's column the outcome, as in "
            f"'`{next(iter(dated))}` ~ .'."
        )
    called = "its first column" if NO_NAME.fullmatch(only) else repr(only)
    return table.then(body.rename(columns={only: wanted.unit}), f"with {called} as {wanted.unit}")


def _is_a_date(cell: str) -> bool:
    return not cell.isdigit() and could_be_period(cell)


def lengthened(table: Table, dated: dict[str, Dated], wanted: Wanted) -> Table:
    """An empty cell is an absent row, as it was before the pivot. A unit with no other stays."""
    body = table.body
    periods = list(dict.fromkeys(each.period for each in dated.values()))
    check_size(len(periods), len(body))
    time = wanted.time[0] if wanted.time else "period"
    if len(wanted.time) > 1 or (time in body and time not in dated):
        raise SynthError(
            "Its periods are the headers of its columns. Give time= one new name for them, such "
            "as 'when'."
        )
    places = {period: k for k, period in enumerate(periods)}
    shape = len(body), len(periods)
    grids = {each.variable: np.full(shape, None) for each in dated.values()}
    for name, each in dated.items():
        grids[each.variable][:, places[each.period]] = body[name].to_numpy(object)
    filled = np.any([pd.notna(grid) for grid in grids.values()], axis=0)
    rows, columns = np.nonzero(filled | ~filled.any(axis=1, keepdims=True))
    long = body.drop(columns=list(dated)).iloc[rows]
    added: dict[str, Any] = {time: np.array(periods, dtype=object)[columns]}
    added |= {variable: grid[rows, columns] for variable, grid in grids.items()}
    for name, cells in added.items():
        long[name] = cleaned(pd.Series(cells, dtype=object)).array
    said = f"with its columns {periods[0]} to {periods[-1]} as the periods of {listing([*grids])}"
    return table.then(long, said, time=None if wanted.time else time)


def without_empty_ends(table: Table, wanted: Wanted, across: list[str]) -> Table:
    """Agencies give every year a column, in `across`, though a series covers only some."""
    body = table.body
    time, outcome = body[table.time or wanted.time[0]], body.get(wanted.outcome)
    if time.name in map(column_in, wanted.subset):  # the call left periods out, not the file
        chosen = set(time.unique())
        across = [period for period in across if period in chosen]
    used = set() if outcome is None else set(time[~where(outcome, is_hole, True)].unique())
    if not (known := [k for k, period in enumerate(across) if period in used]):
        return table
    ends = [run for run in (across[: known[0]], across[known[-1] + 1 :]) if run]
    spans = [run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in ends]
    said = [f"without {' and '.join(spans)}, for which it has no value"] * bool(ends)
    return table.then(body[time.isin(across[known[0] : known[-1] + 1])], *said)
