"""The interval, were the counterfactual biased by a multiple of its worst held-out error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pandas.api.types import is_list_like

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.referee.history import earliest_start, for_history, with_room
from synthlearn.checks import is_number
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError, plural
from synthlearn.inference.methods import inference_of
from synthlearn.inference.results import Interval, ratio
from synthlearn.panel.panel import Panel
from synthlearn.parallel import run_all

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
    notes: Sequence[str]

    @property
    def worst(self) -> float:
        return float(np.abs(self.errors).max())

    def bounds(self, interval: Interval, multiples: np.ndarray, alpha: float) -> np.ndarray:
        return np.array(interval.bounds(alpha)) + np.outer(multiples, [-self.worst, self.worst])

    def breakdown(self, interval: Interval, alpha: float) -> float:
        lower, upper = interval.bounds(alpha)
        return float(ratio(max(lower, -upper, 0), self.worst))


def read_multiples(given: Any) -> np.ndarray:
    values = list(given) if is_list_like(given) else [given]
    if not values or not all(is_number(value) and value >= 0 for value in values):
        raise SynthError(f"multiples must be numbers of at least 0, not {given!r}.")
    return np.array(values, dtype=float)


def held_out_errors(analysis: Analysis) -> HeldOutErrors:
    settings, panels = for_history(analysis.settings), [case.panel for case in analysis.cases]
    roomy, notes = with_room(panels, settings)
    windows = {k: _windows(k, p, settings) for k, p in enumerate(panels) if p in roomy}
    skipped = [case.fit.windows.evaluate.start - case.panel.start for case in analysis.cases]
    jobs = [window for each in windows.values() for window in each]
    found = run_all(_error, (panels, skipped, settings), jobs, "Earlier dates", settings.workers)
    by_window = dict(zip(jobs, found, strict=True))
    # The cases' first dates are pooled, then their second ones, and so on.
    dates = max(map(len, windows.values()))
    errors = [
        [by_window[each[date * len(each) // dates]] for date in range(dates)]
        for each in windows.values()
    ]
    if dates < FEWEST_DATES:
        notes.append(
            f"The history allows only {plural(dates, 'earlier date')}, so the worst error may be "
            "small by luck, and the breakdown too high. Add earlier data."
        )
    shares = analysis.shares[list(windows)]
    short = [each[-1].periods < _horizon(panels[k]) for k, each in windows.items()]
    pooled = np.average(errors, 0, shares)
    return HeldOutErrors(pooled, float(shares @ short), _under_a_trend(analysis), notes)


def _under_a_trend(analysis: Analysis) -> float | None:
    """The multiple that a steady trend needs, if no bias term or anchor follows the recent gaps.

    The bias then grows with the distance from the history's middle, which earlier dates shorten.
    """
    first = analysis.cases[0]
    if first.fit.bias_rows or (first.inference.blends_weights and len(first.learners) > 1):
        return None
    return float(analysis.shares @ [case.panel.stop / case.panel.start for case in analysis.cases])


def _horizon(panel: Panel) -> int:
    return panel.stop - panel.start


def _windows(case: int, panel: Panel, settings: Settings) -> list[Window]:
    """Evenly spaced, and as long as the treatment where the history allows.

    The dates span at least a part of the room, since a lone window's error may be small by luck.
    """
    first = max(earliest_start(panel, settings), panel.start // HISTORY_PARTS)
    spread = min(-((first - panel.start) // HISTORY_PARTS), panel.start - first - 1)
    last = max(panel.start - _horizon(panel), first + spread)
    starts = np.unique(np.linspace(first, last, MOST_DATES).round().astype(int)).tolist()
    return [Window(case, start, min(_horizon(panel), panel.start - start)) for start in starts]


def _error(shared: tuple[list[Panel], list[int], Settings], window: Window) -> float:
    """A shorter window's is scaled up as a trend's would grow."""
    panels, skipped, settings = shared
    panel = panels[window.case]
    stretch = _horizon(panel) / window.periods
    settings = replace(settings, carryover=int(skipped[window.case] / stretch))
    earlier = panel.backdated(window.start, window.periods)
    return stretch * inference_of(settings).estimate(earlier, settings).att
