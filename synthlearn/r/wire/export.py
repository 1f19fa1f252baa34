"""Results as plain R data, holding everything that R needs to print, tidy and plot them.

Users keep these objects with saveRDS. Add fields freely; to change or remove one, raise
FORMAT_VERSION and migrate old objects in the R package.
"""

from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.columns import text
from synthlearn.errors import SynthError
from synthlearn.inference.estimate import Student, stacked
from synthlearn.inference.tests import HypothesisTest, ratio
from synthlearn.questions.ensemble import mean_of, pooled_donors
from synthlearn.questions.over_time import cumulative_table
from synthlearn.questions.rmspe import rmse_before
from synthlearn.questions.spend import skips_periods
from synthlearn.questions.study import Study
from synthlearn.r.wire.coded import Label
from synthlearn.r.wire.serial import INTEGER, Vector
from synthlearn.r.wire.summaries import export_summary
from synthlearn.r.wire.values import data_frame, encode, strings, with_class
from synthlearn.render.charts import plans
from synthlearn.render.charts.analysis import offered
from synthlearn.render.charts.layers import Charts, Layer
from synthlearn.results.base import Results
from synthlearn.results.plans import DesignResults, PowerResults
from synthlearn.results.single import SynthResults
from synthlearn.results.staggered import StaggeredResults, results_of
from synthlearn.stored.r_fits import REVISION

FORMAT_VERSION = 1
_LEVELS = np.append(np.arange(50, 100) / 100, [0.995, 0.999])


class Labels:
    """Periods and units as R vectors. With `by_row`, as rows of the data for R to look up,
    which returns them in whatever class they came in."""

    def __init__(self, res: Any, by_row: bool) -> None:
        self._source, self._by_row = res.__wrapped__.source, by_row

    def periods(self, labels: Any) -> Any:
        if not self._by_row or self._source.grid.calendar.labels.name not in self._source.known:
            return encode(pd.Index(labels))  # no one column holds them
        grid = self._source.grid
        rows = grid.rows.max(axis=1)[grid.calendar.labels.get_indexer(labels)]
        return with_class(Vector(INTEGER, rows + 1), "synth_period_rows")

    def units(self, labels: Any) -> Any:
        places = {text(unit): j for j, unit in enumerate(self._source.units)}
        if (
            not self._by_row
            or self._source.wide
            or any(text(label) not in places for label in labels)
        ):
            return encode(pd.Index(labels))
        rows = self._source.grid.rows.max(axis=0)[[places[text(label)] for label in labels]]
        return with_class(Vector(INTEGER, rows + 1), "synth_unit_rows")

    def named(self, labels: Any) -> dict[str, Any]:
        """A column of value labels, for a table whose units go back as codes."""
        return {"label": strings(labels)} if isinstance(self._source.units[0], Label) else {}

    def by_period(self, frame: pd.DataFrame) -> Vector:
        return _table("period", self.periods(frame.index), frame)

    def series(self, frame: pd.DataFrame) -> Vector:
        """By period or, for staggered adopters, by unit and period."""
        if frame.index.nlevels == 1:
            return self.by_period(frame)
        units, periods = (frame.index.get_level_values(level) for level in (0, 1))
        where = {"unit": self.units(units), "period": self.periods(periods)}
        return data_frame({**where, **frame, **self.named(units)})

    def by_unit(self, frame: pd.DataFrame, heading: str = "unit") -> Vector:
        columns = {name: column.array for name, column in frame.items()}
        return data_frame({heading: self.units(frame.index), **columns, **self.named(frame.index)})


def export(res: Any, alpha: float = 0.05, by_row: bool = False, defer: bool = False) -> Vector:
    """With `defer`, many adopters' own results are left for `export_part` to give."""
    if isinstance(res, PowerResults):
        return classed(_power(res), "synth_power")
    if isinstance(res, DesignResults):
        return classed(_design(res), "synth_design")
    if not isinstance(res, Results):
        raise SynthError(
            "Only the results of synth_test, synth_power or synth_design convert to R."
        )
    return _fit(res, alpha, Labels(res, by_row), defer=defer)


def export_part(res: Results, brief: bool, alpha: float) -> Vector:
    return _fit(res, alpha, Labels(res, True), brief)


def export_test(test: HypothesisTest) -> dict[str, Any]:
    return {name: getattr(test, name) for name in ("statistic", "pvalue", "critical_values")}


def classed(fields: dict[str, Any], *classes: str) -> Vector:
    return with_class(encode({"format_version": FORMAT_VERSION, **fields}), *classes, "synthlearn")


def _table(name: str, index: Any, frame: pd.DataFrame) -> Vector:
    while name in frame:
        name = f".{name}"
    return data_frame({name: index, **{label: column.array for label, column in frame.items()}})


