"""The record: dicts, lists, arrays and frames, in which a kind stands for each of our classes.

A class may move or be renamed by changing its line in `KINDS`. To change or remove one of its
fields, raise `FORMAT` and rewrite older records in `load`. A new field needs only a default.
"""

import hashlib
import pickle
from collections.abc import Hashable
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.core.call import Call
from synthlearn.data.files.load import Loaded
from synthlearn.data.grid import Unread
from synthlearn.errors import SynthError
from synthlearn.stored.trials import left_out
from synthlearn.version import __version__

FORMAT = 3
KIND = ("synthlearn", "kind")  # the key that marks one of our objects, which no unit is called

# What users may pickle by itself. A summary asks for its own record, since it loads statsmodels.
PICKLED = {
    "one date": "results.single.SynthResults",
    "staggered": "results.staggered.StaggeredResults",
    "model": "results.model.SyntheticLearner",
    "power": "results.plans.PowerResults",
    "designs": "results.plans.DesignResults",
    "pre-trends": "results.referee.PretrendResults",
    "sensitivity": "results.referee.SensitivityResults",
    "placebo results": "results.single.PlaceboResults",
    "online results": "results.single.OnlineResults",
    "group table": "render.tables.frames.GroupTable",
    "robustness table": "render.tables.frames.RobustnessTable",
    "estimate table": "render.estimates.EstimateTable",
    "outcomes": "results.outcomes.OutcomeResults",
    "number": "render.numbers.Number",
    "test": "inference.tests.HypothesisTest",
    "note": "notes.Note",
    "remark": "notes.Remark",
    "rmspe table": "render.tables.classic.RmspeTable",
    "donor table": "render.tables.classic.DonorTable",
}
KINDS = PICKLED | {
    "summary": "render.tables.formats.Summary",
    "edit": "notes.Edit",
    "code": "languages.Code",
    "file": "data.files.load.Loaded",
    "wanted": "data.files.wanted.Wanted",
    "calendar": "data.calendar.periods.Calendar",
    "collapse": "data.collapse.Collapse",
    "grid": "data.grid.Grid",
    "token": "data.formulas.syntax.Token",
    "term": "data.formulas.syntax.Term",
    "formula": "data.formulas.formula.Formula",
    "formulaic": "data.formulas.engines.Formulaic",
    "patsy": "data.formulas.engines.Patsy",
    "source": "data.source.Source",
    "spells": "data.treatment.spells.Spells",
    "scale": "data.scale.Scale",
    "covariate": "data.panel.Covariate",
    "predictor": "data.predictors.Predictor",
    "panel": "data.panel.Panel",
    "settings": "estimators.settings.Settings",
    "windows": "estimators.windows.Windows",
    "predictions": "estimators.predict.Predictions",
    "findings": "estimators.counterfactual.Findings",
    "scheme": "estimators.paper.weights.Scheme",
    "paper fit": "estimators.paper.estimate.PaperFit",
    "trial fit": "estimators.trials.estimate.TrialFit",
    "trials": "estimators.trials.scales.Trials",
    "trials left out": "stored.trials.LeftOut",
    "rerun": "stored.trials.Rerun",
    "floors": "estimators.trials.groups.Floors",
    "tuning": "estimators.trials.tuning.Tuning",
    "workload": "estimators.trials.tuning.Workload",
    "cycle": "estimators.trials.tuning.Cycle",
    "placebos": "inference.placebos.Placebos",
    "case": "inference.case.Case",
    "estimate": "inference.estimate.Estimate",
    "student": "inference.estimate.Student",
    "ranks": "inference.estimate.Ranks",
    "joint": "inference.joint.Joint",
    "basis": "render.estimates.Basis",
    "call": "core.call.Call",
    "spec": "core.spec.Spec",
    "analysis": "core.analysis.Analysis",
    "not run": "checks.outcome.NotRun",
    "minor": "checks.outcome.Minor",
    "review": "checks.review.Review",
    "step": "questions.study.Step",
    "study": "questions.study.Study",
    "held-out gaps": "questions.referee.pretrends.Pretrends",
    "held-out errors": "questions.referee.sensitivity.HeldOutErrors",
    "plan": "questions.plans.power.Plan",
    "power curve": "questions.plans.power.PowerCurve",
    "brief": "questions.plans.brief.Brief",
    "design": "questions.plans.design.Design",
    "found designs": "questions.plans.design.Designs",
}
_BY_PATH = {f"synthlearn.{path}": kind for kind, path in KINDS.items()}
# What is computed on demand is computed again, but for these, so that a later correction moves
# no interval or warning that was stored.
KEPT = {"estimate", "review", "checks", "warning", "units_warning", "second_opinion"}
KEPT |= {"endog_names", "exog_names"}
SHARED = 1_000  # bytes: equal arrays of this size, such as each cohort's outcomes, are stored once


