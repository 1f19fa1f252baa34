"""Where each row of a frame falls in the period-by-unit grid."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import Calendar, read_calendar
from synthlearn.data.columns import factorize, read_values, text
from synthlearn.errors import SynthError, listing, not_found

MAX_CELLS = 50_000_000
MIN_FILL = 0.1


def check_size(periods: int, series: int) -> None:
    if periods * series > MAX_CELLS:
        raise SynthError(
            f"{periods:,} periods by {series:,} series is above the limit of {MAX_CELLS:,} cells. "
            "Use coarser periods, fewer controls or fewer covariates."
        )


def find_units(wanted: Iterable[Any], units: Sequence[Any]) -> list[int]:
    """The places of some labels among the units, matching 1 with "1"."""
    if not (wanted := list(wanted)):
        return []
    places = {text(unit): i for i, unit in enumerate(units)}
    found = []
    for label in wanted:
        key = text(label)
        if key not in places and re.fullmatch(r"[\d.]+e\+\d+", key):  # R writes 100000 as 1e+05
            key = text(pd.to_numeric(key, errors="coerce"))
        if key not in places:  # a code such as "06" may have lost its zero
            alike = [
                name for name in places if name.isdigit() and name.lstrip("0") == key.lstrip("0")
            ]
            if len(alike) != 1:
                raise not_found("unit", label, units)
            key = alike[0]
        found.append(places[key])
    return found


def read_units(column: pd.Series) -> tuple[list[Any], np.ndarray]:
    """The sorted labels of a unit column, and each row's place among them."""
    codes, uniques = factorize(column)
    labels = uniques.tolist()
    by_text = {text(label): label for label in labels}
    units = sorted(
        by_text.values(), key=lambda x: (0, x) if isinstance(x, int | float) else (1, str(x))
    )
    return units, np.array(find_units(labels, units))[codes]


def describe_cells(cells: np.ndarray, calendar: Calendar, names: Sequence[Any]) -> str:
    """'Utah (1975, 1976), Ohio (1980)' for a period-by-series mask."""
    series = np.flatnonzero(cells.any(axis=0))
    shown = []
    for j in series[:5]:
        rows = np.flatnonzero(cells[:, j])
        periods = listing([calendar.name(i) for i in rows[:3]], 3, rows.size)
        shown.append(f"{names[j]} ({periods})")
    return listing(shown, total=series.size)


@dataclass(frozen=True, eq=False)
class Grid:
    calendar: Calendar
    rows: np.ndarray  # period by unit: the frame's row, or -1 where it has none

    def spread(self, values: Any) -> Any:
        """A column's values in grid order, period by period, and missing where no row is."""
        return pd.api.extensions.take(values, self.rows.ravel(), allow_fill=True)


@dataclass(frozen=True, eq=False)
class Unread(Mapping[str, np.ndarray]):
    """Numeric columns, laid out only on demand: each of several outcomes has all the others."""

    grid: Grid
    columns: Mapping[str, pd.Series]

    def __getitem__(self, name: str) -> np.ndarray:
        return np.asarray(self.grid.spread(read_values(self.columns[name])))

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)


def make_grid(
    time: pd.Series,
    unit_codes: np.ndarray,
    units: Sequence[Any],
    advise: Callable[[np.ndarray, np.ndarray], str],
) -> Grid:
    """Lay out the rows whose unit code is not -1. If some clash, `advise` gets their cells."""
    used = np.flatnonzero(unit_codes >= 0)
    calendar, places = read_calendar(time if used.size == len(time) else time.iloc[used])
    shape = (len(calendar), len(units))
    if used.size < MIN_FILL * shape[0] * shape[1]:
        raise SynthError(
            f"The panel is too sparse: {used.size:,} rows for {shape[0]:,} periods by "
            f"{shape[1]:,} units, below the limit of {MIN_FILL:.0%} of cells. Units must share "
            f"their periods: round {time.name!r} to days, weeks or months, and pass collapse=."
        )
    check_size(*shape)
    cells = places * shape[1]
    cells += unit_codes if used.size == len(time) else unit_codes[used]
    rows = np.full(shape[0] * shape[1], -1)
    rows[cells] = used
    if np.count_nonzero(rows >= 0) < used.size:
        repeated = np.bincount(cells, minlength=rows.size).reshape(shape) > 1
        fix = advise(used, cells) or "Keep one row for each."
        fix += " Or join them, with collapse='sum' for orders and collapse='mean' for people."
        if len(units) == 1:
            fix += " If the data are long, with a row per unit and period, pass unit=."
        raise SynthError(
            f"There are duplicate rows for {describe_cells(repeated, calendar, units)}. {fix}"
        )
    return Grid(calendar, rows.reshape(shape))
