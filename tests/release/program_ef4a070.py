"""A user's program that touches everything that release ef4a070 added.

It runs against that release too, so it must use nothing newer. See recording.py.
"""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from program_3d6f1df import of_estimate, of_power
from recording import each, exported, main, members, numbers_in, signatures

import synthlearn
from synthlearn import SyntheticLearner, compare, datasets, learners, synth_design, synth_power
from synthlearn import synth_test as analyse

WHERE = {"unit": "state", "time": "year"}
ONE = {"treated": "California", "treat_time": 1989}
GROUP = {"treated": ["California", "Idaho", "Iowa"], "treat_time": 1989}
DATES = {"treat_time": {"California": 1989, "Idaho": 1989, "Iowa": 1993}}
PAPER = {"method": "paper", "learners": ["did", "sc", "ridge"], "n_boot": 199}
PUBLISHED = {
    "sdid": learners.SDID(zeta=2),
    "ascm": learners.ASCM(penalty=100),
    "mc": learners.MC(penalty=20),
    "gsc": learners.GSC(factors=1),
    "fdid": learners.FDID(most=3),
    "trop": learners.TROP(lambda_unit=0.01, lambda_time=0.2, lambda_nn=np.inf),
}
SINGLE = ["bias", "inference", "treat_time", "statistic", "pvalue", "critical_values", "weights"]
SINGLE += ["effective_learners", "rmse", "donor_weights", "time_weights", "predictions"]
PLOTS = ["overview", "counterfactual", "gaps", "cumulative", "learners", "weights", "bootstrap"]


def markets(periods, units):
    """Long data of a size that no bundled panel has."""
    random = np.random.default_rng(0)
    walks = random.normal(size=(periods, 2)).cumsum(axis=0) @ random.uniform(size=(2, units))
    y = random.uniform(40, 80, units) + walks + random.normal(size=(periods, units))
    day, market = np.indices(y.shape)
    return pd.DataFrame({"day": day.ravel(), "market": market.ravel(), "y": y.ravel()})


def on_edges(slope=0.889, shock=0.138):
    """Groups on which a floor binds. The two sizes lie just past what a test asks for."""
    data = markets(87, 12).eval("price = sin(day * (market + 1) ** 1.5)")
    data["quiet"] = data["y"].mask(data["market"] < 3, data.groupby("day")["y"].transform("mean"))
    wave = (data["market"] < 3) * np.sin(data["day"] / 4)

    def run(y, terms="", **options):
        where = {"unit": "market", "time": "day", "method": "panel"}
        return analyse(f"y ~ controls{terms}", data.assign(y=y), **where, **options)

    group, own = {"treated": [0, 1, 2], "treat_time": 80}, (data["market"] == 0) * data["price"]
    return {
        "own slopes": run(data["y"] + slope * own, " + price", treated=0, treat_time=80),
        "quiet group": run(0.2 * data["y"] + 0.8 * data["quiet"], **group | {"treat_time": 36}),
        "shocked group": run(data["y"] + 3 * wave, **group),
        "shocked cohorts": run(data["y"] + shock * wave, treat_time={0: 76, 1: 78, 2: 80}),
    }


def analyses():
    states = datasets.load_prop99()
    few = states[states["state"] < "Kentucky"].drop(columns="treated")
    few = few.assign(price=np.random.default_rng(0).uniform(1, 2, len(few)), people=few.index + 9.0)
    ragged = few[(few["state"] != "Idaho") | (few["year"] > 1972)]
    wide = few.pivot(index="year", columns="state", values="cigsale")
    everyone = {name: 1985 + 4 * (k % 4) for k, name in enumerate(wide)}
    split_time = markets(48, 4).eval("year = 2020 + day // 12").eval("month = day % 12 + 1")

    def run(formula="cigsale ~ controls", data=few, **options):
        return analyse(formula, data, **WHERE | {"method": "panel"} | options)

    def simulated(periods, units, call=analyse, **options):
        where = {"unit": "market", "time": "day", "method": "panel"}
        return call("y ~ controls", markets(periods, units), **where | options)

    return {
        "panel": run(data=states),
        "group": run(**GROUP, carryover=2, null=-5),
        "weighted logs": run("log(cigsale) ~ controls", **GROUP, unit_weights="people"),
        "covariates": run("cigsale ~ controls + price + I(year % 3)", **ONE),
        "ends": run(**ONE, end_time=1995, alternative="less"),
        "three controls": run("cigsale ~ controls('Iowa', 'Idaho', 'Kansas')", **ONE),
        "one control": run("cigsale ~ controls('Iowa')", **ONE),
        "four controls": simulated(30, 5, treated=0, treat_time=26),
        "five controls": simulated(30, 6, treated=0, treat_time=26),
        "ten controls": simulated(90, 11, treated=0, treat_time=80),
        "many controls": simulated(130, 120, treated=list(range(12)), treat_time=120),
        "own fits": simulated(40, 60, treated=0, treat_time=36, learners=["did", "ridge"]),
        "zero": run(data=ragged, **ONE, missing="zero"),
        "time in parts": analyse(
            "y ~ controls",
            split_time,
            unit="market",
            time=["year", "month"],
            treated=0,
            treat_time=(2023, 4),
            method="panel",
        ),
        "arrays": SyntheticLearner(
            wide["California"], wide.drop(columns="California"), 1989, end_time=1997
        ).fit(method="panel"),
        **{name: run(**ONE, learners=[learner]) for name, learner in PUBLISHED.items()},
        "tuned": run(**ONE, learners=["sdid", "ascm", "gsc", "fdid", "levels_light"]),
        "staggered": run(**DATES),
        "staggered logs": run("log(cigsale) ~ controls + price", **DATES, unit_weights="people"),
        "staggered ends": run(**DATES, end_time={"Idaho": 1996}, alternative="greater"),
        "staggered sdid": run(**DATES, learners=["sdid"], end_time=1998),
        "subgroup": run(**DATES, treated=["Idaho", "Iowa"]),
        "unbalanced": run(data=ragged, **GROUP, missing="drop"),
        "everyone": run("cigsale ~ controls(not_yet_treated=True)", treat_time=everyone),
        "many adopters": simulated(20, 50, treat_time={j: 12 + j % 3 for j in range(24)}),
        **on_edges(),
        "paper": run(**ONE | PAPER, end_time=1995, alternative="less"),
        "paper's logs": run("log(cigsale) ~ controls", **GROUP | PAPER, refit=True),
        "paper's conformal": run(**ONE | PAPER, inference="conformal", placebo=False),
        "paper's staggered": run(**DATES | PAPER, end_time=1998, unit_weights="people"),
        "power": simulated(
            60, 12, synth_power, duration=5, effects=[1, 3], treated=[0, 1], windows=8, test="att"
        ),
        "design": simulated(60, 12, synth_design, size=(1, 3), duration=[5, 8]),
        "design on a budget": synth_design(
            "log(cigsale) ~ controls",
            few,
            **WHERE,
            size=2,
            duration=3,
            include=["Iowa"],
            exclude=["Idaho"],
            max_share=0.4,
            cost_per_outcome=2,
            budget=1000,
            alpha=0.1,
            power=0.7,
        ),
    }


