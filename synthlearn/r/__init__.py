"""R's learners and objects from Python, through rpy2. R starts only when one of them is used."""

from synthlearn.r.embedded import RLearner, arima, cv_glmnet, random_forest, to_r

__all__ = ["RLearner", "arima", "cv_glmnet", "random_forest", "to_r"]
