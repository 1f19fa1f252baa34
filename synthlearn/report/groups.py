"""What `by_group` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from synthlearn.analysis.groups import Groups
from synthlearn.errors import listing
from synthlearn.report.noted_frame import BOUNDED, NotedFrame
from synthlearn.report.numbers import number, probability

if TYPE_CHECKING:
    from synthlearn.report.tables import Summary


class GroupTable(NotedFrame):
    """A DataFrame of ``estimate``, ``lower``, ``upper`` and ``pvalue``, by group and by pair.

    It prints with its notes, and `as_text`, `as_latex`, `as_html`, `as_markdown` and `as_csv` are
    those of its `summary`.
    """

    def summary(self) -> Summary:
        """The rows and their notes, as a table for any format."""
        from synthlearn.report.effect_table import bound_names
        from synthlearn.report.tables import Summary, Table

        values = self._numbers([*BOUNDED, "pvalue"], "table of groups")
        like = np.abs(values[:, :3][np.isfinite(values[:, :3])]).max(initial=0)
        rows = [
            [str(name), *(number(size, like) for size in sizes), probability(pvalue)]
            for name, (*sizes, pvalue) in zip(self.index, values, strict=True)
        ]
        header = ["Group", "Estimate", *bound_names(self.attrs["alpha"]), "p-value"]
        title = f"The effect on {self.attrs['outcome']}, by group"
        return Summary(title, [Table(header, rows)], self.attrs["notes"])


def doubts_about(found: Groups) -> list[str]:
    return [f"For {name}: {own.warning}" for name, own in found.analyses.items() if own.warning]


def group_table(found: Groups, alpha: float, with_doubts: bool = True) -> GroupTable:
    analyses, first = found.analyses, next(iter(found.analyses.values()))
    parts: list[tuple[Any, Any]] = [(name, own.interval) for name, own in analyses.items()]
    parts += found.differences.items()
    rows = [[part.att, *part.bounds(alpha), part.pvalue] for _, part in parts]
    index = pd.Index([name for name, _ in parts], name="group", tupleize_cols=False)
    table, notes = GroupTable(rows, index, [*BOUNDED, "pvalue"]), []
    for name, own in analyses.items():
        units = dict.fromkeys(c.panel.units[j] for c in own.cases for j in c.panel.treated)
        notes.append(f"{name}: {listing(list(units), 10)}.")
    if found.differences:
        notes.append(
            "A difference's interval is two-sided, and allows for the controls "
            "that the groups share. It is not widened for the number of pairs."
        )
    doubts = [f"Warning: {text}" for text in doubts_about(found) if with_doubts]
    notes = [" ".join(notes), *found.notes, *doubts]
    table.attrs = {"outcome": first.panel.outcome, "alpha": alpha, "notes": notes}
    return table
