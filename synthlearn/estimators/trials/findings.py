"""What method="auto" found out about a unit, for the summary and the checks to read."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from synthlearn.estimators.counterfactual import Findings
from synthlearn.estimators.trials.folds import Fold
from synthlearn.estimators.trials.forecasts import Forecasts
from synthlearn.learners import kinds


def findings(
    real: Fold, forecasts: Forecasts, weights: np.ndarray, evaluated: slice
) -> Iterator[Findings]:
    """Of each target that is described."""
    sizes, learners = forecasts.sizes, list(real.settings.ensemble.values())
    sized = bool(np.any(np.concatenate(sizes) != 1))
    indexed = np.array([sized and kinds.reads_by_size(x) for x in learners])
    of_all = Findings(
        families=[kinds.family_of(learner, sized) for learner in learners],
        proportional=bool(weights[indexed].sum() > 0.5),
        cycles=tuple(cycle.length for cycle in real.cycles),
        shares=None,
        shocks=forecasts.shocks[evaluated].mean(axis=0),
    )
    for target in range(real.described):
        donors, scale = np.zeros(len(real.donors)), sizes.controls / sizes.targets[target]
        each = zip(weights, indexed, forecasts.coefficients.values(), strict=True)
        for weight, by_size, found in each:
            if (own := found.units[target]) is not None:
                donors += weight * (scale if by_size else 1) * own[: len(donors)]
        donors = np.maximum(donors, 0)
        yield replace(of_all, shares=donors / donors.sum()) if donors.any() else of_all
