"""From the `learners` argument to checked, labelled estimators."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any, Protocol, TypeAlias

from synthlearn.errors import LearnerError, SynthError, not_found
from synthlearn.learners.blend import BLENDS
from synthlearn.learners.families import FAMILIES
from synthlearn.learners.imputer import Imputer

DEFAULT_LEARNERS = ("did", "sc", "sc_intercept", "ridge", "lasso", "factor", "forest")
PANEL_LEARNERS = ("did", *BLENDS)
AUTO_LEARNERS = tuple(FAMILIES)
_READY_MADE = BLENDS | FAMILIES
ENTRY_POINT = "synthlearn.learners"

# By name, so that scikit-learn is imported only when a fit needs it.
_BUILT_IN = {
    "did": "synthetic.DifferenceInDifferences",
    "sc": "synthetic.SyntheticControl",
    "sc_intercept": "synthetic.ShiftedSyntheticControl",
    "factor": "linear.Factor",
    "ols": "linear.LeastSquares",
    "ridge": "linear.Ridge",
    "lasso": "sparse.Lasso",
    "elastic_net": "sparse.ElasticNet",
    "forest": "forest.Forest",
    "boosting": "boosting.Boosting",
    "xgboost": "boosting.XGBoost",
    "svr": "kernels.SupportVectors",
    "kernel": "kernels.KernelRidge",
    "arima": "arima.Arima",
    "sdid": "sdid.SDID",
    "ascm": "ascm.ASCM",
    "mc": "completion.MC",
    "gsc": "gsc.GSC",
    "fdid": "fdid.FDID",
    "trop": "completion.TROP",
    **dict.fromkeys(_READY_MADE, ""),
}
_registered: dict[str, Any] = {}


class Learner(Protocol):
    def fit(self, X: Any, y: Any, /) -> Any: ...

    def predict(self, X: Any, /) -> Any: ...


# What users may give: a name, an estimator, or a class or function that makes one.
LearnerLike: TypeAlias = str | Learner | Imputer | Callable[[], Learner | Imputer]
LearnersLike: TypeAlias = LearnerLike | Iterable[LearnerLike] | Mapping[Any, LearnerLike]


def register_learner(name: str, learner: LearnerLike, *, replace: bool = False) -> None:
    """Make a learner available by name, until Python exits.

    Parameters
    ----------
    name : str
        The name to use in ``learners=``.
    learner : estimator or callable
        An object with ``fit(X, y)`` and ``predict(X)``, or a class or function that makes one.
    replace : bool, default False
        Whether it may take the place of a built-in learner of that name.

    Returns
    -------
    None
        The name is added to `available_learners`.

    Examples
    --------
    >>> from sklearn.linear_model import BayesianRidge
    >>> from synthlearn import available_learners, register_learner
    >>> register_learner("bayesian_ridge", BayesianRidge)
    >>> "bayesian_ridge" in available_learners()
    True
    """
    if not isinstance(name, str) or not name:
        raise SynthError(f"A learner's name must be text, not {name!r}.")
    if name in _BUILT_IN and not replace:
        raise SynthError(
            f"{name!r} is a built-in learner. Choose another name, or pass replace=True."
        )
    _instance(name, learner)
    _registered[name] = learner


def available_learners() -> list[str]:
    """List the names that ``learners=`` accepts.

    Returns
    -------
    list of str
        The built-in learners, then those that you registered, then any installed as plug-ins.

    Examples
    --------
    >>> from synthlearn import available_learners
    >>> available_learners()[:3]
    ['did', 'sc', 'sc_intercept']
    """
    return list(dict.fromkeys([*_BUILT_IN, *_registered, *entry_points(group=ENTRY_POINT).names]))


def resolve_learners(
    learners: Any, default: Sequence[str] = DEFAULT_LEARNERS
) -> dict[str, Learner]:
    """A private copy of each learner, by label."""
    if learners is None:
        learners = default
    if isinstance(learners, Mapping):
        labels, given = [str(label) for label in learners], list(learners.values())
    else:
        single = (
            isinstance(learners, str)
            or hasattr(learners, "fit")
            or not hasattr(learners, "__iter__")
        )
        given = [learners] if single else list(learners)
        labels = _labels(given)
    if not given:
        raise SynthError("learners is empty. Name at least one, or leave it out for the defaults.")
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise SynthError(f"The learner {repeated[0]!r} is listed twice. Remove one, or use a dict.")
    return {label: _instance(label, item) for label, item in zip(labels, given, strict=True)}


def fresh(learner: Any, seed: int | None = None) -> Any:
    """An unfitted copy. Each `random_state` left at None gets the seed."""
    if hasattr(learner, "seeded"):
        return learner.seeded(seed)
    if not hasattr(learner, "get_params"):
        model = copy.deepcopy(learner)
        if getattr(model, "random_state", 0) is None:
            model.random_state = seed
        return model
    from sklearn.base import clone

    model = clone(learner)
    options = model.get_params().items()
    unset = [k for k, v in options if k.split("__")[-1] == "random_state" and v is None]
    if unset:
        model.set_params(**dict.fromkeys(unset, seed))
    return model


def _labels(given: list[Any]) -> list[str]:
    labels, seen = [], Counter[str]()
    for item in given:
        last = item.steps[-1][1] if hasattr(item, "steps") else item
        name = item if isinstance(item, str) else getattr(last, "__name__", type(last).__name__)
        seen[name] += 1
        labels.append(name if isinstance(item, str) or seen[name] == 1 else f"{name}_{seen[name]}")
    return labels


def _instance(label: str, learner: Any) -> Learner:
    if isinstance(learner, str):
        learner = _by_name(learner)
    try:
        if isinstance(learner, type) or (callable(learner) and not hasattr(learner, "fit")):
            learner = learner()
        methods = () if isinstance(learner, Imputer) else ("fit", "predict")
        if not all(callable(getattr(learner, method, None)) for method in methods):
            raise TypeError("it needs the methods fit(X, y) and predict(X)")
        return fresh(learner)
    except Exception as error:
        raise LearnerError(f"The learner {label!r} cannot be used: {error}.") from error


def _by_name(name: str) -> Any:
    if name in _registered:
        return _registered[name]
    if name in _READY_MADE:
        return _READY_MADE[name]
    if name in _BUILT_IN:
        module, _, attribute = _BUILT_IN[name].partition(".")
        return getattr(import_module(f"synthlearn.learners.{module}"), attribute)
    for point in entry_points(group=ENTRY_POINT, name=name):
        try:
            return point.load()
        except Exception as error:
            raise LearnerError(f"The plug-in learner {name!r} failed to load: {error}") from error
    if name.lower() == "synth":
        raise SynthError(
            "Synth needs predictors. Pass learners.Synth(predictors) or, in R, a list that holds "
            "synth_learner('synth', predictors = ...)."
        )
    raise not_found("learner", name, available_learners())
