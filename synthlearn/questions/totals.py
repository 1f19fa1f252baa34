"""The effect summed over all treated units and evaluated periods, in the outcome's own units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from synthlearn.core.analysis import Analysis
from synthlearn.core.fit import fit
from synthlearn.data.panel import Panel
from synthlearn.estimators.counterfactual import Counterfactual
from synthlearn.inference.estimate import UNKNOWN, Estimate
from synthlearn.notes import Note
from synthlearn.questions.outlasting import outlasting
from synthlearn.questions.over_time import running


def evaluated_cells(analysis: Analysis) -> int:
    return int(analysis.effects.units[analysis.effects.evaluated].sum())


@dataclass(eq=False)
class Total:
    analysis: Analysis  # which comes to include any cooldown
    stands_for: Mapping[int, float] | None = None  # how many times to count each treated unit

    def __post_init__(self) -> None:
        self.analysis = self.analysis.counted

    @cached_property
    def outlasting(self) -> Note | None:
        """That the effect plainly goes on after the periods that are summed."""
        return None if self.analysis.panel.scale.rate else outlasting(self.analysis)

    @property
    def caveat(self) -> Note | None:
        why = self.analysis.panel.scale.why_no_total
        return Note("total's units", why) if why else None

    @cached_property
    def estimate(self) -> Estimate:
        scale = self.analysis.panel.scale
        if not scale.has_total:
            return UNKNOWN.sided(self.analysis.settings.side)
        mean = self._reweighted.estimate
        if not scale.logged:
            parts = self.analysis.parts
            return mean.times(sum(self._copies(p.case.panel).sum() * len(p.rows) for p in parts))
        return mean.mapped(lambda x: self._gains(x).sum() if np.isfinite(x) else x)

    def _copies(self, panel: Panel) -> np.ndarray:
        return np.array([(self.stands_for or {}).get(unit, 1.0) for unit in panel.treated])

    @property
    def shown(self) -> Estimate:
        """Where it was not asked for by name, it is withheld from anything that seems a rate."""
        return UNKNOWN if self.analysis.panel.scale.rate else self.estimate

    @property
    def why_opposite(self) -> str | None:
        """Why it has not the ATT's sign, if it has not."""
        analysis = self.analysis
        if not self.shown.value * analysis.before_cooldown.att < 0:
            return None
        moved = "gained" if self.shown.value > 0 else "lost"
        if self.shown.value * analysis.att > 0:
            return f"it counts the cooldown, in which the treated {moved}"
        if analysis.panel.unit_weights:
            return f"it ignores your weights, and units that they count less {moved}"
        if analysis.treated_count > 1 or analysis.resumes:
            return f"it counts large units more than the typical one, and they {moved}"
        return f"it counts large values more than a mean of logs does, and they {moved}"

    def running(self) -> Estimate:
        """The total so far in each evaluated period, with bounds that end at the whole total's."""
        summed, sums = self._reweighted, None
        if self.analysis.panel.scale.sums_before_log:
            places = np.unique(self._cells[0], return_inverse=True)[1]
            sums = np.bincount(places, self._gains(summed.att)).cumsum()
        cells = evaluated_cells(summed)
        whole = summed.estimate.times(cells) if sums is None else self.estimate
        return running(summed.effects, cells, whole, sums)

    def _gains(self, mean: float) -> np.ndarray:
        """Each cell's amount, were the mean effect on the log that.

        It takes each unit's own gaps, since a mean of logs is not the log of a sum.
        """
        _, copies, logs, gaps, widening = self._cells
        scale, effects = self.analysis.panel.scale, gaps + (mean - self._reweighted.att) * widening
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(-scale.lift(-effects) * scale.amounts(logs) * copies)

    @cached_property
    def _cells(self) -> np.ndarray:
        """For each unit's evaluated periods: the period, its count, and `_in_levels`."""
        summed, cells = self._reweighted, []
        periods = summed.effects.calendar.keys
        for case in summed.cases:
            rows, base = summed.rows(case), case.panel.scale.unit
            own = periods.get_indexer(case.panel.calendar.keys[list(rows)])
            fits = case.unit_fits if summed.staggered else [unit.fit for unit in case.units]
            for each, copies in zip(fits, self._copies(case.panel), strict=True):
                copies = np.full(len(rows), copies)
                cells.append(np.vstack([own, copies, _in_levels(each, rows, base)]))
        return np.hstack(cells)

    @cached_property
    def _reweighted(self) -> Analysis:
        """The analysis with the weights that a sum gives its units, whatever the user's.

        They are equal; but in logs, where an effect is a share, each unit counts by its size.
        """
        analysis, cases, scale = self.analysis, self.analysis.cases, self.analysis.panel.scale
        weighted = scale.sums_before_log if scale.logged else analysis.panel.unit_weights
        if not (weighted or self.stands_for) or len(cases) == len(cases[0].panel.treated) == 1:
            return analysis
        name = f"sized {self.stands_for}"
        if all(len(case.panel.treated) == 1 for case in cases):  # no fit reads a lone unit's weight
            sized_cases = [replace(case, panel=self._sized(case.panel)) for case in cases]
            return analysis.companion(name, lambda: Analysis(analysis.spec, sized_cases))
        sized = analysis.spec.for_side_analysis().each(self._sized)
        return analysis.companion(name, lambda: fit(sized, "paths" if scale.logged else "att"))

    def _sized(self, panel: Panel) -> Panel:
        history = panel.outcomes[: panel.start, panel.treated]
        sizes = np.exp(panel.scale.unit * history).mean(axis=0) * self._copies(panel)
        return replace(panel, unit_weights=dict(zip(panel.treated, sizes, strict=True)))


def _in_levels(fit: Counterfactual, rows: range, base: float) -> np.ndarray:
    """By evaluated period: a unit's log outcome, its gap, and a factor on its error.

    The exponential of a mean log falls short of the mean. So the gaps are measured from the log
    of the mean of the past gaps' exponentials (Duan's smearing), under the weights that the ATT
    gives those periods. Their skew also makes a sum noisier than a mean of logs.
    """
    _, past, weights = fit.baseline
    past = base * (past - weights @ past)
    smear = logsumexp(past, b=weights) / base
    ratios = np.exp(past - past.max())
    skew = ratios.std() / ratios.mean() / past.std() if past.std() > 1e-9 else 1.0
    gaps = fit.gaps[rows] - fit.bias - smear
    return np.array([(fit.y + fit.common)[rows], gaps, np.full(len(rows), max(1.0, skew))])
