"""An analysis's untreated periods, as panels on which to fit it again at earlier dates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from synthlearn.analysis.analysis import Analysis
from synthlearn.checks import is_number
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError, listing
from synthlearn.inference.methods import inference_of
from synthlearn.panel.panel import Panel


def cohort_panels(analysis: Analysis) -> list[Panel]:
    """A panel for each cohort. Units that were split from one share its matrices."""
    cohorts: dict[int, list[Panel]] = {}
    for case in analysis.cases:
        cohorts.setdefault(id(case.panel.outcomes), []).append(case.panel)
    return [
        replace(parts[0], treated=tuple(unit for part in parts for unit in part.treated))
        for parts in cohorts.values()
    ]


def first_spells(panels: Iterable[Panel]) -> list[Panel]:
    """Each unit once, since a later spell's history repeats that of the first."""
    seen, first = set[int](), []
    for panel in panels:
        if new := tuple(unit for unit in panel.treated if unit not in seen):
            first.append(replace(panel, treated=new))
            seen.update(new)
    return first


def for_history(settings: Settings) -> Settings:
    """Without what refers to the real date: a null, skipped periods, or a split by periods."""
    share = is_number(settings.split) and settings.split < 1
    split = settings.split if share else Settings.split
    return replace(settings, null=0, carryover=0, anticipation=0, split=split)


def earliest_start(panel: Panel, settings: Settings) -> int:
    """The fewest periods on which the method can be fitted, or the whole history."""
    can_fit, starts = inference_of(settings).can_fit, range(1, panel.start)
    return next((s for s in starts if can_fit(panel.backdated(s, 1), settings)), panel.start)


def with_room(panels: Sequence[Panel], settings: Settings) -> tuple[list[Panel], list[str]]:
    """Those with a period to spare before treatment, and a note on the units that have none."""
    roomy = [panel for panel in panels if earliest_start(panel, settings) < panel.start]
    if not roomy:
        raise SynthError(
            "The method needs every period before treatment, so none can be held out. "
            "Add earlier data."
        )
    kept = {unit for panel in roomy for unit in panel.treated}
    short = dict.fromkeys(p.units[j] for p in panels for j in p.treated if j not in kept)
    note = f"Left out {listing(list(short), 10)}, whose history is too short to hold any out."
    return roomy, [note] if short else []
