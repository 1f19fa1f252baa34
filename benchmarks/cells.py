"""Two cells in the everyday panels: their difference, and the power of planned ones.

difference: two random cells of one to five units get effects of their own. An exact interval would
be as wide as the 90% quantile of the errors in that panel, for cells of that size.
planned: at a random date, synth_design plans two cells on 80% of a panel's units. Each is then
read out with the design's mde planted as a rise, and as a fall.
"""

import numpy as np
import pandas as pd
from common import METHOD, analyse, arguments, long_form, quietly, rate, show, untreated_panels
from joblib import Parallel, delayed

from synthlearn import synth_design

SIZES = [(1, 1), (3, 3), (5, 2)]
PAPER = {"method": "paper", "learners": ["did", "sc_intercept", "ridge"], "placebo": False}


def read_out(Y, start, cells, **options):
    res = analyse(Y, start, [*cells[0], *cells[1]], **options)
    return quietly(dict(zip("ab", cells, strict=True)), 0.1, call=res.by_group)


def difference(name, Y, start, sizes, seed, options):
    order = np.random.default_rng(seed).permutation(Y.shape[1]).tolist()
    cells, Y = [order[: sizes[0]], order[sizes[0] : sum(sizes)]], Y.copy()
    effect = 0.05 * np.abs(Y).mean()
    Y[start:, cells[0]] += 2 * effect
    Y[start:, cells[1]] += effect
    table = read_out(Y, start, cells, **options)
    errors = table["estimate"].to_numpy() - [2 * effect, effect, effect]
    radii = (table["upper"] - table["estimate"]).to_numpy()
    return {
        "panel": name,
        "error": abs(errors[2]),
        "radius": radii[2],
        "apart": np.hypot(*radii[:2]),
        "cells": np.mean(np.abs(errors[:2]) <= radii[:2]),
    }


def over_exact(found, column):
    """Both typical widths: the median's over the exact one, and the mean's."""
    by_panel = found.groupby("panel")
    exact = by_panel["error"].quantile(0.9)
    ratios = (by_panel[column].agg(how) / exact for how in ("median", "mean"))
    return " / ".join(f"{np.exp(np.log(each).mean()):.2f}" for each in ratios)


def differences(given):
    panels, rows = untreated_panels("everyday"), []
    for method, options in ((METHOD, {}), ("paper", PAPER)):
        for sizes in SIZES:
            found = pd.DataFrame(
                Parallel(given.jobs)(
                    delayed(difference)(name, Y, start, sizes, [k, run, *sizes], options)
                    for k, (name, (Y, start)) in enumerate(panels.items())
                    for run in range(given.runs)
                )
            )
            covered = [rate(found["error"] <= found[column]) for column in ("radius", "apart")]
            own = f"{found['cells'].mean():.3f}"
            widths = [over_exact(found, column) for column in ("radius", "apart")]
            rows.append([method, sizes, own, covered[0], widths[0], covered[1], widths[1]])
    header = ["Method", "Sizes", "Cells cover", "Difference covers", "Width"]
    show("90% intervals", rows, [*header, "If independent", "Width"])


def planned(Y, duration, seed):
    random = np.random.default_rng(seed)
    start = random.integers(max(4 * duration, 2 * duration + 6, len(Y) // 2), len(Y) - duration + 1)
    Y = random.permutation(Y[: start + duration], axis=1)[:, : max(10, int(0.8 * Y.shape[1]))]
    call = {"unit": "unit", "time": "time", "size": (2, 4), "duration": duration, "method": METHOD}
    plan = quietly("y ~ controls", long_form(Y[:start]), call=synth_design, cells=2, **call)
    cells, mde = plan.table.iloc[0][["treated", "mde"]]
    res = analyse(Y, start, [*cells[0], *cells[1]])
    table = quietly(dict(zip("ab", cells, strict=True)), call=res.by_group).iloc[:2]
    effects = np.array([mde / 100 * Y[start:, cell].mean() for cell in cells])
    found = np.array([table["lower"] + effects > 0, table["upper"] - effects < 0])
    noisier = np.argmax((table["upper"] - table["lower"]) / effects)
    return found.mean(), found[:, noisier].mean(), found.all(axis=1).mean()


def power(given):
    panels = [(Y, start) for Y, start in untreated_panels("everyday").values() if Y.min() >= 0]
    found = Parallel(given.jobs)(
        delayed(planned)(Y, min(len(Y) - start, len(Y) // 6), [k, run])
        for k, (Y, start) in enumerate(panels)
        for run in range(given.runs // 4)
    )
    rows = [[METHOD, len(found), *map(rate, np.transpose(found))]]
    show("Power at the mde", rows, ["Method", "Runs", "A cell", "The noisier cell", "Both"])


if __name__ == "__main__":
    parts = {"difference": differences, "planned": power}
    given = arguments(__doc__, runs=30, parts=parts)
    for part in given.parts:
        parts[part](given)
