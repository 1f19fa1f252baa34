"""Readers of format 1, in which releases 3d6f1df, ef4a070 and da4b90b pickled their own classes.

Each of their modules stands here under its old name. A class that is still the same is today's. One
that changed has a function that rewrites its state. Any other is read as a bare `Former` object,
from which the results that held it take what they need.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import stdtrit

from synthlearn.checks.review import Review
from synthlearn.core.analysis import Analysis, spell_name
from synthlearn.core.call import Call
from synthlearn.core.cohorts import cohort_of
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.data.scale import Scale
from synthlearn.data.source import Source
from synthlearn.data.treatment.spells import Spells
from synthlearn.errors import SynthError
from synthlearn.estimators.settings import LIBRARIES, Settings
from synthlearn.inference import conformal
from synthlearn.inference.case import Case
from synthlearn.inference.correlated import Correlated, past_correlation, shared_controls
from synthlearn.inference.estimate import Estimate, Ranks, Student
from synthlearn.inference.models import Part
from synthlearn.notes import Note
from synthlearn.questions.study import Step, Study
from synthlearn.stored.record import class_of

State = dict[str, Any]
_typed: WeakKeyDictionary[Source, dict[str, str]] = WeakKeyDictionary()  # a source held the call


class Former:
    def __new__(cls, *_: Any) -> Former:  # a named tuple comes with its values
        return super().__new__(cls)


class FormerPool(Correlated):
    """Release ef4a070's errors for sums over cohorts. Its fits lack what today's need."""

    def __setstate__(self, state: State) -> None:
        """Release da4b90b pickled it in turn. `_analysis` makes it anew."""

    def of(self, parts: Sequence[Part]) -> Student:
        errors, cases = np.zeros(len(parts)), [part.case for part in parts]
        for k, (case, rows, weights, share, reference) in enumerate(parts):
            if reference is not None:
                raise SynthError("These results are too old for reference=. Call update() first.")
            past, fit = case.fit.gaps[: case.panel.start], case.trial_fit()
            early = rows[0] < len(past)
            errors[k] = share * (past.std(ddof=1) if early else fit.mean_se(rows, weights))
        implied = shared_controls([case.panel for case in cases])
        either = np.array([implied, past_correlation(cases, lag=1)])
        variances = errors @ np.where(np.eye(len(parts)), 1, either) @ errors
        df = sum(part.share * part.case.trial_fit().df for part in parts)
        return Student(float(np.sqrt(variances.max())), float(df))


def _notes(texts: Sequence[str]) -> list[Note]:
    return [Note("stored", text) for text in texts]


def _doubt(text: str | None) -> Note | None:
    if text is None:
        return None
    subject, colon, reasons = text.partition(": ")
    return Note("calibration", reasons, opening=subject + colon, doubts=True)


def _renamed(**names: str) -> Callable[[Any, State], State]:
    return lambda _, state: {names.get(name, name): value for name, value in state.items()}


def _with_notes(_: Any, state: State) -> State:
    doubts = {name: _doubt(state[name]) for name in ("doubt", "warning") if name in state}
    return state | doubts | {"notes": _notes(state.get("notes", ()))}


def _covariate(_: Any, state: State) -> State:
    return state | {
        "source": state.get("source") or "",
        "one_of_several": bool(state.get("source")),
    }


def _panel(_: Any, state: State) -> State:
    unit, base, why = (state.pop(name, None) for name in ("log_unit", "log_base", "transformed"))
    if unit is None:
        return state | {"scale": Scale("transform", reason=why) if why else Scale()}
    if not np.isnan(unit):
        return state | {"scale": Scale("log", unit)}
    known = base is not None and not np.isnan(base)
    return state | {"scale": Scale("shifted log", base) if known else Scale("other log", unit)}


def _source(source: Source, state: State) -> State:
    _typed[source] = dict(state.pop("arguments", None) or {})
    state.pop("_spells", None)
    parts = (
        dict(state.pop(name, None) or {}) for name in ("adoption", "ends", "pauses", "unclear")
    )
    state["spells"] = Spells(*parts)
    file = [Note("file", text)] if (text := state.pop("file_note", None)) else []
    return state | {"remarks": [*file, *state["formula"].notes, *_notes(state.get("remarks", ()))]}


def _model(_: Any, state: State) -> State:
    source = state.pop("_source")
    call = Call(source, None, {}, _typed[source]).with_options(state.pop("_options"))
    return state | {"__wrapped__": call}


def _summary(_: Any, state: State) -> State:
    from synthlearn.render.tables.formats import editable

    if "_tables" in state:  # `tables` was only a copy
        state["tables"] = [editable(table) for table in state.pop("_tables")]
    return state


def _pretrends(_: Any, state: State) -> State:
    """It held its bounds at one level, which a t on any degrees of freedom gives again."""
    gaps, _, upper = state.pop("rows").T
    error = Student((gaps - upper) / stdtrit(30, state["alpha"] / 2), 30)
    return _with_notes(None, state) | {"gaps": Estimate(gaps, error)}


def _referees(_: Any, state: State) -> State:
    return state | {"_analysis": _analysis(state["_analysis"], [])}


def _results(_: Any, state: State) -> State:
    old = state.get("_analysis") or state["_staggered"]
    source = state.get("_source") or next(iter(state["_units"].values())).__wrapped__.source
    analysis, root = _analysis(old, source.notes), state["model"].__wrapped__
    steps = _steps(analysis, source)
    if [step.to for step in steps] in (["units"], ["units", "spells"]):
        analysis = _as_member(analysis, source)
    options = _options(analysis, "learners" in _typed[source])
    if steps:  # these two may have been changed on the way
        options |= {name: root.options.get(name, options[name]) for name in ("null", "split")}
    call = replace(root, options=options, typed=_typed[source])
    study = Study(call, analysis.settings, source, analysis, steps)
    if "warning" in vars(old):
        study.review = Review(analysis)
        study.review.warning = _doubt(old.warning)
    users = {name: value for name, value in state.items() if not name.startswith("_")}
    return {k: v for k, v in users.items() if k not in ("units", "spells")} | {"__wrapped__": study}


def _analysis(old: Any, known: Sequence[Note]) -> Analysis:
    """From that of any release, for one date or for several."""
    state = vars(old)
    if "cases" in state:
        stored, texts = state["cases"], state["data_notes"]
    elif "fit" in state:  # it was its own case
        stored, texts = [old], state["notes"]
    else:  # it held its units, and perhaps their cohorts. Its ATT is pooled afresh
        stored, texts = state.get("cohorts", state["units"]), state["units"][0].notes
        units = {unit.panel.treated[0]: unit for unit in state["units"]}
        for cohort in state.get("cohorts", ()):
            cohort.members = [units[j] for j in cohort.panel.treated]
    alike: dict[int, list[Any]] = {}  # the units of a cohort shared its matrices
    for case in stored:
        alike.setdefault(id(case.panel.outcomes), []).append(case)
    cohorts = {key: _cohort([case.panel for case in own]) for key, own in alike.items()}
    cases = [_case(case, cohorts[id(case.panel.outcomes)]) for case in stored]
    kinds = {note.message: note for note in known}
    notes = [kinds.get(note.message, note) for note in _notes(texts)]
    analysis = Analysis(Spec(tuple(cohorts.values()), state["settings"], notes), cases)
    if "cohorts" in state or isinstance(state.get("pool"), FormerPool):
        analysis.model = FormerPool
    kept = vars(state.get("interval") or Former()) if "cases" in state or "fit" in state else {}
    if "df" in kept:
        analysis.estimate = Estimate(kept["att"], Student(kept["se"], kept["df"]), _side(kept))
    elif "errors" in kept:
        error = Ranks(kept["errors"], kept.get("smallest_pvalue", 1 / (1 + len(kept["errors"]))))
        analysis.estimate = Estimate(kept["att"], error, _side(kept))
    return analysis


def _side(interval: State) -> int:
    return interval.get("side", 0)


def _cohort(parts: Sequence[Panel]) -> Panel:
    treated = tuple(unit for part in parts for unit in part.treated)
    return parts[0] if len(parts) == 1 else replace(parts[0], treated=treated)


def _case(old: Any, cohort: Panel) -> Case:
    state = vars(old)
    return Case(
        old.panel,
        replace(old.settings, null=old.null),
        old.fit,
        cohort,
        members=[_case(member, cohort) for member in state.get("members", ())],
        placebos=state.get("placebos"),
        placebo_failure=state.get("placebo_failure", ""),
        tests={kind: state[kind] for kind in ("sharp", "average") if kind in state},
    )


def _steps(analysis: Analysis, source: Source) -> list[Step]:
    """How these results came from the call's own, as their units and date show."""
    panel, steps = analysis.cases[0].panel, []
    start, unit = cohort_of(source, panel, analysis.settings).start, panel.treated[0]
    dates = [spell.start for spell in source.spells_of(unit)]
    if analysis.treated_count == 1 and (len(source.starts) > 1 or len(dates) > 1):
        steps.append(Step("units", panel.units[unit]))
    if start < dates[0]:
        return [*steps, Step("backdate", source.calendar.labels[start], _split(analysis.settings))]
    if steps and len(dates) > 1 and not analysis.staggered:
        steps.append(
            Step("spells", dates.index(start), name=spell_name(panel.units[unit], panel.date))
        )
    return steps


