"""Matrix completion with unit and period effects, plain and with local weights."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthlearn.learners.base import first_best
from synthlearn.learners.imputer import Imputation, Imputer, Problem

EXACT, ROUGH = 1e-6, 1e-3  # tolerances, for an estimate, and for trials and choosing settings
MOST_STEPS = 3_000
FAINT = 1e-4  # singular values below this share of a matrix lose too many digits in its Gram matrix


@dataclass
class MC(Imputer):
    """Matrix completion (Athey et al. 2021), by name ``"mc"``.

    Parameters
    ----------
    penalty : float, optional
        On the nuclear norm, beside half the squared error. By default it is chosen by leaving out
        a fifth of the controls' cells in turn.
    """

    penalty: float | None = None

    def tuned(self, problems: Sequence[Problem]) -> MC:
        if self.penalty is not None:
            return self
        Y = problems[0].controls
        penalties = np.linalg.norm(Y - _effects(Y), 2) * np.logspace(0, -3, 13)
        folds = np.random.default_rng(self.random_state).permutation(Y.size).reshape(Y.shape) % 5
        losses = np.zeros(len(penalties))
        for held in (folds == fold for fold in range(5)):
            fitted = None
            for k, penalty in enumerate(penalties):
                fitted = complete(Y, 1.0 * ~held, penalty, ROUGH, fitted)
                losses[k] += np.sum((Y - fitted)[held] ** 2)
        return replace(self, penalty=penalties[first_best(losses / (losses.max() or 1))])

    def impute(self, problem: Problem) -> Imputation:
        Y, seen = _matrix(problem)
        fitted = complete(Y, seen, float(self.tuned([problem]).penalty or 0), _tolerance(problem))
        return Imputation(fitted[:, problem.controls.shape[1] :].mean(axis=1))


@dataclass
class TROP(Imputer):
    """The triply robust panel estimator (Athey, Imbens, Qu and Viviano 2025), by name ``"trop"``.

    Settings are those of the authors' package, in the outcome's own units. Any left out is chosen
    from a small grid, by the errors on up to eight placebo controls.

    Parameters
    ----------
    lambda_unit : float, optional
        A unit's weight decays at this rate with its RMS distance from the treated one.
    lambda_time : float, optional
        A period's weight decays at this rate with its distance from the treated periods' middle.
    lambda_nn : float, optional
        The penalty on the nuclear norm, beside the weighted squared error. It may be infinite.
    """

    lambda_unit: float | None = None
    lambda_time: float | None = None
    lambda_nn: float | None = None

    def tuned(self, problems: Sequence[Problem]) -> TROP:
        first, Y = problems[0], problems[0].controls
        top, rate = np.linalg.norm(Y - _effects(Y), 2), 1 / len(first.post)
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
            means = [[_trop(one, t, ROUGH)[first.post].mean() for t in trials] for one in tried]
            best = tried[int(np.sum((means - truth) ** 2, axis=1).argmin())]
        return best

    def impute(self, problem: Problem) -> Imputation:
        return Imputation(_trop(self.tuned([problem]), problem, _tolerance(problem)))


def _tolerance(problem: Problem) -> float:
    return EXACT if problem.exact else ROUGH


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


def _effects(Y: np.ndarray) -> np.ndarray:
    return Y.mean(axis=0) + Y.mean(axis=1, keepdims=True) - Y.mean()


def complete(
    Y: np.ndarray,
    weights: np.ndarray,
    penalty: float,
    tolerance: float,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """Minimise sum(weights * (Y - effects - L)^2) / 2 + penalty * |L|_*, by ADMM."""
    fitted = np.where(weights > 0, Y, Y.mean()) if start is None else start
    size = np.linalg.norm(Y - _effects(Y))
    if size <= 1e-12 * np.linalg.norm(Y):
        return _effects(Y)
    dual, pull = np.zeros(Y.shape), weights.mean() / 20
    give = pull / (weights + pull)
    held, heed = (1 - give) * Y, weights / weights.max()
    for _ in range(MOST_STEPS):
        step = held + give * (fitted - dual) - fitted  # to the best fit of the cells near this one
        aim = fitted + 1.6 * step + dual
        before, fitted = fitted, _effects(aim)
        if penalty < np.inf:
            fitted += _shrunk(aim - fitted, penalty / pull)
        dual, move = aim - fitted, fitted - before
        # Only cells with weight need agree, but all must have stopped moving.
        moved = np.linalg.norm(move)
        apart = np.linalg.norm((step - move) * heed)
        if max(apart, moved) <= tolerance * size:
            return fitted
    if tolerance < ROUGH and max(apart, moved) > ROUGH * size:
        raise ArithmeticError("the completion did not converge; raise its penalty")
    return fitted


def _shrunk(M: np.ndarray, by: float) -> np.ndarray:
    """M with each singular value lowered by so much, but not below zero."""
    if len(M) < M.shape[1]:
        return _shrunk(M.T, by).T
    if by < FAINT * np.linalg.norm(M):
        U, s, Vt = np.linalg.svd(M, full_matrices=False)
        return np.asarray(U * np.maximum(s - by, 0) @ Vt)
    squared, V = np.linalg.eigh(M.T @ M)
    V, s = V[:, squared > by**2], np.sqrt(squared[squared > by**2])
    return np.asarray(M @ (V * (1 - by / s)) @ V.T)
