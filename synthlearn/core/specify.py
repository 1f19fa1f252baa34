"""From the data that were read, and their cohorts, to a Spec."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthlearn.core.cohorts import windows_of
from synthlearn.core.idle_covariates import idle_covariates
from synthlearn.core.predictors import moved_predictors, with_predictors
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import SynthError
from synthlearn.estimators.paper.weights import default_eta
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.windows import Windows
from synthlearn.inference.bootstrap import block_length
from synthlearn.inference.null import null_path
from synthlearn.learners.kinds import predictors_wanted
from synthlearn.notes import Note, distinct

MOST_NOTES = 5  # on several cohorts' repairs, which could otherwise come once for every adopter


def specify(
    source: Source, cohorts: Sequence[Cohort], settings: Settings, remarks: Sequence[Note] = ()
) -> Spec:
    """Whatever can be refused before fitting is refused here."""
    panels, found = list[Panel](), list[Note]()
    for cohort in cohorts:
        panel, notes = _panel(source, cohort, settings)
        if panels and np.array_equal(panel.outcomes, panels[-1].outcomes, equal_nan=True):
            panel = replace(panel, outcomes=panels[-1].outcomes)  # one copy serves them all
        panels.append(panel)
        found += notes
    repairs = distinct(found)
    if len(cohorts) > 1:
        panels = list(map(_in_data_order, panels))
        if (more := len(repairs) - MOST_NOTES) > 0:
            said = f"There are {more} more notes like these, for other cohorts."
            repairs[MOST_NOTES:] = [Note("more notes", said)]
    return Spec(tuple(panels), settings, [*source.notes, *remarks, *repairs])


def _panel(source: Source, cohort: Cohort, settings: Settings) -> tuple[Panel, list[Note]]:
    windows = windows_of(source, cohort, settings)
    null_path(settings.null, source.calendar.take(cohort.rows), windows, cohort.rows - cohort.start)
    missing = "drop" if settings.drops else settings.missing  # any short holes are filled by now
    panel, notes = source.panel(cohort, windows.train, windows.edges, missing)
    panel = with_predictors(panel, source, settings)
    notes += source.notes_on(k for x in predictors_wanted(settings.ensemble).values() for k in x)
    notes += moved_predictors(panel, windows.pre if settings.refit else windows.train)
    if not settings.by_trials:
        _require_papers_settings(panel, windows, settings)
    return panel, notes + idle_covariates(panel, windows, settings)


def _require_papers_settings(panel: Panel, windows: Windows, settings: Settings) -> None:
    block_length(settings, len(windows.pool))
    if panel.scale.pooled and settings.inference == "conformal":
        raise SynthError(
            "inference='conformal' counts every period alike, and ratio() does not. Leave "
            "inference out, or use method='auto'."
        )
    flat = default_eta(panel.y[windows.pre], len(panel.y)) == 0
    if flat and settings.weights == "exponential" and settings.eta is None:
        raise SynthError(
            f"{panel.outcome} is constant for {panel.treated_name} before treatment, so the "
            "default eta is not defined. Check the outcome, or pass eta= or weights='equal'."
        )


def _in_data_order(panel: Panel) -> Panel:
    """So that the treated units' labels move no result."""
    order = np.lexsort(panel.outcomes[::-1, panel.treated])
    return replace(panel, treated=tuple(panel.treated[k] for k in order))
