"""What the summary of an analysis says."""

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.core.span import cooldown_rows
from synthlearn.data.ratios import sides
from synthlearn.data.source import Source
from synthlearn.errors import plural
from synthlearn.inference.case import Case
from synthlearn.inference.tests import LEVELS
from synthlearn.questions.lift import lift
from synthlearn.questions.rmspe import rmse_before
from synthlearn.questions.study import Study
from synthlearn.render.numbers import (
    bound_names,
    fixed,
    largest,
    level,
    number,
    percent,
    probability,
)
from synthlearn.render.tables import methods
from synthlearn.render.tables.effects import effect_table, precision
from synthlearn.render.tables.facts import (
    FIT_BEFORE,
    FIT_BEFORE_NOTE,
    adopters,
    ensemble_rows,
    ignored_rows,
    method_name,
    pool_rows,
    treated_text,
    window,
)
from synthlearn.render.tables.findings import found_rows
from synthlearn.render.tables.formats import Summary
from synthlearn.render.tables.layout import Table
from synthlearn.render.tables.learners import learner_table
from synthlearn.render.verdict import reassurance

CELLS = (
    "Each cell is analysed by itself. The rows above them pool all cells, whatever each was given."
)
# The opening rows whose labels do not explain themselves.
ROWS = {
    "Found": "how units move together, such as by equal amounts (additive) or percentages "
    "(proportional), and any seasonal cycle",
    "Bounded": "unusually large moves of single controls were capped",
    "Donor shares": "each control's part in the counterfactual",
    "Time weights": "the periods before treatment from which the effect is measured",
}


def summarise(study: Study, alpha: float, reassures: bool = True) -> Summary:
    """Within a page, whose own verdict also covers spend and groups, it need not reassure."""
    analysis, (effect, effect_notes) = study.analysis, effect_table(study, alpha)
    details, notes = (_of_adopters if analysis.staggered else _of_one_date)(analysis, alpha)
    meaning = f"ATT: {_att_meaning(analysis, study.source)} {methods.interval_note(analysis)}"
    cells, doubts = study.cells(), study.cell_doubts
    kind = ", staggered adoption" if analysis.staggered else ""
    if analysis.resumes:
        kind = ", treatment on and off"
        meaning += " Each spell of treatment is measured from earlier untreated periods."
    facts = _facts(analysis, study.source)
    explained = " ".join(f"{name}: {ROWS[name]}." for name, _ in facts if name in ROWS)
    return Summary(
        f"{method_name(analysis.settings)}{kind}: effect on {analysis.panel.outcome}",
        [Table([], facts), effect, *_cells(study, alpha), *details],
        [
            meaning,
            *effect_notes,
            f"{FIT_BEFORE_NOTE} {explained}".strip(),
            *[CELLS] * bool(cells),
            *notes,
            *filter(None, [reassurance(study) if reassures and not doubts else None]),
        ],
        [study.warning, study.units_warning, *doubts, *study.review.remarks],
    )


def _cells(study: Study, alpha: float) -> list[Table]:
    rows = []
    for name, own in study.cells().items():
        att, total = own.analysis.estimate, own.total.shown.at(alpha)
        relative = lift(own.analysis, alpha).at(alpha)
        measures = {
            "ATT": [number(size, precision(att)) for size in att.at(alpha)],
            "relative": [percent(size, relative) for size in relative],
            "total": [number(size, largest(total)) for size in total],
        }
        rows += [[f"{name}, {k}", *x] for k, x in measures.items() if not np.isnan(x[0].value or 0)]
    return [Table(["Cell", "Estimate", *bound_names(alpha)], rows)] if rows else []


def _facts(analysis: Analysis, source: Source) -> list[list[str]]:
    panel, first = analysis.panel, analysis.cases[0]
    pool, ensemble = pool_rows(panel), ensemble_rows(analysis.settings)
    if analysis.staggered:
        cells = len(analysis.evaluated_outcomes)
        treated = f"{adopters(analysis)}, with {cells:,} evaluated unit-periods"
        longest = max((case.panel for case in analysis.cases), key=lambda p: len(p.calendar))
        calendar = analysis.effects.calendar if analysis.resumes else longest.calendar
        how = [["Periods", window(calendar, range(len(calendar)))], *ensemble]
        if lead := analysis.settings.anticipation:
            how.insert(1, ["Anticipation", f"{plural(lead, 'period')} before each date"])
        if cooldown := analysis.settings.cooldown:
            how.insert(1, ["Cooldown", f"{plural(cooldown, 'period')} after each end"])
        how += found_rows(analysis) + methods.slope_rows(analysis)
    else:
        treated = f"{treated_text(panel)}, from {panel.date}"
        how = [
            *_windows(first),
            *ensemble[1:],
            *found_rows(analysis),
            *methods.slope_rows(analysis),
            *methods.weight_rows(first),
        ]
    if _pools_differ(analysis):
        pool[0][1] = "by cohort, those that stay untreated and have the periods that it needs"
    if same := source.formula.same:
        pool[0][1] = f"for each treated unit, those with its {same}"
    ignored = ignored_rows([case.panel for case in analysis.cases])
    return [
        ["Treated", treated],
        *pool,
        *[["Subset", " and ".join(source.subset)]] * bool(source.subset),
        *[["Rows", str(source.collapse)]] * bool(source.collapse),
        *ignored,
        *how,
        [FIT_BEFORE, number(rmse_before(analysis), precision(analysis.estimate))],
        *_cluster_rows(analysis, source),
        ["Inference", methods.inference_text(analysis)],
    ]


