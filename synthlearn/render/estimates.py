"""The table that answers a question of a fit: its rows, and how their errors hang together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from synthlearn import validate
from synthlearn.errors import SynthError
from synthlearn.inference.estimate import stacked
from synthlearn.inference.joint import Joint
from synthlearn.notes import Note, warn, warning_lines
from synthlearn.questions.aggregate import Question
from synthlearn.questions.lift import lift
from synthlearn.questions.meaning import label
from synthlearn.questions.outcomes import Outcomes
from synthlearn.questions.rows import Answer
from synthlearn.render.charts.estimates import estimates_chart
from synthlearn.render.charts.layers import Charts
from synthlearn.render.numbers import (
    bound_names,
    fixed,
    largest,
    number,
    percent,
    probability,
    shared_scales,
)
from synthlearn.render.tables.frames import NotedFrame
from synthlearn.render.tables.layout import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from synthlearn.render.tables.formats import Summary

COLUMNS = ["estimate", "std_error", "lower", "upper", "pvalue"]


@dataclass(frozen=True, eq=False)
class Basis:
    """All the rows that a table was made with. Some of them, as a table, keep it."""

    index: pd.Index
    joint: Joint
    comparable: bool = True  # whether the rows are in the same units


class EstimateTable(NotedFrame):
    """A DataFrame of ``estimate``, ``std_error``, ``lower``, ``upper`` and ``pvalue``.

    `SynthResults.aggregate`, `SynthResults.event_study` and `SynthResults.heterogeneity` return
    one. It prints with notes on what its rows measure, and has the methods `as_text`, `as_latex`,
    `as_html`, `as_markdown` and `as_csv` of its `summary`. A selection of its rows, as in
    ``table.loc[0:3]``, is such a table too.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
    ...                  unit="state", time="year", method="auto")
    >>> table = res.aggregate(by="cohort")
    >>> table.columns.tolist()
    ['estimate', 'std_error', 'lower', 'upper', 'pvalue']
    >>> table.loc[[1976, 1996]].vcov.shape
    (2, 2)
    """

    _metadata: ClassVar[list[str]] = ["_basis"]
    _basis: Basis | None = None

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates, whose diagonal is the square of ``std_error``."""
        return pd.DataFrame(self._joint().covariance, self.index, self.index)

    @property
    def pvalue_equal(self) -> float:
        """The p-value of the test that all rows are equal. For two, it is their difference's."""
        return self._joint(compared=True).pvalue_equal

    def differences(self) -> EstimateTable:
        """Give the difference between each pair of rows, allowing for their correlation.

        Returns
        -------
        EstimateTable
            A row ``"a - b"`` for each pair. The intervals are two-sided, and hold jointly if this
            table's do.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> windows = res.aggregate(over={"early": (0, 1), "late": (2, 4)})
        >>> windows.differences().index.tolist()
        ['early - late']
        """
        if len(self) < 2:
            raise SynthError("differences() needs two rows or more. Give by= or over=.")
        estimates, joint = self._joint(compared=True).differences()
        names = [f"({name})" if self.index.nlevels > 1 else name for name in map(label, self.index)]
        answer = Answer(
            f"{self.attrs['title']}: differences",
            pd.Index([f"{a} - {b}" for a, b in combinations(names, 2)], name="difference"),
            estimates,
            joint,
            ["A row is one estimate less another, and allows for their correlation."],
            shares=self.attrs["shares"],
            quantity="Difference",
        )
        table = estimate_table(answer, self.attrs["alpha"], self.attrs["joint"])
        table.attrs["notes"] = list(dict.fromkeys(table.attrs["notes"] + self.attrs["notes"]))
        return table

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
        >>> "toprule" in res.aggregate(by="cohort").summary(digits=2).as_latex()
        True
        """
        self._require("table of estimates", COLUMNS)
        sizes = self[COLUMNS[:4]].to_numpy(float)
        likes = [largest(sizes.flat)] * len(self)
        if self.index.name == "term" or not (self._basis and self._basis.comparable):
            units_of = list(map(label, self.index.get_level_values(0)))
            likes = shared_scales(list(map(largest, sizes)), units_of)
        rows, names = [], self.index.to_frame().to_numpy(object)
        for name, own, like, (_, row) in zip(names, sizes, likes, self.iterrows(), strict=True):
            cells: list[str] = [
                percent(x, [like]) if self.attrs["shares"] else number(x, like) for x in own
            ]
            tested = row["std_error"] != 0 or row["estimate"] != 0
            cells = [*cells, probability(row["pvalue"])] if tested else [cells[0], "", "", "", ""]
            units = [fixed(row["units"], 0)] if "units" in row else []
            stub = [fixed(name[0], 0)] if self.index.name == "event time" else map(label, name)
            rows.append([*stub, *cells, *units])
        stubs = [str(name or "")[:1].upper() + str(name or "")[1:] for name in self.index.names]
        header = [*stubs, "Estimate", "Std. err.", *bound_names(self.attrs["alpha"]), "p-value"]
        header += ["Units"] * ("units" in self)
        return self._summary(self.attrs["title"], Table(header, rows), digits)

    def plot_estimates(self, ax: Axes | None = None) -> Axes:
        """Draw the estimates and their intervals.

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
        >>> ax = res.event_study(window=(-4, 4)).plot_estimates()
        """
        from synthlearn.render.charts.drawing import plot

        return plot(Charts({"only": lambda: estimates_chart(self)}), "only", ax)

    def _joint(self, compared: bool = False) -> Joint:
        basis, places = self._basis, np.array([-1])
        if basis and "estimate" in self and basis.index.nlevels >= self.index.nlevels:
            places = _places(basis, self)
        if not basis or (places < 0).any():
            raise SynthError(
                "This table's numbers or labels have changed, so their covariance is unknown. Ask "
                "the table as it came, or some of its rows."
            )
        if (
            compared
            and not basis.comparable
            and basis.index[places].get_level_values(0).nunique() > 1
        ):
            raise SynthError(
                "The rows are of different outcomes, each in its own units. To compare them, use "
                "measure='relative'."
            )
        return basis.joint.take(places.tolist())


def _places(basis: Basis, table: pd.DataFrame) -> np.ndarray:
    """Of the rows among all, by their labels and values. Taking rows may have dropped a level."""
    dropped = [k for k, name in enumerate(basis.index.names) if name not in table.index.names]
    labels = basis.index.droplevel(dropped) if len(dropped) < basis.index.nlevels else basis.index
    values = (each.value for each in basis.joint.estimates)
    known = {
        (name, repr(float(x))): k for k, (name, x) in enumerate(zip(labels, values, strict=True))
    }
    return np.array(
        [known.get((name, repr(float(x))), -1) for name, x in table["estimate"].items()]
    )


def estimate_table(
    answer: Answer, alpha: float, at_once: bool = False, doubts: Sequence[Note | None] = ()
) -> EstimateTable:
    """`doubts` are the fit's own. It has warned of them, and the table keeps them in view."""
    estimates, notes = answer.estimates, list(answer.meaning)
    if validate.flag("joint", at_once):
        estimates = answer.joint.at_once(estimates)
        notes.append("The intervals hold all at once, and the p-values are adjusted to match.")
    rows = stacked(estimates, alpha)
    pvalues = [1.0 if each.value == each.se == 0 else each.pvalue for each in estimates]
    values = rows.estimate, answer.joint.errors, rows.lower, rows.upper, pvalues
    table = EstimateTable(dict(zip(COLUMNS, values, strict=True)) | answer.further, answer.index)
    comparable = answer.index.names[0] != "outcome" or answer.shares
    object.__setattr__(table, "_basis", Basis(answer.index, answer.joint, comparable))
    table.attrs = {
        "title": answer.title,
        "quantity": answer.quantity,
        "shares": answer.shares,
        "alpha": alpha,
        "joint": bool(at_once),
        "notes": [*notes, *warning_lines([*doubts, *answer.warnings])],
    }
    warn(*answer.warnings)
    return table


def side_by_side(outcomes: Outcomes, alpha: float) -> EstimateTable:
    """The outcomes' lifts, which share a scale, or their ATTs if some have none."""
    lifts = [
        lift(study.analysis, validate.level(alpha)).value for study in outcomes.studies.values()
    ]
    measure = "relative" if np.isfinite(lifts).all() else "average"
    return estimate_table(outcomes.aggregate(None, Question(None, measure, None, alpha)), alpha)
