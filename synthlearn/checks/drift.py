"""Whether the treated unit strays from its controls before treatment, more than they do."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from synthlearn.checks.outcome import MAY_BE_NARROW, NotRun, Outcome, Scrutiny
from synthlearn.inference.peers import Peers, change_variances, rows_of
from synthlearn.learners.solvers.gram import largest
from synthlearn.learners.solvers.simplex import least_error
from synthlearn.notes import Note

# The share of ordinary units that it flags: more where no other check of the method reads trends.
LEVEL, LEVEL_ALONE = 0.04, 0.065
FEWEST_PERIODS = 8
MOST_COSINES = 40  # the faster ones together would have under 0.1% of the weight
# The statistic's spread in stationary series steadies a small pool.
_PRIOR_COUNT, _PRIOR_SD = 3, 0.5
_NO_OPTION = "No option can tell such a movement from an effect: add controls that move likewise"


def drift(of: Scrutiny, meaning: bool = False) -> Outcome:
    """Of the adopters' average, up to the date that keeps the most untreated unit-periods.

    With `meaning`, it also says what that does to the ATT.
    """
    cases, seen, settings = of.cases, of.seen, of.settings
    starts, counts = np.array([(panel.start, len(panel.treated)) for panel in seen]).T
    best = int(np.argmax(starts * ((starts >= starts[:, None]) @ counts)))
    panel, start = seen[best], seen[best].start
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
    peers = of.peers(best) if len(later) == 1 else of.peers_of(best, y)
    level = LEVEL_ALONE if settings.inference in ("placebo", "trials") else LEVEL
    # The trials' interval widens with a drift that the gaps show, so there they need not follow it.
    found = _own_drift(y, peers, gaps * (not settings.by_trials), level)
    if not isinstance(found, _Drift):
        return found
    how, means = "wanders", MAY_BE_NARROW
    if found.slope:
        how = f"drifts {'up' if found.slope > 0 else 'down'} by {abs(found.slope):.3g} a period"
        means = of.trend_carried(found.slope)
    said = (
        f"before treatment {who} {how} against the controls, more than they do against each other"
    )
    return Note("drift", said + f", {means}" * meaning, "" if found.shared else _NO_OPTION)


class _Drift(NamedTuple):
    slope: float  # or 0, if it is no steady trend
    shared: bool  # by some of the controls


def _own_drift(
    y: np.ndarray, peers: Peers, gaps: np.ndarray, level: float
) -> _Drift | NotRun | None:
    if len(pre := peers.pre) < FEWEST_PERIODS:
        return NotRun(f"{FEWEST_PERIODS} periods before treatment")
    controls, own = peers.controls[: len(y)], peers.residual_of(y)[pre]
    size = largest(controls).max()
    others = _slowness(rows_of(peers.residuals, pre), size, only_varying=True)
    count = len(others)
    if count < 2:
        return NotRun("two controls that differ")
    if own.std() <= 1e-10 * size:
        return None
    df = count - 1 + _PRIOR_COUNT
    spread = np.sqrt((count * others.var() + _PRIOR_COUNT * _PRIOR_SD**2) / df * (1 + 1 / count))
    if stdtr(df, (others.mean() - _slowness(own[:, None], size)[0]) / spread) > level:
        return None
    # No concern if some controls share the movement and the learners follow it. Their gaps alone
    # would not do, since in sample a flexible learner can follow anything.
    apart = y[pre, None] - rows_of(controls, pre)
    apart -= apart.mean(axis=0)
    left = np.column_stack([least_error(apart), gaps[pre]])
    shared, followed = _slowness(left, size) < others.mean() + spread * np.array([0, 1])
    if shared and followed:
        return None
    slope = np.polyfit(pre, own, 1)[0]
    steady = slope**2 * np.var(pre) > own.var() / 2
    return _Drift(slope * steady, bool(shared))


def _slowness(residuals: np.ndarray, size: float, only_varying: bool = False) -> np.ndarray:
    """The log of each column's power in its slowest cosines, over the variance of its changes."""
    periods = len(residuals)
    waves = np.arange(1, min(periods, MOST_COSINES + 1))
    cosines = np.sqrt(2 / periods) * np.cos(
        np.pi * np.outer(waves, np.arange(periods) + 0.5) / periods
    )
    power = (cosines @ residuals / (1 + (waves[:, None] / 4) ** 2)) ** 2
    floor, variances = (1e-10 * size) ** 2 + 1e-300, change_variances(residuals)
    slowness = np.log((power.sum(axis=0) + floor) / (variances + floor))
    return np.asarray(slowness[variances > floor] if only_varying else slowness)
