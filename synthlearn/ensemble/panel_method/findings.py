"""What method="auto" found out about a unit, for the summary and the checks to read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synthlearn.ensemble.panel_method.forecasts import Forecasts
from synthlearn.ensemble.panel_method.stages import Stage
from synthlearn.learners.families import Differences, Family, Proportions


@dataclass(frozen=True, eq=False)
class Findings:
    families: list[str | None]  # each learner's, if it is one of the method's own
    proportional: bool  # whether most of the weight reads each unit over its size
    cycles: tuple[int, ...]  # their lengths
    shares: np.ndarray | None  # of each donor in the counterfactual: none negative, summing to one
    shocks: np.ndarray  # what the bound took out of each donor's evaluated mean


def findings(
    real: Stage, forecasts: Forecasts, target: int, weights: np.ndarray, evaluated: slice
) -> Findings:
    sizes, learners = forecasts.sizes, list(real.settings.ensemble.values())
    sized = bool(np.any(np.concatenate(sizes) != 1))
    indexed = np.array([sized and isinstance(x, Family) and x.indexed for x in learners])

    leaning = np.zeros(len(real.donors))
    each = zip(weights, indexed, forecasts.leanings.values(), strict=True)
    for weight, by_size, found in each:
        if (own := found.units[target]) is not None:
            scale = sizes.controls / sizes.targets[target] if by_size else 1
            leaning += weight * scale * own[: len(leaning)]
    leaning = np.maximum(leaning, 0)
    return Findings(
        families=[_family(learner, sized) for learner in learners],
        proportional=bool(weights[indexed].sum() > 0.5),
        cycles=tuple(cycle.length for cycle in real.cycles),
        shares=leaning / leaning.sum() if leaning.any() else None,
        shocks=forecasts.shocks[evaluated].mean(axis=0),
    )


def _family(learner: object, sized: bool) -> str | None:
    if isinstance(learner, Proportions) and not sized:  # over sizes of 1, they are differences
        return Differences.family
    return learner.family if isinstance(learner, Family) else None
