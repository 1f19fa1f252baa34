import re

import numpy as np
import pandas as pd
import pytest
from helpers import as_long, cell, heard, note_of

from synthlearn import SynthError, synth_power, synth_test

RATIO = "ratio(y, visits) ~ controls"
ONE_DATE, STAGGERED = {"u0": 31, "u1": 31, "u2": 31}, {"u0": 31, "u1": 27, "u2": 31}


def shop(dates=ONE_DATE):
    """The one large treated market converts 10% more, and the two small ones no more."""
    random = np.random.default_rng(0)
    sizes = np.append([2e5, 2e4, 2e4], random.lognormal(11, 0.5, 22))
    visits = random.poisson(sizes * random.lognormal(0, 0.2, (40, 25)))
    data = as_long(random.binomial(visits, random.uniform(0.04, 0.06, 25)), visits=visits)
    on = data["time"] >= data["unit"].map(dates)
    return data.assign(y=data["y"] * (1 + 0.1 * (on & (data["unit"] == "u0"))), y0=data["y"], on=on)


def fit(data, dates=ONE_DATE, formula=RATIO, **options):
    options = options or {"method": "auto"}
    return synth_test(formula, data, unit="unit", time="time", treat_time=dates, **options)


@pytest.mark.parametrize("dates", [ONE_DATE, STAGGERED], ids=["one date", "staggered"])
@pytest.mark.parametrize("options", [{"method": "auto"}, {"learners": ["did"], "n_boot": 19}])
def test_the_lift_is_that_of_the_pooled_rate(dates, options):
    data = shop(dates)
    sums = data[data["on"]][["y", "y0", "visits"]].sum()
    res = fit(data, dates, **options)
    average, relative = (res.effect_table().loc[row] for row in ("average", "relative"))
    assert average["estimate"] * (1 + 1 / relative["estimate"]) == pytest.approx(
        sums["y"] / sums["visits"]
    )
    assert relative["lower"] < sums["y"] / sums["y0"] - 1 < relative["upper"]
    assert relative["lower"] > 0.05
    assert fit(data, dates, "I(y / visits) ~ controls", **options).att < 0.5 * res.att
    assert "the sum of y over the sum of visits" in " ".join(res.summary().as_text().split())


def test_a_day_with_no_visits_is_ordinary_and_counts_for_nothing():
    data = shop()
    quiet = cell(data, "u1", 5, 33) | cell(data, "u9", 7, 35)
    data.loc[quiet, ["y", "visits"]] = 0
    res = fit(data)
    assert res.att == pytest.approx(fit(shop()).att, rel=0.03)
    absent, said = heard(fit, data[~quiet], method="auto", missing="zero")
    assert absent.att == res.att
    assert "Took y and visits as 0" in said
    alone = fit(data, {"u1": 31})
    table, said = heard(alone.aggregate, over="calendar")
    assert 33 not in table.index
    assert "no row for 33" in said


def test_orders_without_visits_are_named():
    data = shop()
    data.loc[cell(data, "u9", 7), "visits"] = 0
    assert "leaves out the numerator where the denominator is 0: u9" in heard(fit, data)[1]


def test_rows_of_sessions_are_summed():
    data = shop()[["unit", "time", "y", "visits"]]
    halves = pd.concat([data.assign(y=0.0, visits=1), data.assign(visits=data["visits"] - 1)])
    assert fit(halves, method="auto", collapse="sum").att == pytest.approx(fit(data).att)


def test_it_has_no_total_and_every_other_answer():
    res = fit(shop().drop(columns="on"))
    total, said = heard(res.total_effect)
    assert total.isna().all()
    assert "analyse its numerator" in said
    assert abs(res.backdate(25).att) < 0.2 * res.att
    assert res.robustness()["estimate"].median() == pytest.approx(res.att, rel=0.1)
    assert res.balance().loc["ratio(y, visits)", "treated"] == pytest.approx(0.05, abs=0.01)
    call = {"unit": "unit", "time": "time", "treated": ["u1", "u2"], "method": "panel"}
    plan = synth_power(RATIO, shop(), duration=2, effects=[10], percent=True, **call)
    assert plan.table["power"].iloc[-1] == 1


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("log(ratio(y, visits))", {}, "the whole outcome"),
        ("ratio(y)", {}, "a numerator and a denominator"),
        ("ratio(y, -visits)", {}, "negative"),
        ("ratio(y, 0 * visits)", {}, "is 0 for"),
        ("ratio(y, visits)", {"unit_weights": "visits"}, "no unit_weights"),
        ("ratio(y, visits)", {"inference": "conformal"}, "counts every period alike"),
        ("ratio(y, visits)", {"collapse": "mean"}, "collapse='sum'"),
    ],
)
def test_bad_ratios_name_the_cause(formula, options, message):
    with pytest.raises(SynthError, match=message):
        fit(shop(), formula=f"{formula} ~ controls", **options)


@pytest.mark.parametrize("dates", [ONE_DATE, STAGGERED], ids=["one date", "staggered"])
@pytest.mark.parametrize("options", [{"method": "auto"}, {"learners": ["did"], "n_boot": 19}])
def test_a_shift_in_the_mix_of_visits_is_no_effect_and_is_named(dates, options):
    data = shop(dates)
    rates = data["unit"].map({"u0": 0.02, "u1": 0.08}).fillna(0.05)
    usual = np.full(len(data), 50_000)
    visits = usual * (1 + (data["on"] & (data["unit"] == "u0")))
    data = data.assign(visits=visits, y=np.random.default_rng(0).binomial(visits, rates))
    res, on = fit(data, dates, **options), data["on"]
    assert abs(res.att) < 1e-3
    shift = np.average(rates[on], weights=visits[on]) - rates[on].mean()
    said = re.search(r"pooled rate by (\S+)\. ", note_of(res, "mix").message)[1]
    assert float(said) == pytest.approx(shift, rel=0.05)
    assert fit(shop(dates), dates, **options).checks.loc["mix", "status"] == "passed"


def test_a_row_that_lacks_one_side_counts_in_neither_sum():
    data = shop()[["unit", "time", "y", "visits"]]
    blanks = data[cell(data, "u0", 35, 36)].assign(y=np.nan)
    res, said = heard(fit, pd.concat([data, blanks]), method="auto", collapse="sum")
    assert res.att == pytest.approx(fit(data).att)
    assert "skipped 2 rows in which y or visits is missing" in said
