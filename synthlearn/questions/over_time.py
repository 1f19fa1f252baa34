"""The effect period by period: its paths, and its running sums."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.core.effects import Effects
from synthlearn.data.calendar.periods import merged
from synthlearn.data.panel import Panel
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.inference.estimate import Bounds, Derived, Estimate

BASELINE_SHARE = 0.75  # an anchor gives every period some weight, so only the heaviest are named


class Paths(NamedTuple):
    """One unit's, or a group's, by period."""

    periods: pd.Index
    observed: np.ndarray
    counterfactual: np.ndarray
    effect: np.ndarray
    window: np.ndarray


def path_table(analysis: Analysis) -> pd.DataFrame:
    """By period or, with staggered dates, by unit and period."""
    by_unit = _paths_by_unit(analysis)
    paths = _stacked(list(by_unit.values()))
    index = paths.periods
    if analysis.staggered:
        units = pd.Index(list(by_unit), name="unit", tupleize_cols=False)
        places = np.repeat(np.arange(len(units)), [len(own.periods) for own in by_unit.values()])
        rows, periods = index.factorize()
        index = pd.MultiIndex([units, periods], [places, rows], names=["unit", index.name])
    return pd.DataFrame({name: getattr(paths, name) for name in Paths._fields[1:]}, index)


def _paths_by_unit(analysis: Analysis) -> dict[Any, Paths]:
    """A period comes from the unit's first fit that has it."""
    fits: dict[Any, list[tuple[Panel, Counterfactual]]] = {label: [] for label in analysis.by_label}
    for case in analysis.cases:
        for unit, fit in zip(case.units, case.unit_fits, strict=True):
            fits[unit.label].append((unit.panel, fit))

    def joined(spells: list[tuple[Panel, Counterfactual]]) -> Paths:
        if len(spells) == 1:
            return _paths(*spells[0])
        once = merged([panel.calendar for panel, _ in spells])[1]
        return Paths._make(each[once] for each in _stacked([_paths(*spell) for spell in spells]))

    return {label: joined(spells) for label, spells in fits.items()}


def _paths(panel: Panel, fit: Counterfactual) -> Paths:
    window = np.full(len(fit.y), "unused", dtype=object)
    for name in ("train", "weight", "anticipation", "carryover", "evaluate", "after"):
        window[getattr(fit.windows, name)] = name
    return Paths(panel.labels(), panel.y, fit.counterfactual, fit.gaps, window)


def _stacked(paths: list[Paths]) -> Paths:
    periods, *columns = zip(*paths, strict=True)
    return Paths(periods[0].append(list(periods[1:])), *map(np.concatenate, columns))


class SpellPath(NamedTuple):
    """The treated units' means, from the end of the spell before through this one."""

    periods: np.ndarray  # rows of the whole calendar
    observed: np.ndarray
    untreated: np.ndarray  # by this spell's own fit throughout, with any bias term
    evaluated: np.ndarray


def common_spells(analysis: Analysis) -> list[SpellPath] | None:
    """A path for each spell, if all treated units have the same ones. The last runs to the end."""
    first, *others = _paths_by_unit(analysis).values()
    if not all(
        o.periods.equals(first.periods) and (o.window == first.window).all() for o in others
    ):
        return None
    found, shown_until, place = [], -1, analysis.effects.calendar.keys.get_indexer
    for k, date in enumerate(analysis.by_date, 1):
        cases = [case for case in analysis.cases if case.panel.date == date]
        panel, masses = cases[0].panel, [case.panel.masses.sum() for case in cases]
        periods, stop = (
            place(panel.calendar.keys),
            panel.stop if k < len(analysis.by_date) else None,
        )
        rows = np.flatnonzero(periods[:stop] > shown_until)
        paths = [[c.panel.y[rows], c.fit.counterfactual[rows] + c.fit.bias] for c in cases]
        observed, untreated = np.average(paths, 0, masses)
        evaluated = periods[cases[0].fit.windows.evaluate]
        found.append(SpellPath(periods[rows], observed, untreated, evaluated))
        shown_until = periods[rows[-1]]
    return found


def baseline_times(analysis: Analysis) -> np.ndarray:
    """The times before adoption that mostly set the level from which the effect is measured.

    Without a bias term or weights on them, they are those that trained the learners.
    """
    parts = []
    for case, share in zip(analysis.cases, analysis.shares, strict=True):
        fit, weights = case.fit, case.fit.baseline_weights
        if weights is None:
            trained = fit.windows.pre if case.settings.refit else fit.windows.train
            weights = np.bincount(trained, minlength=len(fit.y)) / len(trained)
        parts.append(pd.Series(share * weights, case.panel.times_since))
    pooled = pd.concat(parts).groupby(level=0).sum()
    ordered = np.sort(pooled.to_numpy())[::-1]
    least = ordered[np.searchsorted(ordered.cumsum(), BASELINE_SHARE)]
    return pooled.index[pooled >= least * (1 - 1e-9)].to_numpy()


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


def cumulative_table(analysis: Analysis, alpha: float) -> pd.DataFrame:
    rows = cumulative(analysis).at(alpha)
    return pd.DataFrame(rows._asdict(), analysis.effects.evaluated_periods.labels)


def running_mean(analysis: Analysis) -> Estimate:
    """The mean effect so far, by evaluated period."""
    effects, sums = analysis.effects, cumulative(analysis)
    places = np.unique(effects.period[effects.evaluated], return_inverse=True)[1]
    masses = np.bincount(places, effects.mass[effects.evaluated]).cumsum()
    counts = masses / masses[-1] * len(analysis.evaluated_outcomes)

    def limits(alpha: float, side: int) -> Bounds:
        lower, upper = sums.sided(side).bounds(alpha)
        return lower / counts, upper / counts

    return Estimate(sums.value / counts, Derived(limits), sums.side)
