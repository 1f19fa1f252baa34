"""The return on a column of spend, planted in the everyday panels.

Three random units are treated. Spend follows each unit's size, with a shared and an own slow
shock, and each unit of it adds RETURN to the outcome. Width is the median half-width over the 90%
quantile of the errors, by panel. The last columns take the estimated change in spend as exact.
"""

import numpy as np
import pandas as pd
from cells import PAPER
from common import METHOD, arguments, long_form, quietly, rate, show, untreated_panels
from joblib import Parallel, delayed
from scipy.signal import lfilter

RETURN = 2.0
# Usual spend as a share of the outcome, its own noise, and its factor before the test, then in the
# treated and in the controls during it.
PLANS = {
    "Spend doubles": (0.1, 0.15, 1, 2, 1),
    "It is cut by half": (0.1, 0.15, 1, 0.5, 1),
    "It stops": (0.1, 0.15, 1, 0, 1),
    "It doubles, and is noisy": (0.1, 0.5, 1, 2, 1),
    "It doubles, and drives most sales": (1, 0.15, 1, 2, 1),
    "A new channel": (0.1, 0.15, 0, 1, 0),
    "Held out of a launch": (0.1, 0.15, 0, 0, 1),
}
IN_OTHER_WAYS = ["Spend doubles", "It is cut by half", "It doubles, and drives most sales"]


def planted(name, Y, start, plan, seed, formula, options):
    random, (share, noise, before, treated, controls) = np.random.default_rng(seed), plan
    Y = random.permutation(Y, axis=1)
    slow = lfilter([0.87], [1, -0.5], random.normal(size=(len(Y), Y.shape[1] + 1)), axis=0)
    spend = share * np.abs(Y[:start]).mean(axis=0) * np.exp(0.2 * slow[:, :1] + noise * slow[:, 1:])
    spend[:start] *= before
    spend[start:] *= np.where(np.arange(Y.shape[1]) < 3, treated, controls)
    call = {"unit": "unit", "time": "time", "treated": [0, 1, 2], "treat_time": start}
    res = quietly(formula, long_form(Y + RETURN * spend, cost=spend), **call | options)
    estimate, low, high = quietly("cost", 0.1, call=res.return_on)
    total = quietly(0.1, call=res.total_effect)
    fixed = np.sort(total.to_numpy()[1:] * estimate / total["estimate"])
    return {
        "panel": name,
        "error": abs(estimate - RETURN),
        "radius": (high - low) / 2,
        "covers": low <= RETURN <= high,
        "fixed radius": np.ptp(fixed) / 2,
        "fixed covers": fixed[0] <= RETURN <= fixed[1],
    }


def row(given, plan, formula="y ~ controls", **options):
    panels = untreated_panels("everyday")
    panels = {k: v for k, v in panels.items() if "log" not in formula or v[0].min() > 0}
    found = pd.DataFrame(
        Parallel(given.jobs)(
            delayed(planted)(name, Y, start, PLANS[plan], [k, run], formula, options)
            for k, (name, (Y, start)) in enumerate(panels.items())
            for run in range(given.runs)
        )
    )
    by_panel, cells = found.groupby("panel"), []
    for kind in ("", "fixed "):
        ratios = by_panel[f"{kind}radius"].median() / by_panel["error"].quantile(0.9)
        cells += [rate(found[f"{kind}covers"]), f"{np.median(ratios):.2f}"]
    name = plan + (", under `log(y)`" if "log" in formula else "")
    return [name, options["method"], *cells, f"{np.isinf(found['radius']).mean():.3f}"]


if __name__ == "__main__":
    given = arguments(__doc__, runs=10)
    rows = [row(given, plan, method=METHOD) for plan in PLANS]
    for plan in IN_OTHER_WAYS:
        rows += [row(given, plan, "log(y) ~ controls", method=METHOD), row(given, plan, **PAPER)]
    header = ["Spend", "Method", "Covers", "Width", "Taken as exact", "Width", "Infinite"]
    show("The return's 90% interval", rows, header)
