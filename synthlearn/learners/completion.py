"""Matrix completion with unit and period effects, plain and with local weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthlearn.learners.base import first_best
from synthlearn.learners.imputer import Imputation, Imputer, Problem
from synthlearn.learners.solvers.nuclear import EXACT, ROUGH, complete, effects, filled_in
from synthlearn.parallel import run_all

FOLDS = 5


@dataclass
class MC(Imputer):
    """The matrix completion estimator of Athey et al. (2021).

    For its default settings, ``learners=["mc"]`` is enough.

    Parameters
    ----------
    penalty : float, optional
        The penalty on the nuclear norm, which is added to half the sum of squared errors. By
        default it is chosen by leaving out a fifth of the controls' outcomes in turn.

    Examples
    --------
    >>> from synthlearn import studies, synth_test
    >>> from synthlearn.learners import MC
    >>> data = studies.simulate("DGP3", periods=30, treated_periods=5, effect=5)
    >>> res = synth_test("y ~ controls", data, method="panel", learners=[MC(penalty=5)])
    >>> 4 < res.att < 6
    True
    """

    penalty: float | None = None

    def tuned(self, problems: Sequence[Problem]) -> MC:
        if self.penalty is not None:
            return self
        Y = problems[0].controls
        penalties = np.linalg.norm(Y - effects(Y), 2) * np.logspace(0, -3, 13)
        folds = np.random.default_rng(self.random_state).permutation(Y.size) % FOLDS
        held = [folds.reshape(Y.shape) == fold for fold in range(FOLDS)]
        each = run_all(_losses, (Y, penalties), held, "Choosing the penalty", problems[0].workers)
        losses = np.sum(each, axis=0)
        return replace(self, penalty=penalties[first_best(losses / (losses.max() or 1))])

    def impute(self, problem: Problem) -> Imputation:
        Y, seen = _matrix(problem)
        penalty = float(self.tuned([problem]).penalty or 0)
        if problem.exact:
            fitted = complete(Y, seen, penalty, EXACT)
        else:
            fitted = filled_in(Y, seen == 0, penalty)
        return Imputation(fitted[:, problem.controls.shape[1] :].mean(axis=1))


def _losses(shared: tuple[np.ndarray, np.ndarray], held: np.ndarray) -> list[float]:
    """The squared error in the held-out cells, at each penalty. Each fit starts the next."""
    (Y, penalties), fitted, losses = shared, None, []
    for penalty in penalties:
        fitted = filled_in(Y, held, penalty, fitted)
        losses.append(float(np.sum((Y - fitted)[held] ** 2)))
    return losses


@dataclass
class TROP(Imputer):
    """The triply robust panel estimator of Athey, Imbens, Qu and Viviano (2025).

    The settings are those of the authors' package, in the outcome's own units. Any that you leave
    out is chosen from a small grid, by the errors on up to eight controls taken as treated. To have
    all three chosen, ``learners=["trop"]`` is enough.

    Parameters
    ----------
    lambda_unit : float, optional
        The rate at which a unit's weight decays with its root mean squared distance from the
        treated unit.
    lambda_time : float, optional
        The rate at which a period's weight decays with its distance from the middle of the treated
        periods.
    lambda_nn : float, optional
        The penalty on the nuclear norm, which is added to the weighted sum of squared errors. It
        may be infinite.

    Examples
    --------
    >>> from synthlearn import studies, synth_test
    >>> from synthlearn.learners import TROP
    >>> trop = TROP(lambda_unit=0.1, lambda_time=0.2, lambda_nn=float("inf"))
    >>> data = studies.simulate("DGP3", periods=30, treated_periods=5, effect=5)
    >>> res = synth_test("y ~ controls", data, method="panel", learners=[trop])
    >>> round(res.att)
    5
    """

    lambda_unit: float | None = None
    lambda_time: float | None = None
    lambda_nn: float | None = None

    def tuned(self, problems: Sequence[Problem]) -> TROP:
        first, Y = problems[0], problems[0].controls
        top, rate = np.linalg.norm(Y - effects(Y), 2), 1 / len(first.post)
        grids = {  # each begins with where the search starts
            "lambda_time": rate * np.array([2, 0, 0.7, 5]),
            "lambda_nn": top * np.array([0.003, 0.0003, 0.03, np.inf]) if top else [np.inf],
            "lambda_unit": np.array([0, 0.5, 2]) / (Y.std() or 1),
        }
        grids = {name: grid for name, grid in grids.items() if getattr(self, name) is None}
        best = replace(self, **{name: grid[0] for name, grid in grids.items()})
        if Y.shape[1] < 2:
            return best
        placebos = np.unique(np.linspace(0, Y.shape[1] - 1, 8).round().astype(int))
        trials = [
            replace(first, controls=np.delete(Y, j, 1), treated=first.X[:, [j]]) for j in placebos
        ]
        truth = Y[first.post][:, placebos].mean(axis=0)
        for name, grid in grids.items():
            tried = [replace(best, **{name: value}) for value in grid]
            means = run_all(_mean_forecasts, trials, tried, f"Choosing {name}", first.workers)
            best = tried[int(np.sum((np.array(means) - truth) ** 2, axis=1).argmin())]
        return best

    def impute(self, problem: Problem) -> Imputation:
        return Imputation(_trop(self.tuned([problem]), problem, EXACT if problem.exact else ROUGH))


def _mean_forecasts(trials: Sequence[Problem], settings: TROP) -> list[float]:
    return [_trop(settings, trial, ROUGH)[trial.post].mean() for trial in trials]


def _trop(settings: TROP, problem: Problem, tolerance: float) -> np.ndarray:
    (Y, seen), post = _matrix(problem), problem.post
    apart = np.sqrt(np.mean((Y[problem.train] - problem.y[:, None]) ** 2, axis=0))
    away = np.abs(np.arange(len(Y)) - (post.stop - len(post) / 2))[:, None]
    weights = seen * np.exp(
        -(settings.lambda_unit or 0) * apart - (settings.lambda_time or 0) * away
    )
    fitted = complete(Y, weights, (settings.lambda_nn or 0) / 2, tolerance)
    return fitted[:, problem.controls.shape[1] :].mean(axis=1)


def _matrix(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The controls, then the treated units, and which cells are known."""
    periods, count = problem.controls.shape
    Y = np.hstack([problem.controls, np.tile(problem.treated.mean(axis=0), (periods, 1))])
    Y[problem.train, count:] = problem.treated
    seen = np.ones(Y.shape)
    seen[np.setdiff1d(range(len(Y)), problem.train), count:] = 0
    return Y, seen
