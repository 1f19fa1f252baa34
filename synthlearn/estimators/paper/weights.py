"""Weights on the learners."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Scheme:
    name: str  # "exponential", "least_squares" or "equal"
    eta: float = 0.0  # equal weights are exponential weights with eta = 0

    def weights(self, y: np.ndarray, predictions: np.ndarray) -> np.ndarray:
        """Weights from periods (by learners). Any leading axes are separate samples."""
        if self.name == "least_squares":
            return (np.linalg.pinv(predictions, 1e-10) @ y[..., None])[..., 0]
        return exponential_weights(np.sum((y[..., None] - predictions) ** 2, axis=-2), self.eta)

    def honest_gaps(self, y: np.ndarray, predictions: np.ndarray) -> np.ndarray:
        """Gaps in the periods that set the weights. Least squares would overfit them, so each
        period is left out in turn; exponential weights barely feel one period."""
        gaps = y - predictions @ self.weights(y, predictions)
        if self.name != "least_squares":
            return gaps
        free = 1 - np.einsum("tj,jt->t", predictions, np.linalg.pinv(predictions, 1e-10))
        for t in np.flatnonzero(free < 1e-6):  # fitted exactly, where the shortcut is 0 / 0
            others = np.arange(len(y)) != t
            gaps[t] = y[t] - predictions[t] @ self.weights(y[others], predictions[others])
            free[t] = 1
        return gaps / free

    def online(self, y: np.ndarray, predictions: np.ndarray) -> np.ndarray:
        """Row t holds the weights known before period t: those of the paper's regret bound."""
        if self.name == "least_squares":
            first = np.full(predictions.shape[1], 1 / predictions.shape[1])
            return np.array(
                [first, *(self.weights(y[:t], predictions[:t]) for t in range(1, len(y)))]
            )
        losses = np.cumsum((y[:, None] - predictions) ** 2, axis=0)
        return exponential_weights(np.vstack([0 * losses[0], losses[:-1]]), self.eta)


def exponential_weights(losses: np.ndarray, eta: float, axis: int = -1) -> np.ndarray:
    """w_j proportional to exp(-eta * L_j). Subtracting the least loss prevents underflow."""
    weights = losses - losses.min(axis=axis, keepdims=True)
    weights *= -eta
    np.exp(weights, out=weights)
    weights /= weights.sum(axis=axis, keepdims=True)
    return weights


def default_eta(pre_treatment: np.ndarray, periods: int) -> float:
    """1 / (sqrt(T) var(y)). A constant series has no scale, and gets equal weights."""
    variance = pre_treatment.var(ddof=1)
    if np.sqrt(variance) <= 1e-13 * np.abs(pre_treatment).max():
        return 0.0
    return float(1 / (np.sqrt(periods) * variance))
