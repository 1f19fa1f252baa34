"""What each summary says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from synthlearn.ensemble.settings import Settings
from synthlearn.errors import listing, plural
from synthlearn.inference.analysis import Analysis
from synthlearn.inference.bootstrap import Resampling
from synthlearn.inference.results import LEVELS
from synthlearn.panel.panel import Panel
from synthlearn.report.numbers import Number, fixed, level, number, percent, probability
from synthlearn.report.tables import Summary, Table

if TYPE_CHECKING:
    from synthlearn.report.estimates import Estimate
    from synthlearn.report.power import PowerResults
    from synthlearn.report.results import SynthResults
    from synthlearn.report.staggered import StaggeredResults

METHODS = {
    "bootstrap": "Bootstrap",
    "placebo": "Placebo",
    "conformal": "Conformal",
    "ttest": "t-test",
}
_INTERVALS = {
    "bootstrap": "Its p-value, for zero, and interval are a t-test on the gaps' long-run variance.",
    "placebo": "Its p-value, for zero, and interval rank it among placebo effects, each scaled by "
    "its run's out-of-sample error. They hold if the treated unit is like the controls.",
    "conformal": "Its p-value, for zero, and interval invert the average test over constant "
    "effects; the standard error only describes the spread.",
    "ttest": "Its p-value, for zero, and interval are a t-test on the folds' estimates.",
}


def summarise(res: SynthResults, alpha: float) -> Summary:
    analysis, panel = res._analysis, res._panel
    effect, effect_notes = _effect(res, alpha, res.inference)
    tables = [Table([], _design(analysis)), effect, _tests(res)]
    notes = [f"ATT: {_att_meaning(analysis)} {_INTERVALS[res.inference]}", *effect_notes]
    notes.append(
        f"Sharp null: the effect is {_null(analysis)} in every evaluated period. Average null: its "
        "mean is. A test rejects at a level when its statistic is above that critical value."
    )
    if res.inference == "bootstrap" and analysis.smallest_test_pvalue > 0.01:
        notes[-1] += (
            " Here neither p-value can fall far below "
            f"{analysis.smallest_test_pvalue:.2f}, however large the effect."
        )
    if res.inference in ("conformal", "ttest") and len(res.weights) > 1:
        notes.append(
            "The method is approximate for an ensemble: the weights on the learners are held fixed."
        )
    if (placebo := res.placebo) is not None:
        rows = [
            [f"Rank p-value of ATT = {analysis.null.mean():.4g}", probability(placebo.pvalue)],
            ["Bootstrap rejects at 5%", percent(placebo.rejection_rate)],
        ]
        tables.append(Table([f"Placebos ({len(placebo.table)} runs)", "Value"], rows))
        notes.append(
            "Placebos rerun the analysis with controls cast as treated. No effect exists there, so "
            "a sound bootstrap rejects about 5% of them."
        )
        if res.inference != "bootstrap":
            notes[-1] += " This fit's tests and intervals do not use the bootstrap."
    tables.append(_learners(res))
    notes.append(
        "Held-out RMSE: the error in the weighting window, after training on the training window."
    )
    warnings = [*filter(None, [analysis.warning]), *analysis.notes]
    return Summary(f"Synthetic Learner: effect on {panel.outcome}", tables, notes, warnings)


def summarise_staggered(res: StaggeredResults, alpha: float) -> Summary:
    units = list(res._units.values())
    panel, settings = res._panel, res._staggered.settings
    evaluated = sum(len(unit._fit.windows.evaluate) for unit in units)
    facts = [
        ["Treated", f"{plural(len(units), 'unit')}, with {evaluated:,} evaluated unit-periods"],
        *_pool(panel),
        ["Periods", window(panel, range(len(panel.calendar)))],
        *_ensemble(settings),
        ["Inference", "placebo assignments of the same dates to the controls"],
    ]
    effect, notes = _effect(res, alpha, "staggered")
    like = max(abs(unit.att) for unit in units)
    rows = [
        [
            str(label),
            panel.calendar.name(unit._panel.start),
            fixed(periods, 0),
            *(number(size, like) for size in sizes),
            probability(pvalue),
        ]
        for unit, (label, _, periods, *sizes, pvalue) in zip(
            units, res.unit_table(alpha).itertuples(), strict=True
        )
    ]
    header = ["Unit", "Treated from", "Periods", "ATT", *_bounds(alpha), "p-value"]
    meaning = (
        "ATT: the mean effect over all evaluated unit-periods. Each unit is fitted against the "
        "never-treated controls. Intervals and p-values rank each effect among placebo effects, "
        "and hold if the treated units are like the controls. No p-value can fall below "
        f"{res._interval.smallest_pvalue:.3f} with these controls."
    )
    tables = [Table([], facts), effect, Table(header, rows)]
    title = f"Synthetic Learner, staggered adoption: effect on {panel.outcome}"
    return Summary(title, tables, [meaning, *notes], res._staggered.notes)


def summarise_power(res: PowerResults) -> Summary:
    curve = res._curve
    panel, plan, unit = curve.panel, curve.plan, "%" if curve.plan.percent else ""
    low, high = res.mde_range
    detectable = f"{number(res.mde)}{unit} (Monte Carlo range {number(low)} to {number(high)})"
    starts = panel.calendar.span(range(curve.starts[0], curve.starts[-1] + 1))
    name = {"att": "the ATT", "sharp": "the sharp null", "average": "the average null"}[plan.test]
    facts = [
        ["Treated", _treated(panel)],
        *_pool(panel),
        ["Windows", f"{res.n_windows} of {plural(plan.duration, 'period')}, starting {starts}"],
        *_ensemble(curve.settings),
        ["Test", f"{name} at {level(plan.alpha)}, inference '{curve.settings.inference}'"],
        ["False positives", f"{res.false_positive_rate:.1%} of windows"],
        [
            f"Detectable at {level(plan.target)}",
            detectable if np.isfinite(res.mde) else "none of these effects",
        ],
    ]
    rows = [
        [Number.of(f"{e:g}{unit}", e), fixed(power), fixed(se)]
        for e, power, se in res.table.itertuples()
    ]
    note = (
        "Power: the share of past, untreated windows in which the test rejects once the effect is "
        f"planted. Errors count overlapping windows as {curve.independent:.1f} independent ones."
    )
    tables = [Table([], facts), Table(["Planted effect", "Power", "Monte Carlo error"], rows)]
    return Summary(
        f"Synthetic Learner: power for {panel.outcome}",
        tables,
        [note],
        [*filter(None, [curve.warning]), *curve.notes],
    )


def window(panel: Panel, rows: range) -> str:
    return f"{panel.calendar.span(rows)} ({plural(len(rows), 'period')})"


def _treated(panel: Panel) -> str:
    names = listing([panel.units[j] for j in panel.treated], 10)
    return names if len(panel.treated) == 1 else f"the average of {names}"


def _pool(panel: Panel) -> list[list[str]]:
    controls = f"{len(panel.controls):,}: {listing([panel.units[j] for j in panel.controls], 3)}"
    names = [
        f"own({c.name})" if c.scope == "own" else c.name
        for c in panel.covariates
        if np.isfinite(c.values[0]).any()
    ]
    return [["Controls", controls], *([["Covariates", listing(names, 8)]] if names else [])]


def _ensemble(settings: Settings) -> list[list[str]]:
    refitted = ", refitted on the pre-treatment periods" if settings.refit else ""
    demeaned = [["Time effects", "the controls' mean is subtracted in each period"]]
    return [
        ["Learners", listing(list(settings.ensemble), 8) + refitted],
        *(demeaned if settings.time_effects else []),
    ]


def _design(analysis: Analysis) -> list[list[str]]:
    panel, fit, settings = analysis.panel, analysis.fit, analysis.settings
    windows = fit.windows
    spans = {
        "Training": windows.train,
        "Weighting": windows.weight,
        "Refitted on": windows.pre if settings.refit else range(0),
        "Carry-over": windows.carryover,
        "Evaluation": windows.evaluate,
    }
    weights = fit.scheme.name.replace("_", " ")
    if weights == "exponential":
        weights += f", eta = {fit.scheme.eta:.4g}"
    how = Resampling.of(settings)
    inference = {
        "bootstrap": f"{how.bootstrap} block bootstrap, {how.n_boot:,} draws, "
        f"blocks of {how.length(len(windows.pool))}",
        "placebo": "placebos in space",
        "conformal": "conformal, over cyclic shifts of the residuals",
        "ttest": f"t-test on {settings.folds} folds",
    }
    return [
        ["Treated", f"{_treated(panel)}, from {panel.calendar.name(panel.start)}"],
        *_pool(panel),
        *([name, window(panel, rows)] for name, rows in spans.items() if rows),
        *_ensemble(settings)[1:],
        ["Weights", weights],
        ["Inference", inference[settings.inference]],
    ]


def _att_meaning(analysis: Analysis) -> str:
    fit = analysis.fit
    meaning = "the mean gap between the outcome and its counterfactual in the evaluation window"
    if not fit.bias_rows:
        return f"{meaning}."
    span = analysis.panel.calendar.span(fit.bias_rows)
    gap, bias = number(fit.att + fit.bias, fit.att), number(fit.bias, fit.att)
    return f"{meaning} ({gap}), less a bias term from {span} ({bias})."


def _bounds(alpha: float) -> list[str]:
    return [f"{level(1 - alpha)} lower", f"{level(1 - alpha)} upper"]


def _effect(res: Estimate, alpha: float, inference: str) -> tuple[Table, list[str]]:
    average, cumulative, relative = res.effect_table(alpha).to_numpy()
    interval = res._interval
    like = max(abs(res.att), interval.se) if interval.se > abs(res.att) / 100 else 100 * interval.se
    like = like if like > 1e-6 * abs(res.att) else res.att
    first = [number(value, like) for value in (*average, interval.se)]
    rows = [
        ["ATT", first[0], first[3], *first[1:3], probability(interval.pvalue)],
        [
            "Cumulative",
            *_spaced([number(v, like * len(res._evaluated_outcomes)) for v in cumulative]),
        ],
        ["Relative", *_spaced([percent(value) for value in relative])],
    ]
    meaning = (
        "the change in the outcome before taking logs"
        if res._panel.log_unit is not None
        else f"the ATT over the untreated level of {res._panel.outcome}"
    )
    notes = [f"Cumulative: the ATT times the evaluated periods. Relative: {meaning}."]
    if np.isnan(relative[0]):
        notes[0] += " It is withheld, since " + (
            "that level cannot be told from zero."
            if res._panel.log_unit is None
            else "the outcome is not a plain log."
        )
    if not np.isfinite(average).all():
        notes.append(_why_infinite(interval.smallest_pvalue, alpha, inference))
    return Table(["Effect", "Estimate", "Std. err.", *_bounds(alpha), "p-value"], rows), notes


def _spaced(cells: list[Number]) -> list[str]:
    return [cells[0], "", cells[1], cells[2], ""]


def _why_infinite(smallest: float, alpha: float, inference: str) -> str:
    ranked = inference in ("placebo", "staggered")
    fix = "add controls" if inference == "staggered" else "use inference='ttest'"
    if smallest > alpha:
        count = round(1 / smallest)
        cause = plural(count - 1, "placebo") if ranked else plural(count, "period")
        return (
            f"The interval is infinite: {cause} cannot give a p-value below 1/{count} = "
            f"{smallest:.3f}. Ask for a lower level, or {fix}."
        )
    cause = (
        "too many placebos have no error to scale by"
        if ranked
        else "the learners can absorb an effect of any size"
    )
    return f"The interval is infinite: {cause}. Change the learners, or {fix}."


def _null(analysis: Analysis) -> str:
    null = analysis.null
    return f"{null[0]:.6g}" if np.ptp(null) == 0 else f"the given path (mean {null.mean():.4g})"


def _tests(res: SynthResults) -> Table:
    rows = []
    for name, test in (("Sharp", res._analysis.sharp), ("Average", res._analysis.average)):
        critical = [number(value) for value in test.critical_values]
        rows.append([name, number(test.statistic), probability(test.pvalue), *critical])
    return Table(
        [METHODS[res.inference], "Statistic", "p-value", *(f"Crit. {level(a)}" for a in LEVELS)],
        rows,
    )


def _learners(res: SynthResults) -> Table:
    like = float(res.rmse.median())
    rows = [
        [name, fixed(weight), number(res.rmse[name], like)] for name, weight in res.weights.items()
    ]
    total = [
        f"Ensemble ({res.effective_learners:.1f} effective)",
        fixed(res.weights.sum()),
        number(res._fit.held_out_rmse, like),
    ]
    return Table(["Learner", "Weight", "Held-out RMSE"], [*rows, [], total])