def reported(res):
    """The numbers in the report's paragraph and tables."""
    with tempfile.TemporaryDirectory() as folder:
        res.report(Path(folder, "report.html"), alpha=0.2)
        page = Path(folder, "report.html").read_text(encoding="utf-8")
    return numbers_in(" ".join(re.findall(r"<td.*?>(.*?)</td>", page)))


def of_readout(res):
    found = of_estimate(res) | {"method": res.method, "warns": res.calibration_warning is not None}
    return found | {
        "total_effect": res.total_effect(alpha=0.2),
        "return_on": res.return_on(spend=50, alpha=0.2),
        "cumulative": res.cumulative(alpha=0.2),
        "describe.as_text": numbers_in(res.describe(alpha=0.2).partition("Warning:")[0]),
    }


def of_single(res):
    found = of_readout(res) | members(res, SINGLE) | {"to_frame": res.to_frame()}
    found |= {"bands": res.bands(0.2), "joint bands": res.bands(0.2, joint=True)}
    found["test"] = res.test(null=-3, statistic="average").pvalue
    return found | (members(res, ["trials", "slopes"]) if res.method == "panel" else {})


def of_staggered(res):
    found = {"unit_table": res.unit_table(0.2), "event_study": res.event_study(0.2)}
    return of_readout(res) | found | {"units": [unit.bse["ATT"] for unit in res.units.values()]}


def of_any(name, res):
    if isinstance(res, synthlearn.DesignResults):
        plot = type(res.plot(ax=None)).__name__
        return {"table": res.table, "plot": plot} | exported(res.summary())
    if isinstance(res, synthlearn.PowerResults):
        return of_power(res)
    single = isinstance(res, synthlearn.SynthResults)
    found = (of_single if single else of_staggered)(res)
    if name in ("group", "staggered", "paper"):
        kinds = PLOTS if single else ["event_study", "units", "cumulative"]
        found["plots"] = [type(res.plot(kind, alpha=0.2)).__name__ for kind in kinds]
        found |= {"balance": res.balance(columns=["price"]), "report.as_html": reported(res)}
    if name in ("group", "tuned"):
        found["units"] = [unit.att for unit in res.units.values()]
        found["backdate"] = res.backdate(1983).conf_int()
    if name == "covariates":
        found |= {"balance": res.balance(), "leave_one_out": res.leave_one_out()}
    return found


def read(results):
    fits = {name: results[name] for name in ("panel", "sdid", "staggered", "paper's staggered")}
    return each(results, of_any) | exported(compare(fits, 0.2), "compare")


def reordered():
    """A covariate so strong that taking it out changes which control is the largest."""
    data = markets(40, 8).eval("price = sin(day + market ** 2)").eval("y = y + 30 * price")
    where = {"unit": "market", "time": "day", "treated": 0, "treat_time": 35}
    res = analyse("y ~ controls + price", data, **where, method="panel", learners=["sc"])
    return {"reordered: donor_weights": res.donor_weights, "reordered: balance": res.balance()}


def as_one():
    """Controls that differ by constants alone."""
    data = markets(40, 8)
    data["y"] = data["y"].mask(data["market"] > 0, np.sin(data["day"]) + data["market"])
    where = {"unit": "market", "time": "day", "treated": 0, "treat_time": 35}
    res = analyse("y ~ controls", data, **where, method="panel")
    return {"as one: conf_int": res.conf_int()}


def the_rest():
    found = reordered() | as_one()
    return signatures(learners) | {"available": synthlearn.available_learners()[:26]} | found


if __name__ == "__main__":
    main(analyses, read, the_rest)
