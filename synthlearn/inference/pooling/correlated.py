"""Pooling under the panel method. The units with one date are a case, and share their trials.

A case's error is that of its average, so whatever its members share is in it. Cases' errors are
then added with the correlation that leaning on the same controls gives them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from synthlearn.inference.pooling.base import Part, Pool, mean_gap
from synthlearn.inference.results import StudentInterval


class Correlated(Pool):
    name = "trials"

    def over(self, parts: Sequence[Part]) -> StudentInterval:
        own = {id(part.case): part.share * _se(part) for part in parts}
        errors = np.array([own.get(id(case), 0.0) for case in self.cases])
        variance = max(errors @ correlation @ errors for correlation in self._correlations)
        df = sum(part.share * part.case.fit.df for part in parts)
        return StudentInterval(mean_gap(parts), float(np.sqrt(variance)), float(df))

    def describe(self) -> str:
        return "trials on the controls at each cohort's date, and at earlier ones"

    def interval_note(self) -> str:
        return (
            "Intervals and p-values come from the errors in trials, scaled to each cohort's own "
            "noise. They hold if nothing else hit the adopters at the same time."
        )

    @cached_property
    def _correlations(self) -> tuple[np.ndarray, np.ndarray]:
        """What independent units would give, and what the gaps before adoption show."""
        controls = np.array([len(case.panel.controls) for case in self.cases])
        sizes = np.array([case.panel.group_size for case in self.cases])
        shared = np.sqrt(sizes / (sizes + controls))  # the controls' part of a case's error
        implied = np.outer(shared, shared)
        before = [
            pd.Series(c.fit.gaps, c.panel.calendar.keys).iloc[: c.panel.start] for c in self.cases
        ]
        changes = pd.concat([gaps.diff() for gaps in before], axis=1, sort=False).fillna(0).values
        squares = (changes**2).T @ (changes != 0)  # of each case, where the other has periods too
        seen = changes.T @ changes / np.where(squares > 0, np.sqrt(squares * squares.T), np.inf)
        np.fill_diagonal(implied, 1)
        np.fill_diagonal(seen, 1)
        return implied, seen


def _se(part: Part) -> float:
    fit, start = part.case.fit, part.case.panel.start
    if part.rows[0] < start:  # no trial reaches back before its origin
        return float(fit.gaps[:start].std(ddof=1))
    return fit.mean_se(part.rows)
