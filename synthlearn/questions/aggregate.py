"""The effect by group and over time, as an average, a lift, a total or a return."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from synthlearn import validate
from synthlearn.checks.caveats import infinite_interval
from synthlearn.core.analysis import Analysis
from synthlearn.core.span import Span
from synthlearn.data.source import Source
from synthlearn.errors import SynthError, listing
from synthlearn.inference.estimate import UNKNOWN
from synthlearn.languages import Code, argument
from synthlearn.notes import Note, distinct, opened
from synthlearn.questions import meaning
from synthlearn.questions.groups import Groups
from synthlearn.questions.lift import lift
from synthlearn.questions.rows import Answer, Row, index_of, joint_of
from synthlearn.questions.spend import UnmovedSpend, read_spend
from synthlearn.questions.totals import Total

MEASURES = ["average", "relative", "total", "return"]
WINDOWS = Code("{'early': (0, 3), 'late': (4, 7)}", "list(early = c(0, 3), late = c(4, 7))")


@dataclass(frozen=True)
class Question:
    over: Any = None
    measure: str = "average"
    spend: Any = None
    alpha: float = 0.05

    def __post_init__(self) -> None:
        validate.choice("measure", self.measure, MEASURES)
        validate.level(self.alpha)
        if (self.spend is None) == (self.measure == "return"):
            raise SynthError("measure='return' and spend= go together. Give both, or neither.")
        if isinstance(self.over, str):
            validate.choice("over", self.over, ["event", "calendar"])
        elif self.over is not None:
            object.__setattr__(self, "over", _read_windows(self.over, self.measure))


class Subject(NamedTuple):
    """One outcome's analysis, and perhaps its groups."""

    source: Source
    whole: Analysis
    groups: Groups | None = None
    by: Any = None  # what the groups are of
    outcome: str | None = None  # its name, if it is one of several


def aggregate(subjects: Sequence[Subject], question: Question) -> Answer:
    first, rows, warnings = subjects[0], list[Row](), list[Note]()
    for subject in subjects:
        own, notes = _rows(subject, question)
        rows += own
        warnings += [opened(f"For {subject.outcome}: ", n) if subject.outcome else n for n in notes]
    levels = [
        *["outcome"] * bool(first.outcome),
        *[first.by] * bool(first.groups),
        *[_level(first.whole, question.over)] * (question.over is not None),
    ]
    if not levels:
        rows = [
            rows[0]._replace(name=("ATT" if question.measure == "average" else question.measure,))
        ]
    outcomes = listing([subject.whole.panel.outcome for subject in subjects])
    said = meaning.of_rows(rows, question.measure, question.over)
    said += [text for s in subjects if s.groups for text in meaning.of_groups(s.groups, s.outcome)]
    return Answer(
        meaning.title(question.measure, outcomes, [k for k in levels if k != "outcome"]),
        index_of(rows, levels or [None]),
        [row.estimate for row in rows],
        joint_of(rows),
        list(dict.fromkeys(said)),
        distinct(warnings),
        shares=question.measure == "relative",
        quantity=meaning.QUANTITIES[question.measure].format(outcomes),
    )


def _level(whole: Analysis, over: Any) -> Any:
    if over == "calendar":
        return whole.effects.calendar.labels.name or "period"
    return "event time" if over == "event" else "window"


def _rows(subject: Subject, question: Question) -> tuple[list[Row], list[Note]]:
    groups, lead = subject.groups, (subject.outcome,) * bool(subject.outcome)
    analyses = {(k,): own for k, own in groups.analyses.items()} if groups else {(): subject.whole}
    notes = [*groups.notes, *groups.doubts] if groups else []
    cells, lacking = {}, []
    for group, analysis in analyses.items():
        whose = f" for {group[0]}" if group else ""
        notes += filter(None, [infinite_interval(analysis, question.alpha, whose)])
        if question.measure in ("total", "return"):
            analysis = analysis.counted
        for when, span in _spans(analysis, question.over):
            own = analysis.during(span)
            if own.has_data:
                cells[(*group, *when)] = own
            else:
                lacking.append(meaning.label((*group, *when)))
    if not cells:
        raise SynthError(f"No treated unit has a period in over=. {meaning.reach(subject.whole)}")
    if lacking:
        notes.append(
            Note("no periods", f"There is no row for {listing(lacking)}, for lack of data.")
        )
    rows = []
    for name, own in cells.items():
        row, more = _measured(own, subject.source, question, name, len(cells))
        rows.append(row._replace(name=(*lead, *name)))
        notes += more
    return rows, notes


