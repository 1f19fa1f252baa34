"""An effect that began before its date, and so is in the gaps that it is measured from."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from synthlearn.checks.outcome import MATERIAL, NotRun, Outcome, Scrutiny, figure
from synthlearn.data.panel import Panel
from synthlearn.errors import plural
from synthlearn.estimators.baseline import Baseline, window_errors
from synthlearn.notes import Note

LONGEST = 3  # periods early; a longer stretch shows as drift
JUMP = 3.2  # as a normal deviate: chance gives one of three such jumps in about 0.4% of analyses
FEWEST_EARLIER, MOST_EARLIER = 4, 60  # windows that show what is usual


class _Jump(NamedTuple):
    size: float  # of the last gaps' mean, from what the earlier ones forecast
    usual: float
    earlier: int  # how many windows show that
    carried: float  # what it takes from the ATT
    calm: float = 1  # the gaps' spread without it, over that with it


def early_start(of: Scrutiny) -> Outcome:
    cases, shares = [(case.panel, case.fit.baseline) for case in of.cases], of.shares
    if not any(_jump(panel, baseline, 1).earlier for panel, baseline in cases):
        return NotRun(f"{FEWEST_EARLIER + 3} periods of gaps just before treatment")
    excesses, errors = {}, {}
    for length in range(1, LONGEST + 1):
        each = [_jump(panel, baseline, length) for panel, baseline in cases]
        size, usual, earlier, carried, calm = np.array(each).T
        errors[length] = of.se * (shares @ calm)  # the jump swells the error, and hides in it
        if not earlier.any() or abs(shares @ carried) <= MATERIAL * errors[length]:
            continue
        # Overlapping windows count as fewer, and adopters' histories as more.
        limit = -stdtrit(max(2, earlier.max() / length) / (shares @ shares), ndtr(-JUMP))
        rounding = 1e-9 * np.abs(cases[0][0].y[: cases[0][0].start]).max()
        excesses[length] = abs(shares @ size) / (limit * np.linalg.norm(shares * usual) + rounding)
    if max(excesses.values(), default=0) <= 1:
        return None
    length = max(excesses, key=excesses.__getitem__)
    lead = max(-int(panel.event_times[panel.start - length]) for panel, _ in cases)
    att, change = of.refitted(of.spec.anticipating(lead))
    if abs(change) <= errors[length]:
        return None
    return Note(
        "early start",
        f"the outcome departs from its forecast {plural(lead, 'period')} before treatment, "
        f"as if the effect began early, and measured from before that the ATT is {figure(att)}",
        f"If the effect could have begun early, pass anticipation={lead}",
        {"anticipation": lead},
    )


def _jump(panel: Panel, baseline: Baseline, length: int) -> _Jump:
    origin = len(baseline.gaps) - length
    earlier = np.arange(origin - length, 1, -1)[:MOST_EARLIER]
    if len(earlier) < FEWEST_EARLIER or baseline.rows.stop < panel.start:
        return _Jump(0, 0, 0, 0)
    size, *usual = window_errors(
        baseline.gaps, baseline.weights, np.append(origin, earlier), length
    )
    carried = size * baseline.weights[origin:].sum()
    calm = min(1.0, baseline.gaps[:origin].std() / (baseline.gaps.std() or 1.0))
    return _Jump(size, np.sqrt(np.mean(np.square(usual))), len(earlier), carried, calm)
