"""Pooling under the panel method. The units with one date are a case, and share their trials.

A case's error is that of its average, so whatever its members share is in it. Cases' errors are
then added with the correlation that leaning on the same controls gives them. The more of them
there are, the nearer the sum is to normal, and the more the luck in their scales cancels.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.panel import Panel
from synthlearn.estimators.trials.groups import Floors
from synthlearn.inference.case import Case
from synthlearn.inference.estimate import Student
from synthlearn.inference.models import ErrorModel, Part, Paths
from synthlearn.inference.sums import Term, before_date, since_date, trial_paths


class Correlated(ErrorModel):
    name = "trials"

    def of(self, parts: Sequence[Part]) -> Student:
        fits = [part.case.trial_fit() for part in parts]
        shares = np.array([part.share for part in parts])
        terms, tuning = [_term(part) for part in parts], fits[0].tuning
        own_tails = np.array([fit.tuning.tails for fit in fits])
        alone = shares * [term.alone for term in terms] / list(map(_scale_of_t, own_tails))
        among_many = shares * [term.among_many for term in terms]
        relative = alone / alone.max() if alone.any() else shares
        places = [self.cases.index(part.case) for part in parts]
        pairs = np.ix_(places, places)
        # The cases that matter. Spells of one unit share the luck in its scale, and count as one.
        count = np.sum(relative**2) ** 2 / (relative**2 @ self._same_units[pairs] @ relative**2)
        errors = alone / count + among_many * (1 - 1 / count)

        spread = np.sqrt(self._variance(parts, terms, errors, pairs))
        if not parts[0].early:  # there the floors would rise with the very gaps under test
            floors = Floors(*shares @ np.array([fit.floors for fit in fits]))
            spread *= floors.factor(tuning, count)
        tails = count / np.average(1 / own_tails, weights=shares)
        # The cases' slopes come from much the same cells, so their errors add up in full.
        se = np.hypot(spread * _scale_of_t(tails), shares @ [term.slopes for term in terms])
        df = 1 / (1 / tails + shares @ [1 / fit.trial_df for fit in fits])
        return Student(float(se), float(df))

    def placebo_paths(self, case: Case) -> Paths:
        return trial_paths(case)

    def _variance(
        self, parts: Sequence[Part], terms: Sequence[Term], errors: np.ndarray, pairs: Any
    ) -> float:
        cases, same = [part.case for part in parts], self._same_units[pairs]
        implied = same + (1 - same) * self._shared_controls[pairs]

        def variance(correlation: np.ndarray) -> float:
            return float(errors @ np.where(np.eye(len(errors)), 1, correlation) @ errors)

        seen, overlap = self._past_correlation[pairs], _overlap(parts, terms)
        chance = np.sqrt(2 / min(case.panel.start for case in cases))  # the error of a variance
        margin = 1 + cases[0].trial_fit().tuning.surely_correlated * chance
        if variance(seen) > variance(implied) * margin:
            # A unit's spells have one past, which says nothing of how their errors agree.
            return variance(seen - same * np.maximum(seen, 0) * (1 - overlap))
        return variance(implied * overlap)

    @cached_property
    def _same_units(self) -> np.ndarray:
        return same_units([case.panel for case in self.cases])

    @cached_property
    def _shared_controls(self) -> np.ndarray:
        return shared_controls([case.panel for case in self.cases])

    @cached_property
    def _past_correlation(self) -> np.ndarray:
        """Over a lag that lets slow shocks show."""
        parts = 2 * self.cases[0].trial_fit().tuning.history_parts
        lag = max(1, min(case.panel.start for case in self.cases) // parts)
        return past_correlation(self.cases, lag)


def same_units(panels: Sequence[Panel]) -> np.ndarray:
    """The correlation that cases have from units or clusters in common, as a unit's spells do."""
    treated = sorted({unit for panel in panels for unit in panel.treated})
    clusters = panels[0].in_clusters(treated)
    place = {unit: k for k, members in enumerate(clusters) for unit in members}
    masses = np.zeros((len(panels), len(clusters)))
    for row, panel in zip(masses, panels, strict=True):
        np.add.at(row, [place[unit] for unit in panel.treated], panel.masses)
    masses /= np.linalg.norm(masses, axis=1, keepdims=True)
    return masses @ masses.T


def shared_controls(panels: Sequence[Panel]) -> np.ndarray:
    """The correlation of the cases' errors, were all units independent."""
    controls = np.array([panel.distinct_controls for panel in panels])
    sizes = np.array([panel.group_size for panel in panels])
    shared = np.sqrt(sizes / (sizes + controls))  # the controls' part of a case's error
    pools = np.zeros((len(panels), len(panels[0].units)))
    for row, panel in zip(pools, panels, strict=True):
        row[list(panel.controls)] = 1
    return np.outer(shared, shared) * (pools @ pools.T > 0)


def past_correlation(cases: Sequence[Case], lag: int) -> np.ndarray:
    """Of the gaps' changes before adoption."""
    before = [pd.Series(c.fit.gaps, c.panel.calendar.keys).iloc[: c.panel.start] for c in cases]
    changes = pd.concat([gaps.diff(lag) for gaps in before], axis=1, sort=False)
    return _correlation(changes.fillna(0).to_numpy())


def _term(part: Part) -> Term:
    return (before_date if part.early else since_date)(part)


def _scale_of_t(df: float) -> float:
    """With a standard deviation of one."""
    return float(np.sqrt((df - 2) / df))


def _overlap(parts: Sequence[Part], terms: Sequence[Term]) -> np.ndarray:
    """How far one control's errors agree from case to case. Without evidence, in full."""
    z = np.zeros((len(parts[0].case.panel.units), len(parts)))
    for column, part, term in zip(z.T, parts, terms, strict=True):
        column[part.case.trial_fit().trials.units[: len(term.controls)]] = term.controls
    both, spare = (z != 0).T @ (1.0 * (z != 0)), parts[0].case.trial_fit().tuning.spare_trials
    return (both * np.maximum(_correlation(z), 0) + spare) / (both + spare)


def _correlation(columns: np.ndarray) -> np.ndarray:
    """About zero, and for each pair over the rows in which neither is zero."""
    columns = columns / (np.abs(columns).max() or 1.0)
    squares = (columns**2).T @ (columns != 0)
    return columns.T @ columns / np.where(squares > 0, np.sqrt(squares * squares.T), np.inf)
