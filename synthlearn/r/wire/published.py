"""The published learners, with the settings that R's synth_learner() gave them."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from synthlearn import learners
from synthlearn.errors import SynthError, not_found

CLASSES = {name.lower(): getattr(learners, name) for name in learners.__all__}
NOISE = "the paper's noise"


def with_settings(given: Any, period: Callable[[Any], Any]) -> Any:
    """Any other learner stays as it is. `period` gives a period its name in the data."""
    if not isinstance(given, dict) or given.keys() != {"name", "settings"}:
        return given
    name, settings = given["name"], dict(given["settings"] or {})
    if name == NOISE:
        from synthlearn.studies.noise import NonInformative

        return NonInformative(int(settings["number"]))
    if (kind := CLASSES.get(name.lower())) is None:
        raise not_found("published learner", name, CLASSES)
    known = [field.name for field in fields(kind)]
    for setting in settings.keys() - known:
        raise not_found(f"setting of {name}", setting, known)
    if kind is learners.Synth:
        if not isinstance(predictors := settings.get("predictors"), dict):
            raise SynthError("synth needs predictors = list(column = c(first, last), ...).")
        settings["predictors"] = {k: _periods(v, period) for k, v in predictors.items()}
    return kind(**settings)


def _periods(given: dict[str, list[Any]], period: Callable[[Any], Any]) -> Any:
    ((kind, periods),) = given.items()
    return (tuple if kind == "span" else list)(map(period, periods))
