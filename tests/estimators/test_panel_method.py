import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, make_panel, planted, run, run_panel, wide
from sklearn.linear_model import Ridge

from synthlearn import (
    LearnerError,
    SynthError,
    SynthWarning,
    compare,
    datasets,
    synth_power,
    synth_test,
)
from synthlearn.learners.blend import BLENDS, LEVEL_SHARE, Training
from synthlearn.learners.solvers.blending import Request
from synthlearn.learners.solvers.views import CARRY, Pair

DATES = {"treated": None, "treat_time": {"u0": 28, "u1": 28, "u2": 34}}
PATTERNS = [{}, {"treated": ["u0", "u1"]}, {"carryover": 3}, DATES]


@pytest.mark.parametrize("name", BLENDS)
@pytest.mark.parametrize("units", [3, 9, 50])
def test_shared_work_matches_one_regression_for_each_trial(name, units):
    whole = wide(make_panel(units)).to_numpy()
    blend, count = BLENDS[name], units - 1
    Y, later = whole[:30], Pair(whole[30:, 1:], whole[30:, :1])
    found = blend.blended(Training(Y[:, 1:], Y[:, :1]), Request(np.arange(count), later))
    Y = Y - Y[:, 1:].mean(axis=1, keepdims=True)
    Z = Y[1:] - CARRY * Y[:-1]
    Z -= Z.mean(axis=0)
    penalty, level = blend.penalty * count * np.median(Z[:, 1:].var(axis=0)), Y[-7:].mean(axis=0)
    if blend.level:
        Z = np.vstack(
            [Z, level * np.sqrt(LEVEL_SHARE * np.sum(Z[:, 1:] ** 2) / np.sum(level[1:] ** 2))]
        )
    for column, target in enumerate([*range(1, units), 0]):
        donors = [j for j in range(1, units) if j != target]
        D = Z[:, [target]] - Z[:, donors]
        w = np.linalg.solve(D.T @ D + penalty * np.eye(len(donors)), np.ones(len(donors)))
        gaps = whole[:, target] - whole[:, donors] @ w / w.sum()
        np.testing.assert_allclose(
            (found.residuals * found.factors)[:, column], gaps - gaps[:30].mean(), atol=1e-9
        )
    np.testing.assert_allclose(found.weights(1)[:, 0], w / w.sum(), atol=1e-9)


@pytest.mark.parametrize(
    ("method", "form"), [("panel", "amounts"), ("auto", "amounts"), ("auto", "shares")]
)
def test_controls_that_move_as_one_count_as_one(method, form):
    """Their trials of each other are rounding, which once set the interval at random."""
    Y = wide(make_panel(2)).to_numpy()

    def interval(steps):
        copies = Y[:, 1:] + steps if form == "amounts" else Y[:, 1:] * (1 + steps)
        data = pd.DataFrame(np.column_stack([Y[:, 0], copies])).add_prefix("u").reset_index()
        data = data.melt("index", var_name="unit", value_name="y").assign(
            time=lambda d: d["index"] + 1
        )
        return np.ravel(run_panel(data, method=method).conf_int())

    alone = interval(np.zeros(1))
    for count in (2, 30):
        found = interval(np.arange(count) / 300)
        np.testing.assert_allclose(found, alone, atol=0.1 * np.ptp(alone))


class PlainDiD:
    def fit(self, X, y):
        self.shift = (y - X.mean(axis=1)).mean()

    def predict(self, X):
        return X.mean(axis=1) + self.shift


def test_trials_are_the_direct_analyses_on_either_path(data):
    fast, general = (run_panel(data, learners=[learner]) for learner in ("did", PlainDiD()))
    assert_same(fast, general)
    for unit, start, att, _ in fast.trials.query("start <= 21 or unit != 'u0'").to_numpy()[::5]:
        rest = data[(data["time"] < start + 10) & ((data["unit"] != "u0") | (unit == "u0"))]
        direct = run_panel(rest, learners=["did"], treated=unit, treat_time=start)
        assert att == pytest.approx(direct.att)


def test_the_weights_shown_give_the_att():
    data = make_panel(15)
    res, Y = run_panel(data), wide(data)
    gaps = Y[["u0"]].to_numpy() - Y[res.donor_weights.index] @ res.donor_weights
    by_learner = gaps.loc[31:].mean() - (gaps.loc[:30] * res.time_weights).sum()
    assert by_learner[res.weights.index] @ res.weights == pytest.approx(res.att)
    np.testing.assert_allclose([*res.donor_weights.sum(), *res.time_weights.sum()], 1)
    np.testing.assert_allclose(res.weights, res.rmse**-8 / (res.rmse**-8).sum())


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("formula", ["y ~ controls", "y ~ controls + price"])
def test_invariance(pattern, formula):
    data = make_panel(12).round(1)
    base = run_panel(data, formula, **pattern)

    def same(other, scale=1):
        found = run_panel(other, formula, **pattern)
        np.testing.assert_allclose(found.conf_int() / scale, base.conf_int(), rtol=1e-6)

    same(data.sample(frac=1, random_state=0).replace({"unit": {"u5": "a", "u9": "b"}}))
    same(data.assign(y=data["y"] + 30 * np.sin(data["time"] ** 2) + 1e4))
    for scale in (1e-8, 1e9):
        same(data.assign(y=data["y"] * scale, price=data["price"] / scale), scale)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("learners", [None, ["sdid", "ridge"]])
