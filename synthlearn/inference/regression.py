"""Least squares with Bell and McCaffrey's (2002) errors, which hold with few units or clusters."""

from collections.abc import Sequence

import numpy as np

SLIGHT = 1e-8  # a share of a variance that is only rounding


class Regression:
    def __init__(self, X: np.ndarray, clusters: Sequence[list[int]]) -> None:
        self._basis, triangle = np.linalg.qr(X)
        self.solution = np.linalg.solve(triangle, self._basis.T)  # from outcomes to coefficients
        self._order = np.concatenate(clusters)
        self._starts = np.cumsum([0, *map(len, clusters[:-1])])
        self._pulls = np.empty(X.shape)  # the same for residuals, with what fitting took restored
        self.decided_by: dict[int, list[int]] = {}  # coefficients that one cluster alone sets
        sizes = np.linalg.norm(self.solution, axis=1)
        for members in clusters:
            directions, leverage, _ = np.linalg.svd(self._basis[members], full_matrices=False)
            along, exact = directions.T @ self.solution[:, members].T, 1 - leverage**2 < SLIGHT
            restored = np.where(exact, 0, 1 / np.sqrt(np.maximum(1 - leverage**2, SLIGHT)))
            self._pulls[members] = self.solution[:, members].T + directions * (restored - 1) @ along
            for k in np.flatnonzero((along[exact] ** 2 > SLIGHT * sizes**2).any(axis=0)).tolist():
                self.decided_by[k] = members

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
        for pull in self._pulls.T:
            # Under equal noise the clusters' parts have the covariance diag(own) - fitted fitted'.
            own, fitted = self._summed(pull**2), self._summed(pull[:, None] * self._basis)
            lost = np.sum(fitted**2, axis=1)
            squares = own @ own - 2 * own @ lost + np.sum((fitted.T @ fitted) ** 2)
            found.append(np.sum(own - lost) ** 2 / squares if squares > 0 else 1.0)
        return np.array(found)

    def _summed(self, rows: np.ndarray) -> np.ndarray:
        """Within each cluster."""
        return np.asarray(np.add.reduceat(rows[self._order], self._starts))
