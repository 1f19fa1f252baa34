import numpy as np
import pytest

from synthlearn import SynthError
from synthlearn.studies import DESIGNS, paper_learners, run_study, simulate


def lag_one(series):
    return np.corrcoef(series[1:], series[:-1])[0, 1]


def index(data):
    slopes = 1 / np.arange(2, 11) ** 2
    return data.filter(like="x").to_numpy() @ np.append(slopes, 1 - slopes.sum())


@pytest.mark.parametrize("design", DESIGNS)
def test_the_effect_is_added_to_treated_periods(design):
    base, moved = simulate(design, 30, 5), simulate(design, 30, 5, effect=2)
    np.testing.assert_allclose(moved["y"] - base["y"], [0] * 25 + [2] * 5)


def test_the_linear_design_has_the_papers_moments():
    data = simulate("DGP1", 20000)
    errors = data["y"].to_numpy() - index(data)
    assert (errors.std(), lag_one(errors)) == pytest.approx((1, 0.6), abs=0.03)
    assert (data["x1"].mean(), data["x1"].var()) == pytest.approx((2, 6), rel=0.05)


@pytest.mark.parametrize(("variant", "sigma"), [("a", 0.1), ("b", 1)])
def test_the_logistic_design_has_the_papers_moments(variant, sigma):
    data = simulate(f"DGP2({variant})", 20000)
    errors = np.log(data["y"] / (1 - data["y"])).to_numpy() - index(data)
    assert (errors.var(), lag_one(errors)) == pytest.approx(
        (sigma**2 * 1.39 / 0.75, 0.92 / 1.39), rel=0.05
    )
    assert (data["x1"].cov(data["x2"]), lag_one(data["x1"].to_numpy())) == pytest.approx(
        (0.5, 0.4), abs=0.06
    )


def test_an_endogenous_date_varies_within_its_bounds():
    untreated = [
        400 - simulate("DGP2a", 400, 120, endogenous=True, seed=s)["treated"].sum()
        for s in range(40)
    ]
    assert (min(untreated), max(untreated)) == (282, 330)
    with pytest.raises(SynthError, match="exceed 50"):
        simulate("DGP1", endogenous=True)


def test_a_study_with_the_papers_learners():
    study = run_study("DGP2a", 60, runs=20, effects=[0, 3], learners=paper_learners(10), n_boot=99)
    size, power = (study["pvalue"] <= 0.05).groupby(study["effect"]).mean()
    assert size <= 0.2 < 0.6 <= power
    assert study.eval("lower < true_att < upper").mean() >= 0.8
