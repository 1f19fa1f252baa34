"""Running an analysis of units that adopt at different dates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.ensemble.panel_method.estimate import PanelFit, estimate_panel, tuned
from synthlearn.ensemble.panel_method.tuning import PANEL
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import CalibrationWarning, SynthError, warn
from synthlearn.inference.analysis import Analysis
from synthlearn.inference.cohorts import Cohorts
from synthlearn.inference.methods import METHODS
from synthlearn.inference.placebo import AUTO_MOST
from synthlearn.inference.run import build_panel
from synthlearn.inference.staggered import Staggered
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Cohort, Source
from synthlearn.parallel import one_bar, run_all

MOST_NOTES = 5  # on repairs, which could otherwise come once for every adopter


def run_staggered(
    source: Source, cohorts: list[Cohort], settings: Settings, remarks: list[str]
) -> Staggered:
    panels, repairs = [], []
    for cohort in cohorts:
        panel, found = build_panel(source, cohort, settings)
        order = np.lexsort(panel.outcomes[::-1, cohort.treated])  # so that labels move no result
        panels.append(replace(panel, treated=tuple(cohort.treated[k] for k in order)))
        repairs += [note for note in found if note not in repairs]
    if len(repairs) > MOST_NOTES:
        more = len(repairs) - MOST_NOTES
        repairs[MOST_NOTES:] = [f"There are {more} more notes like these, for other cohorts."]
    staggered = analyse_cohorts(panels, settings, [*source.notes, *remarks, *repairs])
    if any(unit.null.any() for unit in staggered.units):
        staggered.notes.append(
            "null= sets only the units' own tests. The overall p-value is for zero."
        )
    for note in staggered.notes:
        warn(note)
    if staggered.warning:
        warn(staggered.warning, CalibrationWarning)
    return staggered


def analyse_cohorts(panels: list[Panel], settings: Settings, notes: list[str]) -> Staggered:
    run = _by_cohort if METHODS[settings.inference].by_cohort else _by_unit
    with one_bar(_steps(panels, settings), "Adopters", settings.workers):
        return run(panels, settings, notes)


def _steps(cohorts: list[Panel], settings: Settings) -> int:
    if METHODS[settings.inference].by_cohort:
        return len(cohorts)
    most = {True: np.inf, False: 0, "auto": AUTO_MOST}[settings.placebo]
    return sum(len(each.treated) + int(min(len(each.controls), most)) for each in cohorts)


def _by_unit(cohorts: list[Panel], settings: Settings, notes: list[str]) -> Staggered:
    if any(len(cohort.controls) < 2 for cohort in cohorts):
        raise SynthError(
            "Staggered adoption needs at least two never-treated controls. Add some, or use "
            "method='panel'."
        )
    places = [(k, unit) for k, cohort in enumerate(cohorts) for unit in cohort.treated]
    fits = run_all(_fit_unit, (cohorts, settings), places, "Treated units", settings.workers)
    units = [
        Analysis(replace(cohorts[k], treated=(unit,)), settings, fit, notes)
        for (k, unit), fit in zip(places, fits, strict=True)
    ]
    staggered = Staggered(units, settings, list(notes))
    if not units[0].inference.pools:
        staggered.notes.append(
            f"inference={settings.inference!r} sets the units' own estimates and tests. "
            "The overall interval is by placebo assignment."
        )
    if settings.placebo is not False:
        _ = staggered.placebos
    return staggered


def _fit_unit(shared: tuple[list[Panel], Settings], place: tuple[int, int]) -> Counterfactual:
    (cohorts, settings), (k, unit) = shared, place
    return METHODS[settings.inference].estimate(replace(cohorts[k], treated=(unit,)), settings)


def _by_cohort(panels: list[Panel], settings: Settings, notes: list[str]) -> Cohorts:
    shared = panels, tuned(panels, settings, PANEL)
    fits = run_all(_fit_cohort, shared, range(len(panels)), "Cohorts", settings.workers)
    cohorts, units = [], []
    for panel, (whole, *each) in zip(panels, fits, strict=True):
        cohorts.append(Analysis(panel, settings, whole, notes))
        for unit, fit in zip(panel.treated, each, strict=True):
            units.append(Analysis(replace(panel, treated=(unit,)), settings, fit, notes))
    return Cohorts(units, settings, list(notes), cohorts)


def _fit_cohort(shared: tuple[list[Panel], Settings], k: int) -> list[PanelFit]:
    return estimate_panel(shared[0][k], shared[1], PANEL, shared[0][k].treated)
