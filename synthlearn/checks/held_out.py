"""The last periods before treatment, forecast by a fit that has not seen them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synthlearn.checks.history import earliest_start, with_room
from synthlearn.checks.leads import FEWEST_PEERS, Leads, Paths, noise, simulated_peers
from synthlearn.core.analysis import Analysis
from synthlearn.core.fit import fit, fit_all
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.inference.correlated import shared_controls
from synthlearn.notes import Note
from synthlearn.parallel import run_all

ROUNDING = 1e-10  # gaps below this share of the outcome are no gaps
MOST_PEERS = 40  # under the paper's method each takes a whole fit, and more would add little


class HeldOut(NamedTuple):
    spec: Spec  # of the cohorts that took part, before it was backdated
    leads: Leads
    simulated: bool  # whether some cohort had too few controls to judge it by
    notes: list[Note]


def held_out_leads(analysis: Analysis) -> HeldOut:
    roomy, notes = with_room(analysis.spec)
    spec = replace(roomy.first_spells(), variant=roomy.estimator.unadjusted())
    found = held_out_paths(spec, with_peers=True)
    simulated = any(len(paths.peers) < FEWEST_PEERS for paths in found)
    return HeldOut(spec, leads_of(found, spec), simulated, notes)


def leads_of(found: Sequence[Paths], spec: Spec) -> Leads:
    """From the paths of each of its cohorts."""
    seed, panels = spec.settings.seed, [spec.reported(panel) for panel in spec.panels]
    found = [
        each._replace(peers=simulated_peers(each.own, seed))
        if len(each.peers) < FEWEST_PEERS
        else each
        for each in found
    ]
    return Leads(found, np.where(np.eye(len(panels)), 1, shared_controls(panels)), seed)


def held_out(panel: Panel, spec: Spec) -> range:
    """As many periods as were treated, or a third of the history if more, but at most half."""
    wanted = max(panel.stop - panel.start, -(-panel.start // 3))
    count = min(wanted, panel.start // 2, panel.start - earliest_start(panel, spec))
    return range(panel.start - count, panel.start)


def held_out_paths(spec: Spec, with_peers: bool) -> list[Paths]:
    alone = (spec.with_panels([panel]) for panel in spec.panels)
    earlier = [own.backdated(lambda real: held_out(real, spec)) for own in alone]
    cases = [analysis.case for analysis in fit_all(earlier, "att", "Pre-trends")]
    if spec.settings.by_trials:
        peers = [case.trial_fit().trials.paths for case in cases]
    else:
        peers = (
            _placebo_paths(earlier) if with_peers else [np.empty((0, len(c.fit.y))) for c in cases]
        )
    return [
        paths_of(spec.reported(panel), case.fit.gaps, own, case.panel.start)
        for panel, case, own in zip(spec.panels, cases, peers, strict=True)
    ]


def _placebo_paths(specs: list[Spec]) -> list[np.ndarray]:
    """For each cohort, control by period."""
    chosen = [_peers(spec.panels[0]) for spec in specs]
    jobs = [(k, control) for k, own in enumerate(chosen) for control in own]
    gaps = iter(run_all(_placebo_gaps, specs, jobs, "Placebos", specs[0].settings.workers))
    return [
        np.reshape([next(gaps) for _ in own], (len(own), len(spec.panels[0].calendar)))
        for spec, own in zip(specs, chosen, strict=True)
    ]


def _peers(panel: Panel) -> list[int]:
    controls = panel.by_cluster().ordered_controls(range(panel.start))
    count = min(len(controls), MOST_PEERS) * (len(controls) >= FEWEST_PEERS)
    return list(controls[np.linspace(0, len(controls) - 1, count).round().astype(int)].tolist())


def paths_of(panel: Panel, own: np.ndarray, peers: np.ndarray, trained: int) -> Paths:
    """Through the panel's history, without any gaps that are only rounding."""
    past = slice(panel.start)
    own, peers = own[past], peers[:, past]
    if np.ptp(own) <= ROUNDING * np.abs(panel.y[past]).max():
        own = np.zeros(len(own))
    peers = peers[noise(peers) > ROUNDING * np.median(np.abs(panel.outcomes[0, panel.controls]))]
    return Paths(own, peers, panel.times_since[past], trained, panel.masses.sum())


def _placebo_gaps(specs: list[Spec], job: tuple[int, int]) -> np.ndarray:
    cohort, control = job
    return fit(specs[cohort].each(lambda panel: panel.placebo((control,))), "att").case.fit.gaps
