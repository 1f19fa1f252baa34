"""Choosing the treated units and the duration of an experiment.

The best of many sets always looks better than it is. So sets are chosen on the earlier part of the
history, and their detectable effects are measured by the real method on the rest.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from synthlearn.core.call import Call
from synthlearn.data.lookalikes import copies_of_the_outcome
from synthlearn.data.panel import Panel
from synthlearn.data.treatment.assignment import CONTROL, EXCLUDED, TREATED_ARM
from synthlearn.errors import SynthError
from synthlearn.estimators.choice import estimator_of
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.trials.rounds import TREATED
from synthlearn.inference.case import Case
from synthlearn.notes import Note, distinct
from synthlearn.parallel import one_thread, run_all
from synthlearn.questions.plans.brief import Brief
from synthlearn.questions.plans.draw import drawn, stratify
from synthlearn.questions.plans.history import doubts
from synthlearn.questions.plans.market import Market, candidates, read_market
from synthlearn.questions.plans.screen import OVER_BUDGET, Screen, search, varied
from synthlearn.questions.representation import represented

ASSESSED = 6  # designs that get the real method, over all durations
SCALE_WORTH = 4  # held-out windows that the method's own standard error counts as
# The best of the assessed designs is again partly lucky, and its error in a new window is larger.
# On real panels this margin takes the power at the promised effect from about 0.7 to over 0.8.
# Designs that overlap share their luck, so the best of those needs less.
MARGIN, OVERLAPPING_MARGIN = 1.25, 1.2
# The screen's errors are in sample, and a detectable effect is about this many of them. Under a
# budget, each search corrects that by what the real method found in the one before.
FIRST_INFLATION, SEARCHES = 3.5, 4
WORST = 4  # a power of the cells' errors: near their maximum, but a gain in any cell still counts

Places = tuple[int, ...]  # of a set's units in the market. Its cells take turns


class Design(NamedTuple):
    treated: tuple[int, ...]
    duration: int
    share: float
    mde: float  # in percent
    budget: float
    cells: tuple[tuple[int, ...], ...] = ()  # which of the treated each has, if there are several
    represents: float = np.nan  # the worst cell's
    spend: float = np.nan  # what the treated would usually spend in the test
    detectable_return: float = np.nan  # on stopping or doubling that


@dataclass(frozen=True, eq=False)
class Designs:
    panel: Panel
    settings: Settings
    brief: Brief
    designs: list[Design]  # best first
    cut: int  # sets were chosen on the rows before it
    notes: list[Note]
    warning: Note | None = None  # from the checks of the best design's history
    sheets: Sequence[pd.DataFrame] = ()  # each design's assignment
    season: range | None = None  # the rows of the test's season, in an earlier year

    def labels(self, design: Design) -> tuple[Any, ...]:
        """The treated units or, with several cells, a tuple of them for each."""
        cells = tuple(tuple(self.panel.units[j] for j in cell) for cell in design.cells)
        return cells or tuple(self.panel.units[j] for j in design.treated)


@dataclass(frozen=True, eq=False)
class _Search:
    market: Market
    settings: Settings
    brief: Brief
    forced: list[int]
    free: np.ndarray

    @property
    def overlapping(self) -> bool:
        """The panel method's plans stay as they were released, with runners-up that are alike."""
        return self.settings.method == "panel" and self.brief.as_released


def find_designs(call: Call, settings: Settings, brief: Brief) -> Designs:
    market, notes = read_market(call, settings, brief)
    brief = brief.within(len(market.units))
    scope = _Search(market, settings, brief, *candidates(market, brief))
    found = [pair for duration in brief.duration for pair in _of_duration(scope, duration).items()]
    if not found:
        raise SynthError(
            f"No set of {brief.size[0]} or more units leaves a control and stays within max_share. "
            "Lower size or cells, include or exclude fewer units, or raise max_share."
            + " Or give fewer pairs in apart."
            * bool(brief.apart)
        )
    if brief.budget and (cheapest := min(design.budget for _, design in found)) > brief.budget:
        raise SynthError(
            f"No design fits the budget: the cheapest found needs {np.ceil(cheapest):,.0f}. Raise "
            "the budget, or allow fewer units or a shorter duration."
        )
    found = [pair for pair in found if not pair[1].budget > (brief.budget or np.inf)]
    found.sort(key=lambda pair: pair[1].mde)
    chosen, rows = found[0][0], market.latest(found[0][1].duration)
    with one_thread():
        best = [market.tried(np.array(c), chosen, rows, settings) for c in _cells(scope, chosen)]
    copies = [note for cell in best for note in copies_of_the_outcome(cell.panel, wide=False)]
    warning = next(filter(None, (doubts(cell, "The best design is") for cell in best)), None)
    seasons = [range(row, row + duration) for duration, (row, _) in market.seasons.items()]
    return Designs(
        market.panel,
        settings,
        brief,
        [design for _, design in found],
        market.cut,
        distinct([*notes, *copies]),
        warning,
        [_sheet(scope, *pair) for pair in found],
        max(seasons, key=len, default=None),
    )


