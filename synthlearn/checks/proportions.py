"""Units that rise or fall in proportion to their size, which a model of differences misses."""

import numpy as np

from synthlearn.checks.outcome import NotRun, Outcome, Scrutiny
from synthlearn.data.panel import Panel
from synthlearn.inference.case import Case
from synthlearn.notes import Edit, Note

FEWEST_CONTROLS = 5
NEW = 1.5  # standard deviations of the market's past; the blend has learnt to follow smaller moves
CLEARLY = 0.75  # a common share must leave at most this much of what a common amount leaves
LARGE = 1.0  # standard errors: the bias is only inferred, so it must be twice a material one


def out_of_proportion(of: Scrutiny) -> Outcome:
    panel, pool = of.seen[0], max(len(panel.controls) for panel in of.seen)
    if panel.scale.logged or panel.scale.pooled:  # which no log may be taken of
        return None
    if pool < FEWEST_CONTROLS or panel.y[: panel.start].min() < 0:
        return NotRun(f"{FEWEST_CONTROLS} controls, and no negative outcome")
    growth, bias = of.shares @ np.array(list(map(_missed, of.seen, of.cases)))
    if abs(bias) <= LARGE * of.se:
        return None
    history = panel.outcomes[: panel.start, panel.treated]
    log = "log" if min(history.min(), panel.control_outcomes.min()) > 0 else "log1p"
    return Note(
        "proportions",
        f"the controls {'rise' if growth > 0 else 'fall'} in proportion to their size, by "
        f"{abs(growth):.0%}, and the synthetic control differs in size from the treated, "
        f"which adds about {bias:+.3g} to the ATT",
        f"Analyse {log}({panel.outcome})",
        Edit(log=log),
    )


def _missed(panel: Panel, case: Case) -> tuple[float, float]:
    """The controls' common growth, and what it makes of the blend's shortfall in size."""
    fit, controls = case.fit, panel.outcomes[:, case.donors]
    history, (rows, _, times) = panel.outcomes[: panel.start, panel.treated], fit.baseline
    weights = fit.linear_weights(case.learners, len(panel.controls))
    if weights is None or len(weights) < FEWEST_CONTROLS or min(controls.min(), history.min()) < 0:
        return 0, 0
    if case.settings.time_effects:
        weights = weights + (1 - weights.sum()) / len(weights)
    sizes = times @ controls[rows]
    changes = controls[fit.windows.evaluate].mean(axis=0) - sizes
    growth = np.median(changes / np.where(sizes > 0, sizes, np.inf))
    market = controls[: panel.start].mean(axis=1)
    if abs(growth) * (times @ market[rows]) <= NEW * market.std():
        return 0, 0
    by_share, by_amount = changes - growth * sizes, changes - np.median(changes)
    if np.median(np.abs(by_share)) >= CLEARLY * np.median(np.abs(by_amount)):
        return 0, 0
    return growth, growth * (times @ panel.y[rows] - weights @ sizes)
