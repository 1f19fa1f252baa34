"""Plan on the history before a window, then analyse that window, in which nothing happened.

Errors are in percent. A design promises an RMSE of its mde over 2.8.
"""

import numpy as np
from common import METHOD, analyse, arguments, long_form, outside, quietly, rate, rms, show
from joblib import Parallel, delayed

from synthlearn import synth_design

SIZES, TOP, RANDOM = (2, 3, 5), 3, 30


def panels():
    walmart = outside("walmart.csv").pivot(index="week", columns="store", values="sales")
    geolift = outside("geolift.csv").pivot(index="date", columns="location", values="Y")
    searches = outside("untreated/searches.csv").iloc[:, 1:]
    return {"Walmart": (walmart, 8), "GeoLift": (geolift[:90], 10), "Searches": (searches, 8)}


def error(Y, start, units):
    res = analyse(Y, start, list(units))
    return 100 * res.att / Y[start:, list(units)].mean(), res.pvalues["ATT"] > 0.05


def best_neighbours(history, duration, size):
    """Of each market with its most correlated ones, the set that erred least in two windows."""
    sets = {tuple(sorted(row)) for row in np.argsort(-np.corrcoef(history.T))[:, :size].tolist()}
    pasts = [history, history[:-duration]]
    return min(sets, key=lambda s: rms([error(Y, len(Y) - duration, s)[0] for Y in pasts]))


def window(Y, duration, size):
    start, random = len(Y) - duration, np.random.default_rng([len(Y), size])
    call = {"unit": "unit", "time": "time", "size": size, "duration": duration, "method": METHOD}
    top = quietly("y ~ controls", long_form(Y[:start]), call=synth_design, **call).table[:TOP]
    drawn = [random.choice(Y.shape[1], size, replace=False) for _ in range(RANDOM)]
    return (
        [
            (*error(Y, start, units), mde)
            for units, mde in zip(top["treated"], top["mde"], strict=True)
        ],
        [error(Y, start, units)[0] for units in drawn],
        [error(Y, start, best_neighbours(Y[:start], duration, size))[0]],
    )


if __name__ == "__main__":
    given, rows = arguments(__doc__), []
    for name, (frame, duration) in panels().items():
        Y = frame.to_numpy(float)
        cases = [(Y[: len(Y) - k * duration], duration, size) for k in range(3) for size in SIZES]
        found = Parallel(given.jobs)(delayed(window)(*case) for case in cases)
        top, drawn, neighbours = (np.concatenate(part) for part in zip(*found, strict=True))
        ours, promised = rms(top[:, 0]), rms(top[:, 2] / 2.8)
        sizes = ours, ours / rms(drawn), ours / promised, rms(neighbours) / rms(drawn)
        rows.append([name, *(f"{size:.2f}" for size in sizes), rate(top[:, 1])])
    header = ["Panel", "RMSE, %", "Over random sets'", "Over the promise", "Neighbours over random"]
    show("The top designs", rows, [*header, "95% covers"])
