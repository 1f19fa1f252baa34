"""The history in which a design is sought, with what each unit is worth."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from synthlearn.core.call import Call
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.core.specify import specify
from synthlearn.data.columns import text
from synthlearn.data.grid import describe_cells, find_units
from synthlearn.data.leftovers import total_among
from synthlearn.data.lookalikes import copies_of_the_outcome
from synthlearn.data.panel import Panel
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import SynthError, listing, plural
from synthlearn.estimators.settings import Settings
from synthlearn.inference.case import Case
from synthlearn.languages import argument
from synthlearn.notes import Note
from synthlearn.questions.characteristics import columns_of, constant
from synthlearn.questions.plans.brief import Brief
from synthlearn.questions.plans.history import (
    is_plain_rate,
    on_percentages,
    untreated_rows,
    window,
)
from synthlearn.questions.plans.season import rows_before, same_season

FEWEST_WINDOWS = 2  # held out; with fewer the history is too short to plan reliably


class Levels(NamedTuple):
    """Each unit's means per period, over some of the history."""

    outcome: np.ndarray  # before any log
    volume: np.ndarray  # what a lift adds to: the same or, of a rate, its numerator
    weights: np.ndarray  # in a cell's mean, which are a ratio's denominators
    spend: np.ndarray  # NaN without such a column

    def mean(self, cells: np.ndarray) -> np.ndarray:
        """The outcome of a cell, or of each row's."""
        return np.asarray(np.average(self.outcome[cells], -1, self.weights[cells]))

    def in_season(self, season: Levels, base: Levels) -> Levels:
        """The season's outcomes, with these amounts moved as they did from `base` to it.

        The business may have grown since that season, and a channel may have begun.
        """

        def factor(later: np.ndarray, earlier: np.ndarray) -> float:
            return later.sum() / earlier.sum() if later.sum() > 0 < earlier.sum() else 1.0

        return season._replace(
            volume=self.volume * factor(season.volume, base.volume),
            spend=self.spend * factor(season.spend, base.spend),
        )


@dataclass(frozen=True, eq=False)
class Market:
    """No unit is treated yet. A *place* is an index into `units`."""

    panel: Panel
    units: np.ndarray  # in the data's order, so that labels move no result
    pool: np.ndarray  # which of them may be controls
    cut: int
    total: int | None  # a unit of the panel that only sums the others, and is not among `units`
    recent: Levels
    sizes: np.ndarray  # what shares and strata rest on
    seasons: dict[int, tuple[int, Levels]]  # by duration: the row a year before start, if any
    neighbours: np.ndarray | None  # place by place
    strata: Sequence[str] | None  # each one's value of the user's column

    def expected(self, duration: int) -> Levels:
        """In the test."""
        return self.seasons[duration][1] if duration in self.seasons else self.recent

    def controls(self, treated: Sequence[int]) -> np.ndarray:
        """A mask of the pool, without the treated places and their neighbours."""
        left = self.pool.copy()
        left[list(treated)] = False
        return left if self.neighbours is None else left & ~self.neighbours[list(treated)].any(0)

    def tried(
        self, cell: np.ndarray, treated: Sequence[int], rows: range, settings: Settings
    ) -> Case:
        """The analysis of one cell, had these places been treated in those rows."""
        own, controls = (tuple(self.units[x].tolist()) for x in (cell, self.controls(treated)))
        spec = Spec((replace(self.panel, treated=own, controls=controls),), settings)
        return fit(window(spec, rows.start, len(rows)), "att").case

    def latest(self, duration: int) -> range:
        return range(len(self.panel.calendar) - duration, len(self.panel.calendar))


