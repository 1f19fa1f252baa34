"""The periods that ignore= keeps out of the fit: an outage, or an earlier campaign."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from synthlearn.data.calendar.periods import Calendar, read_calendar
from synthlearn.data.grid import check_size, find_units
from synthlearn.errors import SynthError
from synthlearn.validate import one_or_many

Span = tuple[Any, Any]  # a first and a last period
Ignore = list[Span] | dict[Any, list[Span]]


def read_ignore(given: Any, spell: Callable[[Any], Any] = lambda period: period) -> Ignore | None:
    """The argument as lists of spans, for all units or by unit. `spell` rewrites each period."""
    if isinstance(given, Mapping | pd.Series):
        return {unit: _spans(spans, spell) for unit, spans in given.items()} or None
    return None if given is None else _spans(given, spell) or None


def _spans(given: Any, spell: Callable[[Any], Any]) -> list[Span]:
    if isinstance(given, tuple) and len(given) == 2 and not any(map(is_list_like, given)):
        given = [given]
    spans = one_or_many(given)
    if not all(is_list_like(span, allow_sets=False) and len(span) == 2 for span in spans):
        raise SynthError(
            f"ignore takes spans of periods, not {given!r}. Write [(first, last), ...] for all "
            "units, or {unit: [(first, last), ...]}. A lone period is its own first and last."
        )
    return [(spell(first), spell(last)) for first, last in spans]


def ignored_cells(ignore: Ignore, calendar: Calendar, units: Sequence[Any]) -> np.ndarray:
    """A mask by period and unit."""
    check_size(len(calendar), len(units))
    cells = np.zeros((len(calendar), len(units)), dtype=bool)
    if isinstance(ignore, list):
        cells[_rows(ignore, calendar)] = True
    else:
        for unit, spans in zip(find_units(ignore, units), ignore.values(), strict=True):
            cells[_rows(spans, calendar), unit] = True
    return cells


def _rows(spans: list[Span], calendar: Calendar) -> list[int]:
    """A span may reach beyond the data, but one that misses them is a mistake."""
    rows: list[int] = []
    for first, last in spans:
        early, late = calendar.side(first) < 0, calendar.side(last) > 0
        start = 0 if early else calendar.locate(first, "ignore")
        stop = len(calendar) if late else calendar.locate(last, "ignore", last=True) + 1
        if stop <= start:
            raise SynthError(
                f"In ignore, {(first, last)!r} ends before it starts. Give (first, last)."
            )
        rows += range(start, stop)
    return rows


def without_ignored_spells(
    indicator: np.ndarray, ignore: Ignore, time: pd.Series, codes: np.ndarray, units: Sequence[Any]
) -> np.ndarray:
    """A 0/1 column, with 0 for each spell that is ignored whole: that campaign is not under study.

    An outage within a spell neither splits it nor moves its date.
    """
    calendar, places = read_calendar(time)
    ignored = ignored_cells(ignore, calendar, units)
    off = np.zeros(ignored.shape, dtype=bool)
    off[places, codes] = indicator == 0
    # Each spell gets a number of its own, from its unit and the count of zeros before it.
    spell = off.cumsum(axis=0)[places, codes] + (len(calendar) + 1) * codes
    studied = np.unique(spell[(indicator == 1) & ~ignored[places, codes]])
    return np.where((indicator == 1) & ~np.isin(spell, studied), 0, indicator)


def stretches(rows: np.ndarray) -> list[range]:
    """Ascending rows, as the runs that have no gap."""
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [range(run[0], run[-1] + 1) for run in runs if run.size]


def spans_of(rows: np.ndarray, calendar: Calendar) -> list[Span]:
    """These rows as ignore= takes them."""
    return [(calendar.name(run[0]), calendar.name(run[-1])) for run in stretches(rows)]
