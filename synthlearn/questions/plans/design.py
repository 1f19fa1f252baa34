"""Choosing the treated units and the duration of an experiment.

The best of many sets always looks better than it is. So sets are chosen on the earlier part of the
history, and their detectable effects are measured by the real method on the rest.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.core.specify import specify
from synthlearn.data.grid import find_units
from synthlearn.data.leftovers import total_among
from synthlearn.data.lookalikes import copies_of_the_outcome
from synthlearn.data.panel import Panel
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import SynthError, listing, plural
from synthlearn.estimators.choice import estimator_of
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.trials.rounds import TREATED
from synthlearn.inference.case import Case
from synthlearn.languages import argument
from synthlearn.notes import Note, distinct
from synthlearn.parallel import one_thread, run_all
from synthlearn.questions.plans.brief import Brief
from synthlearn.questions.plans.history import doubts, on_percentages, untreated_rows, window
from synthlearn.questions.plans.screen import Screen, search

ASSESSED = 6  # designs that get the real method, over all durations
FEWEST_WINDOWS = 2  # held out; with fewer the history is too short for an honest promise
SCALE_WORTH = 4  # held-out windows that the method's own standard error counts as
# The best of the assessed designs is again partly lucky, and its error in a new window is larger.
# On real panels this margin takes the power at the promised effect from about 0.7 to over 0.8.
MARGIN = 1.2
# The screen's errors are in sample, and a detectable effect is about this many of them. Under a
# budget, each search corrects that by what the real method found in the one before.
FIRST_INFLATION, SEARCHES = 3.5, 4
WORST = 4  # a power of the cells' errors: near their maximum, but a gain in any cell still counts


class Design(NamedTuple):
    treated: tuple[int, ...]
    duration: int
    share: float
    mde: float  # in percent
    budget: float
    cells: tuple[tuple[int, ...], ...] = ()  # which of the treated each has, if there are several


@dataclass(frozen=True, eq=False)
class Designs:
    panel: Panel
    settings: Settings
    brief: Brief
    designs: list[Design]  # best first
    cut: int  # sets were chosen on the rows before it
    notes: list[Note]
    warning: Note | None = None  # from the checks of the best design's history

    def labels(self, design: Design) -> tuple[Any, ...]:
        """The treated units or, with several cells, a tuple of them for each."""
        cells = tuple(tuple(self.panel.units[j] for j in cell) for cell in design.cells)
        return cells or tuple(self.panel.units[j] for j in design.treated)


@dataclass(frozen=True, eq=False)
class _Market:
    """The history, with no unit treated yet."""

    panel: Panel
    units: np.ndarray  # in the data's order, so that labels move no result
    pool: np.ndarray  # which of them may be controls
    levels: np.ndarray  # each one's recent outcome, before any log
    cut: int
    total: int | None  # a unit of the panel that only sums the others, and is not among `units`

    def latest(
        self, cell: tuple[int, ...], treated: tuple[int, ...], duration: int, settings: Settings
    ) -> Case:
        """The analysis of one cell in the last window, had these units been treated in it."""
        controls = tuple(j for j in self.units[self.pool].tolist() if j not in treated)
        spec = Spec((replace(self.panel, treated=cell, controls=controls),), settings)
        return fit(window(spec, len(self.panel.calendar) - duration, duration), "att").case

    def lift(self, cell: np.ndarray, effect: float) -> float:
        """An effect on these places' mean, in the outcome as the formula has it, as a share."""
        scale = self.panel.scale
        return abs(scale.lift(effect) if scale.logged else effect / self.levels[cell].mean())

    def design(self, cells: list[np.ndarray], duration: int, lift: float, brief: Brief) -> Design:
        level = self.levels[np.concatenate(cells)].sum()
        cost = lift * level * duration * (brief.cost_per_outcome or np.nan)
        each = tuple(sorted(tuple(sorted(self.units[cell].tolist())) for cell in cells))
        treated, several = tuple(sorted(sum(each, ()))), each if len(each) > 1 else ()
        return Design(treated, duration, level / self.levels.sum(), 100 * lift, cost, several)


