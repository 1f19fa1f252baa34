"""An analysis for each of several groups of units, with its own checks."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from synthlearn.checks.review import Review, doubts_of
from synthlearn.core.analysis import Analysis
from synthlearn.core.cohorts import cohort_of
from synthlearn.core.fit import fit_all
from synthlearn.core.span import Span
from synthlearn.core.specify import specify
from synthlearn.data.columns import factorize
from synthlearn.data.grid import find_units
from synthlearn.data.source import Cohort, Source
from synthlearn.errors import SynthError, listing
from synthlearn.languages import Code
from synthlearn.notes import Note, Words, opened
from synthlearn.questions.variants import united
from synthlearn.validate import one_or_many

GROUPS = Code("{'north': ['A', 'B'], 'south': ['C']}", "list(north = c('A', 'B'), south = 'C')")


@dataclass(frozen=True, eq=False)
class Groups:
    analyses: dict[Any, Analysis]
    reviews: dict[Any, Review]
    notes: list[Note]

    @property
    def doubts(self) -> list[Note]:
        return doubts_of(self.reviews)


def by_cohort(source: Source, whole: Analysis) -> Groups:
    """From the fits that the whole has, so that they add up to it."""
    analyses, reviews = {}, {}
    for date in whole.by_date:
        cases = [case for case in whole.cases if case.panel.date == date]
        label = source.calendar.labels[cohort_of(source, cases[0].panel, whole.settings).start]
        analyses[label] = whole.during(Span(date=date)) if whole.staggered else whole
        reviews[label] = Review(whole.part(cases) if whole.staggered else whole)
    return Groups(analyses, reviews, [])


def members_by_value(source: Source, values: pd.Series) -> dict[Any, list[Any]]:
    """`values` are the treated units', by their places."""
    codes, labels = factorize(values)
    with suppress(TypeError):  # numbers beside text stay in the data's order
        order = labels.argsort()
        codes, labels = np.argsort(order)[codes], labels[order]
    return {x: [source.units[j] for j in values.index[codes == k]] for k, x in enumerate(labels)}


def by_group(source: Source, whole: Analysis, groups: Any) -> Groups:
    """Each is analysed by itself, against the controls that no group holds."""
    members = _read_groups(groups, source)
    spec = whole.spec.for_side_analysis()
    cohorts = [cohort_of(source, panel, spec.settings) for panel in spec.panels]
    treated = {unit for cohort in cohorts for unit in cohort.treated}
    neighbours = [j for units in members.values() for j in units if j not in treated]
    dates, notes = _read_dates(groups, source, treated), list[Note]()
    if neighbours:
        source, cohorts, notes = _with_neighbours(source, cohorts, neighbours, dates)
    known = {note.message for note in [*spec.notes, *source.notes]}
    specs = [specify(source, _among(source, cohorts, x), spec.settings) for x in members.values()]
    analyses = dict(zip(members, fit_all(specs, label="Groups"), strict=True))
    for name, own in analyses.items():
        notes += [opened(f"For {name}: ", n) for n in own.spec.notes if n.message not in known]
    return Groups(analyses, {name: Review(own) for name, own in analyses.items()}, notes)


def _read_groups(groups: Any, source: Source) -> dict[Any, list[int]]:
    if not isinstance(groups, Mapping) or not groups:
        raise SynthError(f"groups must give each group's units, as in {GROUPS}.")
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


def _read_dates(groups: Mapping[Any, Any], source: Source, treated: set[int]) -> dict[int, int]:
    """The row from which each neighbour is exposed, in a group that is {unit: period}."""
    dates = {}
    for given in (each for each in groups.values() if isinstance(each, Mapping)):
        for unit, period in zip(find_units(given, source.units), given.values(), strict=True):
            if unit not in treated:
                dates[unit] = source.calendar.locate(period, f"The date of {source.units[unit]}")
    return dates


def _with_neighbours(
    source: Source, cohorts: list[Cohort], neighbours: list[int], dates: dict[int, int]
) -> tuple[Source, list[Cohort], list[Note]]:
    """Controls that the treatment may have reached leave the pool, and become cohorts."""
    if adopters := [source.units[j] for j in neighbours if j in source.spells.starts]:
        raise SynthError(
            f"groups has {listing(adopters)}, which is treated but not part of these results. "
            "Leave it out or, if treated= left it out, ask the fit of all the adopters."
        )
    pool = range(len(source.units)) if source.pool is None else source.pool
    left = [j for j in pool if j not in neighbours]
    if not source.formula.not_yet_treated:
        left = [j for j in left if j not in source.spells.starts]
    if not left:
        raise SynthError("groups holds every control. Leave some out of them.")
    longest = max(cohorts, key=lambda cohort: len(cohort.rows))
    one_date = len({(cohort.start, cohort.end) for cohort in cohorts}) == 1
    first = [longest] if one_date else [c for c in cohorts if cohorts[0].treated[0] in c.treated]
    more = [replace(c, treated=(j,)) for j in neighbours if j not in dates for c in first]
    for unit, date in dates.items():
        like = next((cohort for cohort in cohorts if cohort.start == date), longest)
        end = like.end if one_date or like.start == date else None
        more.append(replace(like, treated=(unit,), start=date, end=end))
    undated = listing([source.units[j] for j in neighbours if j not in dates])
    when = "from their own dates" if not undated else "at the same time"
    advice: Words = ""
    if undated and not one_date:
        when = f"when the first adopter was, from {source.calendar.name(first[0].start)}"
        own = Code("{unit: period}", "a vector of periods that is named by unit")
        advice = (
            "If they were reached later, that dilutes their effect: give the group as ",
            own,
            ".",
        )
    said = (
        f"Analysed {undated or listing([source.units[j] for j in neighbours])} as if treated "
        f"{when}, and left them out of every group's controls."
    )
    return replace(source, pool=left), [*cohorts, *more], [Note("neighbours", said, advice)]


def _among(source: Source, cohorts: list[Cohort], units: list[int]) -> list[Cohort]:
    own = (replace(c, treated=tuple(set(units).intersection(c.treated))) for c in cohorts)
    return sorted(united(source, [c for c in own if c.treated]), key=lambda cohort: cohort.start)
