"""What the summary of an analysis says."""

from __future__ import annotations

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.case import Case
from synthlearn.analysis.over_time import all_periods
from synthlearn.analysis.totals import Total
from synthlearn.errors import plural
from synthlearn.inference.results import LEVELS
from synthlearn.report.effect_table import bound_names, effect_table, precision
from synthlearn.report.facts import (
    adopters,
    ensemble_rows,
    ignored_rows,
    method_name,
    pool_rows,
    treated_text,
    window,
)
from synthlearn.report.findings import found_rows
from synthlearn.report.learner_table import learner_table
from synthlearn.report.numbers import fixed, level, number, percent, probability
from synthlearn.report.tables import Summary, Table


def summarise(analysis: Analysis, summed: Total, alpha: float) -> Summary:
    effect, effect_notes = effect_table(analysis, summed, alpha)
    details, notes = (_of_adopters if analysis.staggered else _of_one_date)(analysis, alpha)
    meaning = f"ATT: {_att_meaning(analysis)} {analysis.pool.interval_note()}"
    kind = ", staggered adoption" if analysis.staggered else ""
    if analysis.resumes:
        kind = ", treatment on and off"
        meaning += " Each spell is judged against the unit's untreated periods before it."
    return Summary(
        f"{method_name(analysis.settings)}{kind}: effect on {analysis.panel.outcome}",
        [Table([], _facts(analysis)), effect, *details],
        [meaning, *effect_notes, *notes],
        [*filter(None, [analysis.warning, analysis.units_warning]), *analysis.notes],
    )


def _facts(analysis: Analysis) -> list[list[str]]:
    panel, first = analysis.panel, analysis.cases[0]
    pool, ensemble = pool_rows(panel), ensemble_rows(analysis.settings)
    if analysis.staggered:
        cells = len(analysis.evaluated_outcomes)
        treated = f"{adopters(analysis)}, with {cells:,} evaluated unit-periods"
        longest = max((case.panel for case in analysis.cases), key=lambda p: len(p.calendar))
        calendar = all_periods(analysis) if analysis.resumes else longest.calendar
        how = [["Periods", window(calendar, range(len(calendar)))], *ensemble]
        if lead := analysis.settings.anticipation:
            how.insert(1, ["Anticipation", f"{plural(lead, 'period')} before each date"])
        how += found_rows(analysis) + first.inference.pooled_facts(analysis.cases, analysis.shares)
    else:
        treated = f"{treated_text(panel)}, from {panel.date}"
        how = [
            *_windows(first),
            *ensemble[1:],
            *found_rows(analysis),
            *first.inference.facts(first),
        ]
    if _pools_differ(analysis):
        pool[0][1] = "by cohort, those that stay untreated and have the periods that it needs"
    ignored = ignored_rows([case.panel for case in analysis.cases])
    return [["Treated", treated], *pool, *ignored, *how, ["Inference", analysis.pool.describe()]]


def _pools_differ(analysis: Analysis) -> bool:
    return len({case.panel.controls for case in analysis.cases}) > 1


def _of_one_date(analysis: Analysis, alpha: float) -> tuple[list[Table], list[str]]:
    """The tests, the placebos and the learners, with their notes."""
    case, inference, tables, notes = analysis.case, analysis.case.inference, [], []
    if case.null.any() or not inference.brief:
        tables.append(_tests(case))
        notes.append(
            f"Sharp null: the effect is {_null(case)} in every evaluated period. Average null: "
            "its mean is. A test rejects at a level when its statistic exceeds that critical value."
        )
    notes += filter(None, [inference.test_note(case, case.null, alpha)])
    if inference.caveat and len(case.learners) > 1:
        notes.append(inference.caveat)
    if runs := case.placebos:
        rows = [
            [f"Rank p-value of ATT = {case.null.mean():.4g}", probability(case.placebo_pvalue)],
            ["Bootstrap rejects at 5%", percent(runs.rejections / len(runs))],
        ]
        tables.append(Table([f"Placebos ({len(runs)} runs)", "Value"], rows))
        notes.append(
            "Placebos rerun the analysis with controls cast as treated. No effect exists there, so "
            "a sound bootstrap rejects about 5% of them."
        )
        if not inference.resamples:
            notes[-1] += " This fit's tests and intervals do not use the bootstrap."
    learners, note = learner_table(case)
    return [*tables, learners], [*notes, note]


def _of_adopters(analysis: Analysis, alpha: float) -> tuple[list[Table], list[str]]:
    tables, notes = [_adopters(analysis, alpha)], []
    if _pools_differ(analysis):
        tables.append(_reach(analysis))
    like = precision(analysis.interval)
    if (own := number(analysis.att_of_units, like)) != number(analysis.att, like):
        notes.append(
            "The ATT fits the units with one date as their average. Each unit's own estimate comes "
            f"from a fit of its own, and with these learners those average {own}."
        )
    return tables, notes


def _adopters(analysis: Analysis, alpha: float) -> Table:
    """A row for each unit or, if they are many, for each date."""
    if analysis.many_adopters:
        header, units = ["Treated from", "Units"], analysis.by_date
        dates = analysis.date_intervals().items()
        parts = [([d, fixed(len(units[d]), 0)], units[d], at) for d, at in dates]
    else:
        header = ["Unit", "Treated from"]
        pairs = zip(analysis.units, analysis.unit_intervals(), strict=True)
        parts = [([str(unit.label), unit.panel.date], [unit], at) for unit, at in pairs]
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


def _reach(analysis: Analysis) -> Table:
    rows = []
    for date, units in analysis.by_date.items():
        panels = [unit.panel for unit in units]
        last = max(panels, key=lambda panel: panel.calendar.keys[panel.stop - 1])
        fewest = min(len(panel.controls) for panel in panels)
        rows.append([date, last.calendar.name(last.stop - 1), fixed(fewest, 0)])
    return Table(["Treated from", "Evaluated until", "Fewest controls"], rows)


def _windows(case: Case) -> list[list[str]]:
    windows = case.fit.windows
    spans = {
        "Training": windows.train,
        "Weighting": windows.weight,
        "Refitted on": windows.pre if case.settings.refit else range(0),
        "Anticipation": windows.anticipation,
        "Carry-over": windows.carryover,
        "Evaluation": windows.evaluate,
        "After": windows.after,
    }
    return [[name, window(case.panel.calendar, rows)] for name, rows in spans.items() if rows]


def _att_meaning(analysis: Analysis) -> str:
    if analysis.staggered:
        mean = "weighted mean" if analysis.panel.unit_weights else "mean"
        return f"the {mean} effect over all evaluated unit-periods."
    fit = analysis.case.fit
    meaning = "the mean gap between the outcome and its counterfactual in the evaluation window"
    if not fit.bias_rows:
        return f"{meaning}."
    span = analysis.panel.calendar.span(fit.bias_rows)
    gap, bias = number(fit.att + fit.bias, fit.att), number(fit.bias, fit.att)
    return f"{meaning} ({gap}), less a bias term from {span} ({bias})."


def _null(case: Case) -> str:
    null = case.null
    return f"{null[0]:.6g}" if np.ptp(null) == 0 else f"the given path (mean {null.mean():.4g})"


def _tests(case: Case) -> Table:
    rows = []
    for name, test in (("Sharp", case.sharp), ("Average", case.average)):
        critical = [number(value) for value in test.critical_values]
        rows.append([name, number(test.statistic), probability(test.pvalue), *critical])
    return Table(
        [case.inference.title, "Statistic", "p-value", *(f"Crit. {level(a)}" for a in LEVELS)],
        rows,
    )
