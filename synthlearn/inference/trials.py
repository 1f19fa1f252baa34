"""The error under `auto` and `panel`, for one date: that in the trials, scaled to the unit."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from synthlearn.estimators.trials.estimate import TrialFit
from synthlearn.inference.bootstrap import gap_statistic
from synthlearn.inference.case import Case
from synthlearn.inference.estimate import Student
from synthlearn.inference.models import OneDate, Part, Paths, t_test
from synthlearn.inference.sums import before_date, from_reference, trial_paths
from synthlearn.inference.tests import HypothesisTest, critical_value, rank_test, ratio


class TrialErrors(OneDate):
    name = "trials"

    @property
    def fit(self) -> TrialFit:
        return self.case.trial_fit()

    def of(self, parts: Sequence[Part]) -> Student:
        (part,) = parts
        if part.early:
            return Student(before_date(part).alone, self.fit.df)
        se = self.fit.mean_se(part.rows, part.weights) * from_reference(part)
        return Student(se, self.fit.df)

    def placebo_paths(self, case: Case) -> Paths:
        return trial_paths(case)

    def test(self, null: np.ndarray, kind: str) -> HypothesisTest:
        fit, rows = self.fit, self.fit.windows.evaluate
        if kind == "average":
            return t_test(fit.att - null.mean(), Student(fit.mean_se(rows), fit.df))
        since = np.array(rows) - self.case.panel.start
        sizes = gap_statistic(fit.errors[:, since], kind)
        sizes += gap_statistic(fit.slope_errors[:, since], kind).sum()
        return rank_test(float(gap_statistic(fit.gaps[rows] - null, kind)), self._draws(sizes))

    def smallest_pvalue(self, kind: str) -> float:
        return (kind == "sharp") / (1 + self._count)

    def radius(self, alpha: float) -> np.ndarray:
        return -stdtrit(self.fit.df, alpha / 2) * self._period_scales()

    def joint_radius(self, alpha: float) -> np.ndarray:
        """From each trial's worst period, or Šidák's where the trials are too few to say."""
        scales, slopes = self._period_scales(), np.linalg.norm(self.fit.slope_errors, axis=0)
        worst = self._draws(ratio(np.hypot(self.fit.errors, slopes), scales).max(axis=1))
        if np.isinf(critical := critical_value(worst, alpha)):
            return super().joint_radius(alpha)
        return np.maximum(critical * scales, self.radius(alpha))

    def _period_scales(self) -> np.ndarray:
        return self.fit.se(np.eye(len(self.fit.y) - self.case.panel.start))

    @property
    def _count(self) -> int:
        return max(1, min(len(self.fit.trials.shares), round(self.fit.trials.independent)))

    def _draws(self, sizes: np.ndarray) -> np.ndarray:
        """Quantiles of the trials' statistics, as many as there are trials that do not overlap."""
        order, levels = np.argsort(sizes), (np.arange(self._count) + 0.5) / self._count
        shares = self.fit.trials.shares[order]
        return np.interp(levels, shares.cumsum() - shares / 2, sizes[order])
