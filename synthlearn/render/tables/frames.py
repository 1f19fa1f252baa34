"""Tables of estimates that are DataFrames, print with their notes, and export as summaries do."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from synthlearn.errors import SynthError
from synthlearn.inference.estimate import Interval, stacked
from synthlearn.notes import Note, warning_lines
from synthlearn.parallel import in_steps
from synthlearn.questions.groups import Groups
from synthlearn.questions.meaning import members_of
from synthlearn.questions.rows import Row, joint_of
from synthlearn.questions.study import Study
from synthlearn.render.numbers import bound_names, largest, number, probability
from synthlearn.render.tables.layout import Table

if TYPE_CHECKING:
    from synthlearn.render.tables.formats import Summary


class NotedFrame(pd.DataFrame):
    """A subclass gives `summary`. ``attrs`` has the ``notes``, and what else that needs."""

    @property
    def _constructor(self) -> type[NotedFrame]:
        """So that some of its rows, or its rounded numbers, export too."""
        return type(self)

    def _require(self, kind: str, columns: Sequence[str]) -> None:
        if "notes" not in self.attrs or not set(columns) <= set(self.columns):
            raise SynthError(f"This is no longer a {kind}. Export it with pandas' to_csv.")

    def _summary(
        self, title: str, table: Table, digits: int | None, notes: Sequence[str] = ()
    ) -> Summary:
        from synthlearn.render.tables.formats import Summary, with_digits

        return with_digits(Summary(title, [table], notes or self.attrs["notes"]), digits)

    def _intervals(self, kind: str, stub: str, tested: bool) -> Table:
        self._require(kind, columns := [*Interval._fields, *["pvalue"] * tested])
        sizes, pvalues = np.hsplit(self[columns].to_numpy(float), [3])
        like = largest(sizes.flat)
        rows = [
            [str(name), *(number(size, like) for size in row), *map(probability, pvalue)]
            for name, row, pvalue in zip(self.index, sizes, pvalues, strict=True)
        ]
        header = [stub, "Estimate", *bound_names(self.attrs["alpha"]), *["p-value"] * tested]
        return Table(header, rows)

    if TYPE_CHECKING:  # __getattr__ supplies these, where an editor cannot see them

        def as_text(self) -> str:
            """The table as plain text, as in `Summary.as_text`."""

        def as_latex(self) -> str:
            """The table as LaTeX, as in `Summary.as_latex`."""

        def as_html(self) -> str:
            """The table as HTML, as in `Summary.as_html`."""

        def as_markdown(self) -> str:
            """The table as Markdown, as in `Summary.as_markdown`."""

        def as_csv(self) -> str:
            """The table as CSV, as in `Summary.as_csv`."""

    def __getattr__(self, name: str) -> Any:
        if name in ("as_text", "as_latex", "as_html", "as_markdown", "as_csv"):
            return getattr(self.summary(), name)
        return super().__getattr__(name)

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.attrs.get("notes", ())])

    def _repr_html_(self) -> str:
        notes = (f"<p><small>{escape(note)}</small></p>" for note in self.attrs.get("notes", ()))
        return "\n".join([self.to_html(), *notes])


class GroupTable(NotedFrame):
    """A DataFrame of effects by group and by pair, as `SynthResults.by_group` returns it.

    Its columns are ``estimate``, ``lower``, ``upper`` and ``pvalue``. It prints with its notes, and
    has the methods `as_text`, `as_latex`, `as_html`, `as_markdown` and `as_csv` of its `summary`.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
    ...                  unit="state", time="year", method="auto")
    >>> table = res.by_group({"first": ["ME", "MN", "WI"], "second": ["ID", "NH", "WY"]})
    >>> table.loc["first - second"].index.tolist()
    ['estimate', 'lower', 'upper', 'pvalue']
    """

    def summary(self, *, digits: int | None = None) -> Summary:
        """Format the rows and their notes as a table for a paper or a report.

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
        >>> table = res.by_group({"first": ["ME", "MN", "WI"], "second": ["ID", "NH", "WY"]})
        >>> "first - second" in table.summary(digits=1).as_markdown()
        True
        """
        table = self._intervals("table of groups", "Group", tested=True)
        return self._summary(f"The effect on {self.attrs['outcome']}, by group", table, digits)


class RobustnessTable(NotedFrame):
    """A DataFrame of the ATT under other choices, as `SynthResults.robustness` returns it.

    Its columns are ``estimate``, ``lower`` and ``upper``, and ``attrs["left_out"]`` has the reason
    for each variant that it lacks. It prints with its notes, and has the methods `as_text`,
    `as_latex`, `as_html`, `as_markdown` and `as_csv` of its `summary`.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", method="auto")
    >>> list(res.robustness().attrs["left_out"])  # the formula has no covariates
    ['Without covariates']
    """

    def summary(self, *, digits: int | None = None) -> Summary:
        """Format the rows and their notes as a table for a paper or a report.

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
        >>> "toprule" in res.robustness().summary(digits=1).as_latex()
        True
        """
        table = self._intervals("robustness table", "Variant", tested=False)
        return self._summary(f"Robustness of the effect on {self.attrs['outcome']}", table, digits)


def group_table(found: Groups, alpha: float, caution: Note | None) -> GroupTable:
    rows = [Row((name,), own.estimate, own) for name, own in found.analyses.items()]
    names, estimates = list(found.analyses), [row.estimate for row in rows]
    if len(rows) > 1:
        means = [
            row._replace(estimate=row.analysis.effects.mean(row.analysis.effects.evaluated))
            for row in rows
        ]
        names += [f"{a} - {b}" for a, b in combinations(found.analyses, 2)]
        estimates += joint_of(means).differences()[0]
    workers = rows[0].analysis.settings.workers
    cells = in_steps(lambda x: (*x.at(alpha), x.pvalue), estimates, "Differences", workers)
    columns = dict(zip([*Interval._fields, "pvalue"], np.array(cells, float).T, strict=True))
    table = GroupTable(columns, pd.Index(names, name="group", tupleize_cols=False))
    notes = [members_of(found)]
    if len(rows) > 1:
        notes.append(
            "A difference's interval is two-sided, and allows for the controls "
            "that the groups share. It is not widened for the number of pairs."
        )
    doubts = warning_lines([*found.doubts, caution])
    notes = [" ".join(notes), *map(str, found.notes), *doubts]
    table.attrs = {"outcome": rows[0].analysis.panel.outcome, "alpha": alpha, "notes": notes}
    return table


def robustness_table(study: Study, alpha: float) -> RobustnessTable:
    found = study.robustness
    columns = stacked(found.rows.values(), alpha)._asdict()
    table = RobustnessTable(columns, pd.Index(found.rows, name="variant"))
    left_out = [f"Left out: {name}. {why}" for name, why in found.reasons.items()]
    table.attrs = {
        "outcome": study.analysis.panel.outcome,
        "alpha": alpha,
        "notes": [*dict.fromkeys(found.notes), *left_out, *warning_lines([study.review.warning])],
        "left_out": found.reasons,
    }
    return table
