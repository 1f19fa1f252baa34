"""The panel method's adjustment for covariates, with slopes from untreated cells alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from synthlearn.ensemble.panel_method.tuning import Tuning
from synthlearn.errors import SynthError
from synthlearn.panel.panel import Covariate, Panel


@dataclass(frozen=True, eq=False)
class Adjustment:
    panel: Panel  # with the covariates' part taken out of its outcomes
    part: np.ndarray  # period by unit
    slopes: dict[str, float]  # the treated units', for the covariates that history identifies
    errors: np.ndarray  # by period: each row is an independent error that the slopes cause


def adjust(panel: Panel, tuning: Tuning) -> Adjustment:
    """Least squares with unit and period effects, on partial differences, lest trends rule.

    A covariate that every unit has gets one slope. A series that all share can only tell them apart
    by slopes of their own, from the periods before treatment; so too one that controls lack.
    """
    part, start = np.zeros(panel.outcomes.shape), panel.start
    if not panel.covariates:
        return Adjustment(panel, part, {}, np.zeros((0, len(part))))
    controls = panel.ordered_controls(range(start))
    units = [*controls, *panel.treated]
    pooled, shared = _kinds(panel, units)
    seen = np.ones((len(part), len(units)), dtype=bool)
    seen[start:, len(controls) :] = False
    shares = panel.masses / panel.masses.sum()
    slopes: dict[str, float] = {}
    errors = []

    # Shared series go first out of every other variable, or they would bias the pooled slopes.
    Z = np.column_stack([np.zeros((len(part), 0)), *shared.values()])
    inverse, known = _inverse(_changes(Z[:start], tuning))

    def net(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.where(seen, values[:, units], 0)
        values = values - values[:, : len(controls)].mean(axis=1, keepdims=True)
        own = inverse @ _changes(values[:start], tuning)
        return _changes(values - Z @ own, tuning, seen[1:])[seen[1:]], own

    residuals, own = net(panel.outcomes)
    if pooled:
        columns, owns = zip(*(net(c.values) for c in pooled), strict=True)
        X = np.column_stack(columns)
        sizes = np.array([np.abs(c.values[:, units]).max() for c in pooled])
        solve, found = _inverse(X * (np.abs(X).max(axis=0) > 1e-10 * sizes))
        beta = solve @ residuals
        residuals, own = residuals - X @ beta, own - np.tensordot(beta, owns, 1)
        values = np.array([c.values[:, units] for c in pooled])
        part[:, units] += np.tensordot(
            beta, values - values[:, :start].mean(axis=(1, 2), keepdims=True), 1
        )
        slopes |= {c.name: b for c, b, ok in zip(pooled, beta, found, strict=True) if ok}
        moves = values[:, :, len(controls) :] @ shares - values[:, :, : len(controls)].mean(axis=2)
        errors.append(_slope_errors(solve * residuals, moves, start))
    if shared:
        part[:, units] += (Z - Z[:start].mean(axis=0)) @ own
        mine = own[:, len(controls) :] @ shares
        slopes |= {name: b for name, b, ok in zip(shared, mine, known, strict=True) if ok}
        cells = np.zeros(seen[1:].shape)
        cells[seen[1:]] = residuals
        free = np.sqrt(start / max(start - 2 - known.sum(), 1))
        noise = np.std(cells[: start - 1, len(controls) :] @ shares) * free
        errors.append(_slope_errors(inverse * noise, Z.T, start))
    adjusted = replace(panel, outcomes=panel.outcomes - part, covariates=())
    return Adjustment(adjusted, part, slopes, np.vstack([np.zeros((0, len(part))), *errors]))


def _kinds(panel: Panel, units: list[int]) -> tuple[list[Covariate], dict[str, np.ndarray]]:
    pooled, shared = [], {}
    for covariate in panel.covariates:
        if covariate.scope == "controls":
            raise SynthError(
                f"method='panel' cannot adjust for {covariate.name}, which is made from the "
                "outcome. Leave it out: the method already allows for the outcome's own past."
            )
        values = covariate.values
        if covariate.scope != "common" and np.isfinite(values[:, units]).all():
            pooled.append(covariate)
            continue
        series = (
            values[:, 0] if covariate.scope == "common" else panel.mean_of(values, panel.treated)
        )
        if np.isfinite(series).all():
            shared[covariate.name] = series
    return pooled, shared


def _changes(values: np.ndarray, tuning: Tuning, seen: np.ndarray | bool = True) -> np.ndarray:
    changes = values[1:] - tuning.carry * values[:-1]
    changes = changes - changes.mean(axis=0, where=seen)
    return changes * (np.abs(changes) > 1e-12 * np.abs(values).max(axis=0))


def _inverse(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares operator, whatever the columns' units, and which columns vary."""
    sizes = np.linalg.norm(X, axis=0)
    scale = np.where(sizes > 0, sizes, np.inf)
    return np.linalg.pinv(X / scale, 1e-8) / scale[:, None], sizes > 0


def _slope_errors(influence: np.ndarray, moves: np.ndarray, start: int) -> np.ndarray:
    root = np.linalg.qr(influence.T, mode="r")  # root' root is the slopes' covariance
    return root @ (moves - moves[:, :start].mean(axis=1, keepdims=True))
