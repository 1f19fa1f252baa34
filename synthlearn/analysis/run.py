"""Running an analysis: from the data that were read, and their cohorts, to an Analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.case import Case
from synthlearn.analysis.cohorts import windows_of
from synthlearn.analysis.predictors import moved_predictors, with_predictors
from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import CalibrationWarning, SynthError, warn
from synthlearn.inference.methods import inference_of
from synthlearn.inference.null import null_path
from synthlearn.inference.pooling import pooling
from synthlearn.inference.results import Interval
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Cohort, Source
from synthlearn.parallel import one_bar, one_thread, run_all

MOST_NOTES = 5  # on several cohorts' repairs, which could otherwise come once for every adopter


def run(
    source: Source, cohorts: Sequence[Cohort], settings: Settings, remarks: Sequence[str] = ()
) -> Analysis:
    """Run an analysis, and raise its warnings."""
    panels, found = zip(*(build_panel(source, each, settings) for each in cohorts), strict=True)
    repairs = list(dict.fromkeys(note for notes in found for note in notes))
    if len(cohorts) > 1 and (more := len(repairs) - MOST_NOTES) > 0:
        repairs[MOST_NOTES:] = [f"There are {more} more notes like these, for other cohorts."]
    notes = [*source.notes, *remarks, *repairs]
    for note in notes:
        warn(note)
    analysis = analyse(panels, settings, notes)
    for caveat in analysis.caveats:
        warn(caveat)
    if analysis.warning:
        warn(analysis.warning, CalibrationWarning)
    return analysis


def build_panel(source: Source, cohort: Cohort, settings: Settings) -> tuple[Panel, list[str]]:
    """Whatever can be refused before fitting is refused here."""
    windows = windows_of(source, cohort, settings)
    null_path(settings.null, source.calendar.take(cohort.rows), windows, cohort.rows - cohort.start)
    panel, notes = source.panel(cohort, windows.train, windows.edges, settings.missing)
    panel = with_predictors(panel, source, settings)
    notes += moved_predictors(panel, windows.pre if settings.refit else windows.train)
    return panel, notes + inference_of(settings).check(panel, windows, settings)


def analyse(
    panels: Sequence[Panel],
    settings: Settings,
    notes: Sequence[str] = (),
    cache: RoundCache | None = None,
) -> Analysis:
    """From a panel for each cohort. Workers share the cohorts or, with one, its own fits."""
    if len(panels) == 1:
        with one_thread():
            fit = inference_of(settings).estimate(panels[0], settings, cache)
        analysis = Analysis.of(Case(panels[0], settings, fit), notes)
        analysis.pool.prepare()
        return analysis
    pool, split = pooling(settings), _split(panels, settings)
    steps = len(split) + sum(pool.later_fits(panel, settings) for panel in panels)
    with one_bar(steps, "Adopters", settings.workers):
        analysis = Analysis(_cases(split, settings), settings, notes)
        analysis.pool.prepare()
    return analysis


def interval_of(panels: Sequence[Panel], settings: Settings) -> Interval:
    """The ATT and its interval alone, with no check and no fit that only describes a unit."""
    settings = replace(settings, null=0)
    if len(panels) == 1:
        with one_thread():
            fits = [inference_of(settings).estimate(panels[0], settings)]
    else:
        panels = _split(panels, settings)
        shared = panels, inference_of(settings).tuned(panels, settings)
        fits = run_all(_fit_whole, shared, range(len(panels)), "Adopters", settings.workers)
    cases = [Case(panel, settings, fit) for panel, fit in zip(panels, fits, strict=True)]
    return Analysis(cases, settings).interval


def _split(panels: Sequence[Panel], settings: Settings) -> list[Panel]:
    """A panel for each case."""
    pool = pooling(settings)
    if any(len(panel.controls) < pool.fewest_controls for panel in panels):
        raise SynthError(
            "Staggered adoption needs at least two never-treated controls. Add some, or use "
            "method='auto'."
        )
    return [each for panel in panels for each in pool.split(_in_data_order(panel))]


def _in_data_order(panel: Panel) -> Panel:
    """So that the treated units' labels move no result."""
    order = np.lexsort(panel.outcomes[::-1, panel.treated])
    return replace(panel, treated=tuple(panel.treated[k] for k in order))


def _cases(panels: list[Panel], settings: Settings) -> list[Case]:
    shared = panels, inference_of(settings).tuned(panels, settings)
    fits, cases = run_all(_fit, shared, range(len(panels)), "Adopters", settings.workers), []
    for panel, (whole, *each) in zip(panels, fits, strict=True):
        alone = zip(panel.treated, each, strict=False)  # the paper's cases have no members
        members = [Case(replace(panel, treated=(unit,)), settings, fit) for unit, fit in alone]
        cases.append(Case(panel, settings, whole, members=members))
    return cases


def _fit(shared: tuple[list[Panel], Settings], k: int) -> Sequence[Counterfactual]:
    panels, settings = shared
    return inference_of(settings).estimate_each(panels[k], settings)


def _fit_whole(shared: tuple[list[Panel], Settings], k: int) -> Counterfactual:
    panels, settings = shared
    return inference_of(settings).estimate(panels[k], settings)
