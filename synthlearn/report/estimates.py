"""The members that statsmodels' tools expect of a result."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from synthlearn import checks
from synthlearn.inference.effects import effect_rows
from synthlearn.inference.results import Interval, ratio
from synthlearn.panel.panel import Panel

BOUNDED = ["estimate", "lower", "upper"]


class Estimate:
    """An ATT with its standard error, p-value and interval."""

    model: Any
    _panel: Panel  # of the treated unit, or of the first to adopt

    @property
    def att(self) -> float:
        """The average effect on the treated, over the evaluated periods."""
        raise NotImplementedError

    @property
    def _interval(self) -> Interval:
        raise NotImplementedError

    @property
    def _evaluated_outcomes(self) -> np.ndarray:
        raise NotImplementedError

    @property
    def params(self) -> pd.Series:
        """The ATT, as a Series with the one row ``"ATT"``."""
        return pd.Series({"ATT": self.att})

    @property
    def bse(self) -> pd.Series:
        """The ATT's standard error. Use `conf_int` for intervals: 1.96 of these is too narrow."""
        return pd.Series({"ATT": self._interval.se})

    @property
    def tvalues(self) -> pd.Series:
        """The ATT over its standard error."""
        return pd.Series({"ATT": float(ratio(self.att, self._interval.se))})

    @property
    def pvalues(self) -> pd.Series:
        """The p-value for an ATT of zero. It is at most alpha when `conf_int` excludes zero."""
        return pd.Series({"ATT": self._interval.pvalue})

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ATT's interval, in columns 0 and 1. It is infinite if the level is out of reach."""
        return pd.DataFrame([self._interval.bounds(checks.level(alpha))], index=["ATT"])

    def effect_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``average``, ``cumulative`` and ``relative`` effect, with intervals.

        The relative effect is a share of the untreated level's size, so it has the ATT's sign.
        It is NaN when that level cannot be told from zero. For a log outcome it is the
        change before taking logs, such as ``exp(ATT) - 1``.
        """
        rows = effect_rows(
            self.att,
            self._interval,
            self._evaluated_outcomes,
            self._panel.log_unit,
            checks.level(alpha),
        )
        return pd.DataFrame(rows, ["average", "cumulative", "relative"], BOUNDED)

    def summary(self, alpha: float = 0.05) -> Any:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self.summary().as_html()
