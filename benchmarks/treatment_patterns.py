"""Coverage and width of the 90% interval in each pattern, on the untreated panels.

Width is the geometric mean over panels of the median half-width, over 1.645 times the RMSE.
"""

import numpy as np
import pandas as pd
from common import METHOD, arguments, long_form, quietly, rate, rms, show, untreated_panels
from joblib import Parallel, delayed

# Each takes the number of periods, the usual date, the units and a generator. It gives the options.
PATTERNS = {
    "A treatment ends": lambda T, s, N, r: {"treat_time": {0: s}, "end_time": (s + T) // 2 - 1},
    "The periods after it": lambda T, s, N, r: {"treat_time": {0: s}, "end_time": (s + T) // 2 - 1},
    "Four weighted units": lambda T, s, N, r: {
        "treat_time": dict.fromkeys(range(4), s),
        "unit_weights": dict(enumerate(r.lognormal(0, 1, 4))),
    },
    "Staggered": lambda T, s, N, r: {"treat_time": dates(T, s, 6, r)},
    "A subgroup": lambda T, s, N, r: {"treat_time": dates(T, s, 6, r), "treated": [0, 1]},
    "Unbalanced": lambda T, s, N, r: {"treat_time": dates(T, s, 4, r), "missing": "drop"},
    "Everyone adopts": lambda T, s, N, r: {"treat_time": dates(T, s, N, r)},
    "One-sided": lambda T, s, N, r: {"treat_time": {0: s}, "alternative": "greater"},
}


def dates(periods, start, units, random):
    three = np.linspace(start - (periods - start) // 2, periods - 2, 3).astype(int)
    return dict(enumerate(random.permutation(np.resize(three, units)).tolist()))


def trial(pattern, Y, start, seed):
    random = np.random.default_rng(seed)
    Y, effect = random.permutation(Y, axis=1), 0.2 * Y.std()
    options, data = PATTERNS[pattern](len(Y), start, Y.shape[1], random), long_form(Y)
    data["y"] += effect * (data["time"] >= data["unit"].map(options["treat_time"]))
    if pattern == "Unbalanced":  # late entry, early exit, a lost period, and a control's hole
        unit, time = data["unit"], data["time"]
        lost = (unit == 0) & (time < start // 4) | (unit == 1) & (time == len(Y) - 1)
        data = data[~(lost | (unit == 2) & (time == start - 1) | (unit == 9) & (time == 0))]
    pool = "controls(not_yet_treated=True)" if pattern == "Everyone adopts" else "controls"
    res = quietly(f"y ~ {pool}", data, unit="unit", time="time", method=METHOD, **options)
    row = "after" if pattern == "The periods after it" else "average"
    estimate, lower, upper = res.effect_table(0.1).loc[row]
    return lower <= effect <= upper, estimate - lower, estimate - effect


if __name__ == "__main__":
    given, rows = arguments(__doc__, runs=20), []
    for pattern in PATTERNS:
        panels = [
            pd.DataFrame(
                Parallel(given.jobs)(
                    delayed(trial)(pattern, *panel, [k, run]) for run in range(given.runs)
                )
            )
            for k, panel in enumerate(untreated_panels().values())
        ]
        width = np.exp(np.mean([np.log(p[1].median() / 1.645 / rms(p[2])) for p in panels]))
        rows.append([pattern, rate(pd.concat(panels)[0]), f"{width:.2f}"])
    show(f"{16 * given.runs} draws each", rows, ["Pattern", "90% interval covers", "Width"])
