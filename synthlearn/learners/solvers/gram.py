"""Linear algebra that the ridge regressions share."""

import numpy as np


class Penalised:
    """The inverse of gram + penalty * I, held as a Cholesky factor."""

    def __init__(self, gram: np.ndarray, penalty: float) -> None:
        from scipy.linalg.lapack import dpotrf

        shifted = gram.copy()
        # A smaller penalty than this would drown in the matrix's rounding.
        shifted.flat[:: len(gram) + 1] += max(penalty, 1e-13 * gram.trace())
        # It is symmetric, and its transpose is in the order that LAPACK works in.
        self._lower, failed = dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            raise np.linalg.LinAlgError("The penalised Gram matrix is not positive definite.")

    def solve(self, columns: np.ndarray) -> np.ndarray:
        from scipy.linalg.lapack import dpotrs

        return np.asarray(dpotrs(self._lower, columns, lower=True)[0])

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """R @ columns, where R'R is the inverse. It loses half the digits that `solve` would."""
        from scipy.linalg.blas import dtrsm

        return np.asarray(dtrsm(1.0, self._lower, columns.T, side=1, lower=True, trans_a=True).T)


def squares(columns: np.ndarray) -> np.ndarray:
    """Each column's sum of squares, with no temporary of their size."""
    return np.asarray(np.einsum("ij,ij->j", columns, columns))


def largest(columns: np.ndarray) -> np.ndarray:
    """Each column's largest absolute value, with no temporary of their size."""
    return np.asarray(np.maximum(columns.max(axis=0), -columns.min(axis=0)))


def subtract_product(matrix: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """matrix - left @ right, written over the matrix, which may be as large as the panel."""
    from scipy.linalg.blas import dgemm

    return np.asarray(dgemm(-1.0, right.T, left.T, 1.0, matrix.T, overwrite_c=True).T)
