"""Each warning fires in its situation, and following its advice works."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, outside_panel, planted, run, run_panel, wide

from synthlearn import CalibrationWarning, SynthWarning, datasets, synth_test
from synthlearn.inference.peers import PENALTY, Peers

METHODS = [{}, {"refit": True}, {"inference": "ttest"}, {"inference": "conformal"}]
CHEAP = {"learners": ["did", "sc_intercept"], "placebo": False}
DATES = {"treated": None, "treat_time": {"u0": 28, "u1": 31, "u2": 34}}


def moved(data, units, path):
    return data.assign(y=data["y"] + data["unit"].isin(units) * path)


@pytest.mark.parametrize("units", [7, 60])
@pytest.mark.parametrize("pre", [range(30), [*range(10), *range(15, 30)]])
def test_peer_residuals_match_one_regression_for_each_unit(units, pre):
    Y = wide(make_panel(units)).to_numpy()
    peers, X, count = Peers(Y[:, 1:], pre), Y[:, 1:], units - 1
    noise = np.sum(np.diff(X[pre] - X[pre].mean(axis=1, keepdims=True), axis=0) ** 2, axis=0)
    penalties = noise * PENALTY * count / (len(pre) - 1)

    def residual(y, donors):
        D = np.diff((y[:, None] - X[:, donors])[pre], axis=0)
        w = np.linalg.solve(D.T @ D + np.diag(penalties[donors]), np.ones(len(D.T)))
        return y - X[:, donors] @ w / w.sum()

    assert np.allclose(peers.residual_of(Y[:, 0]), residual(Y[:, 0], range(count)), 0, 1e-9)
    assert np.allclose(peers.residuals[:, 0], residual(X[:, 0], range(1, count)), 0, 1e-9)


@pytest.mark.parametrize(("units", "size", "refitted"), [(20, 1, 1), (400, 1, 0), (400, 50, 1)])
def test_a_pool_is_refitted_only_without_controls_that_matter(units, size, refitted):
    X = wide(make_panel(units)).to_numpy().copy()
    X[:, 3] *= size
    X[33:, [3, 8]] += 100
    found = Peers(X, range(30)).without([8, 3])
    afresh = Peers(np.delete(X, [3, 8], axis=1), range(30)).residuals
    error = np.abs(found - afresh).max() / afresh.std()
    assert error < 1e-9 if refitted else 1e-9 < error < 0.01


@pytest.mark.parametrize("options", METHODS)
def test_a_drift_warns_and_controls_that_share_it_cure_it(options):
    data = make_panel(16)
    with pytest.warns(CalibrationWarning, match="u0 drifts up.*add controls that move") as seen:
        run(moved(data, ["u0"], 0.1 * data["time"]), **CHEAP, **options)
    assert "refit" not in str(seen[0].message)
    shared = moved(data, [f"u{j}" for j in range(8)], 0.1 * data["time"])
    res = run(shared, **CHEAP | {"learners": ["sc_intercept"]}, refit=True)
    assert res.calibration_warning is None
    assert abs(res.att) < 0.6


def test_a_drift_that_some_controls_share_warns_only_if_the_learners_miss_it():
    call = {"data": datasets.load_prop99(), "unit": "state", "time": "year", "placebo": False}
    assert synth_test("cigsale ~ controls", refit=True, **call).calibration_warning is None
    with pytest.warns(CalibrationWarning, match="California drifts down"):
        synth_test("cigsale ~ controls", refit=True, learners=["did"], **call)


def test_adopters_that_share_a_drift_warn_everywhere():
    data = make_panel(25)
    with pytest.warns(CalibrationWarning, match="overall ATT.*average drifts down"):
        res = run(moved(data, ["u0", "u1", "u2"], -0.1 * data["time"]), **CHEAP, **DATES)
    text = " ".join(res.summary().as_text().split())
    assert res.calibration_warning in text
    assert "separate results of u0, u1, u2" in text
    assert run(data, **CHEAP, **DATES).calibration_warning is None


@pytest.mark.parametrize("controls", [2, 3, 8, 40])
@pytest.mark.parametrize("options", [*METHODS, DATES])
def test_a_control_that_breaks_away_is_named_and_the_advice_cures_it(controls, options):
    clean = make_panel(controls + (3 if options is DATES else 1))
    name = clean["unit"].iloc[-1]
    broken = planted(clean, -max(15, 2 * controls), name, 34)
    with pytest.warns(CalibrationWarning, match=f"the control {name} breaks away"):
        res = run(broken, **CHEAP, **options)
    if controls > 2:
        formula = "y ~ " + re.search(r"controls\(exclude=\[.*?\]\)", res.calibration_warning)[0]
        cured = run(broken, formula, **CHEAP, **options)
        assert "away" not in (cured.calibration_warning or "")
        assert abs(cured.att) < 0.6


def test_two_broken_controls_are_both_named_and_one_without_weight_is_not():
    data = planted(planted(make_panel(12), -20, "u4"), -20, "u7")
    assert "u4" in (warning := run(data, **CHEAP).calibration_warning)
    assert "u7" in warning
    weights = run(make_panel(12), learners=["sc"], refit=True).donor_weights["sc"]
    far = planted(make_panel(12), 50, weights.idxmin())
    assert run(far, learners=["sc"], refit=True).calibration_warning is None


def dearer(units=12, rise=4):
    data = make_panel(units, 80)
    price = data["price"] + rise * ((data["unit"] == "u0") & (data["time"] > 70))
    return data.assign(price=price, y=data["y"] - 5 * price)


@pytest.mark.parametrize("term", ["price", "own(price)"])
@pytest.mark.parametrize("options", METHODS[:3])
def test_a_covariate_that_moves_names_the_learners_that_ignore_it(term, options):
    options = options | {"formula": f"y ~ controls + {term}", "treat_time": 71, "placebo": False}
    with pytest.warns(CalibrationWarning, match=r"price moves.*ignore it \(did, sc\)"):
        run(dearer(), learners=["did", "sc", "ridge"], **options)
    cured = run_panel(dearer(), options["formula"], treat_time=71)
    assert "ignore it" not in cured.calibration_warning
    assert abs(cured.att) < 0.6
    still = run(dearer(rise=0), learners=["did", "sc", "ridge"], **options)
    assert "price" not in (still.calibration_warning or "")


@pytest.mark.parametrize("options", [*METHODS, DATES])
def test_no_effect_moves_a_warning(options):
    data = planted(make_panel(12), -15, "u5")
    call = CHEAP | options | {"method": "paper"}
    warnings = {run(planted(data, x, start=34), **call).calibration_warning for x in (0, 9)}
    assert len(warnings) == 1


def test_the_effects_shape_does_not_widen_the_interval(data):
    ramp = run(planted(data, 1000 * (data["time"] - 30)))
    assert ramp.bse["ATT"] == pytest.approx(run(data).bse["ATT"])
    assert ramp.pvalues["ATT"] < 0.001


def said(res):
    return " ".join(res.summary().as_text().split())


def test_the_summary_says_when_the_sharp_test_cannot_reject(data):
    spike = run(planted(planted(data, 500), -500, start=32))
    assert spike.pvalue > 0.05
    assert "cannot detect an effect of this shape" in said(spike)
    assert "cannot detect" not in said(run(planted(data, 500)))
    lone = run(planted(data, 500, start=40), treat_time=40, split=29)
    assert "once in 11 times, so read any smaller p-value as 0.091" in said(lone)


def test_overlapping_groups_count_for_no_more_than_their_controls():
    res = run(planted(make_panel(9), 50), treated=["u0", "u1", "u2"], refit=True)
    assert len(res.placebo.table) == 20
    assert res.pvalue == res.pvalues["ATT"] == res.placebo.pvalue == 1 / 7
    with pytest.warns(SynthWarning, match="infinite: 6 controls.*alpha=0.15 or more") as seen:
        assert np.isinf(res.conf_int()).all(axis=None)
    assert seen[0].category is SynthWarning
    assert np.isfinite(res.conf_int(0.15)).all(axis=None)
    assert np.isfinite(run_panel(make_panel(9), treated=["u0", "u1", "u2"]).conf_int()).all(
        axis=None
    )


@pytest.mark.parametrize("options", METHODS)
def test_bands_average_to_the_att(options):
    res = run(planted(make_panel(22), 15, start=1), learners=["sc"], **options)
    assert res.bands()["estimate"].mean() == pytest.approx(res.att)


def test_bands_widen_on_trending_data_and_cover_the_last_year():
    states = datasets.load_prop99().pivot(index="year", columns="state", values="cigsale")
    states, bands = states.drop(columns="California"), []
    for seed in range(40):
        few = states.sample(13, axis=1, random_state=seed)
        call = {"treat_time": 1989, "inference": "ttest"} | CHEAP
        bands.append(synth_test(f"`{few.columns[0]}` ~ .", few, **call).bands())
    assert np.mean([b.eval("lower < 0 < upper").iloc[-1] for b in bands]) >= 0.9
    assert np.median([(w := b["upper"] - b["lower"]).iloc[-1] / w.iloc[0] for b in bands]) > 1.3


def test_one_wild_period_before_treatment_is_named_and_the_advice_cures_it():
    data = make_panel(12, 130)
    wild = (data["unit"] == "u0") & (data["time"] == 120)
    with pytest.warns(CalibrationWarning, match="in 120 is far out of line"):
        run_panel(data.assign(y=data["y"].mask(wild, 0)), treat_time=121)
    with pytest.warns(SynthWarning, match="Interpolated"):
        cured = run_panel(
            data.assign(y=data["y"].mask(wild)), treat_time=121, missing="interpolate"
        )
    assert cured.calibration_warning is None
    assert abs(cured.att) < 0.5


def test_an_outage_of_two_days_in_three_controls_is_named():
    call = {"unit": "location", "time": "date", "method": "panel"}
    data = outside_panel("geolift")
    with pytest.warns(CalibrationWarning, match="in some treated periods") as seen:
        synth_test("Y ~ controls", data, **call)
    pool = re.search(r"controls\(exclude=\[.*?\]\)", str(seen[0].message))[0]
    assert sorted(re.findall("'(.*?)'", pool)) == ["honolulu", "las vegas", "saint paul"]
    assert synth_test(f"Y ~ {pool}", data, **call).att == pytest.approx(232, abs=1)


@pytest.mark.parametrize(
    "fit",
    [run_panel, *(partial(run, **CHEAP, refit=True, time_effects=on) for on in (False, True))],
)
def test_a_peak_in_the_largest_markets_asks_for_logs_and_they_cure_it(fit):
    data, largest = make_panel(30, 60), {"treated": ["u0", "u1", "u2"], "treat_time": 51}
    sizes = 1000 / (1 + data["unit"].str[1:].astype(int))
    data["y"] = sizes * np.exp(np.random.default_rng(0).normal(0, 0.03, len(data)))
    assert fit(data, **largest).calibration_warning is None
    data.loc[data["time"] > 50, "y"] *= 1.5
    with pytest.warns(CalibrationWarning, match=r"in proportion to their size, by 5.%.*log\(y\)"):
        fit(data, **largest)
    cured = fit(data, "log(y) ~ controls", **largest)
    assert cured.calibration_warning is None
    assert abs(cured.att) < 0.02


def test_a_trend_before_adoption_shows_in_the_earlier_bands():
    data = make_panel(25)
    trending = moved(data, ["u0", "u1", "u2"], 0.2 * data["time"])
    flat, steep = (run_panel(d, **DATES).event_study().loc[-20:-1] for d in (data, trending))
    clean = pd.concat(run_panel(make_panel(25, seed=k), **DATES).event_study() for k in range(12))
    assert 0.01 < clean[clean.index < 0].eval("lower * upper > 0").mean() <= 0.08
    assert steep.eval("lower * upper > 0").mean() > 0.5
    assert (steep.eval("upper - lower") / flat.eval("upper - lower")).max() < 2
