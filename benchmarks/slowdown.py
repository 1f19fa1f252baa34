"""Whether the panel method has slowed: some analyses, in turn with the latest release."""

from timing import DURATION, WHERE, geo, seconds, summarised  # isort: skip

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from common import show
from guard import LATEST, ROOT, unpack

import synthlearn
from synthlearn import datasets, synth_design, synth_power

ROUNDS = 11  # one ratio wanders by 10% or more, and the median of these by a few percent


def panel_work():
    """Each by name, and ready to call."""
    small, large, panel = geo(365, 50), geo(730, 210), {"method": "panel"}
    plan, states = WHERE | {"duration": DURATION} | panel, {"unit": "state", "time": "year"}
    power = {"treated": 0, "effects": [1, 2, 5, 10], "percent": True}
    return {
        "Proposition 99": summarised(
            datasets.load_prop99(), "cigsale ~ controls", **states | panel
        ),
        "365 by 50": summarised(small, **panel),
        "730 by 210": summarised(large, **panel),
        "3,650 by 50": summarised(geo(3650, 50), **panel),
        "365 by 500": summarised(geo(365, 500), **panel),
        "sdid, 730 by 210": summarised(large, learners=["sdid"], **panel),
        "ascm, 365 by 50": summarised(small, learners=["ascm"], **panel),
        "synth_power, 365 by 50": partial(synth_power, "y ~ controls", small, **plan | power),
        "synth_design, 730 by 210": partial(
            synth_design, "y ~ controls", large, size=(2, 10), **plan
        ),
    }


def serve(tree):
    """Time each row that is named on standard input."""
    assert Path(synthlearn.__file__).is_relative_to(tree)
    work = panel_work()
    for name in sys.stdin:
        print(seconds(work[name.strip()], 1), flush=True)


@contextmanager
def timer(tree):
    """A function that times a row, in a process that has imported the package in `tree`."""
    settings = os.environ | {"PYTHONPATH": str(tree)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__, tree], env=settings, **pipes) as process:

        def timed(name):
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield timed


def compare():
    rows = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        timer(unpack(LATEST, Path(scratch).resolve())) as released,
        timer(ROOT) as ours,
    ):
        for name in panel_work():
            ratios = [ours(name) / released(name) for _ in range(ROUNDS)]
            low, median, high = np.quantile(ratios, [0.25, 0.5, 0.75])
            rows.append([name, f"{median:.3f}", f"{low:.3f} to {high:.3f}"])
    show(f"Seconds, over those of {LATEST}", rows, ["Work", "Median", "Middle half"])


if __name__ == "__main__":
    serve(sys.argv[1]) if sys.argv[1:] else compare()