def _fit(
    res: Results, alpha: float, labels: Labels, brief: bool = False, defer: bool = False
) -> Vector:
    """If `brief`, without the summary, figures and trials, which R then asks for on demand."""
    fields = _estimate(res, alpha, brief) | {"series": labels.series(res.to_frame())}
    if not brief:
        fields["cumulative"] = labels.by_period(cumulative_table(res.__wrapped__.analysis, alpha))
        fields["description"] = res.describe(alpha)
        fields["summary"] = export_summary(res.summary(alpha))
        fields["outlasting"] = (note := res.__wrapped__.total.outlasting) and note.message
        fields["cells"] = strings(res.__wrapped__.cells())
        fields["donors"] = _donors(res, labels)
        fields |= export_charts(offered(res.__wrapped__, alpha))
        fields |= {} if res.method == "paper" else _trials(res, labels)
    if isinstance(res, StaggeredResults):
        fields |= _adopters(res, alpha, labels) | _parts(res, alpha, labels, brief, defer)
        return classed(fields, "synth_staggered", "synth_fit")
    assert isinstance(res, SynthResults)
    return classed(fields | _one_date(res, alpha, labels, brief), "synth_test", "synth_fit")


def _levels(alpha: float, every: bool) -> np.ndarray:
    """Those whose intervals are stored. Where each is costly, only the usual ones are."""
    return np.unique([0.9, 0.95, 1 - alpha, *(_LEVELS if every else [])]).round(12)


def _estimate(res: Results, alpha: float, brief: bool) -> dict[str, Any]:
    analysis, total = res.__wrapped__.analysis, res.__wrapped__.total
    interval = analysis.estimate
    levels = _levels(alpha, every=not brief and res.inference != "conformal")
    bounds = np.array([interval.bounds(round(1 - level, 12)) for level in levels])
    effects, donors = res.effect_table(alpha), res.donor_weights
    return {
        "outcome": analysis.panel.outcome,
        "method": res.method,
        "inference": res.inference,
        "revision": REVISION,
        "seed": analysis.settings.seed,
        "att": res.att,
        "std_error": res.bse["ATT"],
        "t_value": res.tvalues["ATT"],
        "att_pvalue": res.pvalues["ATT"],
        "df.residual": interval.error.df if isinstance(interval.error, Student) else None,
        "nobs": res.nobs,
        "n_controls": len(analysis.panel.controls),
        "n_treated": analysis.treated_count,
        "n_units": analysis.unit_count,
        "n_periods": len(analysis.effects.calendar),
        "pre_rmse": rmse_before(analysis),
        "calibration_warning": res.calibration_warning,
        "level": 1 - alpha,
        "intervals": data_frame({"level": levels, "lower": bounds[:, 0], "upper": bounds[:, 1]}),
        "effect_table": _table("effect", effects.index, effects),
        "alternative": analysis.settings.alternative,
        "total_effect": pd.Series(total.estimate.at(alpha)._asdict()),
        "total_warning": analysis.panel.scale.why_no_total,
        "skips_periods": any(map(skips_periods, analysis.cases)),
        "is_rate": bool(analysis.panel.scale.rate),
        "notes": [{"kind": n.kind, "message": n.message, "remedy": n.remedy} for n in res.notes],
        "checks": res.checks.reset_index(),
        **{name: getattr(res, name) for name in ("bias", "weights", "rmse", "effective_learners")},
        "donor_weights": _table("donor", strings(donors.index), donors),
    }


def _one_date(res: SynthResults, alpha: float, labels: Labels, brief: bool) -> dict[str, Any]:
    model, treated = res.__wrapped__.analysis.one_date, res.__wrapped__.treated_labels
    fields = {
        **export_test(model.own_test("sharp")),
        "average_test": export_test(model.own_test("average")),
        "treated": labels.units(treated),
        **labels.named(treated),
        "treat_time": labels.periods([res.treat_time]),
        "time_weights": labels.by_period(res.time_weights),
        "predictions": labels.by_period(res.predictions),
        "bands": labels.by_period(res.bands(alpha)),
    }
    if brief:
        return fields
    fields["joint_bands"] = labels.by_period(res.bands(alpha, joint=True))
    return fields | _papers_own(res, labels) if res.method == "paper" else fields


def _papers_own(res: SynthResults, labels: Labels) -> dict[str, Any]:
    placebo, online = res.placebo, res.online
    return {
        "eta": res.eta,
        "online": {
            "weights": labels.by_period(online.weights),
            "predictions": labels.by_period(online.predictions.to_frame()),
            "regret": online.regret,
            "best_learner": online.best_learner,
        },
        "placebo": placebo
        and {
            "table": labels.by_unit(placebo.table),
            "gaps": labels.by_period(placebo.gaps),
            "scale": placebo.scale,
            "pvalue": placebo.pvalue,
            "rejection_rate": placebo.rejection_rate,
        },
    }


def _trials(res: Results, labels: Labels) -> dict[str, Any]:
    trials = res.trials
    where = {"unit": strings(trials["unit"]), "start": labels.periods(trials["start"])}
    return {"trials": data_frame({**trials, **where}), "slopes": res.slopes}


def _donors(res: Results, labels: Labels) -> Vector | str:
    """Or the reason why there are none."""
    try:
        return labels.by_unit(pooled_donors(res.__wrapped__.analysis), "donor")
    except SynthError as reason:
        return str(reason)


