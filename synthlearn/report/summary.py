"""What the summary of an analysis says."""

from __future__ import annotations

import numpy as np

from synthlearn.ensemble.counterfactual import effective_number
from synthlearn.errors import plural
from synthlearn.inference.analysis import Analysis
from synthlearn.inference.methods.base import Evidence
from synthlearn.inference.results import LEVELS
from synthlearn.inference.staggered import MANY, Staggered
from synthlearn.inference.totals import Total
from synthlearn.panel.panel import Panel
from synthlearn.report.effect_table import bound_names, effect_table
from synthlearn.report.facts import ensemble_rows, method_name, pool_rows, treated_text, window
from synthlearn.report.numbers import fixed, level, number, percent, probability
from synthlearn.report.tables import Summary, Table


def summarise(analysis: Analysis, summed: Total, alpha: float) -> Summary:
    panel, inference = analysis.panel, analysis.inference
    effect, effect_notes = effect_table(analysis, summed, alpha)
    tables = [Table([], _design(analysis)), effect]
    notes = [f"ATT: {_att_meaning(analysis)} {inference.interval_note}", *effect_notes]
    if analysis.null.any() or not inference.brief:
        tables.append(_tests(analysis))
        notes.append(
            f"Sharp null: the effect is {_null(analysis)} in every evaluated period. Average null: "
            "its mean is. A test rejects at a level when its statistic exceeds that critical value."
        )
    notes += filter(None, [inference.test_note(analysis, analysis.null, alpha)])
    if inference.caveat and len(analysis.learners) > 1:
        notes.append(inference.caveat)
    if runs := analysis.placebos:
        pvalue = probability(analysis.placebo_pvalue)
        rows = [
            [f"Rank p-value of ATT = {analysis.null.mean():.4g}", pvalue],
            ["Bootstrap rejects at 5%", percent(runs.rejections / len(runs))],
        ]
        tables.append(Table([f"Placebos ({len(runs)} runs)", "Value"], rows))
        notes.append(
            "Placebos rerun the analysis with controls cast as treated. No effect exists there, so "
            "a sound bootstrap rejects about 5% of them."
        )
        if not inference.resamples:
            notes[-1] += " This fit's tests and intervals do not use the bootstrap."
    evidence = inference.evidence(analysis)
    tables.append(_learners(analysis, evidence))
    notes.append(f"{evidence.heading}: {evidence.note}")
    warnings = [*filter(None, [analysis.warning]), *analysis.notes]
    return Summary(
        f"{method_name(analysis.settings)}: effect on {panel.outcome}", tables, notes, warnings
    )


def summarise_staggered(analysis: Staggered, summed: Total, alpha: float) -> Summary:
    units, panel, settings = analysis.by_label, analysis.panel, analysis.settings
    evaluated = len(analysis.evaluated_outcomes)
    longest = max((case.panel for case in analysis.cases), key=lambda each: len(each.calendar))
    facts = [
        ["Treated", f"{plural(len(units), 'unit')}, with {evaluated:,} evaluated unit-periods"],
        *pool_rows(panel),
        ["Periods", window(longest, range(len(longest.calendar)))],
        *ensemble_rows(settings),
        ["Inference", analysis.description],
    ]
    effect, notes = effect_table(analysis, summed, alpha)
    meaning = (
        f"ATT: the {'weighted ' * bool(panel.unit_weights)}mean effect over all evaluated "
        f"unit-periods. {analysis.interval_note}"
    )
    tables = [Table([], facts), effect, _adopters(analysis, alpha)]
    if len({case.panel.controls for case in analysis.cases}) > 1:
        facts[1][1] = "by cohort, those that stay untreated and have the periods that it needs"
        tables.append(_reach(analysis))
    title = f"{method_name(settings)}, staggered adoption: effect on {panel.outcome}"
    warnings = [*filter(None, [analysis.warning, analysis.units_warning]), *analysis.notes]
    return Summary(title, tables, [meaning, *notes], warnings)


