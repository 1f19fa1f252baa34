"""Which treated units are fitted together, and on which periods."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from synthlearn.analysis.case import Case
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.windows import Windows
from synthlearn.errors import SynthError, TooShort, plural
from synthlearn.inference.methods import inference_of
from synthlearn.inference.pooling import pooling
from synthlearn.panel.panel import Timing, group_name
from synthlearn.panel.source import Cohort, Source

ENOUGH_CONTROLS = 5  # a cohort is followed while this many have not adopted, or half of them


def windows_of(source: Source, cohort: Cohort, settings: Settings) -> Windows:
    who = group_name([source.units[j] for j in cohort.treated])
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
        return inference_of(settings).windows(timing, settings)
    except TooShort as error:
        lags = f" (Lags use up the first {plural(source.lost, 'period')}.)" if source.lost else ""
        raise TooShort(f"{error}{lags}") from None


def cohort_of(source: Source, case: Case) -> Cohort:
    panel = case.panel
    rows = source.calendar.keys.get_indexer(panel.calendar.keys)
    end = int(rows[panel.stop]) if panel.stop < len(rows) else None
    start = int(rows[0] - panel.event_times[0])
    return Cohort(panel.treated, rows, start, end, case.settings.anticipation)


@dataclass(eq=False)
class Grouping:
    holes: np.ndarray  # period by unit: where a treated unit has no outcome
    cohorts: list[Cohort] = field(default_factory=list)  # in order of date
    too_short: dict[int, SynthError] = field(default_factory=dict)  # why, by unit
    cut_short: list[int] = field(default_factory=list)  # followed only while controls remain
    only_controls: list[int] = field(default_factory=list)  # they adopt when none is left


def find_cohorts(source: Source, settings: Settings) -> Grouping:
    """Units with one start, one end and, if holes are skipped, the same holes are a cohort."""
    skip = settings.missing == "drop"
    starts, observed = source.starts, source.observed(with_lags=skip)
    found = Grouping(holes=~observed & np.isin(range(len(source.units)), list(starts)))
    skipped = found.holes & skip
    alike: dict[tuple[int, int, bytes], list[int]] = {}
    for j, start in starts.items():
        end = min((source.ends or {}).get(j, np.inf) - source.lost, len(observed))
        alike.setdefault((start, int(end), skipped[:, j].tobytes()), []).append(j)

    for (start, end, _), units in sorted(alike.items()):
        rows = np.flatnonzero(~skipped[:, units[0]])
        ends = end if end < len(observed) else None
        cohort = whole = Cohort(tuple(units), rows, start, ends, settings.anticipation)
        if source.formula.not_yet_treated:
            cohort = replace(
                whole, rows=rows[rows < _while_controls_remain(source, whole, settings)]
            )
            date = np.searchsorted(cohort.rows, start)
            nothing_left = 0 < date >= cohort.last - settings.carryover
            if nothing_left and len(cohort.rows) < len(rows):
                found.only_controls += units
                continue
            if cohort.last < whole.last:
                found.cut_short += units
        try:
            windows_of(source, cohort, settings)
            found.cohorts.append(cohort)
        except TooShort as error:
            found.too_short |= dict.fromkeys(units, error)
    return found


def _while_controls_remain(source: Source, cohort: Cohort, settings: Settings) -> int:
    """The row before which enough of the pool is still untreated."""

    def remaining(stop: int) -> int:
        return len(source.controls_until(stop, settings.anticipation))

    at_first = remaining(cohort.start + 1 + settings.carryover)
    enough = max(pooling(settings).fewest_controls, min(ENOUGH_CONTROLS, -(-at_first // 2)))
    stops = range(len(source.calendar), cohort.start, -1)
    return next((s for s in stops if remaining(s) >= enough), cohort.start)
