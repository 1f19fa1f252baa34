"""The learners of the paper's simulations."""

from __future__ import annotations

from typing import Any

import numpy as np

from synthlearn import validate
from synthlearn.learners.base import Builtin
from synthlearn.learners.registry import Learner


class NonInformative(Builtin):
    """Predicts standard normal noise, correlated 0.5 with that of the others of its kind."""

    def __init__(self, number: int) -> None:
        self.number = number

    def fit(self, X: Any, y: Any) -> NonInformative:
        return self

    def predict(self, X: Any) -> np.ndarray:
        shared, own = (
            np.random.default_rng([self.random_state or 0, stream]).normal(size=len(X))
            for stream in (1, 1 + self.number)
        )
        return (shared + own) / np.sqrt(2)


def paper_learners(noninformative: int = 50) -> dict[str, str | Learner]:
    """Give the learners of the paper's simulations: XGBoost, support vectors, ARIMA and noise.

    To fit them, install the extra ``synthlearn[xgboost]``.

    Parameters
    ----------
    noninformative : int, default 50
        The number of learners that predict only noise.

    Returns
    -------
    dict
        The learners by label, to pass as ``learners=``.

    Examples
    --------
    >>> from synthlearn.studies import paper_learners
    >>> list(paper_learners(2))
    ['xgboost', 'svr', 'arima', 'noise1', 'noise2']
    """
    count = validate.whole("noninformative", noninformative)
    noise = {f"noise{j}": NonInformative(j) for j in range(1, count + 1)}
    return {**{name: name for name in ("xgboost", "svr", "arima")}, **noise}
