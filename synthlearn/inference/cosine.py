"""An interval for the paper's ATT. This is our addition: the paper gives none.

The ATT is a difference of two mean gaps, so its variance is the gaps' long-run variance times
1/T1 + 1/h. That is estimated from their slowest cosines (Lazarus, Lewis, Stock and Watson 2018),
which gives a t distribution with few degrees of freedom when the series is short.
"""

from __future__ import annotations

import numpy as np

from synthlearn.ensemble.estimate import Fit
from synthlearn.inference.results import StudentInterval


def cosine_interval(fit: Fit) -> StudentInterval:
    gaps, windows = fit.gaps, fit.windows
    variance, df = long_run_variance(fit.held_out_gaps, gaps[windows.evaluate])
    reference = fit.bias_rows or windows.weight
    # The bias term comes from other weights than the counterfactual's, or is left out. What that
    # does to the ATT is known, and counts as error.
    mismatch = fit.bias - gaps[reference].mean()
    se = np.sqrt(variance * (1 / len(windows.evaluate) + 1 / len(reference)) + mismatch**2)
    return StudentInterval(fit.att, float(se), df)


def long_run_variance(before: np.ndarray, after: np.ndarray) -> tuple[float, int]:
    """The long-run variance of a series whose mean may step once, and its degrees of freedom."""
    from scipy.fft import dct

    series = np.concatenate([before - before.mean(), after - after.mean()])
    df = max(1, round(0.4 * len(series) ** (2 / 3)))
    treated = np.arange(len(series)) >= len(before)
    slow, step = dct([series, treated], norm="ortho")[:, 1 : df + 2]
    residual = slow - step * (step @ slow) / (step @ step)  # the step uses up one cosine
    return float(residual @ residual / df), df
