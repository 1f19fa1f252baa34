"""The last periods of the data, if many units fall in them as they never have."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from synthlearn.checks.faults import FEWEST_USUAL, amounts, weighed
from synthlearn.checks.outcome import NotRun, Outcome, Scrutiny
from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.panel import Panel
from synthlearn.data.treatment.ignored import spans_of
from synthlearn.errors import plural
from synthlearn.inference.case import Case
from synthlearn.languages import argument
from synthlearn.learners.blend import recent
from synthlearn.notes import Edit, Note

MOST_LATE = 3  # periods, unless most controls show that they are more
SHORT = 0.75  # of the period before, and of the deepest earlier fall, for a period not all in
BY_DEGREES = 0.95  # the same for one that comes just before such a period
MANY_LATE = 0.2  # of the controls or of the treated; the other checks see to a few


class Late(NamedTuple):
    periods: Calendar
    who: str  # whose fall shows it, with its verb


def find_late(of: Scrutiny) -> Late | None:
    last = max(case.panel.calendar.keys[-1] for case in of.cases)
    latest = (case for case in of.cases if case.panel.calendar.keys[case.panel.stop - 1] == last)
    return max(filter(None, map(_late, latest)), key=lambda late: len(late.periods), default=None)


def late_periods(of: Scrutiny, late: Late | None) -> Outcome:
    if late is None:
        enough = any(case.panel.start >= FEWEST_USUAL for case in of.cases)
        return None if enough else NotRun(f"{FEWEST_USUAL} periods before treatment")
    rows = range(len(late.periods))
    spans = spans_of(np.array(rows), late.periods)
    note = Note(
        "last period",
        f"in {late.periods.span(rows)} {late.who} "
        "further than ever before, as if the data were incomplete",
        ("If they are incomplete, pass ", argument("ignore", spans)),
        Edit(ignore=spans),
    )
    return weighed(note, of, of.spec.each(lambda p: p.skipping(rows_at(p, late.periods.keys))))


def rows_at(panel: Panel, keys: pd.Index) -> list[int]:
    return np.flatnonzero(panel.calendar.keys.isin(keys)).tolist()


def _late(case: Case) -> Late | None:
    panel, evaluated = case.panel, len(case.fit.windows.evaluate)
    if panel.start < FEWEST_USUAL:
        return None
    controls, treated = _Falls(panel, panel.controls), _Falls(panel, panel.treated)
    pool, group = len(panel.controls), len(panel.treated)
    for count in range(min(evaluated, max(controls.low_for, treated.low_for)), 0, -1):
        fallen, own = controls.fallen(count), treated.fallen(count)
        enough = len(fallen) >= max(MANY_LATE * pool, min(2, pool))
        if count > MOST_LATE:
            # A long fall may be the market's, or one that treatment spared the treated.
            spared, empty = not len(own), not amounts(panel, panel.outcomes[-1, fallen]).any()
            enough &= len(fallen) >= pool / 2 and count < evaluated and (spared or empty)
        if enough:
            who = f"{len(fallen)} of {plural(pool, 'control')} fall"
        elif len(own) >= MANY_LATE * group and count <= min(MOST_LATE, evaluated / 3):
            who = f"{panel.treated_name} falls" if group == 1 else f"{len(own)} treated units fall"
            fallen = own
        else:
            continue
        count = _with_earlier(
            amounts(panel, panel.outcomes[:, fallen]).sum(axis=1), count, evaluated
        )
        return Late(panel.calendar.take(slice(-count, None)), who)
    return None


def _with_earlier(total: np.ndarray, count: int, evaluated: int) -> int:
    """Data may fill in by degrees, so a period before counts too if it fell as none had."""
    steps = _steps(total[: len(total) - count, None])[:, 0]
    while count < evaluated / 2 and steps[-1] < BY_DEGREES * steps[:-MOST_LATE].min(initial=1):
        count, steps = count + 1, steps[:-1]
    return count


def _steps(values: np.ndarray) -> np.ndarray:
    """Each period over the one before, or 1 where that was zero."""
    return np.divide(values[1:], values[:-1], out=np.ones(values[1:].shape), where=values[:-1] > 0)


class _Falls:
    """Those of some units that end far below their usual level."""

    def __init__(self, panel: Panel, units: tuple[int, ...]) -> None:
        usual = amounts(panel, panel.outcomes[recent(panel.start)]).mean(axis=0)
        last = amounts(panel, panel.outcomes[-1])
        self._units = np.compress(((last >= 0) & (last < SHORT * usual))[list(units)], units)
        self._values, self._usual = (
            amounts(panel, panel.outcomes[:, self._units]),
            usual[self._units],
        )
        low = np.logical_and.accumulate(self._values[::-1] < SHORT * self._usual)
        # For how many of the last periods enough of them are low to count.
        self.low_for = int(np.sum(low.sum(axis=1) >= MANY_LATE * len(units)))

    def fallen(self, count: int) -> np.ndarray:
        """Those that fall into the last periods, and stay down, further than they ever fell."""
        before, since = self._values[-count - 1], self._values[-count:].max(axis=0, initial=0)
        # An effect that ends only returns to the usual level, and one that deepens has left it.
        sudden = (since < SHORT * np.minimum(before, self._usual)) & (before > self._usual / 3)
        sudden &= self._values.min(axis=0) >= 0
        if not sudden.any():
            return self._units[:0]
        steps = _steps(self._values[: -max(count, MOST_LATE), sudden])
        steps[(steps == 0) & (since[sudden] > 0)] = 1  # closing on Sundays explains only a zero
        # Not the very deepest, since one outage would hide all that follow.
        deepest = np.quantile(steps, 0.02, axis=0, method="lower")
        return self._units[sudden][since[sudden] / before[sudden] < SHORT * deepest]
