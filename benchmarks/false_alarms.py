"""How often the default call raises CalibrationWarning on the paper's stationary designs."""

import numpy as np
from common import arguments, rate, show

from synthlearn.studies import DESIGNS, run_study

TREATED = (5, 10, 20)

if __name__ == "__main__":
    given = arguments(__doc__, runs=50)
    stationary = [design for design in DESIGNS if design != "DGP6"]
    options = {"runs": given.runs, "placebo": "auto", "n_jobs": given.jobs}
    warned = np.array(
        [
            [
                run_study(design, 80, treated, seed=100 * i + treated, **options)["warned"]
                for treated in TREATED
            ]
            for i, design in enumerate(stationary)
        ]
    )
    show(
        "80 periods",
        [[d, rate(w)] for d, w in zip(stationary, warned, strict=True)],
        ["Design", "Warns"],
    )
    print(
        f"\nOverall {rate(warned)}. By treated periods {TREATED}: "
        f"{', '.join(rate(warned[:, j]) for j in range(3))}."
    )
