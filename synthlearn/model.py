"""The statsmodels-style way in: a model, then its fit."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from synthlearn.analysis.cohort_notes import checked_cohorts
from synthlearn.analysis.run import run
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import SynthError
from synthlearn.inference.methods import read_settings
from synthlearn.panel.loading.load import Loaded, load
from synthlearn.panel.loading.wanted import Wanted
from synthlearn.panel.read import read_arrays, read_frame
from synthlearn.panel.source import Source
from synthlearn.panel.treatment import Treatment
from synthlearn.report.call import as_typed
from synthlearn.report.results import SynthResults
from synthlearn.report.staggered import StaggeredResults, results_of


class _Scope(dict[str, Any]):
    """Variables that were found, where a plain mapping is one that the user passed."""


def caller_variables() -> dict[str, Any]:
    """The variables in scope where the calling function was called, for use in a formula."""
    frame = sys._getframe(2)
    return _Scope({**frame.f_globals, **frame.f_locals})


def read(
    formula: Any,
    data: Any,
    unit: Any,
    time: Any,
    who: Treatment,
    engine: Any,
    context: Mapping[str, Any],
) -> Source:
    """Read a formula and a frame or a file. The first two may be rpy2's objects."""
    arguments = {
        "unit": unit,
        "time": time,
        "treated": who.treated,
        "treat_time": who.treat_time,
        "treatment": who.column,
        "end_time": who.end_time,
        "unit_weights": who.unit_weights,
        "ignore": who.ignore,
    }
    if not isinstance(context, Mapping):
        raise SynthError(f"context must be a dict of variables, not {type(context).__name__}.")
    if isinstance(data, str | os.PathLike):
        data = load(data, Wanted.of(str(formula), arguments | {"include": who.candidates}, context))
    if file := data if isinstance(data, Loaded) else None:
        data, time = file.frame, file.time or time
    if any(type(given).__module__.startswith("rpy2.") for given in (formula, data)):
        from synthlearn.r.embedded import from_r

        formula, data, engine = from_r(formula, data, engine, [unit, time])
    source = read_frame(formula, data, unit, time, who, engine, context)
    if context and not isinstance(context, _Scope):  # like the data, it is shown by name alone
        source = replace(source, arguments={"context": "context"})
    if file:
        source = _given(replace(source, file_note=file.note), data=file.name)
    return _given(
        source, formula=formula, **arguments, engine=engine if engine == "patsy" else None
    )


def _given(source: Source, **arguments: Any) -> Source:
    """The source, with a record of some more of the call for the report to show."""
    typed = {name: as_typed(value) for name, value in arguments.items() if value is not None}
    return replace(source, arguments={**(source.arguments or {}), **typed})


class SyntheticLearner:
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
        who = Treatment(treat_time=treat_time, end_time=end_time, ignore=ignore)
        names = ["endog", "exog", *(() if covariates is None else ["covariates"])]
        source = replace(read_arrays(endog, exog, covariates, who), arguments={n: n for n in names})
        self._hold(_given(source, treat_time=treat_time, end_time=end_time, ignore=ignore), options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        unit: Any = None,
        time: Any = None,
        treat_time: Any = None,
        treated: Any = None,
        treatment: Any = None,
        end_time: Any = None,
        unit_weights: Any = None,
        ignore: Any = None,
        engine: str = "formulaic",
        context: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> SyntheticLearner:
        """Make the model from a formula and a frame. The arguments are those of `synth_test`."""
        context = caller_variables() if context is None else context
        who = Treatment(treated, treat_time, treatment, end_time, unit_weights, ignore)
        self = cls.__new__(cls)
        self._hold(read(formula, data, unit, time, who, engine, context), options)
        return self

    def _hold(self, source: Source, options: dict[str, Any]) -> None:
        Settings.check_names(options)
        self._source, self._options = source, options
        # The names that statsmodels' table makers look for.
        self.endog_names, self.exog_names = str(source.formula.outcome), ["ATT"]

    def fit(self, **options: Any) -> SynthResults | StaggeredResults:
        """Run the analysis. Options given here take the place of the model's."""
        if "ignore" in options:
            raise SynthError("ignore= describes the data, so give it to the model, not to fit().")
        options = self._options | options
        settings = read_settings(options)
        source = _given(self._source, learners=options.get("learners")).under(settings.missing)
        cohorts, notes = checked_cohorts(source, settings)
        return results_of(run(source, cohorts, settings, notes), source, self)
