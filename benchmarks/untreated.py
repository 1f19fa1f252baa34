"""The panel method and its peers on real panels with no effect: treat each unit in turn.

Rates are averaged over panels, and ratios are geometric means. Analyses within a panel share their
data, so the errors come from resampling units and are a lower bound.
"""

from functools import partial

import common
import numpy as np
import pandas as pd
from common import alone, arguments, rms, show, untreated_panels
from joblib import Parallel, delayed

from synthlearn.learners import ASCM, FDID, GSC, MC, SDID, TROP

# The panel method's design was chosen on these, and then confirmed on the other eight.
CHOSEN_ON = ["prop99", "kansas", "rhode_island", "cps_wage", "unemployment", "covid", "searches"]
CHOSEN_ON += ["counties"]
SAMPLED = 5  # units a panel, for the slow parts
analyse = partial(common.analyse, method="panel")


def covers(table):
    return (table["lower"] <= 0) & (table["upper"] >= 0)


def against_sdid(Y, start, alpha, quantile):
    """The first column's results, and its row of figures beside SDID's placebo interval."""
    res, sdid = analyse(Y, start), alone(SDID(), Y, start, [0])
    spread = np.std([alone(SDID(), Y[:, 1:], start, [j]) for j in range(Y.shape[1] - 1)], ddof=1)
    width = np.diff(res.conf_int(alpha).iloc[0])[0]
    row = {"RMSE": (res.att, sdid), f"{1 - alpha:.0%} width": (width, 2 * quantile * spread)}
    return res, row | {f"{1 - a:.0%} covers": res.pvalues["ATT"] > a for a in (0.1, 0.05)}


def accuracy(Y, start):
    res, row = against_sdid(Y, start, 0.1, 1.645)
    return row | {
        "Warns": res.calibration_warning is not None,
        "Joint band covers": covers(res.bands(0.1, joint=True)).all(),
        "Cumulative band covers": covers(res.cumulative(0.1)).mean(),
    }


def few(Y, start):
    row = {f"8: {k}": v for k, v in against_sdid(Y[:, :9], start, 0.05, 1.96)[1].items()}
    for count in (3, 1):
        res = analyse(Y[:, : count + 1], start)
        row[f"{count}: silent miss"] = res.pvalues["ATT"] <= 0.05 and not res.calibration_warning
    return row


def others(Y, start):
    sdid, cheap = alone(SDID(), Y, start, [0]), {"method": "paper", "placebo": False}
    default, refit = analyse(Y, start, **cheap), analyse(Y, start, refit=True, **cheap)
    ttest = analyse(Y[:, :13], start, inference="ttest", learners=["did", "sc", "ridge"], **cheap)
    found = {"paper": default.att, "refit": refit.att}
    found |= {type(one).__name__: alone(one, Y, start, [0]) for one in (ASCM(), GSC(), FDID())}
    return {f"RMSE, {name}": (att, sdid) for name, att in found.items()} | {
        "refit warns": refit.calibration_warning is not None,
        "t-test's band covers the last period": covers(ttest.bands()).iloc[-1],
    }


def slow(Y, start):
    ours, paper = analyse(Y, start).att, analyse(Y, start, method="paper", n_boot=999)
    found = {"SDID": SDID(), "MC": MC(), "TROP": TROP()}
    rejects, warns = paper.pvalue <= 0.05, paper.calibration_warning is not None
    row = {f"RMSE over ours, {k}": (alone(v, Y, start, [0]), ours) for k, v in found.items()}
    return row | {"Sharp test rejects": rejects, "Warns": warns, "Unwarned": rejects and not warns}


def figures(rows):
    """A pair is a ratio: of medians for widths, and otherwise of root mean squares."""
    found = {}
    for name, values in rows.items():
        values = np.array(values.tolist(), float)
        pair = np.median(values, axis=0) if "width" in name else rms(values)
        found[name] = pair[0] / pair[1] if values.ndim == 2 else values.mean()
    return pd.Series(found)


def overall(table):
    is_ratio = table.index.str.contains("RMSE|width")
    return table.mean(axis=1).mask(is_ratio, np.exp(np.log(table.clip(1e-9)).mean(axis=1)))


def study(part, jobs):
    random, panels = np.random.default_rng(0), {}
    for name, (Y, start) in untreated_panels().items():
        units = random.permutation(Y.shape[1])[: SAMPLED if part is slow else None]
        orders = [[j, *random.permutation(np.delete(range(Y.shape[1]), j))] for j in units]
        panels[name] = pd.DataFrame(Parallel(jobs)(delayed(part)(Y[:, o], start) for o in orders))
    table = pd.DataFrame({name: figures(rows) for name, rows in panels.items()})

    def resampled():
        again = (rows.sample(frac=1, replace=True, random_state=random) for rows in panels.values())
        return pd.concat(map(figures, again), axis=1).set_axis(table.columns, axis=1)

    draws = [resampled() for _ in range(100)]
    parts = {name: [name] for name in table} | {"Chosen on": CHOSEN_ON}
    parts |= {"Confirmed on": table.columns.difference(CHOSEN_ON), "All": table.columns}
    rows = []
    for label, names in parts.items():
        errors = np.std([overall(draw[names]) for draw in draws], axis=0)
        cells = zip(overall(table[names]), errors, strict=True)
        rows.append([label, *(f"{value:.3f} ({error:.3f})" for value, error in cells)])
    show(
        f"{part.__name__}: {sum(map(len, panels.values()))} analyses", rows, ["Panel", *table.index]
    )


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (accuracy, few, others, slow)}
    given = arguments(__doc__, parts=PARTS)
    for name in given.parts:
        study(PARTS[name], given.jobs)
