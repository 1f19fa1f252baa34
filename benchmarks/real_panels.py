"""method="auto" on 46 real panels with no effect, at the last three windows that fit in each.

A ratio is the geometric mean over windows, and then over panels. Its standard error is over
panels. A percent error is over its unit's recent mean absolute outcome.
"""

import numpy as np
import pandas as pd
from common import alone, analyse, arguments, rms, show, untreated_panels
from joblib import Parallel, delayed
from untreated import CHOSEN_ON, covers

from synthlearn.learners import ASCM, SDID

WINDOWS, FEWEST_PERIODS, DRAWS = 3, 8, 8
ASCM_STEP = 3  # it is slow, so it runs on every third unit
PEERS = ["SDID", "SDID on logs", "ASCM", "Regression on the sum"]


def windows():
    """Each one's folder, half, panel, number, outcomes and start."""
    for folder in ("everyday", "untreated"):
        for k, (name, (Y, start)) in enumerate(untreated_panels(folder).items()):
            seen = k % 2 == 0 if folder == "everyday" else name in CHOSEN_ON
            length = len(Y) - start
            for back in range(WINDOWS):
                if not back or start - back * length >= max(FEWEST_PERIODS, length):
                    where = folder, "chosen on" if seen else "unseen", name, back
                    yield where, Y[: len(Y) - back * length], start - back * length


def ours(Y, start, treated):
    row = {"level": np.abs(Y[start - max(3, start // 4) : start, treated].mean(axis=1)).mean()}
    for method in ("panel", "auto"):
        res = analyse(Y, start, treated, method=method)
        low, high = res.conf_int().iloc[0]
        row |= {method: res.att, f"{method} width": high - low}
        row |= {f"{method} covers": low <= 0 <= high}
        row |= {f"{method} warns": res.calibration_warning is not None}
    return row | {
        "90% covers": res.pvalues["ATT"] > 0.1,
        "Band covers": covers(res.bands()).mean(),
        "Joint band covers": covers(res.bands(joint=True)).all(),
        "Cumulative band covers": covers(res.cumulative()).mean(),
    }


def on_logs(Y, start, unit):
    """SDID's share of the untreated outcome, as an amount. In levels if a log is not possible."""
    if Y.min() <= 0:
        return alone(SDID(), Y, start, [unit])
    return -np.expm1(-alone(SDID(), np.log(Y), start, [unit])) * Y[start:, unit].mean()


def on_the_sum(Y, start, unit):
    total = Y.sum(axis=1) - Y[:, unit]
    line = np.polynomial.Polynomial.fit(total[:start], Y[:start, unit], 1)
    return np.mean(Y[start:, unit] - line(total[start:]))


def each_unit(Y, start):
    rows = []
    for j in range(Y.shape[1]):
        ascm = np.nan if j % ASCM_STEP else alone(ASCM(), Y, start, [j])
        peers = alone(SDID(), Y, start, [j]), on_logs(Y, start, j), ascm, on_the_sum(Y, start, j)
        rows.append(ours(Y, start, [j]) | dict(zip(PEERS, peers, strict=True)))
    # SDID's placebo interval, from its errors on the other units.
    sdid = [row["SDID"] for row in rows]
    widths = [3.92 * np.std(np.delete(sdid, j), ddof=1) for j in range(len(rows))]
    return [row | {"SDID width": width} for row, width in zip(rows, widths, strict=True)]


def each_choice(Y, start):
    random, units = np.random.default_rng(Y.shape), Y.shape[1]
    largest, five = np.argsort(-Y[:start].mean(axis=0)).tolist(), min(5, units // 2)
    cases = [("The largest unit", Y, largest[:1]), ("The five largest", Y, largest[:five])]
    for _ in range(DRAWS):
        order = random.permutation(units).tolist()
        cases += [("A random five", Y, order[:five]), ("A random half", Y, order[: units // 2])]
        cases += [("One, with 3 controls", Y[:, order[:4]], [0])]
        cases += [("One, with 1 control", Y[:, order[:2]], [0])]
    return [ours(Z, start, treated) | {"choice": name} for name, Z, treated in cases]


def collected(analyses, jobs):
    every = list(windows())
    found = Parallel(jobs)(delayed(analyses)(Y, start) for _, Y, start in every)
    keys = ["folder", "half", "panel_name", "window"]
    pairs = zip(every, found, strict=True)
    return pd.concat(
        (
            pd.DataFrame(rows).assign(**dict(zip(keys, where, strict=True)))
            for (where, *_), rows in pairs
        ),
        ignore_index=True,
    )


def log_ratios(rows, over, of="auto", kind="rmse", pooled=False):
    """One for each panel. With few analyses a window, its windows are `pooled`."""
    rows = rows.dropna(subset=[of, over])
    pair = rows[[f"{of} width", f"{over} width"] if kind == "width" else [of, over]]
    if kind == "percent":
        pair = pair.div(rows["level"].where(rows["level"] > 0, np.inf), axis=0)
    cells = pair.groupby([rows["panel_name"], rows["window"] * (not pooled)])
    sizes = np.log(cells.median() if kind == "width" else cells.agg(rms))
    return (sizes.iloc[:, 0] - sizes.iloc[:, 1]).groupby(level=0).mean()


def ratio(*args, **options):
    logs = log_ratios(*args, **options)
    return f"{np.exp(logs.mean()):.3f} ({np.exp(logs.mean()) * logs.sem():.3f})"


def share(rows, column):
    shares = rows.groupby("panel_name")[column].mean()
    return f"{shares.mean():.3f} ({shares.sem():.3f})"


def against_panel(rows, pooled=False):
    ratios = [ratio(rows, "panel", kind=k, pooled=pooled) for k in ("rmse", "percent", "width")]
    return [len(rows), *ratios, *(share(rows, c) for c in ("auto covers", "auto warns"))]


HEADER = ["Analyses", "RMSE", "Percent RMSE", "Median 95% width", "95% covers", "Warns"]


def units(jobs):
    rows = collected(each_unit, jobs)
    parts = {", ".join(key): part for key, part in rows.groupby(["folder", "half"])}
    parts |= dict(list(rows.groupby("folder"))) | {"All": rows}
    table = [[name, *against_panel(x), share(x, "panel covers")] for name, x in parts.items()]
    show("Over method='panel'", table, ["Panels", *HEADER, "panel covers"])

    table = []
    for name in ["auto", "panel", *PEERS]:
        cells = [ratio(rows, "SDID", name, kind) for kind in ("rmse", "percent")]
        ahead = log_ratios(rows, name).sort_values(ascending=False)
        clearly = [f"{k} {np.exp(-v):.2f}" for k, v in ahead[ahead > -np.log(0.95)].items()]
        table.append([name, *cells, int((ahead > 0).sum()), ", ".join(clearly)])
    show("Over SDID", table, ["Estimator", "RMSE", "Percent RMSE", "Beats auto on", "By over 5%"])
    bands = ["90% covers", "Band covers", "Joint band covers", "Cumulative band covers"]
    table = [["Width over SDID's", ratio(rows, "SDID", kind="width")]]
    show("Intervals", table + [[name, share(rows, name)] for name in bands], ["Figure", "All"])


def choices(jobs):
    rows, table = collected(each_choice, jobs), []
    for name, part in rows.groupby("choice", sort=False):
        table.append([name, *against_panel(part, pooled=True), share(part, "panel covers")])
    show("Over method='panel'", table, ["Treated", *HEADER, "panel covers"])


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (units, choices)}
    given = arguments(__doc__, parts=PARTS)
    for name in given.parts:
        PARTS[name](given.jobs)
