"""Learners with a Gaussian kernel."""

import numpy as np
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVR

from synthlearn.learners.base import Predictor, Standardised, first_best, folds

KERNEL_PENALTIES = np.logspace(2, -4, 13)


class SupportVectors(Standardised):
    """The defaults of R's e1071::svm: cost 1, epsilon 0.1, gamma one over the columns."""

    def _learn(self, X: np.ndarray, y: np.ndarray) -> Predictor:
        # A tight tolerance, or rounding in the data's last digit would show in the third.
        return SVR(gamma="auto", tol=1e-9).fit(X, y).predict


class KernelRidge(Standardised):
    def _learn(self, X: np.ndarray, y: np.ndarray) -> Predictor:
        kernel = rbf_kernel(X)
        loss = np.zeros(len(KERNEL_PENALTIES))
        for fitted, held in folds(len(y)):
            mean = y[fitted].mean()
            duals = _dual_path(kernel[np.ix_(fitted, fitted)], y[fitted] - mean)
            errors = kernel[np.ix_(held, fitted)] @ duals - (y[held] - mean)[:, None]
            loss += np.mean(errors**2, axis=0)
        dual = _dual_path(kernel, y)[:, first_best(loss)]
        return lambda new: rbf_kernel(new, X) @ dual


def _dual_path(kernel: np.ndarray, y: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(kernel)
    return vectors @ ((y @ vectors)[:, None] / (values[:, None] + KERNEL_PENALTIES))
