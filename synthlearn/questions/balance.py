"""The treated unit beside its synthetic version and the average control, before treatment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synthlearn.core.analysis import Analysis
from synthlearn.data.columns import text
from synthlearn.data.panel import Panel
from synthlearn.data.source import Source
from synthlearn.errors import SynthError
from synthlearn.inference.case import Case
from synthlearn.validate import one_or_many


def balance(analysis: Analysis, source: Source, columns: Any) -> tuple[list[str], np.ndarray]:
    """The variables, and a row of means for each. Adopters count as they do in the ATT."""
    tables = []
    for case in analysis.cases:
        panel, weights = case.panel, synthetic_weights(case)
        values = _unit_means(source, panel, case.fit.windows.pre, columns)
        means = np.array(list(values.values()))
        controls = means[:, case.donors]
        synthetic = np.where(weights == 0, 0, controls) @ weights
        tables.append(
            [panel.steady_mean_of(means, panel.treated), synthetic, controls.mean(axis=1)]
        )
    return list(values), np.average(tables, axis=0, weights=analysis.shares).T


def _unit_means(
    source: Source, panel: Panel, history: Sequence[int], columns: Any
) -> dict[str, np.ndarray]:
    """The outcome, then the columns asked for, or else the covariates and any predictors.

    A unit's mean is over the periods in which it has a value.
    """
    found, predictors = {panel.outcome: panel.outcomes}, dict[str, np.ndarray]()
    if columns is None:
        found |= {c.name: c.values for c in panel.covariates if c.scope in ("all", "own")}
        for each in (panel.predictors or {}).values():
            predictors |= {predictor.name: predictor.means(predictor.rows) for predictor in each}
    elif source.wide:
        raise SynthError(
            "In wide data a column is one unit's. For balance on columns, use long data."
        )
    else:
        rows = source.grid.calendar.keys.get_indexer(panel.calendar.keys)
        names = map(text, one_or_many(columns))
        found |= {name: source.column(name)[rows] for name in names}
    masked = {name: np.ma.masked_invalid(values[history]) for name, values in found.items()}
    return {
        name: values.mean(axis=0).filled(np.nan) for name, values in masked.items()
    } | predictors


def synthetic_weights(case: Case) -> np.ndarray:
    """The shares that method="auto" found, or else the linear weights, made up to a sum of one."""
    if (found := case.fit.findings) and found.shares is not None:
        return found.shares
    if (weights := case.fit.linear_weights(case.learners, len(case.donors))) is None:
        raise SynthError(
            "Balance needs a learner with weights on the controls. Add one, such as 'sc'."
        )
    return weights + (1 - weights.sum()) / len(weights)
