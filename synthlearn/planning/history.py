"""What the planners share: the untreated history, its windows, and the checks of it."""

from __future__ import annotations

import numpy as np

from synthlearn.analysis.case import Case
from synthlearn.analysis.cohorts import shared_with_controls
from synthlearn.analysis.concerns import drift
from synthlearn.diagnostics.calibration import degenerate_controls
from synthlearn.diagnostics.concern import Concern, warning_text
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import listing
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Cohort, Source
from synthlearn.parallel import one_thread


def untreated_rows(source: Source, settings: Settings) -> tuple[np.ndarray, list[str]]:
    """The periods that no treatment can touch, less those that are ignored or dropped."""
    end = min(source.starts.values())
    rows = np.arange(end - settings.anticipation if end < len(source.calendar) else end)
    treated = list(source.starts)
    rows = rows[~source.unusable[rows][:, treated].any(axis=1)]
    rows = shared_with_controls(source, Cohort(tuple(treated), rows, end)).rows
    known = source.observed(with_lags=True)[rows][:, treated].all(axis=1)
    if settings.missing != "drop" or known.all():
        return rows, []
    skipped = listing([source.calendar.name(row) for row in rows[~known]])
    return rows[known], [f"Skipped the periods in which a treated unit has no data: {skipped}."]


def window(panel: Panel, start: int, duration: int, settings: Settings) -> Panel:
    """The panel of an experiment that had run in those periods."""
    panel = panel.backdated(start, duration)
    return panel.anticipating(settings.anticipation) if settings.anticipation else panel


def doubts(latest: Case, subject: str) -> str | None:
    """From those checks of the read-out that need only its history."""
    with one_thread():
        drifts = drift([latest], [latest.inference.seen_by_learners(latest.panel)])
        copies = degenerate_controls(latest.panel)
    if isinstance(drifts, Concern):  # before an experiment there is a better remedy than any option
        drifts = drifts._replace(advice="Treat other units, or add controls like them")
    return warning_text(subject, [drifts, copies], "")


def on_percentages(panel: Panel) -> list[str]:
    if not panel.transformed:
        return []
    return [
        f"These percentages are not of the quantity behind the outcome, since {panel.transformed}. "
        "Plan on that quantity."
    ]
