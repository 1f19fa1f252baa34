"""How far the errors of two analyses agree: of two groups, or of an outcome and its spend."""

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis

HISTORY_PARTS = 8  # a lag leaves at least this many changes that do not overlap
HIGHEST = 0.99  # a past that agrees perfectly is an artefact of the fit


def error_correlation(
    first: Analysis, second: Analysis, prior: float, prior_windows: float
) -> float:
    """That of their past gaps' changes over the treatment's length, shrunk towards a prior.

    The prior counts as `prior_windows` windows of that length.
    """
    past = pd.concat([_past_gaps(first), _past_gaps(second)], axis=1, join="inner").to_numpy()
    length = max(len(case.fit.windows.evaluate) for case in first.cases)
    lag = max(1, min(length, len(past) // HISTORY_PARTS))
    sums = np.vstack([np.zeros(2), past.cumsum(axis=0)])
    means = sums[lag:] - sums[:-lag]
    changes = means[lag:] - means[:-lag]
    sizes = np.linalg.norm(changes, axis=0)
    if not sizes.all():
        return prior
    seen, windows = np.prod(changes / sizes, axis=1).sum(), len(changes) / lag
    fisher = np.arctanh(np.clip([seen, prior], -HIGHEST, HIGHEST))
    return float(np.tanh(np.average(fisher, weights=[windows, prior_windows])))


def _past_gaps(analysis: Analysis) -> pd.Series:
    """The cases' mean, in the untreated periods that they all have."""
    each = [
        pd.Series(case.fit.gaps, case.panel.calendar.keys).iloc[: case.panel.start]
        for case in analysis.cases
    ]
    return pd.concat(each, axis=1, join="inner") @ analysis.shares
