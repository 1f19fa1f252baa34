"""How far the errors of two analyses agree: of two groups, or of two outcomes."""

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.inference.correlated import shared_controls

HISTORY_PARTS = 8  # a lag leaves at least this many changes that do not overlap
HIGHEST = 0.99  # a past that agrees perfectly is an artefact of the fit
# What the correlation from shared controls counts as. In real panels, with some ten windows, about
# a third of a further correlation between two groups' past gaps came back in their errors.
GROUPS_PRIOR = 20
OUTCOMES_PRIOR = 2  # few, since one outcome moves another in the test as it did before
MARGIN = 0.1  # about half its standard error: too high a correlation costs coverage, too low width


def agreement(first: Analysis, second: Analysis) -> float:
    """The correlation of two groups' errors, or two outcomes', over the same periods."""
    if first.panel.outcome != second.panel.outcome:
        return error_correlation(first, second, 0, OUTCOMES_PRIOR)
    panels, count = (
        [case.panel for each in (first, second) for case in each.cases],
        len(first.cases),
    )
    implied = first.shares @ shared_controls(panels)[:count, count:] @ second.shares
    return error_correlation(first, second, float(implied), GROUPS_PRIOR)


def with_margin(correlation: np.ndarray) -> np.ndarray:
    return np.asarray(correlation - np.clip(correlation, 0, MARGIN * (1 - correlation**2)))


def error_correlation(
    first: Analysis, second: Analysis, prior: float, prior_windows: float
) -> float:
    """That of their past gaps' changes over the treatment's length, shrunk towards a prior.

    The prior counts as `prior_windows` windows of that length.
    """
    both = first.past_gaps, second.past_gaps
    if not both[0].index.equals(both[1].index):
        both = both[0].align(both[1], join="inner")
    past = np.column_stack([each.to_numpy() for each in both])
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
