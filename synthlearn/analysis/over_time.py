"""The effect period by period: by the calendar, and by the time since adoption."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.analysis.analysis import Analysis
from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.inference.pooling.base import evaluated
from synthlearn.panel.panel import Panel
from synthlearn.panel.periods import Calendar


def paths_by_unit(analysis: Analysis) -> dict[Any, pd.DataFrame]:
    """Each unit's outcome, counterfactual, gap and window. A period comes from its first fit."""
    fits: dict[Any, list[tuple[Panel, Counterfactual]]] = {label: [] for label in analysis.by_label}
    for case in analysis.cases:
        for unit, fit in zip(case.units, case.unit_fits, strict=True):
            fits[unit.label].append((unit.panel, fit))

    def joined(spells: list[tuple[Panel, Counterfactual]]) -> pd.DataFrame:
        if len(spells) == 1:
            return _paths(*spells[0])
        once = _merged([panel.calendar for panel, _ in spells])[1]
        return pd.concat([_paths(*spell) for spell in spells]).iloc[once]

    return {label: joined(spells) for label, spells in fits.items()}


def _paths(panel: Panel, fit: Counterfactual) -> pd.DataFrame:
    window = np.full(len(fit.y), "unused", dtype=object)
    for name in ("train", "weight", "anticipation", "carryover", "evaluate", "after"):
        window[getattr(fit.windows, name)] = name
    columns = {"observed": panel.y, "counterfactual": fit.counterfactual, "effect": fit.gaps}
    return pd.DataFrame({**columns, "window": window}, panel.labels())


def all_periods(analysis: Analysis) -> Calendar:
    return _merged([case.panel.calendar for case in analysis.cases])[0]


def evaluated_periods(analysis: Analysis) -> Calendar:
    return _merged([c.panel.calendar.take(np.array(evaluated(c))) for c in analysis.cases])[0]


def common_path(analysis: Analysis) -> pd.DataFrame | None:
    """The treated units' mean paths through their spells, if they all have the same ones."""
    frames = list(paths_by_unit(analysis).values())
    if not all(frame["window"].equals(frames[0]["window"]) for frame in frames):
        return None
    masses = [own.panel.masses.sum() for own in analysis.by_label.values()]
    columns = ["observed", "counterfactual", "effect"]
    mean = frames[0].copy()
    mean[columns] = np.average([frame[columns] for frame in frames], axis=0, weights=masses)
    return mean


def cumulative(analysis: Analysis, alpha: float) -> tuple[Calendar, np.ndarray]:
    """The running sum with its bounds, which grow as its error does to those of the whole."""
    cases = analysis.cases
    calendar = evaluated_periods(analysis)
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


def _merged(calendars: list[Calendar]) -> tuple[Calendar, np.ndarray]:
    """All their periods in order, and where each first comes when they are put end to end."""
    first, *rest = calendars
    keys = first.keys.append([span.keys for span in rest])
    labels = first.labels.append([span.labels for span in rest])
    once = np.unique(keys.factorize(sort=True)[0], return_index=True)[1]
    return replace(first, labels=labels, keys=keys).take(once), once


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
