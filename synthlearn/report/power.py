"""The results of a power analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from synthlearn.planning.power import PowerCurve

if TYPE_CHECKING:
    from synthlearn.report.tables import Summary


class PowerResults:
    """What `synth_power` returns."""

    def __init__(self, curve: PowerCurve) -> None:
        self._curve = curve

    def __repr__(self) -> str:
        return f"<PowerResults: detects {self.mde:.4g} over {self.n_windows} windows>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def table(self) -> pd.DataFrame:
        """The ``power`` at each planted effect, and its Monte Carlo error ``se``."""
        return pd.DataFrame(self._curve.planned, columns=["effect", "power", "se"]).set_index(
            "effect"
        )

    @property
    def false_positive_rate(self) -> float:
        """The share of windows that reject with no effect planted."""
        return self._curve.false_positive_rate

    @property
    def mde(self) -> float:
        """The minimum detectable effect, or infinity if none of those planted is detected."""
        return self._curve.detectable()

    @property
    def mde_range(self) -> tuple[float, float]:
        """The minimum detectable effect with power one Monte Carlo error higher, and one lower."""
        return self._curve.detectable(1), self._curve.detectable(-1)

    @property
    def n_windows(self) -> int:
        """The number of past windows tried."""
        return len(self._curve.starts)

    def summary(self) -> Summary:
        """The plan and the power curve, as a table for any format."""
        from synthlearn.report.plan_summary import summarise_power

        return summarise_power(self._curve)

    def plot(self, ax: Any = None) -> Any:
        """Draw the power curve. Returns the Axes."""
        from synthlearn.report import chart_matplotlib, plan_charts

        return chart_matplotlib.plot(plan_charts.power(self._curve), "power", ax)


def curve_of(results: PowerResults) -> PowerCurve:
    return results._curve  # noqa: SLF001
