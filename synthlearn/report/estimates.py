"""What every result has, whatever its dates: statsmodels' members, and the read-out."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from synthlearn import checks
from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.effects import balance_table, effect_rows, unbounded
from synthlearn.analysis.groups import Groups, by_group
from synthlearn.analysis.over_time import cumulative, paths_by_unit
from synthlearn.analysis.referee.sensitivity import read_multiples
from synthlearn.analysis.spend import Spend, read_spend
from synthlearn.analysis.totals import Total
from synthlearn.analysis.variants import backdated, leave_one_out
from synthlearn.errors import CalibrationWarning, SynthError, listing, warn
from synthlearn.inference.results import ratio
from synthlearn.panel.source import Source
from synthlearn.report.call import as_typed, call_text
from synthlearn.report.groups import GroupTable, doubts_about, group_table
from synthlearn.report.mmm import ALPHA, TOOLS, mmm_table
from synthlearn.report.noted_frame import BOUNDED as BOUNDED
from synthlearn.report.numbers import level
from synthlearn.report.readout import Readout
from synthlearn.report.referee import (
    MULTIPLES,
    PretrendResults,
    Referee,
    RobustnessTable,
    SensitivityResults,
    robustness_table,
)

if TYPE_CHECKING:
    from synthlearn.report.tables import Summary

Derived = TypeVar("Derived", bound="Estimate")


class Estimate:
    """An ATT with its standard error, p-value and interval."""

    _steps: tuple[str, ...] = ()  # for one that came from another: that call, and what followed

    def __init__(self, analysis: Analysis, source: Source, model: Any) -> None:
        self._analysis, self._source, self.model = analysis, source, model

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
    def calibration_warning(self) -> str | None:
        """The text of the `CalibrationWarning`, if there was one."""
        return self._analysis.warning

    @property
    def params(self) -> pd.Series:
        """The ATT, as a Series with the one row ``"ATT"``."""
        return pd.Series({"ATT": self.att})

    @property
    def bse(self) -> pd.Series:
        """The ATT's standard error. Use `conf_int` for intervals: 1.96 of these is too narrow."""
        return pd.Series({"ATT": self._analysis.interval.se})

    @property
    def tvalues(self) -> pd.Series:
        """The ATT over its standard error."""
        return pd.Series({"ATT": float(ratio(self.att, self._analysis.interval.se))})

    @property
    def pvalues(self) -> pd.Series:
        """The p-value for an ATT of zero. It is at most alpha when `conf_int` excludes zero."""
        return pd.Series({"ATT": self._analysis.interval.pvalue})

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ATT's interval, in columns 0 and 1. If it is infinite, a warning says why."""
        return pd.DataFrame([self._analysis.interval.bounds(self._level(alpha))], index=["ATT"])

    def effect_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``average``, ``cumulative`` and ``relative`` effect, with intervals.

        The relative effect is a share of the untreated level's size, so it has the ATT's sign.
        For a log outcome it is the change before taking logs, such as ``exp(ATT) - 1``. It is NaN
        for any other transform, and when the level cannot be told from zero: the summary says why.
        ``cumulative`` is per unit if the units share a date, and over all unit-periods if not: see
        `total_effect` for one meaning. If treatment ends, a row ``after`` has the mean effect in
        the later periods.
        """
        rows = effect_rows(self._analysis, self._level(alpha))
        table = pd.DataFrame(rows, ["average", "cumulative", "relative"], BOUNDED)
        if after := self._analysis.after:
            table.loc["after"] = after.att, *after.bounds(alpha)
        return table

    def total_effect(self, alpha: float = 0.05) -> pd.Series:
        """The effect summed over all treated units and evaluated periods, with its interval.

        It ignores ``unit_weights``, and for a log outcome it is in the units before the log.
        """
        total = self._summed.with_bounds(self._level(alpha))
        if caveat := self._summed.caveat:
            warn(caveat)
        return pd.Series(total, BOUNDED, name="total effect")

    def return_on(self, spend: float | str, alpha: float = 0.05) -> pd.Series:
        """`total_effect` over the change in spend: the outcome gained per unit spent.

        `spend` is that change in total, which is negative for a cut. Or it names a column of long
        data: its change is then estimated as the effect is, and the interval allows for both
        errors.
        """
        alpha = self._level(alpha)
        if caveat := self._summed.caveat:
            warn(caveat)
        returns = self._spent(spend, alpha).returns(self._summed, alpha)
        return pd.Series(returns, BOUNDED, name="return")

    def by_group(self, groups: Mapping[Any, Any], alpha: float = 0.05) -> GroupTable:
        """The ATT of each group in ``{name: [units]}``, then each pair's difference, as "a - b".

        For the cells of an experiment, or subgroups. To look for spillovers, make a group of the
        controls that are neighbours: it is analysed as if treated, and leaves every group's pool.
        """
        return self._grouped(groups, checks.level(alpha))[1]

    def to_mmm(self, tool: str, *, channel: str, spend: float | str) -> pd.DataFrame:
        """The row that calibrates a marketing-mix model, with `spend` as in `return_on`.

        `tool` is ``"pymc-marketing"``, ``"meridian"`` or ``"robyn"``, and `channel` is the model's
        name for what was tested. Amounts are for the treated units together and, for
        PyMC-Marketing, per period of your data. A standard error is the one with which a normal
        repeats the 95% interval.
        """
        tool = checks.choice("tool", tool, list(TOOLS))
        return mmm_table(tool, channel, self._source, self._summed, self._spent(spend, ALPHA))

    def cumulative(self, alpha: float = 0.05) -> pd.DataFrame:
        """The running sum of the effects, by period. It ends at `effect_table`'s ``cumulative``."""
        calendar, rows = cumulative(self._analysis, self._level(alpha))
        return pd.DataFrame(rows, calendar.labels, BOUNDED)

    @property
    def counterfactual(self) -> pd.Series:
        """The outcome predicted without treatment, in every period."""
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
        frames = paths_by_unit(self._analysis)
        if not self._analysis.staggered:
            return frames.popitem()[1]
        keys = pd.Index(list(frames), name="unit", tupleize_cols=False)
        return pd.concat(frames.values(), keys=keys)

    def leave_one_out(self) -> pd.DataFrame:
        """The ``att`` with each control left out in turn, and its ``change``."""
        found = leave_one_out(self._analysis)
        index = pd.Index([self._source.units[j] for j in found], name="left out")
        att = np.array(list(found.values()))
        return pd.DataFrame({"att": att, "change": att - self.att}, index)

    def backdate(self, period: Any, split: Any = None) -> Any:
        """The results as if treatment had begun earlier, on untreated periods alone.

        The true effect is then zero. With staggered dates the first adopters start in `period`, and
        the rest move back as far; later spells play no part. Pass `split` if the fit's own does not
        suit the shorter data.
        """
        earlier = self._like(backdated(self._source, self._analysis, period, split))
        given = as_typed(period) + ("" if split is None else f", split={as_typed(split)}")
        return self._leads_to(earlier, f".backdate({given})")

    def robustness(self, alpha: float = 0.05) -> RobustnessTable:
        """The ATT and its interval again, with one choice changed in each row.

        After the analysis itself come the date a period earlier, the fit without its most weighted
        control and without covariates, DiD, synthetic DiD, and a backdated placebo, whose truth is
        zero. A row that does not apply is left out and named; one that fails or would take long
        also warns.
        """
        alpha, found = self._level(alpha), self._referee.robustness
        for name in found.unmade:
            warn(f"The robustness table lacks a row: {name}. {found.left_out[name]}")
        return robustness_table(found, self._analysis, alpha)

    def pretrends(self, alpha: float = 0.05) -> PretrendResults:
        """Hold out the last periods before treatment, and test whether their gaps are zero.

        The result also says how steep a trend the test could have found.
        """
        found = self._referee.pretrends(checks.level(alpha))
        for note in found.notes:
            warn(note)
        return PretrendResults(found, self._analysis)

    def sensitivity(self, multiples: Any = MULTIPLES, alpha: float = 0.05) -> SensitivityResults:
        """The interval if the ATT's bias were each multiple of its worst error before treatment.

        That error is from fits at earlier dates, over as many periods as were treated.
        """
        multiples, alpha = read_multiples(multiples), self._level(alpha)
        for note in self._referee.errors.notes:
            warn(note)
        return SensitivityResults(self._referee.errors, self._analysis, multiples, alpha)

    def balance(self, columns: Any = None) -> pd.DataFrame:
        """Means before treatment for the ``treated``, the ``synthetic`` unit and the ``controls``.

        Rows are the outcome, then `columns` (any numeric ones of long data) or the formula's
        covariates and the predictors of any `Synth`.
        The synthetic unit weights the controls as the ensemble's linear learners do on
        average, with any shortfall from a sum of one spread evenly. Under ``method="auto"`` it
        weights them by their shares in the counterfactual, none negative, so it lies within their
        range. It has no intercept or scale, so its level can differ from the counterfactual's.
        """
        names, rows = balance_table(self._analysis, self._source, columns)
        if lacking := [name for name, row in zip(names, rows, strict=True) if np.isnan(row).any()]:
            warn(f"Some units have no value of {listing(lacking)} before treatment, hence the NaN.")
        return pd.DataFrame(
            rows, pd.Index(names, name="variable"), ["treated", "synthetic", "controls"]
        )

    def describe(self, alpha: float = 0.05, *, spend: float | str | None = None) -> str:
        """The finding in under 150 words of plain English, with any warning.

        With `spend`, as in `return_on`, it leads with the return.
        """
        from synthlearn.report.words import describe

        return describe(self._readout(alpha, spend))

    def report(
        self,
        path: str | os.PathLike[str],
        alpha: float = 0.05,
        *,
        spend: float | str | None = None,
        title: str | None = None,
        groups: Mapping[Any, Any] | None = None,
    ) -> None:
        """Write one self-contained HTML file: the lift, the total, figures, checks and tables.

        With `spend` it leads with `return_on`, and with `groups` it shows `by_group`. It includes
        `robustness`, which takes some further fits.
        """
        write_report(self, path, "".join(self._call), alpha, spend, title, groups)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The study and its effect, as a table for any format.

        The tests and the learners follow or, with staggered dates, each unit's effect; with over
        20 units, each cohort's.
        """
        from synthlearn.report.summary import summarise

        return summarise(self._analysis, self._summed, checks.level(alpha))

    def _plot(self, kind: str, ax: Any, alpha: float) -> Any:
        from synthlearn.report import chart_matplotlib, charts

        offered = charts.offered(self._summed, alpha := checks.level(alpha))
        makers = {**offered.makers, **self._referee.charts(alpha)}
        return chart_matplotlib.plot(replace(offered, makers=makers), kind, ax)

    def _like(self, analysis: Analysis) -> Estimate:
        return type(self)(analysis, self._source, self.model)

    @cached_property
    def _call(self) -> tuple[str, ...]:
        return self._steps or (call_text(self._source, self._analysis.settings),)

    def _leads_to(self, result: Derived, step: str) -> Derived:
        result._steps = (*self._call, step)  # noqa: SLF001
        return result

    def _by_unit(self, results: Mapping[Any, Derived]) -> dict[Any, Derived]:
        return {k: self._leads_to(res, f".units[{as_typed(k)}]") for k, res in results.items()}

    @cached_property
    def _summed(self) -> Total:
        return Total(self._analysis)

    @cached_property
    def _referee(self) -> Referee:
        return Referee(self._analysis)

    @cached_property
    def _spends(self) -> dict[str, Spend]:
        return {}

    def _spent(self, given: Any, alpha: float) -> Spend:
        """A column is analysed once. Its warnings come every time."""
        spend = self._spends.get(given) if isinstance(given, str) else None
        spend = spend or read_spend(given, self._source, self._analysis)
        if isinstance(given, str):
            self._spends[given] = spend
        for text in spend.warnings(self._summed, alpha):
            warn(text)
        return spend

    def _grouped(self, groups: Any, alpha: float) -> tuple[Groups, GroupTable]:
        found = by_group(self._source, self._analysis, groups)
        for note in found.notes:
            warn(note)
        for doubt in doubts_about(found):
            warn(doubt, CalibrationWarning)
        for name, own in found.analyses.items():
            if unbounded(own, alpha):
                why = own.why_infinite(alpha)
                warn(f"The {level(1 - alpha)} interval is infinite for {name}: {why}")
        return found, group_table(found, alpha)

    def _readout(self, alpha: float, spend: Any) -> Readout:
        alpha = checks.level(alpha)
        spent = None if spend is None else self._spent(spend, alpha)
        return Readout(self._source, self._summed, alpha, spent)

    def _level(self, alpha: float) -> float:
        """A checked level, with a warning if no finite interval reaches it."""
        alpha = checks.level(alpha)
        if unbounded(self._analysis, alpha):
            why = self._analysis.why_infinite(alpha)
            warn(f"The {level(1 - alpha)} interval is infinite: {why}")
        return alpha

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def write_report(
    results: Estimate, path: Any, call: str, alpha: float, spend: Any, title: Any, groups: Any
) -> None:
    """`call` is in the user's language: Python, or R."""
    from synthlearn.report.page import write_page

    if not isinstance(title, str | None):
        raise SynthError(f"title must be text, not {title!r}.")
    readout = results._readout(alpha, spend)  # noqa: SLF001
    grouped = None if groups is None else results._grouped(groups, readout.alpha)[0]  # noqa: SLF001
    write_page(path, readout, referee_of(results), grouped, title, call)


def behind(results: Estimate) -> tuple[Analysis, Source]:
    """What results were made from. It is no member of theirs, since those are promised to users."""
    return results._analysis, results._source  # noqa: SLF001


def summed(results: Estimate) -> Total:
    return results._summed  # noqa: SLF001


def referee_of(results: Estimate) -> Referee:
    return results._referee  # noqa: SLF001
