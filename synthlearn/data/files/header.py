"""Which of a sheet's first rows is its header, and which of its columns are periods."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median_low
from typing import Any, NamedTuple

import pandas as pd

from synthlearn.data.calendar.spellings import could_be_period, run_like_periods
from synthlearn.data.columns import folded, text
from synthlearn.data.files.wanted import Wanted, trimmed

TOP = 100  # rows in which the header may be
FEWEST_PERIODS = 4  # that an analysis needs
NO_NAME = re.compile(r"Unnamed: \d+")
JOINED_NAMES = re.compile(r"(?i)(.+)\\time(_period)?")  # Eurostat's freq,unit,geo\TIME_PERIOD
# After a period, as in 1990 [YR1990] and 2019 (p).
_MARK = re.compile(r"(?<=\d)( ?\[.*\]| ?\(\w{1,11}\)| ?\*+| ?[AEPepr]| 00:00:00)$")
_STUB = re.compile(r"(?P<stub>[^\W\d]\D*?)[\s_.]*(?P<period>\d.*)")  # gdp1990, Week 12


class Header(NamedTuple):
    row: int = 0
    hits: int = 0  # the wanted names in it
    across: bool = False  # whether periods run along it
    columns: int = 0  # that the rows below it fill

    @property
    def fit(self) -> float:
        """How well it suits the call, for choosing among separators, sheets and files.

        A row of periods is worth more than one name, and with the unit's still less than two.
        """
        return max(self.hits + 0.5, 1.25) if self.across else self.hits


class Dated(NamedTuple):
    """What a column holds, in a table with a column per period."""

    variable: str
    period: str


def find_header(rows: Sequence[Sequence[Any]], wanted: Wanted) -> Header:
    """The row with the most wanted names, among those about as full as the table.

    If that lacks the outcome, it is the first row of periods.
    """
    if not (filled := {k: n for k, row in enumerate(rows) if (n := sum(map(_is_filled, row)))}):
        return Header()
    usual = median_low(list(filled.values())[len(filled) // 2 :])
    hits = {k: wanted.hits(rows[k]) * (2 * n >= usual) for k, n in filled.items() if k < TOP}
    # A header may leave the column of row names blank.
    row = max(hits, key=lambda k: (hits[k], min(filled[k], usual - (not hits[k]))), default=0)
    # The outcome's name may label a row of numbers: a measure's, or in wide data a unit's.
    above = range(row if _has_numbers(rows[row]) else 0)
    for k in above if wanted.unit is None or _is_long(rows[row], wanted) else hits:
        if dated_columns(named(rows[k], wanted), wanted):
            joined = JOINED_NAMES.fullmatch(text(rows[k][0]).strip())
            names = [*(joined[1].split(",") if joined else []), *rows[k]]
            return Header(k, wanted.hits(names), True, filled[k])
    return Header(row, hits.get(row, 0), False, min(usual, filled.get(row, 0)))


def _is_filled(cell: Any) -> bool:
    return bool(trimmed(cell)) if isinstance(cell, str) else not pd.isna(cell)


def _is_long(row: Sequence[Any], wanted: Wanted) -> bool:
    """Whether it names the outcome, or both the unit and the time."""
    names = set(map(folded, row))
    return folded(wanted.outcome) in names or bool(
        wanted.time and set(map(folded, wanted.keys)) <= names
    )


def _has_numbers(row: Sequence[Any]) -> bool:
    return sum(bool(re.match(r"-?\d", text(cell))) for cell in row) >= FEWEST_PERIODS


def named(header: Sequence[Any], wanted: Wanted) -> list[str]:
    """A column gets the name that pandas would give it, if it has none or an unused one's."""
    names, seen = [], Counter[str]()
    for place, cell in enumerate(header):
        name = trimmed(text(cell)).replace("\n", " ") if _is_filled(cell) else f"Unnamed: {place}"
        again = seen[name] and not (wanted.sweeps or could_be_period(name) or wanted.hits([name]))
        names.append(f"{name}.{seen[name]}" if again else name)
        seen[name] += 1
    return names


def dated_columns(names: Sequence[str], wanted: Wanted) -> dict[str, Dated]:
    """The columns that each hold one period, if the table is laid out so."""
    if len(names) <= FEWEST_PERIODS or _is_long(names, wanted):
        return {}
    by_stub: dict[str, dict[str, str]] = {}
    for name in (name for name in names if not NO_NAME.fullmatch(name)):
        period = _MARK.sub("", name)
        if could_be_period(period):
            by_stub.setdefault("", {})[name] = period
        elif (found := _STUB.fullmatch(period)) and could_be_period(found["period"]):
            by_stub.setdefault(found["stub"], {})[name] = found["period"]
    # Beside months or quarters, a bare year heads their total.
    if finer := {name: x for name, x in by_stub.get("", {}).items() if not x.isdigit()}:
        by_stub[""] = finer if len(finer) >= FEWEST_PERIODS else by_stub[""]
    runs = {
        stub: periods
        for stub, periods in by_stub.items()
        if len(periods) >= FEWEST_PERIODS and run_like_periods(list(periods.values()))
    }
    if folded(wanted.outcome) in map(folded, runs):  # as Stata's reshape wide leaves them
        return {
            name: Dated(stub, period)
            for stub, periods in runs.items()
            for name, period in periods.items()
            if stub
        }
    if len(runs) != 1:
        return {}
    stub, periods = runs.popitem()
    return {
        name: Dated(wanted.outcome, _MARK.sub("", name) if stub else periods[name])
        for name in periods
    }
