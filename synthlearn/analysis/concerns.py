"""The checks of the treated units and their controls, whatever the method of inference."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from synthlearn.analysis.case import Case
from synthlearn.analysis.refit import Change, Refit, without_controls, without_covariates
from synthlearn.diagnostics.breakaway import breakaway
from synthlearn.diagnostics.concern import MATERIAL, Concern, Outcome, Refitted, figure
from synthlearn.diagnostics.drift import own_drift
from synthlearn.diagnostics.early_start import early_start
from synthlearn.diagnostics.moved_covariates import moved_covariates
from synthlearn.diagnostics.peers import Peers, at_size_of
from synthlearn.diagnostics.proportions import out_of_proportion
from synthlearn.errors import SynthError
from synthlearn.inference.pooling.base import Pool, parts_of
from synthlearn.panel.panel import Panel
from synthlearn.parallel import one_thread

LINGERS = 0.02  # the p-value of the pauses' mean gap: the other checks already warn in 7% of fits


def common_concerns(cases: Sequence[Case], shares: np.ndarray) -> dict[str, Outcome]:
    """For cases in order of date, with their shares of the ATT."""
    inference = cases[0].inference
    se = float(np.linalg.norm(shares * [inference.rough_se(case) for case in cases]))

    def refitted(change: Change) -> Refitted:
        try:
            att = Refit.of(cases, shares, inference.as_fitted(cases[0])).att(change)
        except SynthError:  # no check may end a fit
            return Refitted(np.nan, np.nan)
        return Refitted(att, att - float(shares @ [case.fit.att for case in cases]))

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
                    lambda controls: refitted(without_controls(controls)),
                ):
                    return found
                outcomes.append(found)
        return None if None in outcomes else outcomes[0]

    with one_thread():
        seen = [inference.seen_by_learners(case.panel) for case in cases]
        moved = moved_covariates(
            [(case.panel, case.fit.windows) for case in cases],
            shares,
            se,
            lambda terms: refitted(without_covariates(terms)),
            inference.partly_adjusted(cases, shares, se),
        )
        early = early_start(
            [(case.panel, case.fit.baseline) for case in cases],
            shares,
            se,
            lambda lead: refitted(lambda panel: panel.anticipating(lead)),
        )
        fitted = [(panel, case.fit) for panel, case in zip(seen, cases, strict=True)]
        proportions = out_of_proportion(fitted, shares, se, cases[0].settings)
        drifts = drift(cases, seen, peers)
        if isinstance(early, Concern) and isinstance(
            drifts, Concern
        ):  # an early start looks like one, and has a remedy
            drifts = drifts._replace(advice=early.advice)
        found = {"early start": early, "drift": drifts, "breakaway": broken()}
        found["proportions"] = proportions
        return {"moved covariate": moved, **found} if cases[0].panel.covariates else found


def lingering(pool: Pool, shares: np.ndarray) -> Concern | None:
    """An effect that outlasts its spell, and so is in the history of the next."""
    cases, order = pool.cases, range(len(pool.cases))
    last = {unit: k for k in order for unit in cases[k].panel.treated}
    first = {unit: k for k in reversed(order) for unit in cases[k].panel.treated}
    paused = {id(cases[k]) for k in order if any(last[j] > k for j in cases[k].panel.treated)}
    pauses = parts_of(cases, lambda case: case.fit.windows.after if id(case) in paused else ())
    if not pauses:
        return None
    gap = pool.over(pauses)
    resumed = shares @ [np.mean([first[j] < k for j in cases[k].panel.treated]) for k in order]
    if gap.pvalue > max(LINGERS, gap.smallest_pvalue):
        return None
    if abs(gap.att) * resumed <= MATERIAL * pool.interval().se:
        return None
    return Concern(
        f"the gaps average {figure(gap.att)} between spells, as if the effect lingered, and later "
        "spells are measured from those periods",
        "If it may have, pass the periods in which it lingers as ignore=",
    )


def _peers(case: Case, seen: Panel, y: np.ndarray) -> Peers:
    controls = seen.control_outcomes
    if case.inference.proportional(case):
        controls = at_size_of(y, controls, seen.start)
    return Peers(controls, case.fit.windows.pre)


def drift(
    cases: Sequence[Case], seen: Sequence[Panel], peers_of: Callable[[int], Peers] | None = None
) -> Outcome:
    """Of the adopters' average, up to the date that keeps the most untreated unit-periods.

    `seen` has each case's panel as its learners saw it.
    """
    inference = cases[0].inference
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
    return own_drift(y, peers, gaps * (not inference.scales_to_drift), who, inference.drift_level)
