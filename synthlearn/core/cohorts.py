"""Which treated units are fitted together, and on which periods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from synthlearn.data.panel import Panel, Timing, group_name
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import SynthError, TooShort, plural
from synthlearn.estimators.choice import estimator_of
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.windows import Windows
from synthlearn.inference.assignments import FEWEST_CONTROLS

ENOUGH_CONTROLS = 5  # a cohort is followed while this many have not adopted, or half of them
MOST_LOST = 0.5  # of a history, to keep controls: beyond that the periods are surely worth more


def windows_of(source: Source, cohort: Cohort, settings: Settings) -> Windows:
    who = group_name([source.units[j] for j in cohort.treated])
    try:
        return _windows(source, cohort, settings, who)
    except TooShort as error:
        if source.ignored is None:
            raise
        raise TooShort(f"{error} Or give fewer periods to ignore=.") from None


def _windows(source: Source, cohort: Cohort, settings: Settings, who: str) -> Windows:
    if cohort.first == 0:
        raise TooShort(
            f"There is no untreated period for the unit {who}, so its effect cannot be estimated. "
            f"Add earlier data{', or lower anticipation' if cohort.anticipation else ''}."
        )
    if np.searchsorted(cohort.rows, cohort.start) >= cohort.last:
        raise TooShort(f"There is no treated period with an outcome for {who}. Supply some.")
    calendar, event_times = source.calendar.take(cohort.rows), cohort.rows - cohort.start
    timing = Timing(calendar, cohort.first, cohort.last, who, event_times)
    try:
        return estimator_of(settings).windows(timing, settings)
    except TooShort as error:
        lags = f" (Lags use up the first {plural(source.lost, 'period')}.)" if source.lost else ""
        raise TooShort(f"{error}{lags}") from None


def cohort_of(source: Source, panel: Panel, settings: Settings) -> Cohort:
    rows = source.calendar.keys.get_indexer(panel.calendar.keys)
    end = int(rows[panel.stop]) if panel.stop < len(rows) else None
    start = int(rows[0] - panel.event_times[0])
    return Cohort(panel.treated, rows, start, end, settings.anticipation)


class Spell(NamedTuple):
    unit: int
    start: int


@dataclass(eq=False)
class Grouping:
    holes: np.ndarray  # period by unit: where a treated unit has no outcome
    cohorts: list[Cohort] = field(default_factory=list)  # in order of date
    too_short: dict[Spell, SynthError] = field(default_factory=dict)  # and why
    cut_short: list[Spell] = field(default_factory=list)  # followed only while controls remain
    only_controls: list[Spell] = field(default_factory=list)  # they adopt when none is left
    uncontrolled: set[int] = field(default_factory=set)  # skipped rows, which no control has
    unneeded: set[int] = field(
        default_factory=set
    )  # the same which some lack, and no estimate needs


def find_cohorts(source: Source, settings: Settings) -> Grouping:
    skip = settings.drops
    treated = np.isin(range(len(source.units)), list(source.starts))
    holes = ~source.observed(with_lags=skip) & ~source.unusable
    found = Grouping(holes=holes & treated)
    for whole in _alike(source, found.holes & skip, settings.anticipation):
        cohort, spells = whole, [Spell(unit, whole.start) for unit in whole.treated]
        if source.formula.not_yet_treated:
            rows = whole.rows[whole.rows < _while_controls_remain(source, whole, settings)]
            cohort, date = replace(whole, rows=rows), np.searchsorted(rows, whole.start)
            nothing_left = 0 < date >= cohort.last - settings.carryover
            if nothing_left and len(rows) < len(whole.rows):
                found.only_controls += spells
                continue
        cut_short, cohort = cohort.last < whole.last, shared_with_controls(source, cohort)
        skipped = (
            _lacked_by_controls(source, cohort, holes, settings.carryover) if skip else _Lacked()
        )
        cohort = replace(cohort, rows=np.setdiff1d(cohort.rows, [*skipped.by_all, *skipped.idle]))
        try:
            windows_of(source, cohort, settings)
        except TooShort as error:
            found.too_short |= dict.fromkeys(spells, error)
            continue
        found.cohorts.append(cohort)
        found.cut_short += spells * cut_short
        found.uncontrolled.update(skipped.by_all)
        found.unneeded.update(skipped.idle)
    return found


class _Lacked(NamedTuple):
    by_all: Sequence[int] = ()
    idle: Sequence[int] = ()  # neither trained on nor averaged, by a control that has the rest


def _lacked_by_controls(
    source: Source, cohort: Cohort, holes: np.ndarray, carryover: int
) -> _Lacked:
    """The rows that are not worth the controls that they would cost."""
    if not len(rows := cohort.rows):
        return _Lacked()
    lacks = holes[:, source.controls_until(rows[-1] + 1, cohort)][rows]
    by_all, idle = lacks.all(axis=1), np.arange(len(rows)) >= cohort.first
    evaluated = slice(np.searchsorted(rows, cohort.start + carryover), cohort.last)
    idle[evaluated] = False
    whole = ~lacks[~by_all & ~idle].any(axis=0)
    if by_all[evaluated].all() or not whole.any():  # skipping would not help
        return _Lacked()
    costly = idle & ~by_all & lacks[:, whole].any(axis=1)
    return _Lacked(rows[by_all].tolist(), rows[costly].tolist())


def _alike(source: Source, holes: np.ndarray, anticipation: int) -> Iterator[Cohort]:
    """Spells with one start, one end, one pool and the same rows are a cohort, in order of date.

    A spell's rows are its own, the untreated ones before it, and those until the next spell.
    """
    periods, alike = len(holes), dict[tuple[int, int, bytes, str], list[int]]()
    for unit in source.starts:
        spells, skipped = source.spells_of(unit), holes[:, unit].copy()
        for spell, following in zip_longest(spells, spells[1:]):
            unused = skipped.copy()
            if following:
                unused[max(spell.stop, following.start - anticipation) :] = True
            key = spell.start, spell.stop, unused.tobytes(), source.stratum(unit)
            alike.setdefault(key, []).append(unit)
            skipped[max(spell.start - anticipation, 0) : max(spell.stop, 0)] = True
    for (start, end, pattern, _), units in sorted(alike.items()):
        # What is ignored of one is skipped for all, so that a group stays one.
        rows = np.flatnonzero(
            ~np.frombuffer(pattern, bool) & ~source.unusable[:, units].any(axis=1)
        )
        yield Cohort(tuple(units), rows, start, end if end < periods else None, anticipation)


def shared_with_controls(source: Source, cohort: Cohort) -> Cohort:
    """The cohort without the untreated rows that are ignored of its controls.

    A control that would cost too many, or is ignored during treatment, is left out instead.
    """
    rows = cohort.rows
    if source.ignored is None or not len(rows):
        return cohort
    pool = source.controls_until(rows[-1] + 1, cohort)
    ignored = source.unusable[rows][:, pool]
    ignored = ignored[:, ~ignored[cohort.first : cohort.last].any(axis=0)]
    costs, lost = ignored[: cohort.first].sum(axis=0), np.zeros(len(rows), dtype=bool)
    for cost in np.unique(costs):  # the cheapest are always kept
        more = ignored[:, costs <= cost].any(axis=1)
        if cost > costs.min() and more[: cohort.first].sum() > MOST_LOST * cohort.first:
            break
        lost = more
    return replace(cohort, rows=rows[~lost])


def _while_controls_remain(source: Source, cohort: Cohort, settings: Settings) -> int:
    """The row before which enough of the pool is still untreated."""

    def remaining(stop: int) -> int:
        return len(source.controls_until(stop, cohort))

    at_first = remaining(cohort.start + 1 + settings.carryover)
    fewest = 1 if settings.by_trials else FEWEST_CONTROLS
    enough = max(fewest, min(ENOUGH_CONTROLS, -(-at_first // 2)))
    stops = range(len(source.calendar), cohort.start, -1)
    return next((s for s in stops if remaining(s) >= enough), cohort.start)
