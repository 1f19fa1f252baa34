"""Whether the release guard bites: plant one fault at a time, and count the records that it moves.

The faults are three wrong results, and a change of 1% to each of the panel method's numbers, or of
one to a count. Give parts of faults' names to plant only those.
"""

import shutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from common import show
from corrections import RELEASES
from guard import LATEST, ROOT, differences, pinned, record, unpack
from joblib import Parallel, delayed

from synthlearn.estimators.trials.tuning import PANEL, Tuning
from synthlearn.learners import blend

TUNING, BLEND = "estimators/trials/tuning.py", "learners/blend.py"
VIEWS = "learners/solvers/views.py"
WRONG_RESULTS = {  # code to add to a file
    "The default's standard error / 100": (
        "inference/cosine.py",
        "_right = cosine_error\n"
        "cosine_error = lambda *a: Student(_right(*a).scale / 100, _right(*a).df)",
    ),
    "bands() zeroed": (
        "results/single.py",
        "_right = SynthResults.bands\n"
        "SynthResults.bands = lambda self, alpha=0.05, joint=False: 0 * _right(self, alpha, joint)",
    ),
    "calibration_warning always None": (
        "results/base.py",
        "Results.calibration_warning = None",
    ),
}


def moved(value, count):
    return value + 1 if count else value * 1.01


def faults():
    """Each one's name, file, the text to put it before (or None for the end), and its code."""
    for name, (file, code) in WRONG_RESULTS.items():
        yield name, file, None, code
    for name, value in asdict(PANEL).items():
        if name == "keeps_findings":  # from here on they are method="auto"'s, which may change
            break
        if isinstance(value, dict):
            values = {k: f"Workload(**{value | {k: v + 1}})" for k, v in value.items()}
        elif isinstance(value, tuple):
            values = {k: (*value[:k], v * 1.01, *value[k + 1 :]) for k, v in enumerate(value)}
        elif isinstance(value, str):
            values = {"": repr("changes_medium")}
        else:
            values = {"": moved(value, Tuning.__annotations__[name] is int)}
        for part, new in values.items():
            yield f"{name} {part}", TUNING, None, f"PANEL = Tuning({name}={new})"
    counts = ["LEVEL_PARTS", "LEVEL_FEWEST"]
    yield "CARRY", VIEWS, "class Pair", "CARRY *= 1.01"
    for name in ["LEVEL_SHARE", "GROUP_POWER", "GROUP_MOST", *counts]:
        new = moved(getattr(blend, name), name in counts)
        yield name, BLEND, "class Training", f"{name} = {new}"
    for name in blend.PENALTIES:
        yield f"PENALTIES {name}", BLEND, "class Training", f"PENALTIES[{name!r}] *= 1.01"


def caught(fault, right):
    """How many records differ, in the first program that finds any."""
    name, file, before, code = fault
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder).resolve()
        path = shutil.copytree(ROOT / "synthlearn", tree / "synthlearn") / file
        text = path.read_text(encoding="utf-8")
        place = text.index(before) if before else len(text)
        path.write_text(f"{text[:place]}{code}\n{text[place:]}", encoding="utf-8")
        for program in RELEASES if name in WRONG_RESULTS else RELEASES[::-1]:
            if found := differences(right[program], record(program, tree, tree / "record")["run"]):
                return [name, program, len(found)]
    return [name, "none", 0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        latest = unpack(LATEST, Path(scratch).resolve())
        right = {p: record(p, latest, latest / p)["run"] | pinned(p) for p in RELEASES}
    wanted = [f for f in faults() if any(part in f[0] for part in sys.argv[1:] or [""])]
    planted = [("No fault", TUNING, None, ""), *wanted]
    rows = Parallel(-1, prefer="threads")(delayed(caught)(fault, right) for fault in planted)
    show("Planted faults", rows, ["Fault", "Caught by", "Records that differ"])
    sys.exit(rows[0][2] > 0 or not all(count for _, _, count in rows[1:]))
