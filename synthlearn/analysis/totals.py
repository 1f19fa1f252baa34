"""The effect summed over all treated units and evaluated periods, in the outcome's own units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.case import Case
from synthlearn.analysis.over_time import cumulative
from synthlearn.analysis.run import analyse
from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.panel.panel import Panel
from synthlearn.panel.periods import Calendar
from synthlearn.parallel import one_thread


def log_base(panel: Panel) -> float | None:
    return panel.log_unit if panel.log_base is None else panel.log_base


def evaluated_cells(analysis: Analysis) -> int:
    return sum(len(case.panel.treated) * len(case.fit.windows.evaluate) for case in analysis.cases)


def _in_levels(fit: Counterfactual, base: float) -> np.ndarray:
    """By evaluated period: a unit's log outcome, its gap, and a factor on its error.

    The exponential of a mean log falls short of the mean. So the gaps are measured from the log
    of the mean of the past gaps' exponentials (Duan's smearing), under the weights that the ATT
    gives those periods. Their skew also makes a sum noisier than a mean of logs.
    """
    rows, (_, past, weights) = fit.windows.evaluate, fit.baseline
    past = base * (past - weights @ past)
    smear = logsumexp(past, b=weights) / base
    ratios = np.exp(past - past.max())
    skew = ratios.std() / ratios.mean() / past.std() if past.std() > 1e-9 else 1.0
    gaps = fit.gaps[rows] - fit.bias - smear
    return np.array([(fit.y + fit.common)[rows], gaps, np.full(len(rows), max(1.0, skew))])


@dataclass(eq=False)
class Total:
    analysis: Analysis

    @property
    def caveat(self) -> str | None:
        """Why the total is not in the units that the user knows, if it is not."""
        panel = self.analysis.panel
        if np.isnan(log_base(panel) or 0):
            return (
                "The outcome's log is rescaled or added to, so its own units are unknown. Use a "
                "plain log(), as in log(y) or log(y / people)."
            )
        return panel.transformed and (
            f"The total is in transformed units, since {panel.transformed}. For an amount of the "
            "quantity behind it, analyse that quantity, or log() of it."
        )

    def with_bounds(self, alpha: float, two_sided: bool = False) -> np.ndarray:
        base, summed = log_base(self.analysis.panel), self._reweighted
        interval = summed.interval.sided(0) if two_sided else summed.interval
        average = np.array([summed.att, *interval.bounds(alpha)])
        if base is None:
            return average * evaluated_cells(summed)
        if np.isnan(base):
            return np.full(3, np.nan)
        # Each unit's own gaps, since a mean of logs is not the log of a sum. A bound moves them
        # all by its distance from the ATT.
        logs, gaps, widening = np.hstack([_in_levels(fit, base) for _, fit in self._cases_and_fits])
        effects = gaps + (average - summed.att)[:, None] * widening
        with np.errstate(over="ignore", invalid="ignore"):
            total = -np.expm1(-base * effects) @ np.exp(base * logs)
        return np.where(np.isinf(average), average, total)

    def running(self, alpha: float) -> tuple[Calendar, np.ndarray]:
        """The total so far in each period, with bounds that end at the whole total's."""
        base, summed = log_base(self.analysis.panel), self._reweighted
        calendar, rows = cumulative(summed, alpha)
        if base is None or np.isnan(base):
            return calendar, rows * evaluated_cells(summed) / len(summed.evaluated_outcomes)
        effects = np.zeros(len(calendar))
        for case, fit in self._cases_and_fits:
            logs, gaps, _ = _in_levels(fit, base)
            periods = calendar.keys.get_indexer(case.panel.calendar.keys[fit.windows.evaluate])
            effects[periods] -= np.expm1(-base * gaps) * np.exp(base * logs)
        total, reach = self.with_bounds(alpha), np.abs(rows[:, 1:] - rows[:, :1]).min(axis=1)
        growth = reach / reach[-1] if 0 < reach[-1] < np.inf else np.ones(len(reach))
        return calendar, effects.cumsum()[:, None] + np.outer(growth + 1e-300, total - total[0])

    @cached_property
    def _cases_and_fits(self) -> list[tuple[Case, Counterfactual]]:
        cases = self._reweighted.cases
        if _is_one_group(cases):
            return [(cases[0], fit) for fit in self._group_fits[1:]]
        return [(case, fit) for case in cases for fit in case.unit_fits]

    @cached_property
    def _group_fits(self) -> Sequence[Counterfactual]:
        """Of a single date's group with its units weighted by size, then of each unit."""
        case = self.analysis.case
        with one_thread():
            return case.inference.estimate_each(_sized(case.panel), case.settings, paths_only=True)

    @cached_property
    def _reweighted(self) -> Analysis:
        """The analysis with the weights that a sum gives its units, whatever the user's.

        They are equal; but in logs, where an effect is a share, each unit counts by its size.
        """
        analysis, cases, base = self.analysis, self.analysis.cases, log_base(self.analysis.panel)
        alone = len(cases) == len(cases[0].panel.treated) == 1
        if alone or not (analysis.panel.unit_weights or base) or np.isnan(base or 0):
            return analysis
        if all(len(case.panel.treated) == 1 for case in cases):  # no fit reads a lone unit's weight
            return replace(analysis, cases=[replace(c, panel=_sized(c.panel)) for c in cases])
        panels, settings = [_sized(c.panel) for c in cases], analysis.settings.for_side_analysis()
        if not (base and _is_one_group(cases)):
            return analyse(panels, settings)
        summed = Analysis.of(Case(panels[0], settings, self._group_fits[0]))
        summed.pool.prepare()
        return summed


def _is_one_group(cases: Sequence[Case]) -> bool:
    """Whether the analysis fitted several units' average, and none of them alone."""
    return len(cases) == 1 and len(cases[0].panel.treated) > 1 and not cases[0].members


def _sized(panel: Panel) -> Panel:
    history = panel.outcomes[: panel.start, panel.treated]
    sizes = np.exp((log_base(panel) or 0) * history).mean(axis=0)
    return replace(panel, unit_weights=dict(zip(panel.treated, sizes, strict=True)))