def find_designs(source: Source, settings: Settings, brief: Brief) -> Designs:
    market, notes = _market(source, settings, brief)
    brief = brief.within(len(market.units))
    forced, free = _candidates(market, brief)
    count = max(2, ASSESSED // len(brief.duration))
    designs: list[Design] = []
    for duration in brief.duration:
        tried: dict[tuple[int, ...], Design] = {}
        with one_thread():
            seen = estimator_of(settings).seen_by_learners(replace(market.panel, start=market.cut))
            Y = seen.outcomes[: market.cut]
            screen = Screen(Y[:, market.units], market.pool, duration, np.mean(brief.size))
        # The first search is blind to cost, so that a budget loses no design that it can afford.
        inflation = 0.0
        for _ in range(SEARCHES):
            judge = _judge(market, screen, brief, duration, inflation, free)
            sets = search(judge, forced, free, brief.size, brief.cells)
            sets = [chosen for chosen in sets if chosen not in tried][:count]
            shared = market, settings, brief, duration
            found = run_all(_assess, shared, sets, "Designs", settings.workers)
            tried |= dict(zip(sets, found, strict=True))
            if not found or not brief.budget:
                break
            costs = [design.budget / brief.budget for design in found]
            if (min(costs) if inflation else max(costs)) <= 1:
                break
            inflation = 1.25 * inflation * min(costs) if inflation else FIRST_INFLATION
        designs += tried.values()
    if not designs:
        raise SynthError(
            f"No set of {brief.size[0]} or more units leaves a control and stays within max_share. "
            "Lower size or cells, include or exclude fewer units, or raise max_share."
        )
    if brief.budget and (cheapest := min(design.budget for design in designs)) > brief.budget:
        raise SynthError(
            f"No design fits the budget: the cheapest found needs {np.ceil(cheapest):,.0f}. Raise "
            "the budget, or allow fewer units or a shorter duration."
        )
    designs = [design for design in designs if not design.budget > (brief.budget or np.inf)]
    designs.sort(key=lambda design: design.mde)
    with one_thread():
        treated, duration = designs[0].treated, designs[0].duration
        best = [
            market.latest(c, treated, duration, settings) for c in designs[0].cells or [treated]
        ]
    copies = [note for cell in best for note in copies_of_the_outcome(cell.panel, wide=False)]
    notes = distinct([*notes, *copies])
    warning = next(filter(None, (doubts(cell, "The best design is") for cell in best)), None)
    return Designs(market.panel, settings, brief, designs, market.cut, notes, warning)


def _cut(periods: int, longest: int) -> int:
    """How many periods choose the sets. The rest measure them."""
    return periods - max(longest, min(periods // 3, 6 * longest), min(periods // 2, 2 * longest))


def _market(source: Source, settings: Settings, brief: Brief) -> tuple[_Market, list[Note]]:
    source = source.under(settings.missing, settings.anticipation)
    rows, skipped = untreated_rows(source, settings)
    rows = rows[~source.unusable[rows].any(axis=1)]  # any unit may come to be treated
    periods, longest = len(rows), brief.duration[-1]
    cut, fewest = _cut(periods, longest), longest + 3 + settings.anticipation
    if cut < fewest:
        needed = bisect_left(range(2 * fewest), fewest, key=lambda n: _cut(n, longest))
        raise SynthError(
            f"{plural(periods, 'untreated period')} cannot hold one window of {longest} to choose "
            f"on and one to report from: {needed} are needed. "
            "Add history, or shorten duration."
        )
    stand_in = Cohort(tuple(source.starts), rows, rows[-brief.duration[0]])
    spec = specify(replace(source, pool=None), [stand_in], settings, skipped)
    (panel,) = spec.panels
    everyone = replace(panel, controls=(*panel.treated, *panel.controls))
    units, scale = everyone.ordered_controls(range(cut)), panel.scale
    if not scale.sums_before_log and source.formula.outcome.column is None:
        raise SynthError(
            f"A percentage of {panel.outcome} has no clear meaning. Use the column, or its log."
        )
    amounts = scale.amounts(panel.outcomes[:, units])
    place = total_among(amounts.T)
    total = None if place is None else int(units[place])
    units, levels = units[units != total], amounts[cut:, units != total].mean(axis=0)
    if (levels < 0).any() or not levels.any():
        raise SynthError(
            f"Shares and percentages need a positive outcome, and {panel.outcome} is not."
        )
    # The stand-in's copies matter only if it comes to be treated.
    copies = copies_of_the_outcome(panel, wide=False)
    notes = [*(note for note in spec.notes if note not in copies), *on_percentages(panel)]
    if total is not None and total in (source.pool or ()):
        name = panel.units[total]
        seen = f"{name} is the total of the other units, so it has no part in the designs or "
        seen += "their shares."
        advice = "Write ", argument("exclude", [name], "controls"), ", in the read-out too."
        notes.append(Note("total as control", seen, advice))
    if min(cut, periods - cut) < FEWEST_WINDOWS * longest:
        seen = (
            f"The history is too short for an honest promise: {periods} periods, where a duration "
            f"of {longest} needs {2 * FEWEST_WINDOWS * longest}. The detectable effects may be too "
            "small, and the read-out's interval too narrow."
        )
        notes.append(Note("short history", seen, "Add history, or shorten duration."))
    return _Market(panel, units, np.isin(units, source.pool or ()), levels, cut, total), notes


def _candidates(market: _Market, brief: Brief) -> tuple[list[int], np.ndarray]:
    """The places, among the market's units, of those that must be treated and those that may."""
    labels = [market.panel.units[j] for j in market.units]
    if market.total in (places := find_units(brief.include, market.panel.units)):
        raise SynthError("include names the total of the other units. Remove it.")
    wanted = [market.panel.units[j] for j in places]
    if lost := [label for label in wanted if label not in labels]:
        raise SynthError(
            f"include names {listing(lost)}, which missing='drop' left out for its holes. "
            "Supply them, or pass missing='interpolate'."
        )
    forced = sorted(set(map(labels.index, wanted)))
    barred = {market.panel.units[j] for j in find_units(brief.exclude, market.panel.units)}
    if both := [labels[j] for j in forced if labels[j] in barred]:
        raise SynthError(f"{listing(both)} is in both include and exclude. Remove it from one.")
    if len(forced) > brief.cells * brief.size[-1]:
        raise SynthError(f"include has {len(forced)} units, more than size allows. Raise size.")
    free = [
        j for j, x in enumerate(labels) if j not in forced and x not in barred and market.levels[j]
    ]
    return forced, np.array(free, dtype=int)


def _judge(
    market: _Market, screen: Screen, brief: Brief, duration: int, inflation: float, free: np.ndarray
) -> Any:
    """A set's screened error as a share. Those over the budget come after all that are within."""
    shares, base = market.levels / market.levels.sum(), market.panel.scale.unit
    smallest = np.append(0, np.sort(shares[free]).cumsum())

    def judge(sets: np.ndarray) -> np.ndarray:
        to_add = min(max(0, brief.cells * brief.size[0] - sets.shape[1]), len(free))
        allowed = shares[sets].sum(axis=1) + smallest[to_add] <= (brief.max_share or 1) + 1e-12
        allowed &= market.pool[sets].sum(axis=1) < market.pool.sum()
        losses, levels = np.full(len(sets), np.inf), market.levels[sets[allowed]]
        errors = screen.errors(sets[allowed], brief.cells)
        means = [levels[:, cell :: brief.cells].mean(axis=1) for cell in range(errors.shape[1])]
        errors = errors * base if base else errors / np.transpose(means)
        losses[allowed] = np.mean(errors**WORST, axis=1) ** (1 / WORST)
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
    """A design promises what its worst cell does."""
    market, settings, brief, duration = shared
    cells = [np.array(chosen[cell :: brief.cells]) for cell in range(brief.cells)]
    treated, lifts = tuple(market.units[list(chosen)].tolist()), []
    for cell in cells:
        case = market.latest(tuple(market.units[cell].tolist()), treated, duration, settings)
        lifts.append(market.lift(cell, _detectable(case, market.cut, brief)))
    return market.design(cells, duration, max(lifts), brief)


def _detectable(case: Case, cut: int, brief: Brief) -> float:
    """From the method's fit of the last window. Its trials of the set give the earlier ones."""
    last, settings = case.trial_fit(), case.settings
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
    effect = MARGIN * (stdtrit(last.df, brief.power) - stdtrit(last.df, level)) * real
    return float(effect * (settings.side or 1))
