"""The results for units that adopt at different dates."""

from functools import cached_property
from typing import Any

import pandas as pd

from synthlearn.errors import NotOffered
from synthlearn.inference.estimate import stacked
from synthlearn.notes import warn
from synthlearn.questions.study import Study
from synthlearn.render.tables.facts import adopters
from synthlearn.results.base import Results
from synthlearn.results.single import SynthResults


class StaggeredResults(Results):
    """What `synth_test` returns when treated units differ in their dates, ends or periods.

    So too when treatment switches off and on again. In `weights`, `rmse`, `donor_weights`, `slopes`
    and `bias`, each fit counts as it does in the ATT. Sharp tests and bands are each unit's own.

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

    def __repr__(self) -> str:
        return f"<StaggeredResults: ATT {self.att:.4g} over {adopters(self._analysis)}>"

    def __getattr__(self, name: str) -> Any:
        if name in vars(SynthResults) and not name.startswith("_"):
            raise NotOffered(
                f"{name} needs one treatment date. Ask it of one of units, or of spells."
            )
        return super().__getattribute__(name)

    @cached_property
    def spells(self) -> list[SynthResults]:
        """The results of each unit's each spell of treatment, in the order of `unit_table`."""
        warn(self._study.units_warning)
        return list(map(self._like, self._study.spells))

    def unit_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each unit's ``treat_time``, evaluated ``periods``, ATT, interval and p-value.

        A unit with several spells has a row for each. Under the paper's method these intervals are
        by placebos, as the overall one is, and a unit's own results are by its ``inference``.
        """
        alpha, units, own = (
            self._level(alpha),
            self._analysis.units,
            self._analysis.unit_estimates(),
        )
        columns = {
            "treat_time": [spell.treat_time for spell in self._study.spells],
            "periods": [len(unit.evaluated_outcomes) for unit in units],
            **stacked(own, alpha)._asdict(),
            "pvalue": [each.pvalue for each in own],
        }
        return pd.DataFrame(columns, pd.Index([unit.label for unit in units], name="unit"))

    def plot(self, kind: str = "event_study", ax: Any = None, alpha: float = 0.05) -> Any:
        """Draw the ``"event_study"``, ``"units"`` or ``"cumulative"`` effect. Returns the Axes.

        It also draws ``"robustness"``, ``"pretrends"`` and ``"sensitivity"`` and, if all units
        share their spells, the ``"counterfactual"``.
        """
        return self._plot(kind, ax, alpha)


def results_of(study: Study, model: Any) -> SynthResults | StaggeredResults:
    return (StaggeredResults if study.analysis.staggered else SynthResults)(study, model)
