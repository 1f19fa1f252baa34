"""Least squares with Bell and McCaffrey's (2002) errors, which hold with few units or clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synthlearn.errors import SynthError, listing

LEAST_RESIDUAL = 1e-8  # share: a unit that is fitted exactly leaves nothing to judge its noise by


class Regression:
    def __init__(self, X: np.ndarray, clusters: Sequence[list[int]], labels: Sequence[Any]) -> None:
        self._basis, triangle = np.linalg.qr(X)
        self.solution = np.linalg.solve(triangle, self._basis.T)  # from outcomes to coefficients
        self._order = np.concatenate(clusters)
        self._starts = np.cumsum([0, *map(len, clusters[:-1])])
        self._pulls = np.empty(X.shape)  # the same for residuals, with what fitting took restored
        for members in clusters:
            own = self._basis[members]
            directions, leverage, _ = np.linalg.svd(own, full_matrices=False)
            if (left := 1 - leverage**2).min() < LEAST_RESIDUAL:
                raise SynthError(
                    f"A term singles out {listing([labels[k] for k in members])}, which leaves its "
                    "error unknown. Leave that term out, or use aggregate(by=)."
                )
            pulls = self.solution[:, members].T
            more = (directions * (1 / np.sqrt(left) - 1)) @ (directions.T @ pulls)
            self._pulls[members] = pulls + more

    def sandwich(self, outcomes: np.ndarray) -> np.ndarray:
        """The coefficients' covariance, summed over some columns of outcomes."""
        residuals = outcomes - self._basis @ (self._basis.T @ outcomes)
        parts = np.array(
            [self._summed(pull[:, None] * residuals).ravel() for pull in self._pulls.T]
        )
        return np.asarray(parts @ parts.T)

    def missed(self, shocks: np.ndarray) -> np.ndarray:
        """What independent shocks, a column each, add to the covariance beyond the residuals'."""
        moved = self.solution @ shocks
        whole, seen = moved @ moved.T, self.sandwich(shocks)
        sizes = np.sqrt(np.maximum((whole + seen).diagonal(), 1e-300))
        scales = np.outer(sizes, sizes)
        extra, directions = np.linalg.eigh((whole - seen) / scales)
        return np.asarray((directions * np.maximum(extra, 0)) @ directions.T * scales)

    @property
    def df(self) -> np.ndarray:
        """Satterthwaite's, for each coefficient."""
        found = []
        for pull in (self._pulls / np.linalg.norm(self._pulls, axis=0)).T:
            # Under equal noise the clusters' parts have the covariance diag(own) - fitted fitted'.
            own, fitted = self._summed(pull**2), self._summed(pull[:, None] * self._basis)
            lost = np.sum(fitted**2, axis=1)
            squares = own @ own - 2 * own @ lost + np.sum((fitted.T @ fitted) ** 2)
            found.append(np.sum(own - lost) ** 2 / squares)
        return np.array(found)

    def _summed(self, rows: np.ndarray) -> np.ndarray:
        """Within each cluster."""
        return np.asarray(np.add.reduceat(rows[self._order], self._starts))
