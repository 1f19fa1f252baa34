"""Synthetic difference in differences."""

from dataclasses import dataclass

import numpy as np

from synthlearn.learners.imputer import Imputation, Problem, SharesTrials, weighted
from synthlearn.learners.solvers.gram import squares
from synthlearn.learners.solvers.pivoting import OfMatrix, pivot
from synthlearn.learners.synthetic import simplex_weights

TIME_ZETA = 1e-6  # in standard deviations: the authors' penalty, which only breaks ties
WIDEST = 2  # controls for each period, beyond which their Gram matrix costs more than it saves


@dataclass
class SDID(SharesTrials):
    """The synthetic difference in differences of Arkhangelsky et al. (2021).

    For its default settings, ``learners=["sdid"]`` is enough.

    Parameters
    ----------
    zeta : float, optional
        The regularisation of the unit weights, whose penalty is ``zeta**2`` times the number of
        pre-treatment periods. By default it is ``(N1 * T1) ** 0.25`` standard deviations of the
        controls' first differences, for ``N1`` treated units and ``T1`` treated periods.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> from synthlearn.learners import SDID
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(), unit="state",
    ...                  time="year", method="panel", learners=[SDID()])
    >>> round(res.att, 1)
    -15.6
    """

    zeta: float | None = None
    by_cohort = True

    def impute(self, problem: Problem) -> Imputation:
        X, y = problem.X, problem.y
        noise = np.diff(X, axis=0).std(ddof=1)
        zeta = self._zeta(noise, problem.treated.shape[1] * len(problem.post))
        later = problem.controls[problem.post].mean(axis=0)
        units = _weights(y[:, None] - X, zeta, np.ones(X.shape[1], dtype=bool))
        return weighted(problem, units, _weights((later - X).T, TIME_ZETA * noise))

    def trials(self, controls: np.ndarray, post: range, cast: np.ndarray) -> np.ndarray:
        """Unit weights come from one Gram matrix, and each trial starts from its neighbour's."""
        X, count, placebos = controls[: post.start], controls.shape[1], cast  # its released name
        centred, changes = X - X.mean(axis=0), np.diff(X, axis=0)
        drifts = changes.mean(axis=0)
        gram = centred.T @ centred if count <= WIDEST * len(X) else None
        squared_changes = squares(changes - drifts)
        later_less_past = (controls[post].mean(axis=0) - X).T.copy()  # control by period

        units, times = np.zeros((count, len(placebos))), np.zeros((len(X), len(placebos)))
        leaned_on, periods = np.ones(count, dtype=bool), None
        for k, j in enumerate(placebos):
            others = np.arange(count) != j
            # Within controls, and between them.
            total = (
                squared_changes[others].sum() + len(changes) * (count - 1) * drifts[others].var()
            )
            noise = np.sqrt(total / (len(changes) * (count - 1) - 1))
            zeta, guess = self._zeta(noise, len(post)), leaned_on[others]
            found = None if gram is None else _from_gram(gram, j, zeta**2 * len(X), guess)
            if found is None:
                found = _weights(X[:, [j]] - X[:, others], zeta, guess)
            units[others, k] = found
            times[:, k] = _weights(later_less_past[others], TIME_ZETA * noise, periods)
            leaned_on, periods = (units[:, k] > 0) | ~others, times[:, k] > 0
        blends = controls @ units
        return np.asarray(blends + np.sum(times * (X[:, placebos] - blends[: len(X)]), axis=0))

    def _zeta(self, noise: float, treated_cells: int) -> float:
        return float(treated_cells**0.25 * noise) if self.zeta is None else self.zeta


def _weights(differences: np.ndarray, zeta: float, guess: np.ndarray | None = None) -> np.ndarray:
    """On the simplex, with an intercept and a ridge penalty. It uses up the differences."""
    differences -= differences.mean(axis=0)
    return simplex_weights(differences, zeta**2 * len(differences), guess)


def _from_gram(gram: np.ndarray, j: int, ridge: float, guess: np.ndarray) -> np.ndarray | None:
    """The same for control j, from the centred controls' products, if those keep enough digits."""
    others = np.arange(len(gram)) != j
    half = gram[j, others] - gram[j, j] / 2
    Q = gram.compress(others, axis=0).compress(others, axis=1)
    Q -= half
    Q -= half[:, None]
    Q.flat[:: len(Q) + 1] += ridge
    return pivot(OfMatrix(Q), guess) if Q.diagonal().min() > 1e-4 * gram[j, j] else None
