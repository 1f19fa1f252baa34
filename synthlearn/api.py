"""The front doors: one call for an analysis, and two to plan it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from synthlearn.core.call import INPUTS, Call, caller_variables
from synthlearn.data.formulas.formula import SeveralOutcomes
from synthlearn.errors import SynthError
from synthlearn.estimators.settings import check_names, read_settings
from synthlearn.notes import warn
from synthlearn.questions.plans.brief import Brief
from synthlearn.questions.plans.design import find_designs
from synthlearn.questions.plans.power import Plan, power_curve
from synthlearn.results.model import SyntheticLearner
from synthlearn.results.outcomes import OutcomeResults, fit_outcomes
from synthlearn.results.plans import DesignResults, PowerResults
from synthlearn.results.single import SynthResults
from synthlearn.results.staggered import StaggeredResults
from synthlearn.validate import seed_value


class _Unnamed(str):
    """A default that can be told from the same value given by name."""


_PAPER = _Unnamed("paper")


def synth_test(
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
    method: str = _PAPER,
    learners: Any = None,
    weights: str = "exponential",
    eta: float | None = None,
    split: Any = 0.5,
    carryover: int = 0,
    anticipation: int = 0,
    cooldown: int = 0,
    time_effects: bool = False,
    bias: str = "split",
    refit: bool = False,
    inference: str | None = None,
    null: Any = 0,
    alternative: str = "two-sided",
    n_boot: int = 9999,
    block_length: int | None = None,
    bootstrap: str = "circular",
    placebo: bool | str = "auto",
    folds: int = 3,
    missing: str = "raise",
    engine: str = "formulaic",
    context: Mapping[str, Any] | None = None,
    seed: Any = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
    **unknown: Any,
) -> SynthResults | StaggeredResults | OutcomeResults:
    """Estimate and test the effect of a treatment with the Synthetic Learner.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ controls + price"``. A formula is code: never run one you do not trust.
        Write ``logged(y)`` for an outcome that is already a natural log, and ``plain(y)`` for one
        that is neither a log nor a rate, whatever it looks like. ``ratio(orders, visits)`` is a
        rate of two sums, and ``revenue + orders`` is two outcomes.
    data : DataFrame or path
        From pandas, polars or pyarrow, or a CSV, TSV, Excel, Stata, SPSS or Parquet file of at
        most 500 MB, compressed or not. A file may have a row per unit and a column per period.
        It is not changed. One warning says whatever had to be decided about a file.
    unit, time : str, optional
        Column or index-level names. No `unit` means wide data; no `time` means a frame's index,
        or a file's column of periods. `time` may be several columns: ``["year", "month"]``.
    subset : str or list, optional
        The rows to use, as a condition such as ``"measure == sales"`` or ``"year >= 1980"``.
        Those in a list must all hold.
    collapse : {"sum", "mean"}, optional
        How to join several rows of one unit and period, such as orders or people in a survey,
        before any transform of the outcome. Covariates are averaged. The sum of no rows is 0.
    row_weights : str, optional
        A column that weights the rows that `collapse` joins.
    missing : {"raise", "drop", "interpolate", "interpolate_or_drop", "zero"}
        What to do with holes. Every change comes with a warning.
    engine : {"formulaic", "patsy"}
        What evaluates the formula's terms.
    context : dict, optional
        Variables that the formula may use. By default the caller's.

    The design
    ----------
    treat_time : period, dict or str, optional
        The first treated period, ``{unit: period}``, or the name of a column of adoption dates.
        Blank, 0, infinity or a date after the data means never treated. So does -1, if no unit
        would be untreated otherwise.
    treated : label or list, optional
        The treated unit. Several with one date are analysed as their average. Beside `treatment`
        or adoption dates, it chooses among the adopters.
    treatment : str, optional
        A 0/1 column giving who is treated, and when unless it is constant within units. If
        nothing names a treated unit, a column called ``treated`` is used. It may switch off and on
        again: each spell is then judged against the unit's untreated periods before it. For other
        codes, give a condition: ``"group == test"``, or ``"spend > 0"``.
    assignment : DataFrame or path, optional
        A plan's sheet, in place of `treated`: a row per ``unit`` with its ``arm``, which is
        ``"treated"``, a cell's name, ``"control"`` or ``"excluded"``. It gives the cells and the
        pool, and any ``stratum`` and ``budget``. See `DesignResults.assignment`.
    end_time : period, dict or str, optional
        The last treated period, given as `treat_time` is. Later ones are shown as the window
        ``"after"``, and not averaged.
    unit_weights : str or dict, optional
        Weights for averaging over treated units: a column's mean before treatment, or by unit.
    ignore : list or dict, optional
        Periods that train nothing, such as an outage or an earlier campaign:
        ``[(first, last), ...]`` for all units, or ``{unit: [(first, last), ...]}``.
    cluster : str, optional
        A column such as ``"state"``, whose units are treated together and share shocks. Trials and
        placebos then take whole clusters. It changes the errors, and no estimate.
    carryover : int
        Treated periods to skip before evaluating.
    anticipation : int
        Periods before each unit's date in which the effect may have begun. They train nothing, are
        shown as the window ``"anticipation"``, and are not averaged.
    cooldown : int
        Periods after each end that count in totals and returns, and not in the ATT.

    The method
    ----------
    method : {"paper", "auto", "panel"}
        The paper's method judges learners on the treated unit's own past. ``"auto"``, which we
        recommend, judges them on the whole panel, finds proportions and cycles, and may improve
        between releases. ``"panel"`` is its plain form, without those: its estimates move only to
        correct a fault, and it runs one published estimator. Neither takes the paper's settings.
        If no method is named and the paper's warns, the warning gives ``"auto"``'s estimate too.
    learners : list or dict, optional
        Names or estimators. Each method has its own defaults.
    null : number, sequence, Series or function
        The effect under the null. A function takes periods since treatment (1, 2, ...).
    alternative : {"two-sided", "greater", "less"}
        For the ATT's p-value and interval.
    seed : int or Generator
        The same seed gives the same result, whatever `n_jobs`.
    n_jobs : int
        Workers for repeated fits, and for the rounds of a large analysis; -1 uses every core.
    progress : bool, optional
        By default a bar appears on long runs in a terminal or notebook.

    Settings of the paper
    ---------------------
    weights : {"exponential", "least_squares", "equal"}
        How the learners are combined.
    eta : float, optional
        The exponential weights' learning rate. By default ``1 / (sqrt(T) * var(y))``.
    split : float, int or dict
        The share or count of pre-treatment periods that train the learners, or
        ``{"train": (first, last), "weight": (first, last)}``.
    time_effects : bool
        Subtract each period's mean over the controls first.
    bias : {"split", "window", "none"}
        The pre-treatment gap subtracted from the ATT.
    refit : bool
        Keep the weights and refit the learners on all pre-treatment periods, with no bias term.
    inference : {"bootstrap", "placebo", "conformal", "ttest"}, optional
        By default the bootstrap, or placebos with `refit`. The last two always refit.
    n_boot : int
        Bootstrap draws, at most ten million.
    block_length : int, optional
        By default the cube root of the resampled periods, and at least 2.
    bootstrap : {"circular", "stationary"}
        Blocks of that length, or of random lengths with that mean.
    placebo : "auto" or bool
        Also run the analysis on the controls. ``"auto"`` does with 10 or more, on at most 100,
        or fewer on a large panel if the interval does not rest on them.
        If they are off but the interval rests on them, they run when it is first asked for.
    folds : int
        For the t-test.

    Returns
    -------
    SynthResults, or StaggeredResults if the treated units differ in their dates, ends or periods,
    or if treatment resumes; OutcomeResults for several outcomes

    Warns
    -----
    CalibrationWarning
        If the data show that the test should not be trusted.

    References
    ----------
    Viviano and Bradic (2023), Synthetic Learner: Model-free inference on treatments over time,
    *Journal of Econometrics* 234(2), 691-713.

    Examples
    --------
    >>> from synthlearn import datasets
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(), unit="state", time="year",
    ...                  treated="California", treat_time=1989, learners=["sc"], refit=True)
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
        return model.fit()
    arguments["seed"] = seed_value(seed)  # the same draws for all
    del arguments["formula"]
    return fit_outcomes([SyntheticLearner.from_formula(each, **arguments) for each in formulas])


