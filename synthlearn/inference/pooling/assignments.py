"""Pooling by placebo assignment, under the paper's method. Each unit's spell is a case.

Every control is analysed at every adoption date, and an assignment gives each treated unit's date
to a control drawn at random.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthlearn.ensemble.settings import Settings
from synthlearn.inference.methods import inference_of
from synthlearn.inference.methods.base import Fitted
from synthlearn.inference.placebo import AUTO_MOST, Placebos
from synthlearn.inference.pooling.base import Part, Pool, mean_gap
from synthlearn.inference.results import Interval, RankInterval
from synthlearn.panel.panel import Panel

ASSIGNMENTS = 4999


class Assignments(Pool):
    name, fewest_controls = "placebo", 2  # a placebo needs a control of its own

    @staticmethod
    def split(panel: Panel) -> list[Panel]:
        return [replace(panel, treated=(unit,)) for unit in panel.treated]

    @staticmethod
    def later_fits(panel: Panel, settings: Settings) -> int:
        most = {True: np.inf, False: 0, "auto": AUTO_MOST}[settings.placebo]
        return int(min(len(panel.controls), most))

    def prepare(self) -> None:
        if self.settings.placebo is not False:
            self._run_placebos()

    def over(self, parts: Sequence[Part]) -> RankInterval:
        self._run_placebos()
        by_unit: dict[tuple[int, ...], list[Part]] = {}
        for part in parts:
            by_unit.setdefault(part.case.panel.treated, []).append(part)
        errors = list(map(_mean_errors, by_unit.values()))
        floor = 1 / (1 + min(map(len, errors)))
        if len(errors) == 1:
            return RankInterval(mean_gap(parts), errors[0], floor)
        random = np.random.default_rng(self.settings.seed)
        shares = [sum(part.share for part in spells) for spells in by_unit.values()]
        drawn = shares @ np.array([random.choice(np.sort(found), ASSIGNMENTS) for found in errors])
        # Independent draws miss that treated units lean on the same N controls, which correlates
        # their errors by about 1/N.
        controls = min(len(part.case.panel.controls) for part in parts)
        drawn *= np.sqrt(1 + (1 / np.dot(shares, shares) - 1) / controls)
        return RankInterval(mean_gap(parts), drawn, floor)

    def unit_interval(self, unit: Fitted) -> Interval:
        if unit.placebos is None:
            self._run_placebos()
        return super().unit_interval(unit)

    def describe(self) -> str:
        return "placebo assignments of the same dates to the controls"

    def interval_note(self) -> str:
        return (
            "Intervals and p-values rank each effect among placebo effects, and hold if the "
            "treated units are like the controls. No p-value can fall below "
            f"{self.interval().smallest_pvalue:.3f} with these controls."
        )

    def caveats(self) -> list[str]:
        own = (
            f"inference={self.settings.inference!r} sets the units' own estimates and tests. "
            "The overall interval is by placebo assignment."
        )
        found = super().caveats()
        return [own, *found] if inference_of(self.settings).stops_at_units else found

    def _run_placebos(self) -> None:
        """Once for the units that were split from one panel, which share its matrices."""
        done: dict[int, Placebos] = {}
        for case in self.cases:
            case.placebos = done.get(id(case.panel.outcomes), case.placebos)
            done[id(case.panel.outcomes)] = case.require_placebos()


def _mean_errors(spells: Sequence[Part]) -> np.ndarray:
    """The placebos' errors over one unit's spells, all of which go to the same control."""
    runs = [part.case.require_placebos() for part in spells]
    errors = [r.errors(p.case.fit, p.rows).mean(axis=1) for r, p in zip(runs, spells, strict=True)]
    if len(spells) == 1:
        return errors[0]
    if any(each.groups != runs[0].groups for each in runs):  # the worst case: they err alike
        ranks = np.linspace(0, 1, min(map(len, errors)))
        errors = [np.quantile(each, ranks) for each in errors]
    return np.average(errors, axis=0, weights=[part.share for part in spells])
