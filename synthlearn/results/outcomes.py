"""The results for several outcomes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from synthlearn import validate
from synthlearn.core.call import caller_variables
from synthlearn.errors import NotOffered, SynthError, listing
from synthlearn.hints import (
    EventWindow,
    FilePath,
    Groups,
    Label,
    Measure,
    Spend,
    Timeline,
)
from synthlearn.notes import heading
from synthlearn.parallel import Workers, in_steps
from synthlearn.questions.aggregate import Question
from synthlearn.questions.outcomes import Outcomes
from synthlearn.render.call import code_of
from synthlearn.render.estimates import EstimateTable, estimate_table, side_by_side
from synthlearn.results.base import Results
from synthlearn.results.door import Summarised, around
from synthlearn.results.model import SyntheticLearner
from synthlearn.results.staggered import OneOutcomeResults, results_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from synthlearn.render.tables.formats import Summary


class OutcomeResults(Mapping[str, OneOutcomeResults], Summarised):
    """The results for several outcomes, as `synth_test` returns for ``a + b ~ controls``.

    They work as a dict from each outcome's name to the results that it would have alone.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("front + drivers ~ rear", datasets.load_seatbelts(),
    ...                  time="month", treatment="law", method="auto")
    >>> list(res)
    ['front', 'drivers']
    >>> res["front"].att < 0
    True
    """

    __eq__, __hash__ = object.__eq__, object.__hash__  # a Mapping's would compare the fits

    def __init__(self, results: Mapping[str, Any]) -> None:
        self._results = dict(results)

    def __getitem__(self, name: str) -> OneOutcomeResults:
        if name not in self._results:
            raise KeyError(f"There is no outcome {name!r}. Choose from {listing(list(self), 20)}.")
        return self._results[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Results, name):
            raise AttributeError(f"'OutcomeResults' object has no attribute {name!r}")
        raise NotOffered(f"{name} is for one outcome, as in results[{next(iter(self))!r}].{name}.")

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        each = [f"{res.att:.4g} on {name}" for name, res in self.items()]
        return f"<OutcomeResults: ATT {listing(each)}>"

    @cached_property
    def __wrapped__(self) -> Outcomes:
        return Outcomes({name: res.__wrapped__ for name, res in self.items()})

    @property
    def pvalue(self) -> float:
        """The p-value of the joint test that every ATT is zero: the least of `adjusted_pvalues`."""
        return float(self.adjusted_pvalues.min())

    @property
    def adjusted_pvalues(self) -> pd.Series:
        """Each ATT's p-value, with a step-down adjustment for testing several related outcomes."""
        return self.__wrapped__.adjusted_pvalues.copy()

    def aggregate(
        self,
        by: Label | Groups | None = None,
        over: Timeline | Mapping[Any, EventWindow] | None = None,
        measure: Measure = "average",
        *,
        spend: Spend | None = None,
        alpha: float = 0.05,
        joint: bool = False,
    ) -> EstimateTable:
        """Give each outcome's effect by group and over time, as `SynthResults.aggregate` does.

        Parameters
        ----------
        by : str or dict, optional
            The groups: a column that is constant within units, ``"cohort"`` for the date of
            adoption, or ``{name: [units]}``.
        over : {"event", "calendar"} or dict, optional
            A row for each period since adoption, for each date, or for each window in
            ``{name: (first, last)}``, where 0 is the first treated period.
        measure : {"average", "relative", "total", "return"}, default "average"
            What each row measures. Outcomes can be compared with each other only as
            ``"relative"`` effects.
        spend : str, float or dict, optional
            For ``measure="return"``, the column of spend or its change.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.
        joint : bool, default False
            Whether the intervals should hold for all rows at once. The p-values are then adjusted
            to match.

        Returns
        -------
        EstimateTable
            One table, whose index starts with the outcome.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("front + drivers ~ rear", datasets.load_seatbelts(),
        ...                  time="month", treatment="law", method="auto")
        >>> res.aggregate(measure="relative").differences().index.tolist()
        ['front - drivers']
        """
        found = self.__wrapped__.aggregate(by, Question(over, measure, spend, alpha))
        return estimate_table(found, alpha, joint, self.__wrapped__.doubts * (by is None))

    def update(self, **changes: Any) -> OutcomeResults:
        """Run every outcome's analysis again, with some arguments of `synth_test` changed.

        Parameters
        ----------
        **changes
            Any arguments of `synth_test` but the formula, as in `SynthResults.update`.

        Returns
        -------
        OutcomeResults
            New results. These ones are not changed.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("front + drivers ~ rear", datasets.load_seatbelts(),
        ...                  time="month", treatment="law", method="auto")
        >>> res.update(method="panel")["front"].method
        'panel'
        """
        if "formula" in changes:
            raise SynthError("For another formula, call synth_test again, or update one outcome.")
        scope, results = caller_variables(), {}
        for name, res in self.items():
            with heading(f"For {name}: "):
                study = res.__wrapped__.updated(changes, scope)
            results[name] = results_of(study, around(type(res.model), study.call))
        return OutcomeResults(results)

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Summarise each outcome's effect, its adjusted p-value and the joint test in a table.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.
        digits : int, optional
            The number of decimals for amounts and percentages. By default it suits their size.

        Returns
        -------
        Summary
            A table that prints as text, and exports to LaTeX, HTML, Markdown and CSV.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("front + drivers ~ rear", datasets.load_seatbelts(),
        ...                  time="month", treatment="law", method="auto")
        >>> "drivers" in res.summary().as_markdown()
        True
        """
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.outcomes import outcomes_summary

        return with_digits(outcomes_summary(self.__wrapped__, validate.level(alpha)), digits)

    def describe(self, alpha: float = 0.05) -> str:
        """State in plain English which outcomes moved, allowing for how many were tested.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level, for all the outcomes together.

        Returns
        -------
        str
            The finding, as text.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("front + drivers ~ rear", datasets.load_seatbelts(),
        ...                  time="month", treatment="law", method="auto")
        >>> "front" in res.describe()
        True
        """
        from synthlearn.render.tables.outcomes import finding

        return finding(self.__wrapped__, validate.level(alpha))

    def plot(self, ax: Axes | None = None, alpha: float = 0.05) -> Axes:
        """Draw each outcome's relative effect or, if some outcome has none, each t statistic.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on. Save the figure with ``ax.figure.savefig(path)``.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("front + drivers ~ rear", datasets.load_seatbelts(),
        ...                  time="month", treatment="law", method="auto")
        >>> sorted(label.get_text() for label in res.plot().get_yticklabels())
        ['drivers', 'front']
        """
        return side_by_side(self.__wrapped__, alpha).plot_estimates(ax)

    def report(
        self,
        path: FilePath,
        alpha: float = 0.05,
        *,
        spend: Spend | None = None,
        title: str | None = None,
        groups: Groups | None = None,
        currency: str | None = None,
        break_even: float | Mapping[str, float] | None = None,
    ) -> None:
        """Write the first outcome's report, with a table of every outcome, as one HTML file.

        Parameters
        ----------
        path : str or path
            The file to write. An existing one is replaced.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.
        spend, title, groups, currency : optional
            As in `SynthResults.report`.
        break_even : float or dict, optional
            The return at which the spend pays for itself: that of the first outcome, or
            ``{outcome: return}``. It needs `spend`.

        Returns
        -------
        None
            The report is in the file.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("front + drivers ~ rear", datasets.load_seatbelts(),
        ...                  time="month", treatment="law", method="auto")
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     res.report(f"{folder}/report.html", title="The seat-belt law")
        """
        from synthlearn.render.page.page import write_outcomes

        calls = [code_of(study) for study in self.__wrapped__.studies.values()]
        asked = {"spend": spend, "groups": groups, "currency": currency, "break_even": break_even}
        write_outcomes(path, self.__wrapped__, validate.level(alpha), title, calls, **asked)


if TYPE_CHECKING:

    class AnyResults(OneOutcomeResults, OutcomeResults):  # type: ignore[misc]
        """What `synth_test` returns, as an editor should see it.

        Like `OneOutcomeResults`, it has the members of each kind and does not exist at run time.
        """

        def update(self, **changes: Any) -> AnyResults:
            """Run the analysis again, with any arguments of `synth_test` in `changes`.

            It returns new results, as in ``res.update(method="auto")``, and keeps the seed and the
            data. `SynthResults.update` has the details.
            """

else:
    AnyResults = OneOutcomeResults | OutcomeResults


def fit_outcomes(models: Sequence[SyntheticLearner]) -> OutcomeResults:
    require_distinct(names := [model.endog_names for model in models])

    def fitted(model: SyntheticLearner) -> Any:
        with heading(f"For {model.endog_names}: "):
            return model.fit()

    workers = Workers(progress=models[0].__wrapped__.options.get("progress"))
    results = in_steps(fitted, models, "Outcomes", workers)
    return OutcomeResults(dict(zip(names, results, strict=True)))


def require_distinct(names: Sequence[str]) -> None:
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise SynthError(f"The formula has the outcome {listing(twice)} twice. Keep one.")
