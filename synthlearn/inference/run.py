"""Running an analysis: from the data that were read to an Analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import CalibrationWarning, SynthError, warn
from synthlearn.inference.analysis import Analysis
from synthlearn.inference.design import windows_of
from synthlearn.inference.methods import METHODS
from synthlearn.inference.null import null_path
from synthlearn.inference.placebo import AUTO_FEWEST
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Cohort, Source
from synthlearn.parallel import one_thread


def run(
    source: Source, cohort: Cohort, settings: Settings, remarks: Sequence[str] = ()
) -> Analysis:
    """Run an analysis, and raise its warnings."""
    panel, repairs = build_panel(source, cohort, settings)
    notes = [*source.notes, *remarks, *repairs]
    for note in notes:
        warn(note)
    analysis = analyse(panel, settings, notes)
    if analysis.warning:
        warn(analysis.warning, CalibrationWarning)
    return analysis


def analyse(
    panel: Panel, settings: Settings, notes: Sequence[str] = (), cache: RoundCache | None = None
) -> Analysis:
    inference, wanted = METHODS[settings.inference], settings.placebo
    with one_thread():
        analysis = Analysis(panel, settings, inference.estimate(panel, settings, cache), notes)
    if wanted == "auto" and not inference.needs_placebos:
        wanted = not inference.by_cohort and len(panel.controls) >= max(
            AUTO_FEWEST, len(panel.treated) + 1
        )
    if wanted:
        analysis.require_placebos(checks_only=not inference.needs_placebos)
    return analysis


def backdated(source: Source, analysis: Analysis, period: Any, split: Any) -> Analysis:
    panel, settings = analysis.panel, analysis.settings
    start = panel.calendar.locate(period, "period")
    if start >= panel.start:
        raise SynthError(
            f"Backdate to a period before treatment, {panel.calendar.name(panel.start)}."
        )
    if start + settings.carryover >= panel.start:
        raise SynthError(
            f"carryover={settings.carryover} leaves nothing to evaluate between "
            f"{panel.calendar.name(start)} and treatment. Backdate to an earlier period."
        )
    if split is not None and not analysis.fit.windows.weight:
        raise SynthError(f"method={settings.method!r} has no use for split=. Leave it out.")
    settings = replace(settings, null=0, split=settings.split if split is None else split)
    rows = cohort_of(source, panel).rows
    earlier = Cohort(panel.treated, rows[: panel.start], int(rows[start]))
    try:
        windows_of(source, earlier, settings)
    except SynthError as error:
        hint = " backdate takes its own split=." * bool(analysis.fit.windows.weight)
        raise SynthError(f"{error}{hint}") from None
    return run(source, earlier, settings)


def each_alone(source: Source, group: Analysis) -> list[Analysis]:
    cohort = cohort_of(source, group.panel)
    return [run(source, replace(cohort, treated=(j,)), group.settings) for j in cohort.treated]


def cohort_of(source: Source, panel: Panel) -> Cohort:
    rows = source.calendar.keys.get_indexer(panel.calendar.keys)
    end = int(rows[panel.stop]) if panel.stop < len(rows) else None
    return Cohort(panel.treated, rows, int(rows[0] - panel.event_times[0]), end)


def build_panel(source: Source, cohort: Cohort, settings: Settings) -> tuple[Panel, list[str]]:
    """Whatever can be refused before fitting is refused here."""
    windows = windows_of(source, cohort, settings)
    null_path(settings.null, source.calendar.take(cohort.rows), windows, cohort.rows - cohort.start)
    panel, notes = source.panel(cohort, windows.train, windows.edges, settings.missing)
    return panel, notes + METHODS[settings.inference].check(panel, windows, settings)
