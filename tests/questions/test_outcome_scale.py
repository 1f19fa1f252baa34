"""Totals and percentages are of the outcome as the user knows it, or say why they are not."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    as_long,
    make_panel,
    market_sales,
    note_of,
    planted,
    run,
    run_auto,
    run_panel,
    wide,
)

from synthlearn import SynthError, SynthWarning, synth_power

TEN = [f"u{j}" for j in range(10)]
PAIR = TEN[:2]
WIDE = {"unit": None, "time": None, "treated": None}


def lifted(data, units=("u0",), start=31):
    """Sales of about 1,000, which rise by 5%."""
    on = data["unit"].isin(units) & (data["time"] >= start)
    sales = 1000 * np.exp(0.01 * (data["y"] - 20)) * (1 + 0.05 * on)
    return data.assign(y=sales, log_y=np.log(sales), lnSales=np.log(sales), logins=sales / 100)


@pytest.mark.parametrize("outcome", ["np.arcsinh(y)", "np.sqrt(y)", "I(y + 9)", "log_y", "lnSales"])
def test_the_percentage_of_a_transformed_outcome_is_withheld(data, outcome):
    res = run_panel(lifted(data), f"{outcome} ~ controls")
    assert res.effect_table().loc["relative"].isna().all()
    assert "analyse that quantity, or log() of it" in " ".join(res.summary().as_text().split())
    assert "%)" not in res.describe()
    with pytest.warns(SynthWarning, match="total is in transformed units"):
        res.total_effect()


@pytest.mark.parametrize("outcome", ["y", "log(y)", "np.log10(y)", "I(y / 1000)", "logins"])
def test_the_quantity_its_multiples_and_its_logs_give_it(data, outcome):
    res = run_panel(lifted(data), f"{outcome} ~ controls")
    assert res.effect_table().at["relative", "estimate"] == pytest.approx(0.05, abs=0.005)


def test_a_plan_in_percent_says_so_too():
    call = {"unit": "unit", "time": "time", "treated": "u0", "duration": 2, "effects": [1]}
    with pytest.warns(SynthWarning, match="not of the quantity behind the outcome"):
        synth_power("log_y ~ controls", lifted(make_panel(), ()), percent=True, **call, n_boot=99)


def test_a_log_total_is_duans_smeared_one(data):
    data = data.assign(y=np.exp(data["y"] - 20))
    res = run(data, "log(y) ~ controls", learners=["did"], placebo=False)
    y = wide(data)
    gaps = np.log(y["u0"]) - np.log(y.drop(columns="u0")).mean(axis=1)
    untreated = y["u0"] / np.exp(gaps) * np.exp(gaps.loc[23:30]).mean()  # the bias term's periods
    assert res.total_effect()["estimate"] == pytest.approx((y["u0"] - untreated).loc[31:].sum())


@pytest.mark.parametrize("dates", [[91] * 10, [86, 91] * 5])
def test_noise_in_logs_adds_little_to_a_total(dates):
    """Without smearing, noise of 0.5 adds 12% of the outcome."""
    data, shares = make_panel(30, 120), []
    for seed in range(20):
        data["y"] = np.random.default_rng(seed).lognormal(5, 0.5, len(data))
        when = dict(zip(TEN, dates, strict=True))
        res = run_panel(data, "log(y) ~ controls", treated=None, treat_time=when)
        shares.append(res.total_effect() / wide(data).loc[91:, TEN].sum().sum())
    estimate, lower, upper = np.mean(shares, axis=0)
    assert abs(estimate) < 0.05
    assert -0.2 < lower < -0.04 < 0.04 < upper < 0.2


LOGS = "logincome loginvest logoutput logwage lwage lgdp lsales saleslog l_homicide l_y lny ln_y"
OTHERS = "logins logouts_n logged_hours logs lng_price l_per_100km Logan L.A. leads lease catalog"


@pytest.mark.parametrize("name", [*LOGS.split(), *OTHERS.split()])
def test_which_names_suggest_a_log(data, name):
    res = run_panel(data.rename(columns={"y": name}), f"`{name}` ~ controls")
    assert res.effect_table().loc["relative"].isna().all() == (name in LOGS.split())


@pytest.mark.parametrize("name", ["lcig", "v"])
def test_a_column_that_is_declared_a_log_reads_as_one(data, name):
    data = lifted(data, PAIR).eval(f"{name} = log(y)")
    declared, taken = (
        run_panel(data, f"{y} ~ controls", treated=PAIR) for y in (f"logged({name})", "log(y)")
    )
    pd.testing.assert_frame_equal(declared.effect_table(), taken.effect_table())
    pd.testing.assert_series_equal(declared.total_effect(), taken.total_effect())
    assert declared.describe().replace(f"exp({name})", "y") == taken.describe()
    in_columns = run_panel(wide(data, name), "logged(u0) ~ controls", **WIDE)
    assert in_columns.effect_table().at["relative", "estimate"] == pytest.approx(0.05, abs=0.01)


def test_a_name_like_a_logs_says_how_to_declare_it(data):
    data = lifted(data).eval("lcig = log(y)")
    res = run_panel(data, "lcig ~ controls")
    assert res.effect_table().loc["relative"].isna().all()
    assert "write logged(lcig) for a natural log, or plain(lcig)" in res.summary().as_csv()
    share = run_panel(data, "plain(lcig) ~ controls").effect_table().at["relative", "estimate"]
    assert share == pytest.approx(res.att / res.counterfactual.loc[31:].mean())


def test_a_remedy_keeps_the_declaration():
    data = planted(make_panel(12), -20, "u3").eval("y = y / 10")
    remedy = note_of(run_panel(data, "logged(y) ~ controls"), "breakaway").remedy
    assert remedy == {"formula": "logged(y) ~ controls(exclude=['u3'])"}


@pytest.mark.parametrize("outcome", ["logged(log(y))", "I(2 * logged(y))", "plain(y, price)"])
def test_a_declaration_stands_alone(data, outcome):
    with pytest.raises(SynthError, match=r"whole outcome|not both"):
        run_panel(data, f"{outcome} ~ controls")


RATES = ["I(y / price)", "y / price", "I(100 * y / (price + y))", "log(y / price)"]


@pytest.mark.parametrize("outcome", [*RATES, "conversion_rate", "ordersPerVisit", "log(ctr)"])
def test_a_rate_has_no_total(data, outcome, tmp_path):
    data = lifted(data, PAIR).assign(cost=lambda d: 5.0 * (d["unit"].isin(PAIR) & (d["time"] > 30)))
    data = data.assign(
        **dict.fromkeys(["conversion_rate", "ordersPerVisit", "ctr"], data["y"] / 1e4)
    )
    res = run_panel(data, f"{outcome} ~ controls", treated=PAIR)
    res.report(tmp_path / "page.html", spend="cost")
    page, rows = (tmp_path / "page.html").read_text(encoding="utf-8"), res.summary().as_csv()
    assert "in total" not in res.describe() and "The return is" not in res.describe(spend="cost")
    assert "Total effect" not in page and "Return on" not in page and "The mean effect on" in page
    assert "\nTotal," not in rows and "\nCumulative" not in rows and "\nRelative," in rows
    assert res.plot("cumulative").lines[-1].get_ydata()[0] == pytest.approx(res.att)
    for ask in (res.total_effect, lambda: res.return_on("cost"), res.cumulative):
        with pytest.warns(SynthWarning, match="a rate has no total"):
            withheld = ask().isna().all(axis=None)
        assert withheld == ("/" in outcome and ask != res.cumulative)
    if "log" not in outcome:
        amount = run_panel(data, f"plain({outcome}) ~ controls", treated=PAIR)
        assert amount.total_effect()["estimate"] == pytest.approx(20 * res.att)


@pytest.mark.parametrize("name", ["sales_per_day", "shares", "operations", "percy", "generated"])
def test_other_names_are_amounts(data, name):
    assert (
        "in total" in run_panel(data.assign(**{name: data["y"]}), f"{name} ~ controls").describe()
    )


@pytest.mark.parametrize("options", [{"formula": "log(y) ~ controls"}, {"unit_weights": "small"}])
def test_a_total_of_the_other_sign_is_explained(options):
    """Two large markets lose 8%, and six small ones gain 10%."""
    y = market_sales(30) * np.repeat([10, 1], [2, 28])
    y[30:, :8] *= np.repeat([0.92, 1.1], [2, 6])
    data = as_long(y, small=np.broadcast_to(1 / y[0] ** 2, y.shape))
    res = run_auto(data, treated=TEN[:8], **options)
    assert res.total_effect()["upper"] < 0 < res.conf_int().iat[0, 0]
    assert "The total's sign differs, since" in res.describe()
    assert "points to a rise" not in res.describe()
    assert "Its sign is not the ATT's" in res.summary().as_csv()


def test_what_is_too_large_for_a_log_is_not_read_as_one(data):
    with pytest.raises(SynthError, match="no natural log"):
        run_panel(lifted(data), "logged(y) ~ controls")


def test_a_multiple_is_what_its_column_is(data):
    data = lifted(data).eval("conversion_rate = y / 1e4").assign(open_pct=lambda d: d["y"] // 20)
    assert run_panel(data, "I(100 * log_y) ~ controls").effect_table().loc["relative"].isna().all()
    for outcome in ("I(100 * conversion_rate)", "open_pct"):
        assert "in total" not in run_panel(data, f"{outcome} ~ controls").describe()
