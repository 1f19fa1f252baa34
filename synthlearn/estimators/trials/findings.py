"""What method="auto" found out about a unit, for the summary and the checks to read."""

import numpy as np

from synthlearn.estimators.counterfactual import Findings
from synthlearn.estimators.trials.folds import Fold
from synthlearn.estimators.trials.forecasts import Forecasts
from synthlearn.learners import kinds


def findings(
    real: Fold, forecasts: Forecasts, target: int, weights: np.ndarray, evaluated: slice
) -> Findings:
    sizes, learners = forecasts.sizes, list(real.settings.ensemble.values())
    sized = bool(np.any(np.concatenate(sizes) != 1))
    indexed = np.array([sized and kinds.reads_by_size(x) for x in learners])

    donors = np.zeros(len(real.donors))
    each = zip(weights, indexed, forecasts.coefficients.values(), strict=True)
    for weight, by_size, found in each:
        if (own := found.units[target]) is not None:
            scale = sizes.controls / sizes.targets[target] if by_size else 1
            donors += weight * scale * own[: len(donors)]
    donors = np.maximum(donors, 0)
    return Findings(
        families=[kinds.family_of(learner, sized) for learner in learners],
        proportional=bool(weights[indexed].sum() > 0.5),
        cycles=tuple(cycle.length for cycle in real.cycles),
        shares=donors / donors.sum() if donors.any() else None,
        shocks=forecasts.shocks[evaluated].mean(axis=0),
    )
