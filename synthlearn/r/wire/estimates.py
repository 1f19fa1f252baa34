"""Tables of estimates, and several outcomes, as plain R data."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from synthlearn.errors import SynthError
from synthlearn.questions.heterogeneity import heterogeneity
from synthlearn.questions.meaning import label
from synthlearn.r.wire.export import Labels, export, export_charts
from synthlearn.r.wire.summaries import export_summary
from synthlearn.r.wire.values import data_frame, strings
from synthlearn.render.charts.estimates import estimates_chart
from synthlearn.render.charts.layers import Charts
from synthlearn.render.estimates import EstimateTable, estimate_table, side_by_side
from synthlearn.results.outcomes import OutcomeResults, require_distinct


def as_outcomes(results: Sequence[Any]) -> OutcomeResults:
    require_distinct(names := [res.model.endog_names for res in results])
    return OutcomeResults(dict(zip(names, results, strict=True)))


def export_outcomes(*results: Any, alpha: float = 0.05, defer: bool = False) -> dict[str, Any]:
    outcomes = as_outcomes(results)
    chart = estimates_chart(side_by_side(outcomes.__wrapped__, alpha))
    return {
        "fits": {
            name: export(res, alpha, by_row=True, defer=defer) for name, res in outcomes.items()
        },
        "level": 1 - alpha,
        "pvalue": outcomes.pvalue,
        "adjusted_pvalues": outcomes.adjusted_pvalues,
        "summary": export_summary(outcomes.summary(alpha)),
        "description": outcomes.describe(alpha),
        **export_charts(Charts({"effects": lambda: chart})),
    }


def export_table(*results: Any, member: str, steps: Any = None, **options: Any) -> Any:
    """R asks again for a table's differences or some of its rows, in `steps`."""
    res = results[0] if len(results) == 1 else as_outcomes(results)
    table, equal = _MEMBERS[member](res, **options), np.nan
    for step in steps or ():
        table = table.differences() if step == "differences" else table.iloc[[k - 1 for k in step]]
    with suppress(SynthError):  # for outcomes that cannot be compared
        equal = table.pvalue_equal
    labels, names = Labels(results[0], True), dict[str, Any]()
    calendar = results[0].__wrapped__.source.calendar.labels.name or "period"
    along = None
    for k, name in enumerate(table.index.names):
        level, name = table.index.get_level_values(k), str(name or "effect")
        dated = name == "cohort" or (name == calendar and options.get("over") == "calendar")
        values = labels.periods(level) if dated else pd.Index(level.tolist())
        key = "event_time" if name == "event time" else name
        key = f".{key}" if key in table or key in names else key
        names[key] = values
        along = key if name == "event time" or (dated and name != "cohort") else along
    return {
        "table": data_frame({**names, **table}),
        "labels": strings(list(map(label, table.index))),
        "vcov": table.vcov.to_numpy().ravel(),
        "pvalue_equal": equal,
        "keys": strings(names),
        "along": along,
        **{name: table.attrs[name] for name in ("title", "quantity", "shares", "joint")},
        "notes": strings(table.attrs["notes"]),
        "summary": export_summary(table.summary()),
        **export_charts(Charts({"effects": lambda: estimates_chart(table)})),
    }


def _heterogeneity(res: Any, terms: str, values: Any, alpha: float) -> EstimateTable:
    study, in_r = res.__wrapped__, {"factor": TRANSFORMS["C"], "ifelse": np.where, **(values or {})}
    in_r |= {name: getattr(np, name) for name in ("sqrt", "log1p", "abs", "median", "mean")}
    found = heterogeneity(study.call, study.source, study.analysis, terms.replace("^", "**"), in_r)
    return estimate_table(found, alpha, doubts=[study.review.warning])


_MEMBERS: dict[str, Callable[..., EstimateTable]] = {
    "aggregate": lambda res, **options: res.aggregate(**options),
    "event_study": lambda res, **options: res.event_study(**options),
    "heterogeneity": _heterogeneity,
}
