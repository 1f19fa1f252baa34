"""The one function that the R package calls, through reticulate: bytes in and bytes out."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from synthlearn.api import synth_design, synth_power, synth_test
from synthlearn.data.files.load import Loaded
from synthlearn.data.timelines import require_rows_in_order
from synthlearn.errors import CalibrationWarning, LearnerError, SynthError, SynthWarning
from synthlearn.languages import in_r
from synthlearn.notes import heading
from synthlearn.parallel import watched
from synthlearn.questions.study import Step
from synthlearn.r.questions import OF_A_FILE, QUESTIONS
from synthlearn.r.wire import serial
from synthlearn.r.wire.coded import Coding
from synthlearn.r.wire.published import with_settings
from synthlearn.r.wire.session import RFunction, Session, callbacks
from synthlearn.r.wire.values import decode, encode, strings, whole_labels
from synthlearn.results.staggered import results_of
from synthlearn.stored.r_fits import check_repeated

__all__ = ["Kept", "callbacks", "respond"]

_CLASSES = {
    LearnerError: "synth_learner_error",
    SynthError: "synth_input_error",
    CalibrationWarning: "synth_calibration_warning",
    SynthWarning: "synth_data_warning",
}


@dataclass
class Kept:
    """A call's results, which R holds on to so that later questions need no new fit."""

    results: Any = None
    coding: Any = None
    parts: dict[str, Any] = field(default_factory=dict)  # by the steps that lead to them

    def is_filled(self) -> bool:
        return self.results is not None


def respond(
    request: bytes,
    calls: list[bytes],
    hosts: list[Callable[[bytearray], Any]],
    kept: list[Kept] | None = None,
) -> bytearray:
    """Run each call, unless its results are `kept`, then answer a question about them.

    Errors and warnings go back as data, since reticulate would lose their classes.
    """
    reply: dict[str, Any] = {}
    with in_r(), _quiet_tracker(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SynthWarning)
        try:
            question, arguments = decode(
                serial.loads(request), lambda n: RFunction(Session(hosts[0]), n)
            )
            kept = kept or [Kept() for _ in calls]
            runs = list(map(_run, calls, map(Session, hosts), kept))
            arguments = kept[0].coding.arguments(arguments or {}) if kept else arguments or {}
            reply["value"] = QUESTIONS[question](*runs, **arguments)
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


def _run(serialized: bytes, session: Session, kept: Kept) -> Any:
    sent: Any = serial.loads(serialized)
    call = decode(sent, lambda number: RFunction(session, number))
    watched.set(bool(call.get("interactive")))
    stored, steps = call["att"] is not None, call.get("steps") or []
    with warnings.catch_warnings() if stored else nullcontext():
        if stored:  # this repeats a fit, which has already warned
            warnings.simplefilter("ignore", SynthWarning)
        if not kept.is_filled():
            frame = sent.values[sent.get("names").index("data")]
            kept.results, kept.coding = _fit(call, frame, session, stored)
        if (key := repr(steps)) not in kept.parts:
            res = kept.results
            for step in steps:  # from the fit to a unit, a spell or a backdating
                res = _follow(res, kept.coding.arguments(step))
            kept.parts[key] = res
    if stored:
        try:
            check_repeated(kept.parts[key].__wrapped__.analysis, call)
        except SynthError:  # the user may yet put back what has changed
            kept.results, kept.parts = None, {}
            raise
    return kept.parts[key]


def _fit(call: Any, frame: serial.Vector, session: Session, stored: bool) -> tuple[Any, Coding]:
    options = call["options"] or {}
    if stored and options.get("method") in ("auto", "panel"):
        options.pop("placebo", None)  # earlier R packages turn them off to repeat a fit faster
    options.pop("engine", None)  # an R formula has R's meaning
    unit, time = options.get("unit"), options.get("time")
    data = whole_labels(call["data"], [unit, time])
    coding = Coding(frame, data, unit, time)
    formula, data = session.read_formula(data, coding.pool if coding.units else None, stored)
    data, options = coding.apply(data, options)
    if isinstance(given := options.get("learners"), dict):
        options["learners"] = {k: with_settings(v, coding.period) for k, v in given.items()}
    if file := call.get("file"):
        about: dict[str, Any] = {name: file.get(name) or None for name in OF_A_FILE}
        data = Loaded(data, **about)
    elif time and time == call.get("row_names") and not stored and _counts(data[time]):
        require_rows_in_order(data.drop(columns=time))
    run: Any = {"power": synth_power, "design": synth_design}.get(call["method"], synth_test)
    with heading(call.get("heading") or ""):
        return run(formula, data, engine=session, **options), coding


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
