"""Further questions of a result: who gained and when, and what an experiment's spend bought."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from synthlearn import validate
from synthlearn.core.call import caller_variables
from synthlearn.hints import (
    EventWindow,
    Groups,
    Label,
    Measure,
    MmmTool,
    Spend,
    Timeline,
)
from synthlearn.notes import warn
from synthlearn.questions.aggregate import Question, aggregate
from synthlearn.questions.cells import differs_by_size
from synthlearn.questions.event_study import event_table
from synthlearn.questions.heterogeneity import heterogeneity
from synthlearn.questions.mmm import TOOLS, mmm_table
from synthlearn.questions.monitor import monitor, unlike_the_plan
from synthlearn.questions.study import Study
from synthlearn.render.estimates import EstimateTable, estimate_table
from synthlearn.render.tables import frames
from synthlearn.results.fitted import Fitted

if TYPE_CHECKING:
    pass


class Questions(Fitted):
    def aggregate(
        self,
        by: Label | Groups | None = None,
        over: Timeline | Mapping[Any, EventWindow] | None = None,
        measure: Measure = "average",
        *,
        spend: Spend | None = None,
        alpha: float = 0.05,
        joint: bool = False,
    ) -> EstimateTable:
        """Give the effect by group and over time. With no argument, this is the ATT.

        Parameters
        ----------
        by : str or dict, optional
            The groups: a column that is constant within units, ``"cohort"`` for the date of
            adoption, or ``{name: [units]}`` as in `by_group`. With an assignment, ``"arm"`` gives
            its cells. Each group has its own fit and checks.
        over : {"event", "calendar"} or dict, optional
            ``"event"`` gives a row for each period since adoption, and ``"calendar"`` a row for
            each evaluated date. ``{name: (first, last)}`` gives a row for each window of periods
            since adoption, where 0 is the first treated period and both ends count.
        measure : {"average", "relative", "total", "return"}, default "average"
            What each row measures, as in `att`, `effect_table`, `total_effect` and `return_on`.
        spend : str, float or dict, optional
            For ``measure="return"``, the column of spend, or the change in spend of a single row.
            A dict gives each group's column, or each row's change, by name.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.
        joint : bool, default False
            Whether the intervals should hold for all rows at once. The p-values are then adjusted
            to match.

        Returns
        -------
        EstimateTable
            The ``estimate``, ``std_error``, ``lower``, ``upper`` and ``pvalue`` of each row.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> res.aggregate(by="cohort").index.tolist()
        [1976, 1996, 2008, 2012]
        >>> res.aggregate(over={"early": (0, 1), "late": (2, 4)}, measure="relative").index.tolist()
        ['early', 'late']
        """
        question = Question(over, measure, spend, alpha)
        found = aggregate([self._study.subject(by)], question)
        return estimate_table(found, alpha, joint, [self._study.review.warning] * (by is None))

    def event_study(
        self,
        alpha: float = 0.05,
        *,
        reference: int | None = None,
        window: EventWindow | None = None,
        balanced: bool = False,
        joint: bool = False,
    ) -> EstimateTable:
        """Give the mean effect by periods since adoption, where 0 is the first treated period.

        By default every row is measured from the same baseline as the ATT. The *leads*, which are
        the rows before adoption, then cover the later half of each unit's history or, under the
        paper's method, the weighting window.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.
        reference : int, optional
            The period to measure from instead, such as -1. Its row is zero, and every lead is
            shown.
        window : (int, int), optional
            The first and last rows to show.
        balanced : bool, default False
            Whether to keep only the units that have every period of `window`.
        joint : bool, default False
            Whether to give a simultaneous band. The p-values are then adjusted to match.

        Returns
        -------
        EstimateTable
            By event time, the ``estimate``, ``lower``, ``upper``, the number of treated ``units``,
            ``std_error`` and ``pvalue``.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> study = res.event_study(reference=-1, window=(-2, 2))
        >>> study["units"].to_dict()
        {-2: 9, -1: 9, 0: 9, 1: 8, 2: 6}
        >>> ax = study.plot_estimates()
        """
        found = event_table(self._analysis, reference, window, balanced)
        table = estimate_table(found, self._level(alpha), joint, [self._study.review.warning])
        return table[["estimate", "lower", "upper", "units", "std_error", "pvalue"]]

    def heterogeneity(self, terms: str, alpha: float = 0.05) -> EstimateTable:
        """Regress the treated units' effects on their characteristics, or on a dose.

        The standard errors allow for effects that vary, for shared controls and for any
        ``cluster``. A dose's slope is causal only if doses were assigned with no regard to who
        would gain the most.

        Parameters
        ----------
        terms : str
            The right side of a formula, such as ``"dose + log(pop)"``. A column that changes over
            time counts by its mean before treatment or, if it is zero until then, by its mean
            during treatment. The term ``cohort`` is the date of adoption.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        EstimateTable
            The ``estimate``, ``std_error``, ``lower``, ``upper`` and ``pvalue`` of each slope.

        Examples
        --------
        Did states with a higher turnout before the reform gain more from it?

        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> res.heterogeneity("turnout").index.tolist()
        ['turnout']
        """
        study, alpha = self._study, validate.level(alpha)
        found = heterogeneity(study.call, study.source, study.analysis, terms, caller_variables())
        return estimate_table(found, alpha, doubts=[study.review.warning])

    def by_group(self, groups: Groups, alpha: float = 0.05) -> frames.GroupTable:
        """Give the ATT of each group of units, and the difference between each pair of groups.

        These are amounts per unit. To compare the cells of an experiment on their relative effect
        or their return, use `aggregate` with a ``measure``.

        Parameters
        ----------
        groups : dict
            The groups, as ``{name: [units]}``. To look for spillovers, make a group of the
            controls that are neighbours: it is analysed as if treated, and is no longer among any
            group's controls. With staggered dates, give such a group as ``{unit: period}``, or it
            starts when the first unit adopts.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        GroupTable
            The ``estimate``, ``lower``, ``upper`` and ``pvalue`` of each group, and then of each
            pair's difference, in a row called ``"a - b"``.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("turnout ~ controls", datasets.load_turnout(),
        ...                  unit="state", time="year", method="auto")
        >>> res.by_group({"first": ["ME", "MN", "WI"], "second": ["ID", "NH", "WY"]}).index.tolist()
        ['first', 'second', 'first - second']
        """
        alpha = validate.level(alpha)
        found = self._study.groups(groups, alpha)
        warn(by_size := differs_by_size(found, alpha))
        return frames.group_table(found, alpha, by_size)

    def return_on(self, spend: float | str, alpha: float = 0.05) -> pd.Series:
        """Give the outcome gained for each unit spent: `total_effect` over the change in spend.

        For sales and advertising, this is the incremental return on ad spend (iROAS). It is NaN
        if spend rose in some units and fell in others, and a warning then gives each side's
        return.

        Parameters
        ----------
        spend : float or str
            The total change in spend, which is negative for a cut, or the name of a column of
            long data. A column's change is estimated in the same way as the effect, and the
            interval allows for the errors of both.
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        Series
            The return's ``estimate``, and the ``lower`` and ``upper`` bounds of its interval.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("sales ~ controls", datasets.load_geo_test(),
        ...                  unit="market", time="day", method="auto", cooldown=7)
        >>> round(res.return_on("spend")["estimate"])  # dollars of sales for each dollar spent
        3
        """
        total, alpha = self._study.total, self._level(alpha)
        warn(total.caveat, total.outlasting)
        returns = self._study.spend(spend, alpha).returns(total)
        return pd.Series(returns.at(alpha)._asdict(), name="return")

    def monitor(self, duration: int, alpha: float = 0.05) -> pd.DataFrame:
        """Track a test that is still running, with bounds that hold however often you look.

        Each row comes from a fit of the data up to its period, so later data never change it.

        Parameters
        ----------
        duration : int
            The test's planned length in periods, including any ``carryover``. Fix it before you
            look at the results.
        alpha : float, default 0.05
            The significance level, for all the looks together.

        Returns
        -------
        DataFrame
            A row for each evaluated period so far. ``estimate``, ``lower`` and ``upper`` are for
            the total effect up to that period or, for a rate, the mean effect. ``stop`` is true
            where the bounds exclude zero. If the assignment has several cells, the index starts
            with the cell.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> so_far = datasets.load_prop99().query("year <= 1991")
        >>> res = synth_test("cigsale ~ controls", so_far, unit="state", time="year", method="auto")
        >>> looks = res.monitor(duration=12)
        >>> looks.index.tolist(), looks.columns.tolist()
        ([1989, 1990, 1991], ['estimate', 'lower', 'upper', 'stop'])
        """
        alpha, source = validate.level(alpha), self._study.source
        found = self._study.for_cells(lambda own: monitor(source, own.analysis, duration, alpha))
        warn(unlike_the_plan(source, self._analysis, self._study.call.inputs or {}, duration))
        return found[None] if None in found else pd.concat(found, names=["cell"])

    def rollout(self, alpha: float = 0.05) -> pd.Series | pd.DataFrame:
        """Estimate what `total_effect` would have been, had every unit in the data been treated.

        Each unit is given the relative effect of the treated unit that is nearest in size or, if
        the assignment has strata, that of its stratum's treated units. The interval is two-sided,
        and allows for effects that differ between units. A warning says if the treated units are
        too few, or too unlike the rest in size, to represent them.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        Series or DataFrame
            The total's ``estimate``, and the ``lower`` and ``upper`` bounds of its interval. If
            the assignment has several cells, it is a DataFrame with a row for each.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("sales ~ controls", datasets.load_geo_test(),
        ...                  unit="market", time="day", method="auto", cooldown=7)
        >>> national, tested = res.rollout(), res.total_effect()
        >>> bool(national["estimate"] > tested["estimate"])
        True
        """
        alpha = self._level(alpha)

        def national(own: Study) -> pd.Series:
            warn(*own.rollout.notes)
            return pd.Series(own.rollout.estimate.at(alpha)._asdict(), name="rollout")

        found = self._study.for_cells(national)
        return found[None] if None in found else pd.DataFrame(found).T.rename_axis("cell")

    def to_mmm(
        self,
        tool: MmmTool,
        *,
        channel: str | Mapping[Any, str],
        spend: Spend,
        groups: Groups | None = None,
    ) -> pd.DataFrame:
        """Give the row that calibrates a marketing-mix model with this experiment.

        Amounts are for the treated units together and, for PyMC-Marketing, per period of your
        data. A standard error is chosen so that a normal distribution gives a 95% interval as
        wide as ours.

        Parameters
        ----------
        tool : {"pymc-marketing", "meridian", "robyn"}
            The package that the row is for.
        channel : str or dict
            The model's name for the channel that was tested, or a name for each cell.
        spend : str, float or dict
            The column of spend or its total change, as in `return_on`, or one for each cell.
        groups : dict, optional
            The cells, as ``{name: [units]}``. By default they are those of any assignment.

        Returns
        -------
        DataFrame
            One row, or a row for each cell, with the columns that the tool expects.

        Examples
        --------
        >>> from synthlearn import datasets, synth_test
        >>> res = synth_test("sales ~ controls", datasets.load_geo_test(),
        ...                  unit="market", time="day", method="auto", cooldown=7)
        >>> res.to_mmm("robyn", channel="video", spend="spend").columns[:4].tolist()
        ['channel', 'liftStartDate', 'liftEndDate', 'liftAbs']
        """
        validate.choice("tool", tool, list(TOOLS))
        return mmm_table(tool, channel, spend, self._study, groups)
