"""Studies as they really run. Each pattern is compared with the plain analysis that it implies."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    assert_same,
    cell,
    make_panel,
    outside_panel,
    planted,
    run,
    run_auto,
    run_panel,
    wide,
)
from scipy import stats

from synthlearn import SynthError, SynthWarning, synth_power, synth_test

BY_COLUMN = {"treated": None, "treat_time": None, "treatment": "on"}
DATES = {"u0": 28, "u1": 31, "u2": 34}
STAGGERED = {"treated": None, "treat_time": DATES}


@pytest.fixture(
    params=[run, run_panel, run_auto, lambda *a, **k: run(*a, refit=True, **k)],
    ids=["paper", "panel", "auto", "refit"],
)
def fit(request):
    return request.param


@pytest.fixture
def data():
    return make_panel(22)


def marked(data, starts, ends=None):
    end = data["unit"].map(ends or {}).fillna(99)
    return data.assign(on=1 * data["time"].between(data["unit"].map(starts), end))


def test_a_treatment_that_ends(fit, data):
    paid_back = planted(planted(data, 3), -5, start=36)
    res = fit(paid_back, end_time=35)
    short = fit(paid_back[paid_back["time"] <= 35])
    np.testing.assert_allclose(res.effect_table()[:3], short.effect_table())
    assert res.pvalue == pytest.approx(short.pvalue)
    assert (res.to_frame()["window"].loc[36:] == "after").all()
    estimate, lower, upper = res.effect_table().loc["after"]
    assert estimate == pytest.approx(res.effects.loc[36:].mean() - res.bias)
    assert lower < -2 < upper < 0
    assert "After it ended" in res.summary().as_text()
    column = marked(paid_back, {"u0": 31}, {"u0": 35})
    assert_same(fit(column, **BY_COLUMN), res)
    assert_same(fit(column.drop(columns="price"), "y ~ .", end_time=35), res)
    assert_same(fit(data, end_time=40), fit(data))
    assert res.backdate(21).att == fit(data).backdate(21).att


def test_ends_that_differ_and_ends_that_are_wrong(fit, data):
    res = fit(data, treated=["u0", "u1"], end_time={"u0": 35})
    assert res.unit_table()["periods"].tolist() == [5, 10]
    assert res.effect_table().at["after", "estimate"] == pytest.approx(
        res.units["u0"].effect_table().at["after", "estimate"]
    )
    with pytest.raises(SynthError, match="before u0 is treated"):
        fit(data, end_time=20)
    with pytest.raises(SynthError, match="disagree"):
        fit(marked(data, {"u0": 31}, {"u0": 35}), **BY_COLUMN, end_time=33)
    with pytest.raises(SynthError, match="u3, which is not treated"):
        fit(data, end_time={"u3": 35})


def test_weights(fit, data):
    pair = {"treated": ["u0", "u1"]}
    plain = fit(data, **pair)
    assert_same(fit(data, **pair, unit_weights={"u0": 2, "u1": 2}), plain)
    sized = data.assign(
        pop=np.where(data["unit"] == "u0", 3, 1) * np.where(data["time"] > 30, 9, 1)
    )
    res = fit(planted(sized, 4), **pair, unit_weights="pop")
    np.testing.assert_allclose(
        res.to_frame()["observed"].loc[:30], wide(data).loc[:30, :"u1"] @ [0.75, 0.25]
    )
    assert res.att == pytest.approx(fit(data, **pair, unit_weights={"u0": 3, "u1": 1}).att + 3)
    assert res.total_effect()["estimate"] == pytest.approx(20 * (plain.att + 2))
    with pytest.raises(SynthError, match="u1 has none"):
        fit(data, **pair, unit_weights={"u0": 1})


def test_placebos_are_weighted_likewise(data):
    res = run(data, treated=["u0", "u1"], unit_weights={"u0": 3, "u1": 1})
    names = res.placebo.table.index[0].split(" + ")
    weights = dict(zip(wide(data).loc[:30, names].mean().sort_values().index, (1, 3), strict=True))
    direct = run(data, "y ~ controls(exclude=['u0', 'u1'])", treated=names, unit_weights=weights)
    assert res.placebo.table["att"].iloc[0] == pytest.approx(direct.att)


def test_staggered_weights(fit, data):
    table = (res := fit(data, **STAGGERED, unit_weights={"u0": 1, "u1": 5, "u2": 2})).unit_table()
    assert res.att == pytest.approx(
        np.average(table["estimate"], weights=table["periods"] * [1, 5, 2])
    )
    np.testing.assert_allclose(
        res.total_effect(), fit(data, **STAGGERED).effect_table().loc["cumulative"]
    )


@pytest.mark.parametrize("late", [31, 32])
@pytest.mark.parametrize("outcome", ["y", "log(y)", "log10(y + 5)"])
def test_the_total_has_one_meaning(fit, data, outcome, late):
    data["y"] = (data["y"] + 200) * np.where(data["unit"] == "u1", 1 if outcome == "y" else 9, 1)
    lifted = planted(planted(data, 50 * 0.8 ** (data["time"] - 31)), 100, "u1", late)
    res = fit(lifted, f"{outcome} ~ controls", treated=None, treat_time={"u0": 31, "u1": late})
    estimate, lower, upper = res.total_effect()
    assert lower < estimate < upper
    assert lower < (truth := (lifted["y"] - data["y"]).sum()) < upper
    assert estimate == pytest.approx(truth, rel=0.06)
    assert "Total" in res.summary().as_text()


def test_a_subgroup_leaves_the_other_adopters_out(fit, data):
    direct = fit(data, "y ~ controls(exclude=['u0', 'u2'])", treated="u1")
    assert_same(fit(marked(data, DATES), treated=["u1"], treat_time=None, treatment="on"), direct)
    assert_same(fit(data, treated="u1", treat_time=DATES), direct)


def test_a_treated_unit_is_fitted_on_the_periods_that_it_has(fit, data):
    ragged = data[~cell(data, "u0", 1, 2, 17, 33, 40) & ~cell(data, "u5", 1)]
    with pytest.warns(SynthWarning, match=r"Skipped the periods.*u0 \(1, 2, 17 and 2 more\)"):
        res = fit(ragged, missing="drop")
    with pytest.warns(SynthWarning, match="gaps"):
        assert_same(res, fit(data[~data["time"].isin([1, 2, 17, 33, 40])]))
    assert "u5" in res.donor_weights.index  # its hole is in no period that this fit needs
    assert_same(fit(data, missing="drop"), fit(data))


def test_unbalanced_adopters(fit, data):
    dates = DATES | {"u3": 2, "u4": 1}
    ragged = marked(data, dates)[~cell(data, "u1", 1, 2, 32) & ~cell(data, "u9", 1)]
    with pytest.raises(SynthError, match=r"u4, u3.*u1 \(1, 2, 32\).*missing='drop'"):
        fit(ragged, **BY_COLUMN)
    with pytest.warns(SynthWarning) as seen:
        res = fit(ragged, **BY_COLUMN, missing="drop")
    assert (
        sum("Left out 2 adopters with too few periods: u4, u3" in str(w.message) for w in seen) == 1
    )
    assert ["u9" in unit.donor_weights.index for unit in res.units.values()] == [False, True, False]
    assert res.event_study()["units"].loc[0:2].tolist() == [3, 2, 3]
    assert "Fewest controls" in res.summary().as_text()


def test_everyone_adopts_in_the_end(fit):
    data, dates = make_panel(16), {f"u{j}": 24 + 4 * (j // 4) for j in range(16)}
    with pytest.raises(SynthError, match="not_yet_treated=True"):
        fit(data, treated=None, treat_time=dates)
    call = {"formula": "y ~ controls(not_yet_treated=True)", "treated": None, "treat_time": dates}
    with pytest.warns(SynthWarning, match="serve only as controls"):
        base = fit(data, **call)
        res = fit(data.assign(y=data["y"] + 9 * (data["time"] >= data["unit"].map(dates))), **call)
    assert res.att == pytest.approx(base.att + 9)  # no treated outcome serves as a control
    assert res.unit_table()["periods"][::4].tolist() == [8, 8, 4]
    assert "Evaluated until" in res.summary().as_text()


def test_absent_rows_that_mean_zero(fit, data):
    absent = cell(data, "u0", 3, 35) | cell(data, "u4", 9)
    with pytest.warns(SynthWarning, match="as 0 in 3 absent rows"):
        assert_same(fit(data[~absent], missing="zero"), fit(data.assign(y=data["y"] * ~absent)))
    with pytest.raises(SynthError, match="missing or not finite"):
        fit(data.assign(y=data["y"].mask(absent)), missing="zero")


@pytest.mark.parametrize(
    ("freq", "parts", "start"),
    [
        ("MS", {"year": "%Y", "month": "%m"}, (2021, 7)),
        ("MS", {"Month": "%b", "Yr": "%Y"}, "2021-07"),
        ("W-MON", {"year": "%G", "week": "%V"}, "2019-W32"),
        ("D", {"y_": "%Y", "m": "%m", "d": "%d"}, "2019-01-31"),
    ],
)
def test_periods_in_several_columns(data, freq, parts, start):
    days = pd.date_range("2019-01-01", periods=40, freq=freq)[data["time"] - 1]
    frame = data.drop(columns="time").assign(**{k: days.strftime(v) for k, v in parts.items()})
    res = run(frame, "y ~ .", time=list(parts), treat_time=start)
    assert_same(res, run(data, "y ~ ."))


def test_year_and_quarter(data):
    frame = data.assign(year=2000 + (data["time"] - 1) // 4, qtr=(data["time"] - 1) % 4 + 1)
    res = run(frame, time=["year", "qtr"], treat_time="2007Q3")
    assert_same(res, run(data))
    with pytest.raises(SynthError, match="such as '2005Q1'"):
        res.backdate((2005, 1))
    assert_same(res.backdate("2005Q1"), run(data).backdate(21))
    with pytest.raises(SynthError, match="'2000Q5', which is no period"):
        run(frame.assign(qtr=frame["qtr"] + 1)[:88], time=["year", "qtr"])


@pytest.mark.parametrize(
    "options", [{}, {"refit": True}, {"inference": "ttest"}, {"inference": "conformal"}, STAGGERED]
)
@pytest.mark.parametrize("side", [1, -1])
def test_one_sided_intervals_invert_their_pvalues(data, options, side):
    res = run(planted(data, 0.3 * side), alternative=["", "greater", "less"][side], **options)
    p = res.pvalues["ATT"]
    for alpha in (0.1, 0.3, p * 1.001):
        near, far = res.conf_int(alpha).iloc[0].to_numpy()[::side] * side
        assert far == np.inf
        assert (near > 0) == (p <= alpha)
    assert "one-sided" in res.summary().as_text()


def test_one_sided_tests_have_more_power(data):
    two, one = (run_panel(planted(data, 1), alternative=a) for a in ("two-sided", "greater"))
    assert one.pvalues["ATT"] == pytest.approx(two.pvalues["ATT"] / 2)
    assert one.conf_int(0.05).iat[0, 0] == pytest.approx(two.conf_int(0.1).iat[0, 0])
    ttest = run(data, inference="ttest", alternative="less")
    assert ttest.pvalues["ATT"] == pytest.approx(stats.t.cdf(ttest.tvalues["ATT"], 2))
    call = {"unit": "unit", "time": "time", "treated": "u0", "duration": 3, "effects": [-3, 3]}
    plan = synth_power("y ~ controls", data, method="panel", alternative="less", **call)
    assert plan.table["power"][[-3, 3]].tolist() == [1, 0]


def test_hundreds_of_adopters_go_by_cohort():
    call = {"unit": "cty_fips", "time": "year", "treat_time": "super_year", "method": "panel"}
    res = synth_test(
        "emps_n44 ~ controls", outside_panel("supercenters"), unit_weights="pop90", **call
    )
    assert len(res.unit_table()) == 566
    assert len(res.summary().as_text().splitlines()) < 45
    assert len(res.plot("units").get_yticklabels()) == 6


def test_the_total_in_logs_allows_for_effects_that_differ(fit, data):
    cut = planted(data, -0.9 * data["y"])
    res = fit(cut, "log(y) ~ controls", treated=["u0", "u1"])
    assert res.total_effect()["estimate"] == pytest.approx((cut["y"] - data["y"]).sum(), rel=0.1)


def test_a_weighted_running_sum_of_gains_never_falls(fit, data):
    gains = planted(planted(data, 20, start=25), 3, "u1", 33)
    dates = {"treated": None, "treat_time": {"u0": 25, "u1": 33}}
    res = fit(gains, **dates, unit_weights={"u0": 1, "u1": 20})
    assert res.cumulative()["estimate"].is_monotonic_increasing
    np.testing.assert_allclose(res.cumulative().iloc[-1], res.effect_table().loc["cumulative"])
    assert "without those weights" in res.describe()


@pytest.mark.filterwarnings("ignore:Skipped the periods")
def test_skipped_periods_still_count_as_time_since_treatment(fit, data):
    rising = planted(data, 3 * (data["time"] - 30))[~cell(data, "u0", 31, 32)]
    res = fit(rising, missing="drop", null=lambda t: 3 * t, carryover=3)
    assert res.treat_time == 31
    assert res.to_frame().query("window == 'evaluate'").index[0] == 34
    assert res.pvalue == pytest.approx(
        fit(data[~cell(data, "u0", 31, 32)], missing="drop", carryover=3).pvalue
    )


@pytest.mark.filterwarnings("ignore:Skipped the periods", "ignore:The analysis drops")
def test_a_late_entrant_keeps_its_lagged_covariate(data):
    late, formula = data[~cell(data, "u0", 1, 2, 3)], "y ~ controls + lag(price)"
    assert_same(
        run_panel(late, formula, missing="drop"), run_panel(data[data["time"] > 3], formula)
    )


@pytest.mark.filterwarnings("ignore:Took y as 0")
def test_zeros_reach_the_weights_and_never_shorten_a_treatment(data):
    absent, options = (
        cell(data, "u1", *range(1, 20)),
        {"treated": ["u0", "u1"], "unit_weights": "y"},
    )
    written = data.assign(y=data["y"] * ~absent)
    assert_same(run_panel(data[~absent], missing="zero", **options), run_panel(written, **options))
    ended = marked(data, {"u0": 31}, {"u0": 36})[~cell(data, "u0", 35, 36)]
    with pytest.raises(SynthError, match="last treated period is unclear"):
        run_panel(ended, **BY_COLUMN, missing="zero")
    assert "After it ended" in run_panel(ended, **BY_COLUMN, missing="zero", end_time=36).describe()


def test_a_control_that_breaks_only_in_a_later_cohorts_window(fit):
    data = planted(make_panel(8), -15, "u5")
    res = fit(data, treated=None, treat_time={"u0": 20, "u1": 31}, end_time={"u0": 24})
    if fit is run_auto:  # its pull is bounded, which leaves nothing to warn of
        assert "own shocks of u5" in res.summary().as_text()
    else:
        assert "u5 breaks away" in res.calibration_warning


@pytest.mark.parametrize("missing", ["raise", "drop", "zero"])
def test_an_absent_first_treated_row_never_moves_the_date(data, missing):
    absent = marked(data, {"u0": 31})[~cell(data, "u0", 31)]
    with pytest.raises(SynthError, match="first treated period is unclear"):
        run_panel(absent, **BY_COLUMN, missing=missing)


def test_ends_from_a_column_and_after_the_data(data):
    column = data.assign(stop=data["unit"].map({"u0": 35}))
    assert_same(run_panel(column, "y ~ .", end_time="stop"), run_panel(data, "y ~ .", end_time=35))
    with pytest.warns(SynthWarning, match="cover only up to 40"):
        run_panel(data, end_time=50)
