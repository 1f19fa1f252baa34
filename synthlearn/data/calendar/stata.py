"""Periods as Stata stores them: numbers that count from the first of 1960."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.dates import parse_period
from synthlearn.data.columns import text
from synthlearn.errors import SynthError
from synthlearn.validate import is_number

EPOCH = pd.Timestamp(1960, 1, 1)
_IN_A_YEAR = {"d": 365.25, "w": 52, "m": 12, "q": 4, "h": 2}  # %ty holds the year itself
_YEARS = (1700, 2250)  # what every pandas can hold


@dataclass(frozen=True)
class StataPeriods:
    """Days, weeks, months, quarters or half-years, counted from the first of 1960."""

    kind: str
    first: float
    last: float
    dated: bool  # haven has made the column a Date

    @classmethod
    def of(cls, form: str, column: pd.Series, dated: bool = False) -> StataPeriods | None:
        """For a column with a display format such as %tm."""
        found, values = re.match(r"%-?(?:t([dwmqh])|d)", form), column.dropna()
        if not found or values.empty or not (dated or values.dtype.kind in "iuf"):
            return None
        numbers = (values - EPOCH).dt.days if dated else values
        self = cls("d" if dated else found[1] or "d", numbers.min(), numbers.max(), dated)
        return self if dated or all(map(self._holds, numbers.unique().tolist())) else None

    @classmethod
    def of_dates(
        cls, form: str, column: pd.Series, time: StataPeriods | None
    ) -> StataPeriods | None:
        """For a column of adoption dates, which may have no format, and codes for never."""
        if own := cls.of(form, pd.Series([1])):
            # In a format of its own, it has no range in which 0 would be a period.
            return time if time and time.kind == own.kind else replace(own, first=1, last=0)
        return time if time and time.by_number(column) else None

    def by_number(self, column: pd.Series) -> dict[str, str]:
        """The dates of the numbers in it that are periods here, and cannot be taken for years."""
        first, last = self.start(self.first).year, self.start(self.last).year
        return {
            text(number): str(self.start(number).date())
            for number in column.dropna().unique().tolist()
            if self.first <= number <= self.last and not first <= number <= last
        }

    def starts(self, column: pd.Series) -> pd.Series:
        """The first day of each period. A code for "never" has none."""
        codes, numbers = pd.factorize(column)
        days = [None if self._stored(x) is None else self.start(x) for x in numbers.tolist()]
        return pd.Series(pd.DatetimeIndex([*days, None])[codes], column.index)

    def name(self, value: Any) -> Any:
        """The period of a stored number, or of Stata's text. A code for "never" stays as it is."""
        if isinstance(value, str) and re.fullmatch(r"-?\d{1,9}", value):
            number = self._stored(int(value))
        elif is_number(value):
            number = self._stored(value)
        else:
            number = self._number(value) if self.kind in "wh" else None
        return value if number is None else self.period(number)

    def start(self, number: float) -> pd.Timestamp:
        if self.kind == "d":
            return pd.Timestamp(np.datetime64("1960-01-01") + int(number))
        years, part = divmod(int(number), length := int(_IN_A_YEAR[self.kind]))
        if self.kind == "w":  # not ISO's weeks: the first starts on 1 January, and the 52nd is long
            return pd.Timestamp(1960 + years, 1, 1) + pd.Timedelta(weeks=part)
        return pd.Timestamp(1960 + years, 1 + 12 // length * part, 1)

    def period(self, number: float) -> Any:
        """Months and quarters go by Stata's text, and the rest by their first day."""
        start = self.start(number)
        part = {"m": start.month, "q": start.quarter}.get(self.kind)
        return start if part is None else f"{start.year}{self.kind}{part}"

    def _holds(self, number: float) -> bool:
        return _YEARS[0] < 1960 + number / _IN_A_YEAR[self.kind] < _YEARS[1] and number % 1 == 0

    def _stored(self, number: float) -> float | None:
        if not self._holds(number):
            return None
        if self.dated and self.start(self.first).year <= number <= self.start(self.last).year:
            return None  # beside dates, such a number is a year
        never = number == 0 or number < 0 < self.first or re.fullmatch("9{3,}", text(number))
        return None if never and not self.first <= number <= self.last else number

    def _number(self, value: Any) -> int | None:
        """The week or half-year that some text names, or that holds a date."""
        length = int(_IN_A_YEAR[self.kind])
        if isinstance(value, str):
            if found := re.fullmatch(rf"(\d{{4}})\W?{self.kind}(\d\d?)", value.strip().lower()):
                if not 1 <= int(found[2]) <= length:
                    raise SynthError(
                        f"{value!r} is not a period: Stata's year runs from {self.kind}1 to "
                        f"{self.kind}{length}. Give one of those."
                    )
                return (int(found[1]) - 1960) * length + int(found[2]) - 1
            value = parse_period(value, None)
        if not isinstance(value, date) or not _YEARS[0] < value.year < _YEARS[1]:
            return None
        week = min((value.timetuple().tm_yday - 1) // 7, 51)
        part = week if self.kind == "w" else (value.month - 1) // 6
        return (value.year - 1960) * length + part
