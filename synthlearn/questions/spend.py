"""What the treatment did to spend, and the outcome gained for each unit of that."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.checks.review import Review
from synthlearn.core.analysis import Analysis
from synthlearn.core.cohorts import cohort_of
from synthlearn.core.fit import fit
from synthlearn.data.grid import describe_cells
from synthlearn.data.missing import interpolated, short_holes_filled
from synthlearn.data.panel import Panel
from synthlearn.data.scale import Scale
from synthlearn.data.source import Source
from synthlearn.data.treatment.ignored import spans_of, stretches
from synthlearn.errors import SynthError, listing, plural
from synthlearn.inference.case import Case
from synthlearn.inference.estimate import EXACT, UNKNOWN, Estimate, Student
from synthlearn.languages import argument
from synthlearn.notes import Note, opened
from synthlearn.questions.agreement import OUTCOMES_PRIOR, error_correlation
from synthlearn.questions.characteristics import treated_places
from synthlearn.questions.delivery import delivery
from synthlearn.questions.groups import by_group
from synthlearn.questions.steady_spend import (
    Moves,
    clear_moves,
    clear_moves_by_period,
    moves,
    odd_periods,
    too_steady_to_fit,
)
from synthlearn.questions.totals import Total, evaluated_cells
from synthlearn.validate import is_number

MATTERS = 0.02  # of the change: an error or an adjustment below this is not worth a warning
SLIGHT = 0.005  # the same for spend before the date, which moves the outcome's baseline as well
ROUNDING = 1e-9
OPPOSED = 0.1  # of the larger side's change: netting this much moves the return by about as much


class UnmovedSpend(SynthError):
    pass


@dataclass(frozen=True, eq=False)
class Spend:
    """Totals over the treated units and evaluated periods."""

    estimate: Estimate  # of the change, which is negative for a cut
    column: str | None = None
    observed: float | None = None  # not known if the change was given as a number
    correlation: float = 0  # of its error with the outcome's
    notes: tuple[Note, ...] = ()
    opposed: bool = False  # it rose in some units or periods and fell in others, so has no estimate
    sides: tuple[Side, ...] = ()  # if that was by unit
    path: pd.Series | None = None  # the treated units' sum in each period, by the calendar's keys

    @property
    def change(self) -> float:
        return float(self.estimate.value)

    @property
    def usual(self) -> float:
        """What would have been spent. A bare number is taken to start from zero, or end there."""
        observed = max(self.change, 0) if self.observed is None else self.observed
        return observed - self.change if observed - self.change > ROUNDING * observed else 0.0

    def returns(self, total: Total) -> Estimate:
        if self.opposed or total.analysis.panel.scale.rate == "by formula":
            return UNKNOWN
        return total.estimate.over(self.estimate, self.correlation)

    def warnings(self, total: Total, alpha: float) -> list[Note]:
        if self.opposed:
            return [_not_netted(self, alpha)] if self.sides else list(self.notes)
        notes, radius = list(self.notes), self.estimate.radius(alpha)
        if skipped := total.analysis.settings.carryover:
            seen = f"The return leaves out the {plural(skipped, 'period')} of carryover=, "
            seen += "both their effect and their spend." if self.column else "so spend must too."
            advice = "For that of the whole campaign, fit again with carryover=0."
            notes.append(Note("carryover", seen, advice))
        if self.column is None and any(map(skips_periods, total.analysis.cases)):
            seen = "The total leaves out some treated periods, so the spend must too."
            notes.append(Note("spend", seen, "Give that of the others alone, or name its column."))
        if abs(self.change) <= radius < np.inf:  # else the effect's is infinite too
            seen = (
                f"The change in {self.column} ({self.change:.4g}, give or take {radius:.4g}) "
                "cannot be told from zero, so the return's interval is infinite."
            )
            notes.append(Note("spend", seen, "If you know that change, pass it as a number."))
        elif self.column is None and self.change > 0 > total.estimate.at(alpha).upper:
            advice = f"If spend was cut, give it as a negative number: spend={-self.change:.10g}."
            notes.append(Note("spend", "The outcome fell, so the return is negative.", advice))
        return notes


def skips_periods(case: Case) -> bool:
    """Whether some that are treated, or the one after them, were ignored or dropped."""
    times = case.panel.event_times[case.fit.windows.carryover.start : case.panel.stop + 1]
    return bool(times[-1] >= len(times))


class Side(NamedTuple):
    """The treated units whose spend moved one way."""

    labels: list[Any]
    total: Total
    spend: Spend


def _not_netted(spend: Spend, alpha: float) -> Note:
    each = []
    for labels, total, own in spend.sides:
        rate, low, high = own.returns(total).sided(0).at(alpha)
        said = f"{'rose' if own.change > 0 else 'fell'} in {listing(labels)}"
        each.append(
            said
            + f", at a return of {rate:.3g} ({low:.3g} to {high:.3g})" * bool(np.isfinite(rate))
        )
    sides = argument("by", {"rose": [...], "fell": [...]})
    returns = argument("measure", "return")
    return Note(
        "opposite spend",
        f"There is no single return, since {spend.column} {', and '.join(each)}.",
        ("To set the sides beside each other, use aggregate() with ", sides, " and ", returns, "."),
    )


def read_spend(given: Any, source: Source, analysis: Analysis) -> Spend:
    if is_number(given) and given:
        return Spend(Estimate(float(given), EXACT))
    if isinstance(given, Mapping):
        returns = argument("measure", "return")
        raise SynthError(
            "spend is given by cell, and this is for all the treated units together. For each "
            f"cell's return, use aggregate() with by= and {returns}."
        )
    if not isinstance(given, str):
        raise SynthError(
            "spend must be the name of a column, or one number: the total change in spend, "
            f"negative for a cut. It is {given!r}."
        )
    if source.wide:
        raise SynthError("In wide data a column is one unit's, so give spend as a number.")
    values, filled = _amounts(given, source, analysis)

    def of_spend(panel: Panel) -> Panel:
        rows = cohort_of(source, panel, analysis.settings).rows
        return _with_outcome(panel, given, values[rows])

    panels = [of_spend(part.case.panel) for part in analysis.parts]
    if groups := _opposed(panels, analysis):
        apart = by_group(source, analysis, groups).analyses
        apart = {side: own.during(analysis.effects.span) for side, own in apart.items()}
        sides = (Side(groups[k], Total(x), read_spend(given, source, x)) for k, x in apart.items())
        return Spend(UNKNOWN, given, opposed=True, sides=tuple(sides))
    if note := _opposed_in_time(given, panels, analysis):
        return Spend(UNKNOWN, given, notes=(note,), opposed=True)
    rows = [part.rows for part in analysis.parts]
    observed = sum(p.outcomes[r][:, p.treated].sum() for p, r in zip(panels, rows, strict=True))
    if any(map(too_steady_to_fit, panels)):
        spend = _from_usual(given, panels, analysis)
    else:  # a given rate suits the outcome's units, and not those of spend
        spec = analysis.spec.for_side_analysis().with_settings(eta=None)
        found = analysis.companion(f"spend {given}", lambda: fit(spec.each(of_spend)))
        spend = _fitted(given, found, analysis)
    if abs(spend.change) <= ROUNDING * abs(observed):
        raise UnmovedSpend(
            f"spend={given!r} does not change with the treatment, so there is no return on it. "
            "Name another column, or give the change as a number."
        )
    notes = *source.notes_on([given]), *filled, *_taken_once(given, source, spend.change)
    notes = *notes, *delivery(panels, analysis, source), *spend.notes
    path = pd.Series(values[:, treated_places(analysis)].sum(axis=1), source.calendar.keys)
    return replace(spend, observed=observed, notes=notes, path=path)


def _amounts(column: str, source: Source, analysis: Analysis) -> tuple[np.ndarray, list[Note]]:
    """If the outcome's holes may be interpolated, so may short ones in untreated spend."""
    values = source.amounts_in(column, analysis.settings.missing)
    if not analysis.settings.missing.startswith("interpolate"):
        return values, []
    begun = np.zeros(values.shape, dtype=bool)
    for unit, start in source.starts.items():
        begun[start:, unit] = True
    filled = short_holes_filled(values, begun)
    if not (holes := np.isfinite(filled) & ~np.isfinite(values)).any():
        return values, []
    return filled, [interpolated(column, holes, source.calendar, source.units)]


