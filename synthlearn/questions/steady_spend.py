"""The change in spend that has too little history for a fit, as a new channel's has.

Each unit is measured from its own usual spend. The controls' change is then taken off, in
proportion to size, since whatever it bought is in the outcome's counterfactual too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synthlearn.checks.breakaway import mean_error
from synthlearn.data.panel import Panel
from synthlearn.data.treatment.ignored import spans_of
from synthlearn.estimators.trials.shocks import NORMAL_MEDIAN
from synthlearn.inference.cosine import long_run_variance
from synthlearn.inference.models import Part
from synthlearn.languages import Code, argument

MOSTLY = 0.8  # of its history at one level: a soft launch or a stray charge leaves spend steady
CLEARLY = 3.0  # standard errors


class Moves(NamedTuple):
    """Sums over the treated units and evaluated periods."""

    own: float
    like_controls: float
    error: float
    df: int
    unusual: float  # how far `own` would move, if the odd periods of the history were usual


def too_steady_to_fit(panel: Panel) -> bool:
    steady = _steady(panel.outcomes[: panel.start])
    return bool(steady[list(panel.treated)].all() or steady[list(panel.controls)].mean() >= 0.5)


def moves(spend: Panel, outcome: Part) -> Moves:
    past, rows = spend.outcomes[: spend.start], outcome.rows
    treated, controls, steady = list(spend.treated), list(spend.controls), _steady(past)
    usual = _usual(past)
    moved = (spend.outcomes[rows] - usual).sum(axis=0)

    own, others = np.split(_sizes(outcome.case.panel, [*treated, *controls]), [len(treated)])
    rate = moved[controls].sum() / others.sum()
    spread = np.std(moved[controls] / others, ddof=1) if len(others) > 1 else abs(rate)
    between = spread * np.linalg.norm(np.append(own, others * own.sum() / others.sum()))
    variance, df = long_run_variance((past - usual)[:, treated] @ ~steady[treated])
    within = np.sqrt(variance * len(rows) * (1 + len(rows) / len(past)))
    return Moves(
        own=moved[treated].sum(),
        like_controls=rate * own.sum(),
        error=np.hypot(between, within),
        df=df if within > between else max(len(others) - 1, 1),
        unusual=len(rows) * (past - usual)[:, treated].mean(axis=0).sum(),
    )


class UnitMoves(NamedTuple):
    """Per period, for the treated units and then the controls."""

    changes: np.ndarray  # beyond the typical control's, in proportion to size
    errors: np.ndarray  # from each one's past, and from how the controls differ
    sizes: np.ndarray


def unit_moves(spend: Panel, outcome: Part) -> UnitMoves:
    units, rows = [*spend.treated, *spend.controls], outcome.rows
    past, sizes = spend.outcomes[: spend.start, units], _sizes(outcome.case.panel, units)
    moved = spend.outcomes[rows][:, units].mean(axis=0) - _usual(past)
    rates = (moved / sizes)[len(spend.treated) :]
    spread = np.median(np.abs(rates - np.median(rates))) / NORMAL_MEDIAN
    errors = np.hypot(spread * sizes, mean_error(past, len(rows), len(past)))
    return UnitMoves(moved - np.median(rates) * sizes, errors, sizes)


def clear_moves(spend: Panel, outcome: Part) -> np.ndarray:
    """Each treated unit's change, or 0 where that is within what its past and the controls show."""
    changes, errors, _ = (each[: len(spend.treated)] for each in unit_moves(spend, outcome))
    return np.asarray(len(outcome.rows) * changes * (np.abs(changes) > CLEARLY * errors))


def clear_moves_by_period(spend: Panel, outcome: Part) -> np.ndarray:
    """The same for the treated units together, in each evaluated period."""
    treated, controls = list(spend.treated), list(spend.controls)
    moved = spend.outcomes - _usual(spend.outcomes[: spend.start])
    own, others = np.split(_sizes(outcome.case.panel, [*treated, *controls]), [len(treated)])
    changes = moved[:, treated].sum(axis=1) - own.sum() * np.median(
        moved[:, controls] / others, axis=1
    )
    since = changes[outcome.rows]
    return np.asarray(since * (np.abs(since) > CLEARLY * changes[: spend.start].std()))


def odd_periods(panel: Panel) -> tuple[np.ndarray, Code]:
    """The rows in which some treated unit left its steady level, and the option that skips them."""
    past = panel.outcomes[: panel.start, panel.treated]
    rows = np.flatnonzero(((past != np.median(past, axis=0)) & _steady(past)).any(axis=1))
    if len(rows) and len(rows) == panel.start - rows[0]:
        return rows, argument("anticipation", -int(panel.event_times[rows[0]]))
    return rows, argument("ignore", spans_of(rows, panel.calendar))


def _usual(past: np.ndarray) -> np.ndarray:
    return np.where(_steady(past), np.median(past, axis=0), past.mean(axis=0))


def _steady(past: np.ndarray) -> np.ndarray:
    return np.asarray(np.mean(past == np.median(past, axis=0), axis=0) >= MOSTLY)


def _sizes(panel: Panel, units: Sequence[int]) -> np.ndarray:
    sizes = panel.scale.amounts(panel.outcomes[: panel.start, units]).mean(axis=0)
    return sizes if (sizes > 0).all() else np.ones(len(units))
