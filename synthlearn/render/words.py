"""The finding as a paragraph of plain English, in the summary's own digits."""

from collections.abc import Callable
from functools import partial

import numpy as np

from synthlearn.inference.estimate import Interval
from synthlearn.notes import explained
from synthlearn.questions.lift import observed_mean
from synthlearn.render.numbers import amount, level, number, percent, rate
from synthlearn.render.readout import Readout
from synthlearn.render.tables.effects import precision
from synthlearn.render.verdict import reassurance, reservations

MOST_WORDS = 149
FEWEST_OF_WARNING = 12  # words, which the averages before it make room for


def describe(readout: Readout, groups_doubted: bool = False) -> str:
    """What does not fit is cut from the warnings' reasons, which are given whole elsewhere."""
    study, warnings = readout.study, []
    if warning := study.review.warning:
        warnings.append(("Warning: do not rely on this, because", explained(warning)))
    if notes := readout.spend_notes:
        warnings.append(("Warning about the return.", " ".join(note.message for note in notes)))
    closing = [
        "A rate has no return." if readout.spend and readout.scale.rate else "",
        (reassurance(study, groups_doubted) or "") if study.review.not_run or not notes else "",
        study.second_opinion,
        *reservations(study, groups_doubted),
    ]
    lead, rest = _return(readout), [_effect(readout), _verdict(readout), *_afterwards(readout)]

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


def interval_text(interval: Interval, show: Callable[[float], str]) -> str:
    low, high = show(interval.lower), show(interval.upper)
    has_low, has_high = np.isfinite([interval.lower, interval.upper])
    if has_low and has_high:
        return f"{low} to {high}"
    return f"at least {low}" if has_low else f"at most {high}" if has_high else "no limits"


def _return(readout: Readout) -> list[str]:
    if not (spend := readout.spend) or np.isnan(readout.returns.estimate):
        return []
    show = partial(rate, beside=readout.returns)
    change = "a cut of" if spend.change < 0 else "an extra"
    size = amount(abs(spend.change), [spend.change])
    return [
        f"The return is {show(readout.returns.estimate)} of "
        f"{_cut(readout.summed_outcome, 5)} for each 1 of "
        f"{_cut(spend.column or 'spend', 5)} ({level(1 - readout.alpha)} interval: "
        f"{interval_text(readout.returns, show)}), from {change} {size}."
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
    said += f", and {amount(readout.total.estimate, readout.total)}{of} in total{how}."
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
    return [f"After it ended, the effect averaged {mean}{logs} ({low} to {high})."]


def _cut(text: str, words: int) -> str:
    parts = text.split()
    return " ".join(parts) if len(parts) <= words else " ".join(parts[:words]) + "..."
