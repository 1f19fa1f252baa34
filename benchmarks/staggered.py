"""Coverage of the staggered 90% interval, with random units and dates planted in real panels."""

import numpy as np
from common import arguments, quietly, rate, show, untreated_panel
from joblib import Parallel, delayed

# Treated units, distinct dates, learners. The second stresses the sharing of controls.
DESIGNS = {
    "5 units, 3 dates, default learners": (5, 3, None),
    "15 units, 4 dates, did and sc": (15, 4, ["did", "sc"]),
}


def covers(name, size, dates, learners, draw):
    random = np.random.default_rng([size, draw])
    data = untreated_panel(name)
    periods = np.sort(data["time"].unique())
    dates = random.choice(periods[len(periods) // 2 : -4], dates, replace=False)
    units = random.choice(data["unit"].unique(), size, replace=False)
    adoption = dict(zip(units, np.resize(dates, size), strict=True))
    effect = 0.2 * data["y"].std()
    data["y"] += effect * (data["time"] >= data["unit"].map(adoption))
    # The interval does not use the bootstrap, so few draws are enough.
    res = quietly(
        "y ~ controls",
        data,
        unit="unit",
        time="time",
        treat_time=adoption,
        learners=learners,
        n_boot=19,
        seed=draw,
    )
    low, high = res.conf_int(0.1).iloc[0]
    return low <= effect <= high


if __name__ == "__main__":
    given = arguments(__doc__, runs=200)
    for label, design in reversed(DESIGNS.items()):
        rows = [
            [
                name,
                rate(
                    Parallel(given.jobs)(
                        delayed(covers)(name, *design, draw) for draw in range(given.runs)
                    )
                ),
            ]
            for name in ("walmart", "kansas")
        ]
        show(label, rows, ["Panel", "Coverage"])
