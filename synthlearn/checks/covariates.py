"""Covariates that move at treatment. The data cannot say whether the treatment moved them."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from synthlearn.checks.breakaway import mean_error
from synthlearn.checks.outcome import MATERIAL, Scrutiny, figure
from synthlearn.data.panel import Covariate, Panel
from synthlearn.errors import listing
from synthlearn.estimators.paper.estimate import PaperFit
from synthlearn.inference.case import Case
from synthlearn.learners.kinds import ignores_covariates
from synthlearn.notes import Edit, Note

# Standard errors. The bar is low, since a move must also matter to the ATT, and missing one can
# erase the effect. A jump at the very date shows a campaign that earlier ones would hide.
SHIFT, JUMP, TREND = 2.5, 3.5, 3.0
SURELY = 3.0  # for a move that the paper's learners do not adjust for in full


class _Move(NamedTuple):
    shift: float = 0  # of its evaluated mean, from what its history forecasts
    shift_error: float = 0
    jump: float = 0  # the same for the first treated period
    jump_error: float = 0


def moved_covariates(of: Scrutiny) -> Note | None:
    covariates, terms = of.cases[0].panel.covariates, dict[str, list[str]]()
    partly, fault = ([], "") if of.settings.by_trials else _partly_adjusted(of)
    for covariate in covariates:
        terms.setdefault(covariate.term, []).append(covariate.name)
    names = [
        term
        for term, columns in terms.items()
        if set(partly).intersection(columns)
        or any(_moves([column], of) for column in columns)
        # The sum of a category's dummies stands for the level that has none.
        or (len(columns) > 1 and _moves(columns, of))
    ]
    if not names:
        return None
    att, change = of.refitted(of.spec.without_covariates(lambda c: c.term in names))
    if abs(change) <= MATERIAL * of.se and not partly:
        return None
    verb, it = ("moves", "it") if len(names) == 1 else ("move", "them")
    evidence = f"the treated unit's {listing(names)} {verb} at treatment, and the ATT is "
    evidence += f"{figure(att)} without adjusting for {it}"
    advice = f"If the treatment moved {it}, leave {it} out. If not, "
    otherwise = (
        "the ATT holds only if the outcome responds at once, and by the slope that was fitted"
    )
    if partly:
        evidence, otherwise = f"{evidence}; {fault}", "use method='auto' to adjust in full"
    written = [c.source for c in covariates if c.term in names]
    return Note("moved covariate", evidence, advice + otherwise, Edit(without=written))


def _against_controls(panel: Panel, covariate: Covariate) -> np.ndarray | None:
    """The treated units' series of it. A move that the controls share is in their outcomes too."""
    values = covariate.values
    if covariate.scope == "controls":
        return None
    if covariate.scope == "common":
        x = values[:, 0]
    else:
        peers = values[:, panel.controls]
        peers = peers[:, np.isfinite(peers).all(axis=0)]
        x = panel.mean_of(values, panel.treated) - (peers.mean(axis=1) if peers.size else 0)
    return x if np.isfinite(x).all() else None


def _moves(names: list[str], of: Scrutiny) -> bool:
    shift, shift_error, jump, jump_error = np.array([_move(names, case) for case in of.cases]).T
    return of.exceeds(shift, shift_error, SHIFT) or of.exceeds(jump, jump_error, JUMP)


