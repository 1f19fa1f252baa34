"""The conformal test of Chernozhukov, Wüthrich and Zhu (2021), and its inversion."""

from functools import cached_property

import numpy as np

from synthlearn.data.panel import Panel
from synthlearn.estimators.paper.estimate import PaperFit
from synthlearn.estimators.predict import Regression
from synthlearn.estimators.settings import Settings
from synthlearn.inference.estimate import Bounds, Error, facing
from synthlearn.inference.tests import HypothesisTest, rank_pvalue, rank_test
from synthlearn.parallel import one_bar, one_thread

DOUBLINGS = 12  # an effect 4,000 errors away that is still accepted means there is no bound
HALVINGS = 10
USUAL_FITS = 2 * (HALVINGS + 4)  # for both ends, and to find the centre


class ConformalError(Error):
    """The learners are refitted under each null. The weights on them stay as estimated."""

    def __init__(self, panel: Panel, fit: PaperFit, settings: Settings) -> None:
        self.fit, self.settings = fit, settings
        self._regression = Regression(panel, fit.windows.train, settings.time_effects)
        self._rows = np.array([*fit.windows.pre, *fit.windows.evaluate])
        self.smallest_pvalue = 1 / len(self._rows)
        self._tried: dict[float, np.ndarray] = {}
        self._bounds: dict[tuple[float, int], Bounds] = {}
        self._step = fit.held_out_rmse or abs(fit.att) or 1.0

    def test(self, null: np.ndarray, kind: str) -> HypothesisTest:
        residuals = self._residuals(null)
        return _ranked(self._shifted_sums(np.abs(residuals) if kind == "sharp" else residuals))

    def pvalue(self, value: float, side: int) -> float:
        return self._pvalue(0.0, side)

    @property
    def se(self) -> float:
        """The spread of the shifted means, allowing for the error that fitting absorbs."""
        means = self._sums(self._centre) / len(self.fit.windows.evaluate)
        return float(np.sqrt(np.mean(means**2)) * len(self._rows) / len(self.fit.windows.pre))

    def bounds(self, value: float, alpha: float, side: int) -> Bounds:
        """The constant effects that the average statistic accepts."""
        if alpha < self.smallest_pvalue:
            return -np.inf, np.inf
        if (alpha, side) not in self._bounds:
            with one_bar(USUAL_FITS, "Conformal interval", self.settings.workers):
                low, high = (
                    s * np.inf if s == side else self._bound(alpha, side, s) for s in (-1, 1)
                )
            self._bounds[alpha, side] = low, high
        return self._bounds[alpha, side]

    def _pvalue(self, effect: float, side: int) -> float:
        sums = facing(self._sums(effect), side)
        return rank_pvalue(sums[0], sums[1:])

    def _bound(self, alpha: float, side: int, way: int) -> float:
        def accepts(effect: float) -> bool:
            return self._pvalue(effect, side) > alpha

        # The accepted set can have holes. Settling zero first keeps it true to the p-value.
        inside, zero_ahead = self._centre, way * self._centre <= 0
        if zero_ahead and accepts(0.0):
            inside, zero_ahead = 0.0, False
        start = inside
        for doubling in range(DOUBLINGS):
            outside = start + way * self._step * 2**doubling
            if zero_ahead and way * outside >= 0:
                outside = 0.0
            if not accepts(outside):
                break
            inside = outside
        else:
            if not zero_ahead:
                return way * np.inf
            outside = 0.0
        for _ in range(HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if accepts(middle) else (inside, middle)
        return inside

    @cached_property
    def _centre(self) -> float:
        """An effect that leaves the evaluated residuals summing to about zero."""
        from scipy.optimize import brentq

        att = self.fit.att
        total = self._sums(att)[0]
        for doubling in range(DOUBLINGS):
            far = att + np.sign(total) * self._step * 2**doubling
            if total * self._sums(far)[0] < 0:
                return float(
                    brentq(lambda effect: self._sums(effect)[0], att, far, xtol=self._step / 100)
                )
        return att

    def _sums(self, effect: float) -> np.ndarray:
        if effect not in self._tried:
            with one_bar(1, "Conformal test", self.settings.workers) as bar:
                self._tried[effect] = self._shifted_sums(self._residuals(effect))
                bar.update()
        return self._tried[effect]

    def _residuals(self, null: np.ndarray | float) -> np.ndarray:
        y = self.fit.plus(-null).y
        with one_thread():
            predictions = self._regression.predict(
                self.settings.ensemble, self._rows, self.settings.seed, y
            )
        residuals = (y - predictions.values @ self.fit.weights)[self._rows]
        # Learners that interpolate leave only rounding error, which must not be ranked.
        return residuals * (np.abs(residuals).max() > 1e-8 * y[self._rows].std())

    def _shifted_sums(self, values: np.ndarray) -> np.ndarray:
        """The sum over the evaluated periods under each cyclic shift, starting with no shift."""
        T1 = len(self.fit.windows.evaluate)
        values = np.roll(values, T1)
        return np.convolve(np.concatenate([values, values[: T1 - 1]]), np.ones(T1), "valid")


def _ranked(sums: np.ndarray) -> HypothesisTest:
    return rank_test(abs(sums[0]), np.abs(sums[1:]))
