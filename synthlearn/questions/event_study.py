"""The effect by time since adoption, with the periods before it."""

from typing import Any, NamedTuple

import numpy as np

from synthlearn import validate
from synthlearn.core.analysis import Analysis
from synthlearn.core.span import Span
from synthlearn.errors import SynthError, listing
from synthlearn.inference.estimate import EXACT, Estimate
from synthlearn.languages import argument
from synthlearn.notes import Note, Remark
from synthlearn.parallel import in_steps
from synthlearn.questions import meaning
from synthlearn.questions.aggregate import read_window
from synthlearn.questions.rows import Answer, Row, index_of, joint_of


class EventStudy(NamedTuple):
    rows: list[Row]

    @property
    def times(self) -> np.ndarray:
        return np.array([row.name[0] for row in self.rows])

    @property
    def means(self) -> list[Estimate]:
        return [row.estimate for row in self.rows]


def event_study(
    analysis: Analysis,
    reference: int | None = None,
    window: tuple[int, int] | None = None,
    balanced: bool = False,
) -> EventStudy:
    """With a reference or a window it shows every lead, and otherwise those near the date."""
    span = Span("near the date" if reference is window is None else "until the end")
    span = span._replace(reference=reference, filling=window if balanced else None)
    times, rows = np.unique(analysis.effects.event_time), []
    first, last = window or times[[0, -1]]

    def add(time: int) -> None:
        own = analysis.during(span._replace(times=(time, time)))
        if own.has_data:
            mean = Estimate(0.0, EXACT) if time == reference else own.estimate.sided(0)
            rows.append(Row((time,), mean, own))

    shown = times[(first <= times) & (times <= last)].tolist()
    in_steps(add, shown, "Event study", analysis.settings.workers)
    return EventStudy(rows)


def event_table(analysis: Analysis, reference: Any, window: Any, balanced: Any) -> Answer:
    window = None if window is None else read_window("window", window)
    reference = None if reference is None else _read_reference(reference, analysis)
    if validate.flag("balanced", balanced) and window is None:
        example = argument("window", (-3, 4))
        raise SynthError(f"balanced needs a window for units to cover. Give one, as in {example}.")
    if not (rows := event_study(analysis, reference, window, balanced).rows):
        needs = "all the periods of window" if balanced else "a period in window"
        needs += "" if reference is None else ", and the reference"
        raise SynthError(f"No treated unit has {needs}. {meaning.reach(analysis)} Ask for less.")
    outcome = analysis.panel.outcome
    counts = [int(row.analysis.effects.units[row.analysis.effects.evaluated].sum()) for row in rows]
    return Answer(
        meaning.title("average", outcome, ["event time"]),
        index_of(rows, ["event time"]),
        [row.estimate for row in rows],
        joint_of(rows),
        _meaning(analysis, rows, reference, window if balanced else None),
        _left_out(analysis, reference),
        quantity=meaning.QUANTITIES["average"].format(outcome),
        further={"units": counts},
    )


def _read_reference(given: Any, analysis: Analysis) -> int:
    latest = -1 - analysis.settings.anticipation
    if not validate.is_number(given) or given != int(given) or given > latest:
        raise SynthError(
            f"reference must be an untreated period, counted back from adoption: {latest} or "
            f"earlier. It is {given!r}."
        )
    reference = int(max(given, -validate.NO_LIMIT))
    if not analysis.effects.where(Span("all", reference=reference).rows).any():
        raise SynthError(f"No treated unit has reference={reference}. {meaning.reach(analysis)}")
    return reference


def _without(analysis: Analysis, span: Span) -> list[str]:
    """The units, or their spells, that have no cell in it."""
    names = zip(analysis.spell_names, analysis.units, strict=True)
    return [name for name, unit in names if not span.rows(unit)]


def _left_out(analysis: Analysis, reference: int | None) -> list[Note]:
    if not (names := _without(analysis, Span("all", reference=reference))):
        return []
    said = f"The event study leaves out {listing(names)}, with no untreated period at {reference}."
    return [Note("no reference", said, "To keep them, choose a reference that they have.")]


def _meaning(
    analysis: Analysis, rows: list[Row], reference: int | None, filled: tuple[int, int] | None
) -> list[str]:
    level = "each fit's own baseline" if reference is None else f"the gap at {reference}"
    mean = "weighted mean" if analysis.panel.unit_weights or analysis.panel.scale.pooled else "mean"
    said = [
        f"An estimate is the {mean} gap, less {level}. Event time 0 is the first treated period."
    ]
    if filled and (names := _without(analysis, Span("all", filling=filled))):
        who = meaning.named_or_counted(names, "spell" if analysis.resumes else "unit")
        said.append(f"Left out, since they lack part of the window: {who}.")
    if any(_trained_on(row) for row in rows):
        said.append(Remark.of("The fit has seen the leads.", meaning.UNSEEN))
    said += [meaning.changing_units(rows), meaning.other_inference(analysis)]
    return [sentence for sentence in said if sentence]


def _trained_on(row: Row) -> bool:
    part, refit = row.analysis.parts[0], row.analysis.settings.refit
    return part.early and (refit or part.rows[0] in part.case.fit.windows.train)
