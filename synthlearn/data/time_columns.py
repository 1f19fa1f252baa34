"""Periods that are spread over several columns, such as a year and a month."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.data.calendar.dates import parse_period
from synthlearn.data.columns import Columns, text
from synthlearn.data.treatment.who import Treatment
from synthlearn.errors import SynthError, listing

_BY_NAME = {
    "y": r"y(ea)?r|^y$",
    "q": r"quart|qtr|^q$",
    "m": r"mon|^mo?$",
    "w": r"week|wk|^w$",
    "d": r"day|^d$",
}
_SPELLINGS = {
    "qy": "{y}Q{q}",
    "my": "{y}-{m:0>2}",
    "wy": "{y}-W{w:0>2}",
    "dmy": "{y}-{m:0>2}-{d:0>2}",
}


def joined(data: Columns, names: Sequence[Any], who: Treatment) -> tuple[pd.Series, Treatment]:
    """One column of periods, and the arguments with any dates such as (2020, 7) spelt alike."""
    columns = [data[name].reset_index(drop=True) for name in names]
    data.reserved |= set(map(text, names))
    roles = [_role(column, place, len(names)) for place, column in enumerate(columns)]
    if (spelling := _SPELLINGS.get("".join(sorted(roles)))) is None:
        raise SynthError(
            f"Cannot tell how time={list(names)!r} make a period. Name them year and month, "
            "quarter or week, or year, month and day; or join them in one column."
        )

    def spell(parts: Any) -> Any:
        if not isinstance(parts, tuple | list) or len(parts) != len(roles):
            return parts
        return spelling.format(**{r: _part(r, part) for r, part in zip(roles, parts, strict=True)})

    codes, distinct = pd.MultiIndex.from_arrays(columns).factorize()
    labels = [None if pd.isna(list(parts)).any() else spell(parts) for parts in distinct]
    if bad := [repr(x) for x in labels if x is not None and parse_period(x, None) is None]:
        raise SynthError(
            f"time={list(names)!r} gives {listing(bad)}, which is no period. Correct it, or join "
            "the columns in one. Weeks are numbered as in ISO 8601."
        )
    periods = pd.Series(np.array(labels, object)[codes], name="-".join(map(text, names)))
    return periods, who.respelt(spell)


def _role(column: pd.Series, place: int, count: int) -> str:
    """By its name or, failing that, by its place and its values."""
    named = [role for role, word in _BY_NAME.items() if re.search(word, text(column.name).lower())]
    if named or place == 0 or count == 3:
        return named[-1] if named else "ymd"[place]
    return {4: "q", 12: "m", 52: "w", 53: "w"}.get(column.nunique(), "?")


def _part(role: str, value: Any) -> str:
    written = text(value).strip()
    month = parse_period(f"{written} 2000", None) if role == "m" and written.isalpha() else None
    return str(month.month) if month else written.lstrip("QqWw")
