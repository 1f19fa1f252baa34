"""The one place where a model of the error is chosen."""

from collections.abc import Sequence

from synthlearn.inference.assignments import Assignments
from synthlearn.inference.case import Case
from synthlearn.inference.correlated import Correlated
from synthlearn.inference.cosine import cosine_error
from synthlearn.inference.models import ErrorModel, OneDate
from synthlearn.inference.paper import Bootstrap, CyclicShifts, FoldTTest, PlaceboRanks
from synthlearn.inference.trials import TrialErrors

MODELS = {m.name: m for m in (Bootstrap, PlaceboRanks, CyclicShifts, FoldTTest, TrialErrors)}


def model_of(cases: Sequence[Case]) -> ErrorModel:
    if len(cases) == 1:
        return one_date(cases[0])
    return Correlated(cases) if cases[0].settings.by_trials else Assignments(cases)


def one_date(case: Case, name: str | None = None) -> OneDate:
    return MODELS[name or case.settings.inference]([case])


def rough_se(case: Case) -> float:
    """The size of the ATT's error, with no further fit and no treated outcome."""
    rows = case.fit.windows.evaluate
    if case.settings.by_trials:
        return case.trial_fit().mean_se(rows)
    return float(cosine_error(case.paper_fit(), len(rows)).se)
