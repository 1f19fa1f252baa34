"""The one function that the R package calls, through reticulate: bytes in and bytes out."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import pandas as pd

from synthlearn.api import synth_design, synth_power, synth_test
from synthlearn.core.call import read_sheet
from synthlearn.data.files.load import Loaded, load
from synthlearn.data.files.wanted import Wanted
from synthlearn.data.timelines import require_rows_in_order
from synthlearn.errors import CalibrationWarning, LearnerError, SynthError, SynthWarning
from synthlearn.languages import in_r
from synthlearn.notes import heading
from synthlearn.parallel import watched
from synthlearn.questions.study import Step
from synthlearn.r.wire import serial
from synthlearn.r.wire.coded import Coding
from synthlearn.r.wire.estimates import as_outcomes, export_outcomes, export_table
from synthlearn.r.wire.export import Labels, export, export_summary, export_test
from synthlearn.r.wire.published import with_settings
from synthlearn.r.wire.referee import MEMBERS, export_check
from synthlearn.r.wire.session import RFunction, Session, callbacks
from synthlearn.r.wire.values import data_frame, decode, encode, strings, whole_labels
from synthlearn.render.readout import Readout
from synthlearn.results.compare import compare
from synthlearn.results.staggered import results_of
from synthlearn.stored.r_fits import check_repeated
from synthlearn.validate import level

__all__ = ["callbacks", "respond"]

_CLASSES = {
    LearnerError: "synth_learner_error",
    SynthError: "synth_input_error",
    CalibrationWarning: "synth_calibration_warning",
    SynthWarning: "synth_data_warning",
}


def respond(
    request: bytes, calls: list[bytes], hosts: list[Callable[[bytearray], Any]]
) -> bytearray:
    """Run each call, then answer a question about the results.

    Errors and warnings go back as data, since reticulate would lose their classes.
    """
    reply: dict[str, Any] = {}
    with in_r(), _quiet_tracker(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SynthWarning)
        try:
            question, arguments = decode(
                serial.loads(request), lambda n: RFunction(Session(hosts[0]), n)
            )
            runs = [_run(call, Session(host)) for call, host in zip(calls, hosts, strict=True)]
            arguments = runs[0][1].arguments(arguments or {}) if runs else arguments
            reply["value"] = _QUESTIONS[question](*(res for res, _ in runs), **arguments)
        except KeyboardInterrupt:
            reply["interrupted"] = True
        except Exception as error:
            # This is how an old reticulate passes on Ctrl-C while Python waits for workers.
            reply["interrupted"] = str(error) == "(Unknown exception occurred)"
            known = isinstance(error, SynthError)
            reply["error"] = _condition(
                error, str(error) if known else f"{type(error).__name__}: {error}"
            )
        finally:
            _stop_workers()
    distinct = {str(warning.message): warning.message for warning in caught}
    reply["warnings"] = [_condition(warning, message) for message, warning in distinct.items()]
    return serial.dumps(encode(reply))


@contextmanager
def _quiet_tracker() -> Iterator[None]:
    """joblib's tracker process would report, when R exits, temporary folders never made."""
    if "PYTHONWARNINGS" in os.environ:
        yield
        return
    os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"
    try:
        yield
    finally:
        os.environ.pop("PYTHONWARNINGS", None)


def _condition(raised: Any, message: str) -> dict[str, Any]:
    classes = [name for kind, name in _CLASSES.items() if isinstance(raised, kind)]
    return {"message": message, "class": strings(classes)}


def _stop_workers() -> None:
    """R exits without running Python's exit handlers, so idle workers would outlive it."""
    executor = getattr(
        sys.modules.get("joblib.externals.loky.reusable_executor"), "_executor", None
    )
    if executor is not None:
        executor.terminate()


_OF_A_FILE = ["name", "note", "column_notes", "column_errors", "aliases"]


