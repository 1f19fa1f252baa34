"""A geo programme on the everyday panels: cells, cooldowns, random designs, rollouts and looks.

Panels with a negative outcome have no lifts, and are left out. Width is the median half-width over
the 90% quantile of the errors, by panel. SYNTHLEARN_METHOD=paper serves the parts with no design.
"""

import warnings

import numpy as np
import pandas as pd
from cells import PAPER
from common import METHOD, arguments, long_form, quietly, rate, show, unchecked, untreated_panels
from joblib import Parallel, delayed
from scipy.signal import lfilter

from synthlearn import CalibrationWarning, synth_design

OPTIONS = PAPER if METHOD == "paper" else {"method": METHOD}
CALL = {"unit": "unit", "time": "time", **OPTIONS}
UP, DARK, LATE = 3.0, 1.5, 0.3  # two returns, and the share of an effect that comes late
# Each unit's lift over the typical one, from its rank in size (0 to 1), its size and chance.
LIFTS = {
    "Equal lifts": lambda rank, size, luck: np.ones(len(rank)),
    "From 0.4 to 1.6, by rank in size": lambda rank, size, luck: 0.4 + 1.2 * rank,
    "As the root of size": lambda rank, size, luck: np.sqrt(size / size.mean()),
    "By rank, and by chance": lambda rank, size, luck: (0.4 + 1.2 * rank) * np.exp(0.4 * luck),
}


def each_run(given, task, *more):
    panels = {k: v for k, v in untreated_panels("everyday").items() if v[0].min() >= 0}
    found = Parallel(given.jobs)(
        delayed(task)(Y, start, np.random.default_rng([k, run]), *more)
        for k, (Y, start) in enumerate(panels.values())
        for run in range(given.runs)
    )
    names = np.repeat(list(panels), given.runs)
    rows = [row | {"panel": name} for name, own in zip(names, found, strict=True) for row in own]
    return pd.DataFrame(rows)


