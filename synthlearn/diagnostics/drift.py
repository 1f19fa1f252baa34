"""Whether the treated unit strays from its controls before treatment, more than they do."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtr

from synthlearn.diagnostics.concern import Concern, NotRun, Outcome
from synthlearn.diagnostics.peers import peer_residuals, varying
from synthlearn.learners.synthetic import simplex_weights

FEWEST_PERIODS = 8
# The statistic's spread in stationary series steadies a small pool.
_PRIOR_COUNT, _PRIOR_SD = 3, 0.5
_NO_OPTION = "No option can tell such a movement from an effect: add controls that share it"


def own_drift(
    y: np.ndarray, controls: np.ndarray, pre: np.ndarray, gaps: np.ndarray, who: str, level: float
) -> Outcome:
    """It flags about the share `level` of units that are just like the controls."""
    if len(pre) < FEWEST_PERIODS:
        return NotRun(f"{FEWEST_PERIODS} periods before treatment")
    found, size = peer_residuals(y, controls, pre), np.abs(controls).max()
    own, others = found.treated[pre], found.controls[pre]
    others = _slowness(others[:, varying(others, size)], size)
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
    apart = y[pre, None] - controls[pre]
    apart -= apart.mean(axis=0)
    left = np.column_stack([apart @ simplex_weights(apart), gaps[pre]])
    shared, followed = _slowness(left, size) < others.mean() + spread * np.array([0, 1])
    if shared and followed:
        return None
    slope, start = np.polyfit(pre, own, 1)
    steady = np.var(slope * pre + start) > own.var() / 2
    way = "up" if slope > 0 else "down"
    how = f"drifts {way} by {abs(slope):.3g} a period" if steady else "wanders"
    return Concern(
        f"before treatment {who} {how} against the controls, more than they do against each other",
        "" if shared else _NO_OPTION,
    )


def _slowness(residuals: np.ndarray, size: float) -> np.ndarray:
    """The log of each column's power in its slowest cosines, over the variance of its changes."""
    from scipy.fft import dct

    cosines = dct(residuals, axis=0, norm="ortho")[1:]
    weights = 1 / (1 + (np.arange(1, len(residuals)) / 4) ** 2) ** 2
    floor = (1e-10 * size) ** 2
    return np.log((weights @ cosines**2 + floor) / (np.diff(residuals, axis=0).var(axis=0) + floor))
