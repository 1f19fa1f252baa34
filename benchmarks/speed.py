"""Speed and memory, as ratios within one run, on one thread. Name sections to run only those."""

from timing import DURATION, WHERE, geo, geo_call, in_turn, seconds, summarised  # isort: skip

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import outside, quietly, show

from synthlearn import synth_design, synth_power

HERE = Path(__file__).parent
METHODS = ("panel", "auto")
SIZES = [(730, 210, 1), (730, 2_100, 1), (365, 33_000, 1), (365, 33_000, 3_000)]


def output(*command, **options):
    return subprocess.check_output([str(part) for part in command], text=True, cwd=HERE, **options)


def r_has(*packages):
    if shutil.which("Rscript"):
        probe = ["Rscript", "-e", "find.package(commandArgs(TRUE))", *packages]
        if subprocess.run(probe, capture_output=True).returncode == 0:
            return True
    print(f"\nNot timed in R, which needs the packages {', '.join(packages)}.")
    return False


def floor(data):
    """What no analysis can avoid: a pivot, the smaller Gram matrix, and its eigenvectors."""
    Y = data.pivot(index="time", columns="unit", values="y").to_numpy()
    np.linalg.eigh(Y @ Y.T if len(Y) < Y.shape[1] else Y.T @ Y)


def sized(data, treated, method):
    return summarised(data, method=method, treated=list(range(treated)))


def peak(periods, units, treated):
    """Gigabytes, of a process that makes the frame and analyses it. Only Linux says."""
    code = (
        f"import speed; speed.sized(speed.geo({periods}, {units}), {treated}, 'auto')(); "
        "print(open('/proc/self/status', encoding='ascii').read())"
    )
    if sys.platform != "linux":
        return np.nan
    return int(output(sys.executable, "-c", code).split("VmHWM:")[1].split()[0]) / 2**20


def floors():
    rows = []
    for periods, units, treated in SIZES:
        data, row = geo(periods, units), [f"{periods} by {units:,}", f"{treated:,}"]
        for method in METHODS:
            rounds = 15 if len(data) < 1e6 else 3
            ours, least = in_turn(sized(data, treated, method), partial(floor, data), rounds)
            row += [f"{ours:.2g}", f"{ours / least:.1f}"]
        rows.append([*row, f"{peak(periods, units, treated):.1f}"])
    header = ["Days by units", "Treated", "`panel`, s", "Floors", "`auto`, s", "Floors", "Peak GB"]
    show("Over the floor", rows, header)


def robustness(data, method):
    """The table alone, to call. A result keeps its table, so each call needs a fit of its own."""
    fits = [quietly("y ~ controls", data, **geo_call(data), method=method) for _ in range(10)]
    return lambda: fits.pop().robustness()


def variations(method):
    """Each by name, with the plain analysis that it is compared with."""
    data, positive, own = geo(730, 210), geo(730, 210, positive=True), {"method": method}
    plain, group = summarised(data, **own), {"treated": list(range(10))} | own
    plan = WHERE | {"duration": DURATION} | own
    power = {"treated": 0, "effects": [1, 2, 5, 10], "percent": True}
    logged = partial(summarised, positive, "log(y) ~ controls")
    return {
        "Ten times the days": (summarised(geo(7_300, 210), **own), plain),
        "Ten times the units": (summarised(geo(730, 2_100), **own), plain),
        "A log outcome": (logged(**own), summarised(positive, **own)),
        "The same with ten treated units": (logged(**group), summarised(positive, **group)),
        "`robustness()`": (robustness(data, method), plain),
        "`synth_power`, 50 windows": (
            partial(synth_power, "y ~ controls", data, **plan | power),
            plain,
        ),
        "`synth_design`, sizes 2 to 10": (
            partial(synth_design, "y ~ controls", data, size=(2, 10), **plan),
            plain,
        ),
    }


def more_work():
    rows = {}
    for method in METHODS:
        for name, (work, plain) in variations(method).items():
            ours, beside = in_turn(work, plain, 5)
            rows.setdefault(name, [name]).extend([f"{ours:.2g}", f"{ours / beside:.1f}"])
    header = ["Work", "`panel`, s", "Analyses", "`auto`, s", "Analyses"]
    show("Over one analysis of 730 by 210", list(rows.values()), header)


def synthetic_did(data):
    from diff_diff import SyntheticDiD

    frame = data.assign(treated=1 * (data["unit"] == 0))
    post = sorted(set(data["time"]))[-DURATION:]
    return lambda: SyntheticDiD().fit(frame, "y", "treated", "unit", "time", post)


def estimators():
    rows = {}
    for data in (geo(365, 50), geo(730, 210)):
        work = {"`auto`": summarised(data, method="auto")}
        for name in ("sdid", "ascm", "mc"):
            work[f"`{name}`"] = summarised(data, method="panel", learners=[name])
        work["The paper's default"] = summarised(data)
        work["diff-diff's `SyntheticDiD`"] = synthetic_did(data)
        for name, each in work.items():
            rows.setdefault(name, [name]).append(f"{seconds(each, 2):.2g}")
    show("Seconds by estimator", list(rows.values()), ["Estimator", "365 by 50", "730 by 210"])


def adopters():
    if not os.environ.get("SYNTHLEARN_DATA"):
        return
    counties = outside("supercenters.csv")
    first = counties[counties["super_year"].isna() | (counties["cty_fips"] == 1001)]
    call = {"unit": "cty_fips", "time": "year", "treat_time": "super_year", "method": "auto"}
    every, one = in_turn(*(summarised(d, "emps_n44 ~ controls", **call) for d in (counties, first)))
    print(f"\n566 adopters: {every:.2f} s, {every / one:.1f} times one of them")


def imports():
    python = partial(output, sys.executable, "-c")
    ours, base = in_turn(
        partial(python, "import synthlearn"), partial(python, "import pandas, formulaic"), 7
    )
    print(f"\nimport synthlearn over import pandas, formulaic: {ours / base:.2f}")


def workers():
    cases = {
        "100 placebos": (geo(400, 101), {"placebo": True}),
        "auto, 365 by 33,000": (geo(365, 33_000), {"method": "auto"}),
    }
    for name, (data, options) in cases.items():
        one, two = (seconds(summarised(data, **options, n_jobs=jobs), 1) for jobs in (1, 2))
        print(f"\n{name}: {one:.1f} s on one worker, {one / two:.2f} times faster on two")


def from_r():
    if not r_has("reticulate", "generics"):
        return
    data = geo(1000, 100, positive=True)
    with tempfile.TemporaryDirectory() as scratch:
        data.to_csv(f"{scratch}/panel.csv", index=False, encoding="utf-8")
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
    in_python = seconds(
        partial(quietly, "log(y) ~ controls", data, **geo_call(data), method="auto")
    )
    print(f"\n100,000 rows: {in_r:.2f} s from R, {in_python:.2f} s in Python")


SECTIONS = [floors, more_work, estimators, adopters, imports, workers, from_r]

if __name__ == "__main__":
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
