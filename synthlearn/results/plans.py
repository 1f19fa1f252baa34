"""The results of a power analysis, and of a search for a design."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from synthlearn import validate
from synthlearn.errors import SynthError
from synthlearn.questions.plans.design import Designs
from synthlearn.questions.plans.power import PowerCurve
from synthlearn.results.door import Door, Summarised

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from synthlearn.render.tables.formats import Summary


class PowerResults(Door[PowerCurve], Summarised):
    """The power of a planned experiment, as `synth_power` returns it.

    Examples
    --------
    >>> from synthlearn import datasets, synth_power
    >>> history = datasets.load_prop99().query("state != 'California'")
    >>> power = synth_power("cigsale ~ controls", history, unit="state", time="year",
    ...                     treated="Ohio", duration=2, effects=[5, 10, 20], percent=True,
    ...                     test="att", method="auto")
    >>> power.table.columns.tolist()
    ['power', 'se']
    >>> power.mde < 20  # in percent, as the effects were
    True
    """

    def __repr__(self) -> str:
        return f"<PowerResults: detects {self.mde:.4g} over {self.n_windows} windows>"

    @property
    def table(self) -> pd.DataFrame:
        """The ``power`` at each effect that was tried, and its Monte Carlo error ``se``."""
        return pd.DataFrame(self.__wrapped__.planned, columns=["effect", "power", "se"]).set_index(
            "effect"
        )

    @property
    def false_positive_rate(self) -> float:
        """The share of windows in which the test rejects although no effect was added."""
        return self.__wrapped__.false_positive_rate

    @property
    def mde(self) -> float:
        """The minimum detectable effect, in the units of ``effects``.

        It is infinite if the largest effect that was tried falls short of the power wanted.
        """
        return self.__wrapped__.detectable()

    @property
    def mde_range(self) -> tuple[float, float]:
        """The range of `mde`, were the power one Monte Carlo error higher, or one lower."""
        return self.__wrapped__.detectable(1), self.__wrapped__.detectable(-1)

    @property
    def n_windows(self) -> int:
        """The number of past windows tried."""
        return len(self.__wrapped__.starts)

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the planned experiment and its power at each effect in a table.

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
        >>> from synthlearn import datasets, synth_power
        >>> history = datasets.load_prop99().query("state != 'California'")
        >>> power = synth_power("cigsale ~ controls", history, unit="state", time="year",
        ...                     treated="Ohio", duration=2, effects=[5, 10, 20], percent=True,
        ...                     test="att", method="auto")
        >>> "Ohio" in power.summary().as_text()
        True
        """
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.plans import summarise_power

        return with_digits(summarise_power(self.__wrapped__), digits)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the power against the size of the effect.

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
        >>> from synthlearn import datasets, synth_power
        >>> history = datasets.load_prop99().query("state != 'California'")
        >>> power = synth_power("cigsale ~ controls", history, unit="state", time="year",
        ...                     treated="Ohio", duration=2, effects=[5, 10, 20], percent=True,
        ...                     test="att", method="auto")
        >>> power.plot().get_ylabel()
        'Share of windows that reject'
        """
        from synthlearn.render.charts import drawing, plans

        return drawing.plot(plans.power(self.__wrapped__), "power", ax)


class DesignResults(Door[Designs], Summarised):
    """The designs that `synth_design` found for an experiment, best first.

    Choose a row of `table`, and hand its `assignment` to whoever runs the experiment.

    Examples
    --------
    >>> from synthlearn import datasets, synth_design
    >>> history = datasets.load_prop99().query("state != 'California'")
    >>> plan = synth_design("cigsale ~ controls", history, unit="state", time="year",
    ...                     size=3, duration=4, method="auto")
    >>> best = plan.table.iloc[0]
    >>> len(best["treated"]), int(best["duration"])
    (3, 4)
    """

    def __repr__(self) -> str:
        designs = self.__wrapped__.designs
        return f"<DesignResults: the best of {len(designs)} designs detects {designs[0].mde:.3g}%>"

    @property
    def table(self) -> pd.DataFrame:
        """The designs, with a row for each and the best first.

        - ``treated`` and ``duration`` are the units to treat, and for how many periods.
        - ``share`` is those units' share of the total outcome.
        - ``mde`` is the minimum detectable effect, in percent.
        - ``budget``, if a cost was given, is what the design costs.
        - ``represents`` is the share of the outcome in units of about a treated one's size. It is
          there if ``selection``, ``apart``, ``start`` or ``spend`` was given, and `summary` always
          has it.
        - ``spend`` and ``detectable_return``, if ``spend`` was given, are the units' usual spend,
          and the smallest return that stopping or doubling it would detect.

        With several cells, ``treated`` has a tuple of units for each. ``mde`` and ``represents``
        are then the worst cell's, and the rest are for all cells together.
        """
        found = self.__wrapped__
        table = pd.DataFrame(found.designs).assign(treated=list(map(found.labels, found.designs)))
        unknown = [] if found.brief.spend else ["spend", "detectable_return"]
        unknown += ["budget"] * (not found.brief.costed) + ["represents"] * found.brief.as_released
        return table.drop(columns=["cells", *unknown])

    def assignment(self, row: int = 0) -> pd.DataFrame:
        """Give a design's assignment sheet, which says what happens to each unit.

        After the experiment, give the sheet or its file to `synth_test` as ``assignment=``. You
        may rename the cells first.

        Parameters
        ----------
        row : int, default 0
            The design's row in `table`.

        Returns
        -------
        DataFrame
            A row for each ``unit``, with its ``arm``, ``stratum`` and ``budget``. An arm is
            ``"treated"``, a cell's name, ``"control"`` or ``"excluded"``.

        Examples
        --------
        >>> from synthlearn import datasets, synth_design
        >>> history = datasets.load_prop99().query("state != 'California'")
        >>> plan = synth_design("cigsale ~ controls", history, unit="state", time="year",
        ...                     size=3, duration=4, method="auto")
        >>> plan.assignment()["arm"].value_counts().to_dict()
        {'control': 35, 'treated': 3}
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
        """Summarise the search and its designs in a table.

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
        >>> from synthlearn import datasets, synth_design
        >>> history = datasets.load_prop99().query("state != 'California'")
        >>> plan = synth_design("cigsale ~ controls", history, unit="state", time="year",
        ...                     size=3, duration=4, method="auto")
        >>> "cigsale" in plan.summary().as_text()
        True
        """
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.plans import summarise_designs

        return with_digits(summarise_designs(self.__wrapped__), digits)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each design's detectable effect, and how much of the outcome it represents.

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
        >>> from synthlearn import datasets, synth_design
        >>> history = datasets.load_prop99().query("state != 'California'")
        >>> plan = synth_design("cigsale ~ controls", history, unit="state", time="year",
        ...                     size=3, duration=4, method="auto")
        >>> ax = plan.plot()
        """
        from synthlearn.render.charts import drawing, plans

        return drawing.plot(plans.designs(self.__wrapped__), "designs", ax)
