"""Reading periods that are written as text."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.errors import SynthError, listing

_NAMES = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTHS = {key: i for i, name in enumerate(_NAMES, 1) for key in (name, name[:3])} | {"sept": 9}

_SEP, _YEAR, _DAY = r"[-/:.,_\s]*", r"(?P<year>\d{4})", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})"
_WEEK = r"(?:w|wk|week|kw|cw)[-_.\s]*(?P<week>\d\d?)"
_CLOCK = r"(?:[:,\s]+(?P<clock>\d\d?:\d\d.*))?"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,\s]+")
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_SEP}q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4]){_SEP}{_YEAR}",
        rf"{_YEAR}{_SEP}[hs](?P<half>[12])",
        rf"{_YEAR}{_SEP}{_WEEK}",
        rf"{_WEEK}[-/.,_\s]+{_YEAR}",
        rf"{_YEAR}(?:[-/]|{_SEP}m)(?P<month>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_NAME}{_SEP}{_YEAR}",
        rf"{_YEAR}{_SEP}{_NAME}",
        rf"{_DAY}{_SEP}{_NAME}{_SEP}{_YEAR}{_CLOCK}",
        rf"{_NAME}{_SEP}{_DAY}[-/,\s]+{_YEAR}{_CLOCK}",
        rf"{_YEAR}{_SEP}{_NAME}{_SEP}{_DAY}",
    )
]
_NUMBER = re.compile(r"[-+]?\d{1,18}(\.\d+)?")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?([ t].*)?|\d{8}[ t]\d.*")
_HALF = re.compile(rf"\d{_SEP}[hs][12]", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"\d:\d\d|([-/.]\d\d?|\d{8})[ tT]+\d|[-/.]\d{4} +\d")
DOTTED_MONTH = re.compile(r"(?P<month>0[1-9]|1[0-2])\.(?P<year>(19|20)\d\d)")
SHORT_YEAR = re.compile(r"(\w{1,9}[-/. ]){1,2}\d\d( \d\d?:.*)?")
_STATA_WEEK = re.compile(r"\d{4}w\d\d?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})( .*)?")


def day_comes_first(texts: Sequence[str]) -> bool | None:
    """Whether dates such as 31/01/2020 put the day first; None if none of them shows."""
    found = [m for text in texts if (m := _YEAR_LAST.fullmatch(" ".join(text.split())))]
    day_first = [m[0] for m in found if int(m[1]) > 12]
    month_first = [m[0] for m in found if int(m[2]) > 12]
    if day_first and month_first:
        raise SynthError(
            f"The dates mix day-first ({listing(day_first, 2)}) and month-first "
            f"({listing(month_first, 2)}) forms. Write them all as YYYY-MM-DD."
        )
    return bool(day_first) if day_first or month_first else None


def parse_period(text: str, day_first: bool | None) -> Any:
    """A number, a Period or a Timestamp; None if the text is no known spelling of one."""
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    if len(text) > 64:
        return None
    if found := DOTTED_MONTH.fullmatch(text):
        return _from_fields(found.groupdict())
    if _NUMBER.fullmatch(text):
        return float(text) if "." in text else int(text)
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year, clock = found.groups(default="")
        if day_first is None and int(first) != int(second):
            raise SynthError(
                f"{text!r} could be day/month or month/day. Write dates as YYYY-MM-DD."
            )
        day, month = (first, second) if day_first else (second, first)
        text = f"{year}-{month}-{day}{clock}"
    try:
        if _YEAR_FIRST.fullmatch(text):
            return pd.Timestamp(text.upper())
        for pattern in _PATTERNS:
            if found := pattern.fullmatch(text):
                return _from_fields(found.groupdict())
    except (ValueError, OverflowError):  # the right shape, but no such date
        pass
    return None


def whole_span(given: Any, read: Any) -> Any:
    """A day or a half-year as a Period, where it was `read` as its first moment."""
    if isinstance(given, np.datetime64):
        unit = np.datetime_data(given.dtype)[0]
        return pd.Period(pd.Timestamp(given), unit) if unit in ("Y", "M", "D") else read
    if isinstance(given, date) and not isinstance(given, datetime):
        return pd.Period(given, "D")
    if not (isinstance(given, str) and isinstance(read, pd.Timestamp)):
        return read
    if _HALF.search(given):
        return pd.Period(read, "6M")
    return read if _TIME_OF_DAY.search(given.strip()) else pd.Period(read, "D")


def stata_week(given: str, read: pd.Period, stamps: pd.DatetimeIndex) -> pd.Period:
    """A week as Stata counts it, if the data do: from 1 January, with a long 52nd."""
    day = stamps.day_of_year - 1
    if not (read.freqstr.startswith("W") and (day % 7 == 0).all() and day.max() < 52 * 7):
        return read
    # Within one year such stamps share a weekday, and may stand for ISO's weeks as well.
    if stamps.day_of_week.nunique() == 1 and not _STATA_WEEK.fullmatch(given.strip()):
        return read
    year, week, _ = read.start_time.isocalendar()
    first = pd.Timestamp(year, 1, 1) + pd.Timedelta(weeks=week - 1)
    return pd.Period(first, "7D") if week <= 52 else read


def _from_fields(fields: dict[str, str]) -> pd.Period | pd.Timestamp:
    year = int(fields["year"])
    if "quarter" in fields:
        return pd.Period(year=year, quarter=int(fields["quarter"]), freq="Q")
    if "half" in fields:
        return pd.Timestamp(year, 6 * int(fields["half"]) - 5, 1)
    if "week" in fields:
        return pd.Period(date.fromisocalendar(year, int(fields["week"]), 1), freq="W")
    month = _MONTHS[fields["name"]] if "name" in fields else int(fields["month"])
    if "day" in fields:
        day = date(year, month, int(fields["day"]))
        return pd.Timestamp(f"{day} {fields.get('clock') or ''}".upper())
    return pd.Period(date(year, month, 1), freq="M")


def coded_days(numbers: np.ndarray) -> pd.DatetimeIndex | None:
    """Numbers such as 20230109 as dates, if every one is."""
    if not ((numbers > 17_000_000) & (numbers < 22_000_000) & (numbers % 1 == 0)).all():
        return None
    days = pd.to_datetime(numbers.astype(int).astype(str), format="%Y%m%d", errors="coerce")
    return None if days.hasnans else days