def _split(settings: Settings) -> Any:
    return None if settings.by_trials else settings.split


def _as_member(analysis: Analysis, source: Source) -> Analysis:
    """A unit's results did not hold its cohort, which is the units with the same spell."""
    spells = {unit: source.spells_of(unit) for unit in source.starts}
    if not analysis.settings.by_trials or len({r for own in spells.values() for r in own}) == 1:
        return analysis
    unit = analysis.panel.treated[0]
    for case in analysis.cases:
        start, panel = cohort_of(source, case.panel, case.settings).start, case.panel
        (spell,) = (rows for rows in spells[unit] if rows.start == start)
        whole = np.isfinite(panel.outcomes).all(axis=0)
        alike = [j for j in spells if spell in spells[j] and whole[j]]
        weighted = panel.unit_weights or alike
        case.cohort = replace(panel, treated=tuple(j for j in alike if j in weighted))
    spec = replace(analysis.as_fitted, member=unit)
    analysis.spec = spec.with_panels(case.cohort for case in analysis.cases)
    return analysis


def _options(analysis: Analysis, chose_learners: bool) -> State:
    """Those that give its settings again."""
    settings = analysis.settings
    options = {field.name: getattr(settings, field.name) for field in fields(Settings)}
    if settings.inference in ("trials", "bootstrap") or (
        settings.inference == "placebo" and settings.refit
    ):
        del options["inference"]
    if not chose_learners and tuple(settings.ensemble) == LIBRARIES[settings.method]:
        del options["learners"]
    if isinstance(path := settings.null, np.ndarray) and path.size and not np.ptp(path):
        options["null"] = float(path.flat[0])
    return options


