"""A result in words, as a table, as a figure and as a page."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from synthlearn import validate
from synthlearn.hints import (
    FilePath,
    Groups,
    Spend,
)
from synthlearn.render.call import code_of
from synthlearn.render.readout import Readout
from synthlearn.results.door import Summarised
from synthlearn.results.fitted import Fitted

if TYPE_CHECKING:
    from synthlearn.render.tables.formats import Summary


class Reporting(Fitted, Summarised):
    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Summarise the study and its effect in a table.

        With one date, the tests and the learners follow the effect. With staggered dates, each
        unit's effect follows or, with over 20 units, each cohort's.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.
        digits : int, optional
            The number of decimals for amounts and percentages. By default it suits their size.
            P-values and the learners' weights always have three.

        Returns
        -------
        Summary
            A table that prints as text, and exports to LaTeX, HTML, Markdown and CSV.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> summary = res.summary(digits=1)
        >>> "California" in summary.as_text()
        True
        >>> latex = summary.as_latex()
        """
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.summary import summarise

        return with_digits(summarise(self._study, validate.level(alpha)), digits)

    def describe(
        self,
        alpha: float = 0.05,
        *,
        spend: Spend | None = None,
        groups: Groups | None = None,
        currency: str | None = None,
        break_even: float | None = None,
    ) -> str:
        """State the finding in under 150 words of plain English, with any warning.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.
        spend : str, float or dict, optional
            The column of spend or its total change, as in `return_on`, or one for each cell. The
            text then leads with the return.
        groups : dict, optional
            Cells to compare, as ``{name: [units]}``. By default they are those of any assignment.
        currency : str, optional
            The sign to put on money, such as ``"$"``, as in `report`.
        break_even : float, optional
            The return at which the spend pays for itself, as in `report`. It needs `spend`.

        Returns
        -------
        str
            The finding, as text.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("sales ~ controls", datasets.load_geo_test(),
        ...                  unit="market", time="day", method="auto", cooldown=7)
        >>> text = res.describe(spend="spend", currency="$", break_even=2.5)
        >>> "$" in text and len(text.split()) < 150
        True
        """
        from synthlearn.render.words import describe

        terms = {"currency": currency, "break_even": break_even}
        return describe(Readout.of(self._study, alpha, spend, groups, **terms))

    def report(
        self,
        path: FilePath,
        alpha: float = 0.05,
        *,
        spend: Spend | None = None,
        title: str | None = None,
        groups: Groups | None = None,
        currency: str | None = None,
        break_even: float | Mapping[str, float] | None = None,  # a dict is for OutcomeResults
    ) -> None:
        """Write a report as one self-contained HTML file.

        Its first part has the decision and its figures. The second, for an analyst, has the
        checks, the tables and `robustness`, which takes some further fits. When the page is
        printed, that part appears only if one of its sections is open.

        Parameters
        ----------
        path : str or path
            The file to write. An existing one is replaced.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.
        spend : str, float or dict, optional
            The column of spend or its total change, as in `return_on`, or one for each cell.
        title : str, optional
            The report's title.
        groups : dict, optional
            Cells to compare on their returns or relative effects, as ``{name: [units]}``. By
            default they are those of any assignment.
        currency : str, optional
            The sign, such as ``"$"``, to put on spend, and on an outcome whose name says that it
            is money, such as sales.
        break_even : float, optional
            The return at which the spend pays for itself: 2.5 for sales at a margin of 40%, or
            ``1 / 20`` for orders that are worth 20 each. It needs `spend`.

        Returns
        -------
        None
            The report is in the file.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("sales ~ controls", datasets.load_geo_test(),
        ...                  unit="market", time="day", method="auto", cooldown=7)
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     res.report(f"{folder}/report.html", spend="spend", currency="$", break_even=2.5)
        """
        from synthlearn.render.page.page import write_page

        terms = {"currency": currency, "break_even": break_even}
        readout = Readout.of(self._study, alpha, spend, groups, **terms)
        write_page(path, readout, title, code_of(self._study))

    def _plot(self, kind: str, ax: Any, alpha: float) -> Any:
        from synthlearn.render.charts import analysis, drawing, referee

        offered = analysis.offered(self._study, alpha := validate.level(alpha))
        makers = {**offered.makers, **referee.offered(self._study, alpha)}
        return drawing.plot(replace(offered, makers=makers), kind, ax)
