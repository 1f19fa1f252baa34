"""What `pretrends` and `sensitivity` return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.questions.referee.pretrends import Pretrends
from synthlearn.questions.referee.sensitivity import HeldOutErrors
from synthlearn.render.charts.layers import Chart, Charts
from synthlearn.render.charts.referee import pretrend_chart, sensitivity_chart
from synthlearn.results.door import Summarised

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from synthlearn.render.tables.formats import Summary


def _plot(chart: Chart, ax: Axes | None) -> Axes:
    from synthlearn.render.charts.drawing import plot

    return plot(Charts({"only": lambda: chart}), "only", ax)


@dataclass(frozen=True, eq=False, repr=False)
class PretrendResults(Summarised):
    """A test for pre-trends, as `SynthResults.pretrends` returns it.

    It has the gaps between outcome and counterfactual in the last periods before treatment, from a
    fit that did not see those periods. Report `detectable_bias` beside `pvalue`, since a test with
    little power passes easily.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
    ...                  unit="state", time="year", method="auto")
    >>> test = res.pretrends()
    >>> test.table.index[-3:].tolist()  # periods since adoption
    [-3, -2, -1]
    >>> test.detectable_trend > 0
    True
    """

    _found: Pretrends
    _analysis: Analysis

    @property
    def table(self) -> pd.DataFrame:
        """Each gap's ``estimate``, ``lower`` and ``upper``, and its number of ``units``.

        The rows are by event time, and the intervals are pointwise.
        """
        found = self._found
        columns = found.gaps.at(found.alpha)._asdict() | {"units": found.units}
        return pd.DataFrame(columns, pd.Index(found.times, name="event time"))

    @property
    def pvalue(self) -> float:
        """The p-value of the joint test that these gaps are no larger than the controls' are."""
        return self._found.pvalue

    @property
    def detectable_trend(self) -> float:
        """The trend per period that the test finds 80% of the time, or infinity if none is."""
        return self._found.detectable

    @property
    def detectable_bias(self) -> float:
        """How far `detectable_trend` would move the ATT. A pass cannot rule out a smaller bias."""
        return self._found.bias

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the test, its power and the gaps in a table.

        Parameters
        ----------
        digits : int, optional
            The number of decimals for amounts and percentages. By default it suits their size.

        Returns
        -------
        Summary
            A table that prints as text, and exports to LaTeX, HTML, Markdown and CSV.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> "toprule" in res.pretrends().summary(digits=2).as_latex()
        True
        """
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.referee import pretrend_summary

        return with_digits(pretrend_summary(self._found, self._analysis), digits)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the held-out gaps and their band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on. Save the figure with ``ax.figure.savefig(path)``.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> res.pretrends().plot().get_xlabel()
        'Periods since treatment'
        """
        return _plot(pretrend_chart(self._found, self._analysis), ax)

    def __repr__(self) -> str:
        return self.summary().as_text()


@dataclass(frozen=True, eq=False, repr=False)
class SensitivityResults(Summarised):
    """The ATT's interval under a biased counterfactual, from `SynthResults.sensitivity`.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", method="auto")
    >>> found = res.sensitivity()
    >>> found.table.index.tolist()  # multiples of the worst error
    [0.0, 0.5, 1.0, 2.0]
    >>> found.worst_error > 0
    True
    """

    _found: HeldOutErrors
    _analysis: Analysis
    _multiples: np.ndarray
    _alpha: float

    @property
    def table(self) -> pd.DataFrame:
        """The interval's ``lower`` and ``upper`` bounds, by multiple of `worst_error`.

        At a multiple of 0 they are those of `SynthResults.conf_int`.
        """
        rows = self._found.widened(self._analysis.estimate, self._multiples, self._alpha)
        index = pd.Index(self._multiples, name="multiple")
        return pd.DataFrame({"lower": rows.lower, "upper": rows.upper}, index)

    @property
    def breakdown(self) -> float:
        """The multiple at which the interval first includes zero, or 0 if it does with no bias."""
        return self._found.breakdown(self._analysis.estimate, self._alpha)

    @property
    def worst_error(self) -> float:
        """The size of the largest ATT at earlier dates, where the true effect is zero."""
        return self._found.worst

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the intervals and the `breakdown` in a table.

        Parameters
        ----------
        digits : int, optional
            The number of decimals for amounts and percentages. By default it suits their size.

        Returns
        -------
        Summary
            A table that prints as text, and exports to LaTeX, HTML, Markdown and CSV.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> "toprule" in res.sensitivity().summary(digits=1).as_latex()
        True
        """
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.referee import sensitivity_summary

        return with_digits(
            sensitivity_summary(self._found, self._analysis, self._multiples, self._alpha), digits
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the interval against the multiple of `worst_error`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on. Save the figure with ``ax.figure.savefig(path)``.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> res.sensitivity().plot().get_ylabel()
        'cigsale'
        """
        chart = sensitivity_chart(self._found, self._analysis, self._multiples, self._alpha)
        return _plot(chart, ax)

    def __repr__(self) -> str:
        return self.summary().as_text()
