"""The specification of an analysis. A changed copy is the only way to run again, or to backdate."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from synthlearn.data.panel import Panel
from synthlearn.estimators.base import Estimator
from synthlearn.estimators.choice import estimator_of
from synthlearn.estimators.settings import Settings
from synthlearn.learners.imputer import Imputer
from synthlearn.learners.registry import Learner
from synthlearn.notes import Note
from synthlearn.validate import is_number


@dataclass(frozen=True, eq=False)
class Spec:
    """A panel has the data, the outcome with its scale, and who is treated when."""

    panels: tuple[Panel, ...]  # one for each cohort, in order of date
    settings: Settings
    notes: Sequence[Note] = ()  # on what was decided about the data
    member: int | None = None  # the one unit to report, fitted with its cohort's weights
    tuned: Mapping[str, Learner | Imputer] = field(default_factory=dict)  # and not tuned afresh
    variant: Estimator | None = None  # in place of the settings' own

    @property
    def estimator(self) -> Estimator:
        return self.variant or estimator_of(self.settings)

    @property
    def staggered(self) -> bool:
        return len(self.panels) > 1

    def reported(self, panel: Panel) -> Panel:
        """A cohort's panel with only the units that are reported."""
        return panel if self.member is None else replace(panel, treated=(self.member,))

    def can_fit(self, panel: Panel) -> bool:
        return self.estimator.can_fit(panel, self.settings)

    def with_settings(self, **changes: Any) -> Spec:
        return replace(self, settings=replace(self.settings, **changes))

    def with_panels(self, panels: Iterable[Panel]) -> Spec:
        return replace(self, panels=tuple(panels))

    def each(self, change: Callable[[Panel], Panel]) -> Spec:
        return self.with_panels(map(change, self.panels))

    def for_side_analysis(self) -> Spec:
        """A member stands alone, and placebos run only if they were asked for or are needed."""
        alone = replace(self.each(self.reported), member=None, tuned={})
        return alone.with_settings(null=0, placebo=self.settings.placebo is True)

    def without_controls(self, controls: Sequence[int]) -> Spec:
        """A cohort that would be left with no control keeps its own."""
        return self.each(lambda p: fewer if (fewer := p.without(controls)).controls else p)

    def without_covariates(self, unwanted: Callable[..., bool]) -> Spec:
        return self.each(
            lambda p: replace(p, covariates=tuple(c for c in p.covariates if not unwanted(c)))
        )

    def anticipating(self, periods: int) -> Spec:
        earlier = self.each(lambda panel: panel.anticipating(periods))
        return earlier.with_settings(anticipation=periods)

    def backdated(self, treated: Callable[[Panel], range], lead: int | None = None) -> Spec:
        """As if each cohort were treated in some of its untreated rows: see `Panel.backdated`."""
        earlier = self.each(lambda panel: panel.backdated(treated(panel), lead))
        return earlier.with_settings(null=0, cooldown=0)

    def undated(self) -> Spec:
        """Without what refers to the real date: skipped periods, or a split by periods."""
        share = is_number(split := self.settings.split) and split < 1
        return self.with_settings(
            carryover=0, anticipation=0, split=split if share else Settings.split
        )

    def first_spells(self) -> Spec:
        """Each unit once, since a later spell's history repeats that of the first."""
        seen, first = set[int](), []
        for panel in self.panels:
            new = tuple(unit for unit in panel.treated if unit not in seen)
            if new and self.member not in seen:
                first.append(replace(panel, treated=new))
                seen.update(new)
        return self.with_panels(first)
