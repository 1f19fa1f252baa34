"""The treated unit beside its synthetic version and the average control, before treatment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.errors import SynthError, not_found
from synthlearn.panel.columns import text
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Source


def variables(source: Source, panel: Panel, columns: Any) -> dict[str, np.ndarray]:
    """The outcome, then the columns asked for or the formula's covariates, by period and unit."""
    found = {panel.outcome: panel.outcomes}
    if columns is None:
        return found | {c.name: c.values for c in panel.covariates if c.scope in ("all", "own")}
    if source.wide:
        raise SynthError(
            "In wide data a column is one unit's. For balance on columns, use long data."
        )
    kept = {**(source.others or {}), **source.variables}
    rows = source.grid.calendar.keys.get_indexer(panel.calendar.keys)
    for name in map(text, columns if is_list_like(columns) else [columns]):
        if name not in source.known:
            raise not_found("column", name, sorted(source.known))
        if not isinstance(kept.get(name), np.ndarray):
            raise SynthError(
                f"{name!r} is not among the numeric columns that the fit kept. Make it numeric, "
                "drop the columns that you do not need, and fit again."
            )
        found[name] = kept[name].reshape(source.grid.rows.shape)[rows]
    return found


def linear_weights(fit: Counterfactual, labels: Sequence[str], controls: int) -> np.ndarray | None:
    """The linear learners' weights on the controls, averaged as the ensemble averages them."""
    linear = [j for j, label in enumerate(labels) if label in fit.final.slopes]
    if not fit.weights[linear].sum() > 0:
        return None
    slopes = [fit.final.slopes[labels[j]][:controls] for j in linear]
    return np.asarray(np.average(slopes, axis=0, weights=fit.weights[linear]))


def synthetic_weights(fit: Counterfactual, labels: Sequence[str], controls: int) -> np.ndarray:
    """The shares that method="auto" found, or else those weights with their sum made up to one."""
    if (found := getattr(fit, "findings", None)) and found.shares is not None:
        return np.asarray(found.shares)
    if (weights := linear_weights(fit, labels, controls)) is None:
        raise SynthError(
            "Balance needs a learner with weights on the controls. Add one, such as 'sc'."
        )
    return weights + (1 - weights.sum()) / controls


def balance(
    panel: Panel,
    fit: Counterfactual,
    labels: Sequence[str],
    controls: np.ndarray,
    values: Mapping[str, np.ndarray],
) -> np.ndarray:
    """A row for each variable. A unit's mean is over the periods in which it has a value."""
    weights, rows = synthetic_weights(fit, labels, len(controls)), []
    for matrix in values.values():
        means = np.ma.masked_invalid(matrix[fit.windows.pre]).mean(axis=0).filled(np.nan)
        synthetic = np.where(weights == 0, 0, means[controls]) @ weights
        rows.append(
            [panel.mean_of(means[None], panel.treated)[0], synthetic, means[controls].mean()]
        )
    return np.array(rows)
