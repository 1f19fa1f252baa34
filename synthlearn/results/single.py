"""The results for one treated unit, or for a group with a common date."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd

from synthlearn import validate
from synthlearn.errors import SynthError
from synthlearn.estimators.settings import MAX_DRAWS
from synthlearn.hints import (
    Null,
    PlotKind,
    Seed,
    Statistic,
)
from synthlearn.inference.case import Case
from synthlearn.inference.choice import one_date
from synthlearn.inference.placebos import error_scale
from synthlearn.inference.tests import HypothesisTest
from synthlearn.questions.ensemble import by_learner
from synthlearn.results.base import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class PlaceboResults:
    """The paper's analysis, run again with each control as if it were the treated unit.

    `SynthResults.placebo` holds it.

    Attributes
    ----------
    table : DataFrame
        A row per run: its ``att``, the ``scale`` of its errors, and the ``statistic``, ``pvalue``
        and 5% ``critical_value`` of the paper's test of no effect in any period.
    gaps : DataFrame
        Each run's gaps between outcome and counterfactual, by period.
    scale : float
        The scale of the treated unit's own errors.
    pvalue : float
        The p-value from ranking the treated unit's ``|att - null| / scale`` among the placebos'.
    rejection_rate : float
        The share of runs in which the bootstrap rejects at 5%. It should be near 0.05.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", learners=["did", "sc"])
    >>> len(res.placebo.table)  # one run for each control
    38
    """

    table: pd.DataFrame = field(repr=False)
    gaps: pd.DataFrame = field(repr=False)
    scale: float
    pvalue: float
    rejection_rate: float


@dataclass(frozen=True, eq=False)
class OnlineResults:
    """The paper's one-step-ahead forecasts over the weighting window.

    `SynthResults.online` holds them.

    Attributes
    ----------
    weights : DataFrame
        The learners' weights in each period, from the periods before it alone.
    predictions : Series
        The forecasts that those weights give.
    regret : float
        The forecasts' mean squared error, less that of the best learner.
    best_learner : str
        The learner that did best in hindsight.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", learners=["did", "sc"])
    >>> res.online.weights.iloc[0].to_dict()  # they start equal
    {'did': 0.5, 'sc': 0.5}
    >>> res.online.best_learner
    'sc'
    """

    weights: pd.DataFrame = field(repr=False)
    predictions: pd.Series = field(repr=False)
    regret: float
    best_learner: str


class SynthResults(Results):
    """The results for one treated unit, or for several that share a treatment date.

    `synth_test` and `SyntheticLearner.fit` return them. Start with `summary`, `plot` and
    `describe`, and read `notes` for anything that needs attention.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", method="auto")
    >>> -25 < res.att < -10
    True
    >>> res.to_frame().columns.tolist()
    ['observed', 'counterfactual', 'effect', 'window']
    """

    def __repr__(self) -> str:
        panel = self._case.panel
        return f"<SynthResults: ATT {self.att:.4g} on {panel.outcome} for {panel.treated_name}>"

    @property
    def treat_time(self) -> Any:
        """The first treated period, as the data spell it."""
        return self._study.treat_time

    @property
    def statistic(self) -> float:
        """The test statistic for the *sharp null*: that the effect in every period is ``null``."""
        return self._analysis.one_date.own_test("sharp").statistic

    @property
    def pvalue(self) -> float:
        """The p-value for the sharp null, which by default is no effect in any evaluated period.

        For the p-value of the ATT, which goes with `conf_int`, see `pvalues`.
        """
        return self._analysis.one_date.own_test("sharp").pvalue

    @property
    def critical_values(self) -> pd.Series:
        """The critical values of `statistic`, by significance level."""
        return self._analysis.one_date.own_test("sharp").critical_values.copy()

    def test(
        self,
        null: Null = 0,
        statistic: Statistic = "sharp",
        n_boot: int | None = None,
        block_length: int | None = None,
        seed: Seed = None,
    ) -> HypothesisTest:
        """Test another null hypothesis, by the fit's own method. Only the conformal test refits.

        Parameters
        ----------
        null : number, sequence, Series or function, default 0
            The effect under the null: one number, a value for each evaluated period, or a function
            of the periods since treatment (1, 2, ...).
        statistic : {"sharp", "average"}, default "sharp"
            Whether to test the effect in every period, or only its mean.
        n_boot, block_length : int, optional
            The bootstrap's number of draws and length of blocks. By default they are the fit's.
        seed : int or numpy.random.Generator, optional
            The seed for the bootstrap's draws. By default it is the fit's.

        Returns
        -------
        HypothesisTest
            The statistic, its p-value and its critical values.

        Examples
        --------
        Could sales have fallen by two more packs with each year?

        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> test = res.test(null=lambda year: -2 * year)
        >>> test.pvalue > 0.05
        True
        """
        kind = validate.choice("statistic", statistic, ["sharp", "average"])
        if self.inference != "bootstrap" and (n_boot, block_length) != (None, None):
            raise SynthError(
                f"inference={self.inference!r} has no draws. Leave out n_boot and block_length."
            )
        how = self._case.settings
        if n_boot is not None:
            how = replace(how, n_boot=validate.whole("n_boot", n_boot, 1, MAX_DRAWS))
        if block_length is not None:
            how = replace(how, block_length=validate.whole("block_length", block_length, 1))
        if seed is not None:
            how = replace(how, seed=validate.seed_value(seed))
        case = self._case if how is self._case.settings else replace(self._case, settings=how)
        return one_date(case).test(self._case.null_path(null), kind)

    @property
    def eta(self) -> float:
        """The learning rate of the paper's weights: 0 for equal ones, and NaN for least squares."""
        scheme = self._case.paper_fit("eta").scheme
        return np.nan if scheme.name == "least_squares" else scheme.eta

    @property
    def time_weights(self) -> pd.DataFrame:
        """The weight of each pre-treatment period in the baseline that effects are measured from.

        There is a column for each learner that subtracts a weighted mean of its earlier gaps, and
        one for the ensemble. The learners of ``"auto"`` and ``"panel"`` do so, as does ``sdid``.
        """
        periods = self._case.panel.labels(range(self._case.panel.start))
        return by_learner(self._case, self._case.fit.final.time_weights or {}, periods)

    @property
    def predictions(self) -> pd.DataFrame:
        """Each learner's counterfactual, by period.

        With ``time_effects=True``, `weights` apply to these before the time effects are added back.
        """
        return pd.DataFrame(self._case.fit.predictions, self._case.panel.labels(), self._learners)

    @property
    def online(self) -> OnlineResults:
        """The one-step-ahead weights and forecasts of the paper's method, as `OnlineResults`."""
        fit = self._case.paper_fit("online weights")
        weights, forecasts, regret = fit.online()
        periods = self._case.panel.labels(fit.windows.weight)
        return OnlineResults(
            pd.DataFrame(weights, periods, self._learners),
            pd.Series(forecasts, periods, name="prediction"),
            regret,
            self.rmse.idxmin(),
        )

    @property
    def placebo(self) -> PlaceboResults | None:
        """The placebo runs of the paper's method, as `PlaceboResults`, or None if none were run.

        The other methods have `trials` instead.
        """
        fit = self._case.paper_fit("placebo runs")
        runs, panel = self._case.placebos, self._case.panel
        if runs is None:
            return None
        index = pd.Index(runs.names(panel), name="unit")
        columns = ["att", "scale", "statistic", "pvalue", "critical_value"]
        return PlaceboResults(
            pd.DataFrame({name: getattr(runs, name) for name in columns}, index),
            pd.DataFrame(runs.gaps.T, panel.labels(), index, copy=True),
            error_scale(fit),
            self._case.placebo_pvalue,
            runs.rejections / len(runs),
        )

    def bands(self, alpha: float = 0.05, joint: bool = False) -> pd.DataFrame:
        """Give the effect in each period since treatment, with an interval.

        Each estimate is that period's gap, less `bias`.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.
        joint : bool, default False
            Whether the intervals should hold in all those periods at once. By default each holds
            for its own period.

        Returns
        -------
        DataFrame
            The ``estimate``, ``lower`` and ``upper``, by period. Any periods of ``anticipation``
            come first.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> bands = res.bands(joint=True)
        >>> bands.index[:3].tolist(), bands.columns.tolist()
        ([1989, 1990, 1991], ['estimate', 'lower', 'upper'])
        """
        periods = self._case.panel.labels()[self._case.panel.start :]
        bands = self._analysis.one_date.bands(validate.flag("joint", joint)).at(
            validate.level(alpha)
        )
        if np.isinf(bands).any():
            self._level(alpha)
        return pd.DataFrame(bands._asdict(), periods)

    @overload
    def plot(
        self,
        kind: Literal["overview"] = ...,
        ax: Axes | Iterable[Axes] | None = ...,
        alpha: float = ...,
    ) -> Figure: ...

    @overload
    def plot(self, kind: PlotKind, ax: Axes | None = ..., alpha: float = ...) -> Axes: ...

    def plot(
        self,
        kind: Literal["overview"] | PlotKind = "overview",
        ax: Axes | Iterable[Axes] | None = None,
        alpha: float = 0.05,
    ) -> Axes | Figure:
        """Draw a figure with matplotlib.

        Parameters
        ----------
        kind : str, default "overview"
            The figure to draw:

            - ``"overview"``: four of the others together.
            - ``"counterfactual"``: the observed outcome and the counterfactual.
            - ``"gaps"``: their difference.
            - ``"cumulative"``: the total effect so far.
            - ``"learners"``: each learner's counterfactual.
            - ``"weights"``: the weights on the learners.
            - ``"bootstrap"``: the test statistic among its values under the null.
            - ``"placebo"``: the gaps beside those of the controls.
            - ``"robustness"``, ``"pretrends"``, ``"sensitivity"``: the methods of those names.
            - ``"online_weights"``: for the paper's method, how the weights evolve.
            - ``"placebo_tests"``: for the paper's method, each unit's bootstrap test.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The overview takes up to four Axes. By default a new figure is made.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% bands and intervals.

        Returns
        -------
        matplotlib.axes.Axes or matplotlib.figure.Figure
            The Axes that were drawn on or, for the overview, the Figure.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> res.plot("counterfactual").get_title("left")
        'California and its counterfactual'
        >>> len(res.plot().axes)
        4
        """
        return self._plot(kind, ax, alpha)

    @property
    def _case(self) -> Case:
        return self._analysis.case
