"""Size of the sharp test at 5% over the paper's size table, beside the published values."""

import numpy as np
from common import arguments, rate, show

from synthlearn.studies import DESIGNS, paper_learners, run_study

CELLS = [(periods, treated) for periods in (60, 80) for treated in (5, 10, 20)]
PUBLISHED = {  # Viviano and Bradic (2023), 300 runs a cell
    "DGP1": (0.087, 0.063, 0.037, 0.077, 0.063, 0.030),
    "DGP2a": (0.037, 0.017, 0.023, 0.050, 0.053, 0.037),
    "DGP2b": (0.053, 0.027, 0.013, 0.080, 0.080, 0.023),
    "DGP2c": (0.063, 0.043, 0.033, 0.080, 0.070, 0.033),
    "DGP3": (0.090, 0.087, 0.050, 0.097, 0.060, 0.040),
    "DGP4a": (0.060, 0.040, 0.027, 0.040, 0.063, 0.033),
    "DGP4b": (0.067, 0.047, 0.040, 0.090, 0.053, 0.043),
    "DGP4c": (0.080, 0.057, 0.037, 0.057, 0.067, 0.020),
    "DGP5a": (0.073, 0.047, 0.020, 0.060, 0.077, 0.037),
    "DGP5b": (0.050, 0.063, 0.027, 0.067, 0.043, 0.030),
    "DGP5c": (0.103, 0.040, 0.020, 0.060, 0.057, 0.040),
    "DGP6": (0.090, 0.070, 0.090, 0.107, 0.067, 0.040),
}

if __name__ == "__main__":
    given = arguments(__doc__, runs=300)
    options = {
        "learners": paper_learners(),
        "n_boot": 999,
        "runs": given.runs,
        "n_jobs": given.jobs,
    }
    rejected = np.array(
        [
            [
                run_study(design, *cell, seed=100 * i + j, **options)["pvalue"] <= 0.05
                for j, cell in enumerate(CELLS)
            ]
            for i, design in enumerate(DESIGNS)
        ]
    )
    rows = [
        [
            design,
            *(
                f"{ours:.3f} / {theirs:.3f}"
                for ours, theirs in zip(sizes, PUBLISHED[design], strict=True)
            ),
        ]
        for design, sizes in zip(DESIGNS, rejected.mean(axis=2), strict=True)
    ]
    show("Ours / published, by (periods, treated periods)", rows, ["Design", *map(str, CELLS)])
    worst = max(rejected.reshape(-1, given.runs), key=np.mean)
    print(
        f"\nMean {rate(rejected)}, published {np.mean([*PUBLISHED.values()]):.3f}. "
        f"Largest cell {rate(worst)}."
    )
