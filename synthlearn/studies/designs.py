"""The paper's simulation designs. docs/studies.md lists where its text is ambiguous."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from synthlearn import validate
from synthlearn.errors import SynthError

DESIGNS = (
    "DGP1",
    "DGP2a",
    "DGP2b",
    "DGP2c",
    "DGP3",
    "DGP4a",
    "DGP4b",
    "DGP4c",
    "DGP5a",
    "DGP5b",
    "DGP5c",
    "DGP6",
)
_BURN_IN = 100


def simulate(
    design: str,
    periods: int = 80,
    treated_periods: int = 10,
    *,
    controls: int = 10,
    effect: float = 0.0,
    endogenous: bool = False,
    seed: Any = 0,
) -> pd.DataFrame:
    """Draw a wide panel from one of the paper's designs.

    Parameters
    ----------
    design : str
        One of ``DESIGNS``.
    periods, treated_periods, controls : int
        The panel's size.
    effect : float
        Added to every treated outcome, in the outcome's units.
    endogenous : bool
        Delay treatment by 2 to 50 periods, by a rule that depends on the controls.
    seed : int or Generator

    Returns
    -------
    DataFrame
        Indexed by period from 1, with the outcome ``y``, controls ``x1``, ``x2``, ... and the 0/1
        column ``treated``, ready for ``synth_test("y ~ controls", data)``.

    Examples
    --------
    >>> simulate("DGP2a", 60, 10).shape
    (60, 12)
    """
    name = str(design).replace("(", "").replace(")", "")
    validate.choice("design", name, DESIGNS)
    periods, controls = (
        validate.whole("periods", periods, 2),
        validate.whole("controls", controls, 1),
    )
    start = periods - validate.whole("treated_periods", treated_periods, 1, periods - 1)
    random = np.random.default_rng(validate.seed_value(seed))
    draw = _factor_model if name in ("DGP1", "DGP3", "DGP6") else _nonlinear_model
    y, X = draw(name, periods, controls, random)
    if endogenous:
        if treated_periods <= 50:
            raise SynthError(
                "An endogenous date comes up to 50 periods late: treated_periods must exceed 50."
            )
        rate = abs(X.sum())
        start += int(min(50, 1 + max(random.exponential(rate) - rate, 1)))
    treated = (np.arange(periods) >= start).astype(int)
    columns = {"y": y + effect * treated, **{f"x{j + 1}": X[:, j] for j in range(controls)}}
    return pd.DataFrame(
        columns | {"treated": treated}, pd.RangeIndex(1, periods + 1, name="period")
    )


def _slopes(controls: int) -> np.ndarray:
    first = 1 / (1 + np.arange(1, controls)) ** 2
    return np.append(first, 1 - first.sum())


def _ar1(rho: float, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Stationary, with variance one."""
    shocks = random.normal(0, np.sqrt(1 - rho**2), (_BURN_IN + shape[0], *shape[1:]))
    return lfilter([1], [1, -rho], shocks, axis=0)[_BURN_IN:]


def _factor_model(
    name: str, periods: int, controls: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    j = np.arange(1, controls + 1)
    loadings = (1 + j) / j
    theta, factor = random.normal(size=(2, periods))
    if name == "DGP6":
        factor += np.cos(np.arange(1, periods + 1))
    X = loadings + theta[:, None] + np.outer(factor, loadings)
    X += _ar1(0.6, (periods, controls), random)
    mean = X @ _slopes(controls) if name == "DGP1" else 0.5 + theta + 0.5 * factor
    return mean + _ar1(0.6, (periods,), random), X


def _nonlinear_model(
    name: str, periods: int, controls: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    # Correlation 0.5^|i - j| across controls is an AR(1) that runs across them.
    X = _ar1(0.5, (controls, periods), random).T + _ar1(0.8, (periods, controls), random)
    errors = _errors(name[-1], periods, random)
    if name.startswith("DGP4"):
        return X[:, :10].sum(axis=1) ** 2 + errors, X
    link = expit if name.startswith("DGP2") else np.cos
    return link(X @ _slopes(controls) + errors), X


def _errors(variant: str, periods: int, random: np.random.Generator) -> np.ndarray:
    shocks = random.normal(size=_BURN_IN + periods)
    if variant != "c":  # ARMA(1, 1)
        return lfilter([1, 0.3], [1, -0.5], shocks * {"a": 0.1, "b": 1.0}[variant])[_BURN_IN:]
    previous = 0.0
    for t, shock in enumerate(shocks):  # AR(1) with ARCH(1) shocks
        shocks[t] = previous = np.sqrt(0.001 + 0.99 * previous**2) * shock
    return lfilter([1], [1, -0.8], shocks)[_BURN_IN:]
