"""Cooldowns, assignments, cells, delivery, looks and rollouts, with known effects planted."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import as_long, heard, market_sales, note_of

from synthlearn import CalibrationWarning, SynthError, SynthWarning, synth_test
from synthlearn.questions.monitor import _last_widening

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
METHODS = [{"method": "auto"}, {"method": "panel"}, {"method": "paper", "learners": ["did", "ols"]}]
BASE = market_sales(20, 70, noise=0.005, spread=0.1)
SHEET = pd.DataFrame(
    {"unit": [f"u{j}" for j in range(20)], "arm": ["up"] * 3 + ["dark"] * 3 + ["control"] * 14}
)
THREE = ["u0", "u1", "u2"]


def read_out(data, formula="y ~ controls", **options):
    call = {"unit": "unit", "time": "time", "treat_time": 51, "method": "auto"}
    return synth_test(formula, data, **call | options)


def with_late_sales():
    """300 a period is spent for 10, and returns 2 at once and 1 in the next 5."""
    cost, late = np.zeros((2, *BASE.shape))
    cost[50:60, :3], late[60:65, :3] = 100, 200
    return as_long(BASE + 2 * cost + late, cost=cost)


@pytest.mark.parametrize("formula", ["y ~ controls", "log(y) ~ controls"])
@pytest.mark.parametrize("options", METHODS)
def test_a_cooldown_counts_in_totals_and_not_in_the_att(formula, options):
    plain = read_out(with_late_sales(), formula, treated=THREE, end_time=60, **options)
    cooled = plain.update(cooldown=5)
    assert cooled.att == plain.att and cooled.conf_int().equals(plain.conf_int())
    assert plain.return_on("cost")["estimate"] == pytest.approx(2, abs=0.1)
    for spend in ("cost", 3000):
        assert cooled.return_on(spend)["estimate"] == pytest.approx(3, abs=0.15)
    total = cooled.total_effect()["estimate"]
    assert cooled.aggregate(measure="total").iat[0, 0] == total
    assert cooled.aggregate(over="event", measure="total")["estimate"].sum() == pytest.approx(total)
    assert cooled.plot("cumulative").lines[-1].get_ydata()[-1] == pytest.approx(total)
    assert "with the cooldown" in cooled.describe() and "outlasts" not in cooled.describe()
    assert pickle.loads(pickle.dumps(cooled)).total_effect()["estimate"] == total


def test_a_staggered_cooldown_follows_each_end():
    y = BASE.copy()
    y[45:53, 0] += 100
    y[50:63, 1] += 100
    dates = {"treat_time": {"u0": 46, "u1": 51}, "end_time": {"u0": 50, "u1": 60}}
    res = read_out(as_long(y), **dates, cooldown=3)
    gaps = res.to_frame()["effect"]
    by_hand = gaps["u0"].loc[46:53].sum() + gaps["u1"].loc[51:63].sum()
    assert res.total_effect()["estimate"] == pytest.approx(by_hand) == pytest.approx(2100, rel=0.05)


def test_an_effect_that_outlasts_the_test_is_said_to_and_the_advice_works():
    res = read_out(with_late_sales(), treated=THREE, end_time=60)
    for text in (res.describe(), res.summary().as_text(), heard(res.return_on, "cost")[1]):
        assert "outlasts" in text and "no problem" not in text
    periods = int(re.search(r"cooldown=(\d+)", heard(res.total_effect)[1])[1])
    found, said = heard(res.update(cooldown=periods).return_on, "cost")
    assert not said and found["lower"] < 3 < found["upper"]


def test_a_cooldown_that_the_data_lack_is_named():
    data = with_late_sales()
    assert "adds nothing" in note_of(read_out(data, treated=THREE, cooldown=5), "cooldown").message
    short = read_out(data, treated=THREE, end_time=68, cooldown=5)
    assert "only 2 of the 5" in note_of(short, "cooldown").message


def test_a_mix_model_gets_the_spend_of_the_test_and_the_effect_of_the_cooldown():
    data = with_late_sales().eval("cost = cost + 10")
    res = read_out(data, treated=THREE, end_time=60, cooldown=5)
    row = res.to_mmm("pymc-marketing", channel="tv", spend="cost").iloc[0]
    assert [row["x"], row["delta_x"], row["delta_y"]] == pytest.approx([30, 300, 900], rel=0.03)


def test_a_cooldown_does_not_make_a_dark_test_fit_for_robyn():
    data = with_late_sales().eval("cost = 100 - cost").eval("y = -y + 5000")
    data["time"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(data["time"], "D")
    dates = {"treat_time": "2024-02-21", "end_time": "2024-03-01"}
    with pytest.raises(SynthError, match="none did"):
        read_out(data, treated=THREE, cooldown=5, **dates).to_mmm(
            "robyn", channel="tv", spend="cost"
        )


def test_several_outcomes_say_how_to_ask_one():
    with pytest.raises(SynthError, match=r"results\['y'\].monitor"):
        read_out(as_long(BASE, z=2 * BASE), "y + z ~ controls", treated=THREE).monitor(20)


def two_cells():
    """The cell that returns 3 is a fifth of the size of the one that returns 1.5."""
    y = BASE * np.where(np.isin(range(20), [3, 4, 5, 6, 7, 8]), 5, 1)
    video, search = np.zeros(y.shape), 0.1 * np.tile(y[:50].mean(axis=0), (70, 1))
    video[50:, :3], search[50:, 3:6] = 50, 0
    return as_long(y + 3 * video + 1.5 * search, video=video, search=search, cost=video + search)


@pytest.mark.parametrize("spend", ["cost", {"up": "video", "dark": "search"}])
def test_cells_are_compared_on_their_returns(spend):
    res = read_out(two_cells(), assignment=SHEET)
    table = res.aggregate("arm", measure="return", spend=spend)
    assert table["estimate"].to_dict() == pytest.approx({"dark": 1.5, "up": 3}, rel=0.05)
    rows = res.to_mmm("pymc-marketing", channel={"up": "tv", "dark": "sem"}, spend=spend)
    assert rows.eval("delta_y / delta_x").to_dict() == pytest.approx(table["estimate"].to_dict())
    assert rows["channel"].to_dict() == {"dark": "sem", "up": "tv"}
    said, warned = heard(res.describe, spend=spend, currency="$", break_even=2)
    gap = -table.differences().iloc[0]
    assert (
        f"for up than for dark, by {gap['estimate']:.2f} (95% interval: {gap['upper']:.2f}" in said
    )
    assert re.search(r"dark.*cut of \$.*did not pay.*up.*The spend paid", said)
    assert len(said.split()) < 150 and "no single return" not in warned
    assert re.search(r"up, total +[89],\d{3}", res.summary().as_text())


def test_one_cells_column_gives_no_quiet_return_for_all_the_cells():
    said = heard(read_out(two_cells(), assignment=SHEET).return_on, "video")[1]
    assert "the cell dark got none" in said and "not the return" not in said


def test_a_cells_failed_check_is_the_fits():
    drift = 2.0 * np.arange(70)[:, None] * np.repeat([1, -1, 0], [3, 3, 14])
    with pytest.warns(CalibrationWarning, match="For (up|dark)"):
        res = read_out(as_long(BASE + drift), assignment=SHEET)
    assert res.checks.at["drift", "status"] == "passed" != res.checks.at["up: drift", "status"]
    assert res.calibration_warning in [note.message for note in res.notes]
    assert "No decision" in res.describe(spend=1000, break_even=1)


def test_a_cut_turns_the_correlation_of_returns():
    res = read_out(two_cells().query("unit <= 'u6' and unit.str.len() == 2"), assignment=SHEET)
    totals, returns = (
        res.aggregate("arm", **asked).vcov.iat[0, 1]
        for asked in ({"measure": "total"}, {"measure": "return", "spend": "cost"})
    )
    assert totals > 0 > returns


def test_equal_lifts_in_unequal_cells_are_not_told_apart():
    y = market_sales(20, 70, spread=0.1) * np.where(np.arange(20) % 6 < 3, 1, 4)
    y[50:, :6] *= 1.1
    res, cells = read_out(as_long(y), assignment=SHEET), SHEET[:6].groupby("arm")["unit"].agg(list)
    assert "do not tell their lifts apart" in res.describe()
    with pytest.warns(SynthWarning, match="sizes may be what makes dark - up differ"):
        assert res.by_group(cells.to_dict()).at["dark - up", "pvalue"] < 0.01


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_sheet_gives_the_treated_and_the_pool(tmp_path, suffix):
    arms = ["Treated"] * 3 + ["excluded"] * 3 + ["control"] * 14
    sheet, data, path = SHEET.assign(arm=arms), with_late_sales(), tmp_path / f"sheet.{suffix}"
    getattr(sheet, "to_csv" if suffix == "csv" else "to_excel")(path)
    res = read_out(data, assignment=path)
    path.unlink()
    by_hand = read_out(data, "y ~ controls(exclude=['u3', 'u4', 'u5'])", treated=THREE)
    assert res.conf_int().equals(by_hand.conf_int())
    assert (
        pickle.loads(pickle.dumps(res)).update(end_time=60).att == by_hand.update(end_time=60).att
    )
    assert sheet["arm"].tolist() == arms


def test_treated_chooses_among_a_sheets_units_and_the_rest_are_no_controls():
    res = read_out(two_cells(), assignment=SHEET)
    assert res.update(treated=THREE).att == pytest.approx(res.aggregate("arm").at["up", "estimate"])


def test_units_that_only_the_sheet_or_the_data_have_are_named():
    res = read_out(two_cells(), assignment=SHEET.replace({"unit": {"u19": "nowhere"}}))
    said = " ".join(note.message for note in res.notes)
    assert "controls nowhere" in said and "Left out u19" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assignment": SHEET.replace("control", "controls")}, "Write 'control'"),
        ({"assignment": SHEET.replace("dark", "Control group")}, "Write 'control'"),
        ({"assignment": SHEET.replace("dark", "not in test")}, "Write 'excluded'"),
        ({"assignment": SHEET.replace("control", "holdout")}, "has no control"),
        ({"assignment": SHEET.replace("u0", "x")}, "treats x, which the data lack"),
        ({"assignment": SHEET.replace("u0", "u1")}, "u1 more than once"),
        ({"assignment": SHEET.replace("up", None)}, "u0 has no arm"),
        ({"assignment": SHEET[["unit"]]}, "no column 'arm'"),
        ({"assignment": THREE}, "must be a table"),
        ({"assignment": SHEET, "treated": "u9"}, "does not treat"),
        ({"treated": THREE, "cooldown": -1}, "cooldown must be"),
    ],
)
def test_bad_sheets_are_refused(options, message):
    with pytest.raises(SynthError, match=message):
        read_out(as_long(BASE), **options)


@pytest.mark.parametrize("usual", [0, 200])
@pytest.mark.parametrize("way", [1, -1])
def test_delivery_names_the_missed_and_the_reached_and_the_advice_works(usual, way):
    cost = usual * np.random.default_rng(0).lognormal(0, 0.05, BASE.shape) + 100 * (way < 0)
    cost[50:, [0, 1, 2, 4, 5, 11]] += 100 * way
    sheet = SHEET.replace({"arm": {"up": "treated", "dark": "treated"}})
    res = read_out(as_long(BASE + 2 * cost, cost=cost), assignment=sheet)
    said = heard(res.return_on, "cost")[1]
    assert "treated, u3 got little" in said and "controls, u11 got the" in said
    sheet.loc[[3, 11], "arm"] = "excluded"
    found, said = heard(res.update(assignment=sheet).return_on, "cost")
    assert "got" not in said and found["estimate"] == pytest.approx(2, abs=0.1)


def test_a_small_budget_is_no_failure_of_delivery():
    cost = np.zeros(BASE.shape)
    cost[50:, :3] = [100, 100, 5]
    sheet = SHEET.replace("dark", "control").assign(budget=cost.sum(axis=0))
    res = read_out(as_long(BASE + cost, cost=cost), assignment=sheet)
    assert "got" not in heard(res.return_on, "cost")[1]
    assert (
        "u2 got" in heard(res.update(assignment=sheet.drop(columns="budget")).return_on, "cost")[1]
    )


@pytest.mark.parametrize("formula", ["y ~ controls", "log(y) ~ controls"])
@pytest.mark.parametrize(
    "options",
    [
        *METHODS,
        {"carryover": 2, "alternative": "greater"},
        {"treated": None, "treat_time": {"u0": 51, "u1": 54}},
    ],
)
def test_a_look_is_that_days_analysis_and_no_later_day_changes_it(formula, options):
    data, options = as_long(market_sales(10, 58)), {"treated": THREE} | options
    whole, early = read_out(data, formula, **options), read_out(data[:550], formula, **options)
    looks = whole.monitor(8)
    pd.testing.assert_frame_equal(looks.loc[:55], early.monitor(8))
    so_far, skipped = early.total_effect(), options.get("carryover", 0)
    assert looks.at[55, "estimate"] == pytest.approx(so_far["estimate"])
    widening = (looks.at[55, "lower"] - so_far["estimate"]) / (so_far["lower"] - so_far["estimate"])
    assert 1 < widening / np.sqrt((8 - skipped) / (5 - skipped)) < 1.1


def test_a_later_hole_costs_no_earlier_look_its_control():
    data = as_long(market_sales(10, 56))
    holed = data.assign(y=data["y"].mask((data["unit"] == "u7") & (data["time"] == 56)))
    looks = [read_out(each, treated=THREE, missing="drop").monitor(6) for each in (data, holed)]
    pd.testing.assert_frame_equal(*(each.loc[:55] for each in looks))


@pytest.mark.parametrize(("looks", "published"), [(1, 1.960), (5, 2.040), (10, 2.087), (20, 2.126)])
def test_the_last_bound_is_obrien_and_flemings(looks, published):
    """Jennison and Turnbull (2000) tabulate these constants for a two-sided 5%."""
    assert 1.96 * _last_widening(looks, 0.05, 0) == pytest.approx(published, rel=0.03)


def test_a_large_effect_stops_early_and_a_read_out_before_the_end_is_interim(tmp_path):
    res = read_out(with_late_sales().query("time <= 54"), treated=THREE, end_time=60)
    assert res.monitor(10)["stop"].all() and "interim" in note_of(res, "interim").message
    res.report(tmp_path / "page.html")
    assert "interim" in res.describe()[:30] and "So far" in (tmp_path / "page.html").read_text(
        encoding="utf-8"
    )
    assert not read_out(as_long(BASE[:54]), treated=THREE).monitor(10)["stop"].any()
    looks, said = heard(res.monitor, 2)
    assert len(looks) == 2 and "rows end after the 2" in said and "about 10 periods" in said


def test_a_rate_is_watched_by_its_mean_and_has_no_rollout():
    data = as_long(BASE[:53], visits=20 * market_sales(20, 53, seed=1))
    res = read_out(data, "ratio(y, visits) ~ controls", treated=THREE)
    assert res.monitor(7)["estimate"].iloc[-1] == pytest.approx(res.att)
    with pytest.warns(SynthWarning, match="no total"):
        assert res.rollout().isna().all()


def lifted(treated, lifts):
    y = market_sales(20, 70, 0.002, spread=0) * np.geomspace(1, 20, 20)
    truth = lifts @ y[50:].sum(axis=0)
    y[50:, treated] *= 1 + lifts[treated]
    return as_long(y), [f"u{j}" for j in treated], truth


@pytest.mark.parametrize("formula", ["y ~ controls", "log(y) ~ controls(exclude='u19')"])
def test_a_rollout_covers_every_unit_and_lifts_that_differ(formula):
    found = []
    for lifts in (np.full(20, 0.1), np.linspace(0.02, 0.18, 20)):
        data, treated, truth = lifted([2, 6, 10, 14, 18], lifts)
        res = read_out(data, formula, treated=treated)
        with warnings.catch_warnings():
            warnings.simplefilter("error", SynthWarning)
            rollout = res.rollout()
        assert rollout["lower"] < truth < rollout["upper"]
        assert rollout["estimate"] == pytest.approx(truth, rel=0.04)
        found.append((rollout["upper"] - rollout["lower"]) / truth)
    assert found[0] < 0.1 < found[1]


def test_a_rollout_with_strata_is_the_stratified_ratio_estimate():
    lifts = np.where(np.arange(20) % 2, 0.2, 0.05)
    data, treated, truth = lifted([6, 9, 12, 15, 16], lifts)
    arms = np.where(SHEET["unit"].isin(treated), "treated", "control")
    sheet = SHEET.assign(arm=arms, stratum=np.arange(20) % 2)
    assert read_out(data, assignment=sheet).rollout()["estimate"] == pytest.approx(truth, rel=0.02)


def test_a_national_total_among_the_units_is_not_counted_again():
    data, treated, truth = lifted([2, 6, 10, 14, 18], np.full(20, 0.1))
    nation = data.groupby("time", as_index=False)["y"].sum().assign(unit="all")
    res = read_out(pd.concat([data, nation]), "y ~ controls(exclude='all')", treated=treated)
    found, said = heard(res.rollout)
    assert "leaves out all" in said and found["estimate"] == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize(("units", "why"), [([0, 1, 2, 3], "u19, u18"), ([18], "1 treated unit")])
def test_a_rollout_warns_where_the_treated_cannot_speak_for_the_rest(units, why):
    data, treated, _ = lifted(units, np.full(20, 0.1))
    with pytest.warns(CalibrationWarning, match=f"not representative.*{why}"):
        found = read_out(data, treated=treated).rollout()
    assert np.isinf(found["upper"]) == (len(units) == 1)


@pytest.mark.parametrize("options", METHODS)
def test_a_staggered_rollout_scales_each_adopter(options):
    y = BASE.copy()
    y[50:, :2] *= 1.1
    y[60:, 2:4] *= 1.1
    res = read_out(as_long(y), treat_time={"u0": 51, "u1": 51, "u2": 61, "u3": 61}, **options)
    assert 0.1 * BASE[60:].sum() < res.rollout()["estimate"] < 0.1 * BASE[50:].sum()
