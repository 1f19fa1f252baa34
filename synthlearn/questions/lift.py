"""The effect as a share of the untreated level."""

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.inference.estimate import UNKNOWN, Estimate


def lift(analysis: Analysis, alpha: float) -> Estimate:
    """It is NaN if the scale has no shares, or if at this level the untreated one may be zero."""
    att, scale, observed = analysis.estimate, analysis.panel.scale, observed_mean(analysis)
    if scale.why_no_lift:
        return UNKNOWN
    if scale.logged:  # a share of the log's level would mean nothing
        return att.mapped(scale.lift)
    untreated, reach = observed - att.value, observed - np.array(att.bounds(alpha))
    if not np.isfinite(reach).all():
        reach = untreated + np.array([-2, 2]) * att.se
    rounding = 1e-9 * np.abs(analysis.evaluated_outcomes).max()
    if not ((reach * untreated > 0).all() and abs(untreated) > rounding):
        return UNKNOWN
    return att.mapped(lambda x: np.divide(x, abs(observed - x)) if np.isfinite(x) else x)


def observed_mean(analysis: Analysis) -> float:
    """The mean evaluated outcome, weighted as the ATT is."""
    return float(sum(part.share * part.mean(part.case.panel.y) for part in analysis.parts))
