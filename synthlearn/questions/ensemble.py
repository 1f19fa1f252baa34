"""How the counterfactual was made. With several dates, each fit counts as it does in the ATT."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from synthlearn.core.analysis import Analysis
from synthlearn.errors import SynthError
from synthlearn.estimators.trials.rounds import TREATED
from synthlearn.inference.case import Case


def mean_of(analysis: Analysis, value: Callable[[Case], float | np.ndarray]) -> np.ndarray:
    return np.asarray(analysis.shares @ np.array([value(case) for case in analysis.cases]))


def slopes(analysis: Analysis) -> dict[str, tuple[float, float]]:
    """Each with its standard error. Cohorts' come from much the same cells, so errors average."""
    fits, found = [case.trial_fit("slopes") for case in analysis.cases], {}
    for name in dict.fromkeys(name for fit in fits for name in fit.slopes):
        has = [k for k, fit in enumerate(fits) if name in fit.slopes]
        each = [(fits[k].slopes[name], (fits[k].slope_sizes or {}).get(name, np.nan)) for k in has]
        found[name] = tuple(np.average(each, axis=0, weights=analysis.shares[has]))
    return found


def donor_weights(analysis: Analysis) -> pd.DataFrame:
    """A control that a fit lacks has no weight in it."""
    tables = [share * _donors(c) for c, share in zip(analysis.cases, analysis.shares, strict=True)]
    return pd.concat(tables).groupby(level=0, sort=False).sum() if analysis.staggered else tables[0]


def pooled_donors(analysis: Analysis) -> pd.DataFrame:
    """The ensemble's ``weight`` on each control and any ``share``, the heaviest first."""
    tables = []
    for case, share in zip(analysis.cases, analysis.shares, strict=True):
        if (weights := case.fit.linear_weights(case.learners, len(case.donors))) is None:
            raise SynthError("No learner has weights on the controls. Add one, such as 'sc'.")
        shares = case.fit.findings and case.fit.findings.shares
        columns = {"weight": weights} | ({} if shares is None else {"share": shares})
        tables.append(share * pd.DataFrame(columns, case.donors))
    table = pd.concat(tables).dropna(axis=1).groupby(level=0).sum()
    table.index = pd.Index([analysis.panel.units[j] for j in table.index], name="donor")
    return table.sort_values(table.columns[-1], key=abs, ascending=False, kind="stable")


def share_of_linear(analysis: Analysis) -> float:
    """Of the ensemble's weight, on learners that have weights on the controls."""

    def share(case: Case) -> float:
        linear = [name in case.fit.final.slopes for name in case.learners]
        return float(case.fit.weights[linear].sum() / case.fit.weights.sum())

    return float(mean_of(analysis, share))


def _donors(case: Case) -> pd.DataFrame:
    names, controls = case.fit.columns, case.donors
    order = [*np.argsort(controls), *range(len(controls), len(names))]
    labels = [*(case.panel.units[j] for j in controls), *names[len(controls) :]]
    return by_learner(case, case.fit.final.slopes, pd.Index(labels, name="donor")).iloc[order]


def by_learner(case: Case, weights: dict[str, np.ndarray], index: pd.Index) -> pd.DataFrame:
    """A column for each learner that has these weights, then the ensemble's if it has any."""
    labels, together = case.learners, case.fit.blended(weights, case.learners)
    table = pd.DataFrame({label: weights[label] for label in labels if label in weights}, index)
    if case.settings.by_trials and len(labels) > 1 and together is not None:
        table.insert(len(labels), "ensemble", together, allow_duplicates=True)
    return table


def trials(analysis: Analysis) -> pd.DataFrame:
    tables = []
    for case in analysis.cases:
        panel, found = case.panel, case.trial_fit("trials").trials
        since = np.array(case.fit.windows.evaluate) - panel.start
        columns = {
            "unit": [
                panel.treated_name if j == TREATED else panel.cluster_of(j) for j in found.units
            ],
            "start": panel.labels()[found.origins],
            "att": found.errors[:, since].mean(axis=1) * found.scales,
            "scale": found.scales,
        }
        cohort = {"cohort": panel.date} if analysis.staggered else {}
        tables.append(pd.DataFrame(cohort | columns))
    return pd.concat(tables, ignore_index=True)
