"""Periods whose spelling is in doubt, such as 01/02/24, 45322 or 202510.

Each way to read them is tried. The calendar that they must form settles it, and then the call's
own dates. If neither does, they are refused.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.calendar.dates import day_comes_first, parse_period
from synthlearn.data.calendar.periods import Calendar, read_calendar
from synthlearn.data.columns import factorize, text
from synthlearn.errors import SynthError
from synthlearn.notes import Note
from synthlearn.validate import is_number

LAST_YEAR = 2059  # that two digits mean, unless the call's dates are a century earlier
_ORDERS = {
    "dmy": "day, month and year",
    "mdy": "month, day and year",
    "ymd": "year, month and day",
    "my": "month or quarter, and year",
    "ym": "year, and month or quarter",
    "md": "days with no year",
    "dm": "days with no year",
}
_COUNTS = {
    "Excel's serial dates": ("1899-12-30", "D"),
    "days since 1960": ("1960-01-01", "D"),
    "days since 1970": ("1970-01-01", "D"),
    "seconds since 1970": ("1970-01-01", "s"),
    "milliseconds since 1970": ("1970-01-01", "ms"),
}
_PART = r"(q[1-4]|\d\d?(?!\d)|[a-z]{3,9})"
_IN_PARTS = re.compile(
    rf"{_PART}[-/.,' ]*{_PART}(?:[-/.,' ]*(\d\d|\d{{4}}))?(?P<clock>[ ,]+\d\d?:\d\d.*)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d.*)?")
_SPAN = re.compile(
    r"(?i)(.+?) (?:-|\N{EN DASH}|to) .+|(?:week (?:of|starting|commencing)|w/c) (.+)"
)
_YEAR_AND_PART = re.compile(r"((?:19|20)\d\d)([-/]?)(\d\d?|(?:19|20)\d\d)")


class Reading(NamedTuple):
    name: str
    spell: Callable[[Any], Any]  # a period as it should have been written, or None if it cannot be
    swapped: bool = False  # whether cells that are dates already have day and month exchanged

    def of_argument(self, given: Any) -> Any:
        spelt = self.spell(given) if pd.api.types.is_scalar(given) else None
        return given if spelt is None else spelt

    def of_cell(self, cell: Any) -> Any:
        moment = _moment(cell) if self.swapped and not _parts(cell) else None
        if moment is None or moment.day > 12:
            return self.of_argument(cell)
        return _written(moment.replace(month=moment.day, day=moment.month))


AS_WRITTEN = Reading("they are written", lambda label: None)


class Settled(NamedTuple):
    periods: pd.Series
    reading: Reading = AS_WRITTEN
    notes: tuple[Note, ...] = ()


class _Tried(NamedTuple):
    reading: Reading
    labels: list[Any]
    calendar: Calendar

    @property
    def described(self) -> str:
        return f"{self.reading.name} ({self.calendar.span(range(len(self.calendar)))})"


def settled(column: pd.Series, given: Sequence[Any]) -> Settled:
    """The column in a spelling that leaves no doubt. `given` has the call's own periods."""
    kind = column.dtype
    if kind.kind in "mM" or isinstance(kind, pd.PeriodDtype) or getattr(kind, "ordered", False):
        return Settled(column)
    dates = [period for period in map(_clear_date, given) if period is not None]
    if kind.kind in "iuf" and not dates and not column.between(19_001, 20_999).any():
        return Settled(column)
    codes, distinct = factorize(column)
    labels = distinct.tolist()
    if all(isinstance(label, str) and _ISO.fullmatch(label) for label in labels):
        return Settled(column)
    plain = _tried(AS_WRITTEN, labels)
    found = [
        each
        for each in map(partial(_tried, labels=labels), _readings(labels, plain, dates))
        if each
    ]
    if not (best := _best(found, plain, dates, column.name)):
        return Settled(column)
    periods = pd.Series(best.labels).take(codes).set_axis(column.index).rename(column.name)
    example = next((k for k, x in enumerate(labels) if text(x) != text(best.labels[k])), 0)
    said = (
        f"Read the periods in {column.name!r} as {best.described}, so that "
        f"{text(labels[example])} is {best.labels[example]}."
    )
    return Settled(periods, best.reading, (Note("periods", said),))


def _tried(reading: Reading, labels: list[Any]) -> _Tried | None:
    spelt = [reading.of_cell(label) for label in labels]
    try:
        return _Tried(reading, spelt, read_calendar(pd.Series(spelt))[0])
    except SynthError:
        return None


