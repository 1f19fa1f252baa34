"""The code that repeats a result."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from synthlearn.estimators.settings import LIBRARIES, Settings
from synthlearn.languages import as_typed
from synthlearn.questions.study import Study


def code_of(study: Study) -> str:
    code = _call_text(study.call.typed, study.settings)
    for step in study.steps:
        given = as_typed(step.which)
        given += "" if step.split is None else f", split={as_typed(step.split)}"
        code += f".backdate({given})" if step.to == "backdate" else f".{step.to}[{given}]"
    return code


def _call_text(typed: Mapping[str, str], settings: Settings) -> str:
    """The call, with the options that differ from their defaults."""
    values = {f.name: getattr(settings, f.name) for f in fields(settings)}
    values["learners"] = list(settings.ensemble)  # `typed` has them as they were given
    if isinstance(path := settings.null, np.ndarray):  # by now a value for each period
        values["null"] = path if np.ptp(path) else path[0] or 0
    usual = vars(Settings()) | {"learners": list(LIBRARIES[settings.method])}
    if settings.inference in ("trials", "bootstrap"):
        usual["inference"] = settings.inference
    options = {k: as_typed(v) for k, v in values.items() if as_typed(v) != as_typed(usual[k])}
    given = dict(typed)
    given |= {name: text for name, text in options.items() if name not in given}
    if "exog" in given:
        return f"SyntheticLearner({_lines(given)}).fit()"
    first = given.pop("formula", "..."), given.pop("data", "data")
    return f"synth_test({_lines(given, *first)})"


def _lines(named: dict[str, str], *first: str) -> str:
    lines = [*first, *(f"{name}={text}" for name, text in named.items())]
    return "\n" + "".join(f"    {line},\n" for line in lines)
