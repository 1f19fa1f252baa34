"""The work that the speed page times. Each function prepares some, and gives it ready to call.

A result keeps its answers, so each timing needs a call of its own.
"""

from timing import DURATION, WHERE, geo, geo_call, summarised  # isort: skip

import os
from functools import cache, partial

import numpy as np
from common import quietly

from synthlearn import synth_design, synth_power

PLAN = WHERE | {"duration": DURATION, "method": "auto"}


@cache
def markets():
    return geo(730, 210)


def fitted(data=None, formula="y ~ controls", **options):
    data = markets() if data is None else data
    return quietly(formula, data, **geo_call(data) | {"method": "auto"} | options)


def leave_one_out(**options):
    return fitted(**options).leave_one_out


def in_pairs(groups):
    return fitted(markets().assign(pair=markets()["unit"] // 2), treated=list(range(2 * groups)))


def groups(count):
    result = in_pairs(count)
    return lambda: result.aggregate("pair").summary().as_text()


def differences(count):
    result = in_pairs(count)
    return lambda: (
        result.by_group({k: [2 * k, 2 * k + 1] for k in range(count)}).summary().as_text()
    )


def adopted(count, **options):
    """One adopts each day, and the last has 29 treated days."""
    first = len(set(markets()["time"])) - DURATION - count
    return fitted(treated=None, treat_time={j: first + j for j in range(count)}, **options)


def adopters(count, **options):
    return lambda: adopted(count, **options).summary().as_text()


def outcomes(count):
    data, random = markets(), np.random.default_rng(0)
    more = {f"y{k}": data["y"] * random.normal(1, 0.03, len(data)) for k in range(count)}
    return summarised(data.assign(**more), " + ".join(more) + " ~ controls", method="auto")


def county_study(adopting=1_500):
    """3,000 counties in 100 states. Those that adopt do so on 30 dates, a state at a time."""
    data = geo(60, 3_000)
    state = data["unit"] % 100
    adopts = (state < 50) & (data["unit"] // 100 < adopting // 50)
    data = data.assign(state=state, start=(25 + state % 30).where(adopts))[adopts | (state >= 50)]

    def work():
        result = fitted(data, treated=None, treat_time="start", cluster="state")
        result.summary().as_text(), result.event_study(), result.report(os.devnull)

    return work


WORK = {
    "Ten times the days": lambda: summarised(geo(7_300, 210), method="auto"),
    "Ten times the units": lambda: summarised(geo(730, 2_100), method="auto"),
    "The paper's default": lambda: summarised(markets()),
    "`mc` alone": lambda **options: summarised(
        markets(), method="panel", learners=["mc"], **options
    ),
    "`report()`": lambda: partial(fitted().report, os.devnull),
    "`robustness()`": lambda: fitted().robustness,
    "`pretrends()`": lambda: fitted().pretrends,
    "`sensitivity()`": lambda: fitted().sensitivity,
    "`monitor()`, with 28 looks": lambda: partial(fitted().monitor, DURATION),
    "`leave_one_out()`": leave_one_out,
    "Five outcomes": partial(outcomes, 5),
    "Twenty groups, by `aggregate()`": partial(groups, 20),
    "The same with their 190 differences, by `by_group()`": partial(differences, 20),
    "A hundred adopters, on a hundred dates": partial(adopters, 100),
    "A county study": county_study,
    "`synth_power`, 50 windows": lambda: partial(
        synth_power,
        "y ~ controls",
        markets(),
        **PLAN,
        treated=0,
        effects=[1, 2, 5, 10],
        percent=True,
    ),
    "`synth_design`, sizes 2 to 10": lambda: partial(
        synth_design, "y ~ controls", markets(), **PLAN, size=(2, 10)
    ),
}
# With the smaller of the two counts.
GROWING = {
    "Adopters, each on its own date": (adopters, 10),
    "Adopters in the county study": (county_study, 150),
    "Groups": (groups, 5),
    "Groups with their differences": (differences, 2),
    "Outcomes": (outcomes, 2),
}
