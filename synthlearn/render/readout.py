"""A result as a reader who is no statistician wants it: its headlines, in the data's own words."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from synthlearn import validate
from synthlearn.checks.caveats import infinite_interval
from synthlearn.core.analysis import Analysis
from synthlearn.data.calendar.lengths import period_word
from synthlearn.data.columns import words_in
from synthlearn.data.formulas.syntax import Term, arguments
from synthlearn.data.ratios import sides
from synthlearn.data.scale import Scale
from synthlearn.data.treatment.assignment import is_stratified
from synthlearn.errors import SynthError, listing
from synthlearn.inference.estimate import UNKNOWN, Estimate, Interval
from synthlearn.notes import Note, heading, warn
from synthlearn.questions.aggregate import spend_of
from synthlearn.questions.cells import differences
from synthlearn.questions.delivery import MOST_NAMED
from synthlearn.questions.lift import lift
from synthlearn.questions.rows import Row
from synthlearn.questions.spend import Spend, UnmovedSpend
from synthlearn.questions.study import Study
from synthlearn.render.money import Kind, Terms, kind_of
from synthlearn.render.numbers import amount, rate

_PLACES = (
    "market|geo|city|town|state|region|country|county|district|province|municipality|territory|"
    "area|zone|location|site|store|shop|branch|postcode|zip|dma|school|hospital|firm|product"
)
_NO_NOUNS = {"id", "name", "code", "label", "index", "key", "number", "abbr", "abbrev", "unnamed"}

OF_READING = ("file", "missing data")


@dataclass(frozen=True, eq=False)
class Readout:
    """Each headline is an estimate and its bounds, or NaN where it has none."""

    study: Study
    alpha: float
    spend: Spend | None = None
    terms: Terms = field(default_factory=Terms)
    cells: Mapping[Any, Readout] = field(default_factory=dict)
    notes: Sequence[Note] = ()  # on how groups were analysed or, in a cell, that it got no spend

    @classmethod
    def of(
        cls, study: Study, alpha: float, spend: Any = None, groups: Any = None, **terms: Any
    ) -> Readout:
        alpha, stated, cells = validate.level(alpha), Terms(**terms), {}
        if stated.break_even and spend is None:
            raise SynthError("break_even is a return on spend. Give spend= too.")
        warn(
            study.total.caveat
            if spend is not None and not study.analysis.panel.scale.rate
            else None
        )
        warn(*(notes := [] if groups is None else study.notes_on_groups(groups)))
        for name, own in study.cells(groups).items():
            with heading(f"For {name}: "):
                warn(own.review.warning, infinite_interval(own.analysis, alpha))
                cells[name] = _with_spend(cls(own, alpha, None, stated), spend, name)
        whole = cls(study, alpha, None, stated, cells, notes)
        if spend is None or whole.opposed or (cells and isinstance(spend, Mapping)):
            return whole
        warned = any(own.spend for own in cells.values())  # the cells have said it all
        return replace(
            whole, spend=study.read_spend(spend) if warned else study.spend(spend, alpha)
        )

    @property
    def opposed(self) -> bool:
        """Whether spend rose in one cell and fell in another, so that their sum means nothing."""
        return len({own.spend.change > 0 for own in self.cells.values() if own.spend}) > 1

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
        """Those that bear on the return."""
        if not self.spend or self.scale.rate:
            return []
        notes = self.spend.warnings(self.study.total, self.alpha)
        return [note for note in notes if note.kind not in OF_READING]

    @property
    def spend_remarks(self) -> list[Note]:
        """How its column was read and filled."""
        return [note for note in self.spend.notes if note.kind in OF_READING] if self.spend else []

    @cached_property
    def cost(self) -> Interval:
        """Of one more of what is counted."""
        estimate, lower, upper = self.returns
        if self.kind != "count" or not estimate > 0:
            return UNKNOWN.at(self.alpha)
        return Interval(1 / estimate, 1 / upper or -np.inf, 1 / lower if lower > 0 else np.inf)

    @property
    def has_return(self) -> bool:
        """One in the outcome's own units."""
        return not (np.isnan(self.returns.estimate) or self.scale.why_no_total)

    @property
    def judged(self) -> bool:
        """Whether there is a return to set against a break-even."""
        return bool(self.terms.break_even) and self.has_return

    @property
    def interim(self) -> bool:
        return not self.study.backdated and any(
            n.kind == "interim" for n in self.analysis.spec.notes
        )

    @property
    def drawn(self) -> bool:
        return is_stratified(self.study.source.assignment)

    @cached_property
    def compared(self) -> tuple[str, dict[tuple[Any, Any], Estimate]]:
        """What the cells are compared on, and each pair's difference."""
        returns = [
            Row((name,), own.spend.returns(total), total.analysis, np.sign(own.spend.change))
            for name, own in self.cells.items()
            if own.spend and not np.isnan(own.returns.estimate) and (total := own.study.total)
        ]
        if len(returns) > 1:
            return "return", differences(returns)
        analyses = {name: own.analysis for name, own in self.cells.items()}
        return "lift", differences([Row((k,), lift(x, self.alpha), x) for k, x in analyses.items()])

    @cached_property
    def kind(self) -> Kind:
        panel = self.analysis.panel
        if self.scale.why_no_total or self.study.source.formula.rescaled:
            return "other"
        history = panel.outcomes[: panel.start, panel.treated]
        return kind_of(self.summed_outcome, self.scale.amounts(history))

    def as_total(self, value: float, beside: Interval | None = None) -> str:
        digits = amount(value, beside or self.total)
        return self.terms.money(digits) if self.kind == "money" else digits

    def as_spend(self, value: float) -> str:
        return self.terms.money(amount(value, [value]))

    def as_return(self, value: float) -> str:
        return rate(value, self.returns)

    def as_cost(self, value: float) -> str:
        return self.terms.money(rate(value, [self.cost.estimate]))

    @property
    def typical(self) -> str:
        """A mean of logs counts small units as much as large ones, and a total does not."""
        several = self.scale.plain_log and self.analysis.treated_count > 1
        return f" in the typical {self.units(1)}" * several

    @property
    def name(self) -> str:
        """The quantity, with no formula's syntax where there are words for it."""
        outcome = self.study.source.formula.outcome
        return " over ".join(map(str, sides(outcome))) if self.scale.pooled else self.summed_outcome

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


def _with_spend(cell: Readout, spend: Any, name: Any) -> Readout:
    """One number is the spend of all the cells, and a group of neighbours has none."""
    if isinstance(spend, Mapping):
        spend = spend_of(spend, (name,), 1)
    elif not (isinstance(spend, str) and cell.study.is_treated):
        return cell
    try:
        return replace(cell, spend=cell.study.spend(spend, cell.alpha))
    except UnmovedSpend:
        units = listing(cell.study.treated_labels, MOST_NAMED)
        seen = f"None of {units} got any change in {spend}, so this is no test of that spend."
        warn(note := Note("delivery", seen, "If the cell has a column of its own, name that."))
        return replace(cell, notes=[note])


def _unit_word(column: str) -> str:
    """A noun that we know, or else the column's name if that is one word and no abbreviation."""
    words = [word for word in words_in(column) if word not in _NO_NOUNS]
    known = [word for word in words if re.fullmatch(_PLACES, word)]
    if column.isascii() and len(words) == 1 and re.fullmatch(r"(?=.*[aeiou]).{3,}[^s]", words[0]):
        known = words
    return {"dma": "DMA", "zip": "ZIP code"}.get(known[-1], known[-1]) if known else "unit"