def _move(names: list[str], case: Case) -> _Move:
    """Of those columns' sum, against an AR(1), around a line if its history clearly has one."""
    panel, windows = case.panel, case.fit.windows
    if not (found := [c for c in panel.covariates if c.name in names and _can_act(c, panel)]):
        return _Move()
    summed = replace(found[0], values=reduce(np.add, [c.values for c in found]))
    if (x := _against_controls(panel, summed)) is None:
        return _Move()
    start, time = panel.start, np.arange(len(x)) - (panel.start - 1) / 2
    rounding = 1e-9 * np.nanmax(np.abs(summed.values[:start]))
    x = x - x[:start].mean()
    slope = x[:start] @ time[:start] / (time[:start] @ time[:start])
    rho, noise = _autoregression((x - slope * time)[:start])
    if abs(slope) * np.linalg.norm(time[:start]) * (1 - rho) > TREND * noise:
        x, reach = x - slope * time, time / np.linalg.norm(time[:start])
    else:
        (rho, noise), reach = _autoregression(x[:start]), 0 * time

    def surprise(rows: range) -> tuple[float, float]:
        horizons = np.array(rows) - start + 1
        kept = np.mean(rho**horizons)
        lags = horizons[:, None] - np.arange(1, horizons[-1] + 1)
        shocks = np.mean(np.where(lags >= 0, rho ** np.abs(lags), 0), axis=0)
        line = np.hypot((1 - kept) / np.sqrt(start), reach[rows].mean() - kept * reach[start - 1])
        error = noise * np.hypot(np.linalg.norm(shocks), line / (1 - rho))
        return x[rows].mean() - kept * x[start - 1], error + rounding

    date = windows.carryover.start
    return _Move(*surprise(windows.evaluate), *surprise(range(date, date + 1)))


def _can_act(covariate: Covariate, panel: Panel) -> bool:
    """A common series that was constant before treatment has no slope."""
    return covariate.scope != "common" or bool(np.ptp(covariate.values[: panel.start]) > 0)


def _autoregression(centred: np.ndarray) -> tuple[float, float]:
    """The autocorrelation, with Kendall's correction, and the size of the shocks."""
    rho = centred[1:] @ centred[:-1] / (centred[:-1] @ centred[:-1] or 1.0)
    rho = float(np.clip(rho + (1 + 3 * rho) / len(centred), 0, 0.99))
    shocks = centred[1:] - rho * centred[:-1]
    return rho, float(np.sqrt(shocks @ shocks / max(len(shocks) - 2, 1)))


def _partly_adjusted(of: Scrutiny) -> tuple[list[str], str]:
    """The columns that move, and that the paper's learners do not adjust for in full; and why."""
    found = [_shifts(case.panel, case.paper_fit()) for case in of.cases]
    weights = of.shares @ np.array([case.fit.weights for case in of.cases])
    blind = {
        label: weight
        for (label, learner), weight in zip(of.settings.ensemble.items(), weights, strict=True)
        if ignores_covariates(learner) and abs(weight) > 0.01
    }
    names = []
    for name in found[0]:
        shift, error, bias, bias_error = np.array([each.get(name, [0] * 4) for each in found]).T
        # Learners that read it may still shrink its slope, but that must show in their gaps.
        shows = blind or of.exceeds(bias, bias_error, SURELY)
        if shows and of.exceeds(shift, error, SURELY) and abs(of.shares @ bias) > MATERIAL * of.se:
            names.append(name)
    if not blind:
        return names, "the learners adjust for it only in part"
    share = f"{sum(blind.values()):.0%}"
    return names, f"learners that ignore it ({listing(list(blind))}) hold {share} of the weight"


def _shifts(panel: Panel, fit: PaperFit) -> dict[str, list[float]]:
    """Each covariate's shift, the bias that its slope in the held-out gaps implies, and errors."""
    found, windows = {}, fit.windows
    pre, gaps = np.asarray(windows.pre), fit.held_out_gaps - fit.held_out_gaps.mean()
    for covariate in panel.covariates:
        if (x := _against_controls(panel, covariate)) is None:
            continue
        held = x[windows.weight] - x[windows.weight].mean()
        if not held @ held > 0:
            continue
        shift, slope = x[windows.evaluate].mean() - x[pre].mean(), held @ gaps / (held @ held)
        slope_error = np.std(gaps - slope * held) / np.sqrt(held @ held)
        error = float(mean_error(x[pre], len(windows.evaluate), len(pre)))
        found[covariate.name] = [shift, error, slope * shift, slope_error * abs(shift)]
    return found