def heard(work, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return work(*args, **options), caught


def scored(name, interval, truth, unit=1.0, **more):
    estimate, low, high = interval[["estimate", "lower", "upper"]]
    sizes = {"error": abs(estimate - truth) / unit, "radius": (high - low) / 2 / unit}
    return {"row": name, "covers": low <= truth <= high, **sizes, **more}


def coverage(rows):
    by_panel = rows.groupby("panel")
    width = np.median(by_panel["radius"].median() / by_panel["error"].quantile(0.9))
    return [len(rows), rate(rows["covers"]), f"{width:.2f}"]


def usual_spend(Y, start, random):
    slow = lfilter([0.87], [1, -0.5], random.normal(size=(len(Y), Y.shape[1] + 1)), axis=0)
    return 0.1 * Y[:start].mean(axis=0) * np.exp(0.2 * slow[:, :1] + 0.15 * slow[:, 1:])


def two_cells(Y, start, random):
    """One cell doubles its video while the other stops its search. Then one has a late effect."""
    Y, count = random.permutation(Y, axis=1), 3 if Y.shape[1] > 12 else 2
    video, search = usual_spend(Y, start, random), usual_spend(Y, start, random)
    video[start:, :count] *= 2
    search[start:, count : 2 * count] = 0
    arms = ["up"] * count + ["dark"] * count + ["control"] * (Y.shape[1] - 2 * count)
    sheet = pd.DataFrame({"unit": range(len(arms)), "arm": arms})
    data = long_form(Y + UP * video + DARK * search, video=video, search=search)
    res = unchecked("y ~ controls", data, assignment=sheet, treat_time=start, **CALL)
    spend = {"up": "video", "dark": "search"}
    table, said = heard(res.aggregate, "arm", measure="return", spend=spend, alpha=0.1)
    astray = any("got " in str(each.message) for each in said)
    rows = [
        scored("The return of a cell that doubles", table.loc["up"], UP, alarm=astray),
        scored("That of one that goes dark", table.loc["dark"], DARK, alarm=astray),
        scored("Their difference", table.differences().iloc[0], DARK - UP, alarm=astray),
    ]
    cooldown = (len(Y) - start) // 3
    spend, late = usual_spend(Y, start, random), np.zeros(Y.shape)
    extra = spend[start:-cooldown, :count].copy()
    spend[start:-cooldown, :count] += extra
    late[start:-cooldown, :count] = -LATE * extra
    late[-cooldown:, :count] = LATE * extra.sum(axis=0) / cooldown
    who = {"treated": range(count), "treat_time": start, "end_time": len(Y) - cooldown - 1}
    for name, share, periods in (
        ("A return with a cooldown", 1, cooldown),
        ("The same without `cooldown=`", 1, 0),
        ("With nothing late, and no `cooldown=`", 0, 0),
    ):
        data = long_form(Y + UP * (spend + share * late), cost=spend)
        res = unchecked("y ~ controls", data, cooldown=periods, **who, **CALL)
        found, said = heard(res.return_on, "cost", 0.1)
        rows.append(scored(name, found, UP, alarm=any("cooldown=" in str(x.message) for x in said)))
    return rows


def cells(given):
    found = each_run(given, two_cells).groupby("row", sort=False)
    rows = [[name, *coverage(own), rate(own["alarm"])] for name, own in found]
    header = ["Return", "Runs", "90% covers", "Width", "Warns of delivery, or of a late effect"]
    show("Cells and cooldowns", rows, header)


def planned(Y, start, random, selection):
    """At a random date in the later half, on 80% of the units."""
    duration = min(len(Y) - start, len(Y) // 6)
    start = random.integers(max(4 * duration, 2 * duration + 6, len(Y) // 2), len(Y) - duration + 1)
    Y = random.permutation(Y[: start + duration], axis=1)[:, : max(10, int(0.8 * Y.shape[1]))]
    brief = {"size": min(6, Y.shape[1] // 3), "duration": duration, "selection": selection}
    brief["seed"] = int(random.integers(2**31))
    return (
        Y,
        start,
        quietly("y ~ controls", long_form(Y[:start]), call=synth_design, **brief, **CALL),
    )


def designed(Y, start, random, selection):
    Y, start, plan = planned(Y, start, random, selection)
    sheet, best = plan.assignment(), plan.table.iloc[0]
    units, sizes = list(best["treated"]), Y[:start].mean(axis=0)

    def read_out(lifts):
        lifted = Y.copy()
        lifted[start:, units] *= 1 + lifts[units]
        return unchecked(
            "y ~ controls", long_form(lifted), assignment=sheet, treat_time=start, **CALL
        )

    (low, high) = read_out(0 * sizes).conf_int().iloc[0]
    effect = best["mde"] / 100 * Y[start:, units].mean()
    power = np.mean([low + effect > 0, high - effect < 0])
    rows = [{"row": "power", "power": power, **best[["mde", "represents"]]}]
    traits = sizes.argsort().argsort() / (len(sizes) - 1), sizes, random.normal(size=len(sizes))
    for name, relative in LIFTS.items():
        for times in (1, 3):  # of the detectable effect
            lifts = times * best["mde"] / 100 * relative(*traits)
            found, said = heard(read_out(lifts).rollout, 0.1)
            warns = any(issubclass(each.category, CalibrationWarning) for each in said)
            truth = lifts @ Y[start:].sum(axis=0)
            rows.append(scored(f"{name}, at {times} `mde`", found, truth, truth, warns=warns))
    return rows


def designs(given):
    found = {kind: each_run(given, designed, kind) for kind in ("random", "best")}
    plans = {kind: own[own["row"] == "power"].reset_index() for kind, own in found.items()}
    rows = []
    for kind, own in plans.items():
        ratios = own["mde"] / plans["best"]["mde"]
        spread = " to ".join(f"{x:.2f}" for x in ratios.quantile([0.25, 0.75]))
        sizes = f"{ratios.median():.2f} ({spread})", f"{own['represents'].mean():.2f}"
        rows.append([kind, len(own), rate(own["power"]), *sizes])
    header = ["Selection", "Runs", "Power at `mde`", "`mde` over the best's", "Represents"]
    show("Designs", rows, header)
    rows = [
        [kind, name, *coverage(own), rate(own["warns"]), rate(own["covers"] | own["warns"])]
        for kind, every in found.items()
        for name, own in every[every["row"] != "power"].groupby("row", sort=False)
    ]
    header = ["Selection", "Lifts", "Runs", "90% covers", "Width", "Warns", "Covers or warns"]
    show("Rollouts", rows, header)


def watched(Y, start, random):
    """No fit reads a treated outcome, so one set of looks serves every planted effect."""
    Y, duration = random.permutation(Y, axis=1), len(Y) - start
    who = {"treated": range(random.integers(1, 4 if Y.shape[1] < 12 else 6)), "treat_time": start}
    res = unchecked("y ~ controls", long_form(Y), **who, **CALL)
    looks, (_, low, high) = quietly(duration, call=res.monitor), quietly(call=res.total_effect)
    so_far, rows = np.arange(1, duration + 1) / duration, []
    # A power of 80% takes about this many half-widths of the final interval.
    for times in (0, 1, 2):
        for sign in (1, -1):
            effect = sign * times * 1.36 * (high - low) / 2
            stops = (looks["lower"] + effect * so_far > 0) | (looks["upper"] + effect * so_far < 0)
            sums = res.cumulative()
            naive = ((sums["lower"] > 0) | (sums["upper"] < 0)).any() if not times else np.nan
            row = {"row": times, "stops": stops.any(), "naive": naive}
            row["when"] = so_far[stops.argmax()] if stops.any() else 1
            rows.append(row | {"once": low + effect > 0 or high + effect < 0})
    return rows


def looks(given):
    found = each_run(given, watched)
    rows = []
    for times, own in found.groupby("row"):
        runs = len(own) // 2
        error = np.sqrt(own["stops"].mean() * (1 - own["stops"].mean()) / runs)
        cells = f"{own['stops'].mean():.3f} ({error:.3f})", f"{own['once'].mean():.3f}"
        rows.append(
            [
                times,
                runs,
                *cells,
                f"{own['when'].mean():.2f}",
                f"{own['naive'].mean():.3f}" * (not times),
            ]
        )
    header = ["Effect, in detectable ones", "Runs", "Stops", "One look finds", "Share run"]
    show("Looking every period, at 5%", rows, [*header, "The running band stops"])


PARTS = {"cells": cells, "designs": designs, "looks": looks}

if __name__ == "__main__":
    given = arguments(__doc__, runs=15, parts=PARTS)
    for part in given.parts:
        PARTS[part](given)
