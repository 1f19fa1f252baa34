"""What a learner can do beyond fit and predict. Other rooms ask here, and never test its type."""

from collections.abc import Mapping
from typing import Any

from synthlearn.learners.abadie import Synth
from synthlearn.learners.blend import Blend
from synthlearn.learners.families import Differences, Family, Proportions
from synthlearn.learners.imputer import Imputer, SharesTrials
from synthlearn.learners.registry import Learner

Learners = Mapping[str, Learner]  # by label


def blends(learners: Learners) -> dict[str, Blend]:
    """Those that give all the trials of a date from one factorisation."""
    return {label: each for label, each in learners.items() if isinstance(each, Blend)}


def only_blends(learners: Learners) -> bool:
    return blends(learners).keys() == learners.keys()


def published(learners: Learners) -> dict[str, Imputer]:
    """The published panel estimators, which read the controls' treated periods too."""
    return {label: each for label, each in learners.items() if isinstance(each, Imputer)}


def sharing_trials(learners: Learners) -> dict[str, SharesTrials]:
    return {label: each for label, each in learners.items() if isinstance(each, SharesTrials)}


def predictors_wanted(learners: Learners) -> dict[str, Mapping[Any, Any]]:
    return {label: each.predictors for label, each in learners.items() if isinstance(each, Synth)}


def ignores_covariates(learner: Learner) -> bool:
    return getattr(learner, "reads", "all") == "controls"


def reads_by_size(learner: Learner) -> bool:
    return isinstance(learner, Family) and learner.indexed


def family_of(learner: Learner, sized: bool) -> str | None:
    if isinstance(learner, Proportions) and not sized:  # over sizes of 1, they are differences
        return Differences.family
    return learner.family if isinstance(learner, Family) else None


def same_learners(first: Learners, second: Learners) -> bool:
    def described(learners: Learners) -> list[Any]:
        return [(type(each), getattr(each, "__dict__", None)) for each in learners.values()]

    return described(first) == described(second)