def _best(found: list[_Tried], plain: _Tried | None, dates: list[Any], name: Any) -> _Tried | None:
    if plain and plain.calendar.keys.dtype.kind in "iuf":  # numbers form a calendar however read
        found = [each for each in found if not dates or _holds(each, dates)]
    elif found:
        uneven = [_uneven_steps(each.calendar) for each in found]
        if plain and _uneven_steps(plain.calendar) <= min(uneven):
            return None
        # A few gaps are ordinary, so a rival is ruled out only if it has twice as many.
        found = [x for x, steps in zip(found, uneven, strict=True) if steps <= 2 * min(uneven)]
    most = max((_holds(each, dates) for each in found), default=0)
    alike = {tuple(x.labels): x for x in reversed(found) if _holds(x, dates) == most}
    found = list(alike.values())[::-1]
    if any(each.reading.name == _ORDERS["md"] for each in found):
        raise SynthError(
            f"The dates in the time column {name!r} seem to have no year. Write them as YYYY-MM-DD."
        )
    if len(found) > 1:
        fix = "Write" if dates else "Give treat_time as YYYY-MM-DD, which may show it, or write"
        raise SynthError(
            f"The periods in the time column {name!r} could be "
            f"{' or '.join(each.described for each in found)}. "
            f"{fix} the column's dates as YYYY-MM-DD."
        )
    return found[0] if found else None


def _holds(tried: _Tried, dates: list[Any]) -> int:
    """How many of the call's dates are among its periods, with a history before them."""

    def is_within(period: Any) -> bool:
        try:
            return tried.calendar.locate(period, "treat_time") > 0
        except SynthError:
            return False

    return sum(map(is_within, dates))


def _uneven_steps(calendar: Calendar) -> int:
    steps = np.diff(calendar.ticks())
    return len(steps) - int(np.unique(steps, return_counts=True)[1].max(initial=0))


def _readings(labels: list[Any], plain: _Tried | None, dates: list[Any]) -> Iterator[Reading]:
    if plain and plain.calendar.keys.dtype.kind in "iuf":
        yield from _of_numbers(plain.calendar, dates)
        return
    parts = [found for label in labels if (found := _parts(label))]
    others = [_moment(label) for label in labels if not _parts(label)] if parts else []
    # A spreadsheet in another locale turns 05/01/2024 into May, and leaves 13/01/2024 as text.
    half = bool(others) and all(moment is not None and moment.day <= 12 for moment in others)
    for order, name in _ORDERS.items():
        if parts and all(len(each) == len(order) + 1 for each in parts) and (half or not plain):
            spell = partial(_in_order, order, _first_year(order, parts, dates))
            if any(spell(label) is None for label in labels if _parts(label)):
                continue
            if not plain:
                yield Reading(name, spell)
            if half:
                yield Reading(
                    f"{name}, which a spreadsheet had swapped up to the 12th", spell, True
                )
    if not plain:
        yield from _of_other_text([text(label).strip() for label in labels])


