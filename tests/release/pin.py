"""Rewrite pinned.json with today's values of the records that the latest release gets wrong.

A pin only holds a value still. Show that it is right by a test against something independent.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from corrections import RELEASES, corrected, since
from guard import HERE, LATEST, PAIRS, ROOT, STATES, differences, record, unpack


def pins(trees):
    """For each program, and for the pickles' records that mix stored numbers with right ones."""
    for program, release in PAIRS:
        old = trees[release]
        own = record(program, old, old / program)["run"]
        right = record(program, ROOT, old / "run")["run"]
        if release == LATEST:
            yield program, release, {name: right[name] for name in differences(own, right)}
        opened = record(program, ROOT, old / "opened", old / program)
        for state in STATES:
            found = opened[state]
            neither = differences({name: own[name] for name in differences(found, right)}, found)
            yield f"{program} {release} {state}", release, {name: found[name] for name in neither}


def line(name, value):
    numbers = np.vectorize(lambda x: float(f"{x:.10g}"), otypes=[float])(value["numbers"])
    return f"    {json.dumps(name)}: {json.dumps(value | {'numbers': numbers.tolist()})}"


if __name__ == "__main__":
    blocks = []
    with tempfile.TemporaryDirectory() as folder:
        trees = {r: unpack(r, Path(tempfile.mkdtemp(dir=folder)).resolve()) for r in RELEASES}
        for key, release, records in pins(trees):
            listed = since(release)
            if lines := [line(*item) for item in records.items() if corrected(item[0], listed)]:
                blocks.append(f'  "{key}": {{\n' + ",\n".join(lines) + "\n  }")
    (HERE / "pinned.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")