def _taken_once(column: str, source: Source, change: float) -> list[Note]:
    """A budget that is copied to each row and one that is split evenly among them look the same."""
    if (repeats := source.repeats_of(column)) is None:
        return []
    seen = (
        f"{column} is the same in all rows of a unit and period, so it was taken once, for a "
        f"change of {change:,.6g}. If each row holds its own part, the change is about "
        f"{change * repeats:,.6g}."
    )
    advice = "Pass the right change in spend as a number, or join the rows yourself."
    return [Note("repeated spend", seen, advice, doubts=True)]


def _opposed(panels: list[Panel], outcome: Analysis) -> dict[str, list[Any]]:
    """The units in which spend rose, and those in which it fell, if both matter."""
    changes = np.zeros(len(panels[0].units))
    for panel, part in zip(panels, outcome.parts, strict=True):
        changes[list(panel.treated)] += clear_moves(panel, part)
    sides = _sides(changes)
    return {
        k: [panels[0].units[j] for j in np.flatnonzero(side).tolist()] for k, side in sides.items()
    }


def _opposed_in_time(column: str, panels: list[Panel], outcome: Analysis) -> Note | None:
    changes = np.concatenate(list(map(clear_moves_by_period, panels, outcome.parts)))
    if not (sides := _sides(changes)):
        return None
    effects = outcome.effects
    rose, fell = (np.unique(effects.period[effects.evaluated][side]) for side in sides.values())
    when = [listing([*map(effects.calendar.span, stretches(rows))], 3) for rows in (rose, fell)]
    return Note(
        "opposite spend",
        f"There is no single return, since {column} rose in {when[0]}, and fell in {when[1]}.",
        ("For that of the rise, pass ", argument("ignore", spans_of(fell, effects.calendar)), "."),
    )


