"""Treated units at the edge of the controls' sizes, in periods when a unit's size matters.

In each period the controls' moves are regressed on the log of their size. That line, read at the
treated units and at their blend of controls, gives the bias.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from synthlearn.checks.breakaway import mean_error
from synthlearn.checks.outcome import MATERIAL, NotRun, Outcome, Scrutiny, figure
from synthlearn.data.calendar.periods import merged
from synthlearn.data.panel import Panel
from synthlearn.data.treatment.ignored import spans_of, stretches
from synthlearn.errors import listing
from synthlearn.inference.case import Case
from synthlearn.inference.peers import change_variances
from synthlearn.languages import argument
from synthlearn.notes import Edit, Note

FEWEST_CONTROLS, FEWEST_PERIODS = 8, 4
EDGE = 0.2  # beyond all but this share of the controls, a blend is seldom of the treated size
# Means that differ by chance fall back together, which looks like an effect of size. So those of
# the history's two halves must be this correlated, as ten controls of one size are once in 5,000.
LASTING = 0.9
LEVEL = 0.02  # for the slope among the controls, shared out over the periods
NEW = 3.0  # standard deviations of the slopes before treatment, which the learners have seen
CLEARLY = 0.75  # the line must leave at most this much of what a common amount leaves
LEANS = 1 / 3  # of the odd periods' slope, for the other periods to share their cause
FLOOR = 0.05  # of a control's size, so that a zero has a log
FEW = 0.5  # of the evaluated periods: if no more are at fault, they can be left out


class _Bias(NamedTuple):
    value: float = 0
    larger: float = 0  # 1 if the treated are among the largest units, and -1 among the smallest
    rows: tuple[int, ...] = ()  # in which size mattered


def beyond_sizes(of: Scrutiny) -> Outcome:
    if not any(len(p.controls) >= FEWEST_CONTROLS and p.start >= FEWEST_PERIODS for p in of.seen):
        return NotRun(f"{FEWEST_CONTROLS} controls, and {FEWEST_PERIODS} periods before treatment")
    found = list(map(_bias, of.seen, of.cases))
    bias, larger = of.shares @ np.array([each[:2] for each in found])
    if abs(bias) <= MATERIAL * of.se:
        return None
    spans = [
        c.panel.calendar.take(np.array(x.rows, int)) for c, x in zip(of.cases, found, strict=True)
    ]
    calendar = of.analysis.effects.calendar
    rows = calendar.keys.get_indexer(merged(spans)[0].keys)
    who = f"{of.seen[0].treated_name} is" if of.analysis.treated_count == 1 else "the treated are"
    side, way = ("larger" if larger > 0 else "smaller"), ("gain" if bias > 0 else "lose")
    when = listing([*map(calendar.span, stretches(rows))], 3)
    seen = (
        f"in {when} the {side} controls {way} against the rest, {who} {side} than most of them, "
        f"and allowing for that the ATT is about {figure(of.analysis.att - bias)}"
    )
    if len(rows) > FEW * len(of.analysis.effects.evaluated_periods):
        return Note("size", seen, "Add controls of that size")
    ignore = spans_of(rows, calendar)
    advice = "Add controls of that size, or pass ", argument("ignore", ignore)
    return Note("size", seen, advice, Edit(ignore=ignore))


def _bias(panel: Panel, case: Case) -> _Bias:
    fit, donors, treated = case.fit, case.donors, list(panel.treated)
    if len(donors) < FEWEST_CONTROLS or panel.start < FEWEST_PERIODS:
        return _Bias()
    means = panel.outcomes[: panel.start].mean(axis=0)
    low, high = np.quantile(means[donors], [EDGE, 1 - EDGE])
    own = np.average(means[treated], weights=panel.masses)
    larger = int(own > high) - int(own < low)
    weights = fit.linear_weights(case.learners, len(donors))
    if not larger or weights is None or high - low <= 1e-9 * abs(high):
        return _Bias()
    halves = [
        part.mean(axis=0) for part in np.array_split(panel.outcomes[: panel.start, donors], 2)
    ]
    if not np.ptp(halves, axis=1).all() or np.corrcoef(halves)[0, 1] < LASTING:
        return _Bias()
    if case.settings.time_effects:
        weights = weights + (1 - weights.sum()) / len(weights)
    amounts = not panel.scale.logged and means[[*donors, *treated]].min() > 0
    line = _Line(panel.outcomes[: panel.stop, donors], panel.start, amounts)
    rows, _, times = fit.baseline
    slopes, evaluated = line.slopes, np.array(fit.windows.evaluate)
    past = slopes[: panel.start]

    odd = evaluated[line.matters(line.outcomes[evaluated], NEW * past.std())]
    rest = np.setdiff1d(evaluated, odd)
    # If the other periods lean the same way, they only fell short of the bar.
    if not len(odd) or not len(rest) or slopes[rest].mean() / slopes[odd].mean() > LEANS:
        usual = float(mean_error(past, len(evaluated), len(past)))
        whole = line.outcomes[evaluated].mean(axis=0, keepdims=True)
        odd = evaluated if line.matters(whole, NEW * usual)[0] else odd
    if not len(odd):
        return _Bias()
    missed = (
        line.at(means[treated]) @ panel.masses / panel.masses.sum() - line.at(line.sizes) @ weights
    )
    bias = np.sum(missed[odd] - times @ missed[rows]) / len(evaluated)
    return _Bias(float(bias), larger, tuple(odd.tolist()))


class _Line:
    """In each period, the controls' moves from their means against those means.

    For `amounts` both are in logs. Any other outcome, such as a log, stands as it is.
    """

    def __init__(self, outcomes: np.ndarray, start: int, amounts: bool) -> None:
        self.outcomes, self.sizes, self._amounts = outcomes, outcomes[:start].mean(axis=0), amounts
        self._noise = np.sqrt(change_variances(self._scaled(outcomes[:start])))
        self._noise = np.maximum(self._noise, np.median(self._noise) or 1.0)
        self._X = self._terms(self.sizes) / self._noise[:, None]
        self._solver = np.linalg.pinv(self._X)
        self._lines = self._moves(outcomes) @ self._solver.T
        self.slopes = self._lines[:, 1]

    def at(self, sizes: np.ndarray) -> np.ndarray:
        """Period by unit: the moves of units of these sizes."""
        moves = self._lines @ self._terms(sizes).T
        return sizes * np.expm1(moves) if self._amounts else moves

    def matters(self, outcomes: np.ndarray, least: float) -> np.ndarray:
        """For each row, whether its slope is steep enough, real, and no mere common amount."""
        moves = self._moves(outcomes)
        lines = moves @ self._solver.T
        left = moves - lines @ self._X.T
        # Each residual is the one left out, so that a lone control cannot draw the line.
        apart = left / np.maximum(1 - np.sum(self._X * self._solver.T, axis=1), 1e-6)
        quantile = stdtrit(len(self.sizes) - 2, 1 - LEVEL / 2 / len(moves))
        limit = np.maximum(least, quantile * np.linalg.norm(apart * self._solver[1], axis=1))
        precisions = (self._noise * (self.sizes if self._amounts else 1)) ** -2
        common = np.average(outcomes - self.sizes, axis=1, weights=precisions)
        by_amount = moves - self._moves(self.sizes + common[:, None])
        better = np.linalg.norm(left, axis=1) < CLEARLY * np.linalg.norm(by_amount, axis=1)
        return np.asarray(better & (np.abs(lines[:, 1]) > limit))

    def _scaled(self, outcomes: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(outcomes, FLOOR * self.sizes)) if self._amounts else outcomes

    def _moves(self, outcomes: np.ndarray) -> np.ndarray:
        return (self._scaled(outcomes) - self._scaled(self.sizes)) / self._noise

    def _terms(self, sizes: np.ndarray) -> np.ndarray:
        x, known = (np.log(each) if self._amounts else each for each in (sizes, self.sizes))
        return np.column_stack([np.ones(len(x)), (x - known.mean()) / known.std()])
