"""The results for one treated unit, or for a group with a common date."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from synthlearn import validate
from synthlearn.errors import SynthError
from synthlearn.estimators.settings import MAX_DRAWS
from synthlearn.inference.case import Case
from synthlearn.inference.choice import one_date
from synthlearn.inference.placebos import error_scale
from synthlearn.inference.tests import HypothesisTest
from synthlearn.questions.ensemble import by_learner
from synthlearn.results.base import Results


@dataclass(frozen=True, eq=False)
class PlaceboResults:
    """The analysis rerun with each control as the treated unit.

    Attributes
    ----------
    table : DataFrame
        A row per run: its ``att``, the ``scale`` of its errors, and the ``statistic``, ``pvalue``
        and 5% ``critical_value`` of the paper's sharp test of no effect.
    gaps : DataFrame
        Each run's gaps, by period.
    scale : float
        The treated unit's own scale.
    pvalue : float
        The rank of the treated unit's ``|att - null| / scale`` among the placebos'.
    rejection_rate : float
        The share of runs in which the bootstrap rejects at 5%. It should be near 0.05.
    """

    table: pd.DataFrame = field(repr=False)
    gaps: pd.DataFrame = field(repr=False)
    scale: float
    pvalue: float
    rejection_rate: float


@dataclass(frozen=True, eq=False)
class OnlineResults:
    """One-step-ahead forecasts over the weighting window.

    Attributes
    ----------
    weights : DataFrame
        Each period's weights, from the periods before it alone.
    predictions : Series
        The forecasts that those weights give.
    regret : float
        Their mean squared error less that of `best_learner`, the best in hindsight.
    """

    weights: pd.DataFrame = field(repr=False)
    predictions: pd.Series = field(repr=False)
    regret: float
    best_learner: str


class SynthResults(Results):
    """What `synth_test` and `SyntheticLearner.fit` return for a single treatment date.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("log(front) ~ rear", datasets.load_seatbelts(), time="month",
    ...                  treatment="law", learners=["did", "ols"])
    >>> round(res.att, 2)
    -0.38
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
        """The statistic for the sharp null: the effect is ``null`` in every evaluated period."""
        return self._analysis.one_date.own_test("sharp").statistic

    @property
    def pvalue(self) -> float:
        """The p-value for the sharp null. For the ATT's, see `pvalues`."""
        return self._analysis.one_date.own_test("sharp").pvalue

    @property
    def critical_values(self) -> pd.Series:
        """The sharp test's critical values, by level."""
        return self._analysis.one_date.own_test("sharp").critical_values.copy()

    def test(
        self,
        null: Any = 0,
        statistic: str = "sharp",
        n_boot: int | None = None,
        block_length: int | None = None,
        seed: Any = None,
    ) -> HypothesisTest:
        """Test another null by the same method. Only the conformal test refits.

        Parameters
        ----------
        null : number, sequence, Series or function
            The effect under the null, as in `synth_test`.
        statistic : {"sharp", "average"}
            Test the effect in every period, or its mean.
        n_boot, block_length, seed : optional
            For the bootstrap. They default to those of the fit.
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
        """The exponential weights' learning rate: 0 for equal weights, NaN for least squares."""
        scheme = self._case.paper_fit("eta").scheme
        return np.nan if scheme.name == "least_squares" else scheme.eta

    @property
    def time_weights(self) -> pd.DataFrame:
        """The weights on the gaps before treatment that a learner subtracts, and the ensemble's.

        The anchors of ``"auto"`` and ``"panel"`` have them, and so does ``sdid``.
        """
        periods = self._case.panel.labels(range(self._case.panel.start))
        return by_learner(self._case, self._case.fit.final.time_weights or {}, periods)

    @property
    def predictions(self) -> pd.DataFrame:
        """Each learner's counterfactual. The weights apply before time effects are added back."""
        return pd.DataFrame(self._case.fit.predictions, self._case.panel.labels(), self._learners)

    @property
    def online(self) -> OnlineResults:
        """The one-step-ahead weights, and their regret against the best learner."""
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
        """The paper's placebo runs, or None if there were none. Other methods have `trials`."""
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
        """An interval for the effect in each period since treatment: its gap less `bias`.

        It is pointwise. With `joint`, it holds in all those periods at once. Any periods of
        ``anticipation`` come first.
        """
        periods = self._case.panel.labels()[self._case.panel.start :]
        bands = self._analysis.one_date.bands(validate.flag("joint", joint)).at(
            validate.level(alpha)
        )
        if np.isinf(bands).any():
            self._level(alpha)
        return pd.DataFrame(bands._asdict(), periods)

    def plot(self, kind: str = "overview", ax: Any = None, alpha: float = 0.05) -> Any:
        """Draw a figure with matplotlib.

        Parameters
        ----------
        kind : str
            ``"overview"``, ``"counterfactual"``, ``"gaps"``, ``"cumulative"``, ``"learners"``,
            ``"weights"``, ``"online_weights"``, ``"bootstrap"``, ``"placebo"``,
            ``"placebo_tests"``, ``"robustness"``, ``"pretrends"`` or ``"sensitivity"``.
        ax : Axes, optional
            Where to draw. The overview fills up to four Axes.
        alpha : float
            The level of bands and intervals.

        Returns
        -------
        Axes, or a Figure for the overview
        """
        return self._plot(kind, ax, alpha)

    @property
    def _case(self) -> Case:
        return self._analysis.case
