"""What every result has, whatever its dates: statsmodels' members, and the read-out."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from synthlearn import validate
from synthlearn.checks.caveats import infinite_interval
from synthlearn.checks.review import Status
from synthlearn.core.analysis import Analysis
from synthlearn.core.call import caller_variables
from synthlearn.errors import listing
from synthlearn.estimators.counterfactual import effective_number
from synthlearn.inference.estimate import UNKNOWN, stacked
from synthlearn.inference.tests import ratio
from synthlearn.notes import Note, warn
from synthlearn.questions import ensemble
from synthlearn.questions.aggregate import Question, aggregate
from synthlearn.questions.balance import balance
from synthlearn.questions.cells import differs_by_size
from synthlearn.questions.event_study import event_table
from synthlearn.questions.heterogeneity import heterogeneity
from synthlearn.questions.lift import lift
from synthlearn.questions.mmm import TOOLS, mmm_table
from synthlearn.questions.monitor import monitor, unlike_the_plan
from synthlearn.questions.over_time import cumulative_table, path_table
from synthlearn.questions.referee.sensitivity import MULTIPLES, read_multiples
from synthlearn.questions.study import Step, Study
from synthlearn.questions.variants import leave_one_out
from synthlearn.render.call import code_of
from synthlearn.render.estimates import EstimateTable, estimate_table
from synthlearn.render.readout import Readout
from synthlearn.render.tables import classic, frames
from synthlearn.results.door import Door, Summarised, around
from synthlearn.results.referee import PretrendResults, SensitivityResults

if TYPE_CHECKING:
    from synthlearn.render.tables.formats import Summary


class Results(Door[Study], Summarised):
    """One implementation for one date and for many. Each subclass adds what only it can have."""

    def __init__(self, study: Study, model: Any) -> None:
        super().__init__(study)
        self.model = model

    def update(self, **changes: Any) -> Any:
        """The analysis again, with any arguments of `synth_test` changed.

        It keeps the seed, and the data as they were: a file is read again only for a column that
        the call did not name. Changing `method` to ``"auto"`` or ``"panel"`` drops the paper's
        options, and keeps any `learners`. One of `units` or `spells`, or a backdated fit, gives the
        same unit, spell or date of the changed analysis.
        """
        study = self._study.updated(changes, caller_variables())
        return self._like(study, around(type(self.model), study.call))

    @property
    def notes(self) -> list[Note]:
        """What the fit warned of, as `Note`s: on the data and options, then each failed check."""
        return self._study.notes

    @property
    def checks(self) -> pd.DataFrame:
        """Each check's ``status`` (``"passed"``, ``"failed"``, ``"not run"``) and ``message``."""
        found = self._study.review.statuses
        for name, own in self._study.cells().items():
            found |= {f"{name}: {check}": status for check, status in own.review.statuses.items()}
        return pd.DataFrame(found.values(), pd.Index(found, name="check"), Status._fields)

    @property
    def att(self) -> float:
        """The mean of `effects` over the evaluated periods of all units, less any bias term."""
        return self._analysis.att

    @property
    def nobs(self) -> int:
        """The number of periods: the rows of `to_frame`."""
        if self._analysis.resumes:
            return len(self.to_frame())
        return sum(len(unit.fit.y) for unit in self._analysis.units)

    @property
    def method(self) -> str:
        """``"auto"``, ``"paper"`` or ``"panel"``."""
        return self._analysis.settings.method

    @property
    def inference(self) -> str:
        """What the ATT's interval rests on: ``"trials"`` under ``"auto"`` and ``"panel"``."""
        return self._analysis.effects.error.name

    @property
    def calibration_warning(self) -> str | None:
        """The text of the `CalibrationWarning`, if there was one."""
        return note.message if (note := self._study.any_warning) else None

    @property
    def params(self) -> pd.Series:
        """The ATT, as a Series with the one row ``"ATT"``."""
        return pd.Series({"ATT": self.att})

    @property
    def bse(self) -> pd.Series:
        """The ATT's standard error. Use `conf_int` for intervals: 1.96 of these is too narrow."""
        return pd.Series({"ATT": self._analysis.estimate.se})

    @property
    def tvalues(self) -> pd.Series:
        """The ATT over its standard error."""
        return pd.Series({"ATT": float(ratio(self.att, self._analysis.estimate.se))})

    @property
    def pvalues(self) -> pd.Series:
        """The p-value for an ATT of zero. It is at most alpha when `conf_int` excludes zero."""
        return pd.Series({"ATT": self._analysis.estimate.pvalue})

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ATT's interval, in columns 0 and 1. If it is infinite, a warning says why."""
        return pd.DataFrame([self._analysis.estimate.bounds(self._level(alpha))], index=["ATT"])

    def effect_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``average``, ``cumulative`` and ``relative`` effect, with intervals.

        The relative effect is a share of the untreated level's size, so it has the ATT's sign.
        For a log outcome it is the change before taking logs, such as ``exp(ATT) - 1``. It is NaN
        for any other transform, and when the level cannot be told from zero: the summary says why.
        ``cumulative`` is per unit if the units share a date, and over all unit-periods if not: see
        `total_effect` for one meaning. It is NaN for a ratio. If treatment ends, a row ``after``
        has the mean effect in the later periods.
        """
        analysis, alpha = self._analysis, self._level(alpha)
        summed = analysis.estimate.times(len(analysis.evaluated_outcomes))
        rows = {
            "average": analysis.estimate,
            "cumulative": UNKNOWN if analysis.panel.scale.rate == "by formula" else summed,
            "relative": lift(analysis, alpha),
            **({"after": analysis.after} if analysis.after else {}),
        }
        return pd.DataFrame(stacked(rows.values(), alpha)._asdict(), list(rows))

    def total_effect(self, alpha: float = 0.05) -> pd.Series:
        """The effect summed over all treated units and evaluated periods, with its interval.

        It counts any ``cooldown``, and ignores ``unit_weights``. For a log outcome it is in the
        units before the log. A ratio has none, and gives NaN with a warning.
        """
        total, alpha = self._study.total, self._level(alpha)
        warn(total.caveat, total.outlasting)
        return pd.Series(total.estimate.at(alpha)._asdict(), name="total effect")

    def return_on(self, spend: float | str, alpha: float = 0.05) -> pd.Series:
        """`total_effect` over the change in spend: the outcome gained per unit spent.

        `spend` is that change in total, which is negative for a cut. Or it names a column of long
        data: its change is then estimated as the effect is, and the interval allows for both
        errors. It is NaN if spend rose in some units and fell in others: a warning gives each
        side's return.
        """
        total, alpha = self._study.total, self._level(alpha)
        warn(total.caveat, total.outlasting)
        returns = self._study.spend(spend, alpha).returns(total)
        return pd.Series(returns.at(alpha)._asdict(), name="return")

    def monitor(self, duration: int, alpha: float = 0.05) -> pd.DataFrame:
        """The total so far in each period of a test that is planned to last `duration` periods.

        The bounds ``lower`` and ``upper`` of each ``estimate`` hold however often you look, and
        ``stop`` says that they leave zero out. A row is a fit of the data up to its period, so
        later data never change it. For a rate the rows are the mean effect. If the assignment has
        several cells, the index starts with the cell.
        """
        alpha, source = validate.level(alpha), self._study.source
        found = self._study.for_cells(lambda own: monitor(source, own.analysis, duration, alpha))
        warn(unlike_the_plan(source, self._analysis, self._study.call.inputs or {}, duration))
        return found[None] if None in found else pd.concat(found, names=["cell"])

    def rollout(self, alpha: float = 0.05) -> pd.Series | pd.DataFrame:
        """`total_effect`, had every unit of the data been treated.

        Each unit is taken to have the lift of the treated one nearest in size, within any stratum,
        and a two-sided interval allows for lifts that differ. A warning says if the treated cannot
        speak for the rest. If the assignment has several cells, there is a row for each.
        """
        alpha = self._level(alpha)

        def national(own: Study) -> pd.Series:
            warn(*own.rollout.notes)
            return pd.Series(own.rollout.estimate.at(alpha)._asdict(), name="rollout")

        found = self._study.for_cells(national)
        return found[None] if None in found else pd.DataFrame(found).T.rename_axis("cell")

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
        """The effect by group and over time. With no argument it is the ATT.

        Parameters
        ----------
        by : str or dict, optional
            A column that is constant within units, ``"cohort"`` for the date of adoption, or
            ``{name: [units]}`` as in `by_group`. With an assignment, ``"arm"`` gives its cells.
            Each group has its own fit and checks.
        over : str or dict, optional
            ``"event"`` or ``"calendar"`` for a row in each evaluated period, or windows as
            ``{name: (first, last)}``, where 0 is the first treated period.
        measure : {"average", "relative", "total", "return"}
            As in `att`, `effect_table`, `total_effect` and `return_on`.
        spend : str, number or dict, optional
            For a return: a column; or, by name, each group's column or each row's change in spend.
        joint : bool
            Make the intervals hold all at once, and adjust the p-values to match.

        Returns
        -------
        EstimateTable
        """
        question = Question(over, measure, spend, alpha)
        found = aggregate([self._study.subject(by)], question)
        return estimate_table(found, alpha, joint, [self._study.review.warning] * (by is None))

    def event_study(
        self,
        alpha: float = 0.05,
        *,
        reference: int | None = None,
        window: tuple[int, int] | None = None,
        balanced: bool = False,
        joint: bool = False,
    ) -> EstimateTable:
        """The mean gap by periods since adoption, where 0 is the first treated one.

        By default the leads cover the weighting windows or, without them, each history's later
        half, and every row is measured from the ATT's baseline.

        Parameters
        ----------
        reference : int, optional
            The period to measure from instead, such as -1. Its row is zero. Every lead is shown.
        window : (first, last), optional
            The rows to show.
        balanced : bool
            Keep only the units that have every period of `window`.
        joint : bool
            Give a simultaneous band, and adjust the p-values to match.

        Returns
        -------
        EstimateTable, with a further column for the number of ``units``
        """
        found = event_table(self._analysis, reference, window, balanced)
        table = estimate_table(found, self._level(alpha), joint, [self._study.review.warning])
        return table[["estimate", "lower", "upper", "units", "std_error", "pvalue"]]

    def heterogeneity(self, terms: str, alpha: float = 0.05) -> EstimateTable:
        """The slopes of the treated units' effects on terms such as ``"dose + log(pop)"``.

        A column that changes over time counts by its mean before treatment or, if it is zero until
        then, by its mean during treatment. ``cohort`` is the date of adoption. The errors
        allow for effects that vary, for shared controls and for any `cluster`. A dose's slope is
        causal only if doses were assigned with no regard to who would gain the most.
        """
        study, alpha = self._study, validate.level(alpha)
        found = heterogeneity(study.call, study.source, study.analysis, terms, caller_variables())
        return estimate_table(found, alpha, doubts=[study.review.warning])

    def by_group(self, groups: Mapping[Any, Any], alpha: float = 0.05) -> frames.GroupTable:
        """The ATT of each group in ``{name: [units]}``, then each pair's difference, as "a - b".

        These are amounts per unit: to compare the cells of an experiment on their lift or return,
        use `aggregate` with a `measure`. To look for spillovers, make a group of the controls that
        are neighbours: it is analysed as if treated, and leaves every group's pool. With staggered
        dates give that group as ``{unit: period}``, or it starts at the first.
        """
        alpha = validate.level(alpha)
        found = self._study.groups(groups, alpha)
        warn(by_size := differs_by_size(found, alpha))
        return frames.group_table(found, alpha, by_size)

    def to_mmm(
        self, tool: str, *, channel: Any, spend: Any, groups: Mapping[Any, Any] | None = None
    ) -> pd.DataFrame:
        """The row that calibrates a marketing-mix model, with `spend` as in `return_on`.

        `tool` is ``"pymc-marketing"``, ``"meridian"`` or ``"robyn"``, and `channel` is the model's
        name for what was tested. Amounts are for the treated units together and, for
        PyMC-Marketing, per period of your data. A standard error is the one with which a normal
        repeats the 95% interval. With `groups`, or an assignment's cells, there is a row for each,
        and `channel` and `spend` may be dicts by cell.
        """
        tool = validate.choice("tool", tool, list(TOOLS))
        return mmm_table(tool, channel, spend, self._study, groups)

    def cumulative(self, alpha: float = 0.05) -> pd.DataFrame:
        """The running sum of the effects, by period. It ends at `effect_table`'s ``cumulative``."""
        warn(self._study.total.caveat if self._analysis.panel.scale.rate else None)
        return cumulative_table(self._analysis, self._level(alpha))

    @property
    def counterfactual(self) -> pd.Series:
        """The outcome predicted without treatment, in every period, before any `bias`."""
        return self.to_frame()["counterfactual"]

    @property
    def effects(self) -> pd.Series:
        """The gaps: observed less counterfactual, in every period."""
        return self.to_frame()["effect"]

    def to_frame(self) -> pd.DataFrame:
        """``observed``, ``counterfactual``, ``effect`` and ``window``, by period.

        With staggered dates the index is the unit, then the period. If treatment resumes, a
        spell and the pause after it come from that spell's fit.
        """
        return path_table(self._analysis)

    @cached_property
    def units(self) -> dict[Any, Any]:
        """Each treated unit's own results, by label, earliest adopter first.

        A unit with several spells has staggered results of its own, over those spells.
        """
        warn(self._study.units_warning)
        return {label: self._like(study) for label, study in self._study.units.items()}

    @property
    def bias(self) -> float:
        """The bias term: a mean gap before treatment, or 0."""
        return float(ensemble.mean_of(self._analysis, lambda case: case.fit.bias))

    @property
    def weights(self) -> pd.Series:
        """The weight on each learner."""
        weights = ensemble.mean_of(self._analysis, lambda case: case.fit.weights)
        return pd.Series(weights, self._learners, name="weight")

    @property
    def effective_learners(self) -> float:
        """One over the sum of squared weight shares: 1 if one learner has all the weight."""
        return effective_number(self.weights.to_numpy())

    @property
    def rmse(self) -> pd.Series:
        """Each learner's root mean squared error: in the weighting window, or in the trials."""
        squares = ensemble.mean_of(self._analysis, lambda case: case.fit.rmse[:-1] ** 2)
        return pd.Series(np.sqrt(squares), self._learners, name="rmse")

    @property
    def donor_weights(self) -> pd.DataFrame:
        """Each linear learner's coefficient (a column) on each control and covariate (a row).

        Under ``"auto"`` and ``"panel"`` a last column has the ensemble's. Each is what the
        counterfactual gains when that control's outcome gains 1. So under ``"auto"`` they need not
        sum to one: a unit that follows a control of half its size has a 2.
        """
        return ensemble.donor_weights(self._analysis)

    def donor_table(self) -> classic.DonorTable:
        """The ensemble's weight on each control, the heaviest first, as a table for any format.

        With staggered dates the weights are pooled over the cohorts, as the ATT pools them.
        """
        return classic.donor_table(self._study)

    def rmspe_ratios(self) -> classic.RmspeTable:
        """Each unit's error after treatment over that before, and its rank among the placebos'.

        With one date the rows are the treated unit and the controls, each analysed as if treated.
        With staggered dates they are the adopters, each ranked among its cohort's controls.
        """
        return classic.rmspe_table(self._study)

    @property
    def slopes(self) -> pd.Series:
        """The slope on each covariate, under ``"auto"`` and ``"panel"``."""
        found = {name: slope for name, (slope, _) in ensemble.slopes(self._analysis).items()}
        return pd.Series(found, name="slope", dtype=float)

    @property
    def trials(self) -> pd.DataFrame:
        """Each trial's ``unit``, ``start``, ``att`` and ``scale``. The paper's method has none.

        With staggered dates a first column has the date of the ``cohort`` that it served.
        """
        return ensemble.trials(self._analysis)

    def leave_one_out(self) -> pd.DataFrame:
        """The ``att`` with each control left out in turn, and its ``change``."""
        found = leave_one_out(self._analysis)
        index = pd.Index([self._study.source.units[j] for j in found], name="left out")
        att = np.array(list(found.values()))
        return pd.DataFrame({"att": att, "change": att - self.att}, index)

    def backdate(self, period: Any, split: Any = None) -> Any:
        """The results as if treatment had begun earlier, on untreated periods alone.

        The true effect is then zero. With staggered dates the first adopters start in `period`, and
        the rest move back as far; later spells play no part. Pass `split` if the fit's own does not
        suit the shorter data.
        """
        return self._like(self._study.followed(Step("backdate", period, validate.own_copy(split))))

    def robustness(self, alpha: float = 0.05) -> frames.RobustnessTable:
        """The ATT and its interval again, with one choice changed in each row.

        After the analysis itself come the date a period earlier, the fit without its most weighted
        control and without covariates, DiD, synthetic DiD, and a backdated placebo, whose truth is
        zero. A row that does not apply is left out and named; one that fails or would take long
        also warns.
        """
        alpha = self._level(alpha)
        warn(*self._study.robustness.warnings)
        return frames.robustness_table(self._study, alpha)

    def pretrends(self, alpha: float = 0.05) -> PretrendResults:
        """Hold out the last periods before treatment, and test whether their gaps are zero.

        The result also says how steep a trend the test could have found.
        """
        found = self._study.pretrends(validate.level(alpha))
        warn(*found.notes)
        return PretrendResults(found, self._analysis)

    def sensitivity(self, multiples: Any = MULTIPLES, alpha: float = 0.05) -> SensitivityResults:
        """The interval if the ATT's bias were each multiple of its worst error before treatment.

        That error is from fits at earlier dates, over as many periods as were treated.
        """
        multiples, alpha = read_multiples(multiples), self._level(alpha)
        warn(*self._study.held_out_errors.notes)
        return SensitivityResults(self._study.held_out_errors, self._analysis, multiples, alpha)

    def balance(self, columns: Any = None) -> pd.DataFrame:
        """Means before treatment for the ``treated``, the ``synthetic`` unit and the ``controls``.

        Rows are the outcome, then `columns` (any numeric ones of long data) or the formula's
        covariates and the predictors of any `Synth`.
        The synthetic unit weights the controls as the ensemble's linear learners do on
        average, with any shortfall from a sum of one spread evenly. Under ``method="auto"`` it
        weights them by their shares in the counterfactual, none negative, so it lies within their
        range. It has no intercept or scale, so its level can differ from the counterfactual's.
        """
        names, rows = balance(self._analysis, self._study.source, columns)
        warn(*self._study.source.notes_on(names))
        if lacking := [name for name, row in zip(names, rows, strict=True) if np.isnan(row).any()]:
            seen = (
                f"Some units have no value of {listing(lacking)} before treatment, hence the NaN."
            )
            warn(Note("missing data", seen))
        return pd.DataFrame(
            rows, pd.Index(names, name="variable"), ["treated", "synthetic", "controls"]
        )

    def describe(
        self,
        alpha: float = 0.05,
        *,
        spend: Any = None,
        groups: Mapping[Any, Any] | None = None,
        currency: str | None = None,
        break_even: float | None = None,
    ) -> str:
        """The finding in under 150 words of plain English, with any warning.

        With `spend` it leads with the return. The arguments are those of `report`.
        """
        from synthlearn.render.words import describe

        terms = {"currency": currency, "break_even": break_even}
        return describe(Readout.of(self._study, alpha, spend, groups, **terms))

    def report(
        self,
        path: str | os.PathLike[str],
        alpha: float = 0.05,
        *,
        spend: Any = None,
        title: str | None = None,
        groups: Mapping[Any, Any] | None = None,
        currency: str | None = None,
        break_even: float | None = None,
    ) -> None:
        """Write one self-contained HTML file: the decision and its figures, then an analyst's part.

        That part has the checks, the tables and `robustness`, which takes some further fits. It is
        printed only if one of its sections is open.

        Parameters
        ----------
        spend : str, number or dict, optional
            As in `return_on`, or one such for each cell, by its name.
        groups : dict, optional
            Cells to compare on their returns or lifts, as in `by_group`. By default those of any
            assignment.
        currency : str, optional
            The sign on spend, and on an outcome whose name says that it is money, such as sales.
        break_even : float, optional
            The return at which the spend pays: 2.5 for sales at a margin of 40%, or 1 / 20 for
            orders that are worth 20 each.
        """
        from synthlearn.render.page.page import write_page

        terms = {"currency": currency, "break_even": break_even}
        readout = Readout.of(self._study, alpha, spend, groups, **terms)
        write_page(path, readout, title, code_of(self._study))

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """The study and its effect, as a table for any format.

        The tests and the learners follow or, with staggered dates, each unit's effect; with over
        20 units, each cohort's. `digits` fixes the decimals of its amounts and percentages, while
        p-values and the learners' weights keep three.
        """
        from synthlearn.render.tables.formats import with_digits
        from synthlearn.render.tables.summary import summarise

        return with_digits(summarise(self._study, validate.level(alpha)), digits)

    def _plot(self, kind: str, ax: Any, alpha: float) -> Any:
        from synthlearn.render.charts import analysis, drawing, referee

        offered = analysis.offered(self._study, alpha := validate.level(alpha))
        makers = {**offered.makers, **referee.offered(self._study, alpha)}
        return drawing.plot(replace(offered, makers=makers), kind, ax)

    @property
    def _study(self) -> Study:
        return self.__wrapped__

    @property
    def _analysis(self) -> Analysis:
        return self._study.analysis

    @property
    def _learners(self) -> pd.Index:
        return pd.Index(self._analysis.cases[0].learners, name="learner")

    def _like(self, study: Study, model: Any = None) -> Any:
        from synthlearn.results.staggered import results_of

        return self if study is self._study else results_of(study, model or self.model)

    def _level(self, alpha: float) -> float:
        """A checked level, with a warning if no finite interval reaches it."""
        warn(infinite_interval(self._analysis, alpha := validate.level(alpha)))
        return alpha
