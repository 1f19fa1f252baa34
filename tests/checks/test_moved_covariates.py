"""A covariate that moves at treatment is named, with the ATT that does not rest on it."""

import re

import numpy as np
import pytest
from helpers import make_panel, outside_panel, planted_at, run, run_panel

from synthlearn import CalibrationWarning, SynthWarning, synth_test

PAPER = {"learners": ["ridge", "ols"], "placebo": False}
STAGGERED = {"u0": 66, "u1": 71}


def campaign(dates, rise=4, units=8):
    """Each unit of spend adds 2, so the campaign adds twice its rise."""
    data = make_panel(units, 80)
    data["spend"] = planted_at(data.assign(y=data["price"]), rise, dates)["y"]
    return data.assign(y=data["y"] + 2 * data["spend"], noise=np.sin(data.index**2.0))


@pytest.mark.parametrize("dates", [{"u0": 71}, {"u0": 71, "u1": 71}, STAGGERED])
@pytest.mark.parametrize(("fit", "options"), [(run_panel, {}), (run, PAPER)])
def test_spend_is_named_and_leaving_it_out_recovers_the_effect(fit, options, dates):
    data, options = campaign(dates), options | {"treated": None, "treat_time": dates}
    with pytest.warns(CalibrationWarning, match="unit's spend moves.*leave it out"):
        res = fit(data, "y ~ controls + spend + noise", **options)
    said = re.search(r"the ATT is (\S+) without adjusting for it", res.calibration_warning)[1]
    followed = fit(data, "y ~ controls + noise", **options)
    assert float(said) == pytest.approx(followed.att, rel=1e-3)
    assert followed.att == pytest.approx(8, abs=0.8)
    assert "noise" not in res.calibration_warning + (followed.calibration_warning or "")


def test_a_covariate_that_moves_but_does_not_matter_is_let_be():
    data = campaign({"u0": 71}, rise=1, units=30).eval("y = y - 2 * spend")
    assert run_panel(data, "y ~ controls + spend", treat_time=71).calibration_warning is None


def test_the_taxed_price_in_proposition_99():
    call = {"unit": "state", "time": "year", "method": "panel"}
    with pytest.warns(CalibrationWarning, match="retprice moves.*ATT is -16.6 without"):
        res = synth_test("cigsale ~ controls + retprice", outside_panel("prop99"), **call)
    assert "no problem" not in res.describe()
    assert re.search(r"Slopes +retprice -0\.\d+ \(s\.e\. 0\.\d+\)", res.summary().as_text())


def test_units_get_slopes_of_their_own_where_those_differ():
    data = campaign({"u0": 71}, units=20)
    data["slope"] = np.linspace(8, 0, 20)[data["unit"].str[1:].astype(int)]
    res = run_panel(data.eval("y = y + slope * spend"), "y ~ controls + spend", treat_time=71)
    assert res.slopes["spend"] == pytest.approx(10, abs=0.5)
    assert res.conf_int().iat[0, 0] < 0 < res.conf_int().iat[0, 1] < 4  # one slope would give 16


def test_a_covariate_dropped_for_a_hole_gets_that_note_alone():
    data = make_panel()
    data.loc[6, "price"] = np.nan
    with pytest.warns(SynthWarning) as seen:
        run_panel(data, "y ~ controls + price", missing="drop")
    (note,) = (str(warning.message) for warning in seen if warning.category is SynthWarning)
    assert "price" in note
    assert "never changes" not in note


@pytest.mark.parametrize("level", ["a", "z"])  # the first has no dummy of its own
def test_a_category_is_named_and_left_out_whole(level):
    data = make_panel(12, 60)
    drawn = np.random.default_rng(0).choice([level, "m", "n", "o"], len(data))
    data["tier"] = np.where((data["unit"] == "u0") & (data["time"] > 50), level, drawn)
    data["y"] += 5 * (data["tier"] == level)
    followed = run_panel(data, treat_time=51).att
    with pytest.warns(CalibrationWarning, match=f"unit's tier moves.*ATT is {followed:.4g} with"):
        run_panel(data, "y ~ controls + tier", treat_time=51)
