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
from synthlearn.analysis.totals import Total, evaluated_cells, log_base
from synthlearn.checks import is_number
from synthlearn.errors import SynthError
from synthlearn.inference.combined import ratio_bounds
from synthlearn.inference.results import Interval, StudentInterval
from synthlearn.panel.grid import describe_cells
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Source

MATTERS = 0.02  # of the change: below this standard error, doubts about its fit move no return
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Spend:
    """Totals over the treated units and evaluated periods."""

    change: float  # negative for a cut
    column: str | None = None
    observed: float | None = None  # not known if the change was given as a number
    interval: Interval | None = None  # of the mean change, unless that is known exactly
    cells: int = 1
    correlation: float = 0  # of its error with the outcome's
    notes: tuple[str, ...] = ()

    @property
    def usual(self) -> float:
        """What would have been spent. A bare number is taken to start from zero, or end there."""
        observed = max(self.change, 0) if self.observed is None else self.observed
        return max(observed - self.change, 0)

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
        if not self.radius(alpha) < abs(self.change):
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
    steady = all(_is_steady(panel, panel.treated) for panel in panels)
    spend = _from_steady(spend, panels, analysis) if steady else _fitted(spend, panels, analysis)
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


def _is_steady(panel: Panel, units: tuple[int, ...]) -> bool:
    return not np.ptp(panel.outcomes[: panel.start, units], axis=0).any()


def _fitted(spend: Spend, panels: list[Panel], outcome: Analysis) -> Spend:
    settings = outcome.settings
    placebo = False if settings.placebo == "auto" else settings.placebo
    # A given rate suits the outcome's units, and not those of spend.
    found = analyse(panels, replace(settings, null=0, eta=None, placebo=placebo))
    doubt = found.interval.se > MATTERS * abs(found.att) and found.warning
    return replace(
        spend,
        change=found.att * spend.cells,
        interval=found.interval,
        correlation=error_correlation(outcome, found, prior=0),
        notes=(f"In the analysis of {spend.column}: {doubt}",) if doubt else (),
    )


def _from_steady(spend: Spend, panels: list[Panel], outcome: Analysis) -> Spend:
    """Spend that never moved before treatment, as a new channel's, gives a fit nothing to learn.

    It would have stayed as it was. But if the controls' was as steady and then moved, as when the
    treated are held out of a launch, it would have moved like theirs, in proportion to size.
    """
    change, error, fewest = 0.0, 0.0, np.inf
    for panel, case in zip(panels, outcome.cases, strict=True):
        treated, controls = list(panel.treated), list(panel.controls)
        moves = (panel.outcomes[case.fit.windows.evaluate] - panel.outcomes[0]).sum(axis=0)
        change += moves[treated].sum()
        if _is_steady(panel, panel.controls) and moves[controls].any():
            sizes = _sizes(case.panel, [*treated, *controls])
            own, others = sizes[: len(treated)], sizes[len(treated) :]
            rate = moves[controls].sum() / others.sum()
            spread = np.std(moves[controls] / others, ddof=1) if len(others) > 1 else abs(rate)
            change -= rate * own.sum()
            counted = np.append(own, others * own.sum() / others.sum())  # each unit's rate, in it
            error += spread * np.linalg.norm(counted)
            fewest = min(fewest, max(len(others) - 1, 1))
    if np.isinf(fewest):
        return replace(spend, change=change)
    note = (
        f"The controls' {spend.column} first moves at treatment, so the treated units' is taken "
        "to have moved like theirs otherwise, in proportion to size."
    )
    interval = StudentInterval(change / spend.cells, error / spend.cells, fewest)
    return replace(spend, change=change, interval=interval, notes=(note,))


def _sizes(panel: Panel, units: list[int]) -> np.ndarray:
    past, base = panel.outcomes[: panel.start, units], log_base(panel)
    sizes = (np.exp(base * past) if base else past).mean(axis=0)
    return sizes if (sizes > 0).all() else np.ones(len(units))
