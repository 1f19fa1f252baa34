"""Outages, placeholders and late periods are named. No effect is taken for one."""

import ast
import re

import numpy as np
import pytest
from helpers import as_long, market_sales, note_of, quoted_att, run, run_auto, run_panel

from synthlearn import synth_test
from synthlearn.studies import simulate

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
CHECKS = ["odd values", "last period"]
WAYS = {
    "auto": run_auto,
    "paper": lambda d, **k: run(d, learners=["did", "sc"], placebo=False, method="paper", **k),
    "group": lambda d, **k: run_panel(d, treated=["u0", "u1", "u2"], **k),
    "cohorts": lambda d, **k: run_auto(d, treated=None, treat_time={"u0": 31, "u1": 28}, **k),
    "log1p": lambda d, **k: run_auto(d, "log1p(y) ~ controls", **k),
}


def changed(rows, units, value=None, share=None):
    y = market_sales().round()
    y[rows, units] = value if share is None else share * y[rows, units]
    return as_long(y)


def silent(res):
    return all(res.checks.at[name, "message"].startswith("It found no") for name in CHECKS)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([33, 34], {"value": 0}),
        ([30, 31], {"value": 0}),
        ([38, 39], {"value": 0}),
        ([21, 22, 23], {"value": 0}),
        ([35], {"share": 0.02}),
        ([22, 36], {"value": 99999}),
    ],
)
def test_a_fault_in_a_treated_unit_is_named_and_its_advice_mends_it(way, rows, fault):
    res, clean = WAYS[way](changed(rows, 0, **fault)), WAYS[way](changed([], 0, 0))
    note = next(note for note in res.notes if note.kind in CHECKS)
    assert note.message.split(": ", 1)[1].split(",")[0] in res.calibration_warning
    advised = ast.literal_eval(re.search(r"ignore=(.*?[\]}])\.", note.message)[1])
    assert note.remedy == {"ignore": advised}
    mended = res.update(**note.remedy)
    assert silent(mended)
    assert abs(mended.att - clean.att) < 2 * clean.bse["ATT"]
    if "otherwise" in note.message:
        assert quoted_att(note.message) == pytest.approx(mended.att, rel=1e-3)


@pytest.mark.parametrize("value", [0, -1, -999, 9999])
@pytest.mark.parametrize("row", [20, 34])
def test_a_fault_in_a_control_is_named(row, value):
    res = run(changed([row], 5, value), learners=["did"], placebo=False)
    assert f"is {value} for u5 in {row + 1}" in res.checks.at["odd values", "message"]
    assert f"ignore={{'u5': [('{row + 1}', '{row + 1}')]}}" in res.calibration_warning


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "shares",
    [
        [0] * 10,
        [0.5] * 2 + [0.2] * 2 + [0] * 6,
        [0] * 6 + [1] * 4,
        np.linspace(0.9, 0, 10),
        0.4 ** np.arange(1, 11),
        [0.02] * 10,
        [2] * 9 + [1],
    ],
)
def test_an_effect_stays_one_even_down_to_zero(way, shares):
    assert silent(WAYS[way](changed(slice(30, 40), 0, share=np.array(shares))))


def test_zeros_that_are_a_units_way_are_left_alone():
    sundays = changed(slice(6, None, 7), 0, 0)
    counts = as_long(1.0 * np.random.default_rng(0).poisson(np.linspace(1, 8, 20), (40, 20)))
    near_999 = as_long((998 + market_sales(spread=0, noise=0.3) / 500).round())
    for data in (sundays, counts, near_999, changed(slice(20), 5, 0)):
        assert silent(run_auto(data))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("late", [slice(39, 40), slice(38, 40)])
@pytest.mark.parametrize("units", [slice(5, 19), slice(0, 3), slice(None)])
def test_a_last_period_that_is_partly_in_is_named(way, late, units):
    res = WAYS[way](changed(late, units, share=0.3))
    note = note_of(res, "last period")
    assert note.remedy == {"ignore": [(str(late.start + 1), "40")]}
    assert res.update(**note.remedy).att == WAYS[way](changed([], 0, 0), **note.remedy).att


def test_a_fall_that_comes_every_week_is_not_late():
    assert silent(run_auto(changed(slice(4, None, 7), slice(None), share=0.3)))


