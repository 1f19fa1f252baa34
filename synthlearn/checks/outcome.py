"""What a check can find, and how failed ones are put to the user."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isnan
from typing import NamedTuple

from synthlearn.notes import Note, Words, written

MATERIAL = 0.5  # standard errors: a bias this large takes a 95% interval's coverage to 92%
USE_AUTO = "use method='auto' in place of the paper's options"


@dataclass(frozen=True)
class NotRun:
    """A check that the data cannot support. Like one that passed, it is false."""

    needs: str

    def __bool__(self) -> bool:
        return False


# None is a pass. A failure's evidence is a clause, and without advice `auto` is its remedy.
Outcome = Note | NotRun | None


class Refitted(NamedTuple):
    """The ATT with one thing changed. It is NaN if a learner then fails, and the check stands."""

    att: float
    change: float  # from the fit's own. No treated outcome moves it


def doubt(subject: str, outcomes: Iterable[Outcome]) -> Note | None:
    """One warning for the checks that failed. Another method is offered only if none has advice."""
    if not (failed := [found for found in outcomes if isinstance(found, Note)]):
        return None
    advice: dict[str, Words] = {}
    for note in filter(lambda note: note.advice, failed):  # each remedy is advised once
        advice.setdefault(repr(note.remedy or written(note.advice)), note.advice)
    sentences = [(" ", each, ".") for each in advice.values() or [USE_AUTO.capitalize()]]
    evidence = "; ".join(written(note.evidence) for note in failed)
    kind, remedy = (failed[0].kind, failed[0].remedy) if len(failed) == 1 else ("calibration", None)
    return Note(
        kind,
        (evidence, ".", *sentences),
        remedy=remedy if advice else {"method": "auto"},
        opening=f"{subject} not to be trusted here: ",
        doubts=True,
    )


def figure(value: float, signed: bool = False) -> str:
    """A check's own estimate, which a learner may have failed to give."""
    if isnan(value):
        return "an amount that these options cannot give"
    return f"{value:{'+.3g' if signed else '.4g'}}"
