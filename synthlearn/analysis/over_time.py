"""The effect period by period: by the calendar, and by the time since adoption."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.inference.pooling.base import evaluated
from synthlearn.panel.periods import Calendar


def cumulative(analysis: Analysis, alpha: float) -> tuple[Calendar, np.ndarray]:
    """The running sum with its bounds, which grow as its error does to those of the whole."""
    calendar, cases = _evaluated_periods(analysis), analysis.cases
    stops = {id(c): c.panel.calendar.keys.searchsorted(calendar.keys, "right") for c in cases}

    def until(k: int) -> tuple[float, float, float]:
        rows = {id(c): evaluated(c)[: max(0, stops[id(c)][k] - evaluated(c).start)] for c in cases}
        mean = analysis.over(lambda case: rows[id(case)])
        return sum(c.panel.masses.sum() * len(rows[id(c)]) for c in cases), mean.att, mean.se

    counts, means, errors = np.array([until(k) for k in range(len(calendar))]).T
    counts *= len(analysis.evaluated_outcomes) / counts[-1]  # so that the mean weight is 1
    sums, errors = counts * means, counts * errors
    growth = errors / errors[-1] if 0 < errors[-1] < np.inf else np.ones(len(errors))
    reach = (np.array(analysis.interval.bounds(alpha)) - analysis.att) * counts[-1]
    bounds = sums[:, None] + np.maximum(growth, 1e-300)[:, None] * reach
    return calendar, np.column_stack([sums, bounds])


def _evaluated_periods(analysis: Analysis) -> Calendar:
    first, *rest = (case.panel.calendar.take(np.array(evaluated(case))) for case in analysis.cases)
    keys = first.keys.append([span.keys for span in rest])
    labels = first.labels.append([span.labels for span in rest])
    once = np.unique(keys.factorize(sort=True)[0], return_index=True)[1]
    return replace(first, labels=labels, keys=keys).take(once)


def event_study(analysis: Analysis, alpha: float) -> np.ndarray:
    """A row for each event time: that time, the estimate, its bounds, and the units."""
    rows: dict[int, dict[int, list[int]]] = {}  # by event time, then by case
    units = Counter[int]()
    for case in analysis.cases:
        panel = case.panel
        # Before treatment it shows the weighting window or, without one, the history's later half.
        before = case.fit.windows.weight or range(panel.start // 2, panel.start)
        for row in [*before, *range(panel.start, panel.stop)]:
            rows.setdefault(panel.event_times[row], {})[id(case)] = [row]
            units[panel.event_times[row]] += len(panel.treated)

    def at(time: int) -> list[float]:
        mean = analysis.over(lambda case: rows[time].get(id(case), ()))
        return [time, mean.att, *mean.bounds(alpha), units[time]]

    return np.array([at(time) for time in sorted(rows)])
