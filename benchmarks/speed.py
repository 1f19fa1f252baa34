"""Speed and memory, as ratios within one run, on one thread. Name sections to run only those."""

from timing import DURATION, geo, geo_call, in_turn, mean_seconds, seconds, summarised  # isort: skip

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import workloads
from common import quietly, show

HERE = Path(__file__).parent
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


def peak(work):
    """Gigabytes, of a process that makes the frame and runs this code. Only Linux says."""
    code = (
        f"from speed import *; {work}(); print(open('/proc/self/status', encoding='ascii').read())"
    )
    if sys.platform != "linux":
        return np.nan
    return int(output(sys.executable, "-c", code).split("VmHWM:")[1].split()[0]) / 2**20


def sized(data, treated):
    return summarised(data, method="auto", treated=list(range(treated)))


def floors():
    rows = []
    for periods, units, treated in SIZES:
        data = geo(periods, units)
        rounds = 15 if len(data) < 1e6 else 3
        ours, least = in_turn(sized(data, treated), partial(floor, data), rounds)
        memory = peak(f"sized(geo({periods}, {units}), {treated})")
        size = f"{periods} by {units:,}", f"{treated:,}"
        rows.append([*size, f"{ours:.2g}", f"{ours / least:.1f}", f"{memory:.1f}"])
    show("Over the floor", rows, ["Days by units", "Treated", "Seconds", "Floors", "Peak GB"])


def in_analyses(make, rounds=3):
    """Seconds, and those over the mean of the analyses just before and after. The median round."""
    plain, found = summarised(workloads.markets(), method="auto"), []
    for _ in range(rounds):
        work = make()
        before, taken, after = (mean_seconds(*each) for each in [(plain, 5), (work, 1), (plain, 5)])
        found.append((taken, 2 * taken / (before + after)))
    return sorted(found, key=lambda pair: pair[1])[rounds // 2]


def more_work():
    workloads.WORK["`report()`"]()()  # so that every library is loaded
    timed = {name: in_analyses(make) for name, make in workloads.WORK.items()}
    rows = [[name, f"{taken:.2g}", f"{ratio:.1f}"] for name, (taken, ratio) in timed.items()]
    show("Over one analysis of 730 by 210", rows, ["Work", "Seconds", "Analyses"])
    (result := workloads.adopted(100)).summary()
    stored = len(pickle.dumps(result)) / workloads.markets()["y"].nbytes
    print(f"\nThe hundred adopters' pickle: {stored:.1f} times the outcomes' bytes")
    print(f"The county study's process peaks at {peak('workloads.county_study()'):.2f} GB")


def allocated(work):
    tracemalloc.start()
    mean_seconds(work, 1)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def growth():
    rows = []
    for name, (make, few) in workloads.GROWING.items():
        sizes = [partial(make, count) for count in (few, 10 * few)]
        times, memory = [in_analyses(x)[1] for x in sizes], [allocated(x()) for x in sizes]
        ratios = (f"{many / some:.1f}" for some, many in (times, memory))
        rows.append([name, f"{few:,} to {10 * few:,}", *ratios])
    show("Ten times as many", rows, ["Of", "From", "Time", "Memory"])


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


def imports():
    python = partial(output, sys.executable, "-c")
    ours, base = in_turn(
        partial(python, "import synthlearn"), partial(python, "import pandas, formulaic"), 7
    )
    print(f"\nimport synthlearn over import pandas, formulaic: {ours / base:.2f}")


def workers():
    large, rows = geo(365, 33_000), []
    cases = {
        "The paper's method with 100 placebos, 400 by 101": partial(
            summarised, geo(400, 101), placebo=True
        ),
        "`leave_one_out()`": workloads.leave_one_out,
        "`mc`": workloads.WORK["`mc` alone"],
        "A hundred adopters": partial(workloads.adopters, 100),
        "`auto`, 365 by 33,000": partial(summarised, large, method="auto"),
    }
    mean_seconds(summarised(geo(730, 210), method="auto", n_jobs=2), 1)  # which starts them
    for name, make in cases.items():
        one, two = (mean_seconds(make(n_jobs=jobs), 1) for jobs in (1, 2))
        rows.append([name, f"{one:.1f}", f"{one / two:.1f}"])
    show("Workers", rows, ["Work", "Seconds on one", "Times faster on two"])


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


SECTIONS = [floors, more_work, growth, estimators, imports, workers, from_r]

if __name__ == "__main__":
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
