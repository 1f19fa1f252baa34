"""The fit of a Spec: its cases, pooled. A single date is the analysis with one case."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.core.effects import Effects, mean_gap
from synthlearn.core.span import Span, cooldown_rows
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.data.ratios import is_exposed
from synthlearn.estimators.settings import Settings
from synthlearn.inference.assignments import share_placebos
from synthlearn.inference.case import Case
from synthlearn.inference.choice import one_date
from synthlearn.inference.estimate import Estimate
from synthlearn.inference.models import ErrorModel, OneDate, Part

MANY = 20  # adopters, beyond which they are shown by cohort


@dataclass(eq=False)
class Analysis:
    spec: Spec
    cases: Sequence[Case]  # by date, then by data, so that labels cannot move a result
    model: Callable[[Sequence[Case]], ErrorModel] | None = None  # of the error, if not the method's

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.cases, self.model(self.cases) if self.model else None)

    def during(self, span: Span) -> Analysis:
        """The same fits, with other cells evaluated. Its estimate, lift and total are of those."""
        if span == self.effects.span:
            return self
        if span not in (known := self.whole.spans):
            other = known[span] = replace(self)
            other.effects, other.whole = self.effects.during(span), self.whole
        return known[span]

    @cached_property
    def spans(self) -> dict[Span, Analysis]:
        """A table and its figures ask for the same ones."""
        return {}

    @cached_property
    def counted(self) -> Analysis:
        """The one whose cells a total sums: these, and those of any cooldown."""
        span = self.effects.span
        if span.among != "evaluated" or not any(map(cooldown_rows, self.cases)):
            return self
        return self.during(span._replace(among="counted"))

    @property
    def before_cooldown(self) -> Analysis:
        span = self.effects.span
        return self.during(span._replace(among="evaluated")) if span.among == "counted" else self

    def rows(self, case: Case) -> range:
        """Those that are evaluated."""
        return self.effects.span.rows(case)

    def companion(self, name: str, make: Callable[[], Analysis]) -> Analysis:
        """Another analysis of the same cohorts, over the same cells. It is made once for all."""
        if name not in (known := self.whole.companions):
            known[name] = make()
        return known[name].during(self.effects.span)

    @cached_property
    def whole(self) -> Analysis:
        """The one that evaluates the ATT's cells."""
        return self

    @cached_property
    def companions(self) -> dict[str, Analysis]:
        return {}

    @property
    def has_data(self) -> bool:
        """Whether some evaluated cell has weight, which one with no denominator lacks."""
        return is_exposed(self.effects.mass[self.effects.evaluated])

    @property
    def parts(self) -> list[Part]:
        return self.effects.parts(self.effects.evaluated)

    @property
    def settings(self) -> Settings:
        return self.spec.settings

    @property
    def panel(self) -> Panel:
        return self.units[0].panel

    @property
    def staggered(self) -> bool:
        return len(self.cases) > 1

    @property
    def case(self) -> Case:
        """For what only a single date has."""
        (case,) = self.cases
        return case

    @property
    def one_date(self) -> OneDate:
        """A single date's model of the error, which has its tests and bands."""
        assert isinstance(self.effects.error, OneDate)
        return self.effects.error

    @cached_property
    def shares(self) -> np.ndarray:
        """Each case's, in the ATT."""
        shares = {part.case: part.share for part in self.parts}
        return np.array([shares.get(case, 0.0) for case in self.cases])

    @cached_property
    def att(self) -> float:
        """The value of `estimate`, whose error may take further fits."""
        return mean_gap(self.parts)

    @cached_property
    def estimate(self) -> Estimate:
        return self.effects.att

    @cached_property
    def after(self) -> Estimate | None:
        """The mean effect once treatment has ended."""
        return self.effects.mean(self.effects.after) if self.effects.after.any() else None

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
    def by_label(self) -> dict[Any, list[Case]]:
        """Each treated unit's spells."""
        spells: dict[Any, list[Case]] = {}
        for unit in self.units:
            spells.setdefault(unit.label, []).append(unit)
        return spells

    @property
    def resumes(self) -> bool:
        """Whether some unit has more than one spell. `units` then holds it once for each."""
        return len(self.by_label) < len(self.units)

    @property
    def spell_names(self) -> list[str]:
        resumes = self.resumes
        return [spell_name(u.label, u.panel.date) if resumes else str(u.label) for u in self.units]

    @property
    def treated_count(self) -> int:
        return len({unit for case in self.cases for unit in case.panel.treated})

    @property
    def control_count(self) -> int:
        """Those that some cohort uses."""
        return len({unit for case in self.cases for unit in case.panel.controls})

    @property
    def unit_count(self) -> int:
        return len({j for case in self.cases for j in (*case.panel.treated, *case.panel.controls)})

    @property
    def many_adopters(self) -> bool:
        return len(self.units) > MANY

    @property
    def checked_by_cohort(self) -> bool:
        """Whether adopters are many and were fitted by cohort, which then stands for them."""
        return self.many_adopters and bool(self.cases[0].members)

    @cached_property
    def evaluated_outcomes(self) -> np.ndarray:
        return np.concatenate([unit.panel.y[self.rows(unit)] for unit in self.units])

    @cached_property
    def past_gaps(self) -> pd.Series:
        """The cases' mean, in the untreated periods that they all have."""
        each = [
            pd.Series(case.fit.gaps, case.panel.calendar.keys).iloc[: case.panel.start]
            for case in self.cases
        ]
        return pd.concat(each, axis=1, join="inner") @ self.shares

    @property
    def att_of_units(self) -> float:
        """The ATT from the units' own fits. It differs only if a learner is not linear in y."""
        return replace(self, cases=self.units).att

    @property
    def as_fitted(self) -> Spec:
        """The Spec with its published learners as they were tuned."""
        tuned = self.cases[0].trial_fit().published if self.settings.by_trials else None
        return replace(self.spec, tuned=tuned or {})

    def part(self, cases: Sequence[Case]) -> Analysis:
        """The analysis of a cohort, or of some spells of a unit, from the fits that it has."""
        spec, first = self.as_fitted, cases[0]
        if spec.estimator.by_cohort and first.panel is not first.cohort:
            spec = replace(spec, member=first.panel.treated[0])
        panels = (case.panel if spec.member is None else case.cohort for case in cases)
        return Analysis(spec.with_panels(panels), cases)

    def unit_estimates(self) -> list[Estimate]:
        """The ATT of each of `units`, by the kind of interval that the whole has."""
        if not self.settings.by_trials:
            share_placebos(self.cases)
        errors = (one_date(unit, self.effects.error.name) for unit in self.units)
        return [Effects(error.cases, error).att for error in errors]

    def date_estimates(self) -> dict[str, Estimate]:
        """The ATT of each date's adopters."""
        return {date: self.during(Span(date=date)).estimate for date in self.by_date}


def spell_name(label: Any, date: str) -> str:
    return f"{label} from {date}"
