"""Compare the working tree with a release on random analyses: every number, word and warning.

`python benchmarks/same_as_release.py [--runs 400] [--first 0] [--release COMMIT]` prints what
differs. Use it after a change that should alter no result.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import synthlearn

ROOT = Path(__file__).resolve().parents[1]
METHODS = [
    {"method": "auto"},
    {"method": "auto"},
    {"method": "panel"},
    {"method": "panel", "learners": ["sdid"]},
    {"method": "auto", "learners": ["did", "ridge", "ascm"]},
    {"learners": ["did", "ridge"], "n_boot": 49},
    {"learners": ["did", "sc"], "n_boot": 49, "refit": True},
    {"learners": ["did", "ols"], "n_boot": 49, "weights": "least_squares", "bias": "window"},
    {"learners": ["sc_intercept"], "n_boot": 49, "inference": "conformal", "placebo": False},
    {"learners": ["did", "ridge"], "n_boot": 49, "inference": "ttest", "time_effects": True},
]
OUTCOMES = ["y", "y", "y", "log(y)", "log(y)", "log1p(y)", "sqrt(y)", "I(2 * log(y))"]


def panel(random):
    """Units of unequal sizes, now and then with a hazard for the checks to find."""
    periods, units = random.integers(20, 45), random.integers(6, 15)
    factors = random.normal(size=(periods, 2)).cumsum(axis=0) @ random.uniform(size=(2, units))
    y = random.uniform(60, 120, units) + factors + random.normal(size=(periods, units))
    price, start = random.uniform(1, 2, y.shape), periods - random.integers(7, 10)
    hazard = random.integers(12)
    y[:, :3] += (hazard == 0) * 0.5 * np.arange(periods)[:, None]
    y[start:, -1] -= (hazard == 1) * 30
    y[start - 1 :, :3] += (hazard == 2) * 15
    y[start:] *= 1 + (hazard == 3) * 0.5
    y[start - 2, 0] += (hazard == 4) * 40
    price[start:, :3] += hazard == 5
    y[:, -2] = np.where(hazard == 6, y[:, -1] + 1, y[:, -2])
    y[start:, :3] += 3
    time, unit = np.indices(y.shape)
    spend = random.uniform(9, 11, y.shape) + 4 * (unit < 3) * (time >= start)
    on = (unit < 2) & (time >= start - 4) & ((time - start) % 6 > 1)
    columns = {"t": time, "u": unit, "y": y - 3 * price, "price": price, "spend": spend, "on": on}
    data = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return data.assign(size=data["u"] + 1.0), int(start)


def analysis(random):
    data, start = panel(random)
    designs = [
        {"treated": 0, "treat_time": start},
        {"treated": 0, "treat_time": start, "end_time": start + 3},
        {"treated": [0, 1, 2], "treat_time": start},
        {"treat_time": {0: start, 1: start, 2: start + 2}},
        {"treat_time": {0: start, 1: start + 1, 2: start + 2}, "end_time": {0: start + 4}},
        {"treatment": "on"},
    ]
    extras = [
        {"carryover": 1},
        {"anticipation": 2},
        {"alternative": "greater"},
        {"null": 1.5},
        {"unit_weights": "size"},
        {"ignore": [(4, 5)]},
        {"missing": "drop"},
        {"missing": "interpolate"},
    ]
    options = {**random.choice(METHODS), **random.choice(designs)}
    for extra in extras:
        options |= extra if random.random() < 0.15 else {}
    if "missing" in options:
        data.loc[(data["u"] == random.integers(5)) & (data["t"] == 7), "y"] = np.nan
    pool = "controls(not_yet_treated=True)" if random.random() < 0.15 else "controls"
    formula = f"{random.choice(OUTCOMES)} ~ {pool}{random.choice(['', '', ' + price'])}"
    return formula, data, start, options


def questions(start):
    def shown(check):
        return check.table, check.summary().as_text()

    def first_unit(res):
        return next(iter(res.units.values()))

    return {
        "summary": lambda res: res.summary(0.2).as_text(),
        "describe": lambda res: res.describe(0.2),
        "interval": lambda res: (res.conf_int(), res.bse, res.pvalues, res.nobs),
        "effects": lambda res: (res.effect_table(0.2), res.to_frame(), res.cumulative(0.2)),
        "total": lambda res: (res.total_effect(0.2), res.return_on(-5, 0.2)),
        "spend": lambda res: res.return_on("spend", 0.2),
        "groups": lambda res: res.by_group({"a": [0], "b": [1]}, 0.2).summary().as_csv(),
        "balance": lambda res: res.balance(),
        "leave_one_out": lambda res: res.leave_one_out(),
        "backdate": lambda res: res.backdate(start - 8).summary(0.2).as_text(),
        "robustness": lambda res: (table := res.robustness(0.2), table.attrs["notes"]),
        "pretrends": lambda res: shown(res.pretrends(0.2)),
        "sensitivity": lambda res: shown(res.sensitivity(alpha=0.2)),
        "compare": lambda res: synthlearn.compare([res], 0.2).as_text(),
        "over time": lambda res: (
            (res.event_study(0.2), res.unit_table(0.2), [spell.att for spell in res.spells])
            if isinstance(res, synthlearn.StaggeredResults)
            else (res.bands(0.2), res.bands(0.2, joint=True), res.donor_weights, res.pvalue)
        ),
        "unit": lambda res: (first_unit(res).conf_int(0.2), first_unit(res).total_effect(0.2)),
        "unit's summary": lambda res: first_unit(res).summary(0.2).as_text(),
        "unit's leave_one_out": lambda res: first_unit(res).leave_one_out(),
    }


def heard(question, *arguments, **options):
    """The answer or the error, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", synthlearn.SynthWarning)
        try:
            answer = question(*arguments, **options)
        except synthlearn.SynthError as error:
            answer = f"Error: {error}"
    return answer, [f"{each.category.__name__}: {each.message}" for each in caught]


