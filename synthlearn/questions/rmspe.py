"""Abadie, Diamond and Hainmueller's measure: the error after treatment over that before it."""

from typing import Any

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.inference.assignments import share_placebos
from synthlearn.inference.case import Case
from synthlearn.inference.placebos import placebo_groups, run_placebos
from synthlearn.inference.tests import ratio


def rmse_before(analysis: Analysis) -> float:
    """The root mean squared gap before treatment. Each adopter, or spell, counts once."""
    before = [_rms(unit.fit.gaps, unit.fit.windows.pre) for unit in analysis.units]
    return float(np.sqrt(np.mean(np.square(before))))


def rmspe_ratios(analysis: Analysis) -> pd.DataFrame:
    """One date's treated unit and its placebos, or each adopter, from the highest ratio down."""
    if analysis.staggered:
        if not analysis.settings.by_trials:
            share_placebos(analysis.cases)
        own = [_ranked(unit, _placebos(unit)[1]).iloc[:1] for unit in analysis.units]
        table, treated = pd.concat(own), [True] * len(own)
        names = analysis.spell_names if analysis.resumes else [u.label for u in analysis.units]
    else:
        case = analysis.case
        placebos, gaps = _placebos(case)
        table, treated = _ranked(case, gaps), [True] + [False] * len(placebos)
        count = len(case.panel.treated)
        names = [f"Average of {count:,} units" if count > 1 else case.label, *placebos]
    table.index = pd.Index(names, name="unit", tupleize_cols=False)
    return table.assign(treated=treated).sort_values("ratio", ascending=False, kind="stable")


def _placebos(case: Case) -> tuple[list[Any], np.ndarray]:
    """Their names, and a row of gaps for each."""
    if case.settings.by_trials:
        trials = case.trial_fit().trials
        return [*map(case.panel.cluster_of, trials.units[: len(trials.paths)])], trials.paths
    # New runs are not kept, since the fit's summary would then gain a table.
    runs = case.placebos or run_placebos(
        case.panel, placebo_groups(case.panel, case.fit.windows.train, case.settings), case.settings
    )
    return runs.names(case.panel), runs.gaps


def _ranked(case: Case, placebos: np.ndarray) -> pd.DataFrame:
    """A row for the case, then one for each placebo. Ties share the lower place."""
    gaps, windows = np.vstack([case.fit.gaps, *placebos]), case.fit.windows
    before, after = _rms(gaps, windows.pre), _rms(gaps, windows.evaluate)
    # What is left of an exact fit is rounding, and a ratio to that would rank by chance.
    before = np.where(before > 1e-9 * after, before, 0)
    ratios = ratio(after, before)
    ranks = (ratios >= ratios[:, None]).sum(axis=1)
    columns = {"pre_rmspe": before, "post_rmspe": after, "ratio": ratios, "rank": ranks}
    return pd.DataFrame(columns | {"among": len(gaps), "pvalue": ranks / len(gaps)})


def _rms(gaps: np.ndarray, rows: Any) -> np.ndarray:
    return np.asarray(np.sqrt(np.mean(gaps[..., rows] ** 2, axis=-1)))
