"""What the R package may ask, of fits or of none. Earlier releases of it ask too."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from synthlearn.core.call import read_sheet
from synthlearn.data.files.load import load
from synthlearn.data.files.wanted import Wanted
from synthlearn.errors import SynthError
from synthlearn.learners.registry import available_learners
from synthlearn.r.wire import simulations
from synthlearn.r.wire.estimates import as_outcomes, export_outcomes, export_table
from synthlearn.r.wire.export import Labels, export, export_part, export_test
from synthlearn.r.wire.referee import MEMBERS, export_check
from synthlearn.r.wire.summaries import (
    edited_summary,
    export_noted,
    export_summary,
    rounded_summary,
)
from synthlearn.r.wire.values import data_frame, strings
from synthlearn.render.readout import Readout
from synthlearn.results.compare import compare
from synthlearn.validate import level

OF_A_FILE = ["name", "note", "column_notes", "column_errors", "aliases"]


def _test(res: Any, draws: bool = False, **options: Any) -> Any:
    if (analysis := res.__wrapped__.analysis).staggered:
        parts = "spells" if analysis.resumes else "units"
        raise SynthError(f"This needs a fit with one treatment date, such as one of fit${parts}.")
    test = res.test(**options)
    return export_test(test) | ({"draws": test.draws} if draws else {})


def _compare(*results: Any, names: list[str] | None = None, **options: Any) -> Any:
    headed = {
        name or f"({i})": res
        for i, (name, res) in enumerate(zip(names or [""] * len(results), results, strict=True), 1)
    }
    if len(headed) < len(results):
        raise SynthError("Two of the fits have the same name. Give each its own.")
    return export_summary(compare(headed, **options))


# An earlier release of the R package asks with fewer arguments.
def _report(res: Any, path: str, call: str, title: Any = None, **asked: Any) -> None:
    from synthlearn.render.page.page import write_page

    write_page(path, Readout.of(res.__wrapped__, **asked), title, call)


def _outcomes_report(*results: Any, path: str, call: list[str], **asked: Any) -> None:
    from synthlearn.render.page.page import write_outcomes

    write_outcomes(path, as_outcomes(results).__wrapped__, calls=call, **asked)


def _by_cell(res: Any, table: pd.DataFrame | pd.Series) -> Any:
    """With its index as columns: any cell, and any period."""
    if isinstance(table, pd.Series):
        return table
    index, names = table.index, dict[str, Any]()
    if index.names[0] == "cell" and res.__wrapped__.cells():
        names["cell"] = strings(index.get_level_values(0))
    if index.nlevels > len(names):
        names["period"] = Labels(res, True).periods(index.get_level_values(-1))
    return data_frame({**names, **table})


def _to_mmm(res: Any, tool: str, **asked: Any) -> Any:
    rows = res.to_mmm(tool, **asked)
    return rows.reset_index() if rows.index.name else rows


def _by_group(res: Any, groups: Any, alpha: float) -> Any:
    table = res.by_group(groups, alpha)
    return export_noted(table, table.reset_index())


def _noted(res: Any, table: Any) -> Any:
    return export_noted(table, Labels(res, True).by_unit(table, table.index.name))


def _read_file(path: str, formula: str, options: dict[str, Any], numbers: Any) -> Any:
    """R keeps the frame, so that a stored fit is whole without its file."""
    file = load(path, Wanted.of(formula, options or {}, numbers or {}))
    return {name: getattr(file, name) for name in ("frame", "time", "path", *OF_A_FILE)}


QUESTIONS: dict[str, Callable[..., Any]] = {
    "fit": lambda res, alpha=0.05, defer=False: export(res, level(alpha), by_row=True, defer=defer),
    "part": export_part,
    "test": _test,
    "leave_one_out": lambda res: Labels(res, True).by_unit(res.leave_one_out()),
    "backdate": lambda res, defer=False, **how: export(
        res.backdate(**how), by_row=True, defer=defer
    ),
    "compare": _compare,
    "balance": lambda res, columns=None: res.balance(columns).reset_index(),
    "report": _report,
    "by_group": _by_group,
    "return_on": lambda res, spend, alpha: res.return_on(spend, alpha),
    "describe": lambda res, **asked: res.describe(**asked),
    "to_mmm": _to_mmm,
    "monitor": lambda res, **asked: _by_cell(res, res.monitor(**asked)),
    "rollout": lambda res, alpha: _by_cell(res, res.rollout(alpha)),
    "rmspe_ratios": lambda res: _noted(res, res.rmspe_ratios()),
    "donor_table": lambda res: _noted(res, res.donor_table()),
    "edited": edited_summary,
    "rounded": rounded_summary,
    "learners": lambda: strings(available_learners()),
    "paper_learners": simulations.paper_learners,
    "simulate": simulations.simulate,
    "study": simulations.run_study,
    "read_sheet": read_sheet,
    "table": export_table,
    "outcomes": export_outcomes,
    "outcomes_report": _outcomes_report,
    "read_file": _read_file,
    **{kind: partial(export_check, kind) for kind in MEMBERS},
}
