"""The return on spend, and its export to marketing-mix models."""

import re
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from helpers import cell, heard, make_panel, outside, run, run_auto, run_panel, wide
from scipy import stats

from synthlearn import SynthError, SynthWarning, datasets, synth_test
from synthlearn.inference.estimate import within

PAIR = ["u0", "u1"]
DAYS = pd.date_range("2024-01-01", periods=40)


def campaign(change, usual=5, noise=0.5, seed=0, dates=(31, 31), times=None):
    """Each unit of cost adds 2."""
    data = make_panel(12, seed=seed)
    on = data["time"] >= data["unit"].map(dict(zip(PAIR, dates, strict=True)))
    cost = usual + np.random.default_rng([1, seed]).normal(0, noise, len(data)) + change * on
    time = data["time"] if times is None else times[data["time"] - 1]
    return data.assign(cost=cost, y=data["y"] + 2 * cost, time=time)


@pytest.mark.filterwarnings("ignore:The effect outlasts")
@pytest.mark.parametrize("change", [3, -3])
@pytest.mark.parametrize(
    ("fit", "options"),
    [
        (run_auto, {}),
        (run_panel, {"formula": "log(y) ~ controls", "unit_weights": "price", "end_time": 38}),
        (run_panel, {"treat_time": {"u0": 31, "u1": 34}}),
        (run, {"placebo": False, "anticipation": 2}),
    ],
)
def test_a_column_is_estimated_like_any_effect(fit, options, change):
    data = campaign(change, dates=[*options.get("treat_time", dict.fromkeys(PAIR, 31)).values()])
    res = fit(data, treated=PAIR, **options)
    spent = fit(data, treated=PAIR, **options | {"formula": "cost ~ controls"}).total_effect()
    estimate, lower, upper = res.return_on("cost")
    assert estimate == pytest.approx(res.total_effect()["estimate"] / spent["estimate"])
    assert estimate == pytest.approx(2, abs=0.3)
    assert estimate - 1 < lower < estimate < upper < estimate + 1


@pytest.mark.filterwarnings("ignore:In the analysis of cost")
def test_the_interval_allows_for_both_errors():
    """Spend is noisy, and most of the outcome's noise comes from it."""
    found = [run_panel(campaign(3, noise=1, seed=seed), treated=PAIR) for seed in range(40)]
    estimate, lower, upper = np.array([res.return_on("cost", 0.1) for res in found]).T
    assert np.mean((lower < 2) & (upper > 2)) >= 0.85
    assert np.median(upper - lower) / 2 < 2.2 * 1.645 * np.sqrt(np.mean((estimate - 2) ** 2))


@pytest.mark.parametrize(("top", "bottom"), [(6, 3), (-6, -3), (-1, 3)])
@pytest.mark.parametrize("correlation", [-0.5, 0, 0.8])
def test_fiellers_bounds_against_a_search(top, bottom, correlation):
    rates = np.linspace(-9, 9, 180_001)
    radii = np.sqrt(2**2 + rates**2 - 2 * correlation * 2 * rates)
    kept = rates[np.abs(top - rates * bottom) <= radii]
    found = within(top, lambda _: 2).over(within(bottom, lambda _: 1), correlation).at(0.05)
    np.testing.assert_allclose(found, [top / bottom, kept[0], kept[-1]], atol=2e-4)


@pytest.mark.parametrize(("change", "usual"), [(3, 0), (-3, 3)])
def test_spend_that_never_varied_is_known_exactly(change, usual):
    res = run_panel(campaign(change, usual, noise=0), treated=PAIR)
    np.testing.assert_allclose(res.return_on("COST"), res.return_on(20 * change))
    assert res.return_on(20 * change).iloc[[1, 0, 2]].is_monotonic_increasing


@pytest.mark.parametrize("stray", [0, 0.01])
def test_units_held_out_of_a_launch(stray):
    data = make_panel(12)
    sizes = data["unit"].map(wide(data).loc[:30].mean())
    cost = 0.2 * sizes * ((data["time"] > 30) & ~data["unit"].isin(PAIR))
    cost += stray * cell(data, "u5", 9)
    res = run_panel(data.assign(cost=cost, y=data["y"] + 2 * cost), treated=PAIR)
    with pytest.warns(SynthWarning, match="moved like theirs"):
        found = res.return_on("cost")
    withheld = 0.2 * 10 * wide(data).loc[:30, PAIR].mean().sum()
    np.testing.assert_allclose(found, res.return_on(-withheld), rtol=1e-4)


