"""The code that we keep in place of a library's, timed beside that library."""

from synthlearn.estimators.settings import Settings

from timing import seconds  # isort: skip

from functools import partial

import numpy as np
import stock
from common import show
from statsmodels.tsa.statespace.sarimax import SARIMAX

from synthlearn.estimators.paper.weights import Scheme
from synthlearn.inference.bootstrap import bootstrap_test
from synthlearn.learners.registry import fresh, resolve_learners
from synthlearn.medians import median


def bootstrap():
    rows = []
    for pool, Tw, learners in [(57, 20, 4), (160, 140, 53), (2000, 1500, 10)]:
        random = np.random.default_rng(0)
        data = random.normal(size=pool), random.normal(size=(pool, learners)), Tw
        ours = seconds(
            partial(
                bootstrap_test,
                *data,
                Scheme("exponential", 0.1),
                "sharp",
                Settings(n_boot=10000),
            ),
            20,
        )
        arch = seconds(partial(stock.arch_draws, *data, 0.1, 10000), 3)
        rows.append([(pool, Tw, learners), f"{1000 * ours:.1f}", f"{arch / ours:.0f}"])
    show(
        "10,000 draws",
        rows,
        ["Pool, weighting, learners", "Ours, ms", "arch loop / ours"],
    )


def learners():
    random = np.random.default_rng(0)
    rows = []
    for periods in (10, 50):
        values = 50 + random.normal(size=(periods, 3)) @ random.uniform(0.5, 1.5, (3, 41))
        values += random.normal(size=values.shape)
        y, X = values[:, 0], values[:, 1:]
        few = X[:, : periods // 5]
        pairs = {
            "forest": (X, lambda X, y: stock.forest().fit(X, y).predict(X)),
            "lasso": (X, lambda X, y: stock.lasso(X, y).fit(X, y).predict(X)),
            "arima": (few, lambda X, y: SARIMAX(y, X, order=(0, 1, 1)).fit(disp=False).predict()),
        }
        for name, (columns, theirs) in pairs.items():
            model = fresh(resolve_learners(name)[name], 0)
            ours = seconds(
                partial(lambda model, X, y: model.fit(X, y).predict(X), model, columns, y)
            )
            rows.append(
                [
                    name,
                    columns.shape,
                    f"{1000 * ours:.1f}",
                    f"{seconds(partial(theirs, columns, y)) / ours:.1f}",
                ]
            )
    show("Our own learners", rows, ["Learner", "Rows, columns", "Ours, ms", "Library / ours"])


def medians():
    rows = []
    for shape in ((730, 210), (365, 33_000)):
        values = np.random.default_rng(0).normal(size=shape)
        ours, numpy = seconds(partial(median, values)), seconds(partial(np.median, values, axis=1))
        rows.append([shape, f"{1000 * ours:.1f}", f"{numpy / ours:.1f}"])
    show("Each row's median", rows, ["Rows, columns", "Ours, ms", "NumPy / ours"])


if __name__ == "__main__":
    bootstrap()
    learners()
    medians()
