"""The treated unit beside its synthetic version and the average control, before treatment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from synthlearn.ensemble.counterfactual import Counterfactual
from synthlearn.errors import SynthError
from synthlearn.panel.columns import text
from synthlearn.panel.panel import Panel
from synthlearn.panel.source import Source


def unit_means(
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
        names = map(text, columns if is_list_like(columns) else [columns])
        found |= {name: source.column(name)[rows] for name in names}
    masked = {name: np.ma.masked_invalid(values[history]) for name, values in found.items()}
    return {
        name: values.mean(axis=0).filled(np.nan) for name, values in masked.items()
    } | predictors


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
    """A row for each variable, from its mean in each unit."""
    weights, rows = synthetic_weights(fit, labels, len(controls)), []
    for means in values.values():
        synthetic = np.where(weights == 0, 0, means[controls]) @ weights
        rows.append(
            [panel.mean_of(means[None], panel.treated)[0], synthetic, means[controls].mean()]
        )
    return np.array(rows)