def synth_power(
    formula: str,
    data: Any,
    *,
    duration: int,
    effects: Any,
    unit: Any = None,
    time: Any = None,
    subset: Any = None,
    collapse: str | None = None,
    row_weights: str | None = None,
    treated: Any = None,
    treat_time: Any = None,
    treatment: Any = None,
    assignment: Any = None,
    unit_weights: Any = None,
    ignore: Any = None,
    percent: bool = False,
    test: str = "sharp",
    alpha: float = 0.05,
    power: float = 0.8,
    windows: int = 50,
    engine: str = "formulaic",
    context: Mapping[str, Any] | None = None,
    **options: Any,
) -> PowerResults:
    """Find what effect an experiment could detect, from untreated history alone.

    Each of many past windows is analysed as if it were the experiment, with each effect planted.

    Parameters
    ----------
    formula, data, unit, time, subset, collapse, row_weights, treated, unit_weights, ignore
        As in `synth_test`, and so are `assignment`, `engine` and `context`.
    duration : int
        The experiment's length in periods, any carry-over included.
    effects : sequence of float
        The effects to plant in every period. Zero is always added.
    treat_time, treatment : optional
        If the data run into a real treatment, these say where history ends. A column called
        ``treated`` does too.
    percent : bool
        Read `effects` as percentages of the outcome: 5 is 5%.
    test : {"sharp", "average", "att"}
        Whose p-value decides: ``res.pvalue``, the average test's, or ``res.pvalues``.
        A one-sided ``alternative`` is the ATT's, and so implies ``"att"``.
    alpha, power : float
        The test's level, and the power that counts as detecting an effect.
    windows : int
        At most this many windows, spread over the later half of the history.
    **options
        Any other option of `synth_test`.

    Returns
    -------
    PowerResults

    Examples
    --------
    >>> from synthlearn.studies import simulate
    >>> history = simulate("DGP1", 300, 1)
    >>> plan = synth_power("y ~ controls", history, duration=10, effects=[1, 2, 4],
    ...                    learners=["did", "ols"], n_boot=499)
    >>> plan.table.index.tolist()
    [0.0, 1.0, 2.0, 4.0]
    """
    plan = Plan(duration, effects, percent, test, alpha, power, windows)
    settings = read_settings(options)
    context = caller_variables() if context is None else context
    source = Call.of({k: v for k, v in locals().items() if k in INPUTS}, dated=False).source
    curve = power_curve(source, settings, plan)
    warn(*curve.notes, curve.warning)
    return PowerResults(curve)


