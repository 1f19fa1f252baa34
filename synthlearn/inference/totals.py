"""The effect summed over all treated units and evaluated periods, in the outcome's own units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.ensemble.panel_method.estimate import estimate_panel
from synthlearn.ensemble.panel_method.tuning import PANEL
from synthlearn.inference.analysis import Analysis
from synthlearn.inference.cohorts import Cohorts
from synthlearn.inference.run import analyse
from synthlearn.inference.run_staggered import analyse_cohorts
from synthlearn.inference.staggered import Staggered
from synthlearn.panel.panel import Panel
from synthlearn.parallel import one_thread


def log_base(panel: Panel) -> float | None:
    return panel.log_unit if panel.log_base is None else panel.log_base


@dataclass(eq=False)
class Total:
    analysis: Analysis | Staggered

    def with_bounds(self, alpha: float) -> np.ndarray:
        base, summed = log_base(self.analysis.panel), self._reweighted
        average = np.array([summed.att, *summed.interval.bounds(alpha)])
        if base is None:
            cells = sum(len(c.panel.treated) * len(c.fit.windows.evaluate) for c in summed.cases)
            return average * cells
        # Each unit's own gaps, since a mean of logs is not the log of a sum. A bound moves them
        # all by its distance from the ATT.
        paths = [(np.array([f.y + f.common, f.gaps - f.bias]), f.windows) for f in self._unit_fits]
        logs, gaps = np.hstack([path[:, windows.evaluate] for path, windows in paths])
        effects = gaps + (average - summed.att)[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            total = -np.expm1(-base * effects) @ np.exp(base * logs)
        return np.where(np.isinf(average) & ~np.isnan(base), average, total)

    @cached_property
    def _unit_fits(self) -> list[Counterfactual]:
        summed, panel, settings = self._reweighted, self.analysis.panel, self.analysis.settings
        if isinstance(summed, Staggered):
            return [unit.fit for unit in summed.units]
        if len(panel.treated) == 1 or np.isnan(log_base(panel) or 0):
            return [summed.fit]
        with one_thread():
            if summed.inference.by_cohort:
                return [*estimate_panel(summed.panel, settings, PANEL, panel.treated)[1:]]
            alone = [replace(panel, treated=(j,)) for j in panel.treated]
            return [summed.inference.estimate(each, settings) for each in alone]

    @cached_property
    def _reweighted(self) -> Analysis | Staggered:
        """The analysis with the weights that a sum gives its units, whatever the user's.

        They are equal; but in logs, where an effect is a share, each unit counts by its size.
        """
        analysis = self.analysis
        cases, base, settings = analysis.cases, log_base(analysis.panel), analysis.settings
        alone = len(cases) == len(cases[0].panel.treated) == 1
        if alone or not (analysis.panel.unit_weights or base) or np.isnan(base or 0):
            return analysis

        def sized(panel: Panel) -> Panel:
            sizes = np.exp((base or 0) * panel.outcomes[: panel.start, panel.treated]).mean(axis=0)
            return replace(panel, unit_weights=dict(zip(panel.treated, sizes, strict=True)))

        if settings.placebo == "auto":  # they run all the same if the interval rests on them
            settings = replace(settings, placebo=False)
        if isinstance(analysis, Analysis):
            return analyse(sized(analysis.panel), settings)
        if isinstance(analysis, Cohorts):
            return analyse_cohorts([sized(case.panel) for case in cases], settings, [])
        return replace(analysis, units=[replace(unit, panel=sized(unit.panel)) for unit in cases])
