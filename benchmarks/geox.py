"""Google's Meridian GeoX beside us, from design to read-out, on five daily panels.

It needs `pip install meridian-geox`, which brings JAX, and so is no part of CI. Each run takes 80%
of a panel's units and a random late date. GeoX designs with its defaults; where its floor on R
squared leaves no design or read-out, that is counted and the floors are lifted. Our designs get as
many units as GeoX's, under the same cap on their share. A lift of 5% is planted. Errors and widths
are of the total effect, in percent of the treated units' untreated total.
Times are the processor's.
"""

import logging
import time
from datetime import timedelta

import meridian_geox as geox
import numpy as np
import pandas as pd
from common import METHOD, arguments, long_form, quietly, rate, rms, show, untreated_panels

from synthlearn import synth_design

PANELS = ["bay_bikes", "nn5_atm", "nyc_flights", "restaurants", "wikipedia"]
DURATION, LIFT, ALPHA, SHARE = 14, 0.05, 0.1, 0.3
CALL = {"formula": "conversions ~ controls", "unit": "location", "time": "date", "method": METHOD}


def frame(Y):
    data = long_form(Y)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(data["time"], "D")
    names = "g" + data["unit"].astype(str)
    return pd.DataFrame({"date": dates, "location": names, "conversions": data["y"]})


def planted(data, treated, start):
    """The data with the lift, and the untreated total that it is a share of."""
    on = data["location"].isin(treated) & (data["date"] >= start)
    lifted = data.assign(conversions=data["conversions"] * (1 + LIFT * on))
    return lifted, data["conversions"][on].sum()


def by_geox(data, start, seed, floors):
    lax = {} if floors else {"min_r2": 1e-6}
    config = geox.DesignConfig(timedelta(DURATION), alpha=ALPHA, seed=seed, **lax)
    began, limits = time.process_time(), geox.Constraints(max_conversions_percent=SHARE)
    found = geox.run_design(data[data["date"] < start], config, limits)
    design, planning = found.designs[found.design_metrics["design_id"].iloc[0]], time.process_time()
    (cell,) = design.designs.values()
    lifted = planted(data, cell.treatment_geos, start)[0]
    lax = {} if floors else {"min_placebo_r2": -np.inf}
    config = geox.AnalysisConfig(design, start, data["date"].max(), **lax)
    analysis = geox.analyze(lifted, config)
    (result,) = analysis.results.values()
    # It may drop a date as an outlier, and its total is then held to the dates that it kept.
    base = planted(data[~data["date"].isin(analysis.excluded_dates)], cell.treatment_geos, start)[1]
    total = result.lift.point_estimate, result.lift.lower_bound, result.lift.upper_bound
    seconds = planning - began, time.process_time() - planning
    return sorted(cell.treatment_geos), scored(
        total, base, cell.minimum_detectable_effect, *seconds
    )


def by_us(data, start, seed, treated, selection):
    began, who, mde = time.process_time(), {"treated": treated}, np.nan
    if selection:
        brief = {"duration": DURATION, "max_share": SHARE, "alpha": ALPHA, "seed": seed}
        brief |= {"size": (2, len(treated)), "selection": selection}
        plan = quietly(data=data[data["date"] < start], call=synth_design, **brief, **CALL)
        who, best = {"assignment": plan.assignment()}, plan.table.iloc[0]
        treated, mde = best["treated"], best["mde"] / 100
    planning, (lifted, base) = time.process_time(), planted(data, treated, start)
    total = quietly(data=lifted, treat_time=start, **who, **CALL).total_effect(ALPHA)
    return scored(total, base, mde, planning - began, time.process_time() - planning)


def scored(total, base, mde, planning, reading):
    estimate, low, high = 100 * (np.array(total, dtype=float) / base - LIFT)
    effect = 100 * mde  # were the promised effect planted
    return {
        "error": estimate,
        "covers": low <= 0 <= high,
        "radius": (high - low) / 2,
        "mde": 100 * mde,
        "power": np.mean([low + effect > 0, high - effect < 0]) if np.isfinite(mde) else np.nan,
        "planning": planning,
        "reading": reading,
    }


def run(Y, seed):
    random = np.random.default_rng(seed)
    stop = random.integers(max(7 * DURATION, len(Y) // 2), len(Y) + 1)
    data = frame(random.permutation(Y[:stop], axis=1)[:, : int(0.8 * Y.shape[1])])
    start, seed, refused = data["date"].max() - timedelta(DURATION - 1), seed[-1], False
    try:
        treated, theirs = by_geox(data, start, seed, floors=True)
    except ValueError:
        try:
            (treated, theirs), refused = by_geox(data, start, seed, floors=False), True
        except ValueError as error:
            print(f"Left out a run that GeoX refuses even so: {error}")
            return []
    ours = {"Ours, on GeoX's design": None, "Ours, random": "random", "Ours, best": "best"}
    found = {name: by_us(data, start, seed, treated, how) for name, how in ours.items()}
    found = {"GeoX": theirs} | found
    return [row | {"tool": name, "refused": refused} for name, row in found.items()]


if __name__ == "__main__":
    given, panels, rows = arguments(__doc__, runs=12), untreated_panels("everyday"), []
    logging.disable(logging.WARNING)
    for k, name in enumerate(PANELS):
        for number in range(given.runs):
            rows += [row | {"panel": name} for row in run(panels[f"{name}_daily"][0], [k, number])]
    found = pd.DataFrame(rows)
    by_panel = found.groupby(["panel", "tool"], sort=False)
    errors, widths = by_panel["error"].apply(rms).unstack(), by_panel["radius"].median().unstack()
    refusals = found.groupby("panel")["refused"].mean()
    cells = errors.map("{:.1f}".format) + " / " + widths.map("{:.1f}".format)
    table = [[name, *cells.loc[name], f"{refusals[name]:.2f}"] for name in PANELS]
    show("RMSE / median half-width", table, ["Panel", *cells.columns, "GeoX refused"])
    table = [
        [
            tool,
            *(f"{np.exp(np.log(x[tool] / x['GeoX']).mean()):.2f}" for x in (errors, widths)),
            rate(own["covers"]),
            f"{own['mde'].median():.1f}",
            f"{own['power'].mean():.2f}",
            *(f"{own[step].median():.2f}" for step in ("planning", "reading")),
        ]
        for tool, own in found.groupby("tool", sort=False)
    ]
    header = ["", "Error", "Width", "90% covers", "Promises", "Power", "Plan, s", "Read-out, s"]
    show(f"Over {len(found) // 4} runs; error and width are over GeoX's", table, header)
