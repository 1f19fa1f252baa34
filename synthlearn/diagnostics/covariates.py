"""Covariates that the learners cannot use, or do not adjust for when they move at treatment."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from synthlearn.diagnostics.breakaway import mean_error
from synthlearn.diagnostics.concern import MATERIAL, Concern
from synthlearn.diagnostics.moved_covariates import against_controls
from synthlearn.ensemble.paper_method.estimate import Fit
from synthlearn.ensemble.settings import Settings
from synthlearn.ensemble.windows import Windows
from synthlearn.errors import listing
from synthlearn.panel.panel import Panel

MOVES = 3.0  # standard errors


def idle_covariates(panel: Panel, windows: Windows, settings: Settings) -> list[str]:
    """A note on the covariates that can play no part."""
    if panel.covariates and all(map(_blind, settings.ensemble.values())):
        names = listing([covariate.name for covariate in panel.covariates])
        return [f"These learners read only the controls, so {names} plays no part. Add 'ridge'."]
    rows, idle = windows.pre if settings.refit else windows.train, []
    for covariate in panel.covariates:
        columns = {"common": (0,), "controls": panel.controls}.get(covariate.scope, panel.treated)
        if (np.ptp(covariate.values[rows][:, columns], axis=0) == 0).all():
            others = covariate.scope == "all" and np.ptp(covariate.values[rows], axis=0).any()
            idle.append(f"the treated unit's {covariate.name}" if others else covariate.name)
    if not idle:
        return []
    return [
        f"The learners train on {panel.calendar.span(rows)}, where {listing(idle)} never changes, "
        "so it plays no part. Leave it out, or train on periods in which it varies."
    ]


def _blind(learner: object) -> bool:
    return getattr(learner, "reads", "all") == "controls"


def partly_adjusted(
    cases: Sequence[tuple[Panel, Fit]], shares: np.ndarray, settings: Settings, se: float
) -> dict[str, Concern]:
    """By covariate, for one fit or for the staggered units' fits with their shares of the ATT."""
    found = [_moves(panel, fit) for panel, fit in cases]
    weights = shares @ np.array([fit.weights for _, fit in cases])
    blind = {
        label: weight
        for (label, learner), weight in zip(settings.ensemble.items(), weights, strict=True)
        if _blind(learner) and abs(weight) > 0.01
    }
    names = []
    for name in found[0]:
        shift, error, bias, bias_error = np.array([each.get(name, [0] * 4) for each in found]).T
        moved = abs(shares @ shift) > MOVES * np.linalg.norm(shares * error)
        # Learners that read it may still shrink its slope, but that must show in their gaps.
        shows = blind or abs(shares @ bias) > MOVES * np.linalg.norm(shares * bias_error)
        if moved and shows and abs(shares @ bias) > MATERIAL * se:
            names.append(name)
    fault = "the learners adjust for it only in part"
    if blind:
        share = sum(blind.values())
        fault = f"learners that ignore it ({listing(list(blind))}) hold {share:.0%} of the weight"
    return dict.fromkeys(names, Concern(fault, "use method='auto' to adjust in full"))


def _moves(panel: Panel, fit: Fit) -> dict[str, list[float]]:
    """Each covariate's shift, the bias that its slope in the held-out gaps implies, and errors."""
    found, windows = {}, fit.windows
    pre, gaps = np.asarray(windows.pre), fit.held_out_gaps - fit.held_out_gaps.mean()
    for covariate in panel.covariates:
        if (x := against_controls(panel, covariate)) is None:
            continue
        held = x[windows.weight] - x[windows.weight].mean()
        if not held @ held > 0:
            continue
        shift, slope = x[windows.evaluate].mean() - x[pre].mean(), held @ gaps / (held @ held)
        slope_error = np.std(gaps - slope * held) / np.sqrt(held @ held)
        error = float(mean_error(x[pre], len(windows.evaluate), len(pre)))
        found[covariate.name] = [shift, error, slope * shift, slope_error * abs(shift)]
    return found