def _spans(analysis: Analysis, over: Any) -> Iterator[tuple[tuple[Any, ...], Span]]:
    effects, span = analysis.effects, analysis.effects.span
    if over is None:
        yield (), span
    elif over == "event":
        for time in np.unique(effects.event_time[effects.evaluated]).tolist():
            yield (time,), span._replace(times=(time, time))
    elif over == "calendar":
        periods = effects.evaluated_periods
        for label, key in zip(periods.labels, periods.keys, strict=True):
            yield (label,), span._replace(period=key)
    else:
        for name, (first, last) in over.items():
            if first < -analysis.settings.anticipation <= last:
                raise SynthError(
                    f"In over=, {name!r} mixes periods that trained the fit with later ones. Split "
                    f"it where they end, after {-analysis.settings.anticipation - 1}."
                )
            yield (name,), span._replace(among="all", times=(first, last))


def _read_windows(over: Any, measure: str) -> dict[Any, tuple[int, int]]:
    if not isinstance(over, Mapping) or not over:
        raise SynthError(f"over must be 'event', 'calendar' or windows, as in {WINDOWS}.")
    windows = {name: read_window(f"In over=, {name!r}", ends) for name, ends in over.items()}
    if measure in ("total", "return") and min(first for first, _ in windows.values()) < 0:
        raise SynthError(f"measure={measure!r} needs treated periods. Start each window from 0 on.")
    return windows


def read_window(subject: str, ends: Any) -> tuple[int, int]:
    given = validate.one_or_many(ends)
    whole = all(validate.is_number(end) and end == int(end) for end in given)
    if len(given) != 2 or not whole or given[0] > given[1]:
        raise SynthError(
            f"{subject} must be its first and last periods since adoption, where 0 is the first "
            f"treated one, as in {Code('(0, 3)', 'c(0, 3)')}. It is {ends!r}."
        )
    first, last = (int(np.clip(end, -validate.NO_LIMIT, validate.NO_LIMIT)) for end in given)
    return first, last


def _measured(
    analysis: Analysis, source: Source, question: Question, name: tuple[Any, ...], count: int
) -> tuple[Row, list[Note]]:
    if question.measure == "average":
        return Row(name, analysis.estimate, analysis), []
    whose = f"For {meaning.label(name)}: " * bool(name)
    if question.measure == "relative":
        share, why = lift(analysis, question.alpha), analysis.panel.scale.why_no_lift
        reason = why or "the untreated level cannot be told from zero."
        note = Note("no lift", f"The relative effect is withheld, since {reason}")
        withheld = [note if why else opened(whose, note)] * bool(np.isnan(share.value))
        return Row(name, share, analysis), withheld
    total = Total(analysis)
    notes = [total.caveat] if total.caveat else []
    if question.over is None and total.outlasting:
        notes.append(opened(whose, total.outlasting))
    if question.measure == "total":
        return Row(name, total.estimate, analysis), notes
    try:
        spend = read_spend(spend_of(question.spend, name, count), source, analysis)
    except UnmovedSpend as error:
        if count == 1:
            raise
        return Row(name, UNKNOWN, analysis), [*notes, Note("spend", str(error), opening=whose)]
    for note in spend.warnings(total, question.alpha):
        of_all = note.opening or note.kind in ("carryover", "file")
        notes.append(replace(note, remedy=None) if of_all else opened(whose, note))
    return Row(name, spend.returns(total), analysis, -1 if spend.change < 0 else 1), notes


def spend_of(given: Any, name: tuple[Any, ...], count: int) -> Any:
    """A number is one row's change in spend. A group's column serves all of its rows."""
    if isinstance(given, Mapping):
        amounts = {meaning.label(key): amount for key, amount in given.items()}
        if isinstance(column := amounts.get(meaning.label(name[:1])), str):
            return column
        if (label := meaning.label(name)) not in amounts:
            raise SynthError(f"spend has no column or amount for {label!r}. Give one for each row.")
        return amounts[label]
    if count > 1 and validate.is_number(given):
        each = argument("spend", {meaning.label(name): ...})
        raise SynthError(
            f"One number cannot be the spend of {count} rows. Name a column of spend, or give each "
            f"row's, as in {each}."
        )
    return given
