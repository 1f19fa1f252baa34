"""Abadie, Diamond and Hainmueller's measure: the error after treatment over that before it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.inference.assignments import share_placebos
from synthlearn.inference.case import Case
from synthlearn.inference.placebos import placebo_groups, run_placebos
from synthlearn.inference.tests import ratio


class _Placebos(NamedTuple):
    names: list[Any]
    gaps: np.ndarray  # placebo by period
    smallest_pvalue: float = 0  # above one over their number, if they overlap


def rmse_before(analysis: Analysis) -> float:
    """The root mean squared gap before treatment. Each adopter, or spell, counts once."""
    before = [_rms(unit.fit.gaps, unit.fit.windows.pre) for unit in analysis.units]
    return float(np.sqrt(np.mean(np.square(before))))


def rmspe_ratios(analysis: Analysis) -> pd.DataFrame:
    """One date's treated unit and its placebos, or each adopter, from the highest ratio down."""
    if analysis.staggered:
        if not analysis.settings.by_trials:
            share_placebos(analysis.cases)
        own = [_ranked(unit, _placebos(unit)).iloc[:1] for unit in analysis.units]
        table, treated = pd.concat(own), [True] * len(own)
        names = analysis.spell_names if analysis.resumes else [u.label for u in analysis.units]
    else:
        case = analysis.case
        placebos = _placebos(case)
        table, treated = _ranked(case, placebos), [True] + [False] * len(placebos.names)
        count = len(case.panel.treated)
        names = [f"Average of {count:,} units" if count > 1 else case.label, *placebos.names]
    table.index = pd.Index(names, name="unit", tupleize_cols=False)
    return table.assign(treated=treated).sort_values("ratio", ascending=False, kind="stable")


def _placebos(case: Case) -> _Placebos:
    if case.settings.by_trials:
        trials = case.trial_fit().trials
        units = trials.units[: len(trials.paths)]
        return _Placebos([*map(case.panel.cluster_of, units)], trials.paths)
    # New runs are not kept, since the fit's summary would then gain a table.
    runs = case.placebos or run_placebos(
        case.panel, placebo_groups(case.panel, case.fit.windows.train, case.settings), case.settings
    )
    numbered = [f"Placebo group {k}" for k in range(1, len(runs) + 1)]
    names = runs.names(case.panel) if len(runs.groups[0]) == 1 else numbered
    return _Placebos(names, runs.gaps, runs.smallest_pvalue)


def _ranked(case: Case, placebos: _Placebos) -> pd.DataFrame:
    """A row for the case, then one for each placebo. Ties share the lower place."""
    gaps, windows = np.vstack([case.fit.gaps, *placebos.gaps]), case.fit.windows
    before, after = _rms(gaps, windows.pre), _rms(gaps, windows.evaluate)
    # What is left of an exact fit is rounding, and a ratio to that would rank by chance.
    before = np.where(before > 1e-9 * after, before, 0)
    ratios = ratio(after, before)
    ranks = (ratios >= ratios[:, None]).sum(axis=1)
    columns = {"pre_rmspe": before, "post_rmspe": after, "ratio": ratios, "rank": ranks}
    pvalues = np.maximum(ranks / len(gaps), placebos.smallest_pvalue)
    return pd.DataFrame(columns | {"among": len(gaps), "pvalue": pvalues})


def _rms(gaps: np.ndarray, rows: Any) -> np.ndarray:
    return np.asarray(np.sqrt(np.mean(gaps[..., rows] ** 2, axis=-1)))
