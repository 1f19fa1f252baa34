"""An interval for the paper's ATT. This is our addition: the paper gives none.

The ATT is a difference of two mean gaps, so its variance is the gaps' long-run variance times
1/T1 + 1/h. That is estimated from their slowest cosines (Lazarus, Lewis, Stock and Watson 2018),
which gives a t distribution with few degrees of freedom when the series is short. Only held-out
gaps enter: the evaluated ones hold the effect, whose rise or fall would be counted as noise.
"""

import numpy as np

from synthlearn.estimators.paper.estimate import PaperFit
from synthlearn.inference.estimate import Student


def cosine_error(fit: PaperFit, periods: float) -> Student:
    """Of the mean bias-adjusted gap over that many periods since treatment."""
    variance, df = long_run_variance(fit.held_out_gaps)
    share = 1 / periods + 1 / len(fit.reference)
    return Student(float(np.sqrt(variance * share + fit.mismatch**2)), df)


def long_run_variance(gaps: np.ndarray) -> tuple[float, int]:
    """A series' long-run variance, and its degrees of freedom."""
    from scipy.fft import dct

    df = min(max(2, round(0.4 * len(gaps) ** (2 / 3))), len(gaps) - 1)
    return float(np.mean(dct(gaps, norm="ortho")[1 : df + 1] ** 2)), df


def autocorrelation(series: np.ndarray) -> float:
    centred = series - series.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred or 1.0))
