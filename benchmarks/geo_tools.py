"""Recast's comparison of geo tools (research.getrecast.com/geolift-sim-study), on our own draws.

One market, of the median size, is treated for 15 days. Power is at a lift of 7.5%.
"""

from typing import NamedTuple

import numpy as np
from common import analyse, arguments, show
from joblib import Parallel, delayed
from scipy.signal import lfilter

DAYS, LIFT = 15, 0.075
WEEKDAYS = 1 + 0.1 * np.array([-1, -0.5, 0, 0.2, 0.8, 1, 0.5])


class Scenario(NamedTuple):
    markets: int = 21
    history: int = 90
    enlarged: float = 1  # a factor on the treated market


SCENARIOS = {
    "Plain": Scenario(),
    "A large market": Scenario(enlarged=5),
    "Ten markets": Scenario(markets=10),
    "A short history": Scenario(history=30),
}


def rejections(scenario, method, seed):
    """With no lift, and with it."""
    random, days = np.random.default_rng(seed), scenario.history + DAYS
    sizes = np.sort(4000 * random.lognormal(-(0.6**2) / 2, 0.6, scenario.markets))
    noise = lfilter([0.2], [1, -0.3], random.normal(size=(days, scenario.markets)), axis=0)
    common = np.resize(WEEKDAYS, days) * (1 + np.arange(1, days + 1) / 1000)
    Y = common[:, None] * sizes * np.exp(noise * np.sqrt(sizes / sizes.mean()))
    Y[:, treated := scenario.markets // 2] *= scenario.enlarged
    low, high = analyse(Y, scenario.history, treated, method=method).conf_int().iloc[0]
    return [not low <= -lift <= high for lift in (0, LIFT * Y[-DAYS:, treated].mean())]


if __name__ == "__main__":
    given, rows = arguments(__doc__, runs=2000, parts=["auto", "panel"]), []
    for method in given.parts:
        rows.append([method])
        for k, scenario in enumerate(SCENARIOS.values()):
            runs = (delayed(rejections)(scenario, method, [k, run]) for run in range(given.runs))
            false, power = 100 * np.mean(Parallel(given.jobs)(runs), axis=0)
            rows[-1].append(f"{false:.1f} / {power:.0f}")
    show("False positives / power, in percent", rows, ["Method", *SCENARIOS])
