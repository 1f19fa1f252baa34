"""A result's effect: statsmodels' members, the totals, and the path by period."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from synthlearn.inference.estimate import UNKNOWN, stacked
from synthlearn.inference.tests import ratio
from synthlearn.notes import warn
from synthlearn.questions import ensemble
from synthlearn.questions.lift import lift
from synthlearn.questions.over_time import cumulative_table, path_table
from synthlearn.results.fitted import Fitted

if TYPE_CHECKING:
    pass


class Effect(Fitted):
    @property
    def att(self) -> float:
        """The average effect on the treated (ATT), per unit and period.

        It is the mean of `effects` over the evaluated periods, less any `bias`. The evaluated
        periods are the treated ones, apart from any ``carryover``.
        """
        return self._analysis.att

    @property
    def nobs(self) -> int:
        """The number of rows of `to_frame`: periods or, with staggered dates, unit-periods."""
        if self._analysis.resumes:
            return len(self.to_frame())
        return sum(len(unit.fit.y) for unit in self._analysis.units)

    @property
    def params(self) -> pd.Series:
        """The ATT, as a Series with the one row ``"ATT"``."""
        return pd.Series({"ATT": self.att})

    @property
    def bse(self) -> pd.Series:
        """The ATT's standard error, as a Series with the one row ``"ATT"``.

        Use `conf_int` for an interval, since 1.96 standard errors on each side are too narrow.
        """
        return pd.Series({"ATT": self._analysis.estimate.se})

    @property
    def tvalues(self) -> pd.Series:
        """The ATT divided by its standard error, as a Series with the one row ``"ATT"``."""
        return pd.Series({"ATT": float(ratio(self.att, self._analysis.estimate.se))})

    @property
    def pvalues(self) -> pd.Series:
        """The p-value for an ATT of zero, as a Series with the one row ``"ATT"``.

        It is at most ``alpha`` when the interval of `conf_int` excludes zero.
        """
        return pd.Series({"ATT": self._analysis.estimate.pvalue})

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the ATT's confidence interval. If it is infinite, a warning says why.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            The row ``"ATT"``, with the lower bound in column 0 and the upper in column 1, as in
            statsmodels.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> lower, upper = res.conf_int(alpha=0.1).loc["ATT"]
        >>> lower < res.att < upper
        True
        """
        return pd.DataFrame([self._analysis.estimate.bounds(self._level(alpha))], index=["ATT"])

    def effect_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the average, cumulative and relative effect, with their intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            The columns ``estimate``, ``lower`` and ``upper``, in these rows:

            - ``average`` is the ATT.
            - ``cumulative`` is the effect summed over the evaluated periods. It is per unit if the
              units share a date, and summed over the units if they do not. `total_effect` always
              sums over them. It is NaN for an outcome that is a ratio.
            - ``relative`` is the ATT as a share of the untreated level's absolute size, so 0.05
              means 5%. For a log outcome it is the change before taking logs, such as
              ``exp(ATT) - 1``. It is NaN for any other transform, and when the level cannot be
              told from zero. The summary then says why.
            - ``after``, if treatment ends, is the mean effect in the later periods.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> res.effect_table().round(1).loc["relative", "estimate"].item()
        -0.2
        """
        analysis, alpha = self._analysis, self._level(alpha)
        summed = analysis.estimate.times(len(analysis.evaluated_outcomes))
        rows = {
            "average": analysis.estimate,
            "cumulative": UNKNOWN if analysis.panel.scale.rate == "by formula" else summed,
            "relative": lift(analysis, alpha),
            **({"after": analysis.after} if analysis.after else {}),
        }
        return pd.DataFrame(stacked(rows.values(), alpha)._asdict(), list(rows))

    def total_effect(self, alpha: float = 0.05) -> pd.Series:
        """Give the effect summed over all treated units and evaluated periods.

        It counts any ``cooldown``, and ignores ``unit_weights``. For a log outcome it is in the
        units before the log. A ratio has no total, and gives NaN with a warning.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        Series
            The total's ``estimate``, and the ``lower`` and ``upper`` bounds of its interval.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("sales ~ controls", datasets.load_geo_test(),
        ...                  unit="market", time="day", method="auto", cooldown=7)
        >>> total = res.total_effect()
        >>> total.index.tolist()
        ['estimate', 'lower', 'upper']
        """
        total, alpha = self._study.total, self._level(alpha)
        warn(total.caveat, total.outlasting)
        return pd.Series(total.estimate.at(alpha)._asdict(), name="total effect")

    def cumulative(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the running sum of the effects, which ends at ``cumulative`` in `effect_table`.

        The intervals hold for one look. To decide when to stop a test, use `monitor`.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            The ``estimate``, ``lower`` and ``upper`` of the sum, by evaluated period.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> running = res.cumulative()
        >>> print(round(running.loc[2000, "estimate"] / res.att))  # the treated years
        12
        """
        warn(self._study.total.caveat if self._analysis.panel.scale.rate else None)
        return cumulative_table(self._analysis, self._level(alpha))

    @property
    def counterfactual(self) -> pd.Series:
        """The outcome predicted without treatment, in every period, before any `bias`."""
        return self.to_frame()["counterfactual"]

    @property
    def effects(self) -> pd.Series:
        """The gap in every period: the observed outcome less the `counterfactual`."""
        return self.to_frame()["effect"]

    @property
    def bias(self) -> float:
        """The bias term: a mean gap before treatment that is subtracted from the ATT, or 0."""
        return float(ensemble.mean_of(self._analysis, lambda case: case.fit.bias))

    def to_frame(self) -> pd.DataFrame:
        """Give the observed outcome, the counterfactual and the gap between them, by period.

        If treatment resumes, each spell and the pause after it come from that spell's fit.

        Returns
        -------
        DataFrame
            The columns ``observed``, ``counterfactual``, ``effect`` and ``window``. The window
            says how the period was used: ``"train"``, ``"weight"``, ``"anticipation"``,
            ``"carryover"``, ``"evaluate"``, ``"after"`` or ``"unused"``. With staggered dates the
            index is the unit, then the period.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> res.to_frame()["window"].loc[1988:1989].to_dict()
        {1988: 'train', 1989: 'evaluate'}
        """
        return path_table(self._analysis)
