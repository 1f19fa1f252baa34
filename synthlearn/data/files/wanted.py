"""What a call names in its file. That shows which row is the header, and what must be readable."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from synthlearn.data.columns import folded, text
from synthlearn.data.formulas.syntax import SWEEPS, names_in
from synthlearn.data.treatment.conditions import column_in, parts_of
from synthlearn.errors import SynthError
from synthlearn.validate import is_number, one_or_many

_INVISIBLE = re.compile("[\x00\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


def trimmed(cell: str) -> str:
    # No invisible character is printable, and asking that is far quicker than the search.
    return (cell if cell.isprintable() else _INVISIBLE.sub("", cell)).strip()


@dataclass(frozen=True)
class Wanted:
    unit: str | None
    time: tuple[str, ...]
    columns: tuple[str, ...]  # those too, and any other name that may be a column's
    labels: tuple[str, ...]  # of units
    condition: tuple[str, str] | None  # the column and the value in a treatment such as "g == a"
    sweeps: bool  # whether columns that nothing names play a part too

    @classmethod
    def of(cls, formula: str, options: Mapping[str, Any], context: Mapping[str, Any]) -> Wanted:
        """`options` has the call's arguments, under their public names."""
        unit, time = options.get("unit"), _texts(options.get("time"))
        names, quoted = names_in(formula)
        labels = [*quoted, *_texts(options.get("treated")), *_texts(options.get("include"))]
        if isinstance(dates := options.get("treat_time"), Mapping | pd.Series):
            labels += map(text, dates.keys())
        given = [options.get(k) for k in ("treatment", "treat_time", "end_time", "unit_weights")]
        columns = [
            *_texts(unit),
            *time,
            # A number of the caller's, as in I(price * K), is not the column k.
            *(n for n in names if n not in {*SWEEPS, "controls"} and not is_number(context.get(n))),
            *(column_in(name) for name in given if isinstance(name, str)),
            *(labels if unit is None else []),
            "treated",
        ]
        sweeps = unit is None or not SWEEPS.isdisjoint(names)
        condition = parts_of(given[0]) if isinstance(given[0], str) else None
        named = None if unit is None else text(unit)
        return cls(
            named, tuple(time), tuple(dict.fromkeys(columns)), tuple(labels), condition, sweeps
        )

    def covers(self, other: Wanted) -> bool:
        """Whether a reading for this has checked all the columns that the other needs."""
        known = set(self.columns) >= set(other.columns) and self.sweeps >= other.sweeps
        return known and self.keys == other.keys

    @property
    def keys(self) -> set[str]:
        """The columns that say which unit and period a row is."""
        return {*self.time, *([] if self.unit is None else [self.unit])}

    def hits(self, cells: Iterable[Any]) -> int:
        """How many of the columns these cells name."""
        return len(set(map(folded, self.columns)) & set(map(folded, cells)))

    def spellings(self, header: Iterable[str]) -> dict[str, str]:
        """The call's name for each header that it writes in another way."""
        header = list(header)
        alike: dict[str, list[str]] = {}
        for name in header:
            alike.setdefault(folded(name), []).append(name)
        found: dict[str, str] = {}
        for name in self.columns:
            others = [h for h in alike.get(folded(name), []) if h not in self.columns]
            if name in header or not others:
                continue
            if len(set(others)) > 1:
                raise SynthError(
                    f"{name!r} could be the column {' or '.join(map(repr, others))}. "
                    "Spell it as the one that you mean."
                )
            found.setdefault(others[0], name)
        return found

    def found_in(self, content: str) -> int:
        """How many of the names that an encoding could garble are in some text."""
        content = unicodedata.normalize("NFC", content).casefold()
        names = {name.casefold() for name in (*self.columns, *self.labels) if not name.isascii()}
        return sum(name in content for name in names)


def _texts(given: Any) -> list[str]:
    return [] if given is None else [*map(text, one_or_many(given))]