def _run(serialized: bytes, session: Session) -> tuple[Any, Coding]:
    sent: Any = serial.loads(serialized)
    call = decode(sent, lambda number: RFunction(session, number))
    options = call["options"] or {}
    if call["att"] is not None and options.get("method") in ("auto", "panel"):
        options.pop("placebo", None)  # the R package turns them off to repeat a fit faster
    watched.set(bool(call.get("interactive")))
    options.pop("engine", None)  # an R formula has R's meaning
    unit, time, stored = options.get("unit"), options.get("time"), call["att"] is not None
    data = whole_labels(call["data"], [unit, time])
    coding = Coding(sent.values[sent.get("names").index("data")], data, unit, time)
    with warnings.catch_warnings() if stored else nullcontext():
        if stored:  # this repeats a fit, which has already warned
            warnings.simplefilter("ignore", SynthWarning)
        formula, data = session.read_formula(data, coding.pool if coding.units else None, stored)
        data, options = coding.apply(data, options)
        if isinstance(given := options.get("learners"), dict):
            options["learners"] = {k: with_settings(v, coding.period) for k, v in given.items()}
        if file := call.get("file"):
            about: dict[str, Any] = {name: file.get(name) or None for name in _OF_A_FILE}
            data = Loaded(data, **about)
        elif time and time == call.get("row_names") and not stored and _counts(data[time]):
            require_rows_in_order(data.drop(columns=time))
        run: Any = {"power": synth_power, "design": synth_design}.get(call["method"], synth_test)
        with heading(call.get("heading") or ""):
            res = run(formula, data, engine=session, **options)
        for step in call.get("steps") or []:  # from the fit to a unit, a spell or a backdating
            res = _follow(res, coding.arguments(step))
    if stored:
        check_repeated(res.__wrapped__.analysis, call)
    return res, coding


def _counts(row_names: pd.Series) -> bool:
    """Whether they only number the rows, which then stand for the periods in their order."""
    return row_names.tolist() == list(range(1, len(row_names) + 1))


def _follow(res: Any, step: dict[str, Any]) -> Any:
    if "name" in step or "treated" in step:  # after an update, a place may have changed
        kind: Any = "spells" if "name" in step else "units"
        to = Step(kind, step.get("treated"), name=step.get("name", ""))
        return results_of(res.__wrapped__.followed(to), res.model)
    if "spell" in step:
        return res.spells[step["spell"] - 1]
    return list(res.units.values())[step["unit"] - 1] if "unit" in step else res.backdate(**step)


def _test(res: Any, **options: Any) -> Any:
    if (analysis := res.__wrapped__.analysis).staggered:
        parts = "spells" if analysis.resumes else "units"
        raise SynthError(f"This needs a fit with one treatment date, such as one of fit${parts}.")
    return export_test(res.test(**options))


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
    return {"table": table.reset_index(), "summary": export_summary(table.summary())}


def _read_file(path: str, formula: str, options: dict[str, Any], numbers: Any) -> Any:
    """R keeps the frame, so that a stored fit is whole without its file."""
    file = load(path, Wanted.of(formula, options or {}, numbers or {}))
    return {name: getattr(file, name) for name in ("frame", "time", "path", *_OF_A_FILE)}


_QUESTIONS: dict[str, Callable[..., Any]] = {
    "fit": lambda res, alpha=0.05: export(res, level(alpha), by_row=True),
    "test": _test,
    "leave_one_out": lambda res: Labels(res, True).by_unit(res.leave_one_out()),
    "backdate": lambda res, **options: export(res.backdate(**options), by_row=True),
    "compare": _compare,
    "balance": lambda res, columns=None: res.balance(columns).reset_index(),
    "report": _report,
    "by_group": _by_group,
    "return_on": lambda res, spend, alpha: res.return_on(spend, alpha),
    "describe": lambda res, **asked: res.describe(**asked),
    "to_mmm": _to_mmm,
    "monitor": lambda res, **asked: _by_cell(res, res.monitor(**asked)),
    "rollout": lambda res, alpha: _by_cell(res, res.rollout(alpha)),
    "read_sheet": read_sheet,
    "table": export_table,
    "outcomes": export_outcomes,
    "outcomes_report": _outcomes_report,
    "read_file": _read_file,
    **{kind: partial(export_check, kind) for kind in MEMBERS},
}
