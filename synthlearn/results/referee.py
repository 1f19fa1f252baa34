"""What `pretrends` and `sensitivity` return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.questions.referee.pretrends import Pretrends
from synthlearn.questions.referee.sensitivity import HeldOutErrors
from synthlearn.render.charts.layers import Chart, Charts
from synthlearn.render.charts.referee import pretrend_chart, sensitivity_chart
from synthlearn.results.door import Summarised

if TYPE_CHECKING:
    from synthlearn.render.tables.formats import Summary


def _plot(chart: Chart, ax: Any) -> Any:
    from synthlearn.render.charts.drawing import plot

    return plot(Charts({"only": lambda: chart}), "only", ax)


@dataclass(frozen=True, eq=False, repr=False)
class PretrendResults(Summarised):
    """The gaps in the last periods before treatment, from a fit that did not see them."""

    _found: Pretrends
    _analysis: Analysis

    @property
    def table(self) -> pd.DataFrame:
        """By event time: the gap's ``estimate``, its pointwise band, and the ``units``."""
        found = self._found
        columns = found.gaps.at(found.alpha)._asdict() | {"units": found.units}
        return pd.DataFrame(columns, pd.Index(found.times, name="event time"))

    @property
    def pvalue(self) -> float:
        """Of the joint test that these gaps are no larger than untreated controls' are."""
        return self._found.pvalue

    @property
    def detectable_trend(self) -> float:
        """The trend, per period, that the test finds 80% of the time. Infinite if there is none."""
        return self._found.detectable

    @property
    def detectable_bias(self) -> float:
        """How far `detectable_trend` would move the ATT. A pass says little of a smaller bias."""
        return self._found.bias

    def summary(self, *, digits: int | None = None) -> Summary:
        """The test, its power and the gaps, as a table for any format."""
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.referee import pretrend_summary

        return with_digits(pretrend_summary(self._found, self._analysis), digits)

    def plot(self, ax: Any = None) -> Any:
        """Draw the gaps and their band. Returns the Axes."""
        return _plot(pretrend_chart(self._found, self._analysis), ax)

    def __repr__(self) -> str:
        return self.summary().as_text()


@dataclass(frozen=True, eq=False, repr=False)
class SensitivityResults(Summarised):
    """The ATT's interval, were the counterfactual biased after treatment."""

    _found: HeldOutErrors
    _analysis: Analysis
    _multiples: np.ndarray
    _alpha: float

    @property
    def table(self) -> pd.DataFrame:
        """``lower`` and ``upper``, by multiple of `worst_error`. At 0 they are `conf_int`'s."""
        rows = self._found.widened(self._analysis.estimate, self._multiples, self._alpha)
        index = pd.Index(self._multiples, name="multiple")
        return pd.DataFrame({"lower": rows.lower, "upper": rows.upper}, index)

    @property
    def breakdown(self) -> float:
        """The multiple at which the interval first holds zero: 0 if it does with no bias."""
        return self._found.breakdown(self._analysis.estimate, self._alpha)

    @property
    def worst_error(self) -> float:
        """The size of the largest ATT at earlier dates, where the true effect is zero."""
        return self._found.worst

    def summary(self, *, digits: int | None = None) -> Summary:
        """The intervals and the breakdown, as a table for any format."""
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.referee import sensitivity_summary

        return with_digits(
            sensitivity_summary(self._found, self._analysis, self._multiples, self._alpha), digits
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the interval against the multiple. Returns the Axes."""
        chart = sensitivity_chart(self._found, self._analysis, self._multiples, self._alpha)
        return _plot(chart, ax)

    def __repr__(self) -> str:
        return self.summary().as_text()