@pytest.mark.filterwarnings("ignore::synthlearn.CalibrationWarning")
@pytest.mark.parametrize(
    ("periods", "option"), [((29, 30), {"anticipation": 2}), ((9, 10), {"ignore": [("9", "10")]})]
)
def test_spend_before_the_date_is_named_with_its_remedy(periods, option):
    data = campaign(3, usual=0, noise=0)
    data["cost"] += 3 * cell(data, "u0", *periods)
    ((name, value),) = option.items()
    with pytest.warns(SynthWarning, match=re.escape(f"fit again with {name}={value}")):
        found = run_panel(data, treated=PAIR).return_on("cost")
    np.testing.assert_allclose(found, run_panel(data, treated=PAIR).return_on(60))
    assert 1.5 < run_panel(data, treated=PAIR, **option).return_on("cost")["estimate"] < 2.5


def test_a_channel_that_only_the_treated_use_has_the_error_of_their_own_past():
    data = campaign(3, noise=2)
    res = run_panel(data.assign(cost=data["cost"] * data["unit"].isin(PAIR)), treated=PAIR)
    summed = wide(data, "cost")[PAIR].sum(axis=1)
    known = res.return_on(10 * (summed.loc[31:].mean() - summed.loc[:30].mean()))
    estimate, lower, upper = res.return_on("cost")
    assert estimate == pytest.approx(known["estimate"])
    assert lower < known["lower"] and upper > known["upper"]


def test_a_return_without_the_carry_over_says_so():
    with pytest.warns(SynthWarning, match="leaves out the 2 periods of carryover"):
        run_panel(campaign(3), treated=PAIR, carryover=2).return_on(60)


def test_a_cut_given_as_a_rise_is_questioned_and_the_advice_works():
    res = run_panel(campaign(-3), treated=PAIR, alternative="less")
    with pytest.warns(SynthWarning, match="spend=-60"):
        assert res.return_on(60)["estimate"] < 0
    for spend in (-60, "cost"):
        assert 1 < res.return_on(spend)["lower"] < 2 and res.return_on(spend)["upper"] == np.inf


def test_spend_that_gives_no_return():
    res = run_panel(campaign(0), treated=PAIR)
    with pytest.warns(SynthWarning, match="cannot be told from zero"):
        assert np.isinf(res.return_on("cost")[1:]).all()
    with pytest.raises(SynthError, match="does not change"):
        run_panel(campaign(0, noise=0)).return_on("cost")
    holed = campaign(3).assign(cost=lambda d: d["cost"].mask(cell(d, "u4", 7)))
    with pytest.raises(SynthError, match=r"spend='cost' is missing for u4 \(7\)"):
        run_panel(holed, treated=PAIR).return_on("cost")


@pytest.mark.filterwarnings("ignore:Took response as 0")
def test_googles_experiment_in_one_call_from_its_file():
    res = synth_test(
        "response ~ controls",
        outside("google_geo.csv"),
        unit="geo",
        time="date",
        treatment="assignment == 1",
        treat_time="2015-02-16",
        end_time="2015-03-15",
        missing="zero",
        method="auto",
    )
    assert res.return_on("cost")["estimate"] == pytest.approx(2.95, abs=0.15)


@pytest.mark.parametrize("change", [3, -3])
def test_each_tools_row_has_that_tools_meanings(change):
    res = run_panel(campaign(change, noise=0, times=DAYS), treated=PAIR, treat_time=DAYS[30])
    total, lower, upper = res.total_effect()
    error = (upper - lower) / 2 / stats.norm.ppf(0.975)
    first, last = pd.Timestamp("2024-01-31"), pd.Timestamp("2024-02-09")
    expected = {
        "pymc-marketing": {
            "channel": "tv",
            "x": 10,
            "delta_x": 2 * change,
            "delta_y": total / 10,
            "sigma": error / 10,
        },
        "meridian": {
            "channel_name": "tv",
            "point_estimates": total / (20 * change),
            "standard_errors": error / 60,
            "experiment_kpi_types": "revenue",
            "experiment_total_spends": 100,
            "experiment_start_dates": first,
            "experiment_end_dates": last,
        },
        "robyn": {
            "channel": "tv",
            "liftStartDate": first,
            "liftEndDate": last,
            "liftAbs": total / (20 * change) * (100 + 20 * change),
            "spend": 100 + 20 * change,
            "confidence": 1 - res.pvalues["ATT"],
            "metric": "y",
            "calibration_scope": "immediate",
        },
    }
    said = {"pymc-marketing": "scale of the treated units", "robyn": "all the spend in its data"}
    for tool, row in expected.items():
        with pytest.warns(SynthWarning, match=said[tool]) if tool in said else nullcontext():
            found = res.to_mmm(tool, channel="tv", spend="cost")
        pd.testing.assert_frame_equal(found, pd.DataFrame([row]), check_dtype=False)
    with pytest.warns(SynthWarning) as caught:
        row = res.to_mmm("pymc-marketing", channel="tv", spend=20 * change).iloc[0]
    assert "is taken to have" in str(caught[0].message)
    assert min(row["x"], row["x"] + row["delta_x"]) == 0


