"""A result as a reader who is no statistician wants it: its headlines, in the data's own words."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from synthlearn import validate
from synthlearn.core.analysis import Analysis
from synthlearn.data.calendar.periods import Calendar
from synthlearn.data.formulas.syntax import Term, arguments
from synthlearn.data.scale import Scale
from synthlearn.inference.estimate import UNKNOWN, Interval
from synthlearn.notes import Note
from synthlearn.questions.lift import lift
from synthlearn.questions.spend import Spend
from synthlearn.questions.study import Study

_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "fortnight": 14, "month": 30.4}
_DAYS |= {"quarter": 91.3, "half-year": 182.6, "year": 365.25}
_PLACES = (
    "market|geo|city|town|state|region|country|county|district|province|municipality|territory|"
    "area|zone|location|site|store|shop|branch|postcode|zip|dma|school|hospital|firm|product"
)
_NO_NOUNS = {"id", "name", "code", "label", "index", "key", "number", "abbr", "abbrev", "unnamed"}


@dataclass(frozen=True, eq=False)
class Readout:
    """Each headline is an estimate and its bounds, or NaN where it has none."""

    study: Study
    alpha: float
    spend: Spend | None = None

    @classmethod
    def of(cls, study: Study, alpha: float, spend: object) -> Readout:
        alpha = validate.level(alpha)
        return cls(study, alpha, None if spend is None else study.spend(spend, alpha))

    @property
    def analysis(self) -> Analysis:
        return self.study.analysis

    @property
    def scale(self) -> Scale:
        return self.analysis.panel.scale

    @cached_property
    def lift(self) -> Interval:
        return lift(self.analysis, self.alpha).at(self.alpha)

    @cached_property
    def total(self) -> Interval:
        return self.study.total.shown.at(self.alpha)

    @cached_property
    def returns(self) -> Interval:
        if not self.spend or self.scale.rate:
            return UNKNOWN.at(self.alpha)
        return self.spend.returns(self.study.total).at(self.alpha)

    @cached_property
    def spend_notes(self) -> list[Note]:
        if not self.spend or self.scale.rate:
            return []
        return self.spend.warnings(self.study.total, self.alpha)

    @property
    def outcome(self) -> str:
        """The quantity, without any plain log."""
        return self.summed_outcome if self.scale.plain_log else self.analysis.panel.outcome

    @property
    def summed_outcome(self) -> str:
        """What the total is an amount of. A shift inside a log does not change that."""
        formula = self.study.source.formula
        if formula.declared == "logged":
            return f"exp({formula.outcome})"
        term = formula.outcome
        return str(Term(arguments(term.tokens)[0][1]) if self.scale.sums_before_log else term)

    @property
    def period(self) -> str:
        return period_word(self.study.source.calendar)

    def units(self, count: int) -> str:
        """The noun for so many of them."""
        noun = _unit_word(self.study.source.unit_name or "")
        if count == 1:
            return noun
        stem = re.sub("(?<![aeiou])y$", "i", noun)
        return stem + ("es" if stem != noun or stem.endswith(("ch", "sh", "x")) else "s")


def period_word(calendar: Calendar) -> str:
    """By the length of a period or, where they are only numbered, by the column's name."""
    if calendar.step is not None:
        days = calendar.step.total_seconds() / 86400
        return next((k for k, usual in _DAYS.items() if abs(days / usual - 1) < 0.04), "period")
    if calendar.coded_months and len(calendar) > 12:
        return "month"
    steps = np.diff(calendar.keys.to_numpy(float))
    if not steps.size or calendar.ranked:
        return "period"
    step, named = np.median(steps), [w for w in _words(calendar.labels.name) if w in _DAYS]
    if 1000 < calendar.keys[0] < 3000 and step < 1:  # fractions of years
        return {3: "quarter", 1: "month"}.get(round(12 * step), "period")
    return named[-1] if named and step == 1 else "period"


def _unit_word(column: str) -> str:
    """A noun that we know, or else the column's name if that is one word and no abbreviation."""
    words = [word for word in _words(column) if word not in _NO_NOUNS]
    known = [word for word in words if re.fullmatch(_PLACES, word)]
    if column.isascii() and len(words) == 1 and re.fullmatch(r"(?=.*[aeiou]).{3,}[^s]", words[0]):
        known = words
    return {"dma": "DMA", "zip": "ZIP code"}.get(known[-1], known[-1]) if known else "unit"


def _words(name: object) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name))]
