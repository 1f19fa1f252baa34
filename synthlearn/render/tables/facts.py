"""The rows that open every summary."""

from collections.abc import Sequence

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.panel import Panel
from synthlearn.errors import listing, plural
from synthlearn.estimators.settings import Settings
from synthlearn.questions.plans.design import Design, Designs

FIT_BEFORE = "Pre-treatment RMSE"
FIT_BEFORE_NOTE = f"{FIT_BEFORE}: the root mean squared gap before treatment, largely in sample."


def window(calendar: Calendar, rows: Sequence[int]) -> str:
    return f"{calendar.span(rows)} ({plural(len(rows), 'period')})"


def adopters(analysis: Analysis) -> str:
    units = plural(analysis.treated_count, "unit")
    return f"{units} in {plural(len(analysis.units), 'spell')}" if analysis.resumes else units


def ignored_rows(panels: Sequence[Panel]) -> list[list[str]]:
    """What ignore= kept out of the fits."""
    spans = list(dict.fromkeys(span for panel in panels for span in panel.ignored))
    return [["Ignored", listing(spans, 6)]] if spans else []


def treated_text(panel: Panel) -> str:
    names = listing([panel.units[j] for j in panel.treated], 10)
    mean = "weighted average" if panel.unit_weights else "average"
    if panel.scale.pooled:
        mean = "pooled rate"
    return names if len(panel.treated) == 1 else f"the {mean} of {names}"


def treated_in(found: Designs, design: Design, most: int) -> str:
    cells = found.labels(design) if design.cells else [found.labels(design)]
    return " | ".join(listing(cell, most) for cell in cells)


def pool_rows(panel: Panel) -> list[list[str]]:
    controls = f"{len(panel.controls):,}: {listing([panel.units[j] for j in panel.controls], 3)}"
    names = [
        f"own({c.name})" if c.scope == "own" else c.name
        for c in panel.covariates
        if np.isfinite(c.values[0]).any()
    ]
    predictors = dict.fromkeys(p.name for each in (panel.predictors or {}).values() for p in each)
    lists = {"Covariates": names, "Predictors": list(predictors)}
    return [
        ["Controls", controls],
        *([k, listing(items, 8)] for k, items in lists.items() if items),
    ]


def ensemble_rows(settings: Settings) -> list[list[str]]:
    refitted = ", refitted on the pre-treatment periods" if settings.refit else ""
    demeaned = [["Time effects", "the controls' mean is subtracted in each period"]]
    return [
        ["Learners", listing(list(settings.ensemble), 8) + refitted],
        *(demeaned if settings.time_effects else []),
    ]


def method_name(settings: Settings) -> str:
    method = "" if settings.method == "paper" else f", {settings.method} method"
    return f"Synthetic Learner{method}"
