"""The calendar: the user's periods in time order, and finding one however it is spelt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar import dates
from synthlearn.data.calendar.steps import open_hours, rollovers, unusual_steps
from synthlearn.data.columns import factorize, text
from synthlearn.errors import SynthError, listing, not_found
from synthlearn.validate import is_number


@dataclass(frozen=True, eq=False)
class Calendar:
    labels: pd.Index  # as the user wrote them
    keys: pd.Index  # what they mean: numbers, Periods, datetimes or timedeltas, ascending
    day_first: bool | None = None
    ranked: bool = False  # the keys only number the levels of an ordered categorical

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, rows: slice | np.ndarray) -> Calendar:
        return replace(self, labels=self.labels[rows], keys=self.keys[rows])

    def name(self, row: int) -> str:
        label = self.labels[row]
        if isinstance(label, pd.Timestamp) and self._whole_days:
            return str(label.date())
        return f"{label:.10g}" if isinstance(label, float) else str(label)

    def span(self, rows: Sequence[int]) -> str:
        first, last = self.name(rows[0]), self.name(rows[-1])
        return first if len(rows) == 1 else f"{first} to {last}"

    def locate(self, period: Any, argument: str, *, last: bool = False, whose: str = "") -> int:
        """The row of a period. A longer span, such as a year, gives its first or last row."""
        if not pd.api.types.is_scalar(period) or pd.isna(period):
            raise SynthError(
                f"{argument} must be one period of the data, such as "
                f"{self.name(len(self) // 2)!r}, not {period!r}."
            )
        period = float(period) if isinstance(period, Decimal) else period
        if self.ranked:
            names = [str(label) for label in self.labels]
            if str(period) not in names:
                raise not_found(f"period (for {argument})", period, names)
            return names.index(str(period))
        key = self._read(period)
        rows = np.flatnonzero(self._matches(key))
        if isinstance(self.keys, pd.PeriodIndex) and isinstance(period, str | int | float):
            # Fiscal quarters and years go by their own names, not by the calendar's.
            named = np.flatnonzero(self.keys.astype(str).isin([text(key), period]))
            rows = named if named.size else rows
        if not rows.size:
            shown = str(period).removesuffix(" 00:00:00") if isinstance(period, date) else period
            raise SynthError(
                f"{argument}={shown!r}{whose} is not a period of the data, which run from "
                f"{self.span(range(len(self)))}. {self._instead_of(period, key)}"
            )
        return int(rows[-1 if last else 0])

    def _instead_of(self, period: Any, key: Any) -> str:
        numbered = self.keys.dtype.kind in "iuf"
        if isinstance(period, str) and key is None and dates.SHORT_YEAR.fullmatch(period):
            return "Write its year with four digits, as YYYY-MM-DD."
        if numbered and is_number(key):
            later = int(np.sum(self.keys < key))
        else:
            moments, moment = [*map(_moment, self._clock)], _moment(key)
            if moment is None or None in moments:
                return f"Give one of their periods, such as {self.name(len(self) // 2)!r}."
            later = sum(each < moment for each in moments)
        if 0 < later < len(self):
            before, after = self.name(later - 1), self.name(later)
            return f"It falls between two of them: give {before!r} or {after!r}."
        return f"Give one of their periods, such as {self.name(len(self) // 2)!r}."

    def between(self, first: Any, last: Any, argument: str) -> range:
        """The rows from one period through another."""
        rows = range(self.locate(first, argument), self.locate(last, argument, last=True) + 1)
        if not rows:
            raise SynthError(f"{argument} ends before it starts. Give (first, last).")
        return rows

    def side(self, period: Any) -> int:
        """-1 if a period comes before all of these, 1 if after, and 0 if neither or unclear."""
        key = self._read(period)
        if self.ranked or isinstance(self.keys, pd.TimedeltaIndex):
            return 0
        if self.keys.dtype.kind in "iuf" and is_number(key):
            return int(key > self.keys[-1]) - int(key < self.keys[0])
        first, last, moment = (_moment(each) for each in (self._clock[0], self._clock[-1], key))
        if first is None or last is None or moment is None:
            return 0
        if self._matches(key if isinstance(key, pd.Period) else moment).any():
            return 0
        return int(moment > last) - int(moment < first)

    def sides(self, period: Any) -> np.ndarray:
        """For each of these, -1 if it comes before a period, 1 if after, and 0 if within."""
        if self.ranked:
            return np.sign(np.arange(len(self)) - self.locate(period, "the condition"))
        key = self._read(period)
        if self.keys.dtype.kind in "iuf" and is_number(key):
            return np.sign(self.keys.to_numpy(float) - key)
        moments, moment = [*map(_moment, self._clock)], _moment(key)
        if moment is None or None in moments:
            raise SynthError(f"Give a period such as {self.name(len(self) // 2)!r}.")
        return np.where(self._matches(key), 0, [1 if x > moment else -1 for x in moments])

    def days_before(self, period: Any, length: float) -> np.ndarray:
        """How long each of these comes before a period. Numbered ones last `length` days."""
        key = self._read(period)
        if self.keys.dtype.kind in "iuf" and is_number(key):
            ticks = replace(self, keys=self.keys.append(pd.Index([key]))).ticks()
            return np.asarray((ticks[-1] - ticks[:-1]) / np.median(np.diff(ticks[:-1])) * length)
        moment, moments = _moment(key), pd.DatetimeIndex([*map(_moment, self._clock)])
        if self._spans is not None:  # a month's stamp may be its last day
            moment, moments = pd.Period(moment, self._spans.freq).start_time, self._spans.start_time
        return np.asarray((moment - moments) / pd.Timedelta(days=1))

    def cuts_a_day(self, period: Any) -> bool:
        """Whether a period is a midnight, which may be meant as all the periods of its day."""
        if not (isinstance(period, datetime | np.datetime64) and self.keys.dtype.kind in "MO"):
            return False
        key = self._read(period)
        moment = pd.Timestamp(period).tz_localize(None)
        midnight = not isinstance(key, pd.Period) and moment == moment.normalize()
        return bool(midnight and self._matches(moment.to_period("D")).sum() > 1)

    def cuts_a_year(self, period: Any) -> bool:
        """Whether a whole year names only the first of its periods, as 2019 beside 2019.25."""
        if self.keys.dtype.kind != "f" or not isinstance(period, str | int | np.integer):
            return False
        year = self._read(period)
        whole = isinstance(year, int | np.integer) and 1000 < year < 3000
        return bool(whole and (self.keys // 1 == year).sum() > 1)

    @cached_property
    def step(self) -> pd.Timedelta | None:
        """The usual length of a period, if they are dates or durations."""
        keys = self.keys.start_time if isinstance(self.keys, pd.PeriodIndex) else self.keys
        return keys.diff().median() if keys.dtype.kind in "mM" and len(keys) > 1 else None

    @property
    def step_in_days(self) -> float | None:
        return None if self.step is None else self.step / pd.Timedelta(days=1)

    def days(self, first: int, last: int) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        """The first day of one row and the last of another. A week's stamp is its first day."""
        spans = self._spans
        if spans is not None and spans.freqstr != "D":
            return spans[first].start_time, spans[last].end_time.normalize()
        if not isinstance(self.keys, pd.DatetimeIndex) or self.step is None:
            return None
        rest = pd.Timedelta(days=max(self.step.days - 1, 0))
        return self._clock[first].normalize(), self._clock[last].normalize() + rest

    def stamp(self, row: int) -> pd.Timestamp:
        """The day that stands for a dated period: its own date, or else its first day."""
        key = self._clock[row]
        return key.start_time if isinstance(key, pd.Period) else key.normalize()

    def gaps(self) -> list[str]:
        """The places where the calendar skips periods."""
        places = np.flatnonzero(self._jumps).tolist()
        return [f"between {self.name(i)} and {self.name(i + 1)}" for i in places]

    @cached_property
    def elapsed(self) -> np.ndarray | None:
        """Periods since the first, counting those that the calendar skips, if it skips any."""
        if not self._jumps.any():
            return None
        steps = np.diff(self.ticks())
        lengths = np.maximum(np.round(steps / np.median(steps[~self._jumps])), 2)
        return np.append(0, np.where(self._jumps, lengths, 1).cumsum()).astype(int)

    @cached_property
    def _jumps(self) -> np.ndarray:
        """Which steps from one period to the next skip some."""
        if len(self) < 3:
            return np.zeros(0, dtype=bool)
        jumps = unusual_steps(self.ticks())
        if self.keys.dtype.kind == "M":  # a retailer's months of four and five weeks skip none
            jumps &= unusual_steps(self.keys.asi8)
            if len(self) > 7 and self.step < pd.Timedelta(days=2):
                jumps &= unusual_steps(open_hours(self._clock))
        elif self.keys.dtype.kind in "iuf":
            jumps &= ~rollovers(self.keys.to_numpy(float))
        return jumps

    @property
    def coded_months(self) -> bool:
        """Whether the periods are numbers such as 202104."""
        if self.keys.dtype.kind not in "iuf":
            return False
        year, month = np.divmod(self.keys.to_numpy(float), 100)
        return bool(((year > 1000) & (year < 3000) & np.isin(month, range(1, 13))).all())

    def _read(self, period: Any) -> Any:
        """What an argument means: a number, a moment, or a Period for anything that lasts."""
        if not isinstance(period, str):
            return dates.whole_span(period, period)
        key = dates.parse_period(period, self._day_first(period))
        if isinstance(key, pd.Period) and isinstance(self.keys, pd.DatetimeIndex):
            return dates.stata_week(period, key, self.keys)
        return dates.whole_span(period, key)

    def _day_first(self, written: str) -> bool | None:
        shown = dates.day_comes_first([written])
        return self.day_first if shown is None else shown

    @cached_property
    def _clock(self) -> pd.Index:
        """The keys, by the local clock. If they are in UTC, each label may have a zone."""
        if getattr(self.keys, "tz", None) is None:
            return self.keys
        if self.labels.dtype.kind == "M" or str(self.keys.tz) != "UTC":
            return self.keys.tz_localize(None)
        read = (
            dates.parse_period(x, self.day_first) if isinstance(x, str) else x for x in self.labels
        )
        return pd.DatetimeIndex([_moment(each) for each in read])

    @cached_property
    def _whole_days(self) -> bool:
        return bool((self._clock == self._clock.normalize()).all())

    @cached_property
    def _spans(self) -> pd.PeriodIndex | None:
        """The keys as spans of time, where that is what they stand for."""
        if isinstance(self.keys, pd.PeriodIndex):
            return self.keys
        if isinstance(self.keys, pd.DatetimeIndex) and len(self) > 1:
            wall = self._clock
            months = wall.to_period("M")
            if months.is_unique and np.diff(wall).min() >= np.timedelta64(27, "D"):
                # Stamps at the start or end of each year or quarter stand for all of it.
                for freq, length in (("Y", 12), ("Q", 3)):
                    if set(wall.month % length) in ({0}, {1}):
                        return wall.to_period(freq)
                return months
            if wall.normalize().is_unique:
                return wall.to_period("D")
        return None

    def ticks(self) -> np.ndarray:
        """Each period's place on a scale where a regular calendar has equal steps."""
        spans = self._spans
        if spans is not None and spans.freqstr == "D" and (spans.day_of_week < 5).all():
            return np.busday_count("1970-01-01", spans.asi8.astype("datetime64[D]"))
        if spans is not None:
            return spans.asi8
        if self.keys.dtype.kind in "mM":
            return self.keys.asi8
        ticks = self.keys.to_numpy(float)
        if self.coded_months:
            return 12 * (ticks // 100) + ticks % 100
        for base, last in ((10, 4), (100, 53)):  # quarters as 20214, weeks as 202152
            year, part = np.divmod(ticks, base)
            if ((year > 1000) & (year < 3000) & np.isin(part, range(1, last + 1))).all():
                length = np.where(part[:-1] == 53, 53, min(last, 52))
                return np.cumsum([0, *(np.diff(part) + np.diff(year) * length)])
        return ticks

    def _matches(self, key: Any) -> np.ndarray:
        nothing = np.zeros(len(self), dtype=bool)
        if isinstance(key, date | np.datetime64):
            key = pd.Timestamp(key)
        if isinstance(self.keys, pd.TimedeltaIndex):
            return self.keys == key if isinstance(key, timedelta | np.timedelta64) else nothing
        if self.keys.dtype.kind in "iuf":
            return self._matches_number(key)
        if is_number(key):
            key = _number_as_period(key)
        if isinstance(key, pd.Timestamp):
            zone = getattr(self.keys, "tz", None)
            if key.tz is not None and zone is not None:
                if self._spans is None:
                    return self.keys == key
                key = key.tz_convert(zone)
            key = key.tz_localize(None)
            first = last = key
        elif isinstance(key, pd.Period):
            first, last = key.start_time, key.end_time
        else:
            return nothing
        if self._spans is None:
            return (self._clock >= first) & (self._clock <= last)
        return (self._spans.end_time >= first) & (self._spans.start_time <= last)

    def _matches_number(self, key: Any) -> np.ndarray:
        keys = self.keys.to_numpy(float)
        step = np.diff(keys).min() if len(keys) > 1 else 1.0
        if self.coded_months and is_number(key) and 1000 < key < 3000:
            key = _number_as_period(key)
        if isinstance(key, pd.Period | pd.Timestamp):
            # A week belongs to the month in which it starts.
            long = isinstance(key, pd.Period) and (key.end_time - key.start_time).days > 7
            first = key.start_time if isinstance(key, pd.Period) else key
            last = key.end_time if long else first
            if self.coded_months:
                low, high = (100 * end.year + end.month for end in (first, last))
                return (keys >= low) & (keys <= high)
            return _years_holding(keys, step, first, last)
        if not is_number(key):
            return np.zeros(len(self), dtype=bool)
        # 2012.083 means 2012.08333, but 1988.5 is not a year.
        return np.abs(keys - key) <= (0.05 * step if (keys % 1).any() else 0)


def _moment(key: Any) -> pd.Timestamp | None:
    """When a period of any kind begins, by the local clock."""
    key = _number_as_period(key) if is_number(key) else key
    if isinstance(key, pd.Period):
        return key.start_time
    return pd.Timestamp(key).tz_localize(None) if isinstance(key, date | np.datetime64) else None


def _years_holding(
    years: np.ndarray, step: float, first: pd.Timestamp, last: pd.Timestamp
) -> np.ndarray:
    """Which whole or fractional years stand for a month, quarter or year between two dates."""
    months = round(12 * min(step, 1))
    if months not in (1, 2, 3, 4, 6, 12) or abs(min(step, 1) - months / 12) > 0.012:
        return np.zeros(len(years), dtype=bool)
    # Starts of periods may be rounded down, as in 2020.08. Middles and ends skip the whole years.
    starts = (np.abs(years - years.round()) < 1e-6).any() or years[0] // 1 == years[-1] // 1
    held = np.floor(12 * (years + (0.01 if starts else 1e-6)) / months)
    low, high = ((12 * end.year + end.month - 1) // months for end in (first, last))
    return (held >= low) & (held <= high)


def _number_as_period(year: float) -> pd.Period | None:
    if (day := dates.coded_days(np.array([float(year)]))) is not None:
        return day[0].to_period("D")
    if 100_000 < year < 300_000 and year % 100 in range(1, 13):  # 202104
        return pd.Period(year=int(year // 100), month=int(year % 100), freq="M")
    months = round(year * 12)
    if not 1000 <= year < 3000 or abs(year * 12 - months) > 0.05:
        return None
    if year == int(year):
        return pd.Period(year=int(year), freq="Y")
    return pd.Period(year=months // 12, month=months % 12 + 1, freq="M")


def merged(calendars: Sequence[Calendar]) -> tuple[Calendar, np.ndarray]:
    """All their periods in order, and where each first comes when they are put end to end."""
    first, *rest = calendars
    keys = first.keys.append([span.keys for span in rest])
    labels = first.labels.append([span.labels for span in rest])
    once = np.unique(keys.factorize(sort=True)[0], return_index=True)[1]
    return replace(first, labels=labels, keys=keys).take(once), once


def read_calendar(column: pd.Series) -> tuple[Calendar, np.ndarray]:
    """The calendar of a time column, and each row's place in it."""
    codes, labels = factorize(column)
    levels = None
    if isinstance(labels, pd.CategoricalIndex):
        levels = labels.codes if labels.ordered else None
    if isinstance(labels.dtype, pd.CategoricalDtype | pd.ArrowDtype) or labels.dtype.kind in "iuf":
        labels = pd.Index(labels.tolist())
    day_first, ranked = None, False
    if isinstance(labels, pd.PeriodIndex) or labels.dtype.kind in "iufmM":
        keys = labels
    else:
        try:
            day_first = dates.day_comes_first([label for label in labels if isinstance(label, str)])
            keys = _parse_labels(labels, day_first, column.name)
        except SynthError:
            if levels is None:
                raise
            keys, ranked = pd.Index(levels.astype(int)), True
    if keys.dtype.kind == "f" and not np.isfinite(keys).all():
        raise SynthError(f"The time column {column.name!r} holds infinity. Remove those rows.")
    if (
        keys.dtype.kind in "iuf"
        and not ranked
        and (days := dates.coded_days(keys.to_numpy())) is not None
    ):
        keys = days
    # Two spellings of one period are one period.
    places, ordered = pd.factorize(keys, sort=True)
    first = np.unique(places, return_index=True)[1]
    return Calendar(labels[first].rename(column.name), ordered, day_first, ranked), places[codes]


def _parse_labels(labels: pd.Index, day_first: bool | None, name: Any) -> pd.Index:
    keys = [dates.parse_period(x, day_first) if isinstance(x, str) else x for x in labels]
    keys = [float(key) if isinstance(key, Decimal) else key for key in keys]
    keys = [pd.Timestamp(key) if isinstance(key, date) else key for key in keys]
    unread = [repr(label) for label, key in zip(labels, keys, strict=True) if key is None]
    if unread:
        fix = (
            "Use numbers, dates, text such as '2005Q3' or '2021-04-30', or an ordered categorical."
        )
        if len(unread) <= 2 < len(keys):
            fix += " If it is a row of totals or a note, remove it."
        raise SynthError(
            f"Cannot read {listing(unread)} in the time column {name!r} as periods. {fix}"
        )
    index = pd.Index(keys)
    if index.dtype == object and all(getattr(key, "tz", None) is not None for key in keys):
        # Offsets that change with daylight saving. Days go by the local clock, and hours by UTC.
        local = pd.Index([key.tz_localize(None) for key in keys])
        instants = pd.to_datetime(keys, utc=True)
        ordered = np.array_equal(
            *(pd.factorize(times, sort=True)[0] for times in (local, instants))
        )
        step = instants.unique().sort_values().diff().min()
        index = local if ordered and step > pd.Timedelta(hours=2) else instants
    if not isinstance(index, pd.PeriodIndex) and index.dtype.kind not in "iufmM":
        kinds = {
            (type(key), getattr(key, "freqstr", None), getattr(key, "tz", None)): repr(label)
            for label, key in zip(labels, keys, strict=True)
        }
        raise SynthError(
            f"The time column {name!r} does not hold one kind of period: it has "
            f"{listing(list(kinds.values()))}. Write them all as numbers, or as dates in one zone."
        )
    return index
