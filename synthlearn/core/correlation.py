"""How the errors of several means of one table of effects agree.

The placebos' paths show how an error persists from one period to another. The controls that cases
share say how much of that carries from one case to the next.
"""

from collections.abc import Sequence

import numpy as np

from synthlearn.core.effects import Effects
from synthlearn.inference.correlated import same_units, shared_controls
from synthlearn.inference.models import Part, Paths

# Placebos that gaps with no persistence count as. A few paths would show a correlation near 1 or
# -1 by chance, and a difference's interval would then be far too narrow.
PRIOR_PLACEBOS = 2


def correlation(effects: Effects, means: Sequence[Sequence[Part]]) -> np.ndarray:
    cases = list(dict.fromkeys(part.case for parts in means for part in parts))
    places, panels = {case: k for k, case in enumerate(cases)}, [case.panel for case in cases]
    paths = [_standardised(effects.error.placebo_paths(case)) for case in cases]
    units = np.unique(np.concatenate([each.units for each in paths]))
    periods = [effects.calendar.keys.get_indexer(panel.calendar.keys) for panel in panels]
    noise = [np.diff(case.fit.gaps[: case.panel.start]).std() or 1e-100 for case in cases]

    # For each mean and case, its error as a sum of independent ones: the placebos', the periods'.
    loadings = np.zeros((len(means), len(cases), len(units) + len(effects.calendar)))
    for row, parts in zip(loadings, means, strict=True):
        for part in parts:
            k, contrast = places[part.case], _contrast(part)
            seen = part.effect(paths[k].gaps) if len(paths[k].units) else np.zeros(0)
            count = np.count_nonzero(seen)
            size = np.linalg.norm(seen) / np.sqrt(count) if count else np.linalg.norm(contrast)
            prior = np.sqrt(PRIOR_PLACEBOS) * size / (np.linalg.norm(contrast) or np.inf)
            row[k, np.searchsorted(units, paths[k].units)] = seen
            row[k, len(units) + periods[k]] = prior * contrast
            row[k] *= part.share * noise[k] / np.sqrt(count + PRIOR_PLACEBOS)

    same = same_units(panels)
    between = same + (1 - same) * shared_controls(panels)
    loadings /= np.abs(loadings).max() or 1.0
    covariance = np.tensordot(loadings, between @ loadings, ([1, 2], [1, 2]))
    sizes = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    return np.where(np.eye(len(means)), 1, covariance / np.outer(sizes, sizes))


def _standardised(paths: Paths | None) -> Paths:
    """Each over its own size, so that one control that breaks away does not speak for all."""
    if paths is None:
        return Paths(np.zeros(0, dtype=int), np.zeros((0, 0)))
    sizes = np.sqrt(np.mean(paths.gaps**2, axis=1, keepdims=True))
    return Paths(paths.units, paths.gaps / np.where(sizes > 0, sizes, np.inf))


def _contrast(part: Part) -> np.ndarray:
    """The weight on each of the case's periods, with those that it is measured from."""
    contrast, baseline = np.zeros(len(part.case.fit.y)), part.case.fit.baseline_weights
    contrast[part.rows] = part.weights / part.weights.sum()
    if part.reference is not None:
        contrast[part.reference] -= 1
    elif baseline is not None:
        contrast -= baseline
    return contrast
