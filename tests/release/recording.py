"""What the programs share: turning results into records that any release can write.

`python PROGRAM run OUT` records what a program computes, and pickles its results.
`python PROGRAM open OUT RECORD` records the same from the results that another run pickled.
This file runs against every release, so it must use nothing newer than the first.
"""

import csv
import inspect
import pickle
import re
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import synthlearn

NUMBER = re.compile(r"-?(?:\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?|\binf\b)")


def members(item, names, prefix=""):
    return {prefix + name: getattr(item, name) for name in names}


def numbers_in(text):
    return [float(found.replace(",", "")) for found in NUMBER.findall(text)]


def exported(summary, prefix="summary"):
    """The numbers in each format's tables, without the notes below them."""
    latex = summary.as_latex().partition("toprule")[2].rpartition("bottomrule")[0]
    latex = re.sub(r"\\begin\{tabular.*", "", latex).replace(r"\infty", "inf").replace("{,}", ",")
    rows = csv.reader(summary.as_csv().splitlines())
    tables = {
        "as_text": summary.as_text().rpartition("=" * 80)[0],
        "as_latex": re.sub(r"\{\\times\}10\^\{(.*?)\}", r"e\1", latex),
        "as_html": re.sub("<.*?>|&#.*?;", " ", summary.as_html().rpartition("</table>")[0]),
        "as_markdown": summary.as_markdown().rpartition("|\n")[0],
        "as_csv": " ".join(cell for row in rows if any(row[1:]) for cell in row),
    }
    return {f"{prefix}.{name}": numbers_in(text) for name, text in tables.items()}


def each(results, reader):
    """What `reader` finds in every result, under that result's name."""
    found = {}
    for name, res in results.items():
        found |= {f"{name}: {member}": value for member, value in reader(name, res).items()}
        plt.close("all")
    return found


def signatures(*modules):
    """Each public callable's parameters: their place if they have one, and their default."""
    items = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in modules
        for name in module.__all__
    }
    for name, item in list(items.items()):
        if inspect.isclass(item) and not issubclass(item, Exception):
            public = [member for member in dir(item) if not member.startswith("_")]
            items |= {f"{name}.{member}": getattr(item, member) for member in public}
    return {
        f"{name}({p.name})": f"{place if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind} {p.default}"
        for name, item in items.items()
        if inspect.isfunction(item)
        or inspect.ismethod(item)
        or re.search(r"Learner$|learners\.[A-Z]+$", name)
        for place, p in enumerate(inspect.signature(item).parameters.values())
    }


def plain(value):
    """Labels as text and numbers as lists, which any version of anything can compare."""
    if isinstance(value, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(value)
        text = frame.select_dtypes(exclude="number").astype(str).to_numpy().tolist()
        labels = [list(map(str, frame.index)), list(map(str, frame.columns)), text]
        return {"labels": labels, "numbers": frame.select_dtypes("number").to_numpy(float).tolist()}
    array = np.asarray(value)
    if array.dtype.kind in "biuf":
        return {"labels": None, "numbers": array.astype(float).tolist()}
    return {"labels": array.astype(str).tolist(), "numbers": []}


def main(analyses, read, the_rest=dict):
    plt.switch_backend("agg")
    warnings.simplefilter("ignore", synthlearn.SynthWarning)
    mode, out, *stored = sys.argv[1:]
    if mode == "run":
        results = analyses()
        pickles = {"fresh": pickle.dumps(results)}
        found = read(results) | the_rest()
        pickles["used"] = pickle.dumps(results)  # now with whatever is computed on demand
        summary = next(iter(results.values())).summary()
        pickles |= {"summary": pickle.dumps(summary), "text": summary.as_text()}
        states = {"run": found}
    else:
        pickles = pickle.loads(Path(stored[0]).read_bytes())["pickles"]
        assert pickle.loads(pickles["summary"]).as_text() == pickles["text"]
        states = {state: read(pickle.loads(pickles[state])) for state in ("fresh", "used")}
    record = {"package": synthlearn.__file__, "pickles": pickles}
    for state, found in states.items():
        record[state] = {name: plain(value) for name, value in found.items()}
    Path(out).write_bytes(pickle.dumps(record))
