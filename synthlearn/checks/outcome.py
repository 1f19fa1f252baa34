"""What a check is given, what it can find, and how failed ones are put to the user."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.errors import SynthError
from synthlearn.inference.choice import rough_se
from synthlearn.inference.peers import Peers, at_size_of
from synthlearn.notes import Note, Words, written

MATERIAL = 0.5  # standard errors: a bias this large takes a 95% interval's coverage to 92%
MAY_BE_NARROW = "so the interval may be too narrow"
USE_AUTO = "use method='auto' in place of the paper's options"


@dataclass(frozen=True)
class NotRun:
    """A check that the data cannot support. Like one that passed, it is false."""

    needs: str

    def __bool__(self) -> bool:
        return False


@dataclass(frozen=True)
class Minor:
    """A pass, with something to name that does not drive the result."""

    note: Note
    warns: bool = True

    def __bool__(self) -> bool:
        return False


# None is a pass. A failure's evidence is a clause, and without advice `auto` is its remedy.
Outcome = Note | NotRun | Minor | None


def refit(changed: Spec) -> Analysis | None:
    try:
        return fit(changed, "att")
    except SynthError:  # no check may end a fit
        return None


def rough_error(analysis: Analysis) -> float:
    return float(np.linalg.norm(analysis.shares * [rough_se(case) for case in analysis.cases]))


class Scrutiny:
    """An analysis, with what its checks share."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.cases, self.shares = analysis, analysis.cases, analysis.shares
        self.spec, self.settings = analysis.as_fitted, analysis.settings
        self.se = rough_error(analysis)
        self.seen = [case.seen_by_learners for case in self.cases]
        self._latest: dict[int, Peers] = {}  # one date's serve two checks; many would fill memory

    def peers(self, k: int) -> Peers:
        if k not in self._latest:
            self._latest = {k: self.peers_of(k, self.seen[k].y)}
        return self._latest[k]

    def peers_of(self, k: int, y: np.ndarray) -> Peers:
        """A case's controls, as the peers of this series."""
        controls, own = self.seen[k].control_outcomes, self.cases[k].fit
        if own.findings and own.findings.proportional:
            controls = at_size_of(y, controls, self.seen[k].start)
        return Peers(controls, own.windows.pre)

    def refitted(self, changed: Spec) -> tuple[float, float]:
        """Its ATT, and the change in it, which no treated outcome moves. NaN if a learner fails."""
        att = other.att if (other := refit(changed)) else np.nan
        return att, att - self.analysis.att

    def trend_carried(self, slope: float) -> str:
        """What gaps with this slope gain, from the periods that set their baseline to the ATT's."""
        distances = []
        for case in self.cases:
            fit, times = case.fit, case.panel.times_since
            weights = fit.baseline_weights
            centre = times[fit.windows.pre].mean() if weights is None else weights @ times
            distances.append(times[fit.windows.evaluate].mean() - centre)
        bias = slope * (self.shares @ distances)
        return f"which would add about {bias:+.3g} to the ATT if it went on"

    def exceeds(self, values: np.ndarray, errors: np.ndarray, limit: float) -> bool:
        """Whether the cases' mean value lies that many standard errors from zero."""
        return bool(abs(self.shares @ values) > limit * np.linalg.norm(self.shares * errors))


def doubt(subject: str, outcomes: Iterable[Outcome]) -> Note | None:
    """One warning for the checks that failed. Another method is offered only if none has advice."""
    if not (failed := [found for found in outcomes if isinstance(found, Note)]):
        return None
    advice: dict[str, Words] = {}
    for note in filter(lambda note: note.advice, failed):  # each remedy is advised once
        advice.setdefault(repr(note.remedy or written(note.advice)), note.advice)
    steps = advice.values() or [USE_AUTO.capitalize()]
    sentences = [words for each in steps for words in (" ", each, ".")]
    evidence = "; ".join(written(note.evidence) for note in failed)
    kind, remedy = (failed[0].kind, failed[0].remedy) if len(failed) == 1 else ("calibration", None)
    return Note(
        kind,
        (evidence, "."),
        sentences[1:],
        remedy=remedy if advice else {"method": "auto"},
        opening=f"{subject} not to be trusted here: ",
        doubts=True,
    )


def figure(value: float, signed: bool = False) -> str:
    """A check's own estimate, which a learner may have failed to give."""
    if np.isnan(value):
        return "an amount that these options cannot give"
    return f"{value:{'+.3g' if signed else '.4g'}}"
