"""The checks of the treated units and their controls, whatever the method of inference."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from synthlearn.checks.breakaway import breakaway
from synthlearn.checks.covariates import partly_adjusted
from synthlearn.checks.drift import own_drift
from synthlearn.checks.early_start import early_start
from synthlearn.checks.moved_covariates import moved_covariates
from synthlearn.checks.outcome import MATERIAL, Outcome, Refitted, figure
from synthlearn.checks.proportions import out_of_proportion
from synthlearn.core.analysis import Analysis
from synthlearn.core.fit import fit
from synthlearn.core.spec import Spec
from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError
from synthlearn.inference.case import Case
from synthlearn.inference.choice import rough_se
from synthlearn.inference.peers import Peers, at_size_of
from synthlearn.notes import Note
from synthlearn.parallel import one_thread

LINGERS = 0.02  # the p-value of the pauses' mean gap: the other checks already warn in 7% of fits
# The share of ordinary units that the drift check flags. It is higher where no other check of the
# method looks at trends.
DRIFT_LEVEL, DRIFT_LEVEL_ALONE = 0.04, 0.065


def common_checks(analysis: Analysis) -> dict[str, Outcome]:
    cases, shares, spec = analysis.cases, analysis.shares, analysis.as_fitted
    se = float(np.linalg.norm(shares * [rough_se(case) for case in cases]))

    def refitted(changed: Spec) -> Refitted:
        try:
            att = fit(changed, "att").att
        except SynthError:  # no check may end a fit
            return Refitted(np.nan, np.nan)
        return Refitted(att, att - analysis.att)

    @lru_cache(maxsize=1)  # a single date's serve both checks, and many dates' would fill memory
    def peers(k: int) -> Peers:
        return _peers(cases[k], seen[k], seen[k].y)

    def broken() -> Outcome:
        reached, outcomes = None, list[Outcome]()
        for k, case in enumerate(cases):
            windows, last = case.fit.windows, case.panel.calendar.keys[case.panel.stop - 1]
            if reached is None or last > reached:  # a later adopter adds nothing otherwise
                reached = last
                if found := breakaway(
                    seen[k],
                    peers(k),
                    windows.evaluate,
                    se,
                    lambda controls: refitted(spec.without_controls(controls)),
                ):
                    return found
                outcomes.append(found)
        return None if None in outcomes else outcomes[0]

    with one_thread():
        seen = [case.seen_by_learners for case in cases]
        partly = {}
        if not spec.settings.by_trials:
            fits = [(case.panel, case.paper_fit()) for case in cases]
            partly = partly_adjusted(fits, shares, spec.settings, se)
        moved = moved_covariates(
            [(case.panel, case.fit.windows) for case in cases],
            shares,
            se,
            lambda terms: refitted(spec.without_covariates(lambda c: c.term in terms)),
            partly,
        )
        early = early_start(
            [(case.panel, case.fit.baseline) for case in cases],
            shares,
            se,
            lambda lead: refitted(spec.anticipating(lead)),
        )
        fitted = [(panel, case.fit) for panel, case in zip(seen, cases, strict=True)]
        proportions = out_of_proportion(fitted, shares, se, cases[0].settings)
        drifts = drift(cases, seen, peers)
        if isinstance(early, Note) and isinstance(drifts, Note):
            advice = "The effect may have begun early, which looks the same. ", early.advice
            drifts = replace(drifts, advice=advice, remedy=early.remedy)
        found = {"early start": early, "drift": drifts, "breakaway": broken()}
        found["proportions"] = proportions
        return {"moved covariate": moved, **found} if cases[0].panel.covariates else found


def lingering(analysis: Analysis) -> Note | None:
    """An effect that outlasts its spell, and so is in the history of the next."""
    cases, effects, order = analysis.cases, analysis.effects, range(len(analysis.cases))
    last = {unit: k for k in order for unit in cases[k].panel.treated}
    first = {unit: k for k in reversed(order) for unit in cases[k].panel.treated}
    paused = effects.by_case(any(last[j] > k for j in cases[k].panel.treated) for k in order)
    if not (pauses := effects.after & paused).any():
        return None
    gap = effects.mean(pauses)
    resumed = [np.mean([first[j] < k for j in cases[k].panel.treated]) for k in order]
    if gap.pvalue > max(LINGERS, gap.error.smallest_pvalue):
        return None
    if abs(gap.value) * (analysis.shares @ resumed) <= MATERIAL * analysis.estimate.se:
        return None
    return Note(
        "lingering",
        f"the gaps average {figure(gap.value)} between spells, as if the effect lingered, and "
        "later spells are measured from those periods",
        "If it may have, pass the periods in which it lingers as ignore=",
    )


def _peers(case: Case, seen: Panel, y: np.ndarray) -> Peers:
    controls = seen.control_outcomes
    if case.fit.findings and case.fit.findings.proportional:
        controls = at_size_of(y, controls, seen.start)
    return Peers(controls, case.fit.windows.pre)


def drift(
    cases: Sequence[Case], seen: Sequence[Panel], peers_of: Callable[[int], Peers] | None = None
) -> Outcome:
    """Of the adopters' average, up to the date that keeps the most untreated unit-periods.

    `seen` has each case's panel as its learners saw it.
    """
    starts, counts = np.array([(case.panel.start, len(case.panel.treated)) for case in cases]).T
    best = int(np.argmax(starts * ((starts >= starts[:, None]) @ counts)))
    first, panel, start = cases[best], seen[best], seen[best].start
    history = panel.calendar.keys[:start]
    later = [
        k
        for k, p in enumerate(seen)
        if p.start >= start and p.calendar.keys[:start].equals(history)
    ]
    masses = [seen[k].masses.sum() for k in later]
    y = np.average([seen[k].y[:start] for k in later], 0, masses)
    gaps = np.average([cases[k].fit.gaps[:start] for k in later], 0, masses)
    alone = len(cases) == len(panel.treated) == 1
    who = panel.treated_name if alone else "the treated units' average"
    peers = peers_of(best) if peers_of and len(later) == 1 else _peers(first, panel, y)
    level = DRIFT_LEVEL_ALONE if first.settings.inference in ("placebo", "trials") else DRIFT_LEVEL
    # The trials' interval widens with a drift that the gaps show, so there they need not follow it.
    return own_drift(y, peers, gaps * (not first.settings.by_trials), who, level)