def _sides(changes: np.ndarray) -> dict[str, np.ndarray]:
    sides = {"rose": changes > 0, "fell": changes < 0}
    smaller, larger = sorted(abs(changes[side].sum()) for side in sides.values())
    return sides if smaller > OPPOSED * larger else {}


def _with_outcome(panel: Panel, name: str, values: np.ndarray) -> Panel:
    """The same units, periods and controls, with spend for the outcome."""
    used = np.isin(range(values.shape[1]), [*panel.treated, *panel.controls])
    if (holes := ~np.isfinite(values) & used).any():
        raise SynthError(
            f"spend={name!r} is missing for {describe_cells(holes, panel.calendar, panel.units)}. "
            "Supply it, as 0 where nothing was spent, or give the change in spend as a number."
        )
    plain = replace(panel, scale=Scale(), unit_weights=None, exposure=None)
    return replace(plain, outcome=name, outcomes=values, covariates=())


def _fitted(column: str, found: Analysis, outcome: Analysis) -> Spend:
    review, notes = Review(found.whole), []
    shifted = any(review.checks.get(name) for name in ("early start", "wild period", "breakaway"))
    if review.warning and (shifted or found.estimate.se > MATTERS * abs(found.att)):
        notes = [opened(f"In the analysis of {column}: ", replace(review.warning, doubts=False))]
    change = found.estimate.times(evaluated_cells(outcome))
    correlation = error_correlation(outcome.whole, found.whole, 0, OUTCOMES_PRIOR)
    return Spend(change, column, correlation=correlation, notes=tuple(notes))


def _from_usual(column: str, panels: list[Panel], outcome: Analysis) -> Spend:
    each = list(map(moves, panels, outcome.parts))
    total = Moves(*np.sum(each, axis=0))  # cohorts share their controls, so errors add in full
    change, notes = total.own - total.like_controls, []
    if abs(total.like_controls) > MATTERS * abs(change):
        seen = (
            f"The controls' {column} moves at treatment too. The treated units' is taken to "
            "have moved like theirs otherwise, in proportion to size."
        )
        notes.append(Note("spend", seen))
    if abs(total.unusual) > SLIGHT * abs(change):
        panel = max(zip(panels, each, strict=True), key=lambda pair: abs(pair[1].unusual))[0]
        rows, option = odd_periods(panel)
        seen = (
            f"Before treatment, the treated units' {column} leaves its usual level in "
            f"{listing([panel.calendar.name(row) for row in rows], 3)}, and the change is measured "
            "from that level."
        )
        notes.append(Note("spend", seen, ("If that was a campaign, fit again with ", option, ".")))
    error = Student(total.error, min(part.df for part in each))
    return Spend(Estimate(change, error), column, notes=tuple(notes))
