"""A treatment that is a condition on a column, as in "assignment == 1"."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import read_calendar
from synthlearn.data.columns import Columns, factorize, read_values, text
from synthlearn.errors import SynthError, listing, not_found
from synthlearn.languages import TREATED

FEWEST_BEFORE = 3  # periods that any analysis needs, so the codes 1, 2 and 3 are no dates
MOST_CODES = 4
_COMPARISONS = {"==": operator.eq, "!=": operator.ne, ">=": operator.ge, "<=": operator.le}
_COMPARISONS |= {">": operator.gt, "<": operator.lt}
_CONDITION = re.compile(rf"(.+?)\s*({'|'.join(_COMPARISONS)})\s*(.+)", re.DOTALL)


def parts_of(treatment: str) -> tuple[str, str] | None:
    """Its column and its value, if it is a condition."""
    found = _CONDITION.fullmatch(treatment)
    return (found[1].strip("` "), found[3].strip("'\" ")) if found else None


def column_in(treatment: str) -> str:
    return parts[0] if (parts := parts_of(treatment)) else treatment


def add_condition(data: Columns, treatment: Any) -> None:
    """Make it a 0/1 column of the data, under its own text. Nothing is evaluated."""
    if not isinstance(treatment, str) or text(treatment) in data.known:
        return
    if not (found := _CONDITION.fullmatch(treatment)):
        return
    column, compare, value = data[column_in(treatment)], _COMPARISONS[found[2]], found[3].strip()
    codes, distinct = factorize(column)
    if found[2] in ("==", "!="):
        labels = [text(label).strip() for label in distinct]
        number = pd.to_numeric(value, errors="coerce")
        spellings = text(value), text(value[1:-1] if value[0] in "'\"" else value), text(number)
        if (match := next((s for s in spellings if s in labels), None)) is None:
            raise not_found(f"value of {column.name!r} (for treatment)", value, labels)
        marks = np.append(compare(np.array(labels), match), np.nan)[codes]
    else:
        values, number = read_values(column, outcome=True), pd.to_numeric(value, errors="coerce")
        if not isinstance(values, np.ndarray) or np.isnan(number):
            raise SynthError(f"In treatment={treatment!r}, {found[2]} compares numbers only.")
        marks = np.where(np.isnan(values), np.nan, compare(values, number))
    data.derive(text(treatment), marks)
    data.reserved.add(text(column.name))


def no_indicator(name: Any, column: pd.Series, codes: np.ndarray, time: pd.Series) -> SynthError:
    """For a treatment column that is not 0 and 1, with the advice that suits what it holds."""
    places, distinct = factorize(column)
    values = sorted(map(text, distinct))
    calendar, periods = read_calendar(time)[:2]
    shown = listing([*map(repr, values)])
    holds = f"The treatment column {name!r} must hold only 0 and 1, not {shown}."
    by_unit = pd.Series(places).groupby(codes).nunique().max() == 1

    def is_a_date(value: Any) -> bool:
        try:
            return calendar.locate(value, "treatment") >= FEWEST_BEFORE
        except SynthError:
            return False

    if by_unit and any(map(is_a_date, distinct[:50])):
        return SynthError(f"{holds} If it holds adoption dates, pass treat_time={name!r} instead.")
    if len(values) > MOST_CODES and column.dtype.kind in "iuf":
        return SynthError(
            f"{holds} If any amount is a treatment, pass treatment={f'{name} > 0'!r}."
        )
    conditions = [f"treatment={f'{name} == {value}'!r}" for value in values[:MOST_CODES]]
    if not by_unit:  # only a value that starts later can mean treatment
        first = set(map(text, distinct[places[periods == 0]]))
        conditions = [
            c for c, v in zip(conditions, values, strict=False) if v not in first
        ] or conditions
    return SynthError(
        f"{holds} Say which value means treated, with {' or '.join(conditions)}."
        + (f" Or name the units with {TREATED} instead." if by_unit else "")
    )
