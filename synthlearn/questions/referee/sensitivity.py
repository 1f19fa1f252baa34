"""The interval, were the counterfactual biased by a multiple of its worst held-out error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from synthlearn.checks.history import earliest_start, with_room
from synthlearn.core.analysis import Analysis
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError, plural
from synthlearn.inference.estimate import Estimate, Interval
from synthlearn.inference.tests import ratio
from synthlearn.notes import Note
from synthlearn.parallel import run_all
from synthlearn.validate import is_number, one_or_many

MULTIPLES = (0, 0.5, 1, 2)
MOST_DATES = 8  # their windows overlap, so more would seldom find a worse error
FEWEST_DATES = 3  # the worst of two errors is under half a standard deviation one time in seven
HISTORY_PARTS = 3  # a fit trains on at least one, so that it resembles the real one


class Window(NamedTuple):
    """Untreated rows that stand for the treated ones."""

    case: int
    start: int
    periods: int


@dataclass(frozen=True, eq=False)
class HeldOutErrors:
    errors: np.ndarray  # the ATT at each earlier date, where its truth is zero
    shortened: float  # the share of the ATT for which some window is shorter than the treatment
    under_a_trend: float | None  # see _under_a_trend
    notes: Sequence[Note]

    @property
    def worst(self) -> float:
        return float(np.abs(self.errors).max())

    def widened(self, att: Estimate, multiples: np.ndarray, alpha: float) -> Interval:
        (lower, upper), bias = att.bounds(alpha), multiples * self.worst
        return Interval(np.full(len(bias), att.value), lower - bias, upper + bias)

    def breakdown(self, att: Estimate, alpha: float) -> float:
        lower, upper = att.bounds(alpha)
        return float(ratio(max(lower, -upper, 0), self.worst))


def read_multiples(given: Any) -> np.ndarray:
    values = one_or_many(given)
    if not values or not all(is_number(value) and value >= 0 for value in values):
        raise SynthError(f"multiples must be numbers of at least 0, not {given!r}.")
    return np.array(values, dtype=float)


def held_out_errors(analysis: Analysis) -> HeldOutErrors:
    (roomy, notes), cases = with_room(analysis.spec), analysis.cases
    # Each case is fitted apart. Unless it is a member, it tunes its learners afresh.
    specs = [replace(analysis.part([case]).spec, tuned=roomy.tuned) for case in cases]
    specs = [spec.undated().with_settings(null=0) for spec in specs]
    panels = [case.panel for case in cases]
    windows = {
        k: _windows(k, panel, roomy)
        for k, panel in enumerate(panels)
        if earliest_start(panel, roomy) < panel.start
    }
    skipped = [case.fit.windows.evaluate.start - case.panel.start for case in cases]
    jobs = [window for each in windows.values() for window in each]
    found = run_all(_error, (specs, skipped), jobs, "Earlier dates", specs[0].settings.workers)
    by_window = dict(zip(jobs, found, strict=True))
    # The cases' first dates are pooled, then their second ones, and so on.
    dates = max(map(len, windows.values()))
    errors = [
        [by_window[each[date * len(each) // dates]] for date in range(dates)]
        for each in windows.values()
    ]
    if dates < FEWEST_DATES:
        said = (
            f"The history allows only {plural(dates, 'earlier date')}, so the worst error may be "
            "small by luck, and the breakdown too high. Add earlier data."
        )
        notes.append(Note("few dates", said))
    shares = analysis.shares[list(windows)]
    short = [each[-1].periods < _horizon(panels[k]) for k, each in windows.items()]
    pooled = np.average(errors, 0, shares)
    return HeldOutErrors(pooled, float(shares @ short), _under_a_trend(analysis), notes)


def _under_a_trend(analysis: Analysis) -> float | None:
    """The multiple that a steady trend needs, if no bias term or anchor follows the recent gaps.

    The bias then grows with the distance from the history's middle, which earlier dates shorten.
    """
    first = analysis.cases[0]
    if first.fit.bias_rows or (first.settings.by_trials and len(first.learners) > 1):
        return None
    return float(analysis.shares @ [case.panel.stop / case.panel.start for case in analysis.cases])


def _horizon(panel: Panel) -> int:
    return panel.stop - panel.start


def _windows(case: int, panel: Panel, spec: Spec) -> list[Window]:
    """Evenly spaced, and as long as the treatment where the history allows.

    The dates span at least a part of the room, since a lone window's error may be small by luck.
    """
    first = max(earliest_start(panel, spec), panel.start // HISTORY_PARTS)
    spread = min(-((first - panel.start) // HISTORY_PARTS), panel.start - first - 1)
    last = max(panel.start - _horizon(panel), first + spread)
    starts = np.unique(np.linspace(first, last, MOST_DATES).round().astype(int)).tolist()
    return [Window(case, start, min(_horizon(panel), panel.start - start)) for start in starts]


def _error(shared: tuple[list[Spec], list[int]], window: Window) -> float:
    """A shorter window's is scaled up as a trend's would grow."""
    specs, skipped = shared
    spec = specs[window.case]
    stretch = _horizon(spec.panels[0]) / window.periods
    earlier = spec.backdated(lambda _: range(window.start, window.start + window.periods))
    return (
        stretch
        * fit(earlier.with_settings(carryover=int(skipped[window.case] / stretch)), "att").att
    )
