"""Sums over units, where nothing happened: coverage, width and false leads.

Width is the median 95% half-width over 1.96 times the RMSE, so 1 is exact. A lead is flagged if its
95% band in the event study excludes zero.
"""

import numpy as np
import pandas as pd
from common import METHOD, arguments, long_form, quietly, rate, rms, show, untreated_panels
from hazards import autoregressive, regional, stationary
from joblib import Parallel, delayed
from treatment_patterns import dates

FOUR_DATES = {j: 47 + j % 4 for j in range(20)}
THREE_DATES = dict(enumerate([14, 18, 22] * 5))


def analyse(y, when, outcome="y", **options):
    call = {"unit": "unit", "time": "time", "treat_time": when, "method": METHOD}
    return quietly(f"{outcome} ~ controls", long_form(y), **call | options)


def att(y, when):
    return analyse(y, when).effect_table().loc["average"]


def total(y, outcome):
    return analyse(y, dict.fromkeys(range(10), 90), outcome).total_effect()


def noisy_sales(random):
    sizes = random.lognormal(7, 0.3, 40)
    return total(sizes * np.exp(0.5 * autoregressive(random, 118, 40, 0.3)), "log(y)")


SUMS = {
    "Ten cohorts of three": lambda r: att(
        stationary(r, 30, 60), {j: 12 + j % 10 for j in range(30)}
    ),
    "A region of 20 shares a slow shock": lambda r: att(regional(r), dict.fromkeys(range(20), 50)),
    "The same, in four cohorts": lambda r: att(regional(r), FOUR_DATES),
    "The total of `log(y)`, with 50% noise": noisy_sales,
    "The total of `log1p(y)`, with counts near 5": lambda r: total(
        r.poisson(r.lognormal(1.6, 0.2, 40), (118, 40)), "log1p(y)"
    ),
}


def flagged(y, when, **options):
    leads = analyse(y, when, **options).event_study().loc[:-1]
    found = leads["lower"] * leads["upper"] > 0
    return found.mean(), found.any()


def trending(random, slope):
    y = stationary(random, 30, 45)
    y[:, :15] += slope * np.arange(30)[:, None]
    return flagged(y, THREE_DATES)


def real(random):
    panels = list(untreated_panels().values())
    Y, start = panels[random.integers(len(panels))]
    return flagged(random.permutation(Y, axis=1), dates(len(Y), start, 6, random))


LEADS = {
    "Nothing wrong, 15 adopters": lambda r: trending(r, 0),
    "A region of 20 in four cohorts": lambda r: flagged(regional(r), FOUR_DATES),
    "Six adopters in an untreated panel": real,
    "The 15 gain 0.3 of their noise a period": lambda r: trending(r, 0.3),
}


def repeated(situation, given):
    runs = (delayed(situation)(np.random.default_rng([7, run])) for run in range(given.runs))
    return pd.DataFrame(Parallel(given.jobs)(runs))


if __name__ == "__main__":
    given, rows = arguments(__doc__, runs=400), []
    for name, situation in SUMS.items():
        found = repeated(situation, given)
        width = np.median(found["upper"] - found["lower"]) / 3.92 / rms(found["estimate"])
        rows.append([name, rate(found["lower"] * found["upper"] <= 0), f"{width:.2f}"])
    show("Sums", rows, ["Situation", "95% interval covers", "Width"])
    rows = [[name, *repeated(each, given).mean().round(3)] for name, each in LEADS.items()]
    show("Leads", rows, ["Situation", "Share of leads flagged", "Runs with any"])
