"""How often the rank of an RMSPE ratio rejects, on real panels in which nothing happened."""

import numpy as np
from common import analyse, arguments, rate, show, untreated_panels

FEWEST_UNITS = 26  # so that a group of five leaves the 20 controls that a 5% test needs

if __name__ == "__main__":
    runs, random, rows = arguments(__doc__, runs=25).runs, np.random.default_rng(0), []
    panels = [*untreated_panels().values(), *untreated_panels("everyday").values()]
    for size in (1, 5):
        fits = (
            analyse(Y, start, random.choice(Y.shape[1], size, replace=False).tolist())
            for Y, start in panels
            if Y.shape[1] >= FEWEST_UNITS
            for _ in range(runs)
        )
        p = np.array([res.rmspe_ratios().query("treated")["pvalue"].item() for res in fits])
        rows.append([size, len(p), rate(p <= 0.05), rate(p <= 0.1)])
    show("Rejections with no effect", rows, ["Treated units", "Analyses", "At 5%", "At 10%"])
