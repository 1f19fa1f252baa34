"""The finding as a paragraph of plain English, in the summary's own digits."""

from __future__ import annotations

import numpy as np

from synthlearn.analysis.effects import observed_mean, unbounded
from synthlearn.analysis.totals import log_base
from synthlearn.errors import plural
from synthlearn.report.effect_table import precision
from synthlearn.report.numbers import amount, level, number, percent, rate
from synthlearn.report.readout import Readout

MOST_WORDS = 149
FEWEST_OF_WARNING = 12  # words, which the averages before it make room for


def describe(told: Readout) -> str:
    analysis, closing = told.analysis, ""
    if notes := [note for note in analysis.notes if note != told.source.file_note]:
        closing = f" The summary has {plural(len(notes), 'warning')} about the data."
    if analysis.units_warning:
        closing += " Some adopters' own results carry warnings."
    trust = "The checks found no problem, but cannot see other events at the same time."
    if analysis.warning:
        trust = "Warning: do not rely on this, because"
    lead, rest = _return(told), [_effect(told), _verdict(told), *_afterwards(told), trust]
    finding = " ".join([*lead, *_averages(told), *rest])
    room = MOST_WORDS - len(f"{finding}{closing}".split())
    if lead and room < FEWEST_OF_WARNING * bool(analysis.warning):
        finding = " ".join([*lead, *rest])
        room = MOST_WORDS - len(f"{finding}{closing}".split())
    if analysis.warning:
        finding += " " + _cut(analysis.warning.partition(": ")[2], max(room, 0))
    return finding + closing


def interval_text(low: str, high: str, bounds: np.ndarray) -> str:
    """From the formatted ends, and their values."""
    has_low, has_high = np.isfinite(bounds)
    if has_low and has_high:
        return f"{low} to {high}"
    return f"at least {low}" if has_low else f"at most {high}" if has_high else "no limits"


def _return(told: Readout) -> list[str]:
    if not (spend := told.spend) or np.isnan(told.returns[0]):
        return []
    estimate, low, high = (rate(value, told.returns) for value in told.returns)
    change = "a cut of" if spend.change < 0 else "an extra"
    size = amount(abs(spend.change), [spend.change])
    return [
        f"The return is {estimate} of {_cut(told.summed_outcome, 5)} for each 1 of "
        f"{_cut(spend.column or 'spend', 5)} ({level(1 - told.alpha)} interval: "
        f"{interval_text(low, high, told.returns[1:])}), from {change} {size}."
    ]


def _averages(told: Readout) -> list[str]:
    analysis, like = told.analysis, precision(told.analysis.interval)
    panel, observed, count = analysis.panel, observed_mean(analysis), analysis.treated_count
    who = f" in the {count:,} treated {told.units(count)}"
    if count == 1:  # in wide data the outcome is the unit's own column
        who = "" if told.source.wide else f" in {_cut(panel.treated_name, 6)}"
    when = f"In the treated {told.period}s that were evaluated"
    if not analysis.staggered:
        rows = analysis.case.fit.windows.evaluate
        when = f"{'In' if len(rows) == 1 else 'From'} {_cut(panel.calendar.span(rows), 9)}"

    def shown(mean: float) -> str:
        if not told.log_unit:
            return number(mean, like)
        return f"{number(np.exp(told.log_unit * mean))} ({number(mean, like)} in logs)"

    weighted = ", with your weights" if panel.unit_weights else ""
    verb = ("was typically", "been") if told.log_unit else ("averaged", "averaged")
    return [
        f"{when}, {_cut(told.outcome, 5)}{who} {verb[0]} {shown(observed)}{weighted}.",
        f"Untreated, it would have {verb[1]} about {shown(observed - analysis.att)}.",
    ]


def _effect(told: Readout) -> str:
    analysis, share = told.analysis, told.lift[0]
    several, logged = analysis.treated_count > 1, log_base(analysis.panel) is not None
    per = f"{told.units(1)} and {told.period}" if several else told.period
    said = f"The estimated effect is {number(analysis.att, precision(analysis.interval))} per {per}"
    said += " in logs" if told.log_unit else ""
    said += "" if np.isnan(share) else f" ({percent(share)})"
    if told.summed.caveat:
        return f"{said}."
    how = " before taking logs" if logged and not told.log_unit else ""
    how += ", without those weights" if analysis.panel.unit_weights else ""
    of = f" of {_cut(told.outcome, 5)}" if told.log_unit else ""
    return f"{said}, and {amount(told.total[0], told.total)}{of} in total{how}."


def _verdict(told: Readout) -> str:
    analysis, alpha = told.analysis, told.alpha
    bounds, side = np.array(analysis.interval.bounds(alpha)), analysis.settings.side
    confidence, like = level(1 - alpha), precision(analysis.interval)
    if unbounded(analysis, alpha):
        return (
            f"The {confidence} interval is infinite, so this analysis cannot say how sure that is."
        )
    span = interval_text(number(bounds[0], like), number(bounds[1], like), bounds)
    if np.isfinite(shares := told.lift[1:]).all() and not side:
        span += f" ({percent(shares[0])} to {percent(shares[1])})"
    opening = f"The {'one-sided ' if side else ''}{confidence} interval for the average is {span}"
    if analysis.interval.pvalue <= alpha:
        return f"{opening}, which points to {'a rise' if bounds[0] >= 0 else 'a fall'}."
    return f"{opening}. It includes zero, so the data neither show an effect nor rule one out."


def _afterwards(told: Readout) -> list[str]:
    if not (after := told.analysis.after):
        return []
    like = precision(told.analysis.interval)
    mean, low, high = (number(size, like) for size in (after.att, *after.bounds(told.alpha)))
    logs = " in logs" if told.log_unit else ""
    return [f"After it ended, the effect averaged {mean}{logs} ({low} to {high})."]


def _cut(text: str, words: int) -> str:
    parts = text.split()
    return " ".join(parts) if len(parts) <= words else " ".join(parts[:words]) + "..."
