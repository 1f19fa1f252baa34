"""The effect on each of several groups of units, and the differences between them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from synthlearn.checks.review import Review
from synthlearn.core.analysis import Analysis
from synthlearn.core.cohorts import cohort_of
from synthlearn.core.fit import fit
from synthlearn.core.specify import specify
from synthlearn.data.grid import find_units
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import SynthError, listing
from synthlearn.inference.correlated import shared_controls
from synthlearn.inference.estimate import Estimate
from synthlearn.notes import Note, opened
from synthlearn.questions.agreement import error_correlation
from synthlearn.questions.variants import united
from synthlearn.validate import one_or_many

# What the correlation from shared controls counts as. In real panels, with some ten windows, about
# a third of a further correlation between two groups' past gaps came back in their errors.
PRIOR_WINDOWS = 20
MARGIN = 0.1  # about half its standard error: too high a correlation costs coverage, too low width


@dataclass(frozen=True, eq=False)
class Groups:
    analyses: dict[Any, Analysis]
    differences: dict[str, Estimate]
    notes: list[Note]
    doubts: list[Note]

    @property
    def estimates(self) -> list[tuple[Any, Estimate]]:
        own = [(name, analysis.estimate) for name, analysis in self.analyses.items()]
        return [*own, *self.differences.items()]


def by_group(source: Source, whole: Analysis, groups: Any) -> Groups:
    """Each is analysed by itself, against the controls that no group holds."""
    members = _read_groups(groups, source)
    spec = whole.spec.for_side_analysis()
    cohorts = [cohort_of(source, panel, spec.settings) for panel in spec.panels]
    treated = {unit for cohort in cohorts for unit in cohort.treated}
    neighbours = [j for units in members.values() for j in units if j not in treated]
    notes = []
    if neighbours:
        source, cohorts = _with_neighbours(source, cohorts, neighbours)
        said = (
            f"Analysed {listing([source.units[j] for j in neighbours])} as if treated at the same "
            "time, and left them out of every group's controls."
        )
        notes.append(Note("neighbours", said))
    analyses, doubts, known = {}, [], {note.message for note in [*spec.notes, *source.notes]}
    for name, units in members.items():
        own = analyses[name] = fit(specify(source, _among(source, cohorts, units), spec.settings))
        notes += [opened(f"For {name}: ", n) for n in own.spec.notes if n.message not in known]
        if warning := Review(own).warning:
            doubts.append(opened(f"For {name}: ", warning))
    pairs = combinations(analyses.items(), 2)
    differences = {f"{a} - {b}": _difference(first, second) for (a, first), (b, second) in pairs}
    return Groups(analyses, differences, notes, doubts)


def _read_groups(groups: Any, source: Source) -> dict[Any, list[int]]:
    if not isinstance(groups, Mapping) or not groups:
        raise SynthError(
            "groups must give each group's units, as in {'north': ['A', 'B'], 'south': ['C']}."
        )
    members = {}
    for name, given in groups.items():
        labels = one_or_many(given)
        if not labels:
            raise SynthError(f"In groups, {name!r} has no unit. Give it some, or leave it out.")
        try:
            members[name] = list(dict.fromkeys(find_units(labels, source.units)))
        except SynthError as error:
            raise SynthError(
                f"In groups, {name!r} has a unit that the fit does not. {error} If controls(...) "
                "left it out, fit again with it among the controls."
            ) from None
    counts = Counter(unit for units in members.values() for unit in units)
    if twice := [source.units[unit] for unit, count in counts.items() if count > 1]:
        raise SynthError(
            f"More than one of the groups has {listing(twice)}. Put each unit in one, or ask for "
            "the groups in separate calls."
        )
    return members


def _with_neighbours(
    source: Source, cohorts: list[Cohort], neighbours: list[int]
) -> tuple[Source, list[Cohort]]:
    """Controls that the treatment may have reached leave the pool, and join the one cohort."""
    if adopters := [source.units[j] for j in neighbours if j in source.spells.starts]:
        raise SynthError(
            f"groups has {listing(adopters)}, which is treated but not part of these results. "
            "Leave it out, or ask the fit of all the adopters."
        )
    if len({(cohort.start, cohort.end) for cohort in cohorts}) > 1:
        raise SynthError(
            f"groups has the untreated {listing([source.units[j] for j in neighbours])}, and with "
            "several dates theirs is unclear. Fit again with them as treated, each from its date."
        )
    pool = range(len(source.units)) if source.pool is None else source.pool
    taken = {*neighbours, *source.spells.starts}
    if not (left := [j for j in pool if j not in taken]):
        raise SynthError("groups holds every control. Leave some out of them.")
    longest = max(cohorts, key=lambda cohort: len(cohort.rows))
    return replace(source, pool=left), [*cohorts, replace(longest, treated=tuple(neighbours))]


def _among(source: Source, cohorts: list[Cohort], units: list[int]) -> list[Cohort]:
    own = (replace(c, treated=tuple(set(units).intersection(c.treated))) for c in cohorts)
    return united(source, [cohort for cohort in own if cohort.treated])


def _difference(first: Analysis, second: Analysis) -> Estimate:
    panels = [case.panel for each in (first, second) for case in each.cases]
    count = len(first.cases)
    implied = first.shares @ shared_controls(panels)[:count, count:] @ second.shares
    a, b = (each.effects.evaluated_periods.keys for each in (first, second))
    together = len(a.intersection(b)) / np.sqrt(len(a) * len(b))  # other periods, other errors
    correlation = together * error_correlation(first, second, float(implied), PRIOR_WINDOWS)
    correlation -= np.clip(correlation, 0, MARGIN * (1 - correlation**2))
    a, b = (each.effects.mean(each.effects.evaluated) for each in (first, second))
    return a.minus(b, correlation)