def read_market(call: Call, settings: Settings, brief: Brief) -> tuple[Market, list[Note]]:
    source = call.source.under(settings.missing, settings.anticipation)
    rows, cut, skipped = _history(source, settings, brief)
    stand_in = Cohort(tuple(source.starts), rows, rows[-brief.duration[0]])
    spec = specify(replace(source, pool=None), [stand_in], settings, skipped)
    (panel,) = spec.panels
    everyone = replace(panel, controls=(*panel.treated, *panel.controls))
    units, scale = everyone.ordered_controls(range(cut)), panel.scale
    if not (scale.sums_before_log or source.formula.outcome.column or is_plain_rate(panel)):
        raise SynthError(
            f"A percentage of {panel.outcome} has no clear meaning. Use the column, or its log."
        )
    volumes = _volumes(source, panel, rows)
    place = total_among(volumes[:, units].T)
    total = None if place is None else int(units[place])
    units = units[units != total]
    spend = _spend(source, brief.spend, rows, units, settings)

    def levels(within: slice) -> Levels:
        exposure = None if panel.exposure is None else panel.exposure[within, units]
        return Levels(
            np.average(scale.amounts(panel.outcomes[within, units]), 0, exposure),
            np.nanmean(volumes[within, units], axis=0),
            np.ones(len(units)) if exposure is None else exposure.mean(axis=0),
            spend[within].mean(axis=0),
        )

    recent, seasons = levels(slice(cut, None)), {}
    if (recent.outcome < 0).any() or not recent.outcome.any():
        raise SynthError(
            f"Shares and percentages need a positive outcome, and {panel.outcome} is not."
        )
    # The stand-in's copies matter only if it comes to be treated.
    copies = copies_of_the_outcome(panel, wide=False)
    notes = [note for note in spec.notes if note not in copies]
    notes += [*on_percentages(panel), *_on_rates(panel, brief), *_on_history(len(rows), cut, brief)]
    notes += source.notes_on(filter(None, [brief.spend, brief.strata]))
    if total is not None and total in (source.pool or ()):
        name = panel.units[total]
        seen = f"{name} is the total of the other units, so it has no part in the designs or "
        seen += "their shares."
        advice = "Write ", argument("exclude", [name], "controls"), ", in the read-out too."
        notes.append(Note("total as control", seen, advice))
    for duration in brief.duration:
        earliest = _fewest(duration, settings)
        row, lacking = same_season(panel.calendar, brief.start, duration, earliest)
        notes += [lacking] if lacking else []
        if row is not None:
            latest = panel.calendar.labels[len(rows) - duration]
            then = same_season(panel.calendar, latest, duration, 0).row
            now = levels(slice(len(rows) - duration, None))
            base = now if then is None else levels(slice(then, then + duration))
            seasons[duration] = row, now.in_season(levels(slice(row, row + duration)), base)
    strata = None
    if brief.strata:
        data = columns_of(call, "strata=")
        strata = list(map(text, constant(data, brief.strata, source, units.tolist(), "strata=")))
    market = Market(
        panel,
        units,
        np.isin(units, source.pool or ()),
        cut,
        total,
        recent,
        sizes=np.ones(len(units)) if scale.rate == "by name" else recent.volume,
        seasons=seasons,
        neighbours=_neighbours(brief, panel, units),
        strata=strata,
    )
    return market, notes


def _history(
    source: Source, settings: Settings, brief: Brief
) -> tuple[np.ndarray, int, list[Note]]:
    """Its rows, and how many of them choose the sets. The rest measure them."""
    rows, skipped = untreated_rows(source, settings)
    rows = rows[~source.unusable[rows].any(axis=1)]  # any unit may come to be treated
    if brief.start is not None:
        rows = np.intersect1d(rows, rows_before(source.calendar, brief.start))
    longest = brief.duration[-1]
    cut, fewest = _cut(len(rows), longest), _fewest(longest, settings)
    if cut < fewest:
        needed = bisect_left(range(2 * fewest), fewest, key=lambda n: _cut(n, longest))
        raise SynthError(
            f"{plural(len(rows), 'untreated period')} cannot hold one window of {longest} to "
            f"choose the units on and another to measure their power on: {needed} are needed. "
            "Add history, or shorten duration."
        )
    return rows, cut, skipped