def _of_numbers(calendar: Calendar, dates: list[Any]) -> Iterator[Reading]:
    keys = calendar.keys.to_numpy(float)
    written = [_YEAR_AND_PART.fullmatch(text(key)) for key in keys.tolist()]
    if all(written) and keys[-1] < 1e6:
        lengths = {len(found[3]) for found in written if found}
        if dates and lengths != {1}:
            says_weeks = any(isinstance(x, pd.Period) and x.freqstr[0] == "W" for x in dates)
            months = all(found and int(found[3]) <= 12 for found in written)
            if not months or (says_weeks and keys[0] // 100 == keys[-1] // 100):
                yield Reading("ISO weeks", _as_week)
                return
        if lengths == {1, 2}:  # as numbers, 20251 would come before 202412
            yield Reading("a year and its month or week", _padded)
    if dates and keys[0] > 3000 and not calendar.coded_months:
        for name, (origin, unit) in _COUNTS.items():
            yield Reading(name, partial(_counted, origin, unit, keys[0] / 2))


def _of_other_text(labels: list[str]) -> Iterator[Reading]:
    written = [_YEAR_AND_PART.fullmatch(label) for label in labels]
    if all(found and found[2] for found in written):
        fiscal = all(_fiscal_year(label) for label in labels)
        yield Reading("fiscal years", _fiscal_year) if fiscal else Reading("ISO weeks", _as_week)
    if all(map(_first_day, labels)):
        yield Reading("the first day of each span", _first_day)
    prefixes = {re.sub(r"\d.*", "", label) for label in labels}
    prefix = prefixes.pop()
    shared = not prefixes and re.fullmatch(r"[^\W\d]+[\s_.]*", prefix)
    if shared and all(could_be_period(label.removeprefix(prefix)) for label in labels):
        yield Reading(f"what follows {prefix.strip()!r}", partial(_after, prefix))


def _parts(label: Any) -> tuple[str, ...] | None:
    """Of a date that does not start with a whole year: its two or three parts, and any clock."""
    if not isinstance(label, str) or len(label) > 40 or re.fullmatch(r"\s*\d+(\.\d+)?\s*", label):
        return None
    if not (found := _IN_PARTS.fullmatch(" ".join(label.lower().split()))):
        return None
    return (*filter(None, found.groups()[:3]), (found["clock"] or "").lstrip(" ,"))


def _first_year(order: str, parts: list[tuple[str, ...]], dates: list[Any]) -> int:
    """The first of the hundred years that two digits stand for. The data lie amid them."""
    written = {each[order.index("y")] for each in parts} if "y" in order else set()
    if not (years := sorted(int(year) % 100 for year in written if year.isdigit())):
        return LAST_YEAR - 99
    gaps = np.diff([*years, years[0] + 100])
    last = LAST_YEAR - (LAST_YEAR - years[gaps.argmax()]) % 100
    if any(0 <= last - 100 - period.year <= 100 - gaps.max() for period in dates):
        last -= 100
    return int(last + gaps.max() // 2 - 99)


def _in_order(order: str, first_year: int, label: Any) -> str | None:
    if not (parts := _parts(label)) or len(parts) != len(order) + 1:
        return None
    field = dict(zip(order, parts, strict=False))
    year, month, day = field.get("y", "2000"), field["m"], field.get("d")
    if not year.isdigit() or len(year) == 1:
        return None
    year = str(first_year + (int(year) - first_year) % 100) if len(year) == 2 else year
    if day is None:
        period = parse_period(f"{year}-{month}", None)
        return None if period is None else str(period)
    written = f"{year}-{month}-{day}" if month.isdigit() else f"{day} {month} {year}"
    moment = parse_period(f"{written} {parts[-1]}", None) if day.isdigit() else None
    return _written(moment) if isinstance(moment, pd.Timestamp) else None


def _counted(origin: str, unit: str, least: float, label: Any) -> str | None:
    """`least` keeps codes such as 0 for never as they are."""
    number = pd.to_numeric(label, errors="coerce") if isinstance(label, str) else label
    if not is_number(number) or not number > least:
        return None
    days = number / {"D": 1, "s": 86_400, "ms": 86_400_000}[unit]
    if days > 100_000:  # beyond the years that every pandas can hold
        return None
    return _written((pd.Timestamp(origin) + pd.Timedelta(days=days)).round("s"))


def _as_week(label: Any) -> str | None:
    found = _YEAR_AND_PART.fullmatch(text(label).strip())
    return f"{found[1]}-W{found[3]:0>2}" if found and len(found[3]) <= 2 else None


def _padded(label: Any) -> int | None:
    found = _YEAR_AND_PART.fullmatch(text(label).strip())
    return 100 * int(found[1]) + int(found[3]) if found and len(found[3]) <= 2 else None


def _fiscal_year(label: Any) -> int | None:
    """2019-20 goes by the year in which it starts."""
    found = _YEAR_AND_PART.fullmatch(text(label).strip())
    follows = found and found[2] and int(found[3]) % 100 == (int(found[1]) + 1) % 100
    return int(found[1]) if found and follows else None


def _first_day(label: Any) -> str | None:
    """Of "2024-01-01 - 2024-01-07", or "Week of Jan 1, 2024"."""
    found = _SPAN.fullmatch(text(label).strip())
    moment = _moment(found[1] or found[2]) if found else None
    return None if moment is None else _written(moment)


def _after(prefix: str, label: Any) -> Any:
    if not isinstance(label, str) or not label.strip().lower().startswith(prefix.lower()):
        return None
    rest = label.strip()[len(prefix) :]
    return int(rest) if rest.isdigit() else _fiscal_year(rest) if prefix[:2] == "FY" else rest


def _written(moment: pd.Timestamp) -> str:
    return str(moment).removesuffix(" 00:00:00")


def _moment(label: Any) -> pd.Timestamp | None:
    found = pd.Timestamp(label) if isinstance(label, date) else _clear_date(label)
    return found if isinstance(found, pd.Timestamp) else None


def _clear_date(given: Any) -> pd.Timestamp | pd.Period | None:
    """What it means, if it is a date or a span that can be read in one way only."""
    if isinstance(given, date | datetime | np.datetime64):
        return None if pd.isna(given) else pd.Timestamp(given)
    try:
        found = parse_period(given, day_comes_first([given])) if isinstance(given, str) else given
    except SynthError:
        return None
    return found if isinstance(found, pd.Timestamp | pd.Period) else None


def could_be_period(written: str) -> bool:
    """Whether it is one under some reading."""
    if not re.search(r"\d", written) or len(written) > 64:
        return False
    if any(parse_period(written, day_first) is not None for day_first in (True, False)):
        return True
    if _YEAR_AND_PART.fullmatch(written):
        return True
    return any(_in_order(order, LAST_YEAR - 99, written) for order in _ORDERS)


def run_like_periods(labels: Sequence[str]) -> bool:
    """Whether they are dates, or numbers that mostly rise or fall by one step, as data do not."""
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").to_numpy(float)
    if np.isnan(numbers).any():
        return np.isnan(numbers).all() and all(map(could_be_period, labels))
    steps = np.diff(numbers)
    if not steps.size:
        return False
    usual = np.sort(steps)[len(steps) // 2]
    return bool(usual) and np.mean(np.isclose(steps, usual, rtol=0.15, atol=0)) > 0.6


def days_of_the_year(labels: Sequence[str]) -> np.ndarray | None:
    """Of dates that have no year."""
    for order in ("md", "dm"):
        if all(days := [_in_order(order, 2000, label) for label in labels]):
            return pd.DatetimeIndex(days).day_of_year.to_numpy()
    return None
