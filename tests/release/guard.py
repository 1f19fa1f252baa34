"""Running a release's program against a tree, and comparing the records."""

import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from corrections import RELEASES, TRIALS

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
LATEST = RELEASES[-1]
# Each program runs on its own release and on the latest, so a release adds a fixed cost.
PAIRS = list(dict.fromkeys((program, r) for program in RELEASES for r in (program, LATEST)))
STATES = ["fresh", "used"]  # of a pickled result: before and after it computed anything on demand
CLOSE = {"rtol": 1e-7, "atol": 1e-9, "equal_nan": True}
# Synth's search is local, and for a few placebos ends elsewhere on another processor. Each bound is
# at least twice what OpenBLAS's Haswell, SkylakeX and Nehalem kernels differ by. Under Sandybridge
# the critical values of da4b90b itself fall outside. `params` and the weights stay CLOSE.
SEARCHED = {
    "synth: trials": {"atol": 8},  # one placebo's ATT moves by 3.8
    "synth: (cumulative|(joint )?bands)": {"rtol": 0.05, "atol": 1},  # an end near zero, by 0.34
    f"synth: ({TRIALS}|rmse)": {"rtol": 0.1},  # the error by 1.3%, and its p-value by 4%
}


def call(*command, tree, **variables):
    """Run in the tree as well: from R, Python looks in the working directory before PYTHONPATH."""
    settings = os.environ | {"PYTHONPATH": str(tree)} | variables
    words = list(map(str, command))
    done = subprocess.run(words, cwd=tree, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def unpack(release, folder):
    """Take a release from git history."""
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", release])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return Path(folder)


def record(program, tree, out, stored=None):
    """What a program computes with the package in `tree`: afresh, or from a `stored` record."""
    how = ["open", out, stored] if stored else ["run", out]
    call(sys.executable, HERE / f"program_{program}.py", *how, tree=tree)
    found = pickle.loads(out.read_bytes())
    assert Path(found["package"]).is_relative_to(tree)
    return found


def pinned(*key):
    """A program's right values. With a release and a state, those of what it pickled."""
    return json.loads((HERE / "pinned.json").read_text(encoding="utf-8")).get(" ".join(key), {})


def same(name, old, new):
    close = CLOSE | next((SEARCHED[key] for key in SEARCHED if re.fullmatch(key, name)), {})
    if ".as_" in name:  # an exported table may gain rows, but keeps its numbers in their order
        rest = iter(new["numbers"])
        return all(any(np.isclose(y, x, **close) for y in rest) for x in old["numbers"])
    if name.endswith("event_study"):  # it has gained columns after the four that were released
        old, new = _first_columns(old, 4), _first_columns(new, 4)
    return (
        old["labels"] == new["labels"]
        and np.shape(old["numbers"]) == np.shape(new["numbers"])
        and np.allclose(new["numbers"], old["numbers"], **close)
    )


def _first_columns(table, count):
    index, columns, text = table["labels"]
    return {
        "labels": [index, columns[:count], text],
        "numbers": np.array(table["numbers"])[:, :count],
    }


def differences(old, new):
    """The names of the old records that are lost or changed."""
    return [name for name in old if name not in new or not same(name, old[name], new[name])]