def _cut(periods: int, longest: int) -> int:
    return periods - max(longest, min(periods // 3, 6 * longest), min(periods // 2, 2 * longest))


def _fewest(duration: int, settings: Settings) -> int:
    """Periods to learn from."""
    return duration + 3 + settings.anticipation


def _on_history(periods: int, cut: int, brief: Brief) -> list[Note]:
    if min(cut, periods - cut) >= FEWEST_WINDOWS * (longest := brief.duration[-1]):
        return []
    seen = (
        f"The history is too short to plan reliably: {periods} periods, where a duration "
        f"of {longest} needs {2 * FEWEST_WINDOWS * longest}. The detectable effects may be too "
        "small, and the read-out's interval too narrow."
    )
    return [Note("short history", seen, "Add history, or shorten duration.")]


def _volumes(source: Source, panel: Panel, rows: np.ndarray) -> np.ndarray:
    if panel.exposure is not None:
        return np.asarray(panel.outcomes * panel.exposure)
    if panel.scale.rate == "by formula":
        return np.asarray(source.column(source.formula.outcome.columns[0])[source.lost :][rows])
    return np.asarray(panel.scale.amounts(panel.outcomes))


def _on_rates(panel: Panel, brief: Brief) -> list[Note]:
    if panel.scale.rate != "by name":
        return []
    seen = f"{panel.outcome} has the name of a rate, so each unit has an equal share."
    seen += " A cost or a return per unit of a rate means little." * brief.costed
    advice = (
        "Plan with ratio() of the two counts behind it. If it is an amount that adds up, write it "
        "inside plain()."
    )
    return [Note("percentages", seen, advice)]


def _spend(
    source: Source, name: str | None, rows: np.ndarray, units: np.ndarray, settings: Settings
) -> np.ndarray:
    if name is None:
        return np.full((len(rows), len(units)), np.nan)
    values = source.amounts_in(name, settings.missing)[rows][:, units]
    if (holes := ~np.isfinite(values)).any():
        where = describe_cells(holes, source.calendar.take(rows), [source.units[j] for j in units])
        raise SynthError(f"spend={name!r} is missing for {where}. Supply it, as 0 if it was none.")
    if (values.mean(axis=0) < 0).any() or not values.any():
        raise SynthError(
            f"spend={name!r} has no positive level in the history. For a new channel, cost the "
            "plan with cost_per_outcome=."
        )
    return np.asarray(values)


def _neighbours(brief: Brief, panel: Panel, units: np.ndarray) -> np.ndarray | None:
    if not brief.apart:
        return None
    first, second = (find_units(side, panel.units) for side in zip(*brief.apart, strict=True))
    near = np.zeros((len(panel.units),) * 2, dtype=bool)
    near[first, second] = near[second, first] = True
    return near[np.ix_(units, units)]


def candidates(market: Market, brief: Brief) -> tuple[list[int], np.ndarray]:
    """The places of the units that must be treated, and of those that may."""
    labels = [market.panel.units[j] for j in market.units]
    if market.total in (places := find_units(brief.include, market.panel.units)):
        raise SynthError("include names the total of the other units. Remove it.")
    wanted = [market.panel.units[j] for j in places]
    if lost := [label for label in wanted if label not in labels]:
        raise SynthError(
            f"include names {listing(lost)}, which missing='drop' left out for missing data. "
            "Supply them, or pass missing='interpolate'."
        )
    forced = sorted(set(map(labels.index, wanted)))
    barred = {market.panel.units[j] for j in find_units(brief.exclude, market.panel.units)}
    if both := [labels[j] for j in forced if labels[j] in barred]:
        raise SynthError(f"{listing(both)} is in both include and exclude. Remove it from one.")
    if len(forced) > brief.cells * brief.size[-1]:
        raise SynthError(f"include has {len(forced)} units, more than size allows. Raise size.")
    free = [
        j
        for j, label in enumerate(labels)
        if j not in forced and label not in barred and market.recent.outcome[j]
    ]
    return forced, np.array(free, dtype=int)
