"""cluster=, where counties adopt by state and nothing happened.

simulated: 36 states of 3 to 9 counties, of which 12 adopt in four cohorts. A state's shock has the
given size, over that of a county's own noise.
laws: random states in supercenters.csv get a false law, at four dates. diff-diff is needed.
Width is the median 95% half-width over 1.96 times the RMSE, so 1 is exact.
"""

import warnings

import numpy as np
from common import arguments, long_form, outside, quietly, rate, rms, show, unchecked
from hazards import autoregressive, stationary
from joblib import Parallel, delayed

PAPER = {"method": "paper", "learners": ["did", "ridge"], "n_boot": 19}
# The shock's size and autocorrelation, and the options.
SIMULATED = {
    "No shock": (0, 0, {}),
    "A slow shock of 0.5": (0.5, 0.8, {}),
    "A slow shock of 1": (1, 0.8, {}),
    "A random walk, with steps of 0.3": (0.3, 1, {}),
    "A slow shock of 1, under `panel`": (1, 0.8, {"method": "panel"}),
    "A slow shock of 1, under the paper's method": (1, 0.8, PAPER),
}


def interval(y, states, dates, **options):
    """The ATT and the half-width of its interval, where states adopt at their dates."""
    when = {county: dates[state] for county, state in enumerate(states) if state in dates}
    data = long_form(y, state=np.broadcast_to(states, y.shape))
    call = {"unit": "unit", "time": "time", "treat_time": when, "method": "auto"}
    res = unchecked("y ~ controls", data, **call | options)
    return res.att, quietly(call=res.conf_int).iloc[0, 1] - res.att


def simulated_run(size, rho, options, run):
    random = np.random.default_rng([3, run])
    states = np.repeat(range(36), random.integers(3, 10, 36))
    walks = random.normal(size=(30, 36)).cumsum(axis=0)
    shocks = walks if rho == 1 else autoregressive(random, 30, 36, rho)
    y = stationary(random, 30, len(states)) + size * shocks[:, states]
    dates = dict(enumerate([16, 19, 22, 25] * 3))
    plain = [] if options else [interval(y, states, dates)]
    return [interval(y, states, dates, cluster="state", **options), *plain]


def figures(found):
    errors, radii = np.transpose(found)
    return [rate(np.abs(errors) <= radii), f"{np.median(radii) / 1.96 / rms(errors):.2f}"]


def simulated(given):
    rows = []
    for name, design in SIMULATED.items():
        runs = (delayed(simulated_run)(*design, run) for run in range(given.runs))
        each = zip(*Parallel(given.jobs)(runs), strict=True)
        rows.append([name, *(cell for found in each for cell in figures(found))])
    show("95% intervals", rows, ["States share", "Covers", "Width", "Without cluster=", "Width"])


def callaway_santanna(y, states, dates):
    from diff_diff import CallawaySantAnna

    first = np.array([dates.get(state, 0) for state in states])
    columns = {"state": states, "first": first}
    data = long_form(y, **{name: np.broadcast_to(x, y.shape) for name, x in columns.items()})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = CallawaySantAnna(cluster="state").fit(data, "y", "unit", "time", "first")
    return res.overall_att, res.overall_conf_int[1] - res.overall_att


def false_law(y, states, count, run):
    chosen = np.random.default_rng([5, run]).choice(np.unique(states), count, replace=False)
    dates = dict(zip(chosen.tolist(), [7, 9, 11, 13] * count, strict=False))
    ours = [interval(y, states, dates, cluster=cluster) for cluster in ("state", None)]
    return [*ours, callaway_santanna(y, states, dates)]


def laws(given):
    wide = outside("supercenters.csv").pivot(index="year", columns="cty_fips", values="emps_n44")
    y, states, rows = np.log(wide.to_numpy()), wide.columns.to_numpy() // 1000, []
    for count in (4, 16):
        runs = (delayed(false_law)(y, states, count, run) for run in range(given.runs))
        found = np.array(Parallel(given.jobs)(runs))
        for k, name in enumerate(['`auto`, `cluster="state"`', "`auto`", "Callaway and Sant'Anna"]):
            errors, radii = found[:, k].T
            sizes = f"{2 * np.median(radii):.4f}", f"{rms(errors):.4f}"
            rows.append([count, name, rate(np.abs(errors) > radii), *sizes])
    show("False laws", rows, ["States", "Method", "False positives", "Median 95% width", "RMSE"])


if __name__ == "__main__":
    parts = {"simulated": simulated, "laws": laws}
    given = arguments(__doc__, runs=400, parts=parts)
    for part in given.parts:
        parts[part](given)
