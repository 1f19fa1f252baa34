"""The effect in other forms, and the balance behind it."""

from __future__ import annotations

from typing import Any

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.diagnostics.balance import balance, unit_means
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Source


def effect_rows(analysis: Analysis, alpha: float) -> np.ndarray:
    """Average, cumulative and relative effect, with bounds."""
    att, interval = analysis.att, analysis.interval
    observed, log_unit = analysis.evaluated_outcomes, analysis.panel.log_unit
    average = np.array([att, *interval.bounds(alpha)])
    # The untreated level that each value of the effect implies.
    levels = observed_mean(analysis) - average
    finite = np.isfinite(average)
    reach = levels[1:] if finite.all() else levels[0] + np.array([-2, 2]) * interval.se
    clear = (reach * levels[0] > 0).all() and abs(levels[0]) > 1e-9 * np.abs(observed).max()
    relative = np.full(3, np.nan)
    if log_unit is not None:  # a share of the log's level would mean nothing
        relative = np.expm1(np.where(average * log_unit > 700, np.inf, average * log_unit))
    elif clear and not analysis.panel.transformed:
        relative = np.divide(average, np.abs(levels), out=average.copy(), where=finite)
        relative[1:].sort()
    return np.array([average, average * len(observed), relative])


def why_no_share(panel: Panel) -> str:
    """The reason for a relative effect of NaN."""
    if panel.transformed:
        return (
            f"{panel.transformed}, whose change is no share of the quantity behind it. For one, "
            "analyse that quantity, or log() of it."
        )
    if panel.log_unit is None:
        return "the untreated level cannot be told from zero."
    return "the log is shifted or rescaled, so its change is no share of the outcome."


def balance_table(analysis: Analysis, source: Source, columns: Any) -> tuple[list[str], np.ndarray]:
    """The variables, and their means. Adopters count as they do in the ATT."""
    tables, names = [], []
    for case in analysis.cases:
        values = unit_means(source, case.panel, case.fit.windows.pre, columns)
        tables.append(balance(case.panel, case.fit, case.learners, case.donors, values))
        names = list(values)
    return names, np.average(tables, axis=0, weights=analysis.shares)


def observed_mean(analysis: Analysis) -> float:
    """The mean evaluated outcome, weighted as the ATT is."""
    means = [case.evaluated_outcomes.mean() for case in analysis.cases]
    return float(np.average(means, weights=analysis.shares))


def unbounded(analysis: Analysis, alpha: float) -> bool:
    """Whether the interval is infinite, but for the open end that a one-sided one should have."""
    return np.isinf(analysis.interval.bounds(alpha)).sum() > abs(analysis.settings.side)