def test_treated_outcomes_move_no_weight_scale_or_warning(pattern, learners):
    data = planted(make_panel(12), -9, "u5")
    noisy = planted(data, np.random.default_rng(0).normal(50, 50, len(data)))
    a, b = (
        run_panel(d, "y ~ controls + price", learners=learners, **pattern) for d in (data, noisy)
    )
    assert a.bse["ATT"] == pytest.approx(b.bse["ATT"], rel=1e-12)
    assert a.calibration_warning == b.calibration_warning
    first, second = a.units["u0"], b.units["u0"]
    pd.testing.assert_series_equal(first.weights, second.weights)
    pd.testing.assert_series_equal(first.counterfactual, second.counterfactual)


@pytest.mark.parametrize("controls", [1, 3, 20])
def test_intervals_are_finite_cover_and_have_power(controls):
    fits = [run_panel(planted(make_panel(controls + 1, seed=seed), 3)) for seed in range(40)]
    low, high = np.array([res.conf_int(0.1).iloc[0] for res in fits]).T
    assert np.mean((low < 3) & (high > 3)) >= 0.8
    assert np.mean(low > 0) >= 0.8
    assert np.mean([res.bands(0.1).eval("lower < 3 < upper") for res in fits]) >= 0.85


def test_anchors_follow_the_data():
    data = make_panel(30)
    walks = np.random.default_rng(0).normal(0, 2, (40, 30)).cumsum(axis=0).ravel()
    last = [run_panel(d).time_weights.at[30, "ensemble"] for d in (data, data.assign(y=walks))]
    assert last[0] < 0.3
    assert last[1] > 0.7


def test_the_summary_says_why_the_largest_weights_exceed_one(data):
    states = {"unit": "state", "time": "year", "method": "auto"}
    trending = synth_test("cigsale ~ controls", datasets.load_prop99(), **states)
    for res, exceeds in ((trending, True), (run_panel(data), False)):
        weights = res.time_weights["ensemble"]
        assert (weights.nlargest(4).sum() > 1) == exceeds
        row = next(x for x in res.summary().as_csv().splitlines() if x.startswith("Time weights"))
        share = -weights[weights < 0].sum() / weights.abs().sum()
        assert (f"{share:.0%} of all the weight is negative" in row) == (share > 0.005)
        assert share > 0.1 or not exceeds


def test_covariates_are_adjusted_for_in_full():
    data = make_panel(12)
    data["price"] += 3 * ((data["unit"] == "u0") & (data["time"] > 30))
    base = run_panel(data, "y ~ controls + price")
    for formula in ("y ~ controls + price", "y ~ controls + own(price)"):
        res = run_panel(data.assign(y=data["y"] - 7 * data["price"]), formula)
        assert res.att == pytest.approx(base.att)
        assert res.slopes["price"] == pytest.approx(base.slopes["price"] - 7)


def test_a_series_beside_wide_data_gets_the_units_own_slope(data):
    frame = wide(data).assign(price=wide(data, "price")["u0"] + 3 * (wide(data).index > 30))
    call = {"formula": "u0 ~ controls + price", "unit": None, "time": None}
    rise = frame["price"] - frame["price"].loc[:30].mean()
    base, res = (run_panel(frame.assign(u0=frame["u0"] - b * rise), **call) for b in (0, 7))
    assert res.att == pytest.approx(base.att)
    assert res.conf_int().iloc[0].prod() < 0  # the slope's own error is in the interval
    assert res.bse["ATT"] > 2 * run_panel(data).bse["ATT"]


def test_covariates_without_a_slope(data):
    with pytest.warns(SynthWarning, match="no slope for area"):
        res = run_panel(
            data.assign(area=data["unit"].str[1].astype(int) / 7), "y ~ controls + area"
        )
    assert_same(res, run_panel(data))
    with pytest.raises(SynthError, match=r"cannot adjust for log\(y\)"):
        run_panel(data, "y ~ controls + log(y)")


