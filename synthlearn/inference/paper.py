"""The four models of the error in the paper's estimate, for one date."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial

import numpy as np
from scipy.special import stdtrit

from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError
from synthlearn.estimators.paper.estimate import PaperFit
from synthlearn.inference.bootstrap import paper_test
from synthlearn.inference.case import Case
from synthlearn.inference.conformal import ConformalError
from synthlearn.inference.cosine import autocorrelation, cosine_error
from synthlearn.inference.estimate import Error, Ranks, Reach, Student
from synthlearn.inference.models import OneDate, Part, Paths, t_test
from synthlearn.inference.peers import error_growth
from synthlearn.inference.placebos import AUTO_FEWEST
from synthlearn.inference.tests import HypothesisTest, critical_value, ratio
from synthlearn.parallel import one_thread


class _HeldOutGaps(OneDate):
    """Means over some periods, and bands, go by the gaps in the weighting window."""

    @property
    def fit(self) -> PaperFit:
        return self.case.paper_fit()

    def prepare(self) -> None:
        """The placebos only check these tests."""
        wanted, panel = self.settings.placebo, self.case.panel
        if wanted == "auto":
            treated = len(panel.in_clusters(panel.treated))
            wanted = panel.distinct_controls >= max(AUTO_FEWEST, treated + 1)
        try:
            if wanted:
                self.case.require_placebos(checks_only=True)
        except SynthError as error:
            if self.settings.placebo is True:
                raise
            self.case.placebo_failure = str(error)

    def of(self, parts: Sequence[Part]) -> Error:
        weights = parts[0].weights
        return cosine_error(self.fit, weights.sum() ** 2 / (weights @ weights))

    def of_span(self, parts: Sequence[Part]) -> Error:
        (part,) = parts
        if len(part.rows) > 1:
            return self.of(parts)
        row, radius = part.rows[0], self._radius(part.reference)
        return Reach(lambda alpha: radius(alpha)[row])

    def radius(self, alpha: float) -> np.ndarray:
        return self._radius(None)(alpha)[self.case.panel.start :]

    @cached_property
    def _radius(self) -> Callable[[int | None], Callable[[float], np.ndarray]]:
        """By the row to measure from, then by level: that of the gap in each period."""
        return cache(partial(_period_radius, self.case.panel, self.fit))


def _period_radius(
    panel: Panel, fit: PaperFit, reference: int | None
) -> Callable[[float], np.ndarray]:
    gaps = fit.held_out_gaps
    rho = autocorrelation(gaps)
    df = max(2.0, len(gaps) * (1 - rho**2) / (1 + rho**2) - 1)  # persistent gaps count as fewer
    baseline, mismatch = (fit.reference, fit.mismatch) if reference is None else ([reference], 0)
    lags, growth = np.arange(panel.start, len(fit.y)) - round(np.mean(baseline)), 0.0 * fit.y
    growth[panel.start :] = error_growth(panel.y, panel.control_outcomes, fit.windows.pre, lags)
    variance = gaps.var(ddof=1) * (1 + 1 / len(baseline)) + mismatch**2
    # The growth is estimated well, but varies between units: hence tails like a t's on 5.
    return lambda alpha: np.sqrt(
        stdtrit(df, alpha / 2) ** 2 * variance + stdtrit(5, alpha / 2) ** 2 * growth
    )


class Bootstrap(_HeldOutGaps):
    """The paper's test, with our interval for its ATT."""

    name = "bootstrap"

    def test(self, null: np.ndarray, kind: str) -> HypothesisTest:
        with one_thread():
            return paper_test(self.fit, null, kind, self.settings)

    def smallest_pvalue(self, kind: str) -> float:
        # A lone evaluated period is drawn again once in every pool's length of draws.
        windows = self.fit.windows
        return max(1 / (1 + self.settings.n_boot), (len(windows.evaluate) == 1) / len(windows.pool))

    def pvalue_of_huge_gaps(self) -> float:
        """The sharp test's, with gaps a thousand times as far from the null.

        The draws hold the treated gaps too, so a few large ones often come up more than once.
        """
        beyond = self.fit.gaps[self.fit.windows.evaluate] - self.case.null
        return Bootstrap([self.case.plus(999 * beyond)]).own_test("sharp").pvalue


class CyclicShifts(_HeldOutGaps):
    """Conformal inference, after Chernozhukov, Wüthrich and Zhu (2021)."""

    name = "conformal"

    @cached_property
    def _error(self) -> ConformalError:
        return ConformalError(self.case.panel, self.fit, self.settings)

    def of_att(self, parts: Sequence[Part]) -> Error:
        return self._error

    def test(self, null: np.ndarray, kind: str) -> HypothesisTest:
        return self._error.test(null, kind)


class FoldTTest(_HeldOutGaps):
    """The cross-fitted t-test of Chernozhukov, Wüthrich and Zhu."""

    name = "ttest"

    def of_att(self, parts: Sequence[Part] = ()) -> Student:
        effects, periods = self.fit.fold_effects, len(self.fit.windows.evaluate)
        assert effects is not None
        inflation = np.sqrt(1 + len(self.fit.bias_rows) / periods)
        scale = inflation * effects.std(ddof=1) / np.sqrt(len(effects))
        return Student(float(scale), len(effects) - 1)

    def test(self, null: np.ndarray, kind: str) -> HypothesisTest:
        """|t| for the null's mean, which is all that this test sees of a null path."""
        return t_test(self.fit.plus(-null).att, self.of_att())


class PlaceboRanks(OneDate):
    """Inference from placebos in space."""

    name = "placebo"

    def prepare(self) -> None:
        if self.settings.placebo:
            self.case.require_placebos()

    def of(self, parts: Sequence[Part]) -> Error:
        return Ranks(placebo_errors(parts[0]), self.case.require_placebos().smallest_pvalue)

    def of_att(self, parts: Sequence[Part]) -> Error:
        return self.case.require_placebos().att_error(self.case.paper_fit())

    def placebo_paths(self, case: Case) -> Paths:
        return placebo_paths(case)

    def test(self, null: np.ndarray, kind: str) -> HypothesisTest:
        return self.case.require_placebos().test(self.case.paper_fit(), null, kind)

    def radius(self, alpha: float) -> np.ndarray:
        return self._critical(np.abs(self._errors()), alpha)

    def joint_radius(self, alpha: float) -> np.ndarray:
        errors = np.abs(self._errors())
        shape = np.median(errors, axis=0)
        worst = self._critical(ratio(errors, shape).max(axis=1), alpha)
        return np.maximum(worst * np.where(shape > 0, shape, 1e-300), self.radius(alpha))

    def _errors(self) -> np.ndarray:
        since = range(self.case.panel.start, len(self.case.fit.y))
        return self.case.require_placebos().errors(self.case.paper_fit(), since)

    def _critical(self, sizes: np.ndarray, alpha: float) -> np.ndarray:
        floor = self.case.require_placebos().smallest_pvalue
        return critical_value(np.sort(sizes, axis=0), alpha, floor)


def placebo_errors(part: Part) -> np.ndarray:
    """Each placebo run's, in the part's mean gap."""
    runs = part.case.require_placebos()
    return runs.rescaled(part.effect(runs.gaps, runs.bias), part.case.paper_fit())


def placebo_paths(case: Case) -> Paths:
    runs = case.require_placebos()
    units = [group[0] if len(group) == 1 else k for k, group in enumerate(runs.groups)]
    return Paths(np.array(units), runs.gaps - runs.bias[:, None])
