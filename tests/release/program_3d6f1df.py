"""A user's program that touches every name in the API reference of release 3d6f1df.

It runs against that release too, so it must use nothing newer. See recording.py.
"""

import numpy as np
from recording import each, exported, main, members, signatures
from sklearn.linear_model import BayesianRidge

import synthlearn
from synthlearn import SyntheticLearner, compare, datasets, r, studies, synth_power, synth_test

LEARNERS = ["did", "sc", "sc_intercept", "factor", "ols", "ridge", "lasso", "elastic_net"]
LEARNERS += ["forest", "boosting", "xgboost", "svr", "kernel", "arima"]
PLOTS = ["overview", "counterfactual", "gaps", "cumulative", "learners", "weights"]
PLOTS += ["online_weights", "bootstrap", "placebo", "placebo_tests"]
ESTIMATE = ["att", "params", "bse", "tvalues", "pvalues", "nobs"]
SINGLE = ["bias", "inference", "treat_time", "statistic", "pvalue", "critical_values", "eta"]
SINGLE += ["weights", "effective_learners", "rmse", "donor_weights", "counterfactual", "effects"]
SINGLE += ["predictions"]


def analyses():
    states = datasets.load_prop99()
    few = states[states["state"] < "Kentucky"].drop(columns="treated")
    few = few.assign(price=np.random.default_rng(0).uniform(1, 2, len(few)))
    holed = few.assign(cigsale=few["cigsale"].mask(few.index == few.index[3]))
    wide = few.pivot(index="year", columns="state", values="cigsale")
    where = {"unit": "state", "time": "year"}
    cheap = {"learners": ["did", "sc", "ridge"], "n_boot": 199}

    def run(formula="cigsale ~ controls", data=few, **options):
        who = {"treated": "California", "treat_time": 1989}
        return synth_test(formula, data, **where | who | cheap | options)

    synthlearn.register_learner("bayes", BayesianRidge)
    split = {"train": (1979, 1988), "weight": (1970, 1978)}
    dates = {"California": 1989, "Idaho": 1993}
    arrays = wide["California"], wide.drop(columns="California"), 1989
    return {
        "default": synth_test("cigsale ~ controls", states, **where),
        "refit": run(refit=True),
        "placebo": run(inference="placebo", placebo=True),
        "conformal": run(inference="conformal"),
        "ttest": run(inference="ttest", folds=4),
        "learners": run(learners=[*LEARNERS, "bayes"], placebo=False, seed=3),
        "least squares": run(weights="least_squares", bias="window", split=8),
        "equal": run(weights="equal", bias="none", carryover=2, time_effects=True),
        "blocks": run(eta=0.01, split=split, null=-5, block_length=3, bootstrap="stationary"),
        "terms": run("log(cigsale) ~ controls(exclude=['Iowa']) + own(price) + lag(price)"),
        "patsy": run("cigsale ~ controls + I(k * price)", engine="patsy", context={"k": 2}),
        "drop": run(data=holed, missing="drop", n_jobs=1, progress=False),
        "interpolate": run(data=holed, missing="interpolate"),
        "group": run(treated=["California", "Idaho"], refit=True),
        "staggered": run(treated=None, treat_time=dates),
        "staggered refit": run(treated=None, treat_time=dates, refit=True, placebo=False),
        "wide": synth_test(
            "log(front) ~ rear | log(kms)", datasets.load_seatbelts(), time="month", treatment="law"
        ),
        "arrays": SyntheticLearner(*arrays, covariates=np.sqrt(np.arange(31)), **cheap).fit(),
        "model": SyntheticLearner.from_formula("California ~ .", wide, treat_time=1989).fit(
            **cheap
        ),
        "power": synth_power(
            "cigsale ~ controls", few, duration=3, effects=[10, 40], treated="Iowa", **where | cheap
        ),
        "power of the ATT": synth_power(
            "cigsale ~ controls",
            few,
            duration=3,
            effects=[-5, -30],
            treated="Iowa",
            percent=True,
            test="att",
            alpha=0.1,
            power=0.7,
            windows=6,
            refit=True,
            **where | cheap,
        ),
    }


def of_estimate(res):
    return members(res, ESTIMATE) | {
        "conf_int": res.conf_int(alpha=0.2),
        "effect_table.estimate": res.effect_table(alpha=0.2)["estimate"][:2],
        "effect_table": res.effect_table(alpha=0.2),
        **exported(res.summary(alpha=0.1)),
    }


def of_single(res, thorough):
    found = of_estimate(res) | members(res, SINGLE)
    found |= members(res.online, ["weights", "predictions", "regret", "best_learner"], "online.")
    parts = ["statistic", "pvalue", "critical_values", "draws"]
    found |= members(res.test(null=lambda t: -t, statistic="average"), parts, "test.")
    found |= {"to_frame": res.to_frame(), "bands": res.bands(alpha=0.2), "units": list(res.units)}
    found["warns"] = res.calibration_warning is not None
    if res.placebo is not None:
        parts = ["table", "gaps", "scale", "pvalue", "rejection_rate"]
        found |= members(res.placebo, parts, "placebo.")
    if thorough:
        found["retest"] = res.test(1, "sharp", n_boot=99, block_length=2, seed=1).pvalue
        found["leave_one_out"] = res.leave_one_out()
        found["backdate"] = res.backdate(1984, split=0.6).att
        found["plots"] = [type(res.plot(kind, alpha=0.1)).__name__ for kind in PLOTS]
    return found


def of_staggered(res):
    found = of_estimate(res) | {"units": [unit.att for unit in res.units.values()]}
    found |= {"unit_table": res.unit_table(alpha=0.2), "event_study": res.event_study(alpha=0.2)}
    return found | {"plots": [type(res.plot(kind)).__name__ for kind in ("event_study", "units")]}


def of_power(res):
    found = members(res, ["table", "false_positive_rate", "mde", "mde_range", "n_windows"])
    return found | exported(res.summary()) | {"plot": type(res.plot(ax=None)).__name__}


def of_any(name, res):
    if isinstance(res, synthlearn.SynthResults):
        return of_single(res, thorough=name == "equal")
    return (of_power if isinstance(res, synthlearn.PowerResults) else of_staggered)(res)


def read(results):
    fits = {name: results[name] for name in ("default", "ttest", "staggered")}
    table = compare(fits, 0.1, stars=False, weights=False, title="Fits")
    return each(results, of_any) | exported(table, "compare")


def the_rest():
    options = {"learners": studies.paper_learners(noninformative=2), "n_boot": 99}
    study = studies.run_study("DGP2a", 40, 5, runs=2, effects=[0, 1], controls=4, **options)
    found = {f"study: {name}": column for name, column in study.items()}
    for design in studies.DESIGNS:
        found[design] = studies.simulate(design, 70, 55, effect=1, endogenous=True, seed=1)
    found["prop99"], found["seatbelts"] = datasets.load_prop99(), datasets.load_seatbelts()
    found["available"] = synthlearn.available_learners()[: len(LEARNERS)]
    for name in ("CalibrationWarning", "LearnerError", "SynthError", "SynthWarning"):
        found[name] = [base.__name__ for base in getattr(synthlearn, name).__mro__]
    return found | signatures(synthlearn, datasets, studies, r)


if __name__ == "__main__":
    main(analyses, read, the_rest)
