"""Treatment that switches on again, and an earlier campaign under ignore=, on the real panels.

Width is the geometric mean over panels of the median half-width, over 1.645 times the RMSE.
"""

import numpy as np
import pandas as pd
from common import METHOD, arguments, long_form, outside, quietly, rate, rms, show, untreated_panels
from joblib import Parallel, delayed

CALL = {"unit": "unit", "time": "time", "treatment": "on", "method": METHOD}


def spells(periods, start, count, random):
    """A mask of `count` spells and the pauses between them, of random lengths, that ends last."""
    span = min(max(2 * (periods - start), 2 * count), periods // 2)
    cuts = np.sort(random.choice(np.arange(1, span), 2 * count - 2, replace=False))
    return np.append(np.zeros(periods - span), np.searchsorted(cuts, range(span), "right") % 2 == 0)


def resumed(count, units, alike=True):
    def plant(Y, start, random):
        on = np.zeros(Y.shape)
        for j in range(units):
            on[:, j] = on[:, 0] if j and alike else spells(len(Y), start, count, random)
        return on, 0 * on, {}

    return plant


def campaign(units, gap, for_all=False):
    """An earlier campaign, five times as strong, that ends `gap` of its lengths before the date."""

    def plant(Y, start, random):
        on, earlier = np.zeros(Y.shape), np.zeros(Y.shape)
        length = max(1, min(len(Y) - start, start // 4))
        last = start - 1 - gap * length
        on[start:, 0], earlier[last - length + 1 : last + 1, units] = 1, 5
        span = [(last - length + 1, last)]
        return on, earlier, {"ignore": span if for_all else dict.fromkeys(units, span)}

    return plant


PATTERNS = {
    "Two spells": resumed(2, 1),
    "Three spells": resumed(3, 1),
    "Three units pause together, twice": resumed(3, 3),
    "Five units, each with two spells of its own": resumed(2, 5, alike=False),
    "An earlier campaign, ignored": campaign([0], 1),
    "One that ends at the date": campaign([0], 0, for_all=True),
    "One in three controls": campaign([1, 2, 3], 1),
}


def trial(pattern, Y, start, seed):
    random = np.random.default_rng(seed)
    Y, effect = random.permutation(Y, axis=1), 0.2 * Y.std()
    on, earlier, options = PATTERNS[pattern](Y, start, random)
    res = quietly("y ~ controls", long_form(Y + effect * (on + earlier), on=on), **CALL, **options)
    lower, upper = quietly(0.1, call=res.conf_int).iloc[0]
    lingers = "lingered" in (res.calibration_warning or "")
    return {
        "covers": lower <= effect <= upper,
        "radius": res.att - lower,
        "error": res.att - effect,
        "lingers": lingers,
    }


def planted(given):
    for folder in ("untreated", "everyday"):
        rows = []
        for pattern in PATTERNS:
            panels = [
                pd.DataFrame(
                    Parallel(given.jobs)(
                        delayed(trial)(pattern, *panel, [k, run]) for run in range(given.runs)
                    )
                )
                for k, panel in enumerate(untreated_panels(folder).values())
            ]
            widths = [p["radius"].median() / 1.645 / rms(p["error"]) for p in panels]
            runs, width = pd.concat(panels), np.exp(np.mean(np.log(widths)))
            rows.append([pattern, rate(runs["covers"]), f"{width:.2f}", rate(runs["lingers"])])
        header = ["Pattern", "90% interval covers", "Width", "Warns of lingering"]
        show(f"{folder}: {len(runs)} draws each", rows, header)


def published(given):
    covariates = " + cand_H_all + cand_B_all"
    studies = {
        "donations": (
            "general_sharetotal_A_all",
            covariates,
            "district_final",
            "cycle",
            "cand_A_all",
        ),
        "naturalisation": ("nat_rate_ord", "", "bfs", "year", "indirect"),
    }
    fect, rows = {"donations": (0.127, 0.025), "naturalisation": (1.506, 0.197)}, []
    for name, (outcome, terms, unit, time, treatment) in studies.items():
        call = {"unit": unit, "time": time, "treatment": treatment, "missing": "drop"}
        for method in ("auto", "panel"):
            data = outside(f"{name}.csv")
            res = quietly(f"{outcome} ~ controls{terms}", data, method=method, **call)
            (lower, upper), (estimate, se) = res.conf_int().iloc[0], fect[name]
            ours = f"{res.att:.3f} ({lower:.3f} to {upper:.3f})"
            rows.append([name, method, ours, estimate, f"{(upper - lower) / 3.92 / se:.2f}"])
    show("Beside fect", rows, ["Data", "Method", "Ours", "fect", "Width over fect's"])


if __name__ == "__main__":
    parts = {"published": published, "planted": planted}
    given = arguments(__doc__, runs=15, parts=parts)
    for part in given.parts:
        parts[part](given)
