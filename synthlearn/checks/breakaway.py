"""Controls that leave the others after treatment, and take the estimate with them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from synthlearn.checks.outcome import (
    MATERIAL,
    NotRun,
    Outcome,
    Scrutiny,
    figure,
    refit,
    rough_error,
)
from synthlearn.errors import listing
from synthlearn.inference.peers import Peers, rows_of
from synthlearn.languages import argument
from synthlearn.learners.solvers.gram import largest, squares
from synthlearn.notes import Edit, Note

MOST = 5


class _Measure(NamedTuple):
    of: Callable[[np.ndarray, Sequence[int], range, float], np.ndarray]  # a size for each column
    far: float  # times the usual size, for the control itself and for the others
    usual: float  # the median size where nothing is wrong


def breakaway(of: Scrutiny) -> Outcome:
    reached, outcomes = None, list[Outcome]()
    for k, panel in enumerate(of.seen):
        last = panel.calendar.keys[panel.stop - 1]
        if reached is None or last > reached:  # a later adopter adds nothing otherwise
            if found := _in_case(of, k):
                return found
            reached, outcomes = last, [*outcomes, found]
    return None if None in outcomes else outcomes[0]


def _in_case(of: Scrutiny, k: int) -> Outcome:
    panel, peers, after = of.seen[k], of.peers(k), of.cases[k].fit.windows.evaluate
    if len(peers.pre) < 4 or len(panel.controls) < 2:
        return NotRun("four periods before treatment, and two controls")

    for measure, how in ((_SHIFT, "after treatment"), (_JUMP, "in some treated periods")):
        found = [panel.controls[j] for j in _broken(peers, measure, after)]
        if not found:
            continue
        other = refit(of.spec.without_controls(found))
        shift = other.att - of.analysis.att if other else np.nan
        # As placebos they swell the error too, and would hide in it.
        if other and abs(shift) <= MATERIAL * min(of.se, rough_error(other)):
            continue
        labels = [panel.units[j] for j in found]
        noun, verb, it = (
            ("control", "breaks", "it") if len(found) == 1 else ("controls", "break", "them")
        )
        return Note(
            "breakaway",
            f"the {noun} {listing(labels)} {verb} away from the others {how}, and without "
            f"{it} the ATT moves by {figure(shift, signed=True)}",
            (
                "If the cause did not affect the treated unit, change the formula to use ",
                argument("exclude", labels, "controls"),
            ),
            Edit(exclude=labels),
        )
    return None


def _broken(peers: Peers, measure: _Measure, after: range) -> list[int]:
    """Take out the farthest control again and again, since each distorts the others' residuals."""
    controls, pre = peers.controls, peers.pre
    pool, suspects, sizes = list(range(controls.shape[1])), list[int](), []
    far = measure.far * (1 + 3 / len(pre))  # a short history says less about what is usual
    rounding = 1e-9 * largest(controls)

    def measured() -> np.ndarray:
        return measure.of(peers.without(suspects), pre, after, rounding[pool].max())

    for _ in range(min(MOST, len(pool) // 2)):
        found = measured()
        sizes.append(found.max())
        if len(pool) == 2:  # each is the other's mirror, so blame the one that itself moved
            found = measure.of(controls[:, pool], pre, after, 0.0)
        suspects.append(pool.pop(int(found.argmax())))
        if sizes[-1] <= far:
            break
    if max(sizes, default=0) <= far:
        return []
    usual = max(1.0, np.median(measured()) / measure.usual)
    return suspects[: max(np.flatnonzero(np.array(sizes) > far * usual), default=-1) + 1]


def _standard_shift(
    series: np.ndarray, pre: Sequence[int], after: range, floor: float
) -> np.ndarray:
    """Each column's move from its recent mean, over the error of such a move before treatment."""
    recent = pre[-max(len(after), len(pre) // 4) :]
    shift = np.abs(rows_of(series, after).mean(axis=0) - rows_of(series, recent).mean(axis=0))
    error = mean_error(rows_of(series, pre), len(after), len(recent))
    return shift / np.maximum(error, floor or 1e-300 + 1e-9 * shift.max())


def _standard_jump(
    series: np.ndarray, pre: Sequence[int], after: range, floor: float
) -> np.ndarray:
    """Each column's largest change in one period, over the size of those before treatment.

    An outage of a few periods shows here, where the window's mean would hide it.
    """
    jump = np.abs(np.diff(series[after.start - 1 : after.stop], axis=0)).max(axis=0)
    past = np.diff(rows_of(series, pre), axis=0)
    # Normal changes reach about three times their size. A control with wilder ones often jumps.
    usual = np.maximum(np.sqrt(squares(past) / len(past)), np.abs(past, out=past).max(axis=0) / 3)
    return jump / np.maximum(usual, floor or 1e-300 + 1e-9 * jump.max())


_SHIFT = _Measure(_standard_shift, far=6, usual=0.67)  # the median of a normal's size
_JUMP = _Measure(_standard_jump, far=8, usual=2)  # and of the largest of about 15


def mean_error(history: np.ndarray, first: float, second: float) -> np.ndarray:
    """The standard error of a difference of two means of each column, as an AR(1)."""
    centred = history - history.mean(axis=0)
    variance = np.einsum("t...,t...->...", centred, centred) / len(history)
    lagged = np.einsum("t...,t...->...", centred[1:], centred[:-1]) / (len(history) - 1)
    rho = lagged / np.where(variance > 0, variance, 1)
    rho = np.clip(rho + (1 + 3 * rho) / len(history), 0, 0.99)  # Kendall's correction
    inflation = (1 + rho) / (1 - rho)
    return np.sqrt(
        variance * (np.minimum(1, inflation / first) + np.minimum(1, inflation / second))
    )