def test_a_users_learner_takes_part_and_a_bad_one_gets_no_weight():
    class Noise(PlainDiD):
        def predict(self, X):
            return 50 * np.sin(np.arange(len(X)) ** 2.0)

    res = run_panel(make_panel(12), learners={"mine": Ridge(), "noise": Noise(), "did": "did"})
    assert res.weights["noise"] < 1e-3 < res.weights["mine"]


def test_a_trial_that_a_learner_fails_is_left_out_while_others_remain():
    class Picky(PlainDiD):
        def fit(self, X, y):
            super().fit(X, y)
            assert len(y) == 30

    failed = r"In a trial from \d+: The learner 'Picky'"
    with pytest.warns(SynthWarning, match=f"failed in 66 trials.*{failed}"):
        res = run_panel(make_panel(), learners=[Picky()])
    assert res.att == pytest.approx(run_panel(make_panel(), learners=["did"]).att)
    assert len(res.trials) == 5
    assert "failed in 66 trials" in res.summary().as_text()
    with pytest.raises(LearnerError, match=failed):
        run_panel(make_panel(3), learners=[Picky()])


@pytest.mark.parametrize(
    "option", [{"refit": True}, {"eta": 1}, {"n_boot": 9}, {"inference": "ttest"}, {"split": 9}]
)
def test_the_papers_options_are_refused(data, option):
    with pytest.raises(SynthError, match=f"no use for {next(iter(option))}="):
        run_panel(data, **option)


def test_members_of_the_other_method_say_so(data):
    res = run_panel(data)
    for name in ("eta", "online", "placebo"):
        with pytest.raises(SynthError, match="Only method='paper'"):
            getattr(res, name)
    for kind in ("online_weights", "placebo_tests"):
        with pytest.raises(SynthError, match="Only method='paper'"):
            res.plot(kind)
    with pytest.raises(SynthError, match="Only method='panel'"):
        _ = run(data).trials


def test_the_usual_results(data):
    res = run_panel(planted(data, 3), null=3)
    assert res.pvalue == pytest.approx(run_panel(data).pvalue)
    assert res.test(0, "average").pvalue == res.pvalues["ATT"] < 0.01
    assert res.bands()["estimate"].mean() == pytest.approx(res.att)
    assert res.backdate(21).att == run_panel(data[data["time"] < 31], treat_time=21).att
    without = run_panel(planted(data, 3), "y ~ controls(exclude='u3')")
    assert res.leave_one_out().at["u3", "att"] == pytest.approx(without.att)
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == res.summary().as_text()
    assert "Trial RMSE" in res.summary().as_text()
    assert "panel" in compare([res, run(data), run_panel(data, **DATES)]).as_text()
    assert len(res.plot().axes) == 4


@pytest.mark.parametrize(("periods", "units"), [(3, 4), (4, 2), (5, 2), (6, 30)])
def test_the_shortest_histories(periods, units):
    res = run_panel(make_panel(units, periods + 3), treat_time=periods + 1)
    assert np.isfinite(res.conf_int()).all(axis=None)
    assert res.summary().as_text()


def test_a_perfect_fit_warns(data):
    res = run_panel(data.assign(y=data["time"] ** 2 + data["unit"].str[1].astype(int)))
    assert "no error at all" in res.calibration_warning


def test_one_cohort_of_staggered_results_is_the_groups_analysis():
    data = make_panel(15)
    res = run_panel(data, **DATES)
    alone = run_panel(data, "y ~ controls(exclude='u2')", treated=["u0", "u1"], treat_time=28)
    assert res.unit_table()["estimate"][:2].mean() == pytest.approx(alone.att)
    assert res.event_study().loc[12].tolist()[:3] == pytest.approx(alone.bands().iloc[-1].tolist())


def test_power_windows_are_the_direct_analyses():
    data, call = make_panel(12, 60), {"unit": "unit", "time": "time", "treated": "u0"}
    options = {"duration": 5, "effects": [0.6], "test": "att", "method": "panel", "windows": 26}
    plan = synth_power("y ~ controls", data, **call, **options)
    direct = [
        run_panel(planted(data[data["time"] < t + 5], 0.6, start=t), treat_time=t).pvalues["ATT"]
        for t in range(31, 57)
    ]
    assert 0 < plan.table.at[0.6, "power"] == np.mean(np.array(direct) <= 0.05) < 1


@pytest.mark.filterwarnings("ignore::synthlearn.CalibrationWarning")
def test_a_unit_whose_covariate_never_moved_takes_the_common_slope():
    """One control's switch moves the controls' mean a little, just as the treated unit jumps."""
    data = make_panel(30)
    law = data.eval("time >= 34 or (unit == 'u1' and time >= 30)") & (data["unit"] < "u2")
    jump = data.eval("unit == 'u0' and time == 30")
    res = run_panel(data.assign(law=1.0 * law, y=data["y"] + 5 * jump), "y ~ controls + law")
    assert abs(res.slopes["law"]) < 1
