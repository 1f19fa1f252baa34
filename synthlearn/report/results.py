"""The results for one treated unit, or for a group with a common date."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from synthlearn import checks
from synthlearn.analysis.case import Case
from synthlearn.analysis.cohorts import cohort_of
from synthlearn.analysis.variants import each_alone
from synthlearn.ensemble.counterfactual import effective_number
from synthlearn.ensemble.panel_method.rounds import TREATED
from synthlearn.ensemble.settings import MAX_DRAWS
from synthlearn.errors import SynthError
from synthlearn.inference.bootstrap import Resampling
from synthlearn.inference.placebo import error_scale
from synthlearn.inference.results import HypothesisTest
from synthlearn.report.estimates import BOUNDED, Estimate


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


class SynthResults(Estimate):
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
    def bias(self) -> float:
        """The bias term: a mean gap before treatment, or 0."""
        return self._case.fit.bias

    @property
    def inference(self) -> str:
        """What the tests and intervals rest on: ``"trials"`` under ``"auto"`` and ``"panel"``."""
        return self._analysis.settings.inference

    @property
    def treat_time(self) -> Any:
        """The first treated period, as the data spell it."""
        if self._case.panel.adopted:  # the unit may have no outcome in that period
            return self._source.calendar.labels[cohort_of(self._source, self._case).start]
        return self._case.panel.labels()[self._case.panel.start]

    @property
    def statistic(self) -> float:
        """The statistic for the sharp null: the effect is ``null`` in every evaluated period."""
        return self._case.sharp.statistic

    @property
    def pvalue(self) -> float:
        """The p-value for the sharp null. For the ATT's, see `pvalues`."""
        return self._case.sharp.pvalue

    @property
    def critical_values(self) -> pd.Series:
        """The sharp test's critical values, by level."""
        return self._case.sharp.critical_values.copy()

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
        kind = checks.choice("statistic", statistic, ["sharp", "average"])
        if not self._case.inference.resamples and (n_boot, block_length) != (None, None):
            raise SynthError(
                f"inference={self.inference!r} has no draws. Leave out n_boot and block_length."
            )
        how = Resampling.of(self._analysis.settings)
        if n_boot is not None:
            how = replace(how, n_boot=checks.whole("n_boot", n_boot, 1, MAX_DRAWS))
        if block_length is not None:
            how = replace(how, block_length=checks.whole("block_length", block_length, 1))
        if seed is not None:
            how = replace(how, seed=checks.seed_value(seed))
        return self._case.test(self._case.null_path(null), kind, how)

    @property
    def eta(self) -> float:
        """The exponential weights' learning rate: 0 for equal weights, NaN for least squares."""
        scheme = self._case.paper_fit("eta").scheme
        return np.nan if scheme.name == "least_squares" else scheme.eta

    @property
    def weights(self) -> pd.Series:
        """The weight on each learner."""
        return pd.Series(self._case.fit.weights, self._learners, name="weight", copy=True)

    @property
    def effective_learners(self) -> float:
        """One over the sum of squared weight shares: 1 if one learner has all the weight."""
        return effective_number(self._case.fit.weights)

    @property
    def rmse(self) -> pd.Series:
        """Each learner's root mean squared error: in the weighting window, or in the trials."""
        rmse = self._case.inference.evidence(self._case).rmse
        return pd.Series(rmse[:-1], self._learners, name="rmse")

    @property
    def donor_weights(self) -> pd.DataFrame:
        """Each linear learner's coefficient (a column) on each control and covariate (a row).

        Under ``"auto"`` and ``"panel"`` a last column has the ensemble's. Each is what the
        counterfactual gains when that control's outcome gains 1. So under ``"auto"`` they need not
        sum to one: a unit that follows a control of half its size has a 2.
        """
        panel, names, controls = self._case.panel, self._case.fit.columns, self._case.donors
        order = [*np.argsort(controls), *range(len(controls), len(names))]
        labels = [*(panel.units[j] for j in controls), *names[len(controls) :]]
        table = self._by_learner(self._case.fit.final.slopes, pd.Index(labels, name="donor"))
        return table.iloc[order]

    @property
    def time_weights(self) -> pd.DataFrame:
        """The weights on the gaps before treatment that a learner subtracts, and the ensemble's.

        The anchors of ``"auto"`` and ``"panel"`` have them, and so does ``sdid``.
        """
        periods = self._case.panel.labels(range(self._case.panel.start))
        return self._by_learner(self._case.fit.final.time_weights or {}, periods)

    @property
    def trials(self) -> pd.DataFrame:
        """Each trial's ``unit``, ``start``, ``att`` and ``scale``. The paper's method has none."""
        panel, trials = self._case.panel, self._case.panel_fit("trials").trials
        since = np.array(self._case.fit.windows.evaluate) - panel.start
        columns = {
            "unit": [panel.treated_name if j == TREATED else panel.units[j] for j in trials.units],
            "start": panel.labels()[trials.origins],
            "att": trials.errors[:, since].mean(axis=1) * trials.scales,
            "scale": trials.scales,
        }
        return pd.DataFrame(columns)

    @property
    def slopes(self) -> pd.Series:
        """The slope on each covariate, under ``"auto"`` and ``"panel"``."""
        return pd.Series(self._case.panel_fit("slopes").slopes, name="slope", dtype=float)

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
        bands = self._case.bands(checks.level(alpha), checks.flag("joint", joint))
        if np.isinf(bands).any():
            self._level(alpha)
        return pd.DataFrame(bands, periods, BOUNDED)

    @cached_property
    def units(self) -> dict[Any, SynthResults]:
        """Each treated unit's own results, by label."""
        labels = [self._case.panel.units[j] for j in self._case.panel.treated]
        if len(labels) == 1:
            return {labels[0]: self}
        alone = zip(labels, each_alone(self._source, self._analysis), strict=True)
        return self._by_unit({k: SynthResults(unit, self._source, self.model) for k, unit in alone})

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

    @property
    def _learners(self) -> pd.Index:
        return pd.Index(self._case.learners, name="learner")

    def _by_learner(self, weights: dict[str, np.ndarray], index: pd.Index) -> pd.DataFrame:
        labels = self._case.learners
        table = pd.DataFrame({label: weights[label] for label in labels if label in weights}, index)
        together = self._case.fit.blended(weights, labels)
        if self._case.inference.blends_weights and len(labels) > 1 and together is not None:
            table.insert(len(labels), "ensemble", together, allow_duplicates=True)
        return table