@pytest.mark.parametrize(
    ("times", "days"),
    [
        (pd.date_range("2024-01-01", periods=40, freq="W-MON"), ["2024-07-29", "2024-10-06"]),
        (pd.date_range("2020-01-31", periods=40, freq="ME"), ["2022-07-01", "2023-04-30"]),
    ],
)
def test_the_dates_cover_whole_periods(times, days):
    res = run_panel(campaign(3, times=times), treated=PAIR, treat_time=times[30])
    row = res.to_mmm("meridian", channel="tv", spend="cost").iloc[0]
    assert row[["experiment_start_dates", "experiment_end_dates"]].tolist() == [
        *pd.to_datetime(days)
    ]


@pytest.mark.parametrize("step", ["D", "W-MON", "ME"])
def test_robyn_scores_the_true_model_as_right(step):
    """By its own sum: the channel's effect at the stamps, scaled from their span to the test's."""
    times = pd.date_range("2020-01-31", periods=40, freq=step)
    data = campaign(30, noise=0, times=times)
    res = run_panel(data, treated=PAIR, treat_time=times[30])
    with pytest.warns(SynthWarning, match="return as much"):
        row = res.to_mmm("robyn", channel="tv", spend="cost").iloc[0]
    first, last = row["liftStartDate"], row["liftEndDate"]
    read = data[data["unit"].isin(PAIR) & data["time"].between(first, last)]
    assert row["spend"] == pytest.approx(read["cost"].sum())
    scaled = 2 * read["cost"].sum() * (last - first) / np.ptp(read["time"])
    assert scaled == pytest.approx(row["liftAbs"], rel=0.02)


@pytest.mark.parametrize(
    ("change", "options", "why"),
    [
        (-5, {}, "none did"),
        (3, {"end_time": DAYS[30]}, "only one"),
        (3, {"ignore": [(DAYS[33], DAYS[33])]}, "was not evaluated"),
        (3, {"treated": None, "treat_time": {"u0": DAYS[30], "u1": DAYS[32]}}, "was not evaluated"),
    ],
)
@pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
def test_what_robyn_cannot_take_goes_to_meridian(change, options, why):
    call = {"treated": PAIR, "treat_time": DAYS[30]} | options
    res = run_panel(campaign(change, noise=0, times=DAYS), **call)
    with pytest.raises(SynthError, match=f"Robyn cannot.*{why}.*'meridian'"):
        res.to_mmm("robyn", channel="tv", spend="cost")
    assert res.to_mmm("meridian", channel="tv", spend="cost").at[0, "point_estimates"] > 0


@pytest.mark.parametrize("noise", [0, 2])
@pytest.mark.parametrize("dates", [31, {"u0": 31, "u1": 31, "u2": 33, "u3": 33}])
def test_opposite_changes_in_spend_are_not_netted(noise, dates):
    """Two units go dark, at a return of 2, and two spend more, at 0.8."""
    data, units = make_panel(14), ["u0", "u1", "u2", "u3"]
    on = data["time"] >= data["unit"].map(dates if dates != 31 else dict.fromkeys(units, 31))
    dark = data["unit"].isin(PAIR)
    usual = 100 + noise * np.random.default_rng(0).normal(size=len(data))
    change = on * np.where(dark, -usual, 80)
    data = data.assign(cost=usual + change, y=1000 + data["y"] + change * np.where(dark, 2, 0.8))
    res = run_auto(data, treated=units, treat_time=dates)
    with pytest.warns(SynthWarning, match="no single return") as caught:
        assert res.return_on("cost").isna().all()
    said = str(caught[0].message)
    found = re.findall(r"(rose|fell) in (.*?), at a return of (\S+)", said)
    assert [(way, who) for way, who, _ in found] == [("rose", "u2, u3"), ("fell", "u0, u1")]
    assert [float(rate) for *_, rate in found] == pytest.approx([0.8, 2], rel=0.03)
    with pytest.warns(SynthWarning):
        assert "The return is" not in (text := res.describe(spend="cost"))
    assert "no single return" in text and "no problem" not in text
    with pytest.warns(SynthWarning), pytest.raises(SynthError, match="no single return"):
        res.to_mmm("pymc-marketing", channel="tv", spend="cost")
    advised = run_auto(data, "y ~ controls(exclude=['u2', 'u3'])", treated=PAIR)
    assert advised.return_on("cost")["estimate"] == pytest.approx(2, rel=0.03)


