"""The results of a search for a design."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from synthlearn.planning.design import Designs

if TYPE_CHECKING:
    from synthlearn.report.tables import Summary


class DesignResults:
    """What `synth_design` returns."""

    def __init__(self, found: Designs) -> None:
        self._found = found

    def __repr__(self) -> str:
        designs = self._found.designs
        return f"<DesignResults: the best of {len(designs)} designs detects {designs[0].mde:.3g}%>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def table(self) -> pd.DataFrame:
        """A row per design, best first.

        Columns are the ``treated`` units, the ``duration``, their ``share`` of the total outcome,
        the smallest detectable effect ``mde`` in percent and, given a cost, the ``budget`` that
        buys that effect. With several cells, ``treated`` has a tuple of units for each, ``mde`` is
        the worst cell's, and the share and the budget are of all together.
        """
        found = self._found
        table = pd.DataFrame(found.designs).assign(treated=list(map(found.labels, found.designs)))
        return table.drop(columns=["cells", *([] if found.brief.cost_per_outcome else ["budget"])])

    def summary(self) -> Summary:
        """The search and its designs, as a table for any format."""
        from synthlearn.report.plan_summary import summarise_designs

        return summarise_designs(self._found)

    def plot(self, ax: Any = None) -> Any:
        """Draw each design's detectable effect. Returns the Axes."""
        from synthlearn.report import chart_matplotlib, plan_charts

        return chart_matplotlib.plot(plan_charts.designs(self._found), "designs", ax)


def designs_of(results: DesignResults) -> Designs:
    return results._found  # noqa: SLF001
