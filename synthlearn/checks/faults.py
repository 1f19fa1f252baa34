"""What the checks of the data share. They alone read treated outcomes."""

from dataclasses import replace
from typing import Any

import numpy as np

from synthlearn.checks.outcome import MATERIAL, Minor, Scrutiny, figure, refit, rough_error
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.notes import Note

FEWEST_USUAL = 4  # periods, to show what a unit's values are like
HABIT = 0.1  # zeros in more of the periods are the unit's way, as closing on Sundays is
SWOLLEN = 1.25  # times the standard error without the faults


def amounts(panel: Panel, values: Any) -> Any:
    """As they stood in the data, taking the shift in a log to be the usual 1."""
    with np.errstate(over="ignore"):
        found = panel.scale.amounts(values)
    return np.maximum(found - 1, 0) if panel.scale.kind == "shifted log" else found


def weighed(note: Note, of: Scrutiny, mended: Spec) -> Note | Minor:
    """A failure if the ATT or its error depends on the periods in doubt."""
    if (other := refit(mended)) is None:
        advice = "If those data are at fault, correct them: too little is left without them"
        return replace(note, advice=advice, remedy=None)
    error, att = rough_error(other), figure(other.att)
    if abs(other.att - of.analysis.att) > MATERIAL * error:
        return replace(note, evidence=f"{note.evidence}, and without those data the ATT is {att}")
    if of.se > SWOLLEN * error > 0:
        swells = f"which makes the standard error {of.se / error:.1f} times as large"
        return replace(note, evidence=f"{note.evidence}, {swells}")
    seen = f"{note.evidence}. That barely moves the ATT."
    return Minor(replace(note, evidence=seen[0].upper() + seen[1:], advice=(note.advice, ".")))
