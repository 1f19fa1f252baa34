"""Pre-trends and sensitivity: where nothing is wrong, and where the treated units drift."""

from functools import partial

import numpy as np
import pandas as pd
from common import arguments, long_form, quietly, rate, show, untreated_panels
from hazards import CHEAP, SITUATIONS
from joblib import Parallel, delayed

METHODS = {"`auto`": {"method": "auto"}, "Paper": CHEAP | {"placebo": False}}
REFIT = {"`refit=True`": CHEAP | {"refit": True}}  # its leads are much the same as the paper's
DRIFTS = [
    "Nothing wrong",
    "The treated unit drifts",
    "It has its own random walk",
    "Six staggered adopters share a drift",
]
# From a panel's first treated period, and a step between dates: the dates, and the most units.
DESIGNS = {
    "One unit": lambda start, step: ({0: start}, None),
    "A group of three": lambda start, step: (dict.fromkeys(range(3), start), None),
    "Four staggered units": lambda start, step: ({j: start - j % 3 * step for j in range(4)}, None),
    "One unit, three controls": lambda start, step: ({0: start}, 4),
}


def fit(formula, data, dates, method):
    return quietly(
        formula, data, unit="unit", time="time", treat_time=dates, **(METHODS | REFIT)[method]
    )


def on_real_panel(design, method, Y, start, seed):
    dates, units = DESIGNS[design](start, max(1, (len(Y) - start) // 4))
    Y = np.random.default_rng(seed).permutation(Y, axis=1)[:, :units]
    res = fit("y ~ controls", long_form(Y), dates, method)
    leads = quietly(call=res.pretrends)
    found = {
        "rejects": leads.pvalue <= 0.05,
        "holds": (leads.table["lower"] * leads.table["upper"] <= 0).mean(),
        "finds": np.nan,
    }
    if np.isfinite(trend := np.copysign(leads.detectable_trend, res.att)):
        Y[:, list(dates)] += trend * (np.arange(len(Y)) - start / 2)[:, None]
        moved = fit("y ~ controls", long_form(Y), dates, method)
        found["finds"] = quietly(call=moved.pretrends).pvalue <= 0.05
    return found


def real(given):
    for folder in ("untreated", "everyday"):
        panels, rows = untreated_panels(folder).values(), []
        for design in DESIGNS:
            for method in METHODS:
                runs = pd.DataFrame(
                    Parallel(given.jobs)(
                        delayed(on_real_panel)(design, method, *panel, [k, run])
                        for k, panel in enumerate(panels)
                        for run in range(given.runs)
                    )
                ).astype(float)
                shares = runs["holds"].mean(), runs["finds"].mean(), runs["finds"].isna().mean()
                rows.append([design, method, rate(runs["rejects"]), *(f"{s:.2f}" for s in shares)])
        header = ["Design", "Method", "Rejects", "Bands hold zero", "Finds its trend", "Has none"]
        show(f"{folder}: {len(runs)} draws each", rows, header)


def in_situation(situation, method, run):
    formula, data, dates, truth = SITUATIONS[situation](np.random.default_rng([7, run]))
    res = fit(formula, data, dates, method)
    bounds = quietly((0, 1), call=res.sensitivity).table
    covers, widths = bounds.eval(f"lower <= {truth} <= upper"), bounds.eval("upper - lower")
    return quietly(call=res.pretrends).pvalue <= 0.05, *covers, widths[1] / widths[0]


def drifts(given):
    rows = []
    for situation in DRIFTS:
        for method in METHODS | REFIT:
            one = delayed(partial(in_situation, situation, method))
            *hits, widths = np.array(Parallel(given.jobs)(map(one, range(15 * given.runs)))).T
            rows.append([situation, method, *map(rate, hits), f"{np.median(widths):.1f}"])
    header = ["Situation", "Method", "Pre-trends reject", "Covers at 0", "At 1", "Width, 1 over 0"]
    show(f"{len(widths)} runs each", rows, header)


if __name__ == "__main__":
    parts = {"drifts": drifts, "real": real}
    given = arguments(__doc__, runs=15, parts=parts)
    for part in given.parts:
        parts[part](given)
