"""The statsmodels-style way in: a model, then its fit."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from synthlearn.core.call import INPUTS, LAYOUT, Call, caller_variables
from synthlearn.errors import SynthError
from synthlearn.hints import (
    Collapse,
    Conditions,
    Data,
    Dates,
    Engine,
    Formula,
    Ignored,
    Label,
    Labels,
    Table,
    UnitWeights,
    Values,
)
from synthlearn.questions.study import Study
from synthlearn.results.door import Door, around
from synthlearn.results.staggered import OneOutcomeResults, results_of


class SyntheticLearner(Door[Call]):
    """The Synthetic Learner as a model to fit, in the style of statsmodels.

    Make it from arrays, or with `from_formula`, and then call `fit`. `synth_test` does both steps
    in one call.

    Parameters
    ----------
    endog : Series or array
        The treated unit's outcome, by period.
    exog : DataFrame or array
        The controls' outcomes, with a column for each control.
    treat_time : period
        The first treated period: a label of the index or, for bare arrays, a position from 0.
    covariates : DataFrame or array, optional
        Further predictors, by period.
    end_time : period, optional
        The last treated period.
    ignore : list or dict, optional
        Periods to keep out of the fit, as in `synth_test`.
    **options
        Options of `synth_test` that say how to analyse the data, such as ``method``, ``learners``,
        ``carryover``, ``missing`` and ``seed``. They may also be given to `fit`.

    Examples
    --------
    >>> from synthlearn import SyntheticLearner, datasets
    >>> wide = datasets.load_prop99().pivot(index="year", columns="state", values="cigsale")
    >>> model = SyntheticLearner(wide["California"], wide.drop(columns="California"), 1989)
    >>> round(model.fit(learners=["sc"], refit=True).att, 4)
    -19.5136
    """

    def __init__(
        self,
        endog: Values,
        exog: Values,
        treat_time: Dates | None = None,
        *,
        covariates: Values | None = None,
        end_time: Dates | None = None,
        ignore: Ignored | None = None,
        **options: Any,
    ) -> None:
        arrays = {"endog": endog, "exog": exog, "covariates": covariates}
        who = {"treat_time": treat_time, "end_time": end_time, "ignore": ignore}
        super().__init__(Call.of_arrays(arrays, who).with_options(options))

    @classmethod
    def from_formula(
        cls,
        formula: Formula,
        data: Data,
        *,
        unit: Label | None = None,
        time: Labels | None = None,
        subset: Conditions | None = None,
        collapse: Collapse | None = None,
        row_weights: str | None = None,
        treat_time: Dates | None = None,
        treated: Labels | None = None,
        treatment: Label | None = None,
        assignment: Table | None = None,
        end_time: Dates | None = None,
        unit_weights: UnitWeights | None = None,
        ignore: Ignored | None = None,
        cluster: str | None = None,
        engine: Engine = "formulaic",
        context: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> SyntheticLearner:
        """Make the model from a formula and data, with the arguments of `synth_test`.

        Parameters
        ----------
        formula : str
            One outcome and what predicts it, such as ``"y ~ controls + price"``.
        data : DataFrame or path
            The data, in any form that `synth_test` takes.
        unit, time : str, optional
            The columns of units and of periods. Leave out `unit` for wide data.
        treated, treat_time, treatment, assignment, end_time : optional
            Who is treated and when, as in `synth_test`.
        subset, collapse, row_weights, unit_weights, ignore, cluster, engine, context : optional
            As in `synth_test`.
        **options
            Any other options of `synth_test`, such as ``method``. They may also be given to `fit`.

        Returns
        -------
        SyntheticLearner
            The model, ready to fit.

        Examples
        --------
        >>> from synthlearn import SyntheticLearner, datasets
        >>> model = SyntheticLearner.from_formula("cigsale ~ controls", datasets.load_prop99(),
        ...                                       unit="state", time="year")
        >>> print(model.fit(method="auto").treat_time)
        1989
        """
        given = {name: value for name, value in locals().items() if name in INPUTS}
        given["context"] = caller_variables() if context is None else context
        return around(cls, Call.of(given | options))

    @cached_property
    def endog_names(self) -> str:
        """The outcome's name, which statsmodels' table makers read."""
        return str(self.__wrapped__.source.formula.outcome)

    @cached_property
    def exog_names(self) -> list[str]:
        """The list ``["ATT"]``, which statsmodels' table makers read as the coefficients' names."""
        return ["ATT"]

    def fit(self, **options: Any) -> OneOutcomeResults:
        """Run the analysis.

        Parameters
        ----------
        **options
            Options of `synth_test` that say how to analyse the data, such as ``method``,
            ``learners`` and ``seed``. They take the place of any that the model was given.

        Returns
        -------
        SynthResults or StaggeredResults
            The results, as `synth_test` returns them.

        Examples
        --------
        >>> from synthlearn import SyntheticLearner, datasets
        >>> model = SyntheticLearner.from_formula("cigsale ~ controls", datasets.load_prop99(),
        ...                                       unit="state", time="year", method="panel")
        >>> round(model.fit(learners=["did"]).att, 2)
        -27.35
        """
        for name in options.keys() & {"ignore", "assignment", *LAYOUT}:
            raise SynthError(f"{name}= describes the data, so give it to the model, not to fit().")
        return results_of(Study.of(self.__wrapped__.with_options(options)), self)
