"""Where earlier releases' pickles look for their classes, and how the changed ones migrate.

Loading any pickle imports the package, which runs this file.
"""

import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from synthlearn.analysis.analysis import Analysis
from synthlearn.analysis.case import Case
from synthlearn.analysis.totals import Total
from synthlearn.ensemble.panel_method.estimate import PanelFit
from synthlearn.ensemble.panel_method.trials import Trials
from synthlearn.ensemble.paper_method.estimate import Fit
from synthlearn.ensemble.paper_method.weights import Scheme
from synthlearn.inference.pooling.base import Part, mean_gap
from synthlearn.inference.pooling.correlated import Correlated, past_correlation, shared_controls
from synthlearn.inference.results import StudentInterval
from synthlearn.planning.power import Plan, PowerCurve


class _OneDate:
    """It held its fit itself. What it had computed, its warning included, is kept."""

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        case, self.__class__ = Case.__new__(Case), Analysis
        vars(case).update(state)
        self.__init__([case], case.settings, state["notes"])
        vars(self).update({name: state[name] for name in ("interval", "warning") if name in state})


class FormerPool(Correlated):
    """Release ef4a070's errors for sums over cohorts. Its fits lack what today's need."""

    def over(self, parts: Sequence[Part]) -> StudentInterval:
        errors, cases = np.zeros(len(parts)), [part.case for part in parts]
        for k, (case, rows, share) in enumerate(parts):
            past = case.fit.gaps[: case.panel.start]
            errors[k] = share * (
                past.std(ddof=1) if rows[0] < len(past) else case.fit.mean_se(rows)
            )
        implied = shared_controls([case.panel for case in cases])
        either = np.array([implied, past_correlation(cases, lag=1)])
        variances = errors @ np.where(np.eye(len(parts)), 1, either) @ errors
        df = sum(part.share * part.case.fit.df for part in parts)
        return StudentInterval(mean_gap(parts), float(np.sqrt(variances.max())), float(df))


class _Staggered:
    """It held its units, and perhaps their cohorts. Its ATT is pooled afresh."""

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        units = {unit.case.panel.treated[0]: unit for unit in state["units"]}
        for cohort in state.get("cohorts", ()):
            cohort.case.members = [units[j].case for j in cohort.case.panel.treated]
        cases = [each.case for each in state.get("cohorts", state["units"])]
        self.__class__, notes = Analysis, state["units"][0].notes
        self.__init__(cases, state["settings"], notes)
        self.by_label = {unit.label: units[unit.panel.treated[0]] for unit in self.units}
        self.caveats = state["notes"][len(notes) :]
        if "cohorts" in state:
            self.pool = FormerPool(cases)


FORMER_HOMES: dict[str, dict[str, type]] = {
    "ensemble.estimate": {"Fit": Fit},
    "ensemble.panel_method": {"PanelFit": PanelFit, "Trials": Trials},
    "ensemble.weights": {"Scheme": Scheme},
    "inference.analysis": {"Analysis": _OneDate},
    "inference.cohorts": {"Cohorts": _Staggered},
    "inference.power": {"Plan": Plan, "PowerCurve": PowerCurve},
    "inference.staggered": {"Staggered": _Staggered},
    "inference.totals": {"Total": Total},
}

for place, classes in FORMER_HOMES.items():
    home = f"synthlearn.{place}"
    vars(sys.modules.setdefault(home, ModuleType(home))).update(classes)
