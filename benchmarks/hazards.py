"""Ordinary situations that could give a confident wrong answer.

A silent miss is a 95% interval that excludes the truth with no CalibrationWarning.
"""

import numpy as np
import pandas as pd
from common import arguments, long_form, outside, quietly, show
from joblib import Parallel, delayed
from scipy.signal import lfilter

CHEAP = {"learners": ["did", "sc_intercept", "ridge"], "n_boot": 199}
METHODS = {
    "`auto`": {"method": "auto"},
    "`panel`": {"method": "panel"},
    "Paper": CHEAP,
    "`refit=True`": CHEAP | {"refit": True},
    "t-test": CHEAP | {"inference": "ttest", "placebo": False},
}


def autoregressive(random, periods, count, rho):
    shocks = random.normal(0, np.sqrt(1 - rho**2), (periods + 50, count))
    return lfilter([1], [1, -rho], shocks, axis=0)[50:]


def stationary(random, periods=50, units=21):
    """Exchangeable units: a level, two common AR(1) factors, and AR(1) noise of variance 1."""
    loadings, levels = random.uniform(0.5, 1.5, (2, units)), random.normal(20, 2, units)
    common = autoregressive(random, periods, 2, 0.5) @ loadings
    return levels + common + autoregressive(random, periods, units, 0.3)


def regional(random):
    """Each 20 units share a slow shock, of 0.3 times a unit's own noise."""
    return stationary(random, 60, 60) + 0.3 * autoregressive(random, 60, 3, 0.8).repeat(20, axis=1)


def case(y, dates, truth=0.0, formula="y ~ controls", **columns):
    return formula, long_form(y, **columns), dates, truth


def moved(random, path, periods=50, start=40, truth=0.0):
    y = stationary(random, periods)
    y[periods - len(path) :, 0] += path
    return case(y, {0: start}, truth)


def shared_drift(random):
    y = stationary(random, units=26)
    y[:, :6] += np.linspace(0, 9.8, 50)[:, None]
    return case(y, dict(enumerate([36, 40, 44] * 2)))


def markets(random, days=slice(0), kept=1.0):
    sales = outside("geolift.csv").pivot(index="date", columns="location", values="Y")
    y = sales.iloc[:90].sample(9, axis=1, random_state=random).to_numpy(float, copy=True)
    y[days, 1] *= kept
    return case(y, {0: 75})


def priced(random, rise, slopes=2, term="price"):
    price = random.normal(size=(100, 21))
    price[85:, 0] += rise
    y = stationary(random, 100) - slopes * price
    return case(y, {0: 85}, formula=f"y ~ controls + {term}", price=price)


def visited(random):
    y = stationary(random, 100)
    y[85:, 0] += 3
    visits = y / 2 + random.normal(0, 0.5, y.shape)
    return case(y, {0: 85}, 3, "y ~ controls + visits", visits=visits)


def peak(random):
    sizes = np.sort(random.lognormal(7, 0.8, 40))[::-1]
    y = sizes * np.exp(0.05 * autoregressive(random, 104, 40, 0.3))
    y[90:] *= 1.5
    return case(y, dict.fromkeys(range(5), 90))


def sales(random):
    """21 markets with a weekly cycle, the largest first."""
    sizes = np.sort(random.lognormal(7, 0.6, 21))[::-1]
    week = 0.1 * np.sin(np.arange(60) * 2 * np.pi / 7)[:, None]
    return sizes * np.exp(week + 0.05 * autoregressive(random, 60, 21, 0.3))


def holiday(random):
    y = sales(random)
    y[54:56] *= 2 * (y.mean(axis=0) / 1000) ** 0.2
    return case(y, dict.fromkeys(range(3), 50))


def faulty(random, days, markets, kept):
    y = random.permutation(sales(random), axis=1)
    y[days, markets] *= kept
    return case(y, {0: 50})


def many_drift(random):
    y = random.normal(0, 0.1, (20, 80)).cumsum(axis=0)
    y[:, :24] += np.arange(20)[:, None] / 10
    return case(y, {j: 12 + 2 * (j % 2) for j in range(24)})


FADING = 0.7 ** np.arange(10)
SITUATIONS = {
    "Nothing wrong": lambda r: moved(r, [0]),
    "The treated unit drifts": lambda r: moved(r, np.arange(50) / 10),
    "It has its own random walk": lambda r: moved(r, r.normal(0, 0.7, 50).cumsum()),
    "Six staggered adopters share a drift": shared_drift,
    "24 adopters share one, among random walks": many_drift,
    "Three treated units, six controls": lambda r: case(
        stationary(r, 40, 9), {0: 30, 1: 30, 2: 30}
    ),
    "Eight markets as controls": markets,
    "One of them halves at treatment": lambda r: markets(r, slice(75, None), 0.5),
    "One of them loses two days": lambda r: markets(r, slice(86, 88), 0.03),
    "The five largest markets, in a peak": peak,
    "The three largest, in a holiday that favours size": holiday,
    "The treated market's feed is down for two days": lambda r: faulty(r, slice(53, 55), 0, 0),
    "Most controls' last day is partly in": lambda r: faulty(r, -1, slice(1, 15), 0.3),
    "A price that does nothing unusual": lambda r: priced(r, 0),
    "The treated unit's price rises": lambda r: priced(r, 3, term="own(price)"),
    "It rises, and slopes differ by unit": lambda r: priced(r, 3, r.uniform(1, 3, 21)),
    "An effect that moves a covariate": visited,
    "An effect that starts a period early": lambda r: moved(r, [8] * 11, truth=8),
    "An effect that fades": lambda r: moved(r, 5 * FADING / FADING.mean(), truth=5),
    "A huge effect that grows": lambda r: moved(r, np.arange(1, 13) * 1000 / 6.5, 32, 20, 1000),
}


def outcome(situation, method, run):
    formula, data, dates, truth = SITUATIONS[situation](np.random.default_rng([7, run]))
    res = quietly(formula, data, unit="unit", time="time", treat_time=dates, **METHODS[method])
    pvalue, warned = res.pvalues["ATT"], res.calibration_warning is not None
    low, high = quietly(call=res.conf_int).iloc[0]
    return not (low <= truth <= high or warned), warned, pvalue <= 0.05, np.isinf(low)


def cell(situation, method, runs):
    missed, warned, found, infinite = pd.DataFrame(
        outcome(situation, method, run) for run in range(runs)
    ).mean()
    return f"{missed:.2f} / {warned:.2f} / " + ("infinite" if infinite == 1 else f"{found:.2f}")


if __name__ == "__main__":
    given = arguments(__doc__, runs=200, parts=METHODS)
    cells = Parallel(given.jobs)(
        delayed(cell)(situation, method, given.runs)
        for situation in SITUATIONS
        for method in given.parts
    )
    rows = zip(SITUATIONS, *np.reshape(cells, (len(SITUATIONS), -1)).T, strict=True)
    show("Silent miss / warns / excludes zero", rows, ["Situation", *given.parts])
