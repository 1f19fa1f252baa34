"""The code that repeats a result."""

from __future__ import annotations

from dataclasses import fields
from datetime import date, timedelta
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.ensemble.settings import LIBRARIES, Settings
from synthlearn.inference.methods import inference_of
from synthlearn.panel.source import Source


def call_text(source: Source, settings: Settings) -> str:
    """The call, with the options that differ from their defaults."""
    values = {f.name: getattr(settings, f.name) for f in fields(settings)}
    values["learners"] = list(settings.ensemble)  # the source has them as they were given
    if isinstance(path := settings.null, np.ndarray):  # by now a value for each period
        values["null"] = path if np.ptp(path) else path[0] or 0
    usual = vars(Settings()) | {"learners": list(LIBRARIES[settings.method])}
    if settings.method != "paper" or not (settings.refit or inference_of(settings).needs_placebos):
        usual["inference"] = settings.inference
    options = {k: as_typed(v) for k, v in values.items() if as_typed(v) != as_typed(usual[k])}
    given = dict(source.arguments or {})
    given |= {name: text for name, text in options.items() if name not in given}
    if "exog" in given:
        return f"SyntheticLearner({_lines(given)}).fit()"
    first = given.pop("formula", "..."), given.pop("data", "data")
    return f"synth_test({_lines(given, *first)})"


def _lines(named: dict[str, str], *first: str) -> str:
    lines = [*first, *(f"{name}={text}" for name, text in named.items())]
    return "\n" + "".join(f"    {line},\n" for line in lines)


def as_typed(value: Any) -> str:
    """An argument as a user would write it."""
    if hasattr(value, "items"):
        return "{" + ", ".join(f"{as_typed(k)}: {as_typed(v)}" for k, v in value.items()) + "}"
    if isinstance(value, tuple):
        return f"({', '.join(map(as_typed, value))}{',' if len(value) == 1 else ''})"
    if isinstance(value, list | set | frozenset | range) or getattr(value, "shape", ()) != ():
        return "[" + ", ".join(map(as_typed, value)) + "]"
    if value is None or value is pd.NaT or value is pd.NA:
        return "None"
    if isinstance(value, float | np.floating) and not np.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, pd.Period):
        return f"pd.Period({str(value)!r}, {value.freqstr!r})"
    if isinstance(value, timedelta | np.timedelta64):
        return f"pd.Timedelta({str(pd.Timedelta(value))!r})"
    if isinstance(value, str | date | np.datetime64):
        return repr(str(value))
    if isinstance(value, Number):
        return str(value)
    return getattr(value, "__name__", repr(value))
