"""Panels and calls that many tests use."""

import os
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from synthlearn import SynthWarning, synth_test

ROOT = Path(__file__).resolve().parents[1]


def outside(name):
    """A validation file in the folder that SYNTHLEARN_DATA names."""
    folder = os.environ.get("SYNTHLEARN_DATA")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip(f"needs {name} in the folder SYNTHLEARN_DATA; see docs/evidence/data.md")
    return Path(folder) / name


def outside_panel(name):
    return pd.read_csv(outside(f"{name}.csv"), encoding="utf-8")


def make_panel(units=6, periods=40, seed=0):
    """A stationary factor panel with no effect: unit (u0, u1, ...), time (from 1), y and price."""
    random = np.random.default_rng(seed)
    factors = random.normal(size=(periods, 2)) @ random.uniform(0.5, 1.5, (2, units))
    y = 20 + random.normal(size=units) + factors + 0.5 * random.normal(size=(periods, units))
    return pd.DataFrame(
        {
            "unit": np.tile([f"u{j}" for j in range(units)], periods),
            "time": np.repeat(np.arange(1, periods + 1), units),
            "y": y.ravel(),
            "price": random.uniform(1, 2, periods * units),
        }
    )


def wide(data, column="y"):
    return data.pivot(index="time", columns="unit", values=column)


def cell(data, unit, *times):
    return (data["unit"] == unit) & data["time"].isin(times)


def planted(data, effect, unit="u0", start=31):
    return data.assign(y=data["y"] + effect * ((data["unit"] == unit) & (data["time"] >= start)))


def planted_at(data, effect, dates):
    """The same effect on each unit, from its own date."""
    for unit, start in dates.items():
        data = planted(data, effect, unit, start)
    return data


def run(data, formula="y ~ controls", **options):
    """A quick analysis of u0, treated from period 31."""
    defaults = {"unit": "unit", "time": "time", "treated": "u0", "treat_time": 31}
    return synth_test(
        formula, data, **defaults | {"learners": ["did", "ols"], "n_boot": 199} | options
    )


def run_panel(data, formula="y ~ controls", **options):
    """The same by the panel method, with its own learners."""
    return run(data, formula, **{"method": "panel", "learners": None, "n_boot": 9999} | options)


def run_auto(data, formula="y ~ controls", **options):
    return run_panel(data, formula, **{"method": "auto"} | options)


def seen_by_learner(data, formula, **options):
    """What a learner is given: the training X and y, and the X it predicts from."""
    seen = []

    class Spy:
        def fit(self, X, y):
            seen.extend([X, y])

        def predict(self, X):
            seen.append(X)
            return np.zeros(len(X))

    run(data, formula, learners=[Spy()], **options)
    return seen[:3]


def assert_same(first, second, rtol=1e-9):
    np.testing.assert_allclose(first.counterfactual, second.counterfactual, rtol=rtol)
    np.testing.assert_allclose(first.conf_int(), second.conf_int(), rtol=max(rtol, 1e-7))
    assert first.pvalue == pytest.approx(second.pvalue, rel=1e-7)


def as_long(y, **columns):
    """Period-by-unit matrices, with the names and periods of `make_panel`."""
    time, unit = np.indices(np.shape(y))
    flat = {"unit": np.char.add("u", unit.astype(str)), "time": time + 1, "y": y, **columns}
    return pd.DataFrame({name: np.ravel(values) for name, values in flat.items()})


def market_sales(units=20, periods=40, noise=0.02, spread=0.3, seed=0):
    """A matrix of about 1,000 a period, with a weekly cycle, in markets of unequal size."""
    random, week = np.random.default_rng(seed), 0.1 * np.sin(np.arange(periods) * 2 * np.pi / 7)
    sizes = random.lognormal(np.log(1000), spread, units)
    return sizes * np.exp(week[:, None] + noise * random.normal(size=(periods, units)))


def note_of(res, kind):
    (note,) = (note for note in res.notes if note.kind == kind)
    return note


def quoted_att(text):
    """The other ATT that a warning gives."""
    return float(re.search(r"the ATT is (?:otherwise |about )?(-?[\d.]*\d(e[-+]\d+)?)", text)[1])


def heard(call, *args, **options):
    """A result, and its plain warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SynthWarning)
        res = call(*args, **options)
    return res, " ".join(str(each.message) for each in caught if each.category is SynthWarning)


def has_latex():
    if not all(map(shutil.which, ["pdflatex", "pdftotext", "kpsewhich"])):
        return False
    found = subprocess.run(["kpsewhich", "booktabs.sty", "lmodern.sty"], capture_output=True)
    return found.returncode == 0


needs_latex = pytest.mark.skipif(
    not has_latex(), reason="needs pdftotext, and pdflatex with booktabs and lmodern"
)


def compiled(body, folder, size="10pt"):
    """pdflatex's log, and the text of its pages."""
    preamble = rf"\documentclass[{size}]{{article}}\usepackage[T1]{{fontenc}}"
    document = rf"\usepackage{{lmodern,booktabs}}\begin{{document}}{body}\end{{document}}"
    (folder / "t.tex").write_text(preamble + document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "t.tex"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0, log.stdout
    text = subprocess.check_output(["pdftotext", "t.pdf", "-"], cwd=folder, encoding="utf-8")
    return log.stdout, text
