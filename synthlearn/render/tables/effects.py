"""The summary's table of the effect in each of its forms."""

import numpy as np

from synthlearn.checks.caveats import why_infinite
from synthlearn.inference.estimate import Estimate
from synthlearn.notes import written
from synthlearn.questions.lift import lift
from synthlearn.questions.study import Study
from synthlearn.render.numbers import Number, bound_names, largest, number, percent, probability
from synthlearn.render.tables.layout import Table


def precision(estimate: Estimate) -> float:
    """The size that sets the ATT's digits."""
    att, se = abs(estimate.value), estimate.se
    like = max(att, se) if se > att / 100 else 100 * se
    return like if like > 1e-6 * att else att


def effect_table(study: Study, alpha: float) -> tuple[Table, list[str]]:
    analysis, panel = study.analysis, study.analysis.panel
    scale, like, cells = panel.scale, precision(analysis.estimate), len(analysis.evaluated_outcomes)
    cumulative, relative = analysis.estimate.times(cells).at(alpha), lift(analysis, alpha).at(alpha)
    several = analysis.staggered or len(panel.treated) > 1
    over = ", weighted" if panel.unit_weights else ", all units"
    over = (over if analysis.staggered else ", per unit") if several else ""
    rows = [
        _tested("ATT", analysis.estimate, alpha, like),
        _spaced(f"Cumulative{over}", [number(value, like * cells) for value in cumulative]),
        _spaced("Relative", [percent(value, relative) for value in relative]),
    ]
    meaning = f"the ATT over the untreated level of {panel.outcome}"
    if scale.logged:
        meaning = "the change in the outcome before taking logs"
    notes = [f"Relative: {meaning}."]
    if np.isnan(relative.estimate):
        why = scale.why_no_lift or "the untreated level cannot be told from zero."
        notes[0] += f" It is withheld, since {why}"
    if scale.rate:
        del rows[1]
        notes[0] += f" {scale.why_no_total}"
    else:
        periods = "unit-periods" if analysis.staggered else "periods"
        notes[0] = f"Cumulative: the ATT times the evaluated {periods}. {notes[0]}"
    total = study.total.shown.at(alpha)
    cooled = analysis.counted is not analysis
    if (several or scale.logged or cooled) and not np.isnan(total.estimate):
        rows.insert(2, _spaced("Total", [number(x, largest(total)) for x in total]))
        notes[0] += " Total: the sum over all treated units and evaluated periods"
        notes[0] += ", and the cooldown" * cooled
        notes[0] += ", unweighted" if panel.unit_weights else ""
        notes[0] += ", before taking logs." if scale.logged else "."
        notes[0] += f" {scale.why_no_total}" if scale.why_no_total else ""
        if opposite := study.total.why_opposite:
            notes[0] += f" Its sign is not the ATT's, since {opposite}."
    if analysis.after:
        rows.append(_tested("After it ended", analysis.after, alpha, like))
        notes[0] += " After it ended: the mean effect in the later periods."
        notes += [note.message for note in [study.total.outlasting] if note]
    if analysis.settings.side:
        larger = "positive" if analysis.settings.side > 0 else "negative"
        notes.append(f"The ATT's p-value and interval are one-sided, for a {larger} effect.")
    if analysis.estimate.unbounded(alpha):
        notes.append(f"The interval is infinite: {written(why_infinite(analysis, alpha))}")
    return Table(["Effect", "Estimate", "Std. err.", *bound_names(alpha), "p-value"], rows), notes


def _tested(name: str, estimate: Estimate, alpha: float, like: float) -> list[str]:
    sizes = estimate.value, estimate.se, *estimate.bounds(alpha)
    return [name, *(number(size, like) for size in sizes), probability(estimate.pvalue)]


def _spaced(name: str, cells: list[Number]) -> list[str]:
    return [name, cells[0], "", cells[1], cells[2], ""]
