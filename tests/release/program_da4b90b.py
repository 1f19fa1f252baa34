"""A user's program that touches everything that release da4b90b added.

It runs against that release too, so it must use nothing newer. See recording.py.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from program_3d6f1df import of_power
from program_ef4a070 import markets, of_single, of_staggered, reported
from recording import each, exported, main, members, numbers_in, signatures

import synthlearn
from synthlearn import compare, datasets, learners, synth_design, synth_power, synth_test

STATES = {"unit": "state", "time": "year"}
SHOPS = {"unit": "market", "time": "day"}
ONE = {"treated": "California", "treat_time": 1989}
DATES = {"treat_time": {"California": 1989, "Idaho": 1989, "Iowa": 1993}}
PAPER = {"method": "paper", "learners": ["did", "ridge"], "n_boot": 99}
REFEREED = ("auto", "auto staggered", "paper")
CELLS = {"north": [0, 1], "south": [2]}


def shops():
    """Markets of unequal sizes that move in proportion, with a weekly cycle each and a campaign."""
    data = markets(84, 14)
    day, market = data["day"], data["market"]
    on = (market < 3) & (day >= 70)
    cycle = 1 + 0.1 * np.sin(2 * np.pi * day / 7 + market)
    spend = 10 + np.sin(day * (market + 1) ** 1.5) + 5 * on
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D")
    sales = data["y"] * (1 + market) * cycle * (1 + 0.05 * on)
    flights = (market < 2) & (day >= 50) & (day % 20 < 15)
    return data.assign(y=sales, spend=spend, date=dates, flights=1 * flights, new=5.0 * on)


def from_file(data):
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "sales.csv"), sep=";", decimal=",", index=False)
        path = Path(folder, "sales.csv")
        return synth_test("y ~ controls", path, **SHOPS, treatment="new > 0", method="auto")


def analyses():
    states, sales = datasets.load_prop99(), shops()
    few = states[states["state"] < "Kentucky"].drop(columns="treated")
    few = few.assign(price=np.random.default_rng(0).uniform(1, 2, len(few)))
    synth = learners.Synth({"price": (1980, 1988), "cigsale": [1975, 1980, 1988]})

    def run(formula="cigsale ~ controls", data=few, **options):
        return synth_test(formula, data, **STATES | {"method": "auto"} | options)

    def sold(formula="y ~ controls", call=synth_test, **options):
        return call(formula, sales, **SHOPS | {"method": "auto"} | options)

    campaign = {"treated": [0, 1, 2], "treat_time": 70}
    return {
        "auto": run("cigsale ~ controls + price", **ONE),
        "auto staggered": run(**DATES),
        "auto member": run(**DATES).units["Idaho"],
        "auto backdated": run(**ONE).backdate(1984),
        "auto with sdid": run(**ONE, learners=["sdid", "differences_light", "free_scale"]),
        "campaign": sold(**campaign | {"time": "date", "treat_time": "2024-03-11"}),
        "campaign in logs": sold("log(y) ~ controls", **campaign, end_time=80),
        "flights": sold(treatment="flights"),
        "outage": sold(**campaign, ignore={5: [(20, 24)]}, anticipation=2),
        "file": from_file(sales[["market", "day", "y", "new"]]),
        "synth": run(**ONE, method="panel", learners=[synth]),
        "paper": run(**ONE | PAPER, anticipation=1, ignore=[(1975, 1975)]),
        "paper's flights": sold(**PAPER, treatment="flights"),
        "power": sold(call=synth_power, duration=7, effects=[5, 20], treated=[4, 5], windows=5),
        "cells": sold(call=synth_design, size=2, duration=7, cells=2, ignore=[(70, 83)]),
    }


def of_referee(res):
    table, trends, bias = res.robustness(0.2), res.pretrends(0.2), res.sensitivity([0, 1], 0.2)
    found = {"robustness": table, "left out": list(table.attrs["left_out"])}
    found |= members(trends, ["table", "pvalue", "detectable_trend", "detectable_bias"], "trends.")
    found |= members(bias, ["table", "breakdown", "worst_error"], "bias.")
    for name, each_one in {"robustness": table, "trends": trends, "bias": bias}.items():
        found |= exported(each_one.summary(), name)
    found["plots"] = [type(ax).__name__ for ax in (trends.plot(ax=None), bias.plot(ax=None))]
    return found | {"leave_one_out": res.leave_one_out(), "backdate": res.backdate(1984).att}


def of_campaign(res):
    groups = res.by_group(CELLS, alpha=0.2)
    found = {"by_group": groups} | exported(groups.summary(), "groups")
    found |= {f"return on {name}": res.return_on(name, 0.2) for name in ("spend", "new")}
    found["with spend.as_text"] = numbers_in(res.describe(0.2, spend="spend"))
    for tool in ("pymc-marketing", "meridian", "robyn"):
        found[tool] = res.to_mmm(tool, channel="tv", spend="spend")
    return found | {"report.as_html": reported(res)}


def of_any(name, res):
    if isinstance(res, synthlearn.DesignResults):
        return {"table": res.table} | exported(res.summary())
    if isinstance(res, synthlearn.PowerResults):
        return of_power(res)
    if isinstance(res, synthlearn.StaggeredResults):
        found = of_staggered(res) | {"spells": [spell.att for spell in res.spells]}
        found |= {"to_frame": res.to_frame()}
    else:
        found = of_single(res)
        found |= members(res, ["trials", "slopes"]) if res.method == "auto" else {}
    if name == "auto member":
        found["leave_one_out"] = res.leave_one_out()
    found |= of_referee(res) if name in REFEREED else {}
    return found | (of_campaign(res) if name == "campaign" else {})


def read(results):
    fits = {name: results[name] for name in ("auto", "auto staggered", "flights")}
    return each(results, of_any) | exported(compare(fits, 0.2), "compare")


def awkward():
    """One result for each kind of input that this release misread, by the plain method."""
    sales, dates = shops(), {0: 60, 1: 70}
    day, market = sales["day"], sales["market"]

    def sold(data=sales, formula="y ~ controls", **options):
        call = {"method": "panel", "treat_time": dict.fromkeys(range(3), 70)}
        return synth_test(formula, data, **SHOPS | call | options)

    def warns(data, **options):
        return sold(data, **options).calibration_warning is not None

    dark = sales["spend"].mask((market == 0) & (day >= 70), 0)
    logs = sales.assign(lcig=np.log(sales["y"]))
    many = markets(16, 170).eval("y = y + 30 * (market == 169) * (day > 10)")
    plan = {"size": (2, 5), "duration": [5, 7], "cost_per_outcome": 1, "budget": 300}
    crowd = {
        "method": "paper",
        "learners": ["did"],
        "treat_time": {j: 11 + j % 2 for j in range(150)},
    }
    return {
        "gap": sold(sales[day != 65], treat_time=dates).event_study().loc[0:, "units"],
        "outage": warns(sales.assign(y=sales["y"].mask((market == 2) & day.isin([75, 76, 77]), 0))),
        "out of reach": warns(sales, treat_time={13: 70}, learners=["sc"]),
        "ending control": sold(sales[(market != 5) | (day < 82)], end_time=80, missing="drop").att,
        "rate": sold(formula="I(y / spend) ~ controls").total_effect(),
        "named as a log": sold(logs, "lcig ~ controls").effect_table(),
        "opposite spend": sold(sales.assign(spend=dark)).return_on("spend"),
        "many adopters": sold(many, **crowd).conf_int(0.99),
        "budget": synth_design("y ~ controls", sales, **SHOPS | plan).table,
    }


def misread():
    """The same for files and periods."""
    sales, days = shops(), pd.date_range("2024-01-01", periods=84)
    table = sales.pivot(index="day", columns="market", values="y").add_prefix("m")
    table = table.assign(date=days, on=1 * days.isin(days[60:70]))
    swapped = [f"{x:%Y-%d-%m}" if x.day <= 12 else f"{x:%d/%m/%Y}" for x in days]
    halves = sales.assign(day=np.array(swapped)[sales["day"]])

    def refuses(data, start=70):
        try:
            synth_test("y ~ controls", data, **SHOPS, treated=0, treat_time=start, method="panel")
        except synthlearn.SynthError:
            return True
        return False

    with tempfile.TemporaryDirectory() as folder:
        table.iloc[::-1].to_csv(path := Path(folder, "wide.csv"), index=False)
        shares = sales.assign(y=[y / 1e4 if y % 1 < 0.5 else f"{y / 100}%" for y in sales["y"]])
        shares.to_excel(book := Path(folder, "shares.xlsx"), index=False)
        mixed = refuses(book)
        backwards = synth_test("m0 ~ m1 + m2 + m3", path, treatment="on", method="panel")
    half = synth_test(
        "y ~ controls", halves, **SHOPS, treated=0, treat_time="2024-03-14", method="panel"
    )
    return {
        "newest first": backwards.att,
        "half converted": half.att,
        "percent cells": mixed,
        "weeks again": refuses(sales[sales["day"] < 52].eval("day = (day + 20) % 52 + 1"), 12),
    }


def the_rest():
    found = signatures(synthlearn, learners) | {"available": synthlearn.available_learners()[:33]}
    return found | {f"awkward: {name}": value for name, value in (awkward() | misread()).items()}


if __name__ == "__main__":
    main(analyses, read, the_rest)
