"""Robustness, pre-trends and sensitivity as plain R data, each with its summary and figure."""

from typing import Any

from synthlearn.questions.referee.sensitivity import read_multiples
from synthlearn.r.wire.export import classed, export_charts, export_summary
from synthlearn.r.wire.serial import Vector
from synthlearn.render.charts.layers import Charts
from synthlearn.render.charts.referee import offered
from synthlearn.results.base import Results


def export_robustness(res: Results, alpha: float) -> Vector:
    table = res.robustness(alpha)
    fields = {
        "table": table.reset_index(),
        "left_out": table.attrs["left_out"],
    }
    return _check("robustness", fields, table, offered(res.__wrapped__, alpha))


def export_pretrends(res: Results, alpha: float) -> Vector:
    found = res.pretrends(alpha)
    fields = {
        "table": found.table.rename_axis("event_time").reset_index(),
        **{
            name: getattr(found, name) for name in ("pvalue", "detectable_trend", "detectable_bias")
        },
    }
    return _check("pretrends", fields, found, offered(res.__wrapped__, alpha))


def export_sensitivity(res: Results, multiples: Any, alpha: float) -> Vector:
    found = res.sensitivity(multiples, alpha)
    fields = {
        "table": found.table.reset_index(),
        "breakdown": found.breakdown,
        "worst_error": found.worst_error,
    }
    charts = offered(res.__wrapped__, alpha, read_multiples(multiples))
    return _check("sensitivity", fields, found, charts)


def _check(kind: str, fields: dict[str, Any], found: Any, charts: dict[str, Any]) -> Vector:
    shown = {"summary": export_summary(found.summary())} | export_charts(
        Charts({kind: charts[kind]})
    )
    return classed(fields | shown, f"synth_{kind}", "synth_check")
