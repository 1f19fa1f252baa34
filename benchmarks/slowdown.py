"""Whether the panel method has slowed: the rows of `speed.py`, in turn with the latest release."""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import speed
from common import show
from guard import LATEST, ROOT, unpack

import synthlearn

ROUNDS = 21  # one ratio wanders by 10% or more, and the median of these by a few percent


def serve(tree):
    """Time each row that is named on standard input."""
    assert Path(synthlearn.__file__).is_relative_to(tree)
    work = speed.panel_work()
    for name in sys.stdin:
        print(speed.seconds(work[name.strip()], 1), flush=True)


@contextmanager
def timer(tree):
    """A function that times a row, in a process that has imported the package in `tree`."""
    settings = os.environ | {"PYTHONPATH": str(tree)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, __file__, tree], env=settings, **pipes) as process:

        def seconds(name):
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def compare():
    rows = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        timer(unpack(LATEST, Path(scratch).resolve())) as released,
        timer(ROOT) as ours,
    ):
        for name in speed.panel_work():
            ratios = [ours(name) / released(name) for _ in range(ROUNDS)]
            low, median, high = np.quantile(ratios, [0.25, 0.5, 0.75])
            rows.append([name, f"{median:.2f}", f"{low:.2f} to {high:.2f}"])
    show(f"Seconds, over those of {LATEST}", rows, ["Work", "Median", "Middle half"])


if __name__ == "__main__":
    serve(sys.argv[1]) if sys.argv[1:] else compare()
