"""A result as a reader who is no statistician wants it: its headlines, in the data's own words."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

from synthlearn import validate
from synthlearn.core.analysis import Analysis
from synthlearn.data.calendar.lengths import period_word
from synthlearn.data.columns import words_in
from synthlearn.data.formulas.syntax import Term, arguments
from synthlearn.data.scale import Scale
from synthlearn.inference.estimate import UNKNOWN, Interval
from synthlearn.notes import Note
from synthlearn.questions.lift import lift
from synthlearn.questions.spend import Spend
from synthlearn.questions.study import Study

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


def _unit_word(column: str) -> str:
    """A noun that we know, or else the column's name if that is one word and no abbreviation."""
    words = [word for word in words_in(column) if word not in _NO_NOUNS]
    known = [word for word in words if re.fullmatch(_PLACES, word)]
    if column.isascii() and len(words) == 1 and re.fullmatch(r"(?=.*[aeiou]).{3,}[^s]", words[0]):
        known = words
    return {"dma": "DMA", "zip": "ZIP code"}.get(known[-1], known[-1]) if known else "unit"
