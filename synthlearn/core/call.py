"""The arguments of synth_test, kept so that the analysis can run again with some changed."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from synthlearn.data.collapse import read_collapse
from synthlearn.data.columns import as_pandas, text
from synthlearn.data.files.load import Loaded, load
from synthlearn.data.files.wanted import Wanted
from synthlearn.data.formulas.engines import PythonEngine
from synthlearn.data.formulas.rewrite import rewritten
from synthlearn.data.read import Layout, read_arrays, read_frame
from synthlearn.data.source import Source
from synthlearn.data.subset import read_subset
from synthlearn.data.treatment.assignment import checked_sheet
from synthlearn.data.treatment.ignored import read_ignore
from synthlearn.data.treatment.who import Treatment
from synthlearn.errors import SynthError
from synthlearn.estimators.settings import PAPERS_OWN, Settings, check_names
from synthlearn.languages import as_typed
from synthlearn.notes import Edit, Note
from synthlearn.validate import own_copy

# The arguments that say how to read the data. The rest are `Settings`.
WHO = ["treated", "treat_time", "treatment", "end_time", "unit_weights", "ignore", "assignment"]
LAYOUT = ["unit", "time", "subset", "collapse", "row_weights", "cluster"]
INPUTS = ["formula", "data", *LAYOUT, *WHO, "engine", "context"]


class _Scope(dict[str, Any]):
    """Variables that were found, where a plain mapping is one that the user passed."""


def caller_variables() -> dict[str, Any]:
    """The variables in scope where the calling function was called, for use in a formula."""
    frame = sys._getframe(2)
    return _Scope({**frame.f_globals, **frame.f_locals})


@dataclass(frozen=True, eq=False)
class Call:
    source: Source
    inputs: Mapping[str, Any] | None  # None in what an earlier release pickled
    options: Mapping[str, Any]
    typed: Mapping[str, str]  # the inputs and the learners, as the report shows them

    @classmethod
    def of(cls, given: Mapping[str, Any], **planning: Any) -> Call:
        """`planning` has further fields of the `Treatment`."""
        inputs = {name: given.get(name) for name in INPUTS}
        inputs |= {name: own_copy(inputs[name]) for name in ("time", "subset", *WHO)}
        if (sheet := inputs["assignment"]) is not None:
            inputs["assignment"] = read_sheet(sheet, inputs["unit"])
        who: list[Any] = [inputs[name] for name in WHO]
        source, inputs = _read(inputs, Treatment(*who, **planning))
        shown = (name for name in (*LAYOUT, *WHO) if inputs[name] is not None)
        # Like the data, a sheet is shown by name alone.
        typed = {name: name if name == "assignment" else as_typed(inputs[name]) for name in shown}
        typed["formula"], context = as_typed(inputs["formula"]), inputs["context"]
        if isinstance(inputs["data"], Loaded):
            typed["data"] = as_typed(inputs["data"].name)
        if inputs["engine"] == "patsy":
            typed["engine"] = as_typed("patsy")
        if context and not isinstance(context, _Scope):  # like the data, it is shown by name alone
            typed = {"context": "context"} | typed
        inputs["context"] = None if isinstance(context, _Scope) else dict(context)
        options = {name: value for name, value in given.items() if name not in INPUTS}
        return cls(source, inputs, {}, typed).with_options(options)

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Any], who: Mapping[str, Any]) -> Call:
        who = own_copy(who)
        source, frame = read_arrays(**arrays, treatment=Treatment(**who))
        formula = rewritten(replace(source.formula, include=None), Edit())
        inputs = {"formula": formula, "data": frame, "engine": "formulaic", **who}
        typed = {name: name for name, given in arrays.items() if given is not None}
        typed |= {name: as_typed(value) for name, value in who.items() if value is not None}
        return cls(source, inputs, {}, typed)

    def with_options(self, options: Mapping[str, Any]) -> Call:
        check_names(options)
        typed = dict(self.typed)
        if "learners" in options:
            typed["learners"] = as_typed(options["learners"])
            if options["learners"] is None:
                del typed["learners"]
        return replace(self, options={**self.options, **options}, typed=typed)

    def repeating(self, settings: Settings) -> Call:
        """The call with the seed that was drawn, and copies of what the caller might change."""
        fixed = {name: getattr(settings, name) for name in ("seed", "learners", "split", "null")}
        given = [name for name in fixed if self.options.get(name) is not None or name == "seed"]
        return replace(self, options={**self.options, **{name: fixed[name] for name in given}})

    def changed(self, changes: Mapping[str, Any], scope: Mapping[str, Any]) -> Call:
        """`scope` has the caller's variables, for a formula that names new ones."""
        check_names(changes, also=INPUTS)
        call, inputs = self, {name: changes[name] for name in INPUTS if name in changes}
        if changes.get("method", "paper") != "paper":
            call = replace(
                call, options={k: v for k, v in call.options.items() if k not in PAPERS_OWN}
            )
        if inputs:
            if self.inputs is None:
                raise SynthError(
                    "These results were pickled by version 0.1.0, which did not keep the data as "
                    f"they came. To change {next(iter(inputs))}, call synth_test again."
                )
            inputs, engine = {**self.inputs, **inputs}, self.source.formula.engine
            named = engine.context if isinstance(engine, PythonEngine) else {}
            if inputs.get("context") is None:
                inputs["context"] = _Scope({**scope, **named})
            elif "context" not in changes:
                inputs["context"] = {**inputs["context"], **named}
            fresh = Call.of(inputs)
            learners = {k: text for k, text in self.typed.items() if k == "learners"}
            call = replace(fresh, options=call.options, typed={**fresh.typed, **learners})
        return call.with_options({k: v for k, v in changes.items() if k not in INPUTS})

    def completed(self, note: Note) -> Note:
        """The note with its remedy as arguments, which the reader may change freely."""
        edit, source = note.remedy, self.source
        if not isinstance(edit, Edit):
            return replace(note, remedy=own_copy(edit))
        if self.inputs is None:
            return replace(note, remedy=None)
        if not edit.ignore:
            controls = source.units[1:] if source.wide else ()
            return replace(note, remedy={"formula": rewritten(source.formula, edit, controls)})
        ignore, more = read_ignore(self.inputs.get("ignore")), edit.ignore
        if not (isinstance(ignore, dict) or isinstance(more, dict)):
            return replace(note, remedy={"ignore": [*(ignore or ()), *more]})
        by_unit, labels = dict[Any, list[Any]](), dict[str, Any]()
        # What is ignored of every treated unit is skipped for all.
        for given in filter(None, (ignore, more)):
            treated = (source.units[j] for j in source.starts)
            spans = given if isinstance(given, dict) else dict.fromkeys(treated, given)
            for unit, own in spans.items():
                by_unit.setdefault(labels.setdefault(text(unit), unit), []).extend(own)
        return replace(note, remedy={"ignore": by_unit})