def synth_design(
    formula: str,
    data: Any,
    *,
    unit: Any,
    time: Any = None,
    subset: Any = None,
    collapse: str | None = None,
    row_weights: str | None = None,
    size: Any,
    duration: Any,
    cells: int = 1,
    selection: str | None = None,
    strata: str | None = None,
    apart: Any = None,
    start: Any = None,
    spend: str | None = None,
    include: Any = None,
    exclude: Any = None,
    ignore: Any = None,
    max_share: float | None = None,
    cost_per_outcome: float | None = None,
    budget: float | None = None,
    alpha: float = 0.05,
    power: float = 0.8,
    engine: str = "formulaic",
    context: Mapping[str, Any] | None = None,
    **options: Any,
) -> DesignResults:
    """Choose the units to treat, and for how long, to detect the most or to stand for the rest.

    Parameters
    ----------
    formula, data, unit, time, subset, collapse, row_weights, ignore, engine, context
        As in `synth_test`, with long data. History ends where a column ``treated`` turns on,
        unless `ignore` covers that campaign.
    size : int or (fewest, most)
        The number of treated units, in each cell. The data cap the most.
    duration : int or list
        The lengths to consider, in periods.
    cells : int
        The number of treatments to test at once, on disjoint units against one pool. Read them
        out with the plan's `assignment`.
    selection : {"best", "random"}, optional
        Search for the units that detect the most, which is the default, or draw them within strata
        of size, so that they stand for the rest. An ill-balanced draw is made again, and ``seed``
        fixes it.
    strata : str, optional
        A column such as the region, within whose values a random design is drawn too.
    apart : list of pairs, optional
        Neighbours, which must not be in different arms. One whose neighbour is treated is in the
        same cell, or else is excluded.
    start : period, optional
        The test's first period. History ends before it. The detectable effect must then hold in
        the same season of an earlier year too, and a warning says if the history has none.
    spend : str, optional
        A column of spend. Designs then show what their units usually spend, and the return that
        stopping or doubling that would detect. Without `cost_per_outcome`, it is the budget.
    include, exclude : list, optional
        Units that must, and must not, be treated. ``controls(exclude=...)`` keeps a unit out of the
        pool instead.
    max_share : float, optional
        The most that the treated units may have of the total outcome.
    cost_per_outcome : float, optional
        The spend that buys one more unit of the outcome.
    budget : float, optional
        The most that the detectable effect may cost.
    alpha, power : float
        The test's level, and the power that counts as detecting an effect.
    **options
        Other options of the read-out, such as ``alternative`` and ``missing``. Pass
        ``method="auto"`` if you will read out with it; the default is ``"panel"``.

    Returns
    -------
    DesignResults

    Examples
    --------
    >>> from synthlearn import datasets
    >>> states = datasets.load_prop99().query("state != 'California'")
    >>> plan = synth_design("cigsale ~ controls", states, unit="state", time="year", size=3,
    ...                     duration=4, include=["Ohio"])
    >>> "Ohio" in plan.table["treated"][0]
    True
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
