"""Checks of single arguments."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from synthlearn.errors import SynthError, not_found

NO_LIMIT = 10**9
LONGEST_RANGE = 100_000


def is_number(value: Any) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def whole(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """A whole number in range. 4.0 counts, since that is how R passes 4."""
    if not is_number(value) or value != int(value) or value < low:
        raise SynthError(f"{name} must be a whole number of at least {low}, not {value!r}.")
    if high is not None and value > high:
        raise SynthError(f"{name}={int(value):,} is above the limit of {high:,}. Lower it.")
    return int(value)


def at_most(name: str, value: Any) -> int:
    """An upper limit, which may be huge or infinite. The data then set it."""
    unlimited = isinstance(value, int | float | np.number) and value >= NO_LIMIT
    return NO_LIMIT if unlimited else whole(name, value, 1)


def one_or_many(given: Any) -> list[Any]:
    return list(given) if is_list_like(given) else [given]


def listed(name: str, given: Any) -> list[Any]:
    """No value, one or several."""
    if isinstance(given, range) and len(given[: LONGEST_RANGE + 1]) > LONGEST_RANGE:
        raise SynthError(f"{name}={given} has over {LONGEST_RANGE:,} values. Give fewer.")
    return [] if given is None else one_or_many(given)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise not_found(f"{name} option", value, options)
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, np.bool_ | Integral) or value not in (0, 1):
        raise SynthError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def level(alpha: Any) -> float:
    if not is_number(alpha) or not 0 < alpha < 1:
        raise SynthError(
            f"alpha must lie between 0 and 1 (0.05 for a 95% interval), not {alpha!r}."
        )
    return float(alpha)


def seed_value(seed: Any) -> int:
    """One integer that fixes every random choice. ``None`` draws a fresh one."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    return whole("seed", seed)


def own_copy(value: Any) -> Any:
    """An argument that the caller can no longer change, since later fits read it again."""
    if isinstance(value, Mapping):
        return {key: own_copy(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray | pd.Series):
        return deepcopy(value)
    fixed = isinstance(value, tuple | range | pd.Index | pd.DataFrame)
    return list(value) if is_list_like(value) and not fixed else value
