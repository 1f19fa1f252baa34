"""Real panels with no effect: treat each untreated unit in turn, and count the false findings.

Rates are averaged over panels, and ratios are geometric means. Analyses within a panel share their
data, so the errors come from resampling units and are a lower bound.
"""

from functools import partial

import numpy as np
import pandas as pd
from common import PANELS, arguments, quietly, show, untreated_panel
from joblib import Parallel, delayed

from synthlearn.learners.synthetic import simplex_weights


def analyse(data, unit, start, **options):
    return quietly(
        "y ~ controls", data, unit="unit", time="time", treated=unit, treat_time=start, **options
    )


def classic_control(data, unit, start):
    """Synthetic control's ATT and pre-treatment RMSE, fitted on all pre-treatment periods."""
    res = analyse(data, unit, start, learners=["sc"], refit=True, placebo=False)
    return res.att, np.sqrt(np.mean(res.effects[res.effects.index < start] ** 2))


def classic_width(data, unit, start):
    """Classic SC's ATT, and the width of its 90% placebo interval scaled by pre-treatment RMSE."""
    att, scale = classic_control(data, unit, start)
    wide = data.pivot(index="time", columns="unit", values="y").drop(columns=unit)
    values, before, ratios = wide.to_numpy(), wide.index < start, []
    for j in range(values.shape[1]):
        differences = values[:, [j]] - np.delete(values, j, axis=1)
        gaps = differences @ simplex_weights(differences[before])
        ratios.append(abs(gaps[~before].mean()) / np.sqrt(np.mean(gaps[before] ** 2)))
    return att, 2 * scale * np.sort(ratios)[-int(0.1 * (len(ratios) + 1))]


def one_unit(name, unit):
    data, start = untreated_panel(name), PANELS[name][-1]
    run = partial(analyse, data, unit, start)
    default, refit = run(), run(refit=True, n_boot=99)
    others = {method: run(inference=method, placebo=False) for method in ("conformal", "ttest")}
    classic, width = classic_width(data, unit, start)
    low, high = refit.conf_int(0.1).iloc[0]
    row = {"panel": name, "default": default.att, "refit": refit.att, "classic": classic}
    row |= {"width": high - low, "classic width": width}
    rates = {"warns": default.calibration_warning is not None}
    for label, res in {"bootstrap": default, "placebo": refit, **others}.items():
        for test, pvalue in (("sharp", res.pvalue), ("ATT", res.pvalues["ATT"])):
            rates[f"{label}, {test}: rejects at 5%"] = pvalue <= 0.05
            rates[f"{label}, {test}: rejects unwarned"] = (
                pvalue <= 0.05 and not res.calibration_warning
            )
    rates["bootstrap, no placebos: rejects unwarned"] = (
        default.pvalue <= 0.05 and not run(placebo=False).calibration_warning
    )
    rates["90% placebo interval covers"] = low <= 0 <= high
    rates["classic SC's covers"] = abs(classic) <= width / 2
    return row | {f"rate {label}": float(hit) for label, hit in rates.items()}


def figures(panel):
    rmse = np.sqrt((panel[["default", "refit", "classic"]] ** 2).mean())
    ratios = {
        "ratio RMSE over classic SC's, default": rmse["default"] / rmse["classic"],
        "ratio RMSE over classic SC's, refit": rmse["refit"] / rmse["classic"],
        "ratio median 90% width over classic SC's": panel["width"].median()
        / panel["classic width"].median(),
    }
    return pd.concat([panel.filter(regex="^rate").mean(), pd.Series(ratios)])


def overall(by_panel):
    return by_panel.mean(axis=1).where(
        by_panel.index.str.startswith("rate"), np.exp(np.log(by_panel.clip(1e-9)).mean(axis=1))
    )


if __name__ == "__main__":
    given = arguments(__doc__)
    tasks = [(name, unit) for name in PANELS for unit in untreated_panel(name)["unit"].unique()]
    panels = dict(
        list(
            pd.DataFrame(Parallel(given.jobs)(delayed(one_unit)(*task) for task in tasks)).groupby(
                "panel", sort=False
            )
        )
    )
    by_panel = pd.DataFrame({name: figures(panel) for name, panel in panels.items()})
    random = np.random.default_rng(0)
    resampled = [
        overall(
            pd.DataFrame(
                {
                    name: figures(panel.sample(frac=1, replace=True, random_state=random))
                    for name, panel in panels.items()
                }
            )
        )
        for _ in range(200)
    ]
    errors = np.std(resampled, axis=0)
    rows = [
        [
            label.partition(" ")[2],
            f"{value:.3f} ({error:.3f})",
            *(f"{x:.2f}" for x in by_panel.loc[label]),
        ]
        for (label, value), error in zip(overall(by_panel).items(), errors, strict=True)
    ]
    show(f"{len(tasks)} analyses", rows, ["Figure", "Overall", *PANELS])
