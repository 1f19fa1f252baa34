import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, planted, run

from synthlearn import CalibrationWarning, SynthError, SynthWarning, synth_power
from synthlearn.learners.synthetic import DifferenceInDifferences
from synthlearn.studies import run_study, simulate


def plan(data, formula="y ~ controls", **options):
    defaults = {"unit": "unit", "time": "time", "treated": "u0", "duration": 5, "effects": [1]}
    return synth_power(
        formula, data, **defaults | {"learners": ["did", "ols"], "n_boot": 199} | options
    )


@pytest.mark.parametrize("test", ["sharp", "att"])
def test_power_is_that_of_direct_simulation(test):
    options, effects = {"learners": ["did", "ols"], "n_boot": 199}, [0, 0.5, 1, 2]
    history = simulate("DGP1", 4000, 1)
    found = synth_power(
        "y ~ controls",
        history,
        duration=10,
        effects=np.multiply(effects, history["y"].std()) / 2,
        windows=200,
        test=test,
        **options,
    )
    study = run_study("DGP1", 3000, 10, runs=200, effects=np.divide(effects, 2), **options)
    rejected = study["pvalue"] <= 0.05 if test == "sharp" else study["lower"] * study["upper"] > 0
    np.testing.assert_allclose(
        found.table["power"], rejected.groupby(study["effect"]).mean(), atol=0.1
    )


@pytest.mark.parametrize("inference", ["bootstrap", "placebo", "conformal", "ttest"])
def test_each_window_is_the_direct_analysis(inference):
    data = make_panel(periods=60)
    found = plan(data, effects=[1e-20, 3], percent=True, windows=6, alpha=0.2, inference=inference)
    direct = [
        run(
            planted(data, 0.03 * data["y"], start=start).query(f"time < {start + 5}"),
            treat_time=start,
            inference=inference,
        ).pvalue
        <= 0.2
        for start in range(31, 57, 5)
    ]
    assert found.table.at[3, "power"] == np.mean(direct)
    assert found.table.at[1e-20, "power"] == found.false_positive_rate


def test_fits_are_reused_across_effects():
    fits = []

    class Counting(DifferenceInDifferences):
        def fit(self, X, y):
            fits.append(1)
            return super().fit(X, y)

    assert (
        plan(make_panel(periods=60), effects=range(9), learners=[Counting()], windows=7).n_windows
        == len(fits)
        == 7
    )


def test_the_minimum_detectable_effect():
    data = make_panel(periods=200)
    found = plan(data, effects=np.linspace(0, 3, 13))
    assert np.interp(found.mde, found.table.index, found.table["power"]) == pytest.approx(
        0.8, abs=0.05
    )
    coarse = plan(data, effects=[1000])
    assert coarse.mde == pytest.approx(found.mde, rel=0.15)
    assert coarse.table.index.tolist() == [0, 1000]
    assert found.mde_range[0] < found.mde < found.mde_range[1]
    assert plan(data, effects=-np.linspace(0, 3, 13)).mde < 0
    assert plan(data, effects=[0.01]).mde == np.inf


def test_history_ends_at_a_real_treatment():
    data = make_panel(periods=80)
    treated = planted(data, 50, start=61).assign(
        treated=(data["unit"] == "u0") & (data["time"] > 60)
    )
    expected = plan(data[data["time"] <= 60]).table
    pd.testing.assert_frame_equal(plan(treated).table, expected)
    pd.testing.assert_frame_equal(
        plan(treated.drop(columns="treated"), treat_time=61).table, expected
    )


def test_warnings(data):
    with pytest.warns(SynthWarning, match="too few windows"):
        plan(data, duration=10)
    with pytest.warns(SynthWarning, match="never rejects"):
        plan(make_panel(periods=60), refit=True, windows=6)
    with pytest.warns(SynthWarning, match="never rejects"):
        plan(data[data["time"] < 30], duration=1)
    drifting = make_panel(periods=200)
    with pytest.warns(CalibrationWarning, match="no effect planted"):
        plan(planted(drifting, np.exp(drifting["time"] / 20), start=0), learners=["did"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 38}, "cannot hold"),
        ({"effects": [0]}, "not all zero"),
        ({"effects": ["5%"]}, "finite numbers"),
        ({"formula": "log(y) ~ controls", "percent": True}, "transformed"),
        ({"power": 80}, "between 0 and 1"),
    ],
)
def test_bad_plans(data, options, message):
    with pytest.raises(SynthError, match=message):
        plan(data, **options)


def test_effects_are_distances_from_the_null():
    data = make_panel(periods=120)
    with pytest.warns(SynthWarning, match="null= does not move the curve"):
        moved = plan(data, null=2)
    pd.testing.assert_frame_equal(moved.table, plan(data).table)


def test_the_plotted_curve_reaches_the_target_at_the_detectable_effect():
    res = plan(make_panel(periods=120), effects=[10])
    effects, power = max((line.get_data() for line in res.plot().lines), key=lambda xy: len(xy[0]))
    assert np.interp(res.mde, effects, power) == pytest.approx(0.8)


def test_mde_is_on_the_side_that_is_tested():
    data, call = make_panel(8, 90), {"method": "panel", "learners": None, "n_boot": 9999}
    call |= {"duration": 3, "windows": 15}
    fall = plan(data, effects=[-4, -1, 1, 4], alternative="less", **call)
    assert -4 < fall.mde < 0
    assert fall.mde == plan(data, effects=[-4, -1], alternative="less", **call).mde
    with pytest.warns(SynthWarning, match="cannot detect effects of this sign. Give negative"):
        plan(data, effects=[1, 4], alternative="less", **call)


def test_the_history_is_checked_as_the_read_out_would():
    data = make_panel(16, 90)
    data["y"] += 0.1 * data["time"] * (data["unit"] == "u0")
    with pytest.warns(CalibrationWarning, match="u0 drifts up"):
        plan(data, windows=9)
