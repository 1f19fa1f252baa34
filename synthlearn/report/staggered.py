"""The results for units that adopt at different dates."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import pandas as pd

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.over_time import event_study
from synthlearn.errors import CalibrationWarning, warn
from synthlearn.panel.source import Source
from synthlearn.report.estimates import BOUNDED, Estimate, behind
from synthlearn.report.facts import adopters
from synthlearn.report.results import SynthResults


class StaggeredResults(Estimate):
    """What `synth_test` returns when treated units differ in their dates, ends or periods.

    So too when treatment switches off and on again.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> data = datasets.load_prop99().drop(columns="treated")
    >>> res = synth_test("cigsale ~ controls", data, unit="state", time="year", learners=["sc"],
    ...                  treat_time={"California": 1989, "Utah": 1995}, refit=True)
    >>> list(res.units)
    ['California', 'Utah']
    >>> res.event_study()["units"].loc[[0, 6]].tolist()
    [2, 1]
    """

    @cached_property
    def _units(self) -> dict[Any, SynthResults | StaggeredResults]:
        each = self._analysis.by_label
        if len(each) == 1:
            return dict.fromkeys(each, self)
        return self._by_unit(
            {k: results_of(own, self._source, self.model) for k, own in each.items()}
        )

    @cached_property
    def _spells(self) -> list[SynthResults]:
        each = (SynthResults(spell, self._source, self.model) for spell in self._analysis.spells)
        return [self._leads_to(res, f".spells[{k}]") for k, res in enumerate(each)]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_staggered" in state:  # format 1
            self._analysis = vars(self).pop("_staggered")
            self._source = behind(next(iter(self._units.values())))[1]

    def __repr__(self) -> str:
        return f"<StaggeredResults: ATT {self.att:.4g} over {adopters(self._analysis)}>"

    @cached_property
    def units(self) -> dict[Any, SynthResults | StaggeredResults]:
        """Each treated unit's own results, by label, earliest adopter first.

        A unit with several spells has staggered results of its own, over those spells.
        """
        if doubts := self._analysis.units_warning:
            warn(doubts, CalibrationWarning)
        return dict(self._units)

    @cached_property
    def spells(self) -> list[SynthResults]:
        """The results of each unit's each spell of treatment: the rows of `unit_table`."""
        if doubts := self._analysis.units_warning:
            warn(doubts, CalibrationWarning)
        return list(self._spells)

    def unit_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each unit's ``treat_time``, evaluated ``periods``, ATT, interval and p-value.

        A unit with several spells has a row for each.
        """
        alpha, intervals = self._level(alpha), self._analysis.unit_intervals()
        periods = [len(unit.evaluated_outcomes) for unit in self._analysis.units]
        rows = [
            [unit.treat_time, count, unit.att, *interval.bounds(alpha), interval.pvalue]
            for unit, count, interval in zip(self._spells, periods, intervals, strict=True)
        ]
        index = pd.Index([unit.label for unit in self._analysis.units], name="unit")
        return pd.DataFrame(rows, index, ["treat_time", "periods", *BOUNDED, "pvalue"])

    def event_study(self, alpha: float = 0.05) -> pd.DataFrame:
        """The mean bias-adjusted gap by periods since adoption, where 0 is the first treated one.

        Columns are ``estimate``, pointwise ``lower`` and ``upper``, and the number of ``units``.
        Negative times cover the weighting windows or, without them, each history's later half.
        """
        rows = event_study(self._analysis, self._level(alpha))
        index = pd.Index(rows[:, 0].astype(int), name="event time")
        return pd.DataFrame(rows[:, 1:], index, [*BOUNDED, "units"]).astype({"units": int})

    def plot(self, kind: str = "event_study", ax: Any = None, alpha: float = 0.05) -> Any:
        """Draw the ``"event_study"``, ``"units"`` or ``"cumulative"`` effect. Returns the Axes.

        It also draws ``"robustness"``, ``"pretrends"`` and ``"sensitivity"`` and, if all units
        share their spells, the ``"counterfactual"``.
        """
        return self._plot(kind, ax, alpha)

    def _like(self, analysis: Analysis) -> Estimate:
        return results_of(analysis, self._source, self.model)


def results_of(analysis: Analysis, source: Source, model: Any) -> SynthResults | StaggeredResults:
    return (StaggeredResults if analysis.staggered else SynthResults)(analysis, source, model)
