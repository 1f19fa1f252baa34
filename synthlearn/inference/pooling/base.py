"""What a way of pooling provides, and the pool of one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from synthlearn.diagnostics.calibration import degenerate_controls
from synthlearn.diagnostics.concern import Outcome
from synthlearn.ensemble.settings import Settings
from synthlearn.inference.methods import METHODS
from synthlearn.inference.methods.base import Fitted, Inference
from synthlearn.inference.results import Interval
from synthlearn.panel.panel import Panel

Periods = Callable[[Fitted], Sequence[int]]  # which of a case's rows to average, if any


class Part(NamedTuple):
    case: Fitted
    rows: Sequence[int]
    share: float  # of the weighted unit-periods


def evaluated(case: Fitted) -> range:
    return case.fit.windows.evaluate


def parts_of(cases: Sequence[Fitted], periods: Periods = evaluated) -> list[Part]:
    used = [(case, rows) for case in cases if (rows := periods(case))]
    cells = [case.panel.masses.sum() * len(rows) for case, rows in used]
    return [Part(*each, share) for each, share in zip(used, cells / np.sum(cells), strict=True)]


def mean_gap(parts: Sequence[Part]) -> float:
    """Adjusted for any bias term."""
    return float(sum(part.share * part.case.fit.mean_gap(part.rows) for part in parts))


class Pool(ABC):
    name: str  # of the inference method whose kind of interval it gives
    subject = "The overall ATT and its interval are"  # opens its warning
    fewest_controls = 1

    def __init__(self, cases: Sequence[Fitted]) -> None:
        self.cases, self.settings = cases, cases[0].settings

    @property
    def inference(self) -> Inference:
        return METHODS[self.settings.method][self.name]

    @staticmethod
    def split(panel: Panel) -> list[Panel]:
        """The cases that it makes of units with one date."""
        return [panel]

    @staticmethod
    def later_fits(panel: Panel, settings: Settings) -> int:
        """How many more `prepare` will need at that date."""
        return 0

    def prepare(self) -> None:  # noqa: B027
        """Run now whatever the user has not put off."""

    @abstractmethod
    def over(self, parts: Sequence[Part]) -> Interval:
        """For the `mean_gap` of these parts."""

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def interval_note(self) -> str: ...

    def interval(self) -> Interval:
        return self.over(parts_of(self.cases))

    def unit_interval(self, unit: Fitted) -> Interval:
        return self.inference.interval(unit)

    def concerns(self) -> dict[str, Outcome]:
        return {"copies": degenerate_controls(self.cases[0].panel)}

    def caveats(self) -> list[str]:
        """On the options that reach only the units' own results."""
        if not any(np.any(case.settings.null) for case in self.cases):
            return []
        return ["null= sets only the units' own tests. The overall p-value is for zero."]


class Alone(Pool):
    """One case has nothing to add up, so its own method answers."""

    def __init__(self, cases: Sequence[Fitted]) -> None:
        super().__init__(cases)
        self._case, self.name = cases[0], self.settings.inference
        self.subject = f"{self.inference.subject} and the ATT's interval are"

    def prepare(self) -> None:
        self.inference.prepare(self._case)

    def over(self, parts: Sequence[Part]) -> Interval:
        return self.inference.interval_over(self._case, parts[0].rows)

    def describe(self) -> str:
        return self.inference.describe(self._case)

    def interval_note(self) -> str:
        return self.inference.interval_note

    def interval(self) -> Interval:
        return self.inference.interval(self._case)

    def concerns(self) -> dict[str, Outcome]:
        return self.inference.concerns(self._case)

    def caveats(self) -> list[str]:
        return []
