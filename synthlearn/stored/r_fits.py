"""Reading a stored R fit: it is run again from its call, and must give the ATT that it holds."""

from typing import Any

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.errors import SynthError
from synthlearn.notes import Note, warn

REVISION = 3  # of the estimates: raise it when a correction moves an ATT


def check_repeated(analysis: Analysis, call: dict[str, Any]) -> None:
    stored = call["att"]
    rounding = 1e-6 * abs(stored) + 1e-9 * np.abs(analysis.panel.y).max()
    if abs(analysis.att - stored) <= rounding:
        return
    by_units = abs(analysis.att_of_units - stored) <= rounding
    if not (how := _correction(analysis, by_units, call)):
        raise SynthError(
            "The fit no longer reproduces: a variable in its formula, a learner or the package "
            "has changed since. Fit it again."
        )
    seen = (
        f"This answer rests on an ATT of {analysis.att:.6g}, not the stored {stored:.6g}. Since "
        f"that was stored, {how} has been corrected."
    )
    warn(Note("corrected", seen, "Fit it again."))


def _correction(analysis: Analysis, by_units: bool, call: dict[str, Any]) -> str | None:
    """What may have moved the ATT of an earlier release's fit."""
    if call.get("revision") == REVISION:
        return None
    cases = [c for c in analysis.cases if c.settings.by_trials and len(c.panel.controls) > 1]
    if call.get("revision") in (None, 1) and any(
        not len(c.trial_fit().trials.paths) for c in cases
    ):
        return "the weighing of controls that move as one"
    steps = [next(iter(step)) for step in call.get("steps") or []]
    if analysis.spec.member is not None and "period" in steps:
        return "the refitting of a cohort's member"
    if call.get("revision"):
        return None
    if by_units:
        return "the average over a cohort's units"
    if analysis.settings.method == "panel" and analysis.panel.covariates:
        return "the adjustment for covariates"
    return None if (call["options"] or {}).get("end_time") is None else "the reading of end_time"
