"""Boosted trees."""

from importlib.util import find_spec

import numpy as np

from synthlearn.errors import SynthError
from synthlearn.learners.base import Predictor, Standardised, on_grid


class Boosting(Standardised):
    def _learn(self, X: np.ndarray, y: np.ndarray) -> Predictor:
        from sklearn.ensemble import GradientBoostingRegressor

        model = GradientBoostingRegressor(random_state=self.random_state)
        return model.fit(X, on_grid(y)).predict


class XGBoost(Standardised):
    """Default tuning, as in the paper's simulations."""

    rounds = 50

    def __init__(self) -> None:
        if find_spec("xgboost") is None:
            raise SynthError("xgboost is not installed. Run: pip install xgboost")

    def _learn(self, X: np.ndarray, y: np.ndarray) -> Predictor:
        import xgboost

        settings = {"nthread": 1, "seed": self.random_state or 0, "tree_method": "exact"}
        model = xgboost.train(settings, xgboost.DMatrix(X, on_grid(y), nthread=1), self.rounds)
        return lambda new: model.predict(xgboost.DMatrix(new, nthread=1)).astype(float)
