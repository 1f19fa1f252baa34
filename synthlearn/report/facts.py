"""The rows that open every summary."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from synthlearn.ensemble.settings import Settings
from synthlearn.errors import listing, plural
from synthlearn.panel.panel import Panel


def window(panel: Panel, rows: Sequence[int]) -> str:
    return f"{panel.calendar.span(rows)} ({plural(len(rows), 'period')})"


def treated_text(panel: Panel) -> str:
    names = listing([panel.units[j] for j in panel.treated], 10)
    mean = "weighted average" if panel.unit_weights else "average"
    return names if len(panel.treated) == 1 else f"the {mean} of {names}"


def pool_rows(panel: Panel) -> list[list[str]]:
    controls = f"{len(panel.controls):,}: {listing([panel.units[j] for j in panel.controls], 3)}"
    names = [
        f"own({c.name})" if c.scope == "own" else c.name
        for c in panel.covariates
        if np.isfinite(c.values[0]).any()
    ]
    return [["Controls", controls], *([["Covariates", listing(names, 8)]] if names else [])]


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
