import numpy as np
import pytest
from helpers import make_panel, planted, run, wide
from scipy import stats

from synthlearn import SynthError, SynthWarning
from synthlearn.inference.cosine import long_run_variance

INFERENCES = ["bootstrap", "placebo", "conformal", "ttest"]


@pytest.mark.parametrize("inference", INFERENCES)
@pytest.mark.parametrize("seed", range(4))
def test_the_pvalue_and_the_interval_never_disagree(inference, seed):
    res = run(planted(make_panel(12, seed=seed), 0.3 * seed - 0.4), inference=inference, n_boot=9)
    p = res.pvalues["ATT"]
    for alpha in (0.01, 0.1, 0.3, p * 0.999, min(p * 1.001, 0.999)):
        if 0 < alpha < 1:
            low, high = res.conf_int(alpha).loc["ATT"]
            assert (p <= alpha) == (not low <= 0 <= high)
    assert res.tvalues["ATT"] == res.att / res.bse["ATT"]


def test_the_long_run_variance_is_chi_squared_on_white_noise():
    random = np.random.default_rng(0)
    found = [long_run_variance(5 + random.normal(size=30)) for _ in range(2000)]
    assert (
        stats.kstest([variance * df for variance, df in found], stats.chi2(found[0][1]).cdf).pvalue
        > 0.01
    )


@pytest.mark.parametrize("inference", ["bootstrap", "ttest"])
def test_intervals_and_bands_cover(inference):
    fits = [
        run(make_panel(seed=seed), inference=inference, learners=["did", "sc"])
        for seed in range(100)
    ]
    assert 0.7 <= np.mean([res.pvalues["ATT"] > 0.2 for res in fits]) <= 0.92
    assert 0.85 <= np.mean([res.bands(0.1).eval("lower < 0 < upper") for res in fits]) <= 0.96


def test_conformal_matches_a_loop(data):
    frame = wide(data)
    residuals = (
        (frame["u0"] - frame.drop(columns="u0").mean(axis=1) - 0.2 * (frame.index > 30))
        .drop([31, 32])
        .to_numpy()
    )
    residuals = residuals - residuals.mean()
    sums = np.array([np.abs(np.roll(residuals, shift)[-8:]).sum() for shift in range(38)])
    res = run(data, learners=["did"], inference="conformal", null=0.2, carryover=2)
    assert res.statistic == pytest.approx(sums[0])
    assert res.pvalue == pytest.approx(np.mean(sums >= sums[0]))
    for bound, side in zip(res.conf_int(0.2).loc["ATT"], (-1, 1), strict=True):
        assert (
            res.test(bound, "average").pvalue
            > 0.2
            >= res.test(bound + side * 0.01, "average").pvalue
        )


def test_conformal_with_learners_that_interpolate_finds_nothing():
    res = run(planted(make_panel(50), 5), learners=["ols"], inference="conformal", placebo=False)
    assert res.pvalue == 1
    assert "can absorb an effect" in " ".join(res.summary().as_text().split())


def test_a_level_out_of_reach_gives_an_infinite_interval():
    res = run(make_panel(7), refit=True)
    with pytest.warns(SynthWarning, match="95% interval is infinite"):
        assert res.conf_int().loc["ATT"].tolist() == [-np.inf, np.inf]
    assert res.critical_values[0.1] == np.inf
    assert np.isfinite(res.conf_int(1 / 7)).all(axis=None)
    assert "6 controls cannot give a p-value below 1/7" in res.summary().as_text()


@pytest.mark.parametrize("split", [15, 27])
def test_least_squares_gaps_leave_each_period_out(data, split):
    res = run(data, weights="least_squares", learners=["did", "sc", "ols"], split=split)
    y, g = wide(data)["u0"].loc[split + 1 : 30], res.predictions.loc[split + 1 : 30]
    expected = [
        y[t] - g.loc[t] @ np.linalg.lstsq(g.drop(t), y.drop(t), rcond=None)[0] for t in y.index
    ]
    np.testing.assert_allclose(res._analysis.case.fit.held_out_gaps, expected, rtol=1e-6)


def test_the_effect_table(data):
    res = run(planted(data, 2), carryover=2)
    table, observed = res.effect_table(0.1), res.to_frame()["observed"].loc[33:].mean()
    average = np.array([res.att, *res.conf_int(0.1).loc["ATT"]])
    np.testing.assert_allclose(table, [average, 8 * average, average / (observed - average)])


def test_the_relative_effect_below_and_near_zero(data):
    def relative(shift, formula="y ~ controls"):
        return (
            run(planted(data.assign(y=data["y"] + shift), 2), formula)
            .effect_table()
            .loc["relative"]
        )

    estimate, lower, upper = relative(-60)
    assert 0 < lower < estimate < upper
    assert relative(-wide(data)["u0"].loc[31:].mean()).isna().all()
    for outcome in ("log10(y)", "np.log2(y)", "log(2 * y)"):
        np.testing.assert_allclose(
            relative(0, f"{outcome} ~ controls"), relative(0, "log(y) ~ controls")
        )
    assert relative(0, "I(100 * log(y)) ~ controls").isna().all()
    assert relative(0, "log(y) ~ controls")["estimate"] == pytest.approx(
        relative(0)["estimate"], rel=0.1
    )


def test_leave_one_out_and_backdate_are_the_direct_analyses(data):
    res = run(planted(data, 2), "y ~ controls + scale(price)")
    direct = run(planted(data, 2), "y ~ controls(exclude='u3') + scale(price)")
    assert res.leave_one_out().loc["u3"].tolist() == pytest.approx(
        [direct.att, direct.att - res.att], abs=0.02
    )
    assert run(data).leave_one_out().at["u3", "att"] == run(data, "y ~ controls(exclude='u3')").att
    direct = run(data[data["time"] < 31], "y ~ controls + scale(price)", treat_time=21)
    assert (res.backdate(21).att, res.backdate(21).pvalue) == (direct.att, direct.pvalue)
    with pytest.raises(SynthError, match="before treatment"):
        res.backdate(31)
    with pytest.raises(SynthError, match="Backdate to an earlier period"):
        run(data, carryover=5).backdate(27)
    with pytest.raises(SynthError, match="backdate takes its own split="):
        run(data, split={"train": (1, 15), "weight": (16, 30)}).backdate(21)
