"""Evidence that a test which assumes stationarity should not be trusted.

None of these reads the treated unit's treated outcomes, so a large effect cannot raise the warning.
"""

import numpy as np
from scipy.special import betainc, stdtrit

from synthlearn.checks.outcome import NotRun, Outcome
from synthlearn.data.panel import Panel
from synthlearn.errors import listing
from synthlearn.estimators.paper.estimate import PaperFit
from synthlearn.estimators.trials.estimate import TrialFit
from synthlearn.inference.cosine import autocorrelation
from synthlearn.inference.placebos import Placebos
from synthlearn.languages import argument
from synthlearn.notes import Edit, Note

FEWEST_GAPS = 6  # below this, no trend or unit root can be told from noise


def over_rejection(placebos: Placebos) -> Note | None:
    """The binomial tail, as if there were only as many runs as share no treated unit."""
    count, runs, independent = placebos.rejections, len(placebos), placebos.independent
    hits = count / runs * independent
    if count < 0.12 * runs or betainc(hits, independent - hits + 1, 0.05) > 0.01:
        return None
    return Note(
        "placebos",
        f"at the 5% level the test rejects in {count} of {runs} placebo runs "
        f"on untreated controls ({count / runs:.0%})",
    )


def out_of_range(panel: Panel, fit: PaperFit) -> Note | None:
    controls = panel.outcomes[:, panel.controls] - fit.common[:, None]
    trained = controls[fit.windows.train]
    shift = np.abs(controls[fit.windows.evaluate].mean(axis=0) - trained.mean(axis=0))
    # About 2.5 standard deviations, and more when few periods stand behind the deviation.
    limit = stdtrit(len(trained) - 1, 0.992) * trained.std(axis=0, ddof=1)
    far = int(np.sum(shift > limit + 1e-10 * np.abs(panel.outcomes[:, panel.controls]).max()))
    if far < len(panel.controls) / 4:
        return None
    return Note(
        "range",
        f"in the evaluated periods {far} of {len(panel.controls)} controls "
        "lie far outside their training range",
    )


def degenerate_controls(panel: Panel) -> Note | None:
    """Controls that are predicted perfectly make the placebos' errors look small."""
    before = panel.outcomes[: panel.start]
    # Copies agree in every period, so a few periods clear most controls.
    few = before[np.linspace(0, len(before) - 1, 8).astype(int)].take(panel.controls, axis=1)
    suspects = np.flatnonzero(_repeats(few))
    bad = suspects[_repeats(before.take(np.take(panel.controls, suspects), axis=1))]
    if len(bad) <= 0.1 * len(panel.controls):
        return None
    labels = [panel.units[panel.controls[j]] for j in bad]
    if len(bad) == len(panel.controls):
        return Note(
            "copies",
            "before treatment every control is constant or a copy of another, so they cannot show "
            "how large an error may be",
            "Check the outcome, or add controls that vary",
        )
    return Note(
        "copies",
        f"the controls {listing(labels)} are constant or copies of each other, "
        "which can make the interval too narrow",
        ("Leave them out with ", argument("exclude", [...], "controls")),
        Edit(exclude=labels),
    )


def _repeats(series: np.ndarray) -> np.ndarray:
    """Which columns are constant, or another plus a constant."""
    moves = np.ascontiguousarray((series - series[0]).T + 0.0)  # adding zero turns -0.0 into 0.0
    as_bytes = moves.view(f"V{moves.itemsize * len(series)}").ravel()
    _, kinds, counts = np.unique(as_bytes, return_inverse=True, return_counts=True)
    return np.asarray(~moves.any(axis=1) | (counts[kinds] > 1))


def no_error(fit: TrialFit) -> Note | None:
    if np.abs(fit.errors).max() > 1e-10 * np.abs(fit.y[fit.windows.pre]).max():
        return None
    return Note(
        "no error",
        "the placebo runs (trials) show no error at all, so the interval has no width",
        "Check that the outcome varies, and that no control repeats the treated unit",
    )


def overfitted(fit: PaperFit) -> Note | None:
    learners, periods = len(fit.weights), len(fit.windows.weight)
    if fit.scheme.name != "least_squares" or periods > 2 * learners:
        return None
    return Note(
        "overfitting",
        f"least-squares weights on {learners} learners overfit the {periods} weighting periods",
        "Use weights='exponential'",
        {"weights": "exponential"},
    )


def unsteady_gaps(fit: PaperFit) -> Outcome:
    gaps = fit.held_out_gaps
    if len(gaps) < FEWEST_GAPS:
        return NotRun(f"{FEWEST_GAPS} weighting periods")
    if gaps.std() <= 1e-10 * np.abs(fit.y[fit.windows.pre]).max():
        return None
    return _trend(gaps) or _unit_root(gaps)


def _trend(gaps: np.ndarray) -> Note | None:
    n = len(gaps)
    time = np.arange(n) - (n - 1) / 2
    slope = gaps @ time / (time @ time)
    rest = gaps - gaps.mean() - slope * time
    rho = max(autocorrelation(rest), 0.0)
    se = np.sqrt(rest @ rest / (n - 2) / (time @ time) * (1 + rho) / (1 - rho))
    if abs(slope) <= stdtrit(n - 2, 0.999) * se:
        return None
    way = "up" if slope > 0 else "down"
    return Note(
        "steady gaps",
        f"the forecast errors trend {way} by {abs(slope):.3g} a period before treatment",
    )


def _unit_root(gaps: np.ndarray) -> Note | None:
    rho = autocorrelation(gaps)
    if rho + (1 + 3 * rho) / len(gaps) <= 0.85:  # Kendall's correction for short series
        return None
    return Note(
        "steady gaps", f"the forecast errors wander like a unit root (autocorrelation {rho:.2f})"
    )
