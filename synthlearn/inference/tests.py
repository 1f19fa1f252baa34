"""A test of a null effect, and ranking a statistic among draws."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

LEVELS = (0.2, 0.1, 0.05, 0.01)
TIE = 1e-9  # statistics this close, relatively, differ only by rounding


@dataclass(frozen=True, eq=False)
class HypothesisTest:
    """A test of a null hypothesis about the effect, as `SynthResults.test` returns it.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        Its p-value.
    critical_values : Series
        The critical values at the levels 0.2, 0.1, 0.05 and 0.01. The statistic exceeds a critical
        value exactly when the p-value is at most that level. A critical value is infinite if the
        test cannot reach its level.
    draws : ndarray
        The statistics that this one was ranked among. The t-test has none.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(),
    ...                  unit="state", time="year", method="auto")
    >>> test = res.test(null=-15, statistic="average")
    >>> test.pvalue > 0.05
    True
    >>> test.critical_values.index.tolist()
    [0.2, 0.1, 0.05, 0.01]
    """

    statistic: float
    pvalue: float
    critical_values: pd.Series = field(repr=False)
    draws: np.ndarray = field(repr=False)


def by_level(values: list[float] | np.ndarray) -> pd.Series:
    return pd.Series(values, _LEVEL_INDEX, dtype=float, name="critical value")


_LEVEL_INDEX = pd.Index(LEVELS, name="level")


def rank_pvalue(statistic: float, draws: np.ndarray) -> float:
    return (1 + int(np.count_nonzero(draws >= statistic * (1 - TIE)))) / (1 + len(draws))


def critical_value(ordered: np.ndarray, alpha: float, floor: float = 0.0) -> np.ndarray:
    """The order statistic that a statistic must exceed for p <= alpha, along the first axis."""
    # How many draws may be at or above it, plus one.
    allowed = int(alpha * (1 + len(ordered)) + 1e-9) if alpha >= floor else 0
    return ordered[-min(allowed, len(ordered))] if allowed else np.full(ordered.shape[1:], np.inf)


def rank_test(statistic: float, draws: np.ndarray, floor: float = 0.0) -> HypothesisTest:
    """Rank a statistic among draws, which are sorted in place. No p-value is below `floor`."""
    draws.sort()
    low, high = np.searchsorted(draws, [statistic * (1 - TIE), statistic])
    draws[low:high] = statistic
    critical = by_level([float(critical_value(draws, alpha, floor)) for alpha in LEVELS])
    return HypothesisTest(
        float(statistic), max(rank_pvalue(statistic, draws), floor), critical, draws
    )


def ratio(size: float | np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """size / scale, where 0 / 0 is 0: no effect and no error is nothing extreme."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(size, 0), 0.0, np.divide(size, scale))
