"""The test of `pretrends()`, run only where the gaps that the fit already has give cause."""

import numpy as np

from synthlearn.checks.held_out import held_out, held_out_leads, leads_of, paths_of
from synthlearn.checks.history import with_room
from synthlearn.checks.leads import Leads, Paths
from synthlearn.checks.outcome import MAY_BE_NARROW, NotRun, Outcome, Scrutiny
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError, plural
from synthlearn.notes import Note

LEVEL = 0.01  # the drift check reads the same periods at a looser level
# The test takes further fits. Of 226 real and simulated analyses that failed it, the fit's own
# gaps had a p-value above this in one, which failed the check of drift.
CAUSE = 0.05


def pretrends(of: Scrutiny, doubted: bool) -> Outcome:
    """Under the paper's method the test refits every placebo, and the fit's own gaps were held out
    too. So they decide by themselves for one of many adopters, or if the fit is `doubted` anyway.
    """
    by_trials, first = of.settings.by_trials, of.cases[0]
    if of.settings.placebo is False:
        return NotRun("placebo runs")
    settled = not by_trials and (
        doubted or not (of.analysis.staggered or first.panel is first.cohort)
    )
    try:
        leads = _from_the_fit(of)
        if leads.pvalue <= CAUSE and not settled:
            leads = held_out_leads(of.analysis).leads
    except SynthError:
        return NotRun("more periods before treatment, so that some can be held out")
    if leads.pvalue > LEVEL:
        unsure = settled and leads.pvalue <= CAUSE
        return NotRun("further fits, which pretrends() makes") if unsure else None
    gaps, ramp = leads.estimates, leads.ramp
    slope = gaps @ ramp / (ramp @ ramp)
    how, means = f"stray by up to {np.abs(gaps).max():.3g}", MAY_BE_NARROW
    if slope**2 * (ramp @ ramp) > gaps @ gaps / 2:
        how = f"drift {'up' if slope > 0 else 'down'} by {abs(slope):.3g} a period"
        means = of.trend_carried(slope)
    if not settled:
        how += " (p < 0.001)" if leads.pvalue < 0.001 else f" (p = {leads.pvalue:.3f})"
    return Note(
        "pre-trends",
        f"in the last {plural(len(gaps), 'period')} before treatment the forecast errors "
        f"{how}, {means}",
        "" if settled and doubted else "Use sensitivity() to see if the finding survives that",
    )


def _from_the_fit(of: Scrutiny) -> Leads:
    spec = with_room(of.spec)[0].first_spells()
    places: dict[tuple[str, int], int] = {}
    for k, case in enumerate(of.cases):
        places |= {(case.panel.date, unit): k for unit in case.panel.treated}
    found = []
    for panel in spec.panels:
        own = dict.fromkeys(places[panel.date, unit] for unit in spec.reported(panel).treated)
        found.append(_paths(of, list(own), panel, spec))
    return leads_of(found, spec)


def _paths(of: Scrutiny, places: list[int], panel: Panel, spec: Spec) -> Paths:
    """Of a cohort, from the cases that it was fitted as."""
    cases = [of.cases[k] for k in places]
    first, masses = cases[0], [case.panel.masses.sum() for case in cases]
    own = np.average([case.fit.gaps for case in cases], 0, masses)
    if of.settings.by_trials:
        peers = first.trial_fit().trials.paths
    elif first.placebos:
        peers = first.placebos.gaps
    else:
        own, peers = of.peers(places[0]).residual_of(panel.y), of.peers(places[0]).residuals.T
    return paths_of(spec.reported(panel), own, peers, held_out(panel, spec).start)
