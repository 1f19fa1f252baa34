"""The effect period by period: by the calendar, and by the time since adoption."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.core.effects import Effects
from synthlearn.data.calendar.periods import merged
from synthlearn.data.panel import Panel
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.inference.case import Case
from synthlearn.inference.estimate import Bounds, Derived, Estimate


class EventStudy(NamedTuple):
    times: np.ndarray
    means: list[Estimate]
    units: list[int]


def paths_by_unit(analysis: Analysis) -> dict[Any, pd.DataFrame]:
    """Each unit's outcome, counterfactual, gap and window. A period comes from its first fit."""
    fits: dict[Any, list[tuple[Panel, Counterfactual]]] = {label: [] for label in analysis.by_label}
    for case in analysis.cases:
        for unit, fit in zip(case.units, case.unit_fits, strict=True):
            fits[unit.label].append((unit.panel, fit))

    def joined(spells: list[tuple[Panel, Counterfactual]]) -> pd.DataFrame:
        if len(spells) == 1:
            return _paths(*spells[0])
        once = merged([panel.calendar for panel, _ in spells])[1]
        return pd.concat([_paths(*spell) for spell in spells]).iloc[once]

    return {label: joined(spells) for label, spells in fits.items()}


def _paths(panel: Panel, fit: Counterfactual) -> pd.DataFrame:
    window = np.full(len(fit.y), "unused", dtype=object)
    for name in ("train", "weight", "anticipation", "carryover", "evaluate", "after"):
        window[getattr(fit.windows, name)] = name
    columns = {"observed": panel.y, "counterfactual": fit.counterfactual, "effect": fit.gaps}
    return pd.DataFrame({**columns, "window": window}, panel.labels())


def common_path(analysis: Analysis) -> pd.DataFrame | None:
    """The treated units' mean paths through their spells, if they all have the same ones."""
    frames = list(paths_by_unit(analysis).values())
    if not all(frame["window"].equals(frames[0]["window"]) for frame in frames):
        return None
    masses = [spells[0].panel.masses.sum() for spells in analysis.by_label.values()]
    columns = ["observed", "counterfactual", "effect"]
    mean = frames[0].copy()
    mean[columns] = np.average([frame[columns] for frame in frames], axis=0, weights=masses)
    return mean


def running(
    effects: Effects, cells: int, whole: Estimate, sums: np.ndarray | None = None
) -> Estimate:
    """The sum so far, by evaluated period. Its bounds grow as its error does to those of `whole`.

    The weights are scaled to count as `cells` in all. A log outcome brings `sums` of its own.
    """
    periods, sizes, means = np.unique(effects.period[effects.evaluated]), [], []
    for period in periods:
        so_far = effects.evaluated & (effects.period <= period)
        sizes.append(effects.mass[so_far].sum())
        means.append(effects.mean(so_far))
    counts = np.array(sizes) * cells / sizes[-1]
    values = counts * [mean.value for mean in means] if sums is None else sums
    errors = counts * [mean.se for mean in means]
    growth = errors / errors[-1] if 0 < errors[-1] < np.inf else np.ones(len(errors))

    def limits(alpha: float, side: int) -> Bounds:
        reach = np.subtract(whole.sided(side).bounds(alpha), whole.value)
        lower, upper = values + np.outer(reach, np.maximum(growth, 1e-300))
        return lower, upper

    return Estimate(values, Derived(limits), whole.side)


def cumulative(analysis: Analysis) -> Estimate:
    cells = len(analysis.evaluated_outcomes)
    return running(analysis.effects, cells, analysis.estimate.times(cells))


def event_study(analysis: Analysis) -> EventStudy:
    def before(case: Case) -> range:
        """The weighting window or, without one, the history's later half."""
        return case.fit.windows.weight or range(case.panel.start // 2, case.panel.start)

    effects = analysis.effects
    shown = effects.where(before) | effects.where(lambda c: range(c.panel.start, c.panel.stop))
    found = EventStudy(np.unique(effects.event_time[shown]), [], [])
    for time in found.times:
        cells = shown & (effects.event_time == time)
        found.means.append(effects.mean(cells))
        found.units.append(int(effects.units[cells].sum()))
    return found