def _changed(kind: str, rewrite: Callable[[Any, State], State]) -> type:
    """A class whose objects become today's as soon as their state is read."""

    def set_state(self: Any, state: State) -> None:
        object.__setattr__(self, "__class__", class_of(kind))
        vars(self).update(rewrite(self, state))

    return type("Former", (class_of(kind),), {"__setstate__": set_state})


_ENGINE = _renamed(_modules="modules", _variables="variables")
# By the name of the old class: today's kind, and how its state is rewritten if it is.
FORMER_CLASSES: dict[str, tuple[str, Callable[[Any, State], State] | None]] = {
    "SynthResults": ("one date", _results),
    "StaggeredResults": ("staggered", _results),
    "SyntheticLearner": ("model", _model),
    "PowerResults": ("power", _renamed(_curve="__wrapped__")),
    "DesignResults": ("designs", _renamed(_found="__wrapped__")),
    "PretrendResults": ("pre-trends", _referees),
    "SensitivityResults": ("sensitivity", _referees),
    "PlaceboResults": ("placebo results", None),
    "OnlineResults": ("online results", None),
    "GroupTable": ("group table", None),
    "RobustnessTable": ("robustness table", None),
    "Number": ("number", None),
    "HypothesisTest": ("test", None),
    "Summary": ("summary", _summary),
    "Table": ("render.tables.layout.Table", None),
    "Calendar": ("calendar", None),
    "Grid": ("grid", None),
    "Token": ("token", None),
    "Term": ("term", None),
    "Formula": ("formula", _with_notes),
    "Formulaic": ("formulaic", _ENGINE),
    "Patsy": ("patsy", _ENGINE),
    "Source": ("source", _source),
    "Covariate": ("covariate", _covariate),
    "Predictor": ("predictor", None),
    "Panel": ("panel", _panel),
    "Settings": ("settings", None),
    "Windows": ("windows", None),
    "Predictions": ("predictions", None),
    "Findings": ("findings", None),
    "Scheme": ("scheme", None),
    "Fit": ("paper fit", None),
    "PanelFit": ("trial fit", None),
    "Trials": ("trials", None),
    "Floors": ("floors", None),
    "Tuning": ("tuning", _renamed(earlier_worth="earlier_trials", wildest="largest_error")),
    "Workload": ("workload", _renamed(cast_now="placebos_now", cast_earlier="placebos_earlier")),
    "Cycle": ("cycle", None),
    "Placebos": ("placebos", None),
    "Pretrends": ("held-out gaps", _pretrends),
    "HeldOutErrors": ("held-out errors", _with_notes),
    "Plan": ("plan", None),
    "PowerCurve": ("power curve", _with_notes),
    "Brief": ("brief", None),
    "Design": ("design", None),
    "Designs": ("found designs", _with_notes),
}
FORMER_MODULES = {
    "": "model",
    "panel.": "engines formula grid panel periods predictors source spells syntax",
    "ensemble.": "estimate panel_method predict settings weights windows",
    "ensemble.paper_method.": "estimate weights",
    "ensemble.panel_method.": "estimate findings groups trials tuning",
    "diagnostics.": "concern",
    "inference.": "analysis cohorts placebo power results staggered totals",
    "inference.pooling.": "assignments base correlated",
    "analysis.": "analysis case spend totals",
    "analysis.referee.": "pretrends robustness sensitivity",
    "planning.": "brief design power",
    "report.": "design groups numbers power referee results staggered tables",
}


def _former_class(name: str) -> type:
    if not name[0].isupper():
        raise AttributeError(name)
    kind, rewrite = FORMER_CLASSES.get(name, ("", None))
    return Former if not kind else _changed(kind, rewrite) if rewrite else class_of(kind)


vars(conformal)["Conformal"] = Former
for room, modules in FORMER_MODULES.items():
    for module in modules.split():
        home = f"synthlearn.{room}{module}"
        vars(sys.modules.setdefault(home, ModuleType(home)))["__getattr__"] = _former_class