def _cluster_rows(analysis: Analysis, source: Source) -> list[list[str]]:
    if not source.cluster:
        return []
    panels = [case.panel for case in analysis.cases]
    treated = {panel.cluster_of(j) for panel in panels for j in panel.treated}
    controls = {panel.cluster_of(j) for panel in panels for j in panel.controls}
    both = f"; {len(treated & controls):,} have both" * bool(treated & controls)
    counts = f"{len(treated):,} with treated units and {len(controls):,} with controls{both}"
    return [["Clusters", f"by {source.cluster}: {counts}"]]


def _pools_differ(analysis: Analysis) -> bool:
    return len({case.panel.controls for case in analysis.cases}) > 1


def _of_one_date(analysis: Analysis, alpha: float) -> tuple[list[Table], list[str]]:
    """The tests, the placebos and the learners, with their notes."""
    case, tables, notes = analysis.case, [], []
    if case.null.any() or not case.settings.by_trials:
        tables.append(_tests(analysis))
        notes.append(
            f"Sharp null: the effect is {_null(case)} in every evaluated period. Average null: "
            "that is its mean over them. A test rejects at a level when its statistic exceeds that "
            "critical value."
        )
    notes += methods.limits_of_tests(analysis, alpha)
    if runs := case.placebos:
        rows = [
            [f"Rank p-value of ATT = {case.null.mean():.4g}", probability(case.placebo_pvalue)],
            ["Bootstrap rejects at 5%", percent(runs.rejections / len(runs))],
        ]
        tables.append(Table([f"Placebos ({len(runs)} runs)", "Value"], rows))
        notes.append(
            "Placebos rerun the analysis as if controls were treated. No effect exists there, so "
            "a sound bootstrap rejects about 5% of them."
        )
        if case.settings.inference != "bootstrap":
            notes[-1] += " This fit's tests and intervals do not use the bootstrap."
    learners, note = learner_table(case)
    return [*tables, learners], [*notes, note]


def _of_adopters(analysis: Analysis, alpha: float) -> tuple[list[Table], list[str]]:
    tables, notes = [_adopters(analysis, alpha)], []
    if _pools_differ(analysis):
        tables.append(_reach(analysis))
    like, inference = precision(analysis.estimate), analysis.settings.inference
    if inference != analysis.effects.error.name and not analysis.many_adopters:
        notes.append(
            f"A unit's own results have the same ATT, but their interval is by {inference!r} "
            "inference, and can differ."
        )
    if (own := number(analysis.att_of_units, like)) != number(analysis.att, like):
        notes.append(
            "For the ATT, units that share a date are averaged and then fitted. Each unit's own "
            f"estimate comes from a fit of its own, and with these learners those average {own}."
        )
    return tables, notes


def _adopters(analysis: Analysis, alpha: float) -> Table:
    """A row for each unit or, if they are many, for each date."""
    if analysis.many_adopters:
        header, units = ["Treated from", "Units"], analysis.by_date
        dates = analysis.date_estimates().items()
        parts = [([d, fixed(len(units[d]), 0)], units[d], own) for d, own in dates]
    else:
        header = ["Unit", "Treated from"]
        pairs = zip(analysis.units, analysis.unit_estimates(), strict=True)
        parts = [([str(unit.label), unit.panel.date], [unit], own) for unit, own in pairs]
    like = max(abs(own.value) for _, _, own in parts)
    rows = [
        [
            *names,
            fixed(max(len(unit.fit.windows.evaluate) for unit in units), 0),
            *(number(size, like) for size in own.at(alpha)),
            probability(own.pvalue),
        ]
        for names, units, own in parts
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
        "Of those, cooldown": cooldown_rows(case),
    }
    return [[name, window(case.panel.calendar, rows)] for name, rows in spans.items() if rows]


def _att_meaning(analysis: Analysis, source: Source) -> str:
    if analysis.panel.scale.pooled:
        top, bottom = map(str, sides(source.formula.outcome))
        return (
            f"the sum of {top} over the sum of {bottom}, in all treated units and evaluated "
            "periods, less what it would be had each unit kept its untreated rate."
        )
    if analysis.staggered:
        mean = "weighted mean" if analysis.panel.unit_weights else "mean"
        return f"the {mean} effect over all evaluated unit-periods."
    fit = analysis.case.fit
    meaning = (
        "the average effect on the treated. It is the mean gap between the outcome and its "
        "counterfactual (the outcome expected without treatment) in the evaluation window"
    )
    if not fit.bias_rows:
        return f"{meaning}."
    span = analysis.panel.calendar.span(fit.bias_rows)
    gap, bias = number(fit.att + fit.bias, fit.att), number(fit.bias, fit.att)
    return f"{meaning} ({gap}), less a bias term from {span} ({bias})."


def _null(case: Case) -> str:
    null = case.null
    return f"{null[0]:.6g}" if np.ptp(null) == 0 else f"the given path (mean {null.mean():.4g})"


def _tests(analysis: Analysis) -> Table:
    rows = []
    for name in ("Sharp", "Average"):
        test = analysis.one_date.own_test(name.lower())
        critical = [number(value) for value in test.critical_values]
        rows.append([name, number(test.statistic), probability(test.pvalue), *critical])
    return Table(
        [
            methods.WORDING[analysis.settings.inference].title,
            "Statistic",
            "p-value",
            *(f"Crit. {level(a)}" for a in LEVELS),
        ],
        rows,
    )
