"""Pools by a condition, and by a value that each treated unit shares with its controls."""

import pickle

import numpy as np
import pytest
from helpers import assert_same, make_panel, run, run_auto, wide

from synthlearn import SynthError, synth_design, synth_test
from synthlearn.data.formulas.rewrite import rewritten
from synthlearn.notes import Edit

DATA = make_panel(units=16)
DATA["size"] = DATA["unit"].str[1:].astype(int)
DATA["region"] = np.where(DATA["size"] % 2, "S", "N")
NORTH, SOUTH = (DATA[DATA["region"] == region] for region in "NS")


def test_a_condition_is_the_pool_that_it_lists(tmp_path):
    assert_same(run_auto(DATA, 'y ~ controls(region == "N")'), run_auto(NORTH))
    assert_same(run_auto(DATA, "y ~ controls(region != S)"), run_auto(NORTH))
    formula, listed = "y ~ controls(region == 'S', size > least)", "y ~ controls('u13', 'u15')"
    DATA.to_csv(path := tmp_path / "panel.csv", index=False)
    res = run_auto(path, formula, context={"least": 11})
    assert_same(res, run_auto(DATA, listed))
    assert_same(res, res.update(formula=rewritten(res.__wrapped__.source.formula, Edit())))


@pytest.mark.parametrize("fit", [run, run_auto])
def test_each_treated_unit_gets_the_controls_of_its_region(fit):
    res = fit(DATA, "y ~ controls(same='region')", treated=["u0", "u1"])
    north, south = fit(NORTH), fit(SOUTH, treated="u1")
    assert res.att == pytest.approx((north.att + south.att) / 2)
    assert res.by_group({"both": ["u0", "u1"]})["estimate"].item() == pytest.approx(res.att)
    assert res.backdate(25).units["u1"].att == pytest.approx(south.backdate(25).att)
    assert "those with its region" in pickle.loads(pickle.dumps(res)).summary().as_text()


def test_a_design_keeps_to_the_condition():
    call = {"unit": "unit", "time": "time", "size": 2, "duration": 4}
    listed = f"y ~ controls({', '.join(map(repr, NORTH['unit'].unique()))})"
    plans = (synth_design(f, DATA, **call).table for f in (listed, "y ~ controls(region == 'N')"))
    assert next(plans).equals(next(plans))


@pytest.mark.parametrize(
    ("pool", "message"),
    [
        ("price > 1.5", "changes within"),
        ("regoin == 'N'", "Did you mean 'region'"),
        ("region == 'W'", "no value of 'region'"),
        ("region == 'N' & size > 3", "Put commas"),
        ("region in ['N', 'W']", "!= for each value"),
        ("region %in% c('N', 'W')", "!= for each value"),
        ("size > 99", "no control"),
        ("same='size'", "No control has the size of u0"),
        ("same='area'", "no column 'area'"),
    ],
)
def test_a_pool_that_cannot_be_made_is_refused(pool, message):
    with pytest.raises(SynthError, match=message):
        run_auto(DATA, f"y ~ controls({pool})")


def test_wide_data_have_no_columns_that_describe_units():
    with pytest.raises(SynthError, match="long data"):
        synth_test("u0 ~ controls(u1 > 3)", wide(DATA), treat_time=31)
