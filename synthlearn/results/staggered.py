"""The results for units that adopt at different dates."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, cast, overload

import pandas as pd

from synthlearn.errors import NotOffered
from synthlearn.hints import (
    PlotKind,
    StaggeredPlotKind,
)
from synthlearn.inference.estimate import stacked
from synthlearn.notes import warn
from synthlearn.questions.study import Study
from synthlearn.render.tables.facts import adopters
from synthlearn.results.base import Results
from synthlearn.results.single import SynthResults


class StaggeredResults(Results):
    """The results for treated units that differ in their dates, ends, periods or controls.

    `synth_test` also returns them when treatment switches off and on again. In `weights`, `rmse`,
    `donor_weights`, `slopes` and `bias`, each fit counts as it does in the ATT. For what needs a
    single date, such as `SynthResults.bands` or `SynthResults.test`, ask one of `units` or
    `spells`.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
    ...                  unit="state", time="year", method="auto")
    >>> len(res.units)
    9
    >>> print(res.units["MN"].treat_time)
    1976
    """

    def __repr__(self) -> str:
        return f"<StaggeredResults: ATT {self.att:.4g} over {adopters(self._analysis)}>"

    def __getattr__(self, name: str) -> Any:
        if name in vars(SynthResults) and not name.startswith("_"):
            raise NotOffered(
                f"{name} needs one treatment date. Ask it of one of units, or of spells."
            )
        return super().__getattribute__(name)

    @cached_property
    def spells(self) -> list[SynthResults]:
        """The results for each spell of treatment of each unit, in the order of `unit_table`."""
        warn(self._study.units_warning)
        return list(map(self._like, self._study.spells))

    def unit_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give each treated unit's own effect.

        Under the paper's method these intervals come from placebos, as the overall one does,
        while a unit's own results in `units` use the fit's ``inference``.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            By unit, its ``treat_time``, its number of evaluated ``periods``, and its ATT's
            ``estimate``, ``lower``, ``upper`` and ``pvalue``. A unit with several spells has a row
            for each.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> res.unit_table().loc[["MN", "NH"], "periods"].to_dict()
        {'MN': 10, 'NH': 5}
        """
        alpha, units, own = (
            self._level(alpha),
            self._analysis.units,
            self._analysis.unit_estimates(),
        )
        columns = {
            "treat_time": [spell.treat_time for spell in self._study.spells],
            "periods": [len(unit.evaluated_outcomes) for unit in units],
            **stacked(own, alpha)._asdict(),
            "pvalue": [each.pvalue for each in own],
        }
        return pd.DataFrame(columns, pd.Index([unit.label for unit in units], name="unit"))

    def plot(
        self, kind: StaggeredPlotKind = "event_study", ax: Axes | None = None, alpha: float = 0.05
    ) -> Axes:
        """Draw a figure with matplotlib.

        Parameters
        ----------
        kind : str, default "event_study"
            The figure to draw:

            - ``"event_study"``: the effect by periods since adoption.
            - ``"units"``: each treated unit's effect.
            - ``"cumulative"``: the total effect so far.
            - ``"robustness"``, ``"pretrends"``, ``"sensitivity"``: the methods of those names.
            - ``"counterfactual"``: the observed outcome and the counterfactual, if treatment
              resumes and all units share their spells.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% bands and intervals.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on. Save the figure with ``ax.figure.savefig(path)``.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> ax = res.plot("units")
        >>> len(ax.get_yticklabels())
        9
        """
        return self._plot(kind, ax, alpha)


if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    class OneOutcomeResults(SynthResults, StaggeredResults):
        """`SynthResults` or `StaggeredResults`, as an editor should see them.

        Only the data decide which of the two a fit is. Under a union, a type checker would refuse
        whatever either one lacks, such as ``res.plot("gaps")``. So it is shown this class, which
        has the members of both and does not exist at run time.
        """

        @overload  # type: ignore[override]
        def plot(self, *, ax: Axes | Iterable[Axes] | None = ..., alpha: float = ...) -> Any: ...

        @overload
        def plot(
            self,
            kind: Literal["overview"],
            ax: Axes | Iterable[Axes] | None = ...,
            alpha: float = ...,
        ) -> Figure: ...

        @overload
        def plot(
            self, kind: PlotKind | StaggeredPlotKind, ax: Axes | None = ..., alpha: float = ...
        ) -> Axes: ...

        def plot(self, kind: str = ..., ax: Any = None, alpha: float = 0.05) -> Any:
            """Draw a figure of that `kind`, on `ax` if it is given, at the level `alpha`.

            A single date has kinds such as ``"counterfactual"`` and ``"gaps"``, and staggered dates
            have ``"event_study"`` and ``"units"``: `SynthResults.plot` and `StaggeredResults.plot`
            list them all. It returns the Axes or, for a single date's default overview, the Figure.
            """

else:
    OneOutcomeResults = SynthResults | StaggeredResults


def results_of(study: Study, model: Any) -> OneOutcomeResults:
    kind = StaggeredResults if study.analysis.staggered else SynthResults
    return cast("OneOutcomeResults", kind(study, model))
