"""Whether the change in spend reached the units that it was meant for, and no others."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.data.columns import text
from synthlearn.data.panel import Panel
from synthlearn.data.source import Source
from synthlearn.data.treatment.assignment import members
from synthlearn.errors import listing
from synthlearn.inference.models import Part
from synthlearn.languages import Code, argument
from synthlearn.notes import Note
from synthlearn.questions.steady_spend import CLEARLY, unit_moves

# Shares of the change that a unit of its size would get. Delivery is never even, so a treated unit
# is named only if it got next to nothing, and a control only for more than a stray charge.
NEXT_TO_NOTHING, STRAY = 0.2, 0.05
LEAKS = 5.0  # standard errors. Every control is tried, and spend has heavy tails
MOST_NAMED = 20


def delivery(spends: Sequence[Panel], outcome: Analysis, source: Source) -> list[Note]:
    missed, reached, rose = set[int](), set[int](), True
    for spend, part in zip(spends, outcome.parts, strict=True):
        own, others, rose = _astray(spend, part, _budgets(source, spend.treated))
        missed, reached = missed | own, reached | others
    column, notes, planned = spends[0].outcome, [], source.assignment is not None
    way, in_sheet = "rise" if rose else "fall", "mark them 'excluded' in the assignment"
    names = [source.units[j] for j in sorted(missed)]
    for cell, units in _cells(source, spends).items():
        if set(units) <= set(names):
            names = [name for name in names if name not in units]
            seen = (
                f"This return is not that of {column} alone: the cell {cell} got none of its "
                f"{way}, and that cell's effect is counted too."
            )
            each = argument("by", "arm"), " and ", argument("measure", "return")
            notes.append(
                Note("delivery", seen, ("For each cell's, use aggregate() with ", each, "."))
            )
    if names:
        seen = (
            f"Among the treated, {listing(names, MOST_NAMED)} got little or none of the {way} in "
            f"{column}. That dilutes the lift and any national figure, though not the return."
        )
        fix = in_sheet if planned else "take them out of the treated units"
        notes.append(Note("delivery", seen, f"For the lift where it arrived, {fix}."))
    if names := [source.units[j] for j in sorted(reached)]:
        seen = (
            f"Among the controls, {listing(names, MOST_NAMED)} got the {way} in {column} too, "
            "which hides part of the effect."
        )
        how: str | Code = in_sheet if planned else argument("exclude", names, "controls")
        notes.append(
            Note("delivery", seen, ("To leave them out, ", "write " * (not planned), how, "."))
        )
    return notes


def _astray(
    spend: Panel, part: Part, budgets: np.ndarray | None
) -> tuple[set[int], set[int], bool]:
    """The treated units that the change missed, the controls that it reached, and if it rose."""
    (changes, errors, sizes), count = unit_moves(spend, part), len(spend.treated)
    rose = bool(changes[:count].sum() > 0)
    changes = changes if rose else -changes
    if not len(got := np.flatnonzero(changes[:count] > CLEARLY * errors[:count])):
        return set(), set(), rose
    # Spend may be split evenly, by size or by budget. A unit is held to the least of these.
    expected = np.minimum(np.median(changes[got]), sizes * np.median(changes[got] / sizes[got]))
    if budgets is not None and (budgets[got] > 0).all():
        planned = budgets * np.median(changes[got] / budgets[got])
        expected[:count] = np.minimum(expected[:count], planned)
    missed = (changes < NEXT_TO_NOTHING * expected) & (expected - changes > CLEARLY * errors)
    reached = (changes > STRAY * expected) & (changes > LEAKS * errors)
    treated, controls = np.array(spend.treated), np.array(spend.controls)
    return set(treated[missed[:count]].tolist()), set(controls[reached[count:]].tolist()), rose


def _cells(source: Source, spends: Sequence[Panel]) -> dict[str, list[Any]]:
    treated = [source.units[j] for spend in spends for j in spend.treated]
    return {} if source.assignment is None else members(source.assignment, "arm", treated)


def _budgets(source: Source, treated: Sequence[int]) -> np.ndarray | None:
    if (sheet := source.assignment) is None:
        return None
    by_unit = dict(zip(map(text, sheet["unit"]), sheet["budget"].abs(), strict=True))
    budgets = np.array([by_unit[text(source.units[j])] for j in treated])
    return budgets if np.isfinite(budgets).all() else None
