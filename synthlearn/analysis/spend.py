"""What the treatment did to spend, and the outcome gained for each unit of that."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from synthlearn.analysis.agreement import error_correlation
from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.case import Case
from synthlearn.analysis.cohorts import cohort_of
from synthlearn.analysis.run import analyse
from synthlearn.analysis.steady_spend import Moves, moves, odd_periods, too_steady_to_fit
from synthlearn.analysis.totals import Total, evaluated_cells
from synthlearn.checks import is_number
from synthlearn.errors import SynthError, listing, plural
from synthlearn.inference.combined import ratio_bounds
from synthlearn.inference.results import Interval, StudentInterval
from synthlearn.panel.grid import describe_cells
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Source

MATTERS = 0.02  # of the change: an error or an adjustment below this is not worth a warning
SLIGHT = 0.005  # the same for spend before the date, which moves the outcome's baseline as well
PRIOR_WINDOWS = 2  # few, since spend moves the outcome in the test as it did before
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Spend:
    """Totals over the treated units and evaluated periods."""

    change: float  # negative for a cut
    column: str | None = None
    observed: float | None = None  # not known if the change was given as a number
    interval: Interval | None = None  # of the mean change, unless that was given
    cells: int = 1
    correlation: float = 0  # of its error with the outcome's
    notes: tuple[str, ...] = ()

    @property
    def usual(self) -> float:
        """What would have been spent. A bare number is taken to start from zero, or end there."""
        observed = max(self.change, 0) if self.observed is None else self.observed
        return observed - self.change if observed - self.change > ROUNDING * observed else 0.0

    def radius(self, alpha: float) -> float:
        if self.interval is None:
            return 0.0
        low, high = self.interval.sided(0).bounds(alpha)
        return self.cells * (high - low) / 2

    def returns(self, total: Total, alpha: float, two_sided: bool = False) -> np.ndarray:
        """The return, and its bounds."""
        one_sided = total.analysis.settings.side and not two_sided
        radius = self.radius(min(2 * alpha, 0.999) if one_sided else alpha)
        return ratio_bounds(
            total.with_bounds(alpha, two_sided), self.change, radius, self.correlation
        )

    def warnings(self, total: Total, alpha: float) -> list[str]:
        said = list(self.notes)
        if skipped := total.analysis.settings.carryover:
            said.append(
                f"The return leaves out the {plural(skipped, 'period')} of carryover=, "
                + ("both their effect and their spend" if self.column else "so spend must too")
                + ". For that of the whole campaign, fit again with carryover=0."
            )
        if abs(self.change) <= self.radius(alpha) < np.inf:  # else the effect's is infinite too
            said.append(
                f"The change in {self.column} ({self.change:.4g}, give or take "
                f"{self.radius(alpha):.4g}) cannot be told from zero, so the return's interval is "
                "infinite. If you know that change, pass it as a number."
            )
        elif self.column is None and self.change > 0 > total.with_bounds(alpha)[2]:
            said.append(
                "The outcome fell, so the return is negative. If spend was cut, give it as a "
                f"negative number: spend={-self.change:.10g}."
            )
        return said


def read_spend(given: Any, source: Source, analysis: Analysis) -> Spend:
    if is_number(given) and given:
        return Spend(float(given))
    if not isinstance(given, str):
        raise SynthError(
            "spend must be the name of a column, or one number: the total change in spend, "
            f"negative for a cut. It is {given!r}."
        )
    if source.wide:
        raise SynthError("In wide data a column is one unit's, so give spend as a number.")
    values = source.column(given)
    if analysis.settings.missing == "zero":
        values = np.where(source.grid.rows < 0, 0, values)
    panels = [_of_spend(case, given, values[source.lost :], source) for case in analysis.cases]
    rows = [case.fit.windows.evaluate for case in analysis.cases]
    observed = sum(p.outcomes[r][:, p.treated].sum() for p, r in zip(panels, rows, strict=True))
    spend = Spend(0, given, observed, cells=evaluated_cells(analysis))
    estimate = _from_usual if any(map(too_steady_to_fit, panels)) else _fitted
    spend = estimate(spend, panels, analysis)
    if abs(spend.change) <= ROUNDING * abs(observed):
        raise SynthError(
            f"spend={given!r} does not change with the treatment, so there is no return on it. "
            "Name another column, or give the change as a number."
        )
    return spend


def _of_spend(case: Case, name: str, values: np.ndarray, source: Source) -> Panel:
    """The case's units, periods and controls, with spend for its outcome."""
    panel, values = case.panel, values[cohort_of(source, case).rows]
    used = np.isin(range(values.shape[1]), [*panel.treated, *panel.controls])
    if (holes := ~np.isfinite(values) & used).any():
        raise SynthError(
            f"spend={name!r} is missing for {describe_cells(holes, panel.calendar, panel.units)}. "
            "Supply it, as 0 where nothing was spent, or give the change in spend as a number."
        )
    plain = replace(panel, log_unit=None, log_base=None, transformed=None, unit_weights=None)
    return replace(plain, outcome=name, outcomes=values, covariates=())


def _fitted(spend: Spend, panels: list[Panel], outcome: Analysis) -> Spend:
    settings = outcome.settings.for_side_analysis()
    # A given rate suits the outcome's units, and not those of spend.
    found = analyse(panels, replace(settings, null=0, eta=None))
    shifted = any(found.checks.get(name) for name in ("early start", "wild period", "breakaway"))
    doubt = (shifted or found.interval.se > MATTERS * abs(found.att)) and found.warning
    return replace(
        spend,
        change=found.att * spend.cells,
        interval=found.interval,
        correlation=error_correlation(outcome, found, prior=0, worth=PRIOR_WINDOWS),
        notes=(f"In the analysis of {spend.column}: {doubt}",) if doubt else (),
    )


def _from_usual(spend: Spend, panels: list[Panel], outcome: Analysis) -> Spend:
    each = [moves(panel, case) for panel, case in zip(panels, outcome.cases, strict=True)]
    total = Moves(*np.sum(each, axis=0))  # cohorts share their controls, so errors add in full
    change, notes = total.own - total.like_controls, []
    if abs(total.like_controls) > MATTERS * abs(change):
        notes.append(
            f"The controls' {spend.column} moves at treatment too. The treated units' is taken to "
            "have moved like theirs otherwise, in proportion to size."
        )
    if abs(total.unusual) > SLIGHT * abs(change):
        panel = max(zip(panels, each, strict=True), key=lambda pair: abs(pair[1].unusual))[0]
        rows, option = odd_periods(panel)
        notes.append(
            f"Before treatment, the treated units' {spend.column} leaves its usual level in "
            f"{listing([panel.calendar.name(row) for row in rows], 3)}, and the change is measured "
            f"from that level. If that was a campaign, fit again with {option}."
        )
    df = min(part.df for part in each)
    interval = StudentInterval(change / spend.cells, total.error / spend.cells, df)
    return replace(spend, change=change, interval=interval, notes=tuple(notes))
