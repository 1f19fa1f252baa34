"""Robustness, pre-trends and sensitivity as plain R data, each with its summary and figure."""

from __future__ import annotations

from typing import Any

from synthlearn.analysis.referee.sensitivity import read_multiples
from synthlearn.r.wire.export import classed, export_charts, export_summary, in_r
from synthlearn.r.wire.serial import Vector
from synthlearn.report.chart_spec import Charts
from synthlearn.report.estimates import Estimate, referee_of


def export_robustness(res: Estimate, alpha: float) -> Vector:
    table = res.robustness(alpha)
    fields = {
        "table": table.reset_index(),
        "left_out": {name: in_r(why) for name, why in table.attrs["left_out"].items()},
    }
    return _check("robustness", fields, table, referee_of(res).charts(alpha))


def export_pretrends(res: Estimate, alpha: float) -> Vector:
    found = res.pretrends(alpha)
    fields = {
        "table": found.table.rename_axis("event_time").reset_index(),
        **{
            name: getattr(found, name) for name in ("pvalue", "detectable_trend", "detectable_bias")
        },
    }
    return _check("pretrends", fields, found, referee_of(res).charts(alpha))


def export_sensitivity(res: Estimate, multiples: Any, alpha: float) -> Vector:
    found = res.sensitivity(multiples, alpha)
    fields = {
        "table": found.table.reset_index(),
        "breakdown": found.breakdown,
        "worst_error": found.worst_error,
    }
    charts = referee_of(res).charts(alpha, read_multiples(multiples))
    return _check("sensitivity", fields, found, charts)


def _check(kind: str, fields: dict[str, Any], found: Any, charts: dict[str, Any]) -> Vector:
    shown = {"summary": export_summary(found.summary())} | export_charts(
        Charts({kind: charts[kind]})
    )
    return classed(fields | shown, f"synth_{kind}", "synth_check")
