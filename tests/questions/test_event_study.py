import numpy as np
import pytest
from helpers import as_long, heard, outside_panel, planted_at, wide

from synthlearn import SynthError, synth_test

DATES = {"u0": 21, "u1": 21, "u2": 31, "u3": 38}
DATA = planted_at(as_long(np.random.default_rng(0).normal(size=(40, 40))), 5, DATES)
PAPER = {"learners": ["did"], "n_boot": 19}


def fit(dates=DATES, data=DATA, **options):
    return synth_test("y ~ controls", data, unit="unit", time="time", treat_time=dates, **options)


def differences_in_differences(dates, time, reference):
    y = wide(DATA)
    gaps = y.sub(y.drop(columns=list(dates)).mean(axis=1), axis=0)
    rows = {u: (t + time, t + reference) for u, t in dates.items() if t + time in y.index}
    return np.mean([gaps.loc[now, u] - gaps.loc[then, u] for u, (now, then) in rows.items()])


@pytest.mark.parametrize("dates", [DATES, {"u0": 21, "u1": 21}], ids=["staggered", "one date"])
@pytest.mark.parametrize("options", [PAPER, PAPER | {"inference": "placebo"}, {"method": "auto"}])
def test_from_a_reference_did_is_a_plain_difference_in_differences(dates, options):
    table = fit(dates, **{"learners": ["did"]} | options).event_study(reference=-2)
    expected = [differences_in_differences(dates, time, -2) for time in table.index]
    np.testing.assert_allclose(table["estimate"], expected, atol=1e-10)
    assert table.index[0] == 1 - max(dates.values())
    assert table.loc[-2, ["estimate", "lower", "upper", "std_error"]].tolist() == [0] * 4
    rest = table.drop(index=-2)
    assert (rest["lower"] < rest["estimate"]).all()
    # Every row shares the reference's noise, which is about half of its variance.
    correlation = rest.vcov / np.outer(rest["std_error"], rest["std_error"])
    assert 0.3 < np.median(correlation.loc[0:2, 0:2].to_numpy()[np.triu_indices(3, 1)]) < 0.75


@pytest.mark.parametrize("method", ["paper", "auto"])
def test_it_repeats_callaway_and_santanna_on_the_castle_doctrine(method):
    call = {"unit": "state", "time": "year", "treat_time": "effyear", "learners": ["did"]}
    res = synth_test("l_homicide ~ controls", outside_panel("castle"), method=method, **call)
    # By diff-diff 3.13, with base_period="universal", from -9 to 5.
    leads = [-0.403967, -0.123811, -0.233131, 0.045340, 0.031626, -0.007685, 0.056814, 0.057916]
    lags = [0.097215, 0.111549, 0.111566, 0.136825, 0.092587, 0.111942]
    found = res.event_study(reference=-1)["estimate"]
    np.testing.assert_allclose(found, [*leads, 0, *lags], atol=1e-6)


def test_a_balanced_window_keeps_the_units_that_fill_it():
    res = fit(method="panel")
    assert res.event_study(window=(-4, 5))["units"].tolist() == [4] * 7 + [3] * 3
    table = res.event_study(window=(-4, 5), balanced=True)
    assert table.index.tolist() == list(range(-4, 6))
    assert set(table["units"]) == {3}
    assert "lack part of the window: u3." in repr(table)
    assert "change over time" not in repr(table)


@pytest.mark.parametrize("options", [PAPER, PAPER | {"inference": "placebo"}, {"method": "auto"}])
def test_a_single_dates_rows_are_its_bands(options):
    res = fit({"u2": 31}, **options)
    bands = res.bands(0.1)
    np.testing.assert_allclose(res.event_study(0.1).loc[0:, bands.columns], bands)
    np.testing.assert_allclose(res.aggregate(over="event", alpha=0.1)[bands.columns], bands)


def test_the_joint_band_is_wider_and_finite_with_few_placebos():
    res = fit(**PAPER)
    pointwise, joint = res.event_study(), res.event_study(joint=True)
    assert (joint["upper"] > pointwise["upper"]).all()
    assert np.isfinite(joint["upper"]).all()
    assert list(joint.columns[:4]) == ["estimate", "lower", "upper", "units"]


def test_the_leads_test_of_equality_sees_a_trend():
    trend = 0.5 * DATA["time"] * DATA["unit"].isin(list(DATES))
    for slope, passes in ((0, True), (1, False)):
        res = fit(data=DATA.assign(y=DATA["y"] + slope * trend), method="panel", learners=["did"])
        assert (res.event_study(reference=-1, window=(-8, -1)).pvalue_equal > 0.05) == passes


def test_units_without_the_reference_are_named():
    table, said = heard(fit(method="panel").event_study, reference=-25)
    assert "leaves out u0, u1" in said
    assert table["units"].max() == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": 0}, "-1 or earlier"),
        ({"reference": -90}, "No treated unit has reference"),
        ({"balanced": True}, "Give one"),
        ({"window": (-30, 15), "balanced": True}, "all the periods of window"),
        ({"window": 3}, "first and last"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(SynthError, match=message):
        fit(method="panel").event_study(**options)
