"""Adoption dates, from a column or a dict, in which most units may say "never"."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.columns import BLANKS, text
from synthlearn.errors import SynthError, listing
from synthlearn.notes import Note
from synthlearn.validate import is_number

_NEVER = BLANKS | {"nat", "never", "never treated", "untreated", "control", "inf", "infinity", "-"}
# Negative numbers, nines among years, and the days from which computers count.
_EARLY_CODE = re.compile(r"-\d+|9{2,3}|(1970-01-01|1960-01-01|1900-01-01|1899-12-3[01])( .*)?")
_FAR_CODE = re.compile(r"(9{3,}|10{3,})(\D.*)?|99991231")


def dates_in_column(
    column: pd.Series, codes: np.ndarray, units: Sequence[Any], argument: str
) -> dict[Any, Any]:
    """Each unit's one value. It may be written in all of its rows, or in some."""
    pairs = pd.DataFrame({"unit": codes, "date": column.array}).drop_duplicates()
    pairs = pairs[[not is_blank(date) for date in pairs["date"]]]
    if (twice := pairs["unit"].duplicated()).any():
        raise SynthError(
            f"{argument}={column.name!r} must hold one date for each unit, but it varies "
            f"within {listing([units[j] for j in pairs['unit'][twice].unique()])}. "
            "If it is a 0/1 indicator, pass it as treatment=."
        )
    return {units[j]: date for j, date in zip(pairs["unit"], pairs["date"], strict=True)}


def adopters(dates: Mapping[Any, Any], calendar: Calendar) -> tuple[dict[Any, Any], list[Note]]:
    """The units that adopt by the end of the data, and a note on those that adopt later."""
    kept, late, kinds = {}, [], {}
    for unit, date in dates.items():
        if (key := repr(date)) not in kinds:
            never = is_blank(date) or _code_for_never(date, calendar)
            kinds[key] = "never" if never else "late" if calendar.side(date) > 0 else "within"
        if kinds[key] == "late":
            late.append(unit)
        elif kinds[key] == "within":
            kept[unit] = date
    span = calendar.span(range(len(calendar)))
    if not kept:
        raise SynthError(f"treat_time gives no unit a date within the data, which run from {span}.")
    note = f"treat_time is after the data ({span}) for {listing(late)}, which count as untreated."
    return kept, [Note("late adopters", note)] * bool(late)


def early_code(dates: Mapping[Any, Any], calendar: Calendar) -> str | None:
    """The one date before the data, if it is such as -1 or 1970-01-01, which may mean never."""
    distinct = {text(date): date for date in dates.values()}
    early = [written for written, date in distinct.items() if calendar.side(date) < 0]
    negative_periods = calendar.keys.dtype.kind in "iuf" and calendar.keys[0] < 0
    if len(early) != 1 or len(distinct) == 1 or negative_periods:
        return None
    return early[0] if _EARLY_CODE.fullmatch(early[0]) else None


def is_blank(date: Any) -> bool:
    return pd.api.types.is_scalar(date) and (pd.isna(date) or str(date).strip().lower() in _NEVER)


def _code_for_never(date: Any, calendar: Calendar) -> bool:
    number = pd.to_numeric(date, errors="coerce") if isinstance(date, str) else date
    if not (is_number(number) and number <= 0):
        dated = calendar.keys.dtype.kind not in "iuf" and is_number(number) and number < 1e5
        return bool(_FAR_CODE.fullmatch(text(date))) and (dated or calendar.side(date) > 0)
    if calendar.keys.dtype.kind not in "iuf" or calendar.keys[0] > 1000:
        return True
    if number == 0 == calendar.keys[0]:
        raise SynthError(
            "A treat_time of 0 could mean never treated, or treated from period 0. Leave it blank "
            "for never; a unit that is treated throughout must be left out."
        )
    return bool(number == 0 < calendar.keys[0])
