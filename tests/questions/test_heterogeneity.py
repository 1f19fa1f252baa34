import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import as_long

from synthlearn import SynthError, synth_test
from synthlearn.inference.regression import Regression

UNITS, TREATED = 60, 20
RANDOM = np.random.default_rng(3)
DOSE, POP = RANDOM.uniform(0, 2, UNITS), RANDOM.lognormal(3, 1, UNITS)


def study(dates, effects=3 * DOSE, noise=0.3, seed=0):
    random, times = np.random.default_rng(seed), np.arange(1, 31)[:, None]
    on = (times >= np.append(dates, [99] * (UNITS - TREATED))) * 1.0
    columns = {"pop": POP, "state": np.arange(UNITS) // 2, "kind": np.tile(list("ab"), UNITS // 2)}
    columns = {name: np.broadcast_to(values, on.shape) for name, values in columns.items()}
    y = noise * random.normal(size=on.shape) + on * effects
    return as_long(y, treated=on, dose=on * DOSE, **columns)


def fit(data, **options):
    return synth_test("y ~ controls", data, unit="unit", time="time", **options)


@pytest.mark.parametrize("dates", [[21] * TREATED, [21, 25] * 10], ids=["one date", "staggered"])
@pytest.mark.parametrize("options", [{"method": "panel"}, {"placebo": False}])
def test_it_is_a_regression_of_the_units_effects_with_robust_errors(dates, options):
    varying = 3 * DOSE + np.random.default_rng(1).normal(size=UNITS)
    res = fit(study(dates, varying), learners=["did"], **options)
    units = {"effect": [res.units[f"u{j}"].att for j in range(TREATED)]}
    units |= {"dose": DOSE[:TREATED], "pop": POP[:TREATED], "kind": list("ab") * 10}
    expected = smf.ols("effect ~ dose + np.log(pop) + kind", pd.DataFrame(units)).fit(
        cov_type="HC2"
    )
    table = res.heterogeneity("dose + log(pop) + kind")
    assert table.index.tolist() == ["dose", "log(pop)", "kind=b"]
    np.testing.assert_allclose(table["estimate"], expected.params.iloc[[2, 3, 1]])
    np.testing.assert_allclose(table["std_error"], expected.bse.iloc[[2, 3, 1]], rtol=0.02)
    assert "dose is each unit's mean during treatment" in repr(table)
    assert "only if doses were assigned at random" in repr(table)


def test_the_error_allows_for_controls_that_a_cohort_shares():
    """Few noisy controls move each cohort's units alike, which no residual shows."""
    covered = []
    for seed in range(40):
        data = study([11] * 10 + [28] * 10, 0 * DOSE, seed=seed)
        place = data["unit"].str[1:].astype(int)
        data = data.assign(y=data["y"] * np.where(place < TREATED, 0.2, 3), late=place >= 10)
        res = fit(data[place < TREATED + 8], method="panel", learners=["did"])
        covered.append(res.heterogeneity("late", 0.1)["pvalue"].iloc[0] > 0.1)
    assert np.mean(covered) >= 0.8


def test_clusters_that_share_an_effect_widen_the_interval():
    shared = np.random.default_rng(2).normal(size=UNITS // 2).repeat(2)
    data = study([21] * TREATED, shared, noise=0.05)
    plain, clustered = (fit(data, method="panel", cluster=k) for k in (None, "state"))
    errors = [res.heterogeneity("state")["std_error"].iloc[0] for res in (clustered, plain)]
    assert 1.3 < errors[0] / errors[1] < 1.8


def test_adding_the_cohort_removes_a_slope_that_only_exposure_makes():
    data = study([11] * 10 + [25] * 10, 0 * DOSE, noise=0.05)
    place = data["unit"].str[1:].astype(int)
    growth = data.groupby("unit")["treated"].cumsum()
    res = fit(data.assign(y=data["y"] + growth, place=place), method="panel")
    alone = res.heterogeneity("place")
    assert alone["pvalue"].iloc[0] < 0.001
    assert "add the term cohort" in repr(alone)
    assert abs(res.heterogeneity("place + cohort").loc["place", "estimate"]) < 0.01


def test_a_characteristic_that_treatment_moves_counts_by_its_past():
    data = study([21] * TREATED)
    moved = data.assign(pop=data["pop"] + 100 * data["dose"])
    first, second = (fit(each, method="panel").heterogeneity("pop") for each in (data, moved))
    np.testing.assert_allclose(first, second)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("dos", "Did you mean 'dose'"),
        ("log(pp)", "no column 'pp'"),
        ("treated", "constant or repeats"),
        ("dose + I(2 * dose)", "constant or repeats"),
        ("log(dose - 1)", "not defined for"),
        ("unit", "need at least 21 treated units"),
        ("I(state == 0) + I(pop == pop.max())", "singles out"),
        (["dose"], "as text"),
    ],
)
def test_bad_terms_name_the_cause(terms, message):
    with pytest.raises(SynthError, match=message):
        fit(study([21] * TREATED), method="panel").heterogeneity(terms)


def test_two_groups_get_welchs_degrees_of_freedom_under_equal_noise():
    few, many = 3, 27
    X = np.column_stack([np.ones(30), np.arange(30) < few])
    expected = (30**2 * (few - 1) * (many - 1)) / (few**2 * (few - 1) + many**2 * (many - 1))
    assert Regression(X, [[k] for k in range(30)]).df[1] == pytest.approx(expected)
    twice = Regression(X.repeat(2, axis=0), [[2 * k, 2 * k + 1] for k in range(30)])
    assert twice.df[1] == pytest.approx(expected)


def test_a_cohort_of_one_is_absorbed():
    data = study([11] + [21] * 9 + [25] * 10)
    table = fit(data, method="panel", learners=["did"]).heterogeneity("dose + cohort")
    without = fit(data[data["unit"] != "u0"], method="panel", learners=["did"])
    np.testing.assert_allclose(table, without.heterogeneity("dose + cohort"), 1e-2, 1e-6)
    assert table.index.tolist() == ["dose"]
