"""The statsmodels-style way in: a model, then its fit."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from synthlearn.core.call import INPUTS, LAYOUT, Call, caller_variables
from synthlearn.errors import SynthError
from synthlearn.questions.study import Study
from synthlearn.results.door import Door, around
from synthlearn.results.single import SynthResults
from synthlearn.results.staggered import StaggeredResults, results_of


class SyntheticLearner(Door[Call]):
    """The Synthetic Learner, as a model to fit.

    Parameters
    ----------
    endog : Series or array
        The treated unit's outcome, by period.
    exog : DataFrame or array
        The controls' outcomes, a column each.
    treat_time : period
        The first treated period: a label of the index, or for bare arrays a position from 0.
    covariates : DataFrame or array, optional
        Further regressors.
    end_time : period, optional
        The last treated period.
    ignore : list or dict, optional
        Periods that train nothing, as in `synth_test`.
    **options
        Any option of `synth_test` from ``method`` on. They may also be given to `fit`.

    Examples
    --------
    >>> from synthlearn import datasets
    >>> wide = datasets.load_prop99().pivot(index="year", columns="state", values="cigsale")
    >>> model = SyntheticLearner(wide["California"], wide.drop(columns="California"), 1989)
    >>> round(model.fit(learners=["sc"], refit=True).att, 4)
    -19.5136
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        treat_time: Any = None,
        *,
        covariates: Any = None,
        end_time: Any = None,
        ignore: Any = None,
        **options: Any,
    ) -> None:
        arrays = {"endog": endog, "exog": exog, "covariates": covariates}
        who = {"treat_time": treat_time, "end_time": end_time, "ignore": ignore}
        super().__init__(Call.of_arrays(arrays, who).with_options(options))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        unit: Any = None,
        time: Any = None,
        subset: Any = None,
        collapse: str | None = None,
        row_weights: str | None = None,
        treat_time: Any = None,
        treated: Any = None,
        treatment: Any = None,
        assignment: Any = None,
        end_time: Any = None,
        unit_weights: Any = None,
        ignore: Any = None,
        cluster: str | None = None,
        engine: str = "formulaic",
        context: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> SyntheticLearner:
        """Make the model from a formula and a frame. The arguments are those of `synth_test`."""
        given = {name: value for name, value in locals().items() if name in INPUTS}
        given["context"] = caller_variables() if context is None else context
        return around(cls, Call.of(given | options))

    @cached_property
    def endog_names(self) -> str:
        """The outcome, for statsmodels' table makers."""
        return str(self.__wrapped__.source.formula.outcome)

    @cached_property
    def exog_names(self) -> list[str]:
        """``["ATT"]``, for the same."""
        return ["ATT"]

    def fit(self, **options: Any) -> SynthResults | StaggeredResults:
        """Run the analysis. Options given here take the place of the model's."""
        for name in options.keys() & {"ignore", "assignment", *LAYOUT}:
            raise SynthError(f"{name}= describes the data, so give it to the model, not to fit().")
        return results_of(Study.of(self.__wrapped__.with_options(options)), self)
