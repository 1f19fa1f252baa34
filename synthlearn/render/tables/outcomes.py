"""The one table of several outcomes, and its finding in words."""

import numpy as np

from synthlearn.errors import listing
from synthlearn.notes import Note, distinct, opened
from synthlearn.questions.lift import lift
from synthlearn.questions.meaning import named_or_counted, treated_units
from synthlearn.questions.outcomes import Outcomes
from synthlearn.questions.rmspe import rmse_before
from synthlearn.render.numbers import (
    bound_names,
    level,
    number,
    percent,
    probability,
    shared_scales,
)
from synthlearn.render.tables.effects import precision
from synthlearn.render.tables.facts import FIT_BEFORE, FIT_BEFORE_NOTE, method_name, window
from synthlearn.render.tables.formats import Summary
from synthlearn.render.tables.layout import Table


def outcomes_summary(outcomes: Outcomes, alpha: float) -> Summary:
    adjusted, effects, tests = outcomes.adjusted_pvalues, [], []
    analyses = [study.analysis for study in outcomes.studies.values()]
    likes = shared_scales([precision(each.estimate) for each in analyses], list(outcomes.studies))
    shares = [lift(each, alpha).value for each in analyses]
    for (name, study), like, share in zip(outcomes.studies.items(), likes, shares, strict=True):
        att, checks = study.analysis.estimate, "failed" if study.any_warning else "passed"
        sizes = att.value, att.se, *att.bounds(alpha)
        effects.append([name, *(number(size, like) for size in sizes), percent(share, shares)])
        pvalues = probability(att.pvalue), probability(adjusted[name])
        tests.append([name, *pvalues, number(rmse_before(study.analysis), like), checks])
    first = analyses[0]
    treated = dict.fromkeys(unit for each in analyses for unit in treated_units(each))
    periods = first.effects.evaluated_periods
    facts = [
        ["Treated", named_or_counted(list(treated))],
        ["Controls", f"{first.control_count:,}"],
        ["Periods", window(first.effects.calendar, range(len(first.effects.calendar)))],
        ["Evaluation", periods.span(range(len(periods)))],
        ["Joint p-value", str(probability(adjusted.min()))],
    ]
    notes = [
        "Each outcome has the fit that it would have alone, and its own summary says more. "
        "Relative: the effect as a share of the untreated level.",
        "The joint p-value tests that no outcome has an effect. Adjusted p-values allow for the "
        "number of outcomes and for their correlation. The intervals do not.",
        FIT_BEFORE_NOTE,
    ]
    if side := first.settings.side:
        notes.append(f"Tests are one-sided, for a {'positive' if side > 0 else 'negative'} effect.")
    tables = [
        Table([], facts),
        Table(["Outcome", "ATT", "Std. err.", *bound_names(alpha), "Relative"], effects),
        Table(["Outcome", "p-value", "Adjusted p-value", FIT_BEFORE, "Checks"], tests),
    ]
    title = f"{method_name(first.settings)}: effects on {len(effects)} outcomes"
    return Summary(title, tables, notes, warnings_of(outcomes))


def warnings_of(outcomes: Outcomes) -> list[Note]:
    """Each says whose it is, unless all the outcomes have it."""
    each = {
        name: [note for note in (study.warning, *study.cell_doubts, *study.review.remarks) if note]
        for name, study in outcomes.studies.items()
    }
    shared = set.intersection(*({note.message for note in notes} for notes in each.values()))
    return distinct(
        note if note.message in shared else opened(f"For {name}: ", note)
        for name, notes in each.items()
        for note in notes
    )


def finding(outcomes: Outcomes, alpha: float) -> str:
    adjusted, studies = outcomes.adjusted_pvalues, outcomes.studies
    opening = f"Allowing for {len(studies)} outcomes, at the {level(alpha)} level, the data show"
    ways: dict[str, list[str]] = {}
    for name in adjusted.index[adjusted <= alpha]:
        ways.setdefault("a rise" if studies[name].analysis.att > 0 else "a fall", []).append(name)
    side = next(iter(studies.values())).settings.side
    nothing = f"no {['effect on', 'rise in', 'fall in'][side]} any"
    found = " and ".join(f"{way} in {listing(names)}" for way, names in ways.items())
    said = [f"{opening} {found or nothing} (joint p-value {probability(adjusted.min())})."]
    if unclear := list(adjusted.index[~np.asarray(adjusted <= alpha)]):
        said.append(f"That does not rule out an effect on {listing(unclear)}.")
    if next(iter(studies.values())).cells():
        said.append("This pools all the cells. Each outcome's own results tell them apart.")
    if side:
        said.append(f"The tests are one-sided, and cannot find a {'fall' if side > 0 else 'rise'}.")
    if doubted := [name for name, study in studies.items() if study.any_warning]:
        said.append(
            f"Warning: do not rely on the result for {listing(doubted)}, whose checks fail."
        )
    return " ".join(said)
