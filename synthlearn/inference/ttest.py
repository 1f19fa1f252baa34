"""The cross-fitted t-test of Chernozhukov, Wüthrich and Zhu."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from synthlearn.ensemble.estimate import Fit
from synthlearn.inference.results import LEVELS, HypothesisTest, StudentInterval, by_level, ratio


def ttest_interval(fit: Fit) -> StudentInterval:
    assert fit.fold_effects is not None
    K, T1 = len(fit.fold_effects), len(fit.windows.evaluate)
    se = np.sqrt(1 + len(fit.bias_rows) / T1) * fit.fold_effects.std(ddof=1) / np.sqrt(K)
    return StudentInterval(fit.att, float(se), K - 1)


def ttest(fit: Fit, null: np.ndarray) -> HypothesisTest:
    """|t| for the null's mean, which is all that this test sees of a null path."""
    shifted = ttest_interval(fit.plus(-null))
    critical = by_level(-stdtrit(shifted.df, np.array(LEVELS) / 2))
    return HypothesisTest(
        float(ratio(abs(shifted.att), shifted.se)), shifted.pvalue, critical, np.empty(0)
    )