def plain(value):
    if isinstance(value, pd.Series | pd.DataFrame):
        return plain(pd.DataFrame(value).reset_index().to_dict("split"))
    if isinstance(value, dict | tuple | list):
        return [plain(each) for each in (value.values() if isinstance(value, dict) else value)]
    return float(value) if isinstance(value, float | np.floating) else str(value)


def answers(seed):
    formula, data, start, options = analysis(np.random.default_rng(seed))
    res, said = heard(synthlearn.synth_test, formula, data, unit="u", time="t", **options)
    found = {"call": f"{formula}, {options}", "fit": (getattr(res, "att", res), said)}
    if not isinstance(res, str):
        found |= {name: heard(question, res) for name, question in questions(start).items()}
    return {name: plain(value) for name, value in found.items()}


def difference(old, new):
    """The first pair of values that differ, if any do."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return next(filter(None, map(difference, old, new)), None)
    if isinstance(old, str) and isinstance(new, str) and old != new:
        cells = [text.replace("\n", ",").split(",") for text in (old, new)]
        return difference(*cells) if len(cells[0]) == len(cells[1]) > 1 else _numbers(old, new)
    return None if old == new else _numbers(old, new)


def _numbers(old, new):
    try:
        close = np.isclose(float(old), float(new), rtol=1e-7, atol=1e-9, equal_nan=True)
    except (TypeError, ValueError):
        close = False
    return None if close else (old, new)


def record(tree, seeds, out):
    command = [sys.executable, __file__, "--first", seeds.start, "--runs", len(seeds), "--to", out]
    return subprocess.Popen(list(map(str, command)), env=os.environ | {"PYTHONPATH": str(tree)})


def compare(old, new):
    counts = Counter()
    for seed, before in old.items():
        for name, answer in before.items():
            if found := difference(answer, new[seed].get(name)):
                counts[name] += 1
                print(
                    f"{seed} {before['call']}\n  {name}: {found[0]!s:.300}\n  -> {found[1]!s:.300}"
                )
    asked = sum(len(each) - 1 for each in old.values())
    print(f"{len(old)} analyses, {asked:,} answers, {counts.total()} differ: {dict(counts)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--release", default="da4b90b")
    parser.add_argument("--to", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.runs)
    if given.to:
        given.to.write_bytes(pickle.dumps({seed: answers(seed) for seed in seeds}))
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", given.release])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        files = {folder: Path(folder, "old"), ROOT: Path(folder, "new")}
        for process in [record(tree, seeds, out) for tree, out in files.items()]:
            assert process.wait() == 0
        compare(*(pickle.loads(out.read_bytes()) for out in files.values()))
