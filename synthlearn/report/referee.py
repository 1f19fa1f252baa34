"""What `pretrends`, `sensitivity` and `robustness` return."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.referee.pretrends import Pretrends, pretrends
from synthlearn.analysis.referee.robustness import Robustness, robustness
from synthlearn.analysis.referee.sensitivity import HeldOutErrors, held_out_errors
from synthlearn.report.chart_spec import Chart, Charts
from synthlearn.report.noted_frame import BOUNDED, NotedFrame
from synthlearn.report.referee_charts import pretrend_chart, robustness_chart, sensitivity_chart

if TYPE_CHECKING:
    from synthlearn.report.tables import Summary

MULTIPLES = (0, 0.5, 1, 2)


class Referee:
    """An analysis's further checks, each run once, when it is first asked for."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self._pretrends = analysis, dict[float, Pretrends]()

    def pretrends(self, alpha: float) -> Pretrends:
        if alpha not in self._pretrends:
            self._pretrends[alpha] = pretrends(self.analysis, alpha)
        return self._pretrends[alpha]

    @cached_property
    def errors(self) -> HeldOutErrors:
        return held_out_errors(self.analysis)

    @cached_property
    def robustness(self) -> Robustness:
        return robustness(self.analysis)

    def charts(self, alpha: float, multiples: Any = MULTIPLES) -> dict[str, Callable[[], Chart]]:
        analysis, multiples = self.analysis, np.array(multiples)
        return {
            "robustness": lambda: robustness_chart(self.robustness, analysis, alpha),
            "pretrends": lambda: pretrend_chart(self.pretrends(alpha), analysis),
            "sensitivity": lambda: sensitivity_chart(self.errors, analysis, multiples, alpha),
        }


def _plot(chart: Chart, ax: Any) -> Any:
    from synthlearn.report.chart_matplotlib import plot

    return plot(Charts({"only": lambda: chart}), "only", ax)


class PretrendResults:
    """The gaps in the last periods before treatment, from a fit that did not see them."""

    def __init__(self, found: Pretrends, analysis: Analysis) -> None:
        self._found, self._analysis = found, analysis

    @property
    def table(self) -> pd.DataFrame:
        """By event time: the gap's ``estimate``, its pointwise band, and the ``units``."""
        index = pd.Index(self._found.times, name="event time")
        return pd.DataFrame(self._found.rows, index, BOUNDED, copy=True).assign(
            units=self._found.units
        )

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

    def summary(self) -> Summary:
        """The test, its power and the gaps, as a table for any format."""
        from synthlearn.report.referee_summary import pretrend_summary

        return pretrend_summary(self._found, self._analysis)

    def plot(self, ax: Any = None) -> Any:
        """Draw the gaps and their band. Returns the Axes."""
        return _plot(pretrend_chart(self._found, self._analysis), ax)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class SensitivityResults:
    """The ATT's interval, were the counterfactual biased after treatment."""

    def __init__(
        self, found: HeldOutErrors, analysis: Analysis, multiples: np.ndarray, alpha: float
    ) -> None:
        self._found, self._analysis = found, analysis
        self._multiples, self._alpha = multiples, alpha

    @property
    def table(self) -> pd.DataFrame:
        """``lower`` and ``upper``, by multiple of `worst_error`. At 0 they are `conf_int`'s."""
        bounds = self._found.bounds(self._analysis.interval, self._multiples, self._alpha)
        return pd.DataFrame(bounds, pd.Index(self._multiples, name="multiple"), BOUNDED[1:])

    @property
    def breakdown(self) -> float:
        """The multiple at which the interval first holds zero: 0 if it does with no bias."""
        return self._found.breakdown(self._analysis.interval, self._alpha)

    @property
    def worst_error(self) -> float:
        """The size of the largest ATT at earlier dates, where the true effect is zero."""
        return self._found.worst

    def summary(self) -> Summary:
        """The intervals and the breakdown, as a table for any format."""
        from synthlearn.report.referee_summary import sensitivity_summary

        return sensitivity_summary(self._found, self._analysis, self._multiples, self._alpha)

    def plot(self, ax: Any = None) -> Any:
        """Draw the interval against the multiple. Returns the Axes."""
        chart = sensitivity_chart(self._found, self._analysis, self._multiples, self._alpha)
        return _plot(chart, ax)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class RobustnessTable(NotedFrame):
    """A DataFrame of ``estimate``, ``lower`` and ``upper``, with a row for each variant.

    ``attrs["left_out"]`` has the reason for each row that it lacks. It prints with its notes, and
    `as_text`, `as_latex`, `as_html`, `as_markdown` and `as_csv` are those of its `summary`.
    """

    def summary(self) -> Summary:
        """The rows and their notes, as a table for any format."""
        from synthlearn.report.referee_summary import robustness_summary

        values = self._numbers(BOUNDED, "robustness table")
        about = {name: self.attrs[name] for name in ("outcome", "notes", "alpha")}
        return robustness_summary(list(self.index), values, **about)


def robustness_table(found: Robustness, analysis: Analysis, alpha: float) -> RobustnessTable:
    from synthlearn.report.referee_summary import robustness_notes

    table = RobustnessTable(found.bounded(alpha), pd.Index(found.rows, name="variant"), BOUNDED)
    table.attrs = {
        "outcome": analysis.panel.outcome,
        "alpha": alpha,
        "notes": robustness_notes(found),
        "left_out": dict(found.left_out),
    }
    return table
