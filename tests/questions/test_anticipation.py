"""Periods before the date that train nothing, and the check that asks for them."""

import re

import numpy as np
import pytest
from helpers import make_panel, planted, planted_at, run, run_panel

from synthlearn import CalibrationWarning, SynthError, SynthWarning, synth_design, synth_power

DATES = {"u0": 28, "u1": 28, "u2": 34}
PANEL = {"method": "panel", "learners": None, "n_boot": 9999}
KEYS = {"unit": "unit", "time": "time"}


@pytest.mark.parametrize("fit", [run, run_panel])
@pytest.mark.parametrize("dates", [{"u0": 31}, {"u0": 31, "u1": 31}, DATES])
def test_it_equals_an_earlier_date_with_that_much_more_carryover(fit, dates):
    data, earlier = make_panel(25), {unit: date - 2 for unit, date in dates.items()}
    res = fit(data, treated=None, treat_time=dates, anticipation=2, carryover=1)
    same = fit(data, treated=None, treat_time=earlier, carryover=3)
    np.testing.assert_allclose(res.effect_table(0.2), same.effect_table(0.2))
    assert re.search(r"Anticipation +(29 to 30|2 periods before)", res.summary().as_text())


@pytest.mark.parametrize("fit", [run, run_panel])
def test_those_periods_are_shown_and_reach_no_estimate(fit, data):
    res = fit(data, anticipation=2)
    wild = fit(planted(planted(data, 99, start=29), -99), anticipation=2)
    assert (res.treat_time, wild.att) == (31, pytest.approx(res.att))
    assert res.to_frame().query("window == 'anticipation'").index.tolist() == [29, 30]
    np.testing.assert_allclose((wild.bands() - res.bands()).loc[[29, 30], "estimate"], 99)
    assert res.cumulative().index[0] == 31


def test_the_event_study_keeps_zero_at_the_date():
    data = planted_at(make_panel(12), 20, {unit: date - 1 for unit, date in DATES.items()})
    study = run_panel(data, treated=None, treat_time=DATES, anticipation=1).event_study()
    np.testing.assert_allclose(study.loc[[-2, -1, 0], "estimate"], [0, 20, 20], atol=1.5)


def test_a_later_adopter_is_no_control_once_it_anticipates():
    dates = {f"u{j}": (25, 35)[j > 1] for j in range(9)}
    data = make_panel(9)
    early = planted_at(data, 50, {unit: 33 for unit, date in dates.items() if date == 35})
    call = {"treated": ["u0", "u1"], "treat_time": dates, "anticipation": 2}
    with pytest.warns(SynthWarning, match="u0, u1|control"):
        found = [run_panel(d, "y ~ controls(not_yet_treated=True)", **call) for d in (data, early)]
    assert found[1].att == pytest.approx(found[0].att)


@pytest.mark.parametrize("lead", [1, 2])
@pytest.mark.parametrize("dates", [{"u0": 31}, DATES])
def test_an_early_start_warns_and_the_advice_recovers_the_effect(lead, dates):
    data = make_panel(15)
    data["y"] += np.random.default_rng(1).normal(size=(40, 15)).cumsum(axis=0).ravel()
    data = planted_at(data, 30, {unit: date - lead for unit, date in dates.items()})
    with pytest.warns(CalibrationWarning, match=f"began early.*pass anticipation={lead}"):
        res = run_panel(data, treated=None, treat_time=dates)
    cured = run_panel(data, treated=None, treat_time=dates, anticipation=lead)
    assert res.att < 20
    assert cured.att == pytest.approx(30, abs=5)
    assert f"ATT is {cured.att:.4g}" in res.calibration_warning
    assert "early" not in (cured.calibration_warning or "")


@pytest.mark.parametrize("options", [{}, {"refit": True}, {"inference": "ttest"}, PANEL])
@pytest.mark.parametrize("effect", [12, 1000])
def test_a_large_early_start_does_not_hide_in_the_error_that_it_swells(options, effect):
    res = run(planted(make_panel(12), effect, start=29), **options)
    assert "pass anticipation=2" in res.calibration_warning
    assert "No option" not in res.calibration_warning


def test_the_planners_stop_before_it():
    data = make_panel(10, 60).assign(on=lambda d: (d["unit"] == "u0") & (d["time"] > 55))
    call = KEYS | {"treatment": "on", "duration": 3, "effects": [1, 2], "anticipation": 2}
    clean, early = (
        synth_power("y ~ controls", d, method="panel", windows=9, **call).table
        for d in (data, planted(data, 99, start=54))
    )
    np.testing.assert_array_equal(early, clean)


@pytest.mark.filterwarnings("ignore:The history is too short")
@pytest.mark.parametrize(("duration", "lead", "needed"), [(8, 0, 21), (4, 3, 18), (1, 9, 19)])
def test_a_design_says_how_much_history_it_needs(duration, lead, needed):
    call = KEYS | {"size": 1, "duration": duration, "anticipation": lead}
    with pytest.raises(SynthError, match=f"{needed} are needed"):
        synth_design("y ~ controls", make_panel(8, needed - 1), **call)
    text = synth_design("y ~ controls", make_panel(8, needed), **call).summary().as_text()
    assert ("Anticipation" in text) == bool(lead)


@pytest.mark.parametrize("fit", [run, run_panel])
@pytest.mark.parametrize(("lead", "cause"), [(-1, "anticipation must"), (29, "lower anticipation")])
def test_bad_values(fit, data, lead, cause):
    with pytest.raises(SynthError, match=cause):
        fit(data, anticipation=lead)
