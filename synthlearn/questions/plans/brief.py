"""What the user asks of a design, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from synthlearn import validate
from synthlearn.errors import SynthError
from synthlearn.languages import Code


@dataclass
class Brief:
    size: Any
    duration: Any
    include: Any
    exclude: Any
    max_share: float | None
    cost_per_outcome: float | None
    budget: float | None
    alpha: float
    power: float
    cells: int = 1
    selection: str | None = None
    strata: str | None = None
    apart: Any = ()
    start: Any = None
    spend: str | None = None

    def __post_init__(self) -> None:
        self.cells = validate.whole("cells", self.cells, 1)
        ends = [validate.at_most("size", end) for end in validate.listed("size", self.size)]
        if len(ends) not in (1, 2) or ends[0] > ends[-1]:
            raise SynthError(f"size must be one number or (fewest, most), not {self.size!r}.")
        self.size = range(ends[0], ends[-1] + 1)
        lengths = validate.listed("duration", self.duration)
        self.duration = sorted({validate.whole("duration", length, 1) for length in lengths})
        if not self.duration:
            raise SynthError("duration must be a number of periods, or a list of them.")
        self.include = validate.listed("include", self.include)
        self.exclude = validate.listed("exclude", self.exclude)
        if self.selection is not None:
            validate.choice("selection", self.selection, ["best", "random"])
        self.apart = _pairs(self.apart)
        for name in ("strata", "spend"):
            if not isinstance(column := getattr(self, name), str | None):
                raise SynthError(f"{name} must be the name of a column, not {column!r}.")
        if self.strata and not self.drawn:
            raise SynthError("strata= is for a random draw. Pass selection='random' too.")
        if isinstance(self.budget, float) and self.budget == math.inf:
            self.budget = None
        self.alpha = validate.level(self.alpha)
        for name, most in (
            ("max_share", 1),
            ("power", 0.9999),
            ("cost_per_outcome", 0),
            ("budget", 0),
        ):
            value = getattr(self, name)
            if (value is not None or name == "power") and not (
                validate.is_number(value) and 0 < value <= (most or value)
            ):
                kind = "a share between 0 and 1" if most else "a positive number"
                raise SynthError(f"{name} must be {kind}, not {value!r}.")
        if self.budget is not None and not self.costed:
            raise SynthError(
                "A budget needs cost_per_outcome=, the spend for one more unit of outcome, or "
                "spend=, the column of what is spent now."
            )

    @property
    def drawn(self) -> bool:
        return self.selection == "random"

    @property
    def as_released(self) -> bool:
        """Whether version 0.1.0 could ask this. Its programs may unpack the table's columns."""
        return self.start is None and not (self.selection or self.apart or self.spend)

    @property
    def costed(self) -> bool:
        return bool(self.cost_per_outcome or self.spend)

    def within(self, units: int) -> Brief:
        """The same, with no size that would leave no control."""
        if (most := (units - 1) // self.cells) < self.size[0]:
            asked = f"size={self.size[0]:,}" + (
                f" with cells={self.cells:,}" if self.cells > 1 else ""
            )
            raise SynthError(f"{asked} leaves no control among {units:,} units. Ask for fewer.")
        return replace(self, size=(self.size[0], min(self.size[-1], most)))


def _pairs(given: Any) -> list[tuple[Any, Any]]:
    if isinstance(given, pd.DataFrame):
        given = given.to_numpy(object).tolist()
    pairs = [validate.one_or_many(each) for each in validate.listed("apart", given)]
    if len(pairs) == 2 and all(len(each) == 1 for each in pairs):  # a lone pair
        pairs = [[*pairs[0], *pairs[1]]]
    if isinstance(given, Mapping) or any(len(pair) != 2 for pair in pairs):
        example = Code("[('A', 'B'), ('B', 'C')]", "list(c('A', 'B'), c('B', 'C'))")
        raise SynthError(
            f"apart must be pairs of units, as in {example}, or a table of two columns."
        )
    return [(first, second) for first, second in pairs]
