"""A reason not to trust a result, and how it is put to the user."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import isnan
from typing import NamedTuple

MATERIAL = 0.5  # standard errors: a bias this large takes a 95% interval's coverage to 92%


class Concern(NamedTuple):
    evidence: str
    advice: str = ""  # if empty, another method of inference is the remedy


@dataclass(frozen=True)
class NotRun:
    """A check that the data cannot support. Like one that passed, it is false."""

    needs: str

    def __bool__(self) -> bool:
        return False


Outcome = Concern | NotRun | None  # of a check; None is a pass


class Refitted(NamedTuple):
    """The ATT with one thing changed. It is NaN if a learner then fails, and the check stands."""

    att: float
    change: float  # from the fit's own. No treated outcome moves it


def warning_text(subject: str, concerns: Iterable[Outcome], other_method: str) -> str | None:
    """The evidence, then what to do. Another method is offered only where it would help."""
    found = [concern for concern in concerns if isinstance(concern, Concern)]
    if not found:
        return None
    advice = dict.fromkeys(concern.advice for concern in found if concern.advice) or [other_method]
    evidence = "; ".join(concern.evidence for concern in found)
    return f"{subject} not to be trusted here: {evidence}. {'. '.join(advice)}."


def figure(value: float, signed: bool = False) -> str:
    """A check's own estimate, which a learner may have failed to give."""
    return (
        "an amount that these options cannot give"
        if isnan(value)
        else f"{value:{'+.3g' if signed else '.4g'}}"
    )
