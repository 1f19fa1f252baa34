import pickle

import numpy as np
import pytest
from helpers import assert_same, heard, make_panel, planted, run, run_panel, wide

from synthlearn import SynthError, synth_power, synth_test

DATA = planted(make_panel(24), 2).assign(z=make_panel(24, seed=1)["y"])
DATA["w"] = make_panel(24, seed=2)["y"]


@pytest.fixture(scope="module")
def res():
    return run_panel(DATA, "y + log(z) + w ~ controls")


@pytest.mark.parametrize("fit", [run, run_panel])
def test_each_keeps_the_fit_that_it_has_alone(fit):
    res = fit(DATA, "y + log(z) ~ controls + own(price)")
    assert list(res) == ["y", "log(z)"]
    for name, own in res.items():
        assert_same(own, fit(DATA, f"{name} ~ controls + own(price)"))
    assert res.aggregate()["estimate"].tolist() == [own.att for own in res.values()]


def test_no_sweep_takes_one_outcome_for_a_covariate_or_a_control_of_another():
    res = run_panel(DATA, "y + z ~ controls + covariates")
    assert [list(own.slopes.index) for own in res.values()] == [["price", "w"]] * 2
    res = synth_test("u0 + u1 ~ controls", wide(DATA), treat_time=31, method="panel")
    assert not {"u0", "u1"} & {*res["u0"].donor_weights.index, *res["u1"].donor_weights.index}


def test_adjusted_pvalues_lie_between_the_plain_ones_and_holms(res):
    plain = res.aggregate()["pvalue"].sort_values()
    holm = np.maximum.accumulate(plain * [3, 2, 1]).clip(upper=1)
    adjusted = res.adjusted_pvalues[plain.index]
    assert ((plain <= adjusted) & (adjusted <= holm * (1 + 1e-9))).all()
    assert adjusted.iloc[0] > 2 * plain.iloc[0]
    assert res.pvalue == adjusted.iloc[0]


def test_outcomes_that_are_nearly_one_cost_little():
    res = run_panel(planted(DATA, -1.6).eval("z = y + 0.01 * z"), "y + z ~ controls")
    assert 0.001 < res.pvalue < 1.35 * res.aggregate()["pvalue"].min()


def test_the_table_the_words_the_figure_and_the_page_agree(res, tmp_path):
    assert "a rise in y (joint p-value" in res.describe()
    assert "does not rule out an effect on log(z), w." in res.describe()
    assert "Adjusted p-value" in res.summary().as_latex()
    lifts = [own.effect_table().loc["relative", "estimate"] for own in res.values()]
    np.testing.assert_allclose(res.plot().lines[-1].get_xdata(), 100 * np.array(lifts))
    res.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert res.describe().replace("<", "&lt;") in page
    assert page.count(", by itself</h3>") == 3


def test_only_lifts_are_compared_across_outcomes(res):
    with pytest.raises(SynthError, match="measure='relative'"):
        res.aggregate().differences()
    assert res.aggregate(measure="relative").differences().loc["y - w", "lower"] > 0
    halves = res.aggregate(over={"early": (0, 4), "late": (5, 9)})
    assert len(halves.loc["y"].differences()) == 1


def test_warnings_and_errors_say_whose_they_are():
    holed = DATA.assign(z=DATA["z"].mask(DATA.index == 5))
    assert heard(run_panel, holed, "y + z ~ controls", missing="drop")[1].startswith("For z: ")
    with pytest.raises(SynthError, match=r"^For z: "):
        run_panel(holed, "y + z ~ controls")


def test_they_update_and_pickle(res):
    assert res.update(carryover=2)["w"].att == res["w"].update(carryover=2).att
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == res.summary().as_text()


@pytest.mark.parametrize(
    ("formula", "message"),
    [("y + y", "twice"), ("y + 1", "inside I"), ("y + zz", "'zz' reads no column")],
)
def test_bad_outcomes_name_the_cause(formula, message):
    with pytest.raises(SynthError, match=message):
        run_panel(DATA, f"{formula} ~ controls")


def test_a_plan_needs_one_outcome():
    call = {"unit": "unit", "time": "time", "treated": "u0", "duration": 5, "effects": [1]}
    with pytest.raises(SynthError, match=r"I\(y \+ z\)"):
        synth_power("y + z ~ controls", DATA, **call)


def test_one_sided_tests_do_not_deny_the_other_direction():
    said = run_panel(DATA, "y + z ~ controls", alternative="less").describe()
    assert "no fall in any" in said
    assert "cannot find a rise" in said


def test_outcomes_over_time_are_drawn_only_on_a_common_scale(res):
    with pytest.raises(SynthError, match="no common scale"):
        res.aggregate(over="event").plot_estimates()
    assert res.aggregate(over="event", measure="relative").plot_estimates()
