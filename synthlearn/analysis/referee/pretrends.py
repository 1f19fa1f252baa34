"""The last periods before treatment, forecast by a fit that has not seen them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.referee.history import (
    cohort_panels,
    earliest_start,
    first_spells,
    for_history,
    with_room,
)
from synthlearn.analysis.refit import Refit
from synthlearn.diagnostics.leads import FEWEST_PEERS, Leads, Paths, noise, simulated_peers
from synthlearn.ensemble.settings import Settings
from synthlearn.inference.methods import inference_of
from synthlearn.inference.pooling.correlated import shared_controls
from synthlearn.panel.panel import Panel
from synthlearn.parallel import one_thread, run_all

ROUNDING = 1e-10  # gaps below this share of the outcome are no gaps
# The search for a trend that shows in full. One that is still hidden after this is beyond reach.
REFINEMENTS, MOST_GROWTH, NEAR_ENOUGH = 6, 4, 0.95


@dataclass(frozen=True, eq=False)
class Pretrends:
    alpha: float
    times: np.ndarray
    rows: np.ndarray  # by time: the estimate and its bounds
    units: np.ndarray
    pvalue: float
    detectable: float  # a trend in the treated units' outcome, per period
    bias: float  # what that trend would add to the ATT, in size
    simulated: bool  # whether some cohort had too few controls to judge it by
    notes: Sequence[str]


def pretrends(analysis: Analysis, alpha: float) -> Pretrends:
    settings = for_history(analysis.settings)
    panels, notes = with_room(cohort_panels(analysis), settings)
    panels = first_spells(panels)
    found = _run(panels, settings, with_peers=True)
    few = [len(paths.peers) < FEWEST_PEERS for paths in found]
    found = [
        paths._replace(peers=simulated_peers(paths.own, settings.seed)) if lacks else paths
        for paths, lacks in zip(found, few, strict=True)
    ]
    correlation = np.where(np.eye(len(panels)), 1, shared_controls(panels))
    leads = Leads(found, correlation, settings.seed)
    with one_thread():
        rows = leads.estimates[:, None] + np.outer(leads.radius(alpha), [0, -1, 1])
        direction = 1 if analysis.att >= 0 else -1  # that of a trend which would explain the ATT
        trend = _in_the_outcome(direction * leads.detectable(alpha), leads, panels, settings)
        bias = _bias(analysis, trend)
    if np.isinf(trend) and leads.pvalue > alpha:
        notes.append(
            "The test of pre-trends would miss even a very steep trend here, so its p-value shows "
            "nothing. See sensitivity() instead."
        )
    units = [len(panel.treated) for panel in panels] @ (1 * (leads.shares > 0))
    return Pretrends(
        alpha, leads.times, rows, units, leads.pvalue, abs(trend), bias, any(few), notes
    )


def held_out(panel: Panel, settings: Settings) -> int:
    """As many periods as were treated, or a third of the history if more, but at most half."""
    wanted = max(panel.stop - panel.start, -(-panel.start // 3))
    return min(wanted, panel.start // 2, panel.start - earliest_start(panel, settings))


def _run(panels: list[Panel], settings: Settings, with_peers: bool) -> list[Paths]:
    if len(panels) == 1:  # so that the workers share its own fits
        with one_thread():
            return [_paths((settings, with_peers), panels[0])]
    return run_all(_paths, (settings, with_peers), panels, "Pre-trends", settings.workers)


def _paths(shared: tuple[Settings, bool], panel: Panel) -> Paths:
    (settings, with_peers), count = shared, held_out(panel, shared[0])
    earlier = panel.backdated(panel.start - count, count)
    wanted = with_peers and len(panel.controls) >= FEWEST_PEERS
    own, peers = inference_of(settings).beside_peers(earlier, settings, wanted)
    if np.ptp(own) <= ROUNDING * np.abs(earlier.y).max():
        own = np.zeros(len(own))
    peers = peers[noise(peers) > ROUNDING * np.median(np.abs(earlier.control_outcomes))]
    return Paths(own, peers, panel.event_times[: panel.start], earlier.start, panel.masses.sum())


def _with_trend(panel: Panel, slope: float) -> Panel:
    """It is zero in the middle of the history, so that the units keep their size."""
    outcomes, times = panel.outcomes.copy(), panel.event_times
    outcomes[:, panel.treated] += slope * (times - times[: panel.start].mean())[:, None]
    return replace(panel, outcomes=outcomes)


def _in_the_outcome(slope: float, leads: Leads, panels: list[Panel], settings: Settings) -> float:
    """The trend that stands out as this slope in the gaps does, if there is one.

    Learners follow some of a trend, and get noisier in doing so. So it is steeper than the slope.
    """
    if not 0 < abs(slope) < np.inf:
        return slope
    shape, trend = leads.ramp / leads.scale, slope
    for _ in range(REFINEMENTS):
        paths = _run([_with_trend(panel, trend) for panel in panels], settings, with_peers=False)
        moved = replace(leads, cohorts=paths)
        passed = ((moved.estimates - leads.estimates) / moved.scale) @ shape / (shape @ shape)
        if passed / slope >= NEAR_ENOUGH:
            return float(trend)
        trend *= slope / passed if passed / slope > 1 / MOST_GROWTH else MOST_GROWTH
    return np.inf


def _bias(analysis: Analysis, trend: float) -> float:
    if not 0 < abs(trend) < np.inf:
        return abs(trend)
    first = analysis.cases[0]
    refit = Refit.of(analysis.cases, analysis.shares, first.inference.as_fitted(first))
    return abs(refit.att(lambda panel: _with_trend(panel, trend)) - analysis.att)
