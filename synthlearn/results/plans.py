"""The results of a power analysis, and of a search for a design."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from synthlearn import validate
from synthlearn.errors import SynthError
from synthlearn.questions.plans.design import Designs
from synthlearn.questions.plans.power import PowerCurve
from synthlearn.results.door import Door, Summarised

if TYPE_CHECKING:
    from synthlearn.render.tables.formats import Summary


class PowerResults(Door[PowerCurve], Summarised):
    """What `synth_power` returns."""

    def __repr__(self) -> str:
        return f"<PowerResults: detects {self.mde:.4g} over {self.n_windows} windows>"

    @property
    def table(self) -> pd.DataFrame:
        """The ``power`` at each planted effect, and its Monte Carlo error ``se``."""
        return pd.DataFrame(self.__wrapped__.planned, columns=["effect", "power", "se"]).set_index(
            "effect"
        )

    @property
    def false_positive_rate(self) -> float:
        """The share of windows that reject with no effect planted."""
        return self.__wrapped__.false_positive_rate

    @property
    def mde(self) -> float:
        """The minimum detectable effect, or infinity if none of those planted is detected."""
        return self.__wrapped__.detectable()

    @property
    def mde_range(self) -> tuple[float, float]:
        """The minimum detectable effect with power one Monte Carlo error higher, and one lower."""
        return self.__wrapped__.detectable(1), self.__wrapped__.detectable(-1)

    @property
    def n_windows(self) -> int:
        """The number of past windows tried."""
        return len(self.__wrapped__.starts)

    def summary(self, *, digits: int | None = None) -> Summary:
        """The plan and the power curve, as a table for any format."""
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.plans import summarise_power

        return with_digits(summarise_power(self.__wrapped__), digits)

    def plot(self, ax: Any = None) -> Any:
        """Draw the power curve. Returns the Axes."""
        from synthlearn.render.charts import drawing, plans

        return drawing.plot(plans.power(self.__wrapped__), "power", ax)


class DesignResults(Door[Designs], Summarised):
    """What `synth_design` returns."""

    def __repr__(self) -> str:
        designs = self.__wrapped__.designs
        return f"<DesignResults: the best of {len(designs)} designs detects {designs[0].mde:.3g}%>"

    @property
    def table(self) -> pd.DataFrame:
        """A row per design, best first.

        Columns are the ``treated`` units, the ``duration``, their ``share`` of the total outcome,
        the smallest detectable effect ``mde`` in percent and, given a cost, the ``budget`` that
        buys that effect. Given `selection`, `apart`, `start` or `spend`, ``represents`` is the
        share of the outcome in units of about a treated one's size; `summary` always has it. Given
        `spend`, there are the units' usual ``spend`` and the ``detectable_return`` on stopping or
        doubling it. With several cells, ``treated`` has a tuple of units for each, ``mde`` and
        ``represents`` are the worst cell's, and the rest are of all together.
        """
        found = self.__wrapped__
        table = pd.DataFrame(found.designs).assign(treated=list(map(found.labels, found.designs)))
        unknown = [] if found.brief.spend else ["spend", "detectable_return"]
        unknown += ["budget"] * (not found.brief.costed) + ["represents"] * found.brief.as_released
        return table.drop(columns=["cells", *unknown])

    def assignment(self, row: int = 0) -> pd.DataFrame:
        """The sheet for that row of `table`: each ``unit``, ``arm``, ``stratum`` and ``budget``.

        An arm is ``"treated"``, a cell's name, ``"control"`` or ``"excluded"``. Rename the cells as
        you like, and give the sheet, or its file, to `synth_test` as ``assignment=``.
        """
        if not (sheets := self.__wrapped__.sheets):
            raise SynthError(
                "This plan was stored before plans had sheets. Run synth_design again."
            )
        if validate.whole("row", row) >= len(sheets):
            raise SynthError(
                f"The plan's rows are 0 to {len(sheets) - 1}, and it has no row {row}."
            )
        return sheets[int(row)].copy()

    def summary(self, *, digits: int | None = None) -> Summary:
        """The search and its designs, as a table for any format."""
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.plans import summarise_designs

        return with_digits(summarise_designs(self.__wrapped__), digits)

    def plot(self, ax: Any = None) -> Any:
        """Draw each design's detectable effect, and how much it represents. Returns the Axes."""
        from synthlearn.render.charts import drawing, plans

        return drawing.plot(plans.designs(self.__wrapped__), "designs", ax)
