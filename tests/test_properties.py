"""What must not change a result, and what must change it in a known way."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, make_panel, planted, run, wide

from synthlearn import SynthError, SyntheticLearner, synth_test
from synthlearn.data.panel import _in_data_order

ALL = [
    "did",
    "sc",
    "sc_intercept",
    "factor",
    "ols",
    "ridge",
    "lasso",
    "elastic_net",
    "forest",
    "boosting",
    "xgboost",
    "svr",
    "kernel",
    "arima",
]
INFERENCES = ["bootstrap", "placebo", "conformal", "ttest"]
SHAPES = [(6, 0), (25, 1)]  # the second has more controls than training periods


@pytest.mark.parametrize(("units", "seed"), SHAPES)
def test_row_order_and_unit_names_change_nothing(units, seed):
    data = make_panel(units, seed=seed).round(1)  # rounding makes ties
    names = dict(
        zip(data["unit"].unique(), np.random.default_rng(seed).permutation(units), strict=True)
    )
    other = data.sample(frac=1, random_state=seed).assign(unit=lambda d: d["unit"].map(names))
    options = {"formula": "y ~ controls + price", "learners": ALL, "placebo": False}
    assert_same(run(data, **options), run(other, treated=names["u0"], **options), rtol=1e-12)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
@pytest.mark.parametrize(("units", "seed"), SHAPES)
def test_the_outcomes_units_change_nothing(units, seed, factor):
    data = make_panel(units, seed=seed)
    options = {"formula": "y ~ controls + own(price)", "learners": ALL, "placebo": False}
    base, scaled = run(data, **options), run(data.assign(y=data["y"] * factor), **options)
    np.testing.assert_allclose(scaled.predictions / factor, base.predictions, rtol=1e-7)
    np.testing.assert_allclose(scaled.weights, base.weights, rtol=1e-6)
    assert scaled.att / factor == pytest.approx(base.att, rel=1e-6)
    assert scaled.pvalue == base.pvalue
    assert scaled.pvalues["ATT"] == pytest.approx(base.pvalues["ATT"], rel=1e-6)


@pytest.mark.parametrize("inference", INFERENCES)
def test_a_planted_effect_moves_the_att_and_nothing_else(data, inference):
    base, moved = run(data, inference=inference), run(planted(data, 3), inference=inference, null=3)
    assert moved.att == pytest.approx(base.att + 3)
    assert moved.pvalue == pytest.approx(base.pvalue)
    assert moved.test(null=3, statistic="average").pvalue == pytest.approx(
        base.test(statistic="average").pvalue
    )
    np.testing.assert_allclose(
        moved.conf_int(0.4), base.conf_int(0.4) + 3, atol=0.01 if inference == "conformal" else 1e-9
    )


@pytest.mark.filterwarnings("ignore:The analysis drops the first periods")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"refit": True},
        {"time_effects": True},
        {"split": {"train": (16, 30), "weight": (2, 15)}},
    ],
)
def test_treated_outcomes_never_reach_the_counterfactual(data, options):
    noise = np.random.default_rng(1).normal(0, 5, len(data))
    options = options | {
        "formula": "scale(y) ~ controls + lag(y)",
        "learners": ALL,
        "placebo": False,
    }
    pd.testing.assert_series_equal(
        run(data, **options).counterfactual,
        run(planted(data, noise), **options).counterfactual,
        check_exact=True,
    )


@pytest.mark.parametrize("units", [2, 6])
def test_time_effects_absorb_a_common_shock(units):
    data = make_panel(units)
    shocked = data.assign(y=data["y"] + 30 * np.sin(data["time"] ** 2))
    base, other = (run(d, learners=ALL, time_effects=True) for d in (data, shocked))
    np.testing.assert_allclose(other.effects, base.effects, atol=1e-7)
    assert other.pvalue == base.pvalue


def test_every_way_in_gives_the_same_result(data):
    base, frame = run(data), wide(data)
    options = {"learners": ["did", "ols"], "n_boot": 199}
    for res in (
        synth_test("u0 ~ .", frame, treat_time=31, **options),
        synth_test(
            "u0 ~ u5 + u4 + u3 + u2 + u1",
            frame.reset_index(),
            time="time",
            treat_time=31,
            **options,
        ),
        SyntheticLearner.from_formula(
            "y ~ controls", data, unit="unit", time="time", treated="u0", treat_time=31
        ).fit(**options),
        SyntheticLearner(frame["u0"], frame.drop(columns="u0")[::-1], 31, **options).fit(),
        SyntheticLearner(frame["u0"].to_numpy(), frame.to_numpy()[:, 1:], treat_time=30).fit(
            **options
        ),
    ):
        assert_same(res, base)


def test_arrays_with_different_periods_are_refused(data):
    frame = wide(data)
    with pytest.raises(SynthError, match="same periods"):
        SyntheticLearner(frame["u0"], frame.drop(columns="u0").iloc[1:], 31)


def test_masked_values_are_missing(data):
    values = wide(data).to_numpy()
    with pytest.raises(SynthError, match="missing or not finite for x"):
        SyntheticLearner(values[:, 0], np.ma.masked_greater(values[:, 1:], 23), 30).fit()


def test_covariates_may_share_the_controls_names(data):
    frame = wide(data)
    model = SyntheticLearner(
        frame["u0"], frame.drop(columns="u0"), 31, covariates=wide(data, "price")
    )
    assert_same(model.fit(learners=["did", "ols"], n_boot=199), run(data, "y ~ controls + price"))


def test_the_users_frame_is_neither_changed_nor_kept(data):
    before = data.copy()
    res = run(data, "y ~ controls + price", time_effects=True)
    expected = res.backdate(20).att
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, ["y", "price"]] = 0.0
    assert res.backdate(20).att == expected


def test_options_are_read_at_the_call(data):
    expected, size, path = run(data, null=1).pvalue, [1], np.ones(10)
    fits = [run(data, null=null) for null in (lambda t: size[0], path)]
    group = run(data, treated=["u0", "u1"], null=lambda t: size[0])
    staggered = run(data, treated=None, treat_time={"u0": 31, "u1": 35}, null=lambda t: size[0] - 1)
    size[0], path[:] = 9, 9
    assert [res.pvalue for res in fits] == [expected] * 2
    alone = "y ~ controls(exclude='u1')"
    assert group.units["u0"].pvalue == run(data, alone, null=1).pvalue
    assert staggered.units["u0"].pvalue == run(data, alone).pvalue

    split = {"train": [1, 15], "weight": [16, 30]}
    res = run(data, split=split)
    split["train"][1] = 5
    pd.testing.assert_frame_equal(res.leave_one_out(), run(data).leave_one_out())


def test_results_survive_pickling(data):
    res = run(data, "np.log(y) ~ controls", learners=None)
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == res.summary().as_text()


def test_seeds(data):
    def pvalue(seed):
        return run(data, learners=["forest"], seed=seed).critical_values[0.1]

    assert pvalue(1) == pvalue(1.0) != pvalue(2)
    assert pvalue(np.random.default_rng(3)) == pvalue(np.random.default_rng(3))


def test_tied_controls_are_ordered_as_by_all_their_rows():
    for seed in range(30):
        random = np.random.default_rng(seed)
        values = random.poisson(random.choice([0.02, 0.5, 3]), (25, 40)) * 1.0
        values[:, random.random(40) < 0.1] = np.nan
        units, first = random.permutation(40)[:30], int(random.integers(5))
        by_all = np.lexsort(np.roll(values[:, units], -first, axis=0)[::-1])
        assert _in_data_order(values, units, range(first, 20)).tolist() == units[by_all].tolist()
