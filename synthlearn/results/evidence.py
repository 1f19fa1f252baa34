"""How a result's counterfactual was made, and the checks that a referee asks for."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from synthlearn import validate
from synthlearn.errors import listing
from synthlearn.estimators.counterfactual import effective_number
from synthlearn.hints import (
    Labels,
    Numbers,
)
from synthlearn.notes import Note, warn
from synthlearn.questions import ensemble
from synthlearn.questions.balance import balance
from synthlearn.questions.referee.sensitivity import MULTIPLES, read_multiples
from synthlearn.questions.variants import leave_one_out
from synthlearn.render.tables import classic, frames
from synthlearn.results.fitted import Fitted
from synthlearn.results.referee import PretrendResults, SensitivityResults

if TYPE_CHECKING:
    pass


class Evidence(Fitted):
    @property
    def weights(self) -> pd.Series:
        """The weight of each learner in the *ensemble*, which is their weighted combination."""
        weights = ensemble.mean_of(self._analysis, lambda case: case.fit.weights)
        return pd.Series(weights, self._learners, name="weight")

    @property
    def effective_learners(self) -> float:
        """The effective number of learners, which is 1 if one learner has all the weight.

        It is one over the sum of their squared shares of the weight.
        """
        return effective_number(self.weights.to_numpy())

    @property
    def rmse(self) -> pd.Series:
        """Each learner's root mean squared error on outcomes that it was not trained on.

        Those are the trials' or, under the paper's method, the weighting window's.
        """
        squares = ensemble.mean_of(self._analysis, lambda case: case.fit.rmse[:-1] ** 2)
        return pd.Series(np.sqrt(squares), self._learners, name="rmse")

    @property
    def donor_weights(self) -> pd.DataFrame:
        """Each linear learner's coefficient (a column) on each control and covariate (a row).

        Under ``"auto"`` and ``"panel"`` a last column has the ensemble's. A coefficient is what
        the counterfactual gains when that control's outcome gains 1. So under ``"auto"`` they need
        not sum to one: a unit that follows a control of half its size has a coefficient of 2.
        """
        return ensemble.donor_weights(self._analysis)

    @property
    def slopes(self) -> pd.Series:
        """The slope on each covariate, under ``"auto"`` and ``"panel"``."""
        found = {name: slope for name, (slope, _) in ensemble.slopes(self._analysis).items()}
        return pd.Series(found, name="slope", dtype=float)

    @property
    def trials(self) -> pd.DataFrame:
        """The trials of ``"auto"`` and ``"panel"``: forecasts of outcomes that were not treated.

        Each row has the ``unit``, the period at which the forecast would ``start``, the ``att``
        that it found where the truth is zero, and the ``scale`` of that unit's errors. With
        staggered dates, a first column has the date of the ``cohort`` that the trial served. The
        paper's method has no trials.
        """
        return ensemble.trials(self._analysis)

    def donor_table(self) -> classic.DonorTable:
        """Give the ensemble's weight on each control (or *donor*), the heaviest first.

        With staggered dates the weights are pooled over the cohorts, as the ATT pools them.

        Returns
        -------
        DonorTable
            By donor, its ``weight`` and, under ``"auto"``, its ``share`` of the counterfactual.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> classic = res.update(method="panel", learners=["sc"])
        >>> classic.donor_table()["weight"].head(3).round(2).to_dict()
        {'Utah': 0.39, 'Montana': 0.23, 'Nevada': 0.2}
        """
        return classic.donor_table(self._study)

    def balance(self, columns: Labels | None = None) -> pd.DataFrame:
        """Compare the treated unit, its synthetic version and the controls, before treatment.

        Under ``method="auto"`` the synthetic unit weights the controls by their shares in the
        counterfactual. None is negative, so it lies within the controls' range. Otherwise it
        weights them as the ensemble's linear learners do on average, with any shortfall from a
        sum of one spread evenly. It has no intercept or scale, so its level can differ from the
        counterfactual's.

        Parameters
        ----------
        columns : str or list of str, optional
            Any numeric columns of long data. By default they are the formula's covariates, and the
            predictors of any `synthlearn.learners.Synth`.

        Returns
        -------
        DataFrame
            A row for the outcome and then for each column, with its mean before treatment for the
            ``treated``, the ``synthetic`` unit and the ``controls``.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> res.balance().loc["cigsale", ["treated", "controls"]].round().to_dict()
        {'treated': 116.0, 'controls': 131.0}
        """
        names, rows = balance(self._analysis, self._study.source, columns)
        warn(*self._study.source.notes_on(names))
        if lacking := [name for name, row in zip(names, rows, strict=True) if np.isnan(row).any()]:
            seen = (
                f"Some units have no value of {listing(lacking)} before treatment, hence the NaN."
            )
            warn(Note("missing data", seen))
        return pd.DataFrame(
            rows, pd.Index(names, name="variable"), ["treated", "synthetic", "controls"]
        )

    def rmspe_ratios(self) -> classic.RmspeTable:
        """Rank the treated unit's ratio of errors, after treatment to before, among the controls'.

        This is the placebo test of Abadie, Diamond and Hainmueller (2010). The error is the root
        mean squared prediction error (RMSPE).

        Returns
        -------
        RmspeTable
            With one date, a row for the treated unit and for each control, analysed as if treated.
            With staggered dates, a row for each adopter, ranked among its cohort's controls.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> ratios = res.rmspe_ratios()
        >>> ratios.columns.tolist()
        ['pre_rmspe', 'post_rmspe', 'ratio', 'rank', 'among', 'pvalue', 'treated']
        >>> print(ratios.loc["California", "among"])
        39
        """
        return classic.rmspe_table(self._study)

    def leave_one_out(self) -> pd.DataFrame:
        """Fit again without each control in turn, to see whether one of them drives the ATT.

        Returns
        -------
        DataFrame
            By the control that is left out, the ``att`` and its ``change`` from this fit's.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(), unit="state",
        ...                  time="year", method="panel", learners=["did"])
        >>> res.leave_one_out()["change"].abs().idxmax()
        'New Hampshire'
        """
        found = leave_one_out(self._analysis)
        index = pd.Index([self._study.source.units[j] for j in found], name="left out")
        att = np.array(list(found.values()))
        return pd.DataFrame({"att": att, "change": att - self._analysis.att}, index)

    def robustness(self, alpha: float = 0.05) -> frames.RobustnessTable:
        """Give the ATT and its interval again, with one choice changed in each row.

        The first row is the analysis itself. The others move the date a period earlier, leave out
        the most weighted control, leave out the covariates, and use difference in differences and
        synthetic difference in differences. The last is a backdated placebo, whose true effect is
        zero. A row that does not apply is left out, and the notes say so. If a row fails or would
        take long, there is a warning too.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        RobustnessTable
            The ``estimate``, ``lower`` and ``upper`` of each variant.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> table = res.robustness()
        >>> print(table.loc["Difference in differences", "estimate"].round(2))
        -27.35
        """
        alpha = self._level(alpha)
        warn(*self._study.robustness.warnings)
        return frames.robustness_table(self._study, alpha)

    def pretrends(self, alpha: float = 0.05) -> PretrendResults:
        """Test for pre-trends: hold out the last periods before treatment, and test their gaps.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level of the test and of the band around the gaps.

        Returns
        -------
        PretrendResults
            The gaps, their joint p-value, and how steep a trend the test could have found.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> test = res.pretrends()
        >>> test.table.columns.tolist()
        ['estimate', 'lower', 'upper', 'units']
        >>> 0 < test.pvalue <= 1
        True
        """
        found = self._study.pretrends(validate.level(alpha))
        warn(*found.notes)
        return PretrendResults(found, self._analysis)

    def sensitivity(
        self, multiples: Numbers = MULTIPLES, alpha: float = 0.05
    ) -> SensitivityResults:
        """Widen the ATT's interval to allow for a counterfactual that is biased.

        The method is fitted at earlier dates, where the true effect is zero, and followed for as
        many periods as were treated. The largest of those errors is the yardstick for the bias.

        Parameters
        ----------
        multiples : sequence of float, default (0, 0.5, 1, 2)
            The sizes of bias to allow for, as multiples of that worst error.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        SensitivityResults
            The interval at each multiple, and the multiple at which it first includes zero.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
        ...                  unit="state", time="year", method="auto")
        >>> bounds = res.sensitivity([0, 1]).table
        >>> bool(bounds.loc[1, "upper"] > bounds.loc[0, "upper"])
        True
        """
        multiples, alpha = read_multiples(multiples), self._level(alpha)
        warn(*self._study.held_out_errors.notes)
        return SensitivityResults(self._study.held_out_errors, self._analysis, multiples, alpha)
