"""A condition on a column, as in "assignment == 1", for treatment= and subset=."""

import operator
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import read_calendar
from synthlearn.data.calendar.spellings import settled
from synthlearn.data.columns import Columns, factorize, read_values, text
from synthlearn.errors import SynthError, listing, not_found
from synthlearn.languages import TREATED

FEWEST_BEFORE = 3  # periods that any analysis needs, so the codes 1, 2 and 3 are no dates
MOST_CODES = 4
_COMPARISONS = {"==": operator.eq, "!=": operator.ne, ">=": operator.ge, "<=": operator.le}
_COMPARISONS |= {">": operator.gt, "<": operator.lt}
_CONDITION = re.compile(rf"(.+?)\s*({'|'.join(_COMPARISONS)})\s*(.+)", re.DOTALL)


class Condition(NamedTuple):
    column: str
    comparison: str
    written: str  # the value, with any quotes

    @property
    def value(self) -> str:
        return self.written.strip("'\" ")


def parts_of(condition: str) -> Condition | None:
    found = _CONDITION.fullmatch(condition)
    return Condition(found[1].strip("` "), found[2], found[3].strip()) if found else None


def column_in(treatment: str) -> str:
    return parts.column if (parts := parts_of(treatment)) else treatment


def add_condition(data: Columns, treatment: Any) -> None:
    """Make it a 0/1 column of the data, under its own text."""
    named = isinstance(treatment, str) and text(treatment) not in data.known
    if named and (parts := parts_of(treatment)):
        data.derive(text(treatment), holds(data, parts, "treatment"))
        data.reserved.add(text(parts.column))


def holds(data: Columns, condition: Condition, argument: str) -> np.ndarray:
    """1 or 0 for each row, and NaN where its column is blank. Nothing is evaluated."""
    column, compare = data[condition.column], _COMPARISONS[condition.comparison]
    number = pd.to_numeric(condition.value, errors="coerce")
    codes, distinct = factorize(column)
    if condition.comparison in ("==", "!="):
        labels = [text(label).strip().removesuffix(" 00:00:00") for label in distinct]
        truth = {"true": "1", "false": "0"}.get(condition.value.lower())
        value = text(condition.value).removesuffix(" 00:00:00")
        spellings = [text(condition.written), value, text(number), truth, truth and value.title()]
        if (match := next((s for s in spellings if s in labels), None)) is None:
            error = not_found(
                f"value of {column.name!r} (for {argument})", condition.written, labels
            )
            several = argument == "subset" and _CONDITION.fullmatch(condition.written)
            raise SynthError(f"{error}{' Give several conditions as a list.' * bool(several)}")
        marks = compare(np.array(labels), match)
    elif not np.isnan(number) and _are_numbers(pd.Series(distinct)):
        values = read_values(pd.Series(distinct), outcome=True)
        marks = np.where(np.isnan(values), np.nan, compare(values, number))
    else:
        marks = compare(_sides(pd.Series(distinct, name=column.name), condition, argument), 0)
    return np.append(marks, np.nan)[codes]


def _are_numbers(column: pd.Series) -> bool:
    try:
        return isinstance(read_values(column, outcome=True), np.ndarray)
    except SynthError:
        return False


def _sides(periods: pd.Series, condition: Condition, argument: str) -> np.ndarray:
    """-1 for each that comes before the condition's period, 1 for after, and 0 for within."""
    try:
        read = settled(periods, [condition.value])
        calendar, places = read_calendar(read.periods)
        return calendar.sides(read.reading.of_argument(condition.value))[places]
    except SynthError as error:
        raise SynthError(
            f"In {argument}={' '.join(condition)!r}, {condition.comparison} compares numbers or "
            f"periods only. {error}"
        ) from None


def no_indicator(name: Any, column: pd.Series, codes: np.ndarray, time: pd.Series) -> SynthError:
    """For a treatment column that is not 0 and 1, with the advice that suits what it holds."""
    places, distinct = factorize(column)
    values = sorted(map(text, distinct))
    calendar, periods = read_calendar(time)[:2]
    shown = listing([*map(repr, values)])
    must = f"The treatment column {name!r} must hold only 0 and 1, not {shown}."
    by_unit = pd.Series(places).groupby(codes).nunique().max() == 1

    def is_a_date(value: Any) -> bool:
        try:
            return calendar.locate(value, "treatment") >= FEWEST_BEFORE
        except SynthError:
            return False

    if by_unit and any(map(is_a_date, distinct[:50])):
        return SynthError(f"{must} If it holds adoption dates, pass treat_time={name!r} instead.")
    if len(values) > MOST_CODES and column.dtype.kind in "iuf":
        return SynthError(f"{must} If any amount is a treatment, pass treatment={f'{name} > 0'!r}.")
    conditions = [f"treatment={f'{name} == {value}'!r}" for value in values[:MOST_CODES]]
    if not by_unit:  # only a value that starts later can mean treatment
        first = set(map(text, distinct[places[periods == 0]]))
        conditions = [
            c for c, v in zip(conditions, values, strict=False) if v not in first
        ] or conditions
    return SynthError(
        f"{must} Say which value means treated, with {' or '.join(conditions)}."
        + (f" Or name the units with {TREATED} instead." if by_unit else "")
    )