def _of_duration(scope: _Search, duration: int) -> dict[Places, Design]:
    market, settings, brief = scope.market, scope.settings, scope.brief
    with one_thread():
        seen = estimator_of(settings).seen_by_learners(replace(market.panel, start=market.cut))
        Y = seen.outcomes[: market.cut]
        screen = Screen(Y[:, market.units], market.pool, duration, np.mean(brief.size))
    # The first search is blind to cost, so that a budget loses no design that it can afford.
    tried, inflation = dict[Places, Design](), 0.0
    count, random = max(2, ASSESSED // len(brief.duration)), [settings.seed, duration]
    for _ in range(SEARCHES):
        judge = _judge(scope, screen, duration, inflation)
        sets = _sets(scope, judge, count, np.random.default_rng(random))
        new = list(islice((s for s in sets if s not in tried and market.controls(s).any()), count))
        found = run_all(_assess, (scope, duration), new, "Designs", settings.workers)
        tried |= dict(zip(new, found, strict=True))
        if not found or not brief.budget:
            break
        costs = [design.budget / brief.budget for design in found]
        if (min(costs) if inflation else max(costs)) <= 1:
            break
        inflation = 1.25 * inflation * min(costs) if inflation else FIRST_INFLATION
    return tried


def _sets(
    scope: _Search,
    judge: Callable[[np.ndarray], np.ndarray],
    count: int,
    random: np.random.Generator,
) -> Iterable[Places]:
    brief = scope.brief
    if brief.drawn:
        return drawn(judge, scope.market, brief, scope.forced, scope.free, count, random)
    find = search if scope.overlapping else varied
    return find(judge, scope.forced, scope.free, brief.size, brief.cells)


def _judge(
    scope: _Search, screen: Screen, duration: int, inflation: float
) -> Callable[[np.ndarray], np.ndarray]:
    """A set's screened error as a share. Those over the budget come after all that are within."""
    market, brief, free = scope.market, scope.brief, scope.free
    shares, base = market.sizes / market.sizes.sum(), market.panel.scale.unit
    smallest, expected = np.append(0, np.sort(shares[free]).cumsum()), market.expected(duration)
    weights = market.recent.weights if market.panel.scale.pooled else None

    def judge(sets: np.ndarray) -> np.ndarray:
        to_add = min(max(0, brief.cells * brief.size[0] - sets.shape[1]), len(free))
        allowed = shares[sets].sum(axis=1) + smallest[to_add] <= (brief.max_share or 1) + 1e-12
        allowed &= market.pool[sets].sum(axis=1) < market.pool.sum()
        if market.neighbours is not None and brief.cells > 1:
            cell = np.arange(sets.shape[1]) % brief.cells
            first, second = np.nonzero(cell[:, None] < cell)
            allowed &= ~market.neighbours[sets[:, first], sets[:, second]].any(axis=1)
        losses, sets = np.full(len(sets), np.inf), sets[allowed]
        if not len(sets):
            return losses
        errors = screen.errors(sets, brief.cells, weights)
        means = [market.recent.mean(sets[:, k :: brief.cells]) for k in range(errors.shape[1])]
        errors = errors * base if base else errors / np.transpose(means)
        found = np.mean(errors**WORST, axis=1) ** (1 / WORST)
        if brief.budget and inflation:
            costs = duration * expected.spend[sets].sum(axis=1)
            if price := brief.cost_per_outcome:
                costs = inflation * found * expected.volume[sets].sum(axis=1) * duration * price
            found = np.where(costs > brief.budget, OVER_BUDGET * costs / brief.budget, found)
        losses[allowed] = found
        return losses

    return judge


def _cells(scope: _Search, chosen: Places) -> list[list[int]]:
    """Each one's places, in the order of their units."""
    cells, units = scope.brief.cells, scope.market.units
    each = (sorted(chosen[cell::cells], key=units.__getitem__) for cell in range(cells))
    return sorted(each, key=lambda cell: units[cell[0]])


def _assess(shared: tuple[_Search, int], chosen: Places) -> Design:
    """A design promises what its worst cell does, in the worse of its seasons."""
    (scope, duration), lifts = shared, []
    market, brief, scale = scope.market, scope.brief, scope.market.panel.scale
    windows = [(market.latest(duration), market.recent)]
    if duration in market.seasons:
        row, levels = market.seasons[duration]
        windows.append((range(row, row + duration), levels))
    for cell in (np.array(chosen[k :: brief.cells]) for k in range(brief.cells)):
        for rows, levels in windows:
            case = market.tried(cell, chosen, rows, scope.settings)
            effect, level = _detectable(case, scope), levels.mean(cell)
            lifts.append(abs(scale.lift(effect) if scale.logged else effect / (level or np.nan)))
    lift, places, cells = float(np.nanmax(lifts)), list(chosen), _cells(scope, chosen)
    spend = duration * market.expected(duration).spend[places].sum()
    gain = lift * duration * market.expected(duration).volume[places].sum()
    return Design(
        treated=tuple(sorted(market.units[places].tolist())),
        duration=duration,
        share=market.sizes[places].sum() / market.sizes.sum(),
        mde=100 * lift,
        budget=gain * brief.cost_per_outcome if brief.cost_per_outcome else spend,
        cells=tuple(tuple(market.units[c].tolist()) for c in cells) if brief.cells > 1 else (),
        represents=min(represented(market.sizes, np.array(cell)) for cell in cells),
        spend=spend,
        detectable_return=gain / spend if spend else np.inf,
    )


def _detectable(case: Case, scope: _Search) -> float:
    """From the method's fit of a window. Its trials of the set give the earlier ones."""
    last, settings, brief, cut = case.trial_fit(), case.settings, scope.brief, scope.market.cut
    trials, skipped = last.trials, settings.anticipation + settings.carryover
    unseen = (trials.units == TREATED) & (trials.origins >= cut)
    errors = [
        last.att,
        *(trials.errors[unseen, skipped:].mean(axis=1) * trials.scales[unseen]),
    ]
    se = last.mean_se(last.windows.evaluate)
    tails = last.tuning.tails
    shown = np.sum(np.square(errors)) * (tails - 2) / tails  # as the scale of a t
    real = max(se, np.sqrt((SCALE_WORTH * se**2 + shown) / (SCALE_WORTH + len(errors))))
    level = brief.alpha / (2 - abs(settings.side))
    margin = OVERLAPPING_MARGIN if scope.overlapping else MARGIN
    effect = margin * (stdtrit(last.df, brief.power) - stdtrit(last.df, level)) * real
    return float(effect * (settings.side or 1))


def _sheet(scope: _Search, chosen: Places, design: Design) -> pd.DataFrame:
    market, brief, places = scope.market, scope.brief, list(chosen)
    arms = np.where(market.controls(chosen), CONTROL, EXCLUDED).astype(object)
    for k, cell in enumerate(_cells(scope, chosen), 1):
        arms[cell] = f"cell {k}" if brief.cells > 1 else TREATED_ARM
    strata = ["all"] * len(arms)
    if brief.drawn:
        strata = stratify(market, brief, scope.forced, scope.free, len(chosen) // brief.cells).names
    expected, budgets = market.expected(design.duration), np.zeros(len(arms))
    split = (expected.volume if brief.cost_per_outcome else expected.spend)[places]
    budgets[places] = design.budget * split / (split.sum() or 1)
    sheet = pd.DataFrame({"arm": arms, "stratum": strata, "budget": budgets}, market.units)
    sheet = sheet.reindex(range(len(market.panel.units)))  # with any that had holes, or is a total
    sheet = sheet.fillna({"arm": EXCLUDED, "stratum": "none" if brief.drawn else "all"})
    sheet["budget"] = sheet["budget"].fillna(0) if brief.costed else np.nan
    sheet.insert(0, "unit", list(market.panel.units))
    return sheet.reset_index(drop=True)