def read_sheet(given: Any, unit: Any) -> pd.DataFrame:
    if isinstance(given, str | os.PathLike):
        labels = text(unit), "unit", "arm", "stratum"
        given = load(given, Wanted("arm", (), labels, (), False, label_columns=labels)).frame
    return checked_sheet(given, unit)


def _read(inputs: dict[str, Any], who: Treatment) -> tuple[Source, dict[str, Any]]:
    """The source, and the inputs as they will be read again. Two may be rpy2's objects."""
    formula, data, unit, time = (inputs[name] for name in ("formula", "data", "unit", "time"))
    engine, context, file = inputs["engine"], inputs["context"], None
    if not isinstance(context, Mapping):
        raise SynthError(f"context must be a dict of variables, not {type(context).__name__}.")
    if isinstance(data, str | os.PathLike) or (isinstance(data, Loaded) and data.wanted):
        wanted = Wanted.of(str(formula), inputs | {"include": who.candidates}, context)
        if not isinstance(data, Loaded):
            data = load(data, wanted)
        elif data.wanted and not data.wanted.covers(wanted):
            data = data.again(wanted)
    if isinstance(data, Loaded):
        file, data, time = data, data.frame, data.time or time
    if any(type(given).__module__.startswith("rpy2.") for given in (formula, data)):
        from synthlearn.r.embedded import from_r

        formula, data, engine = from_r(formula, data, engine, [unit, time])
    # From version 3, pandas copies a column only when someone writes to it.
    data = as_pandas(data).copy(deep=int(pd.__version__.partition(".")[0]) < 3)
    subset = read_subset(inputs["subset"])
    collapse = read_collapse(inputs["collapse"], inputs["row_weights"])
    layout = Layout(unit, time, subset, collapse, inputs["cluster"])
    source = read_frame(formula, data, layout, who, engine, context, file)
    kept = file._replace(frame=data) if file else data
    return source, inputs | {"formula": formula, "data": kept, "engine": engine}
