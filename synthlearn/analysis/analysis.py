"""The analysis of any study: its cases, pooled. A single date is the study with one case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from synthlearn.analysis.case import Case
from synthlearn.analysis.concerns import common_concerns, lingering
from synthlearn.diagnostics.concern import Outcome, warning_text
from synthlearn.ensemble.settings import Settings
from synthlearn.errors import listing
from synthlearn.inference.pooling import pool_of
from synthlearn.inference.pooling.base import Periods, Pool, evaluated, mean_gap, parts_of
from synthlearn.inference.results import Interval
from synthlearn.learners.imputer import Imputer
from synthlearn.panel.panel import Panel

MANY = 20  # adopters, beyond which they are shown by cohort


@dataclass(eq=False)
class Analysis:
    cases: Sequence[Case]  # by date, then by data, so that labels cannot move a result
    settings: Settings
    data_notes: Sequence[str] = ()

    @classmethod
    def of(cls, case: Case, data_notes: Sequence[str] = ()) -> Analysis:
        return cls([case], case.settings, data_notes)

    @property
    def staggered(self) -> bool:
        return len(self.cases) > 1

    @property
    def case(self) -> Case:
        """For what only a single date has."""
        (case,) = self.cases
        return case

    @cached_property
    def pool(self) -> Pool:
        return pool_of(self.cases)

    @cached_property
    def by_date(self) -> dict[str, list[Case]]:
        """The adopters of each date. A single date has one, the treated units' average."""
        dates: dict[str, list[Case]] = {}
        for case in self.cases:
            dates.setdefault(case.panel.date, []).extend(case.units)
        return {date: sorted(units, key=lambda u: u.panel.treated) for date, units in dates.items()}

    @cached_property
    def units(self) -> list[Case]:
        return [unit for units in self.by_date.values() for unit in units]

    @cached_property
    def by_label(self) -> dict[Any, Analysis]:
        """Each treated unit's own analysis, of all its spells."""
        spells: dict[Any, list[Case]] = {}
        for unit in self.units:
            spells.setdefault(unit.label, []).append(unit)
        return {k: Analysis(own, own[0].settings, self.data_notes) for k, own in spells.items()}

    @property
    def resumes(self) -> bool:
        """Whether some unit has more than one spell. `units` then holds it once for each."""
        return len(self.by_label) < len(self.units)

    @cached_property
    def spells(self) -> list[Analysis]:
        """The analysis of each of `units`."""
        if not self.resumes:
            return list(self.by_label.values())
        return [Analysis.of(unit, self.data_notes) for unit in self.units]

    @property
    def spell_names(self) -> list[str]:
        resumes = self.resumes
        return [f"{u.label} from {u.panel.date}" if resumes else str(u.label) for u in self.units]

    @property
    def treated_count(self) -> int:
        return len({unit for case in self.cases for unit in case.panel.treated})

    @property
    def panel(self) -> Panel:
        return self.units[0].panel

    @cached_property
    def evaluated_outcomes(self) -> np.ndarray:
        return np.concatenate([unit.evaluated_outcomes for unit in self.units])

    @cached_property
    def shares(self) -> np.ndarray:
        """Each case's, in the ATT."""
        return np.array([part.share for part in parts_of(self.cases)])

    @cached_property
    def att(self) -> float:
        return mean_gap(parts_of(self.cases))

    @property
    def att_of_units(self) -> float:
        """The same from the units' own fits. It differs only if a learner is not linear in y."""
        return mean_gap(parts_of(self.units))

    @cached_property
    def interval(self) -> Interval:
        return self.pool.interval().sided(self.settings.side)

    def over(self, periods: Periods) -> Interval:
        """The interval for the mean effect over some periods of each case."""
        return self.pool.over(parts_of(self.cases, periods))

    @cached_property
    def after(self) -> Interval | None:
        """The mean effect once treatment has ended."""
        ended = any(case.fit.windows.after for case in self.cases)
        return self.over(lambda case: case.fit.windows.after) if ended else None

    def why_infinite(self, alpha: float) -> str:
        return self.pool.inference.why_infinite(self.interval.smallest_pvalue, alpha)

    def unit_intervals(self) -> list[Interval]:
        return [self.pool.unit_interval(unit).sided(self.settings.side) for unit in self.units]

    def date_intervals(self) -> dict[str, Interval]:
        """The ATT of each date's adopters."""
        dates = {id(case): case.panel.date for case in self.cases}

        def att(date: str) -> Interval:
            return self.over(lambda case: evaluated(case) if dates[id(case)] == date else ())

        return {date: att(date).sided(self.settings.side) for date in self.by_date}

    @cached_property
    def checks(self) -> dict[str, Outcome]:
        """Those that apply, by name."""
        found = common_concerns(self.cases, self.shares) | self.pool.concerns()
        treated = [unit for case in self.cases for unit in case.panel.treated]
        resumes = len(treated) > self.treated_count
        return found | {"lingering": lingering(self.pool, self.shares)} if resumes else found

    @cached_property
    def warning(self) -> str | None:
        """Why the inference should not be trusted, if there is a reason."""
        first = self.cases[0]
        return warning_text(self.pool.subject, self.checks.values(), first.inference.advice(first))

    @property
    def many_adopters(self) -> bool:
        return len(self.units) > MANY

    @property
    def cohorts_speak(self) -> bool:
        """Whether adopters are many and were fitted by cohort, which then stands for them."""
        return self.many_adopters and bool(self.cases[0].members)

    @cached_property
    def units_warning(self) -> str | None:
        speak = self.staggered and not self.cohorts_speak
        parts = zip(self.spell_names, self.spells, strict=True) if speak else ()
        found = {name: part.warning for name, part in parts if part.warning}
        for case in self.cases if self.cohorts_speak else ():
            if warning := Analysis.of(case).warning:
                found[f"the cohort of {case.panel.date}"] = warning
        if not found:
            return None
        first = next(iter(found))
        return (
            f"This concerns the own tests of {listing(list(found))}, not the overall interval. "
            f"For {first}: {found[first]}"
        )

    @cached_property
    def caveats(self) -> list[str]:
        inference, (label, *others) = self.cases[0].inference, self.settings.ensemble
        found = [*self.pool.caveats(), *inference.caveats(self.cases)]
        published = not others and isinstance(self.settings.ensemble[label], Imputer)
        if published and (why := inference.unlike_published(self.cases)):
            found.append(f"This is not the published estimate of {label}: {why}.")
        return found

    @property
    def notes(self) -> list[str]:
        return [*self.data_notes, *self.caveats]
