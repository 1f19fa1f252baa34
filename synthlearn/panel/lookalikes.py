"""Columns that were swept in as controls or covariates, but look like something else."""

from __future__ import annotations

import numpy as np

from synthlearn.panel.panel import Panel


def copies_of_the_outcome(panel: Panel) -> list[str]:
    """A note for each regressor that repeats the treated outcome, and so absorbs the effect."""
    same = (panel.outcomes == panel.y[:, None]).all(axis=0)
    names = [f"The control {panel.units[j]}" for j in panel.controls if same[j]]
    if candidates := [c for c in panel.covariates if c.scope in ("all", "own")]:
        rows = slice(-50, None)  # ample to tell a transform from a correlate
        order = np.argsort(panel.outcomes[rows], axis=None)
        for covariate in candidates:
            steps = np.diff(covariate.values[rows].ravel()[order])
            if np.mean(steps != 0) > 0.5 and ((steps >= 0).all() or (steps <= 0).all()):
                names.append(f"The covariate {covariate.name}")
    return [
        f"{name} is the outcome in another form, so it absorbs the effect. Leave it out."
        for name in names
    ]


def counts_periods(values: np.ndarray) -> bool:
    """Whether a column rises in equal steps, as a year does."""
    steps = np.diff(values)
    return bool(steps.size and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0))