def test_what_no_model_could_use_is_refused():
    data, call = campaign(3), {"channel": "tv", "spend": "cost"}
    with pytest.raises(SynthError, match="Did you mean 'robyn'"):
        run_panel(data).to_mmm("robin", **call)
    with pytest.raises(SynthError, match="needs dates"):
        run_panel(data, treated=PAIR).to_mmm("meridian", **call)
    with pytest.raises(SynthError, match="is rescaled"):
        run_panel(data, "log(y / 1000) ~ controls", treated=PAIR).to_mmm("robyn", **call)
    with pytest.raises(SynthError, match="a rate has no total"):
        run_panel(data, "log(y / price) ~ controls", treated=PAIR).to_mmm("robyn", **call)
    with pytest.raises(SynthError, match="own units"):
        run_panel(data, "sqrt(y) ~ controls", treated=PAIR).to_mmm("pymc-marketing", **call)


@pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("level", [0.05, 0.45])
def test_an_unknown_total_has_an_infinite_interval_only_where_a_known_one_has(alternative, level):
    call = {"data": campaign(0), "treated": PAIR, "alternative": alternative}
    known = run_panel(formula="log(y) ~ controls", **call).return_on("cost", level)
    res = run_panel(formula="I(2 * log(y)) ~ controls", **call)
    bounds = [-np.inf, np.inf] if np.isinf(known).sum() == 2 else [np.nan, np.nan]
    np.testing.assert_array_equal(res.return_on("cost", level), [np.nan, *bounds])
    assert res.total_effect(level).isna().all() and res.return_on(5, level).isna().all()


@pytest.mark.parametrize("rise", [range(36, 41), range(38, 41)])
@pytest.mark.filterwarnings("ignore:ignore= covers")
def test_opposite_changes_in_time_are_not_netted(rise):
    """The same units go dark, at a return of 2, and then spend more, at 0.8."""
    data = make_panel(14)
    change = data["unit"].isin(PAIR) * (
        150 * data["time"].isin(rise) - 100 * data["time"].between(31, 35)
    )
    gained = change * np.where(change < 0, 2, 0.8)
    data = data.assign(cost=100.0 + change, y=1000 + data["y"] + gained, on=change != 0)
    res = run_auto(data, treated=None, treat_time=None, treatment="on")
    with pytest.warns(
        SynthWarning, match=r"rose in 3. to 40, and fell in 31 to 35.*ignore=\[\('31', '35'"
    ):
        assert res.return_on("cost").isna().all()
    assert res.update(ignore=[("31", "35")]).return_on("cost")["estimate"] == pytest.approx(
        0.8, rel=0.02
    )


@pytest.mark.parametrize("missing", ["interpolate", "interpolate_or_drop"])
def test_an_outage_before_the_test_is_interpolated_in_spend_too(missing, tmp_path):
    data = datasets.load_geo_test()
    call = {"unit": "market", "time": "day", "method": "auto", "cooldown": 7, "missing": missing}
    lost = data["market"].isin(["m01", "m05"]) & data["day"].between("2024-02-10", "2024-02-11")
    res, _ = heard(synth_test, "sales ~ controls", data[~lost], **call)
    returns, said = heard(res.return_on, "spend")
    assert "Interpolated 4 missing values of spend" in said
    assert returns["estimate"] == pytest.approx(
        res.total_effect()["estimate"] / data["spend"].sum()
    )
    assert "Warning about the return" not in heard(res.describe, spend="spend")[0]

    data.loc[(data["market"] == "m01") & (data["day"] == "2024-07-10"), "spend"] = np.nan
    with pytest.raises(SynthError, match="spend='spend' is missing for m01"):
        synth_test("sales ~ controls", data, **call).return_on("spend")


def test_how_spend_was_read_is_a_note_and_no_failed_check(tmp_path):
    data = datasets.load_geo_test()
    data.assign(spend=data["spend"].map("${}".format)).to_csv(tmp_path / "ads.csv", index=False)
    call = {"unit": "market", "time": "day", "method": "auto", "cooldown": 7}
    res = synth_test("sales ~ controls", tmp_path / "ads.csv", **call)
    heard(res.report, tmp_path / "report.html", spend="spend")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "without the sign $" in page
    assert ">Failed<" not in page
