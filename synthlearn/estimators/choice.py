"""The one place where an estimator is chosen."""

from synthlearn.estimators.base import Estimator
from synthlearn.estimators.paper.cross_fit import CrossFitted
from synthlearn.estimators.paper.estimate import PaperEstimator
from synthlearn.estimators.settings import Settings
from synthlearn.estimators.trials.estimate import TrialEstimator
from synthlearn.estimators.trials.tuning import AUTO, PANEL


def estimator_of(settings: Settings) -> Estimator:
    if settings.by_trials:
        return TrialEstimator(AUTO if settings.method == "auto" else PANEL)
    return CrossFitted() if settings.inference == "ttest" else PaperEstimator()
