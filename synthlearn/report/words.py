"""The finding as a paragraph of plain English, in the summary's own digits."""

from __future__ import annotations

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.effects import effect_rows, observed_mean, unbounded
from synthlearn.analysis.totals import Total, log_base
from synthlearn.errors import plural
from synthlearn.report.effect_table import precision, total_cells
from synthlearn.report.numbers import level, number, percent

MOST_WORDS = 149


def describe(analysis: Analysis, summed: Total, alpha: float) -> str:
    happened, verdict = _happened(analysis, summed, alpha), _verdict(analysis, alpha)
    finding = " ".join([*happened, verdict, *_afterwards(analysis, alpha)])
    closing = ""
    if analysis.notes:
        closing = f" The summary has {plural(len(analysis.notes), 'warning')} about the data."
    if analysis.units_warning:
        closing += " Some adopters' own results carry warnings."
    if not analysis.warning:
        trust = "The checks found no problem, but cannot see other events at the same time."
        return f"{finding} {trust}{closing}"
    lead = f"{finding} Warning: do not rely on this, because"
    room = max(MOST_WORDS - len(f"{lead}{closing}".split()), 0)
    return f"{lead} {_cut(analysis.warning.partition(': ')[2], room)}{closing}"


def _happened(analysis: Analysis, summed: Total, alpha: float) -> list[str]:
    panel, like = analysis.panel, precision(analysis.interval)
    outcome, observed = _cut(panel.outcome, 5), observed_mean(analysis)
    count = analysis.treated_count
    who = _cut(panel.treated_name, 6) if count == 1 else f"the {count:,} treated units"
    when = "In the treated periods that were evaluated"
    if not analysis.staggered:
        rows = analysis.case.fit.windows.evaluate
        when = f"{'In' if len(rows) == 1 else 'From'} {_cut(panel.calendar.span(rows), 9)}"
    weighted = ", with your weights" if panel.unit_weights else ""
    share = effect_rows(analysis, alpha)[2, 0]
    said = [
        f"{when}, {outcome} in {who} averaged {number(observed, like)}{weighted}.",
        f"Untreated, it would have averaged about {number(observed - analysis.att, like)}.",
        f"The estimated effect is {number(analysis.att, like)} per "
        + ("unit and " if count > 1 else "")
        + "period"
        + ("" if np.isnan(share) else f" ({percent(share)})"),
    ]
    total = summed.with_bounds(alpha)
    if summed.caveat or (count == 1 and log_base(panel) is None):
        return [*said[:2], f"{said[2]}."]
    logs = "" if log_base(panel) is None else " before taking logs"
    logs += ", without those weights" if weighted else ""
    return [*said[:2], f"{said[2]}, and {total_cells(total)[0]} in total{logs}."]


def _verdict(analysis: Analysis, alpha: float) -> str:
    low, high = analysis.interval.bounds(alpha)
    confidence, like = level(1 - alpha), precision(analysis.interval)
    if unbounded(analysis, alpha):
        return (
            f"The {confidence} interval is infinite, so this analysis cannot say how sure that is."
        )
    span = f"{number(low, like)} to {number(high, like)}"
    if side := analysis.settings.side:
        span = f"at least {number(low, like)}" if side > 0 else f"at most {number(high, like)}"
    shares = effect_rows(analysis, alpha)[2, 1:]
    if np.isfinite(shares).all() and not side:
        span += f" ({percent(shares[0])} to {percent(shares[1])})"
    opening = f"The {'one-sided ' * bool(side)}{confidence} interval for the average is {span}"
    if analysis.interval.pvalue <= alpha:
        return f"{opening}, which points to {'a rise' if low >= 0 else 'a fall'}."
    return f"{opening}. It includes zero, so the data neither show an effect nor rule one out."


def _afterwards(analysis: Analysis, alpha: float) -> list[str]:
    if not (after := analysis.after):
        return []
    like = precision(analysis.interval)
    mean, low, high = (number(size, like) for size in (after.att, *after.bounds(alpha)))
    return [f"After it ended, the effect averaged {mean} ({low} to {high})."]


def _cut(text: str, words: int) -> str:
    parts = text.split()
    return " ".join(parts) if len(parts) <= words else " ".join(parts[:words]) + "..."
