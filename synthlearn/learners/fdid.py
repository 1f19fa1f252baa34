"""Forward difference in differences."""

from dataclasses import dataclass

import numpy as np

from synthlearn.learners.base import first_best
from synthlearn.learners.imputer import Imputation, Imputer, Problem, weighted
from synthlearn.validate import whole


@dataclass
class FDID(Imputer):
    """Li's forward difference in differences.

    It adds controls one at a time, and keeps the set whose mean best follows the treated unit
    before treatment. For its default settings, ``learners=["fdid"]`` is enough.

    Parameters
    ----------
    most : int, optional
        The most controls to keep. By default there is no limit.

    Examples
    --------
    >>> from synthlearn import datasets, synth_test
    >>> from synthlearn.learners import FDID
    >>> res = synth_test("cigsale ~ controls", datasets.load_prop99(), unit="state",
    ...                  time="year", method="panel", learners=[FDID(most=2)])
    >>> res.donor_table()["weight"].head(3).tolist()
    [0.5, 0.5, 0.0]
    """

    most: int | None = None

    def impute(self, problem: Problem) -> Imputation:
        differences = problem.y[:, None] - problem.X
        differences -= differences.mean(axis=0)
        count = differences.shape[1]
        left, total, order, losses = list(range(count)), np.zeros((len(differences), 1)), [], []
        for size in range(
            1, min(count, count if self.most is None else whole("most", self.most, 1)) + 1
        ):
            loss = np.sum((total + differences[:, left]) ** 2, axis=0) / size**2
            order.append(left.pop(first_best(loss / (loss.max() or 1))))
            total += differences[:, order[-1:]]
            losses.append(loss.min())
        kept = order[: first_best(np.array(losses) / (max(losses) or 1)) + 1]
        return weighted(problem, np.isin(range(count), kept) / len(kept))
