"""The checks of the treated units and their controls, whatever the method of inference."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from synthlearn.analysis.case import Case
from synthlearn.analysis.refit import Change, Refit, without_controls, without_covariates
from synthlearn.diagnostics.breakaway import breakaway
from synthlearn.diagnostics.concern import Concern, Refitted
from synthlearn.diagnostics.drift import own_drift
from synthlearn.diagnostics.early_start import early_start
from synthlearn.diagnostics.moved_covariates import moved_covariates
from synthlearn.diagnostics.proportions import out_of_proportion
from synthlearn.errors import SynthError
from synthlearn.parallel import one_thread


def common_concerns(cases: Sequence[Case], shares: np.ndarray) -> list[Concern | None]:
    """For cases in order of date, with their shares of the ATT."""
    inference = cases[0].inference
    se = float(np.linalg.norm(shares * [inference.rough_se(case) for case in cases]))

    def refitted(change: Change) -> Refitted:
        try:
            att = Refit.of(cases, shares, inference.as_fitted(cases[0])).att(change)
        except SynthError:  # no check may end a fit
            return Refitted(np.nan, np.nan)
        return Refitted(att, att - float(shares @ [case.fit.att for case in cases]))

    def broken() -> Concern | None:
        reached = None
        for case in cases:  # later adopters matter only if they are followed further
            windows, last = case.fit.windows, case.panel.calendar.keys[case.panel.stop - 1]
            if reached is None or last > reached:
                panel, reached = inference.seen_by_learners(case.panel), last
                if found := breakaway(
                    panel,
                    np.asarray(windows.pre),
                    windows.evaluate,
                    se,
                    lambda controls: refitted(without_controls(controls)),
                ):
                    return found
        return None

    with one_thread():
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
        seen = [(inference.seen_by_learners(case.panel), case.fit) for case in cases]
        proportions = out_of_proportion(seen, shares, se, cases[0].settings)
        drifts = drift(cases)
        if early and drifts:  # an early start looks like one, and has a remedy
            drifts = drifts._replace(advice=early.advice)
        return [moved, early, drifts, broken(), proportions]


def drift(cases: Sequence[Case]) -> Concern | None:
    """Of the adopters' average, up to the date that keeps the most untreated unit-periods."""
    inference = cases[0].inference
    starts, counts = np.array([(case.panel.start, len(case.panel.treated)) for case in cases]).T
    first = cases[int(np.argmax(starts * ((starts >= starts[:, None]) @ counts)))]
    panel, start = inference.seen_by_learners(first.panel), first.panel.start
    history = panel.calendar.keys[:start]
    later = [
        c for c in cases if c.panel.start >= start and c.panel.calendar.keys[:start].equals(history)
    ]
    masses = [case.panel.masses.sum() for case in later]
    y = np.average([inference.seen_by_learners(case.panel).y[:start] for case in later], 0, masses)
    gaps = np.average([case.fit.gaps[:start] for case in later], 0, masses)
    alone = len(cases) == len(panel.treated) == 1
    who = panel.treated_name if alone else "the treated units' average"
    controls, pre = panel.control_outcomes[:start], np.asarray(first.fit.windows.pre)
    return own_drift(
        y, controls, pre, gaps * (not inference.scales_to_drift), who, inference.drift_level
    )
