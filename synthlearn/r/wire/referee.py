"""Robustness, pre-trends and sensitivity as plain R data, each with its summary and figure."""

from typing import Any

from synthlearn.questions.referee.sensitivity import MULTIPLES, read_multiples
from synthlearn.r.wire.export import classed, export_charts
from synthlearn.r.wire.serial import Vector
from synthlearn.r.wire.summaries import export_summary
from synthlearn.render.charts.layers import Charts
from synthlearn.render.charts.referee import offered
from synthlearn.results.base import Results

MEMBERS = {
    "robustness": [],
    "pretrends": ["pvalue", "detectable_trend", "detectable_bias"],
    "sensitivity": ["breakdown", "worst_error"],
}


def export_check(kind: str, res: Results, alpha: float, **options: Any) -> Vector:
    found = getattr(res, kind)(alpha=alpha, **options)
    table = getattr(found, "table", found).reset_index()
    fields = {"table": table.rename(columns={"event time": "event_time"}), "level": 1 - alpha}
    fields |= {name: getattr(found, name) for name in MEMBERS[kind]}
    if kind == "robustness":
        fields["left_out"] = found.attrs["left_out"]
    charts = offered(res.__wrapped__, alpha, read_multiples(options.get("multiples", MULTIPLES)))
    fields["summary"] = export_summary(found.summary())
    fields |= export_charts(Charts({kind: charts[kind]}))
    return classed(fields, f"synth_{kind}", "synth_check")
