"""The finding as a paragraph of plain English, in the summary's own digits."""

from collections.abc import Callable
from functools import partial

import numpy as np

from synthlearn.errors import listing
from synthlearn.inference.estimate import Interval
from synthlearn.notes import explained, written
from synthlearn.questions.lift import observed_mean
from synthlearn.questions.meaning import label
from synthlearn.render.decision import comparison, cost_sentence, on_units, verdict
from synthlearn.render.numbers import interval_text, level, number, percent
from synthlearn.render.readout import Readout
from synthlearn.render.tables.effects import precision
from synthlearn.render.verdict import reassurance, reservations

MOST_WORDS = 149
FEWEST_OF_WARNING = 12  # words, which the averages before it make room for
MORE_CELLS = "The report has {} more."


def describe(readout: Readout, groups_doubted: bool = False) -> str:
    """What does not fit is cut from the warnings' reasons, which are given whole elsewhere."""
    if readout.cells:
        return _of_cells(readout)
    study, warnings = readout.study, []
    if warning := study.review.warning:
        warnings.append(("Warning: do not rely on this, because", explained(warning)))
    if notes := readout.spend_notes:
        warnings.append(("Warning about the return.", " ".join(note.message for note in notes)))
    closing = [
        on_units(readout),
        (reassurance(study, groups_doubted) or "") if study.review.not_run or not notes else "",
        study.second_opinion,
        *reservations(study, groups_doubted),
    ]
    lead = [*_interim(readout), *_return(readout)]
    rest = [_effect(readout), _verdict(readout), *_afterwards(readout)]

    def room(finding: list[str]) -> int:
        fixed = [*finding, *(opening for opening, _ in warnings), *closing]
        return MOST_WORDS - len(" ".join(fixed).split())

    finding = [*lead, *_averages(readout), *rest]
    if room(finding) < FEWEST_OF_WARNING * len(warnings):
        finding = [*lead, *rest]
    left = max(room(finding), 0)
    for k, (opening, reasons) in enumerate(warnings):
        later = sum(min(len(text.split()), left // 2) for _, text in warnings[k + 1 :])
        finding += [opening, kept := _cut(reasons, left - later)]
        left -= len(kept.split())
    return " ".join(filter(None, [*finding, *closing]))


def _of_cells(readout: Readout) -> str:
    """Cells that do not fit are counted. Every table has them all."""
    cells, each = readout.cells.items(), list[str]()
    closing = [
        *_interim(readout),
        comparison(readout),
        on_units(next(iter(readout.cells.values()))),
    ]
    if not any(own.spend for _, own in cells) and (together := _return(readout)):
        closing += ["For all cells together:", *together]
    closing += [written(n.evidence) for n in readout.study.review.caveats if n.kind == "cooldown"]
    for concerned, said in (
        (lambda own: own.study.review.warning, "Warning: do not rely on {}, since checks failed."),
        (lambda own: own.notes, "No spend changed for {}."),
        (lambda own: own.spend_notes, "The return has a warning for {}."),
        (lambda own: own.study.total.outlasting, "An effect outlasts the periods counted for {}."),
    ):
        if names := [label(name) for name, own in cells if concerned(own)]:
            closing.append(said.format(_cut(listing(names, 3), 10)))
    closing.append(f"Intervals are at {level(1 - readout.alpha)}.")
    for name, own in cells:
        left = MOST_WORDS - len(" ".join([*each, *closing, MORE_CELLS]).split())
        if len((said := _of_a_cell(_cut(label(name), 4), own)).split()) > left:
            each.append(MORE_CELLS.format(len(cells) - len(each)))
            break
        each.append(said)
    return " ".join(filter(None, [*each, *closing]))


def _of_a_cell(name: str, own: Readout) -> str:
    mean = own.analysis.estimate
    measures: list[tuple[str, Interval, Callable[[float], str]]] = [
        ("the lift is", own.lift, percent),
        ("the total is", own.total, own.as_total),
        ("the return is", own.returns, own.as_return),
    ]
    known = [each for each in measures if not np.isnan(each[1].estimate)]
    known = known or [("the effect is", mean.at(own.alpha), partial(number, like=precision(mean)))]
    each = [f"{what} {show(x.estimate)} ({interval_text(x, show)})" for what, x, show in known]
    said = f"For {name}, {', and '.join(filter(None, [', '.join(each[:-1]), each[-1]]))}"
    if own.spend and not np.isnan(own.returns.estimate):
        said += f", from {_change(own)}"
    return f"{said}. {verdict(own)}" if own.judged else f"{said}."


def _interim(readout: Readout) -> list[str]:
    return ["This is an interim read-out, since the test has not ended."] * readout.interim


def _change(readout: Readout) -> str:
    assert readout.spend
    change = readout.spend.change
    return f"{'a cut of' if change < 0 else 'an extra'} {readout.as_spend(abs(change))}"


def _return(readout: Readout) -> list[str]:
    if not (spend := readout.spend) or np.isnan(readout.returns.estimate):
        return []
    show, terms = readout.as_return, readout.terms
    said = (
        f"The return is {show(readout.returns.estimate)} of {_cut(readout.summed_outcome, 5)} for "
        f"each {terms.money('1')} of {_cut(spend.column or 'spend', 5)} "
        f"({level(1 - readout.alpha)} interval: {interval_text(readout.returns, show)}), from "
        f"{_change(readout)}."
    )
    if not readout.judged:
        return [said, cost_sentence(readout)] if terms.given else [said]
    return [
        verdict(readout),
        said,
        cost_sentence(readout) or f"Break-even is {show(terms.break_even)}.",
    ]


def _averages(readout: Readout) -> list[str]:
    analysis, like = readout.analysis, precision(readout.analysis.estimate)
    panel, observed, count = analysis.panel, observed_mean(analysis), analysis.treated_count
    who = f" in the {count:,} treated {readout.units(count)}"
    if count == 1:  # in wide data the outcome is the unit's own column
        who = "" if readout.study.source.wide else f" in {_cut(panel.treated_name, 6)}"
    when = f"In the treated {readout.period}s that were evaluated"
    if not analysis.staggered:
        rows = analysis.case.fit.windows.evaluate
        when = f"{'In' if len(rows) == 1 else 'From'} {_cut(panel.calendar.span(rows), 9)}"

    def shown(mean: float) -> str:
        if not readout.scale.plain_log:
            return number(mean, like)
        return f"{number(readout.scale.amounts(mean))} ({number(mean, like)} in logs)"

    weighted = ", with your weights" if panel.unit_weights else ""
    verb = ("was typically", "been") if readout.scale.plain_log else ("averaged", "averaged")
    if panel.scale.pooled:
        verb = "was", "been"
    return [
        f"{when}, {_cut(readout.outcome, 5)}{who} {verb[0]} {shown(observed)}{weighted}.",
        f"Untreated, it would have {verb[1]} about {shown(observed - analysis.att)}.",
    ]


def _effect(readout: Readout) -> str:
    analysis, share = readout.analysis, readout.lift.estimate
    several, logged = analysis.treated_count > 1, readout.scale.logged
    per = f"{readout.units(1)} and {readout.period}" if several else readout.period
    said = f"The estimated effect is {number(analysis.att, precision(analysis.estimate))}"
    said += "" if readout.scale.pooled else f" per {per}"
    said += " in logs" if readout.scale.plain_log else ""
    said += "" if np.isnan(share) else f" ({percent(share)})"
    if readout.scale.why_no_total:
        return f"{said}."
    how = " before taking logs" if logged and not readout.scale.plain_log else ""
    how += ", without those weights" if analysis.panel.unit_weights else ""
    of = f" of {_cut(readout.outcome, 5)}" if readout.scale.plain_log else ""
    how += ", with the cooldown" if analysis.counted is not analysis else ""
    said += f", and {readout.as_total(readout.total.estimate)}{of} in total{how}."
    why = readout.study.total.why_opposite
    return f"{said} The total's sign differs, since {why}." if why else said


def _verdict(readout: Readout) -> str:
    analysis, alpha = readout.analysis, readout.alpha
    interval, side = analysis.estimate.at(alpha), analysis.settings.side
    confidence, like = level(1 - alpha), precision(analysis.estimate)
    if analysis.estimate.unbounded(alpha):
        return (
            f"The {confidence} interval is infinite, so this analysis cannot say how sure that is."
        )
    span = interval_text(interval, partial(number, like=like))
    if np.isfinite(readout.lift).all() and not side:
        span += f" ({interval_text(readout.lift, percent)})"
    opening = f"The {'one-sided ' if side else ''}{confidence} interval for the average is {span}"
    if analysis.estimate.pvalue <= alpha:
        way = "a rise" if interval.lower >= 0 else "a fall"
        if readout.study.total.why_opposite:
            return f"{opening}, so that average, but not the total, shows {way}."
        return f"{opening}, which points to {way}."
    return f"{opening}. It includes zero, so the data neither show an effect nor rule one out."


def _afterwards(readout: Readout) -> list[str]:
    if not (after := readout.analysis.after):
        return []
    like = precision(readout.analysis.estimate)
    mean, low, high = (number(size, like) for size in after.at(readout.alpha))
    logs = " in logs" if readout.scale.plain_log else ""
    said = [f"After it ended, the effect averaged {mean}{logs} ({low} to {high})."]
    return said + [written(note.evidence) for note in [readout.study.total.outlasting] if note]


def _cut(text: str, words: int) -> str:
    parts = text.split()
    return " ".join(parts) if len(parts) <= words else " ".join(parts[:words]) + "..."
