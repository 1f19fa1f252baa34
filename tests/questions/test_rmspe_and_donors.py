import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, planted, run, run_panel

from synthlearn import SynthError, datasets, synth_test

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
DATES = {"treated": None, "treat_time": {"u0": 31, "u1": 31, "u2": 25}}


def rmspe(res, *windows):
    paths = res.to_frame()
    return np.sqrt(np.mean(paths["effect"][paths["window"].isin(windows)] ** 2))


@pytest.mark.parametrize("options", [{}, {"refit": True, "carryover": 2, "end_time": 38}])
def test_each_ratio_is_that_of_the_control_analysed_as_treated(options):
    data = planted(make_panel(8), 6)
    res = run(data, placebo=False, **options)
    before = res.summary().as_text()
    table = res.rmspe_ratios()
    for unit in table.index:
        own = run(data[(data["unit"] != "u0") | (unit == "u0")], treated=unit, **options)
        expected = rmspe(own, "train", "weight"), rmspe(own, "evaluate")
        assert table.loc[unit, ["pre_rmspe", "post_rmspe"]].tolist() == pytest.approx(expected)
    assert table["ratio"].tolist() == pytest.approx(table["post_rmspe"] / table["pre_rmspe"])
    assert table["rank"].tolist() == list(range(1, 9))
    assert table.loc["u0", ["treated", "pvalue"]].tolist() == [True, 1 / 8]
    assert res.summary().as_text() == before


def test_proposition_99_by_synthetic_control():
    """On the outcomes alone California is third of 39, behind Missouri and Virginia."""
    call = {"unit": "state", "time": "year", "learners": ["sc"], "refit": True}
    res = synth_test("cigsale ~ controls", datasets.load_prop99(), **call)
    assert res.rmspe_ratios().index[:3].tolist() == ["Missouri", "Virginia", "California"]
    assert res.donor_table()["weight"].head(3).round(2).to_dict() == {
        "Utah": 0.39,
        "Montana": 0.23,
        "Nevada": 0.2,
    }
    assert "The other 32" in res.donor_table().as_text()


@pytest.mark.parametrize("fit", [run, run_panel])
def test_adopters_are_each_ranked_among_their_cohorts_controls(fit):
    res = fit(planted(make_panel(12), 9), **DATES)
    table = res.rmspe_ratios()
    assert table.loc["u0", ["rank", "among"]].tolist() == [1, 10]
    for unit, own in res.units.items():
        assert table.loc[unit, "post_rmspe"] == pytest.approx(rmspe(own, "evaluate"))
        assert table.loc[unit, "rank"] == own.rmspe_ratios().loc[unit, "rank"]


def test_overlapping_groups_hold_no_more_than_their_controls():
    data = planted(planted(make_panel(10), 9), 9, "u1")
    top = run(data, treated=["u0", "u1"]).rmspe_ratios().iloc[0]
    assert top[["treated", "rank", "among", "pvalue"]].tolist() == [True, 1, 29, 1 / 9]


def test_an_exact_fit_is_named():
    res = run(make_panel(40), learners=["ols"], refit=True)
    assert "the fit before treatment is exact in 40 rows" in repr(res.rmspe_ratios())
    assert res.rmspe_ratios()["pvalue"].min() == 1


def test_a_long_table_shows_its_top_and_the_treated_unit():
    table = run_panel(planted(make_panel(50), 0)).rmspe_ratios()
    text = pickle.loads(pickle.dumps(table)).as_text()
    assert "u0 (treated)" in text
    assert "This shows the first 20 of 50 rows." in text


def test_donors_are_pooled_as_the_att_is():
    data = make_panel(12)
    res = run_panel(data, method="auto", **DATES)
    cohorts = [
        run_panel(data[~data["unit"].isin(others)], method="auto", treated=own, treat_time=date)
        for own, others, date in ((["u0", "u1"], ["u2"], 31), (["u2"], ["u0", "u1"], 25))
    ]
    pooled = (20 * cohorts[0].donor_table() + 16 * cohorts[1].donor_table()) / 36
    table = res.donor_table()
    pd.testing.assert_frame_equal(pd.DataFrame(table), pd.DataFrame(pooled).loc[table.index])
    assert table["weight"].to_dict() == pytest.approx(res.donor_weights["ensemble"].to_dict())
    assert table["share"].sum() == pytest.approx(1)


def test_learners_without_donors_are_named(data):
    res = run(data, learners=["sc", "forest"], weights="equal")
    assert "Those learners are 50.0% of the ensemble" in repr(res.donor_table())
    with pytest.raises(SynthError, match="such as 'sc'"):
        run(data, learners=["forest"]).donor_table()
