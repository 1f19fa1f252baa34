"""Choosing the treated units and the duration of an experiment.

The best of many sets always looks better than it is. So sets are chosen on the earlier part of the
history, and their detectable effects are measured by the panel method on the rest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from synthlearn.analysis.run import build_panel
from synthlearn.analysis.totals import log_base
from synthlearn.ensemble.panel_method.adjustment import adjust
from synthlearn.ensemble.panel_method.estimate import estimate_panel
from synthlearn.ensemble.panel_method.rounds import TREATED
from synthlearn.ensemble.panel_method.tuning import PANEL
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError, listing, plural
from synthlearn.panel.grid import find_units
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Cohort, Source
from synthlearn.parallel import one_thread, run_all
from synthlearn.planning.brief import Brief
from synthlearn.planning.power import untreated_rows
from synthlearn.planning.screen import Screen, search

ASSESSED = 6  # designs that get the real method, over all durations
FEWEST_WINDOWS = 2  # held out; with fewer the history is too short for an honest promise
SCALE_WORTH = 4  # held-out windows that the method's own standard error counts as


class Design(NamedTuple):
    treated: tuple[int, ...]
    duration: int
    share: float
    mde: float  # in percent
    budget: float


@dataclass(frozen=True, eq=False)
class Designs:
    panel: Panel
    settings: Settings
    brief: Brief
    designs: list[Design]  # best first
    cut: int  # sets were chosen on the rows before it
    notes: list[str]

    def labels(self, design: Design) -> tuple[Any, ...]:
        return tuple(self.panel.units[j] for j in design.treated)


@dataclass(frozen=True, eq=False)
class _Market:
    """The history, with no unit treated yet."""

    panel: Panel
    units: np.ndarray  # in the data's order, so that labels move no result
    pool: np.ndarray  # which of them may be controls
    levels: np.ndarray  # each one's recent outcome, before any log
    cut: int

    def design(self, chosen: tuple[int, ...], duration: int, effect: float, brief: Brief) -> Design:
        """From the detectable effect on the units' mean, in the outcome as the formula has it."""
        levels, base = self.levels[list(chosen)], log_base(self.panel)
        lift = abs(np.expm1(base * effect)) if base else abs(effect) / levels.mean()
        cost = lift * levels.sum() * duration * (brief.cost_per_outcome or np.nan)
        treated = tuple(sorted(self.units[list(chosen)].tolist()))
        return Design(treated, duration, levels.sum() / self.levels.sum(), 100 * lift, cost)