def test_no_check_changes_the_estimate():
    data = changed([33, 34], 0, 0)
    res = run_auto(data)
    observed = data.query("unit == 'u0' and time > 30")["y"].mean()
    assert res.att == pytest.approx(observed - res.counterfactual.loc[31:].mean())
    assert res.counterfactual.equals(run_auto(changed([], 0, 0)).counterfactual)


@pytest.mark.parametrize("row", [20, 34])
def test_an_outage_that_many_treated_units_share_is_found(row):
    y = market_sales(330, noise=0.1, spread=0.1)
    y[row, :300] = 0
    res = run_auto(as_long(y), treated=[f"u{j}" for j in range(300)])
    note = note_of(res, "odd values")
    assert "and 297 more" in note.message and len(note.remedy["ignore"]) == 300
    assert silent(res.update(**note.remedy))


def test_each_fault_is_named_with_its_own_value_beside_a_late_period():
    y = market_sales().round()
    y[-1], y[-2, 0], y[25:27, 0] = 0.4 * y[-1], -999, 0
    res = run_auto(as_long(y))
    assert "is 0 for u0 in 26 to 27, -999 for u0 in 39," in note_of(res, "odd values").message
    assert note_of(res, "last period").remedy == {"ignore": [("40", "40")]}


@pytest.mark.parametrize(
    ("fault", "dates"),
    [
        ({"rows": [39], "units": slice(5, 19), "share": 0.4}, {"u0": 40}),
        ({"rows": [39], "units": slice(5, 19), "share": 0.4}, {"u0": 31, "u1": 40}),
        ({"rows": slice(30, 40), "units": 0, "value": -999}, {"u0": 31}),
    ],
)
def test_no_remedy_is_offered_that_would_leave_nothing_to_evaluate(fault, dates):
    res = run_auto(changed(**fault), treated=None, treat_time=dates)
    (note,) = (note for note in res.notes if note.kind in CHECKS)
    assert note.remedy is None and "too little is left" in res.calibration_warning


@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.parametrize("units", [slice(1, None), slice(1, 15)])
def test_most_controls_may_be_late_for_long_and_the_sound_ones_are_not_blamed(share, units):
    res = run_auto(changed(slice(35, 40), units, share=share))
    assert [(note.kind, note.remedy) for note in res.notes[:1]] == [
        ("last period", {"ignore": [("36", "40")]})
    ]
    assert "exclude" not in res.calibration_warning


def test_a_long_fall_of_the_whole_market_is_no_fault():
    for rows in (slice(30, 40), slice(34, 40)):
        assert silent(run_auto(changed(rows, slice(None), share=0.4)))


def test_data_that_fill_in_by_degrees_are_named_whole():
    res = run_auto(changed(slice(37, 40), 0, share=np.array([0.8, 0.55, 0.3])))
    assert note_of(res, "last period").remedy == {"ignore": [("38", "40")]}


def test_closing_on_sundays_excuses_only_sundays():
    y = market_sales()
    y[6::7], y[32:34, 0] = 0, 0
    assert note_of(run_auto(as_long(y)), "odd values").remedy == {"ignore": {"u0": [("33", "34")]}}


@pytest.mark.parametrize("fault", [{"share": 0.1}, {"value": -9998}, {"value": 999999.99}])
def test_other_values_that_cannot_be_real(fault):
    assert note_of(run_auto(changed([33], 0, **fault)), "odd values").remedy["ignore"] == {
        "u0": [("34", "34")]
    }


def test_a_feed_that_stops_in_one_market_of_a_group_is_no_effect():
    res = WAYS["group"](changed(slice(34, 40), 1, 0))
    assert note_of(res, "odd values").remedy == {"ignore": {"u1": [("35", "40")]}}


@pytest.mark.parametrize(("design", "check"), [("DGP5a", "odd values"), ("DGP2a", "size")])
def test_a_skewed_series_and_controls_of_one_size_raise_no_alarm(design, check):
    for seed in range(12):
        data = simulate(design, 80, 20, seed=seed)
        res = synth_test("y ~ controls", data, learners=["ols"], n_boot=99, placebo=False)
        assert res.checks.at[check, "status"] == "passed"
