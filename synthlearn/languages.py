"""Code that a message tells the user to type, in Python's syntax or in R's."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date, timedelta
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

_speaks_r = ContextVar("speaks_r", default=False)


@contextmanager
def in_r() -> Iterator[None]:
    """Whatever is written meanwhile is for a user of R."""
    token = _speaks_r.set(True)
    try:
        yield
    finally:
        _speaks_r.reset(token)


@dataclass(frozen=True)
class Code:
    python: str
    r: str

    def __str__(self) -> str:
        return self.r if _speaks_r.get() else self.python


def argument(name: str, value: Any, call: str = "") -> Code:
    """`name=value`, perhaps inside a call. An Ellipsis stands for what the user fills in."""
    both = (f"{name}={literal(value, r)}" for r in (False, True))
    return Code(*(f"{call}({text})" if call else text for text in both))


def literal(value: Any, r: bool) -> str:
    if r and isinstance(value, dict):
        return f"list({', '.join(f'{str(k)!r}={literal(v, r)}' for k, v in value.items())})"
    if r and value is None:
        return "NULL"
    if r and isinstance(value, list | tuple):
        kind = "list" if any(isinstance(each, tuple) for each in value) else "c"
        return f"{kind}({', '.join(literal(each, r) for each in value)})"
    return str(value).upper() if r and isinstance(value, bool) else as_typed(value)


def as_typed(value: Any) -> str:
    """Any argument as a user would write it in Python."""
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
    return "..." if value is ... else getattr(value, "__name__", repr(value))


TREATED = argument("treated", [...])
