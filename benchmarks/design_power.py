"""Whether a design keeps its promise: plan on a real panel, then read out the next window.

Each run takes a random date in the later half of a panel, and a random 60% of its units. The best
design of two to five units is analysed with no effect, and with its mde planted as a rise and as
a fall. Panels with negative outcomes have no percentages, and are left out.
"""

import numpy as np
import pandas as pd
from common import METHOD, analyse, arguments, long_form, quietly, rate, show, untreated_panels
from joblib import Parallel, delayed

from synthlearn import synth_design

FEWEST_UNITS = 10


def planned(Y, duration, seed):
    random = np.random.default_rng(seed)
    start = random.integers(max(4 * duration, 2 * duration + 6, len(Y) // 2), len(Y) - duration + 1)
    Y = random.permutation(Y[: start + duration], axis=1)
    Y = Y[:, : max(FEWEST_UNITS, int(0.6 * Y.shape[1]))]
    call = {"unit": "unit", "time": "time", "size": (2, 5), "duration": duration, "method": METHOD}
    best = quietly("y ~ controls", long_form(Y[:start]), call=synth_design, **call).table.iloc[0]
    units = list(best["treated"])
    res = analyse(Y, start, units)
    (low, high), effect = res.conf_int().iloc[0], best["mde"] / 100 * Y[start:, units].mean()
    return np.mean([low + effect > 0, high - effect < 0]), low <= 0 <= high


if __name__ == "__main__":
    given, rows = arguments(__doc__, runs=20), []
    for folder in ("untreated", "everyday"):
        panels = [(Y, start) for Y, start in untreated_panels(folder).values() if Y.min() >= 0]
        found = pd.DataFrame(
            Parallel(given.jobs)(
                delayed(planned)(Y, min(len(Y) - start, len(Y) // 6), [k, run])
                for k, (Y, start) in enumerate(panels)
                for run in range(given.runs)
            )
        )
        rows.append([folder, len(panels), len(found), rate(found[0]), rate(found[1])])
    show("The best designs", rows, ["Panels", "Count", "Runs", "Power at `mde`", "95% covers"])
