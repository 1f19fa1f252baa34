"""One wild period just before treatment, which an anchor would carry into the estimate."""

import numpy as np

from synthlearn.checks.outcome import NotRun, Outcome
from synthlearn.data.panel import Panel
from synthlearn.languages import argument
from synthlearn.notes import Edit, Note

WILD = 10  # robust standard deviations from the gaps around it
NEIGHBOURS = 7


def wild_period(panel: Panel, gaps: np.ndarray, times: np.ndarray | None, se: float) -> Outcome:
    from scipy.ndimage import median_filter

    past = gaps[: panel.start]
    if times is None or len(past) < 2 * NEIGHBOURS:
        return NotRun(f"{2 * NEIGHBOURS} periods before treatment, and weights on them")
    apart = past - median_filter(past, NEIGHBOURS, mode="mirror")
    usual = np.quantile(np.abs(np.diff(past)), 0.8) / (1.28 * np.sqrt(2))
    moves = -times * apart * (np.abs(apart) > WILD * usual)
    worst = int(np.abs(moves).argmax())
    calm = min(1.0, np.delete(past, worst).std() / (past.std() or 1.0))  # it swells the error too
    if abs(moves[worst]) <= max(se * calm, 1e-9 * np.abs(panel.y[: panel.start]).max()):
        return None
    period = panel.calendar.name(worst)
    return Note(
        "wild period",
        f"the treated outcome in {period} is far out of line, and alone moves "
        f"the ATT by about {moves[worst]:+.3g}",
        ("If it is a fault or a one-off, pass ", argument("ignore", [(period, period)])),
        Edit(ignore=[(period, period)]),
    )
