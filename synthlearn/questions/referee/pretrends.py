"""The test of pre-trends, with how steep a trend it could have found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthlearn.checks.held_out import held_out_leads, held_out_paths
from synthlearn.checks.leads import Leads
from synthlearn.core.analysis import Analysis
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.inference.estimate import Estimate
from synthlearn.notes import Note
from synthlearn.parallel import one_thread

# The search for a trend that shows in full. One that is still hidden after this is beyond reach.
REFINEMENTS, MOST_GROWTH, NEAR_ENOUGH = 6, 4, 0.95


@dataclass(frozen=True, eq=False)
class Pretrends:
    alpha: float
    times: np.ndarray
    gaps: Estimate  # by time
    units: np.ndarray
    pvalue: float
    detectable: float  # a trend in the treated units' outcome, per period
    bias: float  # what that trend would add to the ATT, in size
    simulated: bool  # whether some cohort had too few controls to judge it by
    notes: Sequence[Note]


def pretrends(analysis: Analysis, alpha: float) -> Pretrends:
    spec, leads, simulated, notes = held_out_leads(analysis)
    with one_thread():
        direction = 1 if analysis.att >= 0 else -1  # that of a trend which would explain the ATT
        trend = _in_the_outcome(direction * leads.detectable(alpha), leads, spec)
        bias = _bias(analysis, trend)
    if np.isinf(trend) and leads.pvalue > alpha:
        said = (
            "The test of pre-trends would miss even a very steep trend here, so its p-value shows "
            "nothing. See sensitivity() instead."
        )
        notes.append(Note("no power", said))
    units = [len(spec.reported(panel).treated) for panel in spec.panels] @ (1 * (leads.shares > 0))
    gaps = Estimate(leads.estimates, leads.error)
    return Pretrends(
        alpha, leads.times, gaps, units, leads.pvalue, abs(trend), bias, simulated, notes
    )


def _with_trend(spec: Spec, slope: float) -> Spec:
    """It is zero in the middle of the history, so that the units keep their size."""

    def trending(panel: Panel) -> Panel:
        outcomes, times = panel.outcomes.copy(), panel.times_since
        trend = slope * (times - times[: panel.start].mean())
        outcomes[:, spec.reported(panel).treated] += trend[:, None]
        return replace(panel, outcomes=outcomes)

    return spec.each(trending)


def _in_the_outcome(slope: float, leads: Leads, spec: Spec) -> float:
    """The trend that stands out as this slope in the gaps does, if there is one.

    Learners follow some of a trend, and get noisier in doing so. So it is steeper than the slope.
    """
    if not 0 < abs(slope) < np.inf:
        return slope
    shape, trend = leads.ramp / leads.scale, slope
    for _ in range(REFINEMENTS):
        moved = replace(leads, cohorts=held_out_paths(_with_trend(spec, trend), with_peers=False))
        passed = ((moved.estimates - leads.estimates) / moved.scale) @ shape / (shape @ shape)
        if passed / slope >= NEAR_ENOUGH:
            return float(trend)
        trend *= slope / passed if passed / slope > 1 / MOST_GROWTH else MOST_GROWTH
    return np.inf


def _bias(analysis: Analysis, trend: float) -> float:
    if not 0 < abs(trend) < np.inf:
        return abs(trend)
    return abs(fit(_with_trend(analysis.as_fitted, trend), "att").att - analysis.att)
