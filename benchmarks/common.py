"""What the benchmarks share: the validation panels, Monte Carlo errors and printing."""

import argparse
import os
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from tabulate import tabulate

from synthlearn import SynthWarning, synth_test
from synthlearn.learners.imputer import Problem

# So that a benchmark can import the release guard, to take a release from git history and run it.
sys.path.append(str(Path(__file__).parents[1] / "tests" / "release"))

METHOD = os.environ.get("SYNTHLEARN_METHOD", "auto")  # for the studies that measure one method

# unit, time, outcome, the really treated unit, the first treated period
PANELS = {
    "prop99": ("state", "year", "cigsale", "California", 1989),
    "hong_kong": ("Country", "Time", "GDP", "Hong Kong", 44),
    "kansas": ("state", "year_qtr", "lngdpcapita", "Kansas", 2012.25),
    "walmart": ("store", "week", "sales", None, 124),
    "rhode_island": ("state", "year", "logfemrate", "Rhode Island", 2004),
    "sweden_carbon_tax": ("country", "year", "CO2_transport_capita", "Sweden", 1990),
}


def outside(name):
    """A validation file in the folder that SYNTHLEARN_DATA names."""
    folder = os.environ.get("SYNTHLEARN_DATA")
    if not folder or not (Path(folder) / name).exists():
        sys.exit(f"Set SYNTHLEARN_DATA to a folder that holds {name}: see docs/evidence/data.md.")
    return pd.read_csv(Path(folder) / name, encoding="utf-8")


def untreated_panel(name):
    """A validation panel without its treated unit, in the columns unit, time and y."""
    unit, time, outcome, treated, _ = PANELS[name]
    data = outside(f"{name}.csv")[[unit, time, outcome]].set_axis(["unit", "time", "y"], axis=1)
    return data[data["unit"] != treated].reset_index(drop=True)


def untreated_panels(folder="untreated"):
    """The panels by name: a period-by-unit matrix, and its number of pre-treatment periods."""
    index = outside(f"{folder}/index.csv")
    return {
        name: (outside(f"{folder}/{name}.csv").iloc[:, 1:].to_numpy(float), start)
        for name, start in zip(index["panel"], index["pre_periods"], strict=True)
    }


def analyse(Y, start, treated=0, **options):
    """The analysis of some columns of a matrix, by METHOD unless told otherwise."""
    call = {"unit": "unit", "time": "time", "treated": treated, "treat_time": start}
    return quietly("y ~ controls", long_form(Y), **call | {"method": METHOD} | options)


def alone(learner, Y, start, treated):
    """A published estimator's ATT, without the trials that its interval would need."""
    own, post = Y[:, treated], range(start, len(Y))
    problem = Problem(np.delete(Y, treated, axis=1), own[:start], np.arange(start), post)
    return (own.mean(axis=1) - learner.seeded(0).impute(problem).values)[post].mean()


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def long_form(y, **columns):
    """Period-by-unit matrices as a frame with the columns unit, time, y and any others."""
    time, unit = np.indices(np.shape(y))
    flat = {"time": time, "unit": unit, "y": y, **columns}
    return pd.DataFrame({name: np.ravel(values) for name, values in flat.items()})


def quietly(*args, call=synth_test, **options):
    """A call without its warnings. The result still records a CalibrationWarning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SynthWarning)
        return call(*args, **({"progress": False} if call is synth_test else {}) | options)


def unchecked(*args, **options):
    """An analysis without its checks, for a study that reads only estimates and intervals."""
    # By name, since slowdown.py imports this file beside a release that has no such module.
    with mock.patch("synthlearn.checks.review.Review.checks", {}):
        return quietly(*args, **options)


def arguments(description, runs=None, parts=()):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    if runs:
        parser.add_argument("--runs", type=int, default=runs, help="runs a cell")
    if parts:
        parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    return parser.parse_args()


def rate(hits):
    """A share, with its Monte Carlo error in parentheses."""
    share = np.mean(hits)
    return f"{share:.3f} ({np.sqrt(share * (1 - share) / np.size(hits)):.3f})"


def show(title, rows, header):
    print(f"\n{title}\n\n{tabulate(rows, header, 'pipe', disable_numparse=True)}", flush=True)
