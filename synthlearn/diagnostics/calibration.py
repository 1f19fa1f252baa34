"""Evidence that a test which assumes stationarity should not be trusted.

No check reads the treated unit's treated outcomes, so a large effect cannot raise the warning.
"""

from __future__ import annotations

import numpy as np
from scipy.special import betainc, stdtrit

from synthlearn.diagnostics.concern import Concern, NotRun, Outcome
from synthlearn.ensemble.panel_method.estimate import PanelFit
from synthlearn.ensemble.paper_method.estimate import Fit
from synthlearn.errors import listing
from synthlearn.panel.panel import Panel

FEWEST_GAPS = 6  # below this, no trend or unit root can be told from noise


def over_rejection(count: int, runs: int, independent: float) -> Concern | None:
    """The binomial tail, as if there were only as many runs as share no treated unit."""
    hits = count / runs * independent
    if count < 0.12 * runs or betainc(hits, independent - hits + 1, 0.05) > 0.01:
        return None
    return Concern(
        f"at the 5% level the test rejects in {count} of {runs} placebo runs "
        f"on untreated controls ({count / runs:.0%})"
    )


def out_of_range(panel: Panel, fit: Fit) -> Concern | None:
    controls = panel.outcomes[:, panel.controls] - fit.common[:, None]
    trained = controls[fit.windows.train]
    shift = np.abs(controls[fit.windows.evaluate].mean(axis=0) - trained.mean(axis=0))
    # About 2.5 standard deviations, and more when few periods stand behind the deviation.
    limit = stdtrit(len(trained) - 1, 0.992) * trained.std(axis=0, ddof=1)
    far = int(np.sum(shift > limit + 1e-10 * np.abs(panel.outcomes[:, panel.controls]).max()))
    if far < len(panel.controls) / 4:
        return None
    return Concern(
        f"in the evaluated periods {far} of {len(panel.controls)} controls "
        "lie far outside their training range"
    )


def degenerate_controls(panel: Panel) -> Concern | None:
    """Controls that are predicted perfectly make the placebos' errors look small."""
    before = panel.outcomes[: panel.start]
    # Copies agree in every period, so a few periods clear most controls.
    few = before[np.linspace(0, len(before) - 1, 8).astype(int)].take(panel.controls, axis=1)
    suspects = np.flatnonzero(_repeats(few))
    bad = suspects[_repeats(before.take(np.take(panel.controls, suspects), axis=1))]
    if len(bad) <= 0.1 * len(panel.controls):
        return None
    names = listing([panel.units[panel.controls[j]] for j in bad])
    return Concern(
        f"the controls {names} are constant or copies of each other, which makes poor placebos",
        "Leave them out with controls(exclude=[...])",
    )


def _repeats(series: np.ndarray) -> np.ndarray:
    """Which columns are constant, or another plus a constant."""
    moves = np.ascontiguousarray((series - series[0]).T + 0.0)  # adding zero turns -0.0 into 0.0
    as_bytes = moves.view(f"V{moves.itemsize * len(series)}").ravel()
    _, kinds, counts = np.unique(as_bytes, return_inverse=True, return_counts=True)
    return np.asarray(~moves.any(axis=1) | (counts[kinds] > 1))


def no_error(fit: PanelFit) -> Concern | None:
    if np.abs(fit.errors).max() > 1e-10 * np.abs(fit.y[fit.windows.pre]).max():
        return None
    return Concern(
        "the trials show no error at all, so the interval has no width",
        "Check that the outcome varies, and that no control repeats the treated unit",
    )


def overfitted(fit: Fit) -> Concern | None:
    learners, periods = len(fit.weights), len(fit.windows.weight)
    if fit.scheme.name != "least_squares" or periods > 2 * learners:
        return None
    return Concern(
        f"least-squares weights on {learners} learners overfit the {periods} weighting periods",
        "Use weights='exponential'",
    )


def unsteady_gaps(fit: Fit) -> Outcome:
    gaps = fit.held_out_gaps
    if len(gaps) < FEWEST_GAPS:
        return NotRun(f"{FEWEST_GAPS} weighting periods")
    if gaps.std() <= 1e-10 * np.abs(fit.y[fit.windows.pre]).max():
        return None
    return _trend(gaps) or _unit_root(gaps)


def autocorrelation(series: np.ndarray) -> float:
    centred = series - series.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred or 1.0))


def _trend(gaps: np.ndarray) -> Concern | None:
    n = len(gaps)
    time = np.arange(n) - (n - 1) / 2
    slope = gaps @ time / (time @ time)
    rest = gaps - gaps.mean() - slope * time
    rho = max(autocorrelation(rest), 0.0)
    se = np.sqrt(rest @ rest / (n - 2) / (time @ time) * (1 + rho) / (1 - rho))
    if abs(slope) <= stdtrit(n - 2, 0.999) * se:
        return None
    way = "up" if slope > 0 else "down"
    return Concern(f"the held-out gaps trend {way} by {abs(slope):.3g} a period before treatment")


def _unit_root(gaps: np.ndarray) -> Concern | None:
    rho = autocorrelation(gaps)
    if rho + (1 + 3 * rho) / len(gaps) <= 0.85:  # Kendall's correction for short series
        return None
    return Concern(f"the held-out gaps wander like a unit root (autocorrelation {rho:.2f})")
