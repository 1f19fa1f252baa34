"""Which cells of the effects a number covers. The ATT's are the default."""

from typing import Any, Literal, NamedTuple

import numpy as np

from synthlearn.inference.case import Case

NOTHING = range(0)


class Span(NamedTuple):
    """Times count from adoption, where 0 is the first treated period."""

    among: Literal["evaluated", "counted", "near the date", "until the end", "all"] = "evaluated"
    times: tuple[int, int] | None = None  # the first and the last
    period: Any = None  # a key of the calendar
    date: str | None = None  # of adoption
    reference: int | None = None  # the time to measure from, in place of each fit's baseline
    filling: tuple[int, int] | None = None  # times, all of which a case must have to count

    def rows(self, case: Case) -> range:
        panel = case.panel
        if self.date not in (None, panel.date):
            return NOTHING
        if self.reference is not None and self.reference_row(case) is None:
            return NOTHING
        rows = self._offered(case)
        if self.filling:
            filled = _both(range(panel.stop), _between(case, *self.filling))
            if len(filled) <= self.filling[1] - self.filling[0]:
                return NOTHING
        if self.times:
            rows = _both(rows, _between(case, *self.times))
        if self.period is not None:
            keys = panel.calendar.keys
            row = keys.get_loc(self.period) if self.period in keys else -1
            rows = _both(rows, range(row, row + 1))
        return rows

    def reference_row(self, case: Case) -> int | None:
        """It must be one of the case's untreated periods."""
        if self.reference is None:
            return None
        rows = _both(range(case.panel.start), _between(case, self.reference, self.reference))
        return rows[0] if rows else None

    def _offered(self, case: Case) -> range:
        panel, windows = case.panel, case.fit.windows
        if self.among == "evaluated":
            return windows.evaluate
        if self.among == "counted":
            return range(windows.evaluate.start, cooldown_rows(case).stop)
        if self.among == "all":
            return range(len(case.fit.y))
        if self.among == "until the end":
            return range(panel.stop)
        # One time, which is treated, or else in the weighting window or the history's later half.
        if self.times and self.times[0] >= panel.times_since[panel.start]:
            return range(panel.start, panel.stop)
        return windows.weight or range(panel.start // 2, panel.start)


ATT = Span()


def cooldown_rows(case: Case) -> range:
    """Those after the end that a total counts. The data, or the next spell, may cut them short."""
    stop, times = case.panel.stop, case.panel.times_since
    last = times[stop - 1] + case.settings.cooldown
    return range(stop, int(np.searchsorted(times, last, side="right")))


def _between(case: Case, first: int, last: int) -> range:
    return range(*np.searchsorted(case.panel.times_since, [first, last + 1]))


def _both(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))
