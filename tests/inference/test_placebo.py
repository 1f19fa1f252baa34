import re

import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, planted, run

from synthlearn import CalibrationWarning, SynthError


@pytest.mark.parametrize(
    "options", [{}, {"time_effects": True}, {"refit": True}, {"inference": "ttest"}]
)
def test_a_placebo_is_the_direct_analysis_without_the_treated_unit(data, options):
    options = options | {
        "formula": "y ~ controls + own(price)",
        "learners": ["sc", "ridge", "forest"],
    }
    row = run(data, placebo=True, **options).placebo.table.loc["u2"]
    direct = run(data[data["unit"] != "u0"], treated="u2", placebo=True, **options)
    assert (row["att"], row["scale"]) == (direct.att, direct.placebo.scale)
    if direct.inference == "bootstrap":
        assert (row["statistic"], row["pvalue"]) == (direct.statistic, direct.pvalue)


def test_the_rank_pvalue_and_its_inversion():
    res = run(planted(make_panel(25), 0.3), refit=True, learners=["sc"])
    placebo = res.placebo
    held_out = run(make_panel(25), learners=["sc"], placebo=False).effects.loc[16:30]
    assert placebo.scale == pytest.approx(
        np.hypot(held_out.std(ddof=0), res.effects.loc[16:30].mean())
    )
    ratios = np.sort(placebo.table["att"].abs() / placebo.table["scale"])
    assert (
        placebo.pvalue
        == res.pvalues["ATT"]
        == (1 + np.sum(ratios >= abs(res.att) / placebo.scale)) / 25
    )
    assert res.conf_int(0.1).loc["ATT", 1] == pytest.approx(res.att + ratios[-2] * placebo.scale)
    assert res.test(statistic="average").pvalue == placebo.pvalue
    assert placebo.rejection_rate == np.mean(placebo.table["pvalue"] <= 0.05)


@pytest.mark.parametrize(
    ("controls", "placebo", "runs"),
    [(9, "auto", 0), (10, "auto", 10), (104, "auto", 100), (104, True, 104), (12, False, 0)],
)
def test_how_many_run(controls, placebo, runs):
    res = run(make_panel(controls + 1), placebo=placebo, learners=["did"], n_boot=9)
    assert (0 if res.placebo is None else len(res.placebo.table)) == runs


def test_placebos_that_are_off_run_when_the_interval_needs_them(data):
    res = run(data, refit=True, placebo=False)
    assert res.placebo is None
    assert res.conf_int(0.4).equals(run(data, refit=True).conf_int(0.4))


def test_one_control_has_no_placebo():
    with pytest.raises(SynthError, match="at least 2 controls"):
        run(make_panel(2), placebo=True)


@pytest.mark.parametrize(
    ("drift", "evidence"),
    [
        (lambda d: 0.3 * d["time"] * (d["unit"] == "u0"), "errors trend up.*add controls"),
        (
            lambda d: 9 * np.cos((d["time"] - 90) / 9) * (d["unit"] == "u0"),
            "unit root.*add controls",
        ),
        (
            lambda d: 15.0 * (d["time"] > 120),
            "3 of 3 controls lie far outside.*method='auto'",
        ),
    ],
)
def test_the_warning_gives_its_evidence_with_few_controls(drift, evidence):
    data = make_panel(4, 130)
    with pytest.warns(CalibrationWarning, match=evidence):
        res = run(data.assign(y=data["y"] + drift(data)), treat_time=121, learners=["did"])
    assert re.search(evidence, res.calibration_warning)


def test_overfitted_least_squares_weights_warn(data):
    with pytest.warns(CalibrationWarning, match="overfit the 4 weighting"):
        run(data, weights="least_squares", split=26)


def test_constant_and_copied_controls_warn_under_placebo_inference(data):
    twin = data[data["unit"] == "u1"].assign(unit="twin")
    padded = pd.concat([data, twin, twin.assign(unit="flat", y=0.0)])
    with pytest.warns(CalibrationWarning, match="flat, twin, u1 are constant or copies"):
        run(padded, refit=True)


def test_stationary_panels_seldom_warn_whatever_the_effect():
    fits = [run(planted(make_panel(seed=seed), 100)) for seed in range(60)]
    assert np.mean([res.calibration_warning is not None for res in fits]) <= 0.1


def test_a_large_panel_runs_fewer_placebos_if_they_only_feed_the_checks():
    data, options = make_panel(61, 500), {"learners": ["did"], "n_boot": 9, "treat_time": 490}
    for more, runs in (({}, 20), ({"placebo": True}, 60), ({"refit": True}, 60)):
        assert len(run(data, **options, **more).placebo.table) == runs


def test_many_adopters_intervals_narrow_towards_the_estimate():
    """Little but the placebos' mean error is left when 150 adopters' errors are averaged."""
    data = make_panel(170, 16)
    data["y"] += np.where(data["unit"] == "u169", 30.0 * (data["time"] > 10), 0)
    dates = {f"u{j}": 11 + j % 2 for j in range(150)}
    res = run(data, treated=None, treat_time=dates, learners=["did"])
    error = res.__wrapped__.analysis.estimate.error
    assert np.mean(error.errors * error.errors.mean() < 0) > 0.15  # draws of both signs
    narrow, usual = (np.ptp(res.conf_int(alpha).iloc[0]) for alpha in (0.99, 0.05))
    assert narrow < 0.05 * usual
    assert error.pvalue(0.4 * error.se, 0) == pytest.approx(0.69, abs=0.1)  # a normal's


def test_a_units_row_is_its_own_interval_or_the_summary_says_why_not():
    data, dates = make_panel(22), {"treated": None, "treat_time": {"u0": 28, "u1": 33}}
    for options, same in (({}, False), ({"refit": True}, True)):
        res = run(data, **dates, **options)
        row, own = res.unit_table().loc["u0", ["lower", "upper"]], res.spells[0].conf_int().iloc[0]
        assert np.allclose(row.astype(float), own) == same
        assert ("and can differ" in res.summary().as_csv()) != same
