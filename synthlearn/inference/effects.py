"""The effect in other forms: cumulative, relative, period by period, and without each control."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from synthlearn.ensemble.estimate import estimate
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError
from synthlearn.inference.analysis import Analysis
from synthlearn.inference.results import Interval, critical_value
from synthlearn.panel.panel import Panel
from synthlearn.parallel import run_all


def effect_rows(
    att: float, interval: Interval, observed: np.ndarray, log_unit: float | None, alpha: float
) -> np.ndarray:
    """Average, cumulative and relative effect, with bounds, given the evaluated outcomes."""
    average = np.array([att, *interval.bounds(alpha)])
    # The untreated level that each value of the effect implies.
    levels = observed.mean() - average
    finite = np.isfinite(average)
    reach = levels[1:] if finite.all() else levels[0] + np.array([-2, 2]) * interval.se
    relative = np.full(3, np.nan)
    if log_unit is not None:  # a share of the log's level would mean nothing
        relative = np.expm1(np.where(average * log_unit > 700, np.inf, average * log_unit))
    elif (reach * levels[0] > 0).all() and abs(levels[0]) > 1e-9 * np.abs(observed).max():
        relative = np.divide(average, np.abs(levels), out=average.copy(), where=finite)
        relative[1:].sort()
    return np.array([average, average * len(observed), relative])


def band_radius(analysis: Analysis, alpha: float) -> np.ndarray:
    """Half the width of a pointwise interval around each treated period's gap."""
    fit, treated = analysis.fit, range(analysis.panel.start, len(analysis.fit.y))
    if analysis.settings.inference == "placebo":
        errors = analysis.require_placebos().errors(fit, treated)
        return critical_value(np.sort(np.abs(errors), axis=0), alpha) + abs(fit.bias)
    # A prediction interval from the held-out gaps. Persistent gaps count as fewer observations.
    gaps = fit.held_out_gaps
    rho = gaps[1:] @ gaps[:-1] / (gaps @ gaps or 1.0)
    df = max(2.0, len(gaps) * (1 - rho**2) / (1 + rho**2))
    return np.full(len(treated), -stdtrit(df, alpha / 2) * fit.held_out_rmse)


def leave_one_out(panel: Panel, settings: Settings) -> list[float]:
    """The ATT without each control in turn."""
    if len(panel.controls) < 2:
        raise SynthError("leave_one_out needs at least two controls. Add controls to the formula.")
    return run_all(
        _att_without, (panel, settings), panel.controls, "Leave one out", settings.workers
    )


def _att_without(shared: tuple[Panel, Settings], control: int) -> float:
    panel, settings = shared
    return estimate(panel.without([control]), settings).att
