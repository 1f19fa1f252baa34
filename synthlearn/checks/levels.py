"""A counterfactual at a level that cannot be right: one that the unit never had, or below zero."""

import numpy as np

from synthlearn.checks.breakaway import mean_error
from synthlearn.checks.outcome import MATERIAL, Minor, Outcome, Scrutiny, figure
from synthlearn.data.panel import Panel
from synthlearn.inference.case import Case
from synthlearn.languages import argument
from synthlearn.notes import Note

SURELY = 3.0  # standard errors of a mean gap


def out_of_reach(of: Scrutiny) -> Outcome:
    """Learners with no intercept, anchor or bias term carry their old miss into the effect."""
    misses, errors = np.array([_miss(case) for case in of.cases]).T
    miss = of.shares @ misses
    rounding = 1e-6 * np.abs(of.cases[0].panel.y[: of.cases[0].panel.start]).max()
    if abs(miss) <= max(MATERIAL * of.se, rounding) or not of.exceeds(misses, errors, SURELY):
        return None
    return Note(
        "reach",
        f"before treatment the counterfactual already lies {figure(abs(miss))} "
        f"{'below' if miss > 0 else 'above'} the outcome, and without that miss the ATT is "
        f"{figure(of.analysis.att - miss)}",
        ("Use method='auto' with ", argument("learners", None), ", which corrects the level"),
        {"method": "auto", "learners": None},
    )


def _miss(case: Case) -> tuple[float, float]:
    windows = case.fit.windows
    gaps = case.fit.gaps[
        windows.pre if case.settings.refit or not windows.weight else windows.weight
    ]
    return gaps.mean(), float(mean_error(gaps, len(gaps), np.inf))


def below_zero(of: Scrutiny) -> Outcome:
    """An untreated outcome below zero, where the data have none."""
    first = of.cases[0].panel
    if first.scale.plain_log or any(_least_untreated(case.panel) < 0 for case in of.cases):
        return None
    paths = [
        (case.fit.counterfactual + case.fit.bias)[case.fit.windows.evaluate] for case in of.cases
    ]
    mean, floored = of.shares @ np.array([[x.mean(), np.maximum(x, 0).mean()] for x in paths])
    if floored - mean <= max(MATERIAL * of.se * (mean >= 0), 1e-9 * np.abs(first.y).max()):
        return None
    seen = f"the counterfactual falls below zero, which {first.outcome} never does"
    if floored - mean <= MATERIAL * of.se:
        return Minor(
            Note("below zero", f"T{seen[1:]}, but within its margin of error. Read it as zero.")
        )
    return Note(
        "below zero",
        f"{seen}, and with a floor of zero the ATT is {figure(of.analysis.att + mean - floored)}",
        "Compare with controls of a like size, which controls(...) can name",
    )


def _least_untreated(panel: Panel) -> float:
    return float(
        min(panel.outcomes[: panel.start, panel.treated].min(), panel.control_outcomes.min())
    )