def find_designs(source: Source, settings: Settings, brief: Brief) -> Designs:
    market, notes = _market(source, settings, brief)
    forced, free = _candidates(market, brief)
    count = max(2, ASSESSED // len(brief.duration))
    designs: list[Design] = []
    for duration in brief.duration:
        tried: dict[tuple[int, ...], Design] = {}
        with one_thread():
            Y = adjust(replace(market.panel, start=market.cut), PANEL).panel.outcomes[: market.cut]
            screen = Screen(Y[:, market.units], market.pool, duration, np.mean(brief.size))
        # The screen's errors are in sample. Under a budget, the real method says by how much.
        inflation = 3.5
        for _ in range(3):
            judge = _judge(market, screen, brief, duration, inflation, free)
            sets = [s for s in search(judge, forced, free, brief.size) if s not in tried][:count]
            shared = market, settings, brief, duration
            found = run_all(_assess, shared, sets, "Designs", settings.workers)
            tried |= dict(zip(sets, found, strict=True))
            if not found or not brief.budget or min(d.budget for d in found) <= brief.budget:
                break
            inflation *= 1.25 * min(design.budget for design in found) / brief.budget
        designs += tried.values()
    if not designs:
        raise SynthError(
            f"No set of {brief.size[0]} or more units leaves a control and stays within max_share. "
            "Lower size, include fewer units, or raise max_share."
        )
    if brief.budget and (cheapest := min(design.budget for design in designs)) > brief.budget:
        raise SynthError(
            f"No design fits the budget: the cheapest found needs {np.ceil(cheapest):,.0f}. Raise "
            "the budget, or allow fewer units or a shorter duration."
        )
    designs = [design for design in designs if not design.budget > (brief.budget or np.inf)]
    designs.sort(key=lambda design: design.mde)
    return Designs(market.panel, settings, brief, designs, market.cut, notes)


def _market(source: Source, settings: Settings, brief: Brief) -> tuple[_Market, list[str]]:
    if settings.missing == "zero":
        source = source.zero_filled()
    rows, skipped = untreated_rows(source, settings)
    periods, longest = len(rows), brief.duration[-1]
    cut = periods - max(longest, min(periods // 3, 6 * longest), min(periods // 2, 2 * longest))
    if cut < longest + 3:
        raise SynthError(
            f"{plural(periods, 'untreated period')} cannot hold one window of {longest} to choose "
            f"on and one to report from: {2 * longest + 6} are needed. Add history, or "
            "shorten duration."
        )
    stand_in = Cohort(tuple(source.starts), rows, rows[-brief.duration[0]])
    panel, notes = build_panel(replace(source, pool=None), stand_in, settings)
    everyone = replace(panel, controls=(*panel.treated, *panel.controls))
    units, base = everyone.ordered_controls(range(cut)), log_base(panel)
    if np.isnan(base or 0) or (base is None and source.formula.outcome.column is None):
        raise SynthError(
            f"A percentage of {panel.outcome} has no clear meaning. Use the column, or its log."
        )
    recent = panel.outcomes[cut:, units]
    levels = (np.exp(base * recent) if base else recent).mean(axis=0)
    if (levels < 0).any() or not levels.any():
        raise SynthError(
            f"Shares and percentages need a positive outcome, and {panel.outcome} is not."
        )
    notes = [*source.notes, *skipped, *notes]
    if min(cut, periods - cut) < FEWEST_WINDOWS * longest:
        notes.append(
            f"The history is too short for an honest promise: {periods} periods, where a duration "
            f"of {longest} needs {2 * FEWEST_WINDOWS * longest}. The detectable effects may be too "
            "small, and the read-out's interval too narrow. Add history, or shorten duration."
        )
    return _Market(panel, units, np.isin(units, source.pool or ()), levels, cut), notes


def _candidates(market: _Market, brief: Brief) -> tuple[list[int], np.ndarray]:
    """The places, among the market's units, of those that must be treated and those that may."""
    labels = [market.panel.units[j] for j in market.units]
    wanted = [market.panel.units[j] for j in find_units(brief.include, market.panel.units)]
    if lost := [label for label in wanted if label not in labels]:
        raise SynthError(
            f"include names {listing(lost)}, which missing='drop' left out for its holes. "
            "Supply them, or pass missing='interpolate'."
        )
    forced = sorted(set(map(labels.index, wanted)))
    barred = {market.panel.units[j] for j in find_units(brief.exclude, market.panel.units)}
    if both := [labels[j] for j in forced if labels[j] in barred]:
        raise SynthError(f"{listing(both)} is in both include and exclude. Remove it from one.")
    if len(forced) > brief.size[-1]:
        raise SynthError(f"include has {len(forced)} units, more than size allows. Raise size.")
    free = [
        j for j, x in enumerate(labels) if j not in forced and x not in barred and market.levels[j]
    ]
    return forced, np.array(free, dtype=int)


def _judge(
    market: _Market, screen: Screen, brief: Brief, duration: int, inflation: float, free: np.ndarray
) -> Any:
    """A set's screened error as a share. Those over the budget come after all that are within."""
    shares, base = market.levels / market.levels.sum(), log_base(market.panel)
    smallest = np.append(0, np.sort(shares[free]).cumsum())

    def judge(sets: np.ndarray) -> np.ndarray:
        to_add = min(max(0, brief.size[0] - sets.shape[1]), len(free))
        allowed = shares[sets].sum(axis=1) + smallest[to_add] <= (brief.max_share or 1) + 1e-12
        allowed &= market.pool[sets].sum(axis=1) < market.pool.sum()
        losses, levels = np.full(len(sets), np.inf), market.levels[sets[allowed]]
        errors = screen.errors(sets[allowed])
        losses[allowed] = errors * base if base else errors / levels.mean(axis=1)
        if brief.budget and brief.cost_per_outcome:
            costs = (
                inflation * losses[allowed] * levels.sum(axis=1) * duration * brief.cost_per_outcome
            )
            losses[allowed] = np.where(
                costs > brief.budget, 1e6 * costs / brief.budget, losses[allowed]
            )
        return losses

    return judge


def _assess(shared: tuple[_Market, Settings, Brief, int], chosen: tuple[int, ...]) -> Design:
    """Run the panel method on the last window. Its trials of the set give the earlier ones."""
    market, settings, brief, duration = shared
    treated = tuple(market.units[list(chosen)].tolist())
    controls = tuple(j for j in market.units[market.pool].tolist() if j not in treated)
    start = len(market.panel.calendar) - duration
    panel = replace(market.panel, treated=treated, controls=controls, start=start)
    (fit,) = estimate_panel(panel, settings, PANEL)
    trials = fit.trials
    unseen = (trials.units == TREATED) & (trials.origins >= market.cut)
    errors = [
        fit.att,
        *(trials.errors[unseen, settings.carryover :].mean(axis=1) * trials.scales[unseen]),
    ]
    se = fit.mean_se(fit.windows.evaluate)
    tails = fit.tuning.tails
    shown = np.sum(np.square(errors)) * (tails - 2) / tails  # as the scale of a t
    real = max(se, np.sqrt((SCALE_WORTH * se**2 + shown) / (SCALE_WORTH + len(errors))))
    level = brief.alpha / (2 - abs(settings.side))
    effect = (stdtrit(fit.df, brief.power) - stdtrit(fit.df, level)) * real
    return market.design(chosen, duration, effect * (settings.side or 1), brief)