def class_of(kind: str) -> Any:
    """A built-in learner's kind is its own path."""
    module, _, name = KINDS.get(kind, kind).rpartition(".")
    return getattr(import_module(f"synthlearn.{module}"), name)


def reduced(value: Any) -> tuple[Any, ...]:
    return load, ({"format": FORMAT, "version": __version__, "value": _Writer()(value)},)


def load(record: dict[str, Any]) -> Any:
    """Every pickle names this function, so it cannot move."""
    if record["format"] > FORMAT:
        raise SynthError(
            f"This was pickled by synthlearn {record['version']}, in a format that {__version__} "
            "cannot read. Upgrade synthlearn."
        )
    return _Reader()(record["value"])


class _Walk:
    """Converts what containers hold, and each object once, so that shared ones stay shared."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, Any]] = {}  # with the original, which keeps its id taken

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._seen:
            self._seen[id(value)] = value, self.converted(value)
        return self._seen[id(value)][1]

    def converted(self, value: Any) -> Any:
        if type(value) is dict:
            return {key: self(each) for key, each in value.items()}
        return type(value)(map(self, value)) if type(value) in (list, tuple) else value


class _Writer(_Walk):
    def __init__(self) -> None:
        super().__init__()
        self._arrays: dict[Hashable, np.ndarray] = {}

    def converted(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.dtype.kind in "fi" and value.nbytes >= SHARED:
            digest = hashlib.sha256(np.ascontiguousarray(value).data).digest()
            return self._arrays.setdefault((value.dtype, value.shape, digest), value)
        if isinstance(value, Unread):
            return self(dict(value))
        if isinstance(value, Analysis):
            for trials, stand_in in left_out(value):
                self._seen.setdefault(id(trials), (trials, self(stand_in)))
        path = f"{type(value).__module__}.{type(value).__qualname__}"
        if path not in _BY_PATH and not path.startswith("synthlearn.learners."):
            return super().converted(value)
        return {KIND: _BY_PATH.get(path, path.partition(".")[2]), **self(_fields(value))}


class _Reader(_Walk):
    def converted(self, value: Any) -> Any:
        fields = super().converted(value)
        if type(value) is not dict or KIND not in value:
            return fields
        kind = class_of(fields.pop(KIND))
        if issubclass(kind, tuple):
            return kind(**fields)
        if issubclass(kind, pd.DataFrame):
            frame = fields.pop("frame")
            table = kind(frame).__finalize__(frame)
            vars(table).update(fields)
            return table
        made = kind.__new__(kind, *([fields.pop("text")] if issubclass(kind, str) else []))
        vars(made).update(fields)
        return made


def _fields(value: Any) -> dict[str, Any]:
    if isinstance(value, pd.DataFrame):
        basis = {name: each for name, each in vars(value).items() if name == "_basis"}
        return {"frame": pd.DataFrame(value).__finalize__(value), **basis}
    if isinstance(value, tuple):
        return value._asdict()  # type: ignore[attr-defined]
    fields = {
        name: each
        for name, each in vars(value).items()
        if name in KEPT or not isinstance(getattr(type(value), name, None), cached_property)
    }
    if isinstance(value, Call) and value.inputs is not None:
        # The formula's engine has the variables that it names, and the rest may be anything.
        fields["inputs"] = {
            **value.inputs,
            "data": _storable(value.inputs["data"]),
            "context": None,
        }
    if "estimate" in fields and value.effects.error.name == "conformal":  # it refits in any case
        del fields["estimate"]
    return fields | {"text": str.__str__(value)} if isinstance(value, str) else fields


def _storable(data: pd.DataFrame | Loaded) -> pd.DataFrame | Loaded:
    """Without any column of objects that pickle refuses. No analysis can read one."""
    if isinstance(data, Loaded):
        return data
    kept = [column.dtype != object or _can_pickle(column) for _, column in data.items()]
    return data if all(kept) else data.loc[:, kept]


def _can_pickle(column: pd.Series) -> bool:
    try:
        return pd.api.types.infer_dtype(column) == "string" or bool(pickle.dumps(column))
    except Exception:  # an object's own __reduce__ may raise anything
        return False
