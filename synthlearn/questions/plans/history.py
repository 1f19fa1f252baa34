"""What the planners share: the untreated history, its windows, and the checks of it."""

from dataclasses import replace

import numpy as np

from synthlearn.checks.calibration import degenerate_controls
from synthlearn.checks.drift import drift
from synthlearn.checks.outcome import Scrutiny, doubt
from synthlearn.core.analysis import Analysis
from synthlearn.core.cohorts import shared_with_controls
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import listing
from synthlearn.estimators.settings import Settings
from synthlearn.inference.case import Case
from synthlearn.notes import Note
from synthlearn.parallel import one_thread


def untreated_rows(source: Source, settings: Settings) -> tuple[np.ndarray, list[Note]]:
    """The periods that no treatment can touch, less those that are ignored or dropped."""
    end = min(source.starts.values())
    rows = np.arange(end - settings.anticipation if end < len(source.calendar) else end)
    treated = list(source.starts)
    rows = rows[~source.unusable[rows][:, treated].any(axis=1)]
    rows = shared_with_controls(source, Cohort(tuple(treated), rows, end)).rows
    known = source.observed(with_lags=True)[rows][:, treated].all(axis=1)
    if not settings.drops or known.all():
        return rows, []
    skipped = listing([source.calendar.name(row) for row in rows[~known]])
    said = f"Skipped the periods in which a treated unit has no data: {skipped}."
    return rows[known], [Note("missing data", said)]


def window(spec: Spec, start: int, duration: int) -> Spec:
    """An experiment that had run in those periods."""
    earlier = spec.backdated(lambda _: range(start, start + duration))
    return earlier.anticipating(lead) if (lead := spec.settings.anticipation) else earlier


def doubts(latest: Case, subject: str) -> Note | None:
    """From those checks of the read-out that need only its history."""
    with one_thread():
        drifts = drift(Scrutiny(Analysis(Spec((latest.panel,), latest.settings), [latest])))
        copies = degenerate_controls(latest.panel)
    if isinstance(drifts, Note):  # before an experiment there is a better remedy than any option
        drifts = replace(drifts, advice="Treat other units, or add controls like them")
    return doubt(subject, [drifts, copies])


def is_plain_rate(panel: Panel) -> bool:
    """Whether the formula divides one column by another, with no transform."""
    return panel.scale.rate == "by formula" and panel.scale.kind == "level"


def on_percentages(panel: Panel) -> list[Note]:
    if not (why := panel.scale.reason):
        return []
    seen = f"These percentages are not of the quantity behind the outcome, since {why}."
    return [Note("percentages", seen, "Plan on that quantity.")]
