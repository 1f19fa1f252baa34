"""Staggered adoption under the panel method: units with one date share their trials.

A cohort's error is that of its average, so whatever its members share is in it. Cohorts' errors are
then added with the correlation that leaning on the same controls gives them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.inference.analysis import Analysis
from synthlearn.inference.results import Interval, StudentInterval
from synthlearn.inference.staggered import MANY, Staggered, mean_gap


@dataclass(eq=False)
class Cohorts(Staggered):
    cohorts: list[Analysis]

    description = "trials on the controls at each cohort's date, and at earlier ones"
    interval_note = (
        "Intervals and p-values come from the errors in trials, scaled to each cohort's own noise. "
        "They hold if nothing else hit the adopters at the same time."
    )

    @property
    def cases(self) -> list[Analysis]:
        return self.cohorts

    @property
    def checked(self) -> dict[Any, Analysis]:
        if len(self.units) <= MANY:
            return self.by_label
        return {f"the cohort of {c.panel.date}": c for c in self.cohorts if c.warning}

    def unit_intervals(self) -> list[Interval]:
        return [unit.interval for unit in self.by_label.values()]

    def shown(self, case: Analysis) -> Sequence[int]:
        return range(case.panel.start // 2, case.panel.stop)

    def over(self, periods: Callable[[Analysis], Sequence[int]]) -> StudentInterval:
        estimate, _ = mean_gap([unit for unit in self.units if periods(unit)], periods)
        used = [k for k, cohort in enumerate(self.cohorts) if periods(cohort)]
        cohorts = [self.cohorts[k] for k in used]
        shares = mean_gap(cohorts, periods)[1]
        parts = shares * [_se(cohort, periods(cohort)) for cohort in cohorts]
        variance = max(parts @ each[np.ix_(used, used)] @ parts for each in self._correlations)
        df = shares @ [cohort.fit.df for cohort in cohorts]
        return StudentInterval(estimate, float(np.sqrt(variance)), float(df))

    @cached_property
    def _correlations(self) -> tuple[np.ndarray, np.ndarray]:
        """What independent units would give, and what the gaps before adoption show."""
        controls = np.array([len(cohort.panel.controls) for cohort in self.cohorts])
        sizes = np.array([cohort.panel.group_size for cohort in self.cohorts])
        shared = np.sqrt(sizes / (sizes + controls))  # the controls' part of a cohort's error
        implied = np.outer(shared, shared)
        before = [
            pd.Series(c.fit.gaps, c.panel.calendar.keys).iloc[: c.panel.start] for c in self.cohorts
        ]
        changes = (
            pd.concat([each.diff() for each in before], axis=1, sort=False).fillna(0).to_numpy()
        )
        squares = (changes**2).T @ (changes != 0)  # of each cohort, where the other has periods too
        seen = changes.T @ changes / np.where(squares > 0, np.sqrt(squares * squares.T), np.inf)
        np.fill_diagonal(implied, 1)
        np.fill_diagonal(seen, 1)
        return implied, seen


def _se(cohort: Analysis, rows: Sequence[int]) -> float:
    if rows[0] < cohort.panel.start:  # no trial reaches back before its origin
        return float(cohort.fit.gaps[: cohort.panel.start].std(ddof=1))
    return cohort.fit.mean_se(rows)
