"""Running the analysis on many simulated panels."""

from __future__ import annotations

from collections.abc import Iterable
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
from synthlearn.hints import (
    Design,
    PrintedDesign,
)
from synthlearn.parallel import run_all
from synthlearn.studies.designs import simulate


def run_study(
    design: Design | PrintedDesign,
    periods: int = 80,
    treated_periods: int = 10,
    *,
    runs: int = 300,
    effects: Iterable[float] = (0.0,),
    controls: int = 10,
    endogenous: bool = False,
    alpha: float | None = 0.05,
    **options: Any,
) -> pd.DataFrame:
    """Analyse many simulated panels from one design, to measure size, power and coverage.

    Parameters
    ----------
    design : str
        One of ``DESIGNS``, as in `simulate`.
    periods, treated_periods, controls : int, optional
        The size of each panel, as in `simulate`.
    runs : int, default 300
        The number of panels.
    effects : sequence of float, default (0.0,)
        The effects to add to each panel in turn, in standard deviations of its untreated outcome.
    endogenous : bool, default False
        Whether the treatment date depends on the controls, as in `simulate`.
    alpha : float or None, default 0.05
        The significance level of the ATT's interval. None skips the interval.
    **options
        Options of `synth_test` that say how to analyse the data, such as ``method``, ``learners``,
        ``seed`` and ``n_jobs``. Placebos are off, unless you ask for them or they are needed.

    Returns
    -------
    DataFrame
        A row per ``run`` and ``effect``: the ``true_att``, the ``att``, the sharp test's
        ``pvalue``, whether the analysis ``warned`` about calibration, and the interval's
        ``lower`` and ``upper``.

    Examples
    --------
    >>> from synthlearn.studies import run_study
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
    shared: tuple[Design | PrintedDesign, dict[str, Any], Settings, list[float], float | None],
    run: int,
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