def _adopters(res: StaggeredResults, alpha: float, labels: Labels) -> dict[str, Any]:
    study, table = res.event_study(alpha), res.unit_table(alpha)
    columns = {"unit": labels.units(table.index), **table, **labels.named(table.index)}
    return {
        "event_study": _table("event_time", study.index, study),
        "unit_table": data_frame(columns | {"treat_time": labels.periods(table["treat_time"])}),
    }


def _parts(
    res: StaggeredResults, alpha: float, labels: Labels, brief: bool, defer: bool
) -> dict[str, Any]:
    """Not from res.units, which would warn of tests that nobody has asked for yet."""
    whole, analysis = res.__wrapped__, res.__wrapped__.analysis

    def each(parts: dict[Any, Study], brief: bool) -> Any:
        def exported(own: Study) -> Vector:
            return _fit(results_of(own, res.model), alpha, labels, brief)

        if not (defer and analysis.many_adopters):
            return {name: exported(own) for name, own in parts.items()}
        # One of each kind shows which fields a part will have.
        samples = {own.analysis.staggered: own for own in parts.values()}.values()
        names = dict.fromkeys(name for own in samples for name in exported(own).get("names"))
        fields = _headlines(parts, alpha, labels) | {"brief": brief, "fields": strings(names)}
        return with_class(encode(fields), "synth_headlines")

    if len(whole.units) > 1:
        fields = {"units": each(whole.units, analysis.checked_by_cohort or analysis.resumes)}
    else:
        fields = {"treated": labels.units(list(whole.units))}
    if analysis.resumes and not brief:
        spells = dict(zip(analysis.spell_names, whole.spells, strict=True))
        fields["spells"] = each(spells, analysis.checked_by_cohort)
    return fields


def _headlines(parts: dict[Any, Study], alpha: float, labels: Labels) -> dict[str, Any]:
    """What R needs to print and tidy each part, in columns, which are far quicker to send."""
    analyses = [own.analysis for own in parts.values()]
    estimates = [own.estimate for own in analyses]
    treated = [own.units[0].label for own in analyses]
    values, errors = np.transpose([(each.value, each.se) for each in estimates])
    columns = {
        "name": strings(parts),
        "staggered": [own.staggered for own in analyses],
        "inference": strings(own.effects.error.name for own in analyses),
        "treated": labels.units(treated),
        **labels.named(treated),
        "att": values,
        "std_error": errors,
        "t_value": ratio(values, errors),
        "att_pvalue": [each.pvalue for each in estimates],
    }
    weights = [mean_of(own, lambda case: case.fit.weights) for own in analyses]
    levels = _levels(alpha, every=False)
    bounds = [stacked(estimates, round(1 - level, 12)) for level in levels]
    fields: dict[str, Any] = {"table": data_frame(columns), "levels": levels}
    # Each is a matrix with a column for each part.
    fields["weights"] = np.ravel(weights)
    fields["lower"] = np.ravel([each.lower for each in bounds], "F")
    fields["upper"] = np.ravel([each.upper for each in bounds], "F")
    return fields


def _power(res: PowerResults) -> dict[str, Any]:
    return {
        "table": res.table.reset_index(),
        **{
            name: getattr(res, name)
            for name in ("false_positive_rate", "mde", "mde_range", "n_windows")
        },
        "summary": export_summary(res.summary()),
        **export_charts(plans.power(res.__wrapped__)),
    }


def _design(res: DesignResults) -> dict[str, Any]:
    table, sheets = res.table, res.__wrapped__.sheets
    several = res.__wrapped__.brief.cells > 1
    treated = encode(
        [[*map(pd.Index, row)] if several else pd.Index(row) for row in table["treated"]]
    )
    return {
        "table": data_frame({**table, "treated": treated}),
        "sheets": [_sheet(sheet, list(res.__wrapped__.panel.units)) for sheet in sheets] or None,
        "summary": export_summary(res.summary()),
        **export_charts(plans.designs(res.__wrapped__)),
    }


def _sheet(sheet: pd.DataFrame, units: list[Any]) -> pd.DataFrame:
    """Units with value labels go back as their codes."""
    if not isinstance(units[0], Label):
        return sheet.assign(unit=pd.Index(units))
    return sheet.assign(unit=pd.Index([unit.code for unit in units]), label=units)


def export_charts(offered: Charts) -> dict[str, Any]:
    made: dict[str, Any] = {}
    for kind, make in offered.makers.items():
        try:
            chart = make()
        except SynthError as reason:  # R gives it if the figure is asked for
            made[kind] = str(reason)
            continue
        names = {"x_names": strings(chart.x_names), "y_names": strings(chart.y_names)}
        made[kind] = vars(chart) | names | {"layers": [_layer(layer) for layer in chart.layers]}
    return {"charts": made, "overview": strings(offered.overview)}


def _layer(layer: Layer) -> dict[str, Any]:
    fields = vars(layer)
    return fields | {name: np.asarray(fields[name], float) for name in ("x", "y", "x2", "y2")}
