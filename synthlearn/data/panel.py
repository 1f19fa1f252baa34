"""The Panel: clean matrices, and which unit is treated when."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.predictors import Predictor, known_from
from synthlearn.data.scale import Scale


@dataclass(frozen=True, eq=False)
class Covariate:
    name: str
    values: np.ndarray  # period by unit, or one column if common; a dropped series is NaN
    scope: Literal["all", "own", "controls", "common"]
    reads: frozenset[int] = frozenset()  # in wide data, the units whose outcomes it is made from
    source: str = ""  # the formula's term
    one_of_several: bool = False  # columns that the term gives

    @property
    def term(self) -> str:
        return self.source if self.one_of_several else self.name


class Timing(NamedTuple):
    """What decides the windows."""

    calendar: Calendar
    start: int
    stop: int
    treated_name: str
    event_times: np.ndarray

    @property
    def anticipates(self) -> bool:
        return bool(self.event_times[self.start] < 0)


@dataclass(frozen=True, eq=False)
class Panel:
    calendar: Calendar
    units: Sequence[Any]
    outcome: str
    scale: Scale
    outcomes: np.ndarray  # period by unit
    covariates: tuple[Covariate, ...]
    treated: tuple[int, ...]  # several are analysed as their average
    controls: tuple[int, ...]
    start: int  # the first treated row, or the first that may anticipate treatment
    end: int | None = None  # the row after the last treated one, if treatment ends
    unit_weights: Mapping[int, float] | None = None  # of the treated units
    # The date and each row's time since then, unless `start` is the date and no row lacks.
    adopted: tuple[str, np.ndarray] | None = None
    ticks: np.ndarray | None = None  # each row's place in the whole calendar, if any is skipped
    ignored: tuple[str, ...] = ()  # the spans that ignore= kept out, in words
    predictors: Mapping[str, Sequence[Predictor]] | None = None  # by learner; rows are ticks
    elapsed: np.ndarray | None = None  # the whole calendar's, if it has gaps
    clusters: Sequence[str] | None = None  # each unit's, if some share their shocks
    exposure: np.ndarray | None = None  # a ratio's denominator, which weights each outcome

    @cached_property
    def y(self) -> np.ndarray:
        return self.mean_of(self.outcomes, self.treated)

    @property
    def stop(self) -> int:
        """The row after the last treated one."""
        return len(self.calendar) if self.end is None else min(self.end, len(self.calendar))

    @property
    def timing(self) -> Timing:
        return Timing(self.calendar, self.start, self.stop, self.treated_name, self.event_times)

    @property
    def date(self) -> str:
        return self.adopted[0] if self.adopted else self.calendar.name(self.start)

    @cached_property
    def event_times(self) -> np.ndarray:
        """Each row's distance from the date in periods of the data, which windows are cut by."""
        count = len(self.calendar)
        return self.adopted[1][:count] if self.adopted else np.arange(count) - self.start

    @cached_property
    def times_since(self) -> np.ndarray:
        """The same by the calendar, for the reader: a period that no unit has counts too."""
        if self.elapsed is None:
            return self.event_times
        rows = np.arange(len(self.calendar)) if self.ticks is None else self.ticks
        return self.elapsed[rows] - self.elapsed[rows[self.start] - self.event_times[self.start]]

    @cached_property
    def places(self) -> np.ndarray:
        """Each row's distance from the first, counting the periods that are skipped."""
        return np.arange(len(self.calendar)) if self.ticks is None else self.ticks - self.ticks[0]

    @cached_property
    def masses(self) -> np.ndarray:
        """Each treated unit's weight."""
        return self._masses_of(self.treated)

    def _masses_of(self, group: Sequence[int]) -> np.ndarray:
        if self.exposure is not None:
            return np.asarray(self.exposure[: self.start, group].mean(axis=0))
        return np.array([(self.unit_weights or {}).get(j, 1.0) for j in group])

    @property
    def mass_by_period(self) -> np.ndarray:
        """Their sum. That of a ratio follows its denominator."""
        if self.exposure is not None:
            return np.asarray(self.exposure[:, self.treated].sum(axis=1))
        return np.full(len(self.calendar), self.masses.sum())

    @cached_property
    def group_size(self) -> float:
        """How many equal units would average their noise as well as the treated do."""
        masses = self.masses
        if self.clusters:
            names = [self.clusters[unit] for unit in self.treated]
            masses = np.bincount(np.unique(names, return_inverse=True)[1], masses)
        return float(masses.sum() ** 2 / (masses @ masses))

    def cluster_of(self, unit: int) -> Any:
        """Without clusters, each unit is its own."""
        return self.clusters[unit] if self.clusters else self.units[unit]

    def in_clusters(self, units: Sequence[int]) -> list[tuple[int, ...]]:
        members, clusters = defaultdict[Any, list[int]](list), self.clusters
        for unit in units:
            members[clusters[unit] if clusters else unit].append(unit)
        return list(map(tuple, members.values()))

    @cached_property
    def distinct_controls(self) -> int:
        """How many have shocks of their own."""
        clusters = self.clusters
        return len({clusters[unit] for unit in self.controls} if clusters else self.controls)

    def by_cluster(self) -> Panel:
        """The panel in which the first control of each cluster holds the mean of its controls."""
        if not self.clusters:
            return self
        clusters = self.in_clusters(self.controls)

        def averaged(values: np.ndarray) -> np.ndarray:
            means = values.copy()
            for members in clusters:
                means[:, members[0]] = values[:, members].mean(axis=1)
            return means

        predictors = self.predictors and {
            learner: [each._replace(values=averaged(each.values)) for each in own]
            for learner, own in self.predictors.items()
        }
        firsts, outcomes = tuple(members[0] for members in clusters), averaged(self.outcomes)
        return replace(self, outcomes=outcomes, controls=firsts, predictors=predictors)

    def mean_of(self, values: np.ndarray, group: Sequence[int]) -> np.ndarray:
        """Over some units, for the periods from the first on."""
        if self.exposure is None or len(group) == 1:
            return self.steady_mean_of(values, group)
        return np.average(values[:, group], axis=1, weights=self.exposure[: len(values), group])

    def steady_mean_of(self, values: np.ndarray, group: Sequence[int]) -> np.ndarray:
        """The same for rows that are not periods."""
        if len(group) == 1:
            return values[:, group[0]].copy()
        weighted = self.unit_weights or self.exposure is not None
        return np.average(values[:, group], 1, self._masses_of(group) if weighted else None)

    @cached_property
    def usual_rates(self) -> np.ndarray:
        """Of a ratio: each unit's before treatment."""
        assert self.exposure is not None
        return np.asarray(np.average(self.outcomes[: self.start], 0, self.exposure[: self.start]))

    def levelled(self) -> Panel:
        """The panel in which a ratio's treated units have one usual rate.

        Otherwise their pooled rate would move with the mix of their denominators.
        """
        if self.exposure is None or len(self.treated) == 1:
            return self
        outcomes, usual = self.outcomes.copy(), self.usual_rates[list(self.treated)]
        outcomes[:, self.treated] -= usual - np.average(usual, weights=self.masses)
        return replace(self, outcomes=outcomes)

    @property
    def control_outcomes(self) -> np.ndarray:
        return self.outcomes.take(self.controls, axis=1)

    @property
    def treated_name(self) -> str:
        return group_name([self.units[j] for j in self.treated])

    def name(self, group: Sequence[int]) -> str:
        return " + ".join(str(self.units[j]) for j in group)

    def without(self, group: Sequence[int]) -> Panel:
        """The panel with some controls taken out of the pool."""
        gone = set(group)
        return replace(
            self,
            controls=tuple(j for j in self.controls if j not in gone),
            covariates=tuple(c for c in self.covariates if c.reads.isdisjoint(group)),
        )

    def placebo(self, group: Sequence[int]) -> Panel:
        """The panel with some controls taken as treated, and the really treated left out.

        A control brings the others in its cluster.
        """
        weights = self.unit_weights
        if self.clusters and group[0] in self.controls:
            named = set(map(self.cluster_of, group))
            group, weights = [j for j in self.controls if self.clusters[j] in named], None
        if weights and len(group) == len(self.treated) and not weights.keys() >= set(group):
            # The same weights, the largest on the largest unit.
            sizes = self.outcomes[: self.start, group].mean(axis=0)
            weights = dict(
                zip(np.array(group)[np.argsort(sizes)].tolist(), np.sort(self.masses), strict=True)
            )
        return replace(self.without(group), treated=tuple(group), unit_weights=weights)

    def anticipating(self, periods: int) -> Panel:
        """The panel whose history ends that many periods before its date."""
        start = int(np.searchsorted(self.event_times, -periods))
        return replace(self, start=start, adopted=(self.date, self.event_times))

    def backdated(self, rows: range, lead: int | None = None) -> Panel:
        """The panel as if treated in some of its untreated rows, which are then its last.

        Time since treatment counts those rows or, given a `lead`, runs from that long before the
        real date, skipped periods included.
        """
        adopted = None if lead is None else (self.date, self.event_times + lead)
        return replace(self.head(rows.stop), start=rows.start, end=None, adopted=adopted)

    def skipping(self, rows: Sequence[int]) -> Panel:
        """The panel without some of its periods, as ignore= would give it."""
        every = np.arange(len(self.calendar))
        kept = np.setdiff1d(every, rows)
        counted = replace(self, ticks=every if self.ticks is None else self.ticks)
        start, stop = np.searchsorted(kept, [self.start, self.stop]).tolist()
        end, adopted = self.end and stop, (self.date, self.event_times[kept])
        return replace(counted.take(kept), start=start, end=end, adopted=adopted)

    def head(self, periods: int) -> Panel:
        return self.take(slice(periods))

    def take(self, rows: slice | np.ndarray) -> Panel:
        return replace(
            self,
            calendar=self.calendar.take(rows),
            outcomes=self.outcomes[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
            ticks=None if self.ticks is None else self.ticks[rows],
            covariates=tuple(replace(c, values=c.values[rows]) for c in self.covariates),
        )

    def ordered_controls(self, train: range) -> np.ndarray:
        """The controls in an order set by their data, so that labels cannot move a result."""
        controls = np.array(self.controls)
        return _in_data_order(self.outcomes, controls, train)

    def regressors(self, train: range) -> tuple[np.ndarray, list[str]]:
        """What the learners read, controls first, and each column's name."""
        controls = self.ordered_controls(train)
        blocks, names = [self.outcomes[:, controls]], [str(self.units[j]) for j in controls]
        for covariate in self.covariates:
            values = covariate.values
            if covariate.scope == "common":
                blocks.append(values)
                names.append(covariate.name)
                continue
            if covariate.scope != "controls":
                blocks.append(self.mean_of(values, self.treated)[:, None])
                names.append(f"{covariate.name} ({self.name(self.treated)})")
            if covariate.scope != "own":
                others = _in_data_order(values, controls, train)
                blocks.append(values[:, others])
                names += [f"{covariate.name} ({self.units[j]})" for j in others]
        matrix = np.hstack(blocks)
        kept = np.flatnonzero(~np.isnan(matrix[0]))
        if len(kept) < len(names):
            matrix, names = matrix[:, kept], [names[j] for j in kept]
        return matrix, names

    def predictor_means(self, learner: str, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        """Predictor by unit, as a learner that trains on these rows knows them."""
        assert self.predictors
        ticks = np.asarray(rows) if self.ticks is None else self.ticks[rows]
        return known_from(self.predictors[learner], ticks)

    def labels(self, rows: range | None = None) -> pd.Index:
        labels = self.calendar.labels
        return labels if rows is None else labels[rows.start : rows.stop]


def group_name(labels: Sequence[Any]) -> str:
    """For messages and titles, which must not grow with the group."""
    shown = labels if len(labels) <= 6 else [*labels[:4], f"{len(labels) - 4:,} more"]
    return " + ".join(map(str, shown))


def _in_data_order(values: np.ndarray, units: np.ndarray, train: range) -> np.ndarray:
    """Sort units by their first training value, and break ties with the rows that follow."""
    first = values[train.start, units]
    order = np.argsort(first, kind="stable")
    if (np.diff(first[order]) > 0).all():
        return units[order]
    rows = np.roll(np.arange(len(values)), -train.start)
    order, ranks = units.copy(), np.zeros(len(units))
    # Ever more rows at a time, for the units that are still tied: a few rows part nearly all.
    tied, used = np.arange(len(units)), 0
    while len(tied) and used < len(rows):
        keys = np.vstack([ranks[tied], values[np.ix_(rows[used : 4 * used + 1], order[tied])]])
        within = np.lexsort(keys[::-1])
        keys, order[tied], used = keys[:, within], order[tied][within], 4 * used + 1
        same = (keys[:, 1:] == keys[:, :-1]) | (np.isnan(keys[:, 1:]) & np.isnan(keys[:, :-1]))
        follows = np.append(False, same.all(axis=0))
        ranks[tied] = np.cumsum(~follows)
        tied = tied[follows | np.append(follows[1:], False)]
    return order
