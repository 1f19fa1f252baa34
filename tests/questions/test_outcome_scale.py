"""Totals and percentages are of the outcome as the user knows it, or say why they are not."""

import numpy as np
import pytest
from helpers import make_panel, run, run_panel, wide

from synthlearn import SynthWarning, synth_power

TEN = [f"u{j}" for j in range(10)]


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
