"""What the timings share. Import it first: it holds every library to one thread."""

import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ[name] = "1"

import contextlib
import io
import timeit
import warnings

import numpy as np
from common import long_form, quietly

WHERE = {"unit": "unit", "time": "time"}
DURATION = 28


def mean_seconds(work, runs):
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        return timeit.timeit(work, number=runs) / runs


def seconds(work, repeat=5):
    """The best of several runs, or of one if it is slow."""
    first = mean_seconds(work, 1)
    return first if first > 20 else min([first, *(mean_seconds(work, 1) for _ in range(repeat))])


def in_turn(work, other, rounds=15, repeat=1):
    """Both times, from the round with the median ratio: a machine's speed wanders over a run."""
    pairs = [(seconds(work, repeat), seconds(other, repeat)) for _ in range(rounds)]
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[rounds // 2]


def geo(periods, markets, positive=False):
    """Log-normal sizes, a weekly cycle, three wandering factors and 5% noise."""
    random = np.random.default_rng(0)
    walks = random.normal(0, 0.01, (periods, 3)).cumsum(axis=0)
    factors = walks @ random.uniform(size=(3, markets))
    weekly = 0.15 * np.sin(2 * np.pi * np.arange(periods) / 7)[:, None]
    moves = weekly + factors + random.normal(0, 0.05, (periods, markets))
    return long_form(random.lognormal(7, 1, markets) * (np.exp(moves) if positive else 1 + moves))


def geo_call(data):
    """Unit 0's last days are treated."""
    return WHERE | {"treated": 0, "treat_time": int(data["time"].max()) + 1 - DURATION}


def summarised(data, formula="y ~ controls", **options):
    """An analysis and its summary, to call."""
    call = options if "unit" in options else geo_call(data) | options
    return lambda: quietly(formula, data, **call).summary().as_text()
