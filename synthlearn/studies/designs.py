"""The paper's simulation designs. docs/evidence/paper.md describes them."""

from __future__ import annotations

from typing import get_args

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from synthlearn import validate
from synthlearn.errors import SynthError
from synthlearn.hints import (
    Design,
    PrintedDesign,
    Seed,
)

DESIGNS: tuple[Design, ...] = get_args(Design)
_BURN_IN = 100


def simulate(
    design: Design | PrintedDesign,
    periods: int = 80,
    treated_periods: int = 10,
    *,
    controls: int = 10,
    effect: float = 0.0,
    endogenous: bool = False,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Draw a wide panel from one of the paper's simulation designs.

    Parameters
    ----------
    design : str
        One of ``DESIGNS``, which says how the outcome depends on the controls. It is linear in
        ``"DGP1"``, logistic in ``"DGP2a"`` to ``"DGP2c"``, quadratic in ``"DGP4a"`` to
        ``"DGP4c"``, and a cosine in ``"DGP5a"`` to ``"DGP5c"``. ``"DGP3"`` is a factor model, and
        ``"DGP6"`` one that is not stationary. The letter chooses the errors: ARMA with small (a)
        or large (b) shocks, or AR-ARCH (c).
    periods : int, default 80
        The number of periods in all.
    treated_periods : int, default 10
        How many of those, at the end, are treated.
    controls : int, default 10
        The number of controls.
    effect : float, default 0
        The amount that is added to every treated outcome, in the outcome's units.
    endogenous : bool, default False
        Whether to delay treatment by 2 to 50 periods, by a rule that depends on the controls.
        `treated_periods` must then exceed 50.
    seed : int, numpy.random.Generator or None, default 0
        The same seed gives the same panel.

    Returns
    -------
    DataFrame
        Indexed by period from 1, with the outcome ``y``, controls ``x1``, ``x2``, ... and the 0/1
        column ``treated``, ready for ``synth_test("y ~ controls", data)``.

    Examples
    --------
    >>> from synthlearn.studies import simulate
    >>> data = simulate("DGP2a", periods=60, controls=3, effect=0.2)
    >>> data.columns.tolist(), len(data)
    (['y', 'x1', 'x2', 'x3', 'treated'], 60)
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
