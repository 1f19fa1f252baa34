"""A treatment that is a condition on a column, as in "assignment == 1"."""

from __future__ import annotations

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.errors import SynthError, not_found
from synthlearn.panel.columns import Columns, factorize, read_values, text

_COMPARISONS = {"==": operator.eq, "!=": operator.ne, ">=": operator.ge, "<=": operator.le}
_COMPARISONS |= {">": operator.gt, "<": operator.lt}
_CONDITION = re.compile(rf"(.+?)\s*({'|'.join(_COMPARISONS)})\s*(.+)", re.DOTALL)


def column_in(treatment: str) -> str:
    found = _CONDITION.fullmatch(treatment)
    return found[1].strip("` ") if found else treatment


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
