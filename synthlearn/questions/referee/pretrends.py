"""The last periods before treatment, forecast by a fit that has not seen them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.inference.correlated import shared_controls
from synthlearn.inference.estimate import Estimate
from synthlearn.notes import Note
from synthlearn.parallel import one_thread, run_all
from synthlearn.questions.referee.history import earliest_start, with_room
from synthlearn.questions.referee.leads import FEWEST_PEERS, Leads, Paths, noise, simulated_peers

ROUNDING = 1e-10  # gaps below this share of the outcome are no gaps
# The search for a trend that shows in full. One that is still hidden after this is beyond reach.
REFINEMENTS, MOST_GROWTH, NEAR_ENOUGH = 6, 4, 0.95
MOST_PEERS = 40  # under the paper's method each takes a whole fit, and more would add little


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
    roomy, notes = with_room(analysis.spec)
    spec = replace(roomy.first_spells(), variant=roomy.estimator.unadjusted())
    panels, settings = [spec.reported(panel) for panel in spec.panels], spec.settings
    found = _run(spec, with_peers=True)
    few = [len(paths.peers) < FEWEST_PEERS for paths in found]
    found = [
        paths._replace(peers=simulated_peers(paths.own, settings.seed)) if lacks else paths
        for paths, lacks in zip(found, few, strict=True)
    ]
    correlation = np.where(np.eye(len(panels)), 1, shared_controls(panels))
    leads = Leads(found, correlation, settings.seed)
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
    units = [len(panel.treated) for panel in panels] @ (1 * (leads.shares > 0))
    gaps = Estimate(leads.estimates, leads.error)
    return Pretrends(
        alpha, leads.times, gaps, units, leads.pvalue, abs(trend), bias, any(few), notes
    )


def _held_out(panel: Panel, spec: Spec) -> range:
    """As many periods as were treated, or a third of the history if more, but at most half."""
    wanted = max(panel.stop - panel.start, -(-panel.start // 3))
    count = min(wanted, panel.start // 2, panel.start - earliest_start(panel, spec))
    return range(panel.start - count, panel.start)


def _run(spec: Spec, with_peers: bool) -> list[Paths]:
    spec = spec.with_settings(null=0)
    if not spec.staggered:  # so that the workers share its own fits
        with one_thread():
            return [_paths((spec, with_peers), 0)]
    cohorts = range(len(spec.panels))
    return run_all(_paths, (spec, with_peers), cohorts, "Pre-trends", spec.settings.workers)


def _paths(shared: tuple[Spec, bool], k: int) -> Paths:
    whole, with_peers = shared
    panel = whole.panels[k]
    spec = whole.with_panels([panel]).backdated(lambda real: _held_out(real, whole))
    case = fit(spec, "att").case
    earlier, own = case.panel, case.fit.gaps
    if spec.settings.by_trials:
        peers = case.trial_fit().trials.paths
    else:
        controls = earlier.ordered_controls(range(earlier.start))
        count = min(len(controls), MOST_PEERS) * (with_peers and len(controls) >= FEWEST_PEERS)
        chosen = controls[np.linspace(0, len(controls) - 1, count).round().astype(int)].tolist()
        gaps = run_all(_placebo_gaps, spec, chosen, "Placebos", spec.settings.workers)
        peers = np.reshape(gaps, (count, len(own)))
    if np.ptp(own) <= ROUNDING * np.abs(earlier.y).max():
        own = np.zeros(len(own))
    peers = peers[noise(peers) > ROUNDING * np.median(np.abs(earlier.control_outcomes))]
    return Paths(own, peers, panel.event_times[: panel.start], earlier.start, earlier.masses.sum())


def _placebo_gaps(spec: Spec, control: int) -> np.ndarray:
    return fit(spec.each(lambda panel: panel.placebo((control,))), "att").case.fit.gaps


def _with_trend(spec: Spec, slope: float) -> Spec:
    """It is zero in the middle of the history, so that the units keep their size."""

    def trending(panel: Panel) -> Panel:
        outcomes, times = panel.outcomes.copy(), panel.event_times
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
        moved = replace(leads, cohorts=_run(_with_trend(spec, trend), with_peers=False))
        passed = ((moved.estimates - leads.estimates) / moved.scale) @ shape / (shape @ shape)
        if passed / slope >= NEAR_ENOUGH:
            return float(trend)
        trend *= slope / passed if passed / slope > 1 / MOST_GROWTH else MOST_GROWTH
    return np.inf


def _bias(analysis: Analysis, trend: float) -> float:
    if not 0 < abs(trend) < np.inf:
        return abs(trend)
    return abs(fit(_with_trend(analysis.as_fitted, trend), "att").att - analysis.att)
