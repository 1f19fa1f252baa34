"""What method="auto" must find by itself, and what must not change its results."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import as_long, assert_same, make_panel, run_auto, run_panel

from synthlearn import compare, datasets, synth_design, synth_power, synth_test

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.CalibrationWarning")

START = 70
WEEK = np.array([-2, -1, 0, 0, 1, 3, -1])


def long(Y, periods=None):
    frame = pd.DataFrame(Y, periods).rename_axis(index="time", columns="unit")
    return frame.melt(value_name="y", ignore_index=False).reset_index()


def fit(Y, formula="y ~ controls", periods=None, **options):
    date = START if periods is None else periods[START]
    call = {"unit": "unit", "time": "time", "treated": 0, "treat_time": date, "method": "auto"}
    return synth_test(formula, long(Y, periods), **call | options)


def sales(seed=0, units=16, periods=80):
    """Markets that share a wandering index, with 2% noise. The first is the largest."""
    random = np.random.default_rng(seed)
    index = random.normal(0, 0.05, (periods, 1)).cumsum(axis=0)
    return np.geomspace(5000, 100, units) * np.exp(index + random.normal(0, 0.02, (periods, units)))


def rates(seed=0, units=16, periods=80):
    """Units of many levels that share a wandering amount, with noise of 1."""
    random = np.random.default_rng(seed)
    shared = random.normal(0, 3, (periods, 1)).cumsum(axis=0)
    return np.geomspace(100, 1000, units) + shared + random.normal(size=(periods, units))


def seasonal(Y):
    return Y * (1 + 0.05 * np.resize(WEEK, len(Y))[:, None] * np.linspace(2, 0, Y.shape[1]))


def row(res, name):
    return dict(res.summary().tables[0].data).get(name)


def half_width(res):
    return np.ptp(res.conf_int().to_numpy()) / 2


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_in_proportion_is_no_effect(seed):
    Y = sales(seed)
    Y[START:] *= 1.5
    res = fit(Y, treated=[0, 1, 2])
    assert abs(res.att) < min(half_width(res), 0.02 * Y[START:, :3].mean())
    assert "proportion" not in (res.calibration_warning or "")
    assert row(res, "Found").startswith("proportional")


@pytest.mark.parametrize("seed", range(3))
def test_a_rise_by_one_amount_is_no_effect(seed):
    Y = rates(seed)
    Y[START:] += 50
    res = fit(Y)
    assert abs(res.att) < 1.5
    assert row(res, "Found") == "additive, with no cycle"


def test_a_control_in_other_units_is_rescaled():
    random = np.random.default_rng(0)
    x = 100 + random.normal(size=80).cumsum() + 10 * (np.arange(80) >= START)
    res = fit(np.column_stack([50 * (x + random.normal(0, 0.5, 80)), x]))
    assert abs(res.att) < 30
    assert res.donor_weights["ensemble"].item() == pytest.approx(50, rel=0.1)


def test_a_unit_that_moves_more_than_in_proportion_gets_a_free_scale():
    random = np.random.default_rng(0)
    x = random.normal(0, 4, 80).cumsum()
    res = fit(200 + np.outer(x, [3, 1]) + random.normal(0, 0.5, (80, 2)))
    assert row(res, "Found").startswith("at a free scale")
    assert res.donor_weights["ensemble"].item() == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_a_tiny_or_huge_unit_is_ordinary(factor):
    Y = sales()
    Y[:, 0] *= factor
    res = fit(Y)
    assert abs(res.att) < half_width(res) < 0.04 * Y[START:, 0].mean()


@pytest.mark.parametrize(
    "change",
    [
        lambda Y: np.random.default_rng(0).poisson(Y / 2000),
        lambda Y: Y - Y.mean(),
        lambda Y: Y * (np.arange(16) != 5),
        lambda Y: Y * ((np.arange(16) != 5) | (np.arange(80)[:, None] > START + 2)),
        lambda Y: np.where(np.random.default_rng(0).random(Y.shape) < 0.02, -0.1 * Y, Y),
    ],
    ids=["sparse counts", "around zero", "a control of zeros", "a launch", "refunds"],
)
def test_zeros_and_negative_values_are_ordinary(change):
    Y = change(sales()).astype(float)
    res = fit(Y)
    assert abs(res.att) < half_width(res) < 2 * half_width(fit(Y, method="panel"))


@pytest.mark.parametrize(
    ("unit", "until", "kept"), [(0, 40, 0), (0, 40, 0.02), (0, START, 0), (5, START + 2, 0)]
)
def test_a_launch_neither_blows_up_nor_collapses_the_interval(unit, until, kept):
    Y = sales()
    Y[:until, unit] *= kept
    assert 0.01 < half_width(fit(Y)) / half_width(fit(Y, method="panel")) < 3


def test_a_week_is_found_beside_a_stronger_year():
    random, day = np.random.default_rng(0), np.arange(1114)[:, None]
    year = 30 * np.sin(2 * np.pi * day / 364 + random.uniform(0, 6, 6))
    Y = 100 + year + random.normal(size=(7, 6))[day[:, 0] % 7] + random.normal(size=year.shape)
    days = pd.date_range("2021-01-01", periods=len(Y))
    res = fit(Y, periods=days, treat_time=days[1100])
    assert row(res, "Found").endswith("with a weekly cycle and a yearly cycle")


def test_a_cycle_that_only_the_treated_unit_has_is_followed():
    Y = rates()
    Y[:, 0] += 5 * np.resize(WEEK, 80)
    res = fit(Y)
    assert np.std(res.bands()["estimate"]) < 2.5  # its noise is 1, and its cycle 7.5
    assert row(res, "Found").endswith("with a cycle of 7 periods")


@pytest.mark.parametrize(
    ("periods", "length", "name"),
    [
        (pd.date_range("2024-01-01", periods=80), 7, "a weekly cycle"),
        (pd.bdate_range("2024-01-01", periods=80), 5, "a weekly cycle"),
        (pd.period_range("2001-01", periods=80, freq="M"), 12, "a yearly cycle"),
        (pd.date_range("2024-01-01", periods=80, freq="60min"), 24, "a daily cycle"),
        (pd.date_range("2024-01-01", periods=80), 4, "a cycle of 4 periods"),
    ],
)
def test_the_calendar_names_a_cycle(periods, length, name):
    own = np.random.default_rng(1).normal(0, 4, (length, 16))[np.arange(80) % length]
    assert row(fit(rates() + own, periods=periods), "Found").endswith(f"with {name}")


@pytest.mark.parametrize("length", [4, 5, 6, 7, 12, 13, 24])
def test_a_smooth_cycle_is_not_taken_for_its_neighbour(length):
    phases = np.random.default_rng(0).uniform(0, 6, 16)
    wave = 5 * np.sin(2 * np.pi * np.arange(80)[:, None] / length + phases)
    assert row(fit(rates() + wave), "Found").endswith(f"with a cycle of {length} periods")


def test_a_controls_shock_has_a_bounded_pull_and_is_named():
    Y = rates()
    clean, pulls = fit(Y), []
    for size in (30, 3000):
        shocked = Y.copy()
        shocked[START:, 1] += size
        pulls.append(abs(fit(shocked).att - clean.att))
    assert max(pulls) < 0.3 < abs(fit(shocked, method="panel").att - clean.att) / 10
    assert row(fit(shocked), "Bounded").startswith("own shocks of 1, which moves the ATT by +")
    assert row(clean, "Bounded") is None


def test_heavier_tails_in_the_trials_give_fewer_degrees_of_freedom():
    def quantile(draw):
        Y = rates(units=60)
        Y[START:] += 0.5 * draw(60)
        res = fit(Y)
        return half_width(res) / res.bse["ATT"]

    random = np.random.default_rng(0)
    assert quantile(lambda n: random.normal(size=n)) < 2.4 < quantile(random.standard_cauchy)


def test_growth_in_proportion_is_no_drift():
    Y = sales() / np.geomspace(50, 1, 16) * np.linspace(1, 3, 80)[:, None]
    Y[:, 0] *= 3
    assert "against the controls" in fit(Y, method="panel").calibration_warning
    assert fit(Y).calibration_warning is None
    Y[:, 0] *= np.linspace(1, 1.3, 80)
    assert "drifts up" in fit(Y).calibration_warning


@pytest.mark.parametrize("treated", [0, [0, 3, 9]])
@pytest.mark.parametrize("Y", [seasonal(sales()), rates() - 400], ids=["sales", "around zero"])
def test_invariances(Y, treated):
    base, random = fit(Y, treated=treated), np.random.default_rng(0)
    order = random.permutation(16)
    assert_same(base, fit(Y[:, order], treated=np.argsort(order)[treated].tolist()))
    for factor in (1e-7, 1e9, -1):
        scaled = fit(Y * factor, treated=treated)
        assert scaled.att == pytest.approx(base.att * factor, rel=1e-6)
        assert half_width(scaled) == pytest.approx(half_width(base) * abs(factor), rel=1e-6)

    moved = Y.copy()
    moved[START:, treated] = random.normal(0, 1e5, moved[START:, treated].shape)
    other = fit(moved, treated=treated)
    pd.testing.assert_series_equal(other.counterfactual, base.counterfactual)
    assert other.bse["ATT"] == base.bse["ATT"]
    of_the_data = ["odd values", "last period"]  # which alone may read treated outcomes
    pd.testing.assert_frame_equal(other.checks.drop(of_the_data), base.checks.drop(of_the_data))
    assert row(other, "Found") == row(base, "Found")


def test_a_logs_base_unit_changes_nothing():
    Y = seasonal(sales())
    base, in_cents = (fit(Y * k, "log(y) ~ controls") for k in (1, 100))
    np.testing.assert_allclose(in_cents.conf_int(), base.conf_int(), rtol=1e-6)
    assert row(base, "Found").startswith("additive in logs, so proportional")


def test_donor_weights_rebuild_the_counterfactual():
    Y = sales()
    res = fit(Y)
    left = res.counterfactual.to_numpy() - Y[:, 1:] @ res.donor_weights["ensemble"].to_numpy()
    assert np.ptp(left[:START]) < 1e-6


def test_the_synthetic_unit_lies_within_the_controls():
    data = long(sales()).assign(count=lambda d: 1000.0 * (d["unit"] == 15))
    call = {"unit": "unit", "time": "time", "treated": 0, "treat_time": START}
    panel, auto = (
        synth_test("y ~ controls", data, method=method, **call).balance("count")["synthetic"]
        for method in ("panel", "auto")
    )
    assert panel["count"] < 0 <= auto["count"] < 1000


def test_the_summary_has_a_row_for_each_family_and_none_twice():
    def names(res):
        return [cells[0] for cells in res.summary().tables[-1].data[1:-1]]

    families = ["differences (3 learners)", "proportions (3 learners)", "free scale"]
    assert names(fit(sales())) == names(fit(sales()[:, :2])) == families
    assert names(fit(rates() - 400)) == ["differences (6 learners)", "free scale"]
    assert names(fit(sales()[:, :2], method="panel")) == ["did (and 6 the same)"]


def test_a_lone_published_learner_keeps_its_estimate():
    call = {"unit": "state", "time": "year", "method": "auto", "learners": ["sdid"]}
    res = synth_test("cigsale ~ controls", datasets.load_prop99(), **call)
    assert res.att == pytest.approx(-15.60, abs=0.01)


def test_other_learners_and_covariates_join_it():
    data = make_panel(8, 40)
    data["y"] += 5 * data["price"]
    learners = ["proportions_heavy", "differences_light", "sc_intercept"]
    res = run_panel(data, "y ~ controls + price", method="auto", learners=learners)
    assert res.slopes["price"] == pytest.approx(5, abs=0.4)
    assert max(abs(res.att), half_width(res)) < 1
    assert "sc_intercept" in res.summary().as_text()


def test_staggered_adopters_recover_a_planted_lift():
    Y, dates = seasonal(sales()), {0: 60, 4: 60, 2: 66, 9: 72}
    lift = 0.1 * Y * (np.arange(80)[:, None] >= [dates.get(j, 80) for j in range(16)])
    res = fit(Y + lift, treated=None, treat_time=dates)
    truth = lift[lift > 0].mean()
    assert abs(res.att - truth) < half_width(res) < 0.3 * truth
    assert res.total_effect()["estimate"] == pytest.approx(lift.sum(), rel=0.15)
    assert "cycle of 7" in row(res, "Found")
    again = pickle.loads(pickle.dumps(res))
    assert again.summary().as_text() == res.summary().as_text()
    assert "auto" in compare([res, fit(Y, method="panel")]).as_text()


def test_the_planners_use_it():
    history, call = long(seasonal(sales())), {"unit": "unit", "time": "time", "duration": 5}
    auto, default = (
        synth_design("y ~ controls", history, size=1, include=[0], **call, **method)
        for method in ({"method": "auto"}, {})
    )
    assert auto.table["mde"][0] < 0.7 * default.table["mde"][0]
    assert "method='auto'" in str(auto.summary())
    assert "method='panel'" in str(default.summary())
    plan = {"treated": 0, "effects": [6], "percent": True, "test": "att", "windows": 12}
    power = synth_power("y ~ controls", history, method="auto", **plan, **call)
    assert power.table["power"][6] > 0.8
    assert power.false_positive_rate < 0.2


def test_controls_that_were_always_zero_lend_no_cycle_from_their_rounding():
    data = make_panel(9, 60)
    data["y"] += 4 * np.sin(data["time"] % 7 * (1 + data.index % 9))
    data.loc[data["unit"].isin(["u3", "u4", "u5"]), "y"] = 0
    first, second = (
        run_auto(data.assign(y=data["y"] * unit), treat_time=52).conf_int() / unit
        for unit in (1, 7.3)
    )
    np.testing.assert_allclose(first, second, rtol=1e-9)


def test_spikes_that_many_controls_have_do_not_bias_the_effect():
    random = np.random.default_rng(0)
    y = random.normal(10, 0.2, (20, 400)) + 20 * (random.random((20, 400)) < 0.02)
    treated = [f"u{j}" for j in range(200)]
    res = run_auto(as_long(y), treated=treated, treat_time=9)
    # Bounding the spikes would add about 0.3.
    assert res.att == pytest.approx(res.update(method="panel").att, abs=0.12)
    assert not res.__wrapped__.analysis.case.fit.findings.shocks.any()


def test_a_factor_that_controls_have_too_does_not_widen_a_groups_interval():
    random = np.random.default_rng(1)
    loadings = np.sort(random.normal(size=60))
    factor = np.append(np.sin(np.arange(30) / 3), np.zeros(10))
    y = np.outer(factor, loadings) + random.normal(0, 0.5, (40, 60))
    res = run_auto(as_long(y), treated=[f"u{j}" for j in range(15)])
    fit = res.__wrapped__.analysis.case.fit
    assert fit.floors.unshared < 0.9
    assert fit.floors.factor(fit.tuning) < 1.1
    assert abs(res.att) < 2 * res.bse["ATT"]


def test_a_drift_beyond_any_controls_is_no_common_factor():
    y = np.random.default_rng(0).normal(0, 0.1, (40, 80)).cumsum(axis=0)
    y[:, :24] += np.arange(40)[:, None] / 10
    res = run_auto(as_long(y), treated=[f"u{j}" for j in range(24)])
    assert res.pvalues["ATT"] > 0.05