def _adopters(analysis: Staggered, alpha: float) -> Table:
    """A row for each unit or, if they are many, for each date."""
    if len(analysis.units) > MANY:
        header = ["Treated from", "Units"]
        parts = [
            ([date, fixed(len(us), 0)], us, at) for date, (us, at) in analysis.by_date().items()
        ]
    else:
        header, each = ["Unit", "Treated from"], analysis.by_label.items()
        pairs = zip(each, analysis.unit_intervals(), strict=True)
        parts = [([str(label), unit.panel.date], [unit], at) for (label, unit), at in pairs]
    like = max(abs(at.att) for _, _, at in parts)
    rows = [
        [
            *names,
            fixed(max(len(unit.fit.windows.evaluate) for unit in units), 0),
            *(number(size, like) for size in (at.att, *at.bounds(alpha))),
            probability(at.pvalue),
        ]
        for names, units, at in parts
    ]
    return Table([*header, "Periods", "ATT", *bound_names(alpha), "p-value"], rows)


def _reach(analysis: Staggered) -> Table:
    dates: dict[str, list[Panel]] = {}
    for case in analysis.cases:
        dates.setdefault(case.panel.date, []).append(case.panel)
    rows = []
    for date, panels in dates.items():
        last = max(panels, key=lambda panel: panel.calendar.keys[panel.stop - 1])
        fewest = min(len(panel.controls) for panel in panels)
        rows.append([date, last.calendar.name(last.stop - 1), fixed(fewest, 0)])
    return Table(["Treated from", "Evaluated until", "Fewest controls"], rows)


def _design(analysis: Analysis) -> list[list[str]]:
    panel, fit, settings = analysis.panel, analysis.fit, analysis.settings
    windows = fit.windows
    spans = {
        "Training": windows.train,
        "Weighting": windows.weight,
        "Refitted on": windows.pre if settings.refit else range(0),
        "Carry-over": windows.carryover,
        "Evaluation": windows.evaluate,
        "After": windows.after,
    }
    return [
        ["Treated", f"{treated_text(panel)}, from {panel.date}"],
        *pool_rows(panel),
        *([name, window(panel, rows)] for name, rows in spans.items() if rows),
        *ensemble_rows(settings)[1:],
        *analysis.inference.facts(analysis),
        ["Inference", analysis.inference.describe(analysis)],
    ]


def _att_meaning(analysis: Analysis) -> str:
    fit = analysis.fit
    meaning = "the mean gap between the outcome and its counterfactual in the evaluation window"
    if not fit.bias_rows:
        return f"{meaning}."
    span = analysis.panel.calendar.span(fit.bias_rows)
    gap, bias = number(fit.att + fit.bias, fit.att), number(fit.bias, fit.att)
    return f"{meaning} ({gap}), less a bias term from {span} ({bias})."


def _null(analysis: Analysis) -> str:
    null = analysis.null
    return f"{null[0]:.6g}" if np.ptp(null) == 0 else f"the given path (mean {null.mean():.4g})"


def _tests(analysis: Analysis) -> Table:
    rows = []
    for name, test in (("Sharp", analysis.sharp), ("Average", analysis.average)):
        critical = [number(value) for value in test.critical_values]
        rows.append([name, number(test.statistic), probability(test.pvalue), *critical])
    return Table(
        [analysis.inference.title, "Statistic", "p-value", *(f"Crit. {level(a)}" for a in LEVELS)],
        rows,
    )


def _learners(analysis: Analysis, evidence: Evidence) -> Table:
    weights, (*rmse, together) = analysis.fit.weights, evidence.rmse
    like = float(np.median(rmse))
    rows = [
        [name, fixed(weight), number(error, like)]
        for name, weight, error in zip(analysis.learners, weights, rmse, strict=True)
    ]
    name = f"Ensemble ({effective_number(weights):.1f} effective)"
    total = [name, fixed(weights.sum()), number(together, like)]
    return Table(["Learner", "Weight", evidence.heading], [*rows, [], total])
