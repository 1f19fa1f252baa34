"""The table of effects. Every reported number starts as a weighted mean of its cells."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from synthlearn.core.span import ATT, Span
from synthlearn.data.calendar.periods import Calendar, merged
from synthlearn.inference.case import Case
from synthlearn.inference.choice import model_of
from synthlearn.inference.estimate import Estimate
from synthlearn.inference.models import ErrorModel, Part


class Effects:
    """A cell for each period of each case, end to end, and a model of their joint error.

    A column has a value for each cell. Weights are such a column too, or a mask.
    """

    def __init__(self, cases: Sequence[Case], error: ErrorModel | None = None) -> None:
        self.cases, self.error = cases, error or model_of(cases)
        self.span, self._starts = ATT, np.cumsum([0, *(len(case.fit.y) for case in cases)])

    def during(self, span: Span) -> Effects:
        """The same gaps and error, with other cells evaluated."""
        self.mass  # noqa: B018 - so that every copy shares it
        other = copy(self)
        other.span, other.evaluated = span, self.where(span.rows)
        return other

    def by_case(self, values: Iterable[object]) -> np.ndarray:
        """A column from a value for each case."""
        return np.repeat(np.array(list(values)), np.diff(self._starts))

    def where(self, rows: Callable[[Case], range]) -> np.ndarray:
        """A mask from some rows of each case."""
        mask = np.zeros(self._starts[-1], dtype=bool)
        for start, own in zip(self._starts, map(rows, self.cases), strict=False):
            mask[start + own.start : start + own.start + len(own)] = True
        return mask

    @cached_property
    def evaluated(self) -> np.ndarray:
        return self.where(ATT.rows)

    @cached_property
    def after(self) -> np.ndarray:
        return self.where(lambda case: case.fit.windows.after)

    @cached_property
    def mass(self) -> np.ndarray:
        """The summed weights of the units that a cell averages."""
        return np.concatenate([case.panel.mass_by_period for case in self.cases])

    @cached_property
    def units(self) -> np.ndarray:
        """How many they are."""
        return self.by_case(len(case.panel.treated) for case in self.cases)

    @cached_property
    def event_time(self) -> np.ndarray:
        return np.concatenate([case.panel.times_since for case in self.cases])

    @cached_property
    def calendar(self) -> Calendar:
        return merged([case.panel.calendar for case in self.cases])[0]

    @cached_property
    def period(self) -> np.ndarray:
        """Each cell's row in `calendar`."""
        place = self.calendar.keys.get_indexer
        return np.concatenate([place(case.panel.calendar.keys) for case in self.cases])

    @property
    def evaluated_periods(self) -> Calendar:
        return self.calendar.take(np.unique(self.period[self.evaluated]))

    def parts(self, weights: np.ndarray) -> list[Part]:
        """Each cell also counts by its mass. No weight may be negative."""
        cells = np.flatnonzero(weights)
        weights = weights[cells] * self.mass[cells]
        parts, total, edges = [], weights.sum(), np.searchsorted(cells, self._starts)
        for k in np.flatnonzero(np.diff(edges)).tolist():
            own = weights[edges[k] : edges[k + 1]]
            rows = cells[edges[k] : edges[k + 1]] - self._starts[k]
            reference = self.span.reference_row(case := self.cases[k])
            parts.append(Part(case, rows, own / own.max(), own.sum() / total, reference))
        return parts

    def mean(self, weights: np.ndarray) -> Estimate:
        """The weighted mean effect, with a two-sided interval."""
        parts = self.parts(weights)
        return Estimate(mean_gap(parts), self.error.of(parts))

    @property
    def att(self) -> Estimate:
        """The mean over the evaluated cells, against the user's alternative."""
        parts = self.parts(self.evaluated)
        error = self.error.of_att(parts) if self.span == ATT else self.error.of_span(parts)
        return Estimate(mean_gap(parts), error, self.cases[0].settings.side)


def mean_gap(parts: Sequence[Part]) -> float:
    return float(sum(p.share * p.effect(p.case.fit.gaps, p.case.fit.bias) for p in parts))
