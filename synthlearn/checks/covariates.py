"""Covariates that the paper's learners do not adjust for in full when they move at treatment."""

from collections.abc import Sequence

import numpy as np

from synthlearn.checks.breakaway import mean_error
from synthlearn.checks.moved_covariates import against_controls
from synthlearn.checks.outcome import MATERIAL
from synthlearn.data.panel import Panel
from synthlearn.errors import listing
from synthlearn.estimators.paper.estimate import PaperFit
from synthlearn.estimators.settings import Settings
from synthlearn.learners.kinds import ignores_covariates

MOVES = 3.0  # standard errors


def partly_adjusted(
    cases: Sequence[tuple[Panel, PaperFit]], shares: np.ndarray, settings: Settings, se: float
) -> dict[str, str]:
    """The fault by covariate, from some fits with their shares of the ATT."""
    found = [_moves(panel, fit) for panel, fit in cases]
    weights = shares @ np.array([fit.weights for _, fit in cases])
    blind = {
        label: weight
        for (label, learner), weight in zip(settings.ensemble.items(), weights, strict=True)
        if ignores_covariates(learner) and abs(weight) > 0.01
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
    return dict.fromkeys(names, fault)


def _moves(panel: Panel, fit: PaperFit) -> dict[str, list[float]]:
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
