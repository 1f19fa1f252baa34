"""Speed and memory, as ratios within one run, on one thread. Name sections to run only those."""

import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ[name] = "1"

import contextlib
import io
import shutil
import subprocess
import sys
import tempfile
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import stock
from common import long_form, outside, quietly, show
from guard import unpack

from synthlearn import datasets, synth_design, synth_power

HERE = Path(__file__).parent
RELEASE = "3d6f1df"
STATES = {"unit": "state", "time": "year"}
SMALL, LARGE, PROP99 = "Panel, 365 by 50", "Panel, 730 by 210", "Panel, Proposition 99"
POWER, DESIGN = "`synth_power`, 50 windows", "`synth_design`, sizes 2 to 10"
LONGER, WIDER = "Panel, 3,650 by 50", "Panel, 365 by 500"
ADOPTERS, ADOPTER = "566 adopters", "One of them"


def seconds(work, repeat=5):
    """The best of several runs, or of one if it is slow."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        first = timeit.timeit(work, number=1)
        return first if first > 20 else min([first, *timeit.repeat(work, number=1, repeat=repeat)])


def in_turn(work, other, rounds=15):
    """Both times, from the round with the median ratio: a machine's speed wanders over a run."""
    pairs = [(seconds(work, 1), seconds(other, 1)) for _ in range(rounds)]
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[rounds // 2]


def panel(periods, controls):
    random, units = np.random.default_rng(0), controls + 1
    y = (
        50
        + random.normal(size=(periods, 3)) @ random.uniform(0.5, 1.5, (3, units))
        + random.normal(size=(periods, units))
    )
    names = np.array([f"u{j}" for j in range(units)], dtype=object)
    return pd.DataFrame(
        {
            "unit": np.tile(names, periods),
            "time": np.repeat(np.arange(1, periods + 1), units),
            "y": y.ravel(),
        }
    )


def call(periods, controls, formula="y ~ controls", **options):
    """The analysis of a simulated panel whose last tenth is treated."""
    where = {
        "unit": "unit",
        "time": "time",
        "treated": "u0",
        "treat_time": periods - periods // 10 + 1,
    }
    return partial(
        quietly, formula, panel(periods, controls), **where, **{"placebo": False} | options
    )


def output(*command, **options):
    return subprocess.check_output([str(part) for part in command], text=True, cwd=HERE, **options)


def r_has(*packages):
    if shutil.which("Rscript"):
        probe = ["Rscript", "-e", "find.package(commandArgs(TRUE))", *packages]
        if subprocess.run(probe, capture_output=True).returncode == 0:
            return True
    print(f"\nNot timed in R, which needs the packages {', '.join(packages)}.")
    return False


def bootstrap():
    # Private names are imported where they are used, so that a release can load this file.
    from synthlearn.ensemble.paper_method.weights import Scheme
    from synthlearn.inference.bootstrap import Resampling, bootstrap_test

    rows = []
    for pool, Tw, learners in [(57, 20, 4), (160, 140, 53), (2000, 1500, 10)]:
        random = np.random.default_rng(0)
        data = random.normal(size=pool), random.normal(size=(pool, learners)), Tw
        ours = seconds(
            partial(
                bootstrap_test,
                *data,
                Scheme("exponential", 0.1),
                "sharp",
                Resampling(10000, None, "circular", 0),
            ),
            20,
        )
        arch = seconds(partial(stock.arch_draws, *data, 0.1, 10000), 3)
        rows.append([(pool, Tw, learners), f"{1000 * ours:.1f}", f"{arch / ours:.0f}"])
    show(
        "10,000 draws",
        rows,
        ["Pool, weighting, learners", "Ours, ms", "arch loop / ours"],
    )


def learners():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    from synthlearn.learners.registry import fresh, resolve_learners

    rows = []
    for periods in (10, 50):
        values = panel(periods, 40).pivot(index="time", columns="unit", values="y").to_numpy()
        y, X = values[:, 0], values[:, 1:]
        few = X[:, : periods // 5]
        pairs = {
            "forest": (X, lambda X, y: stock.forest().fit(X, y).predict(X)),
            "lasso": (X, lambda X, y: stock.lasso(X, y).fit(X, y).predict(X)),
            "arima": (few, lambda X, y: SARIMAX(y, X, order=(0, 1, 1)).fit(disp=False).predict()),
        }
        for name, (columns, theirs) in pairs.items():
            model = fresh(resolve_learners(name)[name], 0)
            ours = seconds(
                partial(lambda model, X, y: model.fit(X, y).predict(X), model, columns, y)
            )
            rows.append(
                [
                    name,
                    columns.shape,
                    f"{1000 * ours:.1f}",
                    f"{seconds(partial(theirs, columns, y)) / ours:.1f}",
                ]
            )
    show("Our own learners", rows, ["Learner", "Rows, columns", "Ours, ms", "Library / ours"])


def geo(periods, markets):
    """Log-normal sizes, a weekly cycle, three wandering factors and 5% noise."""
    random = np.random.default_rng(0)
    factors = random.normal(0, 0.01, (periods, 3)).cumsum(axis=0) @ random.uniform(
        size=(3, markets)
    )
    weekly = 0.15 * np.sin(2 * np.pi * np.arange(periods) / 7)[:, None]
    index = 1 + weekly + factors + random.normal(0, 0.05, (periods, markets))
    return long_form(random.lognormal(7, 1, markets) * index)


def summarised(data, formula="y ~ controls", **options):
    """An analysis and its summary, to call. By default unit 0's last 28 days are treated."""
    call = options if "unit" in options else geo_call(data) | options
    return lambda: quietly(formula, data, **call).summary().as_text()


def geo_call(data):
    return {
        "unit": "unit",
        "time": "time",
        "treated": 0,
        "treat_time": int(data["time"].max()) - 27,
    }


def released(data, formula="y ~ controls", **options):
    """The seconds that the release takes, from git history, after a call that warms it up."""
    with tempfile.TemporaryDirectory() as scratch:
        unpack(RELEASE, scratch)
        data.to_csv(f"{scratch}/data.csv", index=False)
        code = f"""
import timeit, pandas, synthlearn
data, options = pandas.read_csv("data.csv"), {options!r}
work = lambda: synthlearn.synth_test({formula!r}, data, **options).summary()
print(min(timeit.repeat(work, number=1, repeat=2)))"""
        return float(subprocess.check_output([sys.executable, "-Wignore", "-c", code], cwd=scratch))


def synthetic_did(data):
    from diff_diff import SyntheticDiD

    frame = data.assign(treated=1 * (data["unit"] == 0))
    post = sorted(set(data["time"]))[-28:]
    return seconds(lambda: SyntheticDiD().fit(frame, "y", "treated", "unit", "time", post), 1)


def panel_work(method="panel"):
    """A method's rows, each by name and ready to call."""
    small, large, panel = geo(365, 50), geo(730, 210), {"method": method}
    history = {"unit": "unit", "time": "time", "duration": 28}
    plan = {"treated": 0, "effects": [1, 2, 5, 10], "percent": True} | history | panel
    work = {
        SMALL: summarised(small, **panel),
        LARGE: summarised(large, **panel),
        PROP99: summarised(datasets.load_prop99(), "cigsale ~ controls", **STATES | panel),
        POWER: partial(synth_power, "y ~ controls", small, **plan),
        DESIGN: partial(synth_design, "y ~ controls", large, size=(2, 10), **history | panel),
        LONGER: summarised(geo(3650, 50), **panel),
        WIDER: summarised(geo(365, 500), **panel),
    }
    if os.environ.get("SYNTHLEARN_DATA"):
        counties = outside("supercenters.csv")
        first = counties[counties["super_year"].isna() | (counties["cty_fips"] == 1001)]
        call = {"unit": "cty_fips", "time": "year", "treat_time": "super_year"} | panel
        work[ADOPTERS] = summarised(counties, "emps_n44 ~ controls", **call)
        work[ADOPTER] = summarised(first, "emps_n44 ~ controls", **call)
    return work


def geo_experiments():
    small, large, work = geo(365, 50), geo(730, 210), panel_work()
    rows = [
        [SMALL, "diff-diff's `SyntheticDiD`", seconds(work[SMALL]), synthetic_did(small)],
        [LARGE, "The same", seconds(work[LARGE]), synthetic_did(large)],
        [
            PROP99,
            "The release's default",
            seconds(work[PROP99]),
            released(datasets.load_prop99(), "cigsale ~ controls", **STATES),
        ],
        [
            "The paper's default, 730 by 210",
            "The release's, as 101 fits",
            seconds(partial(quietly, "y ~ controls", large, **geo_call(large)), 0),
            101 * released(large, placebo=False, **geo_call(large)),
        ],
    ]
    pairs = {POWER: SMALL, DESIGN: LARGE, LONGER: SMALL, WIDER: SMALL, ADOPTERS: ADOPTER}
    rows += [[a, b, *in_turn(work[a], work[b])] for a, b in pairs.items() if a in work]
    table = [[a, f"{x:.3g}", b, f"{y:.3g}", f"{x / y:.3g}"] for a, b, x, y in rows]
    show(
        "At the size of a geo experiment", table, ["Work", "Seconds", "Beside", "Seconds", "Ratio"]
    )


def auto():
    ours, panel, rows = panel_work("auto"), panel_work(), []
    for name, work in ours.items():
        time, beside = in_turn(work, panel[name], 7)
        rows.append([name.removeprefix("Panel, "), f"{time:.3g}", f"{time / beside:.2f}"])
    show("method='auto'", rows, ["Work", "Seconds", "Over `panel`"])


def imports():
    python = partial(output, sys.executable, "-c")
    ours, base = in_turn(
        partial(python, "import synthlearn"), partial(python, "import pandas, formulaic"), 7
    )
    print(f"\nimport synthlearn over import pandas, formulaic: {ours / base:.2f}")


def memory():
    def peak(work):
        code = f"import speed; {work}; print(open('/proc/self/status', encoding='ascii').read())"
        return int(output(sys.executable, "-c", code).split("VmHWM:")[1].split()[0]) / 1024

    print()
    for shape in ((3650, 50), (365, 500)):
        found = peak(f"speed.summarised(speed.geo{shape}, method='panel')()")
        print(f"Panel, {shape[0]:,} by {shape[1]}: {found:.0f} MB at peak")


def workers():
    one, two = (seconds(call(400, 100, placebo=True, n_jobs=jobs), 1) for jobs in (1, 2))
    print(f"\n100 placebos: {one:.1f} s on one worker, {one / two:.2f} times faster on two")


def from_r():
    if not r_has("reticulate", "generics"):
        return
    with tempfile.TemporaryDirectory() as scratch:
        panel(1000, 99).to_csv(f"{scratch}/panel.csv", index=False, encoding="utf-8")
        output(
            "R",
            "CMD",
            "INSTALL",
            "-l",
            scratch,
            HERE.parent / "r_bridge",
            stderr=subprocess.DEVNULL,
        )
        settings = os.environ | {"R_LIBS": scratch, "RETICULATE_PYTHON": sys.executable}
        in_r = float(output("Rscript", "r_call.R", f"{scratch}/panel.csv", env=settings))
    in_python = seconds(call(1000, 99, "log(y) ~ controls"))
    print(f"\n100,000 rows: {in_r:.2f} s from R, {in_python:.2f} s in Python")


SECTIONS = [geo_experiments, auto, bootstrap, learners, imports, memory, workers, from_r]

if __name__ == "__main__":
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
