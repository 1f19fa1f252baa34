"""The front doors: one call for an analysis, and two to plan it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, Literal, cast

import pandas as pd

from synthlearn.core.call import INPUTS, Call, caller_variables
from synthlearn.data.formulas.formula import SeveralOutcomes
from synthlearn.errors import SynthError
from synthlearn.estimators.settings import check_names, read_settings
from synthlearn.hints import (
    Alternative,
    Bias,
    Bootstrap,
    Collapse,
    Conditions,
    Data,
    Dates,
    Engine,
    Formula,
    Ignored,
    Inference,
    Label,
    Labels,
    Method,
    Missing,
    Null,
    Numbers,
    PeriodLike,
    PowerTest,
    Seed,
    Selection,
    Split,
    Table,
    UnitWeights,
    Weighting,
)
from synthlearn.learners.registry import LearnersLike
from synthlearn.notes import warn
from synthlearn.questions.plans.brief import Brief
from synthlearn.questions.plans.design import find_designs
from synthlearn.questions.plans.power import Plan, power_curve
from synthlearn.results.model import SyntheticLearner
from synthlearn.results.outcomes import AnyResults, fit_outcomes
from synthlearn.results.plans import DesignResults, PowerResults
from synthlearn.validate import seed_value


class _Unnamed(str):
    """A default that can be told from the same value given by name."""


_PAPER = cast(Method, _Unnamed("paper"))


def synth_test(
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
    method: Method = _PAPER,
    learners: LearnersLike | None = None,
    weights: Weighting = "exponential",
    eta: float | None = None,
    split: Split = 0.5,
    carryover: int = 0,
    anticipation: int = 0,
    cooldown: int = 0,
    time_effects: bool = False,
    bias: Bias = "split",
    refit: bool = False,
    inference: Inference | None = None,
    null: Null = 0,
    alternative: Alternative = "two-sided",
    n_boot: int = 9999,
    block_length: int | None = None,
    bootstrap: Bootstrap = "circular",
    placebo: bool | Literal["auto"] = "auto",
    folds: int = 3,
    missing: Missing = "raise",
    engine: Engine = "formulaic",
    context: Mapping[str, Any] | None = None,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    **unknown: Any,
) -> AnyResults:
    """Estimate and test the effect of a treatment with the Synthetic Learner.

    Several prediction models, the *learners*, forecast what the treated units' outcome would have
    been without treatment, from the outcomes of untreated units, the *controls*. The mean gap
    between the outcome and that counterfactual is the average effect on the treated (ATT).

    Most calls need only `formula`, `data`, `unit`, `time`, who was treated and when, and
    ``method="auto"``. The parameters from `weights` to `folds` below are for the paper's method
    alone.

    Parameters
    ----------
    formula : str
        The outcome and what predicts it, such as ``"y ~ controls + price"``, where ``controls``
        stands for the outcomes of all untreated units. ``revenue + orders ~ controls`` has two
        outcomes, and ``ratio(orders, visits)`` is a rate of two sums. Write ``logged(y)`` for an
        outcome that is already a natural log, and ``plain(y)`` for one that is neither a log nor a
        rate, whatever it looks like. A formula is code: never run one that you do not trust.
    data : DataFrame or path
        A pandas, polars or pyarrow table, or the path of a CSV, TSV, Excel, Stata, SPSS or Parquet
        file of at most 500 MB, compressed or not. Long data have a row per unit and period, and
        wide data have a column per unit. A file may also have a row per unit and a column per
        period, and one warning says whatever had to be decided in reading it. The data are never
        changed.
    unit : str, optional
        The column or index level that names the units. Leave it out for wide data.
    time : str or list of str, optional
        The column or index level that holds the periods, or several columns such as
        ``["year", "month"]``. By default it is a frame's index, or a file's column of periods.
    method : {"paper", "auto", "panel"}, default "paper"
        How the learners are judged and combined. ``"paper"`` judges them on the treated unit's own
        past. ``"auto"``, which we recommend, judges them on *trials*: forecasts of untreated
        outcomes across the whole panel, where the true effect is zero. It also allows for units
        that move in proportion to their size, and for cycles, and its estimates may improve
        between releases. ``"panel"`` is its plain form, without those two: its estimates change
        only to correct a fault, and it is the method for running one published estimator. If you
        name no method and the paper's warns, the warning also gives the estimate of ``"auto"``.
    treated : label or list, optional
        The treated unit or units. Several that share a date are analysed as their average. If
        `treatment` or `treat_time` already says who is treated, this chooses among those units.
    treat_time : period, dict or str, optional
        The first treated period, ``{unit: period}``, or the name of a column of adoption dates.
        Among adoption dates, a blank, 0, infinity or a date after the data means never treated.
        So does -1, if no unit would be untreated otherwise.
    treatment : str, optional
        A 0/1 column that says who is treated and, unless it is constant within units, when. For
        other codes, give a condition such as ``"group == test"`` or ``"spend > 0"``. Treatment may
        switch off and on again: each spell is then judged against the unit's untreated periods
        before it. If nothing names a treated unit, a column called ``treated`` is used.
    assignment : DataFrame or path, optional
        An experiment's assignment sheet, in place of `treated`, as `DesignResults.assignment`
        makes it. It has a row per ``unit`` with its ``arm``, which is ``"treated"``,
        ``"control"``, ``"excluded"`` or the name of a cell (one of several treatments). It may
        also give each unit's ``stratum`` and ``budget``.
    end_time : period, dict or str, optional
        The last treated period, in any form that `treat_time` takes. Later periods are shown as
        the window ``"after"``, and are left out of the ATT.
    carryover : int, default 0
        The number of periods at the start of treatment to leave out of the ATT. The treated
        periods that remain are called the *evaluated* periods.
    anticipation : int, default 0
        The number of periods before each unit's date in which the effect may already have begun.
        They are shown as the window ``"anticipation"``, and are left out of training and the ATT.
    cooldown : int, default 0
        The number of periods after treatment ends that count in totals and returns on spend, but
        not in the ATT.
    unit_weights : str or dict, optional
        Weights for averaging over the treated units: ``{unit: weight}``, or a column whose mean
        before treatment is each unit's weight.
    ignore : list or dict, optional
        Periods to keep out of the fit, such as an outage or an earlier campaign:
        ``[(first, last), ...]`` for all units, or ``{unit: [(first, last), ...]}``.
    cluster : str, optional
        A column, such as ``"state"``, that groups units which are treated together and share
        shocks. Trials and placebos then take whole clusters. This changes the standard errors and
        intervals, but no estimate.
    subset : str or list of str, optional
        The rows to use, as a condition such as ``"measure == sales"`` or ``"year >= 1980"``. The
        conditions in a list must all hold.
    collapse : {"sum", "mean"}, optional
        How to combine several rows of one unit and period, such as orders or people in a survey,
        before any transform of the outcome. Covariates are averaged. The sum of no rows is 0.
    row_weights : str, optional
        A column that weights the rows that `collapse` combines.
    missing : {"raise", "drop", "interpolate", "interpolate_or_drop", "zero"}, default "raise"
        What to do with missing values. ``"raise"`` stops with an error that names them, ``"drop"``
        does without the series or periods that have them, and ``"interpolate"`` fills them on
        straight lines. ``"interpolate_or_drop"`` fills holes of one or two periods and drops the
        rest. ``"zero"`` reads an absent row as an outcome of 0. Every change comes with a warning.
    learners : list or dict, optional
        The learners to combine: names from `available_learners`, estimators from
        `synthlearn.learners`, or any objects with ``fit(X, y)`` and ``predict(X)``. A dict's keys
        label them. Each method has its own defaults.
    null : number, sequence, Series or function, default 0
        The effect under the null hypothesis that `SynthResults.pvalue` tests: one number, a value
        for each evaluated period, or a function of the periods since treatment (1, 2, ...).
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        The alternative hypothesis for the ATT's p-value and interval.
    weights : {"exponential", "least_squares", "equal"}, default "exponential"
        How the paper's method combines the learners.
    eta : float, optional
        The learning rate of the exponential weights. A higher one favours the best learner more.
        By default it is ``1 / (sqrt(T) * var(y))``, where ``T`` is the number of periods.
    split : float, int or dict, default 0.5
        The share or number of pre-treatment periods that train the learners. The rest form the
        *weighting window*, in which the learners earn their weights. You may also give both as
        ``{"train": (first, last), "weight": (first, last)}``.
    time_effects : bool, default False
        Whether to subtract the controls' mean in each period before fitting.
    bias : {"split", "window", "none"}, default "split"
        The bias term that is subtracted from the ATT. ``"split"`` is the mean gap in the second
        half of the weighting window, under weights from its first half. ``"window"`` is the mean
        gap in the whole weighting window.
    refit : bool, default False
        Whether to keep the weights and refit the learners on all pre-treatment periods. There is
        then no bias term.
    inference : {"bootstrap", "placebo", "conformal", "ttest"}, optional
        How the paper's method tests the effect. By default it uses the bootstrap or, with `refit`,
        placebos. Conformal inference and the t-test always refit.
    n_boot : int, default 9999
        The number of bootstrap draws, at most ten million.
    block_length : int, optional
        The length of the bootstrap's blocks. By default it is the cube root of the number of
        resampled periods, and at least 2.
    bootstrap : {"circular", "stationary"}, default "circular"
        Whether all blocks have that length, or have random lengths with that mean.
    placebo : "auto" or bool, default "auto"
        Whether to run the analysis on each control too, as if it were treated. ``"auto"`` does so
        if there are 10 or more controls. It takes at most 100 of them, or fewer on a large panel
        if the interval does not rest on them. If placebos are off but the interval rests on them,
        they run when it is first asked for.
    folds : int, default 3
        The number of folds for ``inference="ttest"``.
    engine : {"formulaic", "patsy"}, default "formulaic"
        The package that evaluates the formula's terms.
    context : dict, optional
        Variables that the formula may use. By default it may use those of the calling code.
    seed : int, numpy.random.Generator or None, default 0
        The same seed gives the same result, whatever `n_jobs` is. None draws a fresh seed.
    n_jobs : int, default 1
        The number of workers for repeated fits and large analyses. -1 uses every core.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on long runs in a terminal or
        notebook.
    **unknown
        Any other name raises an error, which suggests the nearest parameter.

    Returns
    -------
    SynthResults, StaggeredResults or OutcomeResults
        `SynthResults` for a single treatment date. `StaggeredResults` if the treated units differ
        in their dates, ends, periods or controls, or if treatment resumes. `OutcomeResults` for
        several outcomes.

    Raises
    ------
    SynthError
        If the data or the options cannot be used. The message names the cause and the fix.

    Warns
    -----
    CalibrationWarning
        If the data show that the test should not be trusted.
    SynthWarning
        If something else needs attention, such as a change that was made to the data.

    References
    ----------
    Viviano and Bradic (2023), Synthetic Learner: Model-free inference on treatments over time,
    *Journal of Econometrics* 234(2), 691-713.

    Examples
    --------
    California raised its tobacco tax in 1989. How many packs per person did that save each year?

    >>> from synthlearn import datasets, synth_test
    >>> data = datasets.load_prop99()
    >>> res = synth_test("cigsale ~ controls", data, unit="state", time="year",
    ...                  treated="California", treat_time=1989, method="auto")
    >>> -25 < res.att < -10
    True
    >>> res.effect_table().columns.tolist()
    ['estimate', 'lower', 'upper']

    That fit warns that California was already drifting away from its controls before 1989.
    Next is the classic synthetic control, with the data's own column ``treated``:

    >>> res = synth_test("cigsale ~ controls", data, unit="state", time="year",
    ...                  learners=["sc"], refit=True)
    >>> round(res.att, 4)
    -19.5136
    """
    arguments = dict(locals())
    arguments |= arguments.pop("unknown")
    check_names(unknown, also=arguments.keys() - unknown.keys())
    arguments["context"] = caller_variables() if context is None else context
    if method is _PAPER:
        del arguments["method"]
    try:
        model = SyntheticLearner.from_formula(**arguments)
    except SeveralOutcomes as several:
        formulas = several.formulas(wide=unit is None)
    else:
        return cast("AnyResults", model.fit())
    arguments["seed"] = seed_value(seed)  # the same draws for all
    del arguments["formula"]
    models = [SyntheticLearner.from_formula(each, **arguments) for each in formulas]
    return cast("AnyResults", fit_outcomes(models))


def synth_power(
    formula: Formula,
    data: Data,
    *,
    duration: int,
    effects: Numbers,
    unit: Label | None = None,
    time: Labels | None = None,
    subset: Conditions | None = None,
    collapse: Collapse | None = None,
    row_weights: str | None = None,
    treated: Labels | None = None,
    treat_time: Dates | None = None,
    treatment: Label | None = None,
    assignment: Table | None = None,
    unit_weights: UnitWeights | None = None,
    ignore: Ignored | None = None,
    percent: bool = False,
    test: PowerTest = "sharp",
    alpha: float = 0.05,
    power: float = 0.8,
    windows: int | float = 50,
    engine: Engine = "formulaic",
    context: Mapping[str, Any] | None = None,
    **options: Any,
) -> PowerResults:
    """Find what effect an experiment could detect, from untreated history alone.

    Each of many past windows is analysed as if it were the experiment, with each effect added to
    the treated units' outcome. The power is the share of windows in which the test rejects. To
    choose the units too, use `synth_design`.

    Parameters
    ----------
    formula : str
        The outcome and what predicts it, as in `synth_test`.
    data : DataFrame or path
        The history, in any form that `synth_test` takes.
    duration : int
        The experiment's length in periods, including any ``carryover``.
    effects : sequence of float
        The effects to try, each of which is added in every treated period. Zero is always tried.
    unit, time : str, optional
        The columns of units and of periods, as in `synth_test`.
    treated : label or list, optional
        The units that the experiment would treat.
    assignment : DataFrame or path, optional
        An assignment sheet from `DesignResults.assignment`, in place of `treated`.
    treat_time, treatment : optional
        If the data run into a real treatment, these say where the history ends, as in
        `synth_test`. A column called ``treated`` does too.
    percent : bool, default False
        Whether `effects` are percentages of the outcome, so that 5 means 5%.
    test : {"sharp", "average", "att"}, default "sharp"
        The test that you will report: that of no effect in any period (`SynthResults.pvalue`),
        that of the mean effect (`SynthResults.test`), or the ATT's (`SynthResults.pvalues`). A
        one-sided ``alternative`` implies ``"att"``.
    alpha : float, default 0.05
        The test's significance level.
    power : float, default 0.8
        The power that counts as detecting an effect.
    windows : int, default 50
        The most windows to try. They are spread over the later half of the history.
    subset, collapse, row_weights, unit_weights, ignore, engine, context : optional
        As in `synth_test`.
    **options
        The options that you will give `synth_test` for the analysis, such as ``method``,
        ``learners``, ``alternative`` and ``missing``.

    Returns
    -------
    PowerResults
        The power at each effect, and the minimum detectable effect.

    Examples
    --------
    Could a two-year policy in Ohio be detected if it moved sales by 5%, 10% or 20%?

    >>> from synthlearn import datasets, synth_power
    >>> history = datasets.load_prop99().query("state != 'California'")
    >>> power = synth_power("cigsale ~ controls", history, unit="state", time="year",
    ...                     treated="Ohio", duration=2, effects=[5, 10, 20], percent=True,
    ...                     test="att", method="auto")
    >>> power.table.index.tolist()
    [0.0, 5.0, 10.0, 20.0]
    >>> power.mde < 20
    True
    """
    plan = Plan(duration, cast(Any, effects), percent, test, alpha, power, cast(int, windows))
    settings = read_settings(options)
    context = caller_variables() if context is None else context
    source = Call.of({k: v for k, v in locals().items() if k in INPUTS}, dated=False).source
    curve = power_curve(source, settings, plan)
    warn(*curve.notes, curve.warning)
    return PowerResults(curve)


def synth_design(
    formula: Formula,
    data: Data,
    *,
    unit: Label,
    time: Labels | None = None,
    subset: Conditions | None = None,
    collapse: Collapse | None = None,
    row_weights: str | None = None,
    size: Numbers,
    duration: int | Iterable[int],
    cells: int = 1,
    selection: Selection | None = None,
    strata: str | None = None,
    apart: Iterable[Labels] | pd.DataFrame | None = None,
    start: PeriodLike | None = None,
    spend: str | None = None,
    include: Labels | None = None,
    exclude: Labels | None = None,
    ignore: Ignored | None = None,
    max_share: float | None = None,
    cost_per_outcome: float | None = None,
    budget: float | None = None,
    alpha: float = 0.05,
    power: float = 0.8,
    engine: Engine = "formulaic",
    context: Mapping[str, Any] | None = None,
    **options: Any,
) -> DesignResults:
    """Choose which units an experiment should treat, and for how long.

    By default it searches for the units in which the smallest effect could be detected. With
    ``selection="random"`` it draws units that are representative of the rest.

    Parameters
    ----------
    formula : str
        The outcome and what predicts it, as in `synth_test`.
    data : DataFrame or path
        The history, as long data. It ends where a column called ``treated`` turns on, unless
        `ignore` covers that campaign.
    unit, time : str
        The columns of units and of periods, as in `synth_test`.
    size : int or (int, int)
        The number of treated units in each cell, or the fewest and the most to consider. The most
        is lowered if the data have too few units.
    duration : int or list of int
        The experiment's length in periods, or several lengths to consider.
    cells : int, default 1
        The number of treatments to test at once. Each gets units of its own, and all share the
        controls. Analyse such an experiment with the sheet from `DesignResults.assignment`.
    selection : {"best", "random"}, optional
        ``"best"``, the default, searches for the units that detect the smallest effect.
        ``"random"`` draws them within strata of size, so that they represent the rest. A badly
        balanced draw is made again, and the option ``seed`` fixes the draw.
    strata : str, optional
        For a random design, a column such as the region, within whose values units are drawn.
    apart : list of pairs, or DataFrame, optional
        Pairs of neighbouring units that must not be in different arms. If one of a pair is
        treated, the other is in the same cell, or else is excluded from the controls.
    start : period, optional
        The experiment's first period. The history ends before it. The detectable effect must then
        also hold in the same season of an earlier year, and a warning says if there is none.
    spend : str, optional
        A column of spend. Each design then shows what its units usually spend, and the smallest
        return that could be detected by stopping or doubling that spend. Without
        `cost_per_outcome`, that spend is the design's budget.
    include, exclude : list, optional
        Units that must, and must not, be treated. To keep a unit out of the controls instead,
        write ``controls(exclude=...)`` in the formula.
    max_share : float, optional
        The largest share of the total outcome, from 0 to 1, that the treated units may have.
    cost_per_outcome : float, optional
        The spend that buys one more unit of the outcome. Each design then shows what its
        detectable effect would cost.
    budget : float, optional
        The most that a design may cost. It needs `cost_per_outcome` or `spend`.
    alpha : float, default 0.05
        The test's significance level.
    power : float, default 0.8
        The power that counts as detecting an effect.
    subset, collapse, row_weights, ignore, engine, context : optional
        As in `synth_test`.
    **options
        The options that you will give `synth_test` for the analysis, such as ``alternative`` and
        ``missing``. Here ``method`` is ``"panel"`` by default, so pass ``method="auto"`` if you
        will analyse with that. The paper's method is not offered.

    Returns
    -------
    DesignResults
        A few designs, best first, each with its minimum detectable effect.

    Examples
    --------
    >>> from synthlearn import datasets, synth_design
    >>> history = datasets.load_prop99().query("state != 'California'")
    >>> plan = synth_design("cigsale ~ controls", history, unit="state", time="year",
    ...                     size=3, duration=4, method="auto")
    >>> plan.table.columns.tolist()
    ['treated', 'duration', 'share', 'mde']
    >>> len(plan.table["treated"][0])
    3
    """
    arguments = dict(locals())
    brief = Brief(**{field.name: arguments[field.name] for field in fields(Brief)})
    if unit is None or options.setdefault("method", "panel") not in ("auto", "panel"):
        raise SynthError(
            "synth_design plans for method='auto' or 'panel', on long data with unit=."
        )
    settings = read_settings(options)
    context = caller_variables() if context is None else context
    given = {name: value for name, value in locals().items() if name in INPUTS}
    call = Call.of(given, undecided=True, candidates=[*brief.include, *brief.exclude])
    found = find_designs(call, settings, brief)
    warn(*found.notes, found.warning)
    return DesignResults(found)
