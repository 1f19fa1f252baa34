"""The results for several outcomes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from synthlearn import validate
from synthlearn.core.call import caller_variables
from synthlearn.errors import NotOffered, SynthError, listing
from synthlearn.notes import heading
from synthlearn.parallel import Workers, in_steps
from synthlearn.questions.aggregate import Question
from synthlearn.questions.outcomes import Outcomes
from synthlearn.render.call import code_of
from synthlearn.render.estimates import EstimateTable, estimate_table, side_by_side
from synthlearn.results.base import Results
from synthlearn.results.door import Summarised, around
from synthlearn.results.model import SyntheticLearner
from synthlearn.results.staggered import results_of

if TYPE_CHECKING:
    from synthlearn.render.tables.formats import Summary


class OutcomeResults(Mapping[str, Any], Summarised):
    """What `synth_test` returns for ``a + b ~ controls``: each outcome's results, by its name.

    Each has the fit that it would have alone.
    """

    __eq__, __hash__ = object.__eq__, object.__hash__  # a Mapping's would compare the fits

    def __init__(self, results: Mapping[str, Any]) -> None:
        self._results = dict(results)

    def __getitem__(self, name: str) -> Any:
        if name not in self._results:
            raise KeyError(f"There is no outcome {name!r}. Choose from {listing(list(self), 20)}.")
        return self._results[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Results, name):
            raise AttributeError(f"'OutcomeResults' object has no attribute {name!r}")
        raise NotOffered(f"{name} is for one outcome, as in results[{next(iter(self))!r}].{name}.")

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        each = [f"{res.att:.4g} on {name}" for name, res in self.items()]
        return f"<OutcomeResults: ATT {listing(each)}>"

    @cached_property
    def __wrapped__(self) -> Outcomes:
        return Outcomes({name: res.__wrapped__ for name, res in self.items()})

    @property
    def pvalue(self) -> float:
        """Of the joint test that every ATT is zero. It is the least of `adjusted_pvalues`."""
        return float(self.adjusted_pvalues.min())

    @property
    def adjusted_pvalues(self) -> pd.Series:
        """Each ATT's p-value, adjusted step-down for the outcomes' number and correlation."""
        return self.__wrapped__.adjusted_pvalues.copy()

    def aggregate(
        self,
        by: Any = None,
        over: Any = None,
        measure: str = "average",
        *,
        spend: Any = None,
        alpha: float = 0.05,
        joint: bool = False,
    ) -> EstimateTable:
        """Each outcome's `aggregate`, in one table whose index starts with the outcome."""
        found = self.__wrapped__.aggregate(by, Question(over, measure, spend, alpha))
        return estimate_table(found, alpha, joint, self.__wrapped__.doubts * (by is None))

    def update(self, **changes: Any) -> OutcomeResults:
        """Every analysis again, with any arguments of `synth_test` changed but the formula."""
        if "formula" in changes:
            raise SynthError("For another formula, call synth_test again, or update one outcome.")
        scope, results = caller_variables(), {}
        for name, res in self.items():
            with heading(f"For {name}: "):
                study = res.__wrapped__.updated(changes, scope)
            results[name] = results_of(study, around(type(res.model), study.call))
        return OutcomeResults(results)

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Each effect, its adjusted p-value and the joint test, as a table for any format."""
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.outcomes import outcomes_summary

        return with_digits(outcomes_summary(self.__wrapped__, validate.level(alpha)), digits)

    def describe(self, alpha: float = 0.05) -> str:
        """Which outcomes moved, allowing for their number, in plain English."""
        from synthlearn.render.tables.outcomes import finding

        return finding(self.__wrapped__, validate.level(alpha))

    def plot(self, ax: Any = None, alpha: float = 0.05) -> Any:
        """Draw each outcome's lift or, if some have none, its t statistic. Returns the Axes."""
        return side_by_side(self.__wrapped__, alpha).plot_estimates(ax)

    def report(
        self,
        path: str | os.PathLike[str],
        alpha: float = 0.05,
        *,
        spend: Any = None,
        title: str | None = None,
        groups: Mapping[Any, Any] | None = None,
        currency: str | None = None,
        break_even: float | Mapping[str, float] | None = None,
    ) -> None:
        """Write one HTML file: the first outcome's report, with a table of every outcome.

        `break_even` is that of the first outcome, or a dict by outcome.
        """
        from synthlearn.render.page.page import write_outcomes

        calls = [code_of(study) for study in self.__wrapped__.studies.values()]
        asked = {"spend": spend, "groups": groups, "currency": currency, "break_even": break_even}
        write_outcomes(path, self.__wrapped__, validate.level(alpha), title, calls, **asked)


def fit_outcomes(models: Sequence[SyntheticLearner]) -> OutcomeResults:
    require_distinct(names := [model.endog_names for model in models])

    def fitted(model: SyntheticLearner) -> Any:
        with heading(f"For {model.endog_names}: "):
            return model.fit()

    workers = Workers(progress=models[0].__wrapped__.options.get("progress"))
    results = in_steps(fitted, models, "Outcomes", workers)
    return OutcomeResults(dict(zip(names, results, strict=True)))


def require_distinct(names: Sequence[str]) -> None:
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise SynthError(f"The formula has the outcome {listing(twice)} twice. Keep one.")
