"""The summary's table of the effect in each of its forms."""

from __future__ import annotations

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.effects import effect_rows, unbounded, why_no_share
from synthlearn.analysis.totals import Total, log_base
from synthlearn.inference.results import Interval
from synthlearn.report.numbers import Number, level, number, percent, probability
from synthlearn.report.tables import Table


def bound_names(alpha: float) -> list[str]:
    return [f"{level(1 - alpha)} lower", f"{level(1 - alpha)} upper"]


def precision(interval: Interval) -> float:
    """The size that sets the ATT's digits."""
    att, se = abs(interval.att), interval.se
    like = max(att, se) if se > att / 100 else 100 * se
    return like if like > 1e-6 * att else att


def effect_table(analysis: Analysis, summed: Total, alpha: float) -> tuple[Table, list[str]]:
    panel, like = analysis.panel, precision(analysis.interval)
    _, cumulative, relative = effect_rows(analysis, alpha)
    several = analysis.staggered or len(panel.treated) > 1
    over = ", weighted" if panel.unit_weights else ", all units"
    over = (over if analysis.staggered else ", per unit") if several else ""
    cells = len(analysis.evaluated_outcomes)
    rows = [
        _tested("ATT", analysis.interval, alpha, like),
        _spaced(f"Cumulative{over}", [number(value, like * cells) for value in cumulative]),
        _spaced("Relative", [percent(value) for value in relative]),
    ]
    meaning = f"the ATT over the untreated level of {panel.outcome}"
    if panel.log_unit is not None:
        meaning = "the change in the outcome before taking logs"
    periods = "unit-periods" if analysis.staggered else "periods"
    notes = [f"Cumulative: the ATT times the evaluated {periods}. Relative: {meaning}."]
    if np.isnan(relative[0]):
        notes[0] += f" It is withheld, since {why_no_share(panel)}"
    total, logged = summed.with_bounds(alpha), log_base(panel) is not None
    if (several or logged) and not np.isnan(total[0]):
        rows.insert(2, _spaced("Total", total_cells(total)))
        notes[0] += " Total: the sum over all treated units and evaluated periods"
        notes[0] += ", unweighted" if panel.unit_weights else ""
        notes[0] += ", before taking logs." if logged else "."
        notes[0] += f" {summed.caveat}" if summed.caveat else ""
    if analysis.after:
        rows.append(_tested("After it ended", analysis.after, alpha, like))
        notes[0] += " After it ended: the mean effect in the later periods."
    if analysis.settings.side:
        larger = "positive" if analysis.settings.side > 0 else "negative"
        notes.append(f"The ATT's p-value and interval are one-sided, for a {larger} effect.")
    if unbounded(analysis, alpha):
        notes.append(f"The interval is infinite: {analysis.why_infinite(alpha)}")
    return Table(["Effect", "Estimate", "Std. err.", *bound_names(alpha), "p-value"], rows), notes


def total_cells(total: np.ndarray) -> list[Number]:
    return [number(value, np.abs(total[np.isfinite(total)]).max(initial=0)) for value in total]


def _tested(name: str, interval: Interval, alpha: float, like: float) -> list[str]:
    sizes = interval.att, interval.se, *interval.bounds(alpha)
    return [name, *(number(size, like) for size in sizes), probability(interval.pvalue)]


def _spaced(name: str, cells: list[Number]) -> list[str]:
    return [name, cells[0], "", cells[1], cells[2], ""]
