"""Running the analysis on many simulated panels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from synthlearn import validate
from synthlearn.checks.review import Review
from synthlearn.core.cohort_notes import checked_cohorts
from synthlearn.core.fit import fit
from synthlearn.core.specify import specify
from synthlearn.data.read import Layout, read_frame
from synthlearn.data.treatment.who import Treatment
from synthlearn.estimators.settings import Settings, read_settings
from synthlearn.parallel import run_all
from synthlearn.studies.designs import simulate


def run_study(
    design: str,
    periods: int = 80,
    treated_periods: int = 10,
    *,
    runs: int = 300,
    effects: Sequence[float] = (0.0,),
    controls: int = 10,
    endogenous: bool = False,
    alpha: float | None = 0.05,
    **options: Any,
) -> pd.DataFrame:
    """Analyse many panels from one design, to measure size, power and coverage.

    Parameters
    ----------
    design, periods, treated_periods, controls, endogenous
        As in `simulate`.
    runs : int
        The number of panels.
    effects : sequence of float
        Effects to plant in each panel, in standard deviations of its untreated outcome.
    alpha : float or None
        The level of the ATT's interval. None skips it.
    **options
        Any option of `synth_test` from ``learners`` on. ``placebo`` is off unless it is needed.

    Returns
    -------
    DataFrame
        A row per ``run`` and ``effect``: the ``true_att``, the ``att``, the sharp test's
        ``pvalue``, whether the analysis ``warned`` about calibration, and the interval's
        ``lower`` and ``upper``.

    Examples
    --------
    >>> study = run_study("DGP2a", runs=20, effects=[0, 5], learners=["ols"], n_boot=199)
    >>> power = (study["pvalue"] <= 0.05).groupby(study["effect"]).mean()
    >>> bool(power[5] > power[0])
    True
    """
    settings = read_settings(options)
    if "placebo" not in options:  # they run all the same if the interval rests on them
        settings = replace(settings, placebo=False)
    shape = {
        "periods": periods,
        "treated_periods": treated_periods,
        "controls": controls,
        "endogenous": endogenous,
    }
    level = None if alpha is None else validate.level(alpha)
    shared = design, shape, settings, list(effects), level
    rows = run_all(_run, shared, range(validate.whole("runs", runs, 1)), design, settings.workers)
    return pd.DataFrame([row for run in rows for row in run])


def _run(
    shared: tuple[str, dict[str, Any], Settings, list[float], float | None], run: int
) -> list[dict[str, Any]]:
    design, shape, settings, effects, alpha = shared
    random = np.random.default_rng([settings.seed, run])
    data = simulate(design, **shape, seed=random)
    settings = replace(settings, seed=validate.seed_value(random))
    source = read_frame("y ~ controls", data, Layout(None, None), Treatment(), "formulaic", {})
    untreated = fit(specify(source, checked_cohorts(source, settings)[0], settings))
    warned = Review(untreated).warning is not None
    rows = []
    for effect in effects:
        size = effect * data["y"].std()
        planted = replace(untreated, cases=[untreated.case.plus(size)])
        row = {"run": run, "effect": effect, "true_att": size, "att": planted.att}
        row |= {"pvalue": planted.one_date.own_test("sharp").pvalue, "warned": warned}
        if alpha is not None:
            row["lower"], row["upper"] = planted.estimate.bounds(alpha)
        rows.append(row)
    return rows
