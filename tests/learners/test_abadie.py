import numpy as np
import pytest
from helpers import cell, make_panel, outside_panel, run, run_panel, wide
from scipy.optimize import approx_fprime

from synthlearn import SynthError, SynthWarning, synth_test
from synthlearn.learners import Synth
from synthlearn.learners.abadie import _Match

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.CalibrationWarning")

PREDICTORS = {"price": (21, 30), "y": [10, 30]}
LAZY = {"learners": [Synth(PREDICTORS)], "refit": True, "placebo": False}


def test_proposition_99_gives_the_published_weights_and_balance():
    predictors = dict.fromkeys(["lnincome", "retprice", "age15to24"], (1980, 1988))
    predictors |= {"beer": (1984, 1988), "cigsale": [1975, 1980, 1988]}
    call = {"unit": "state", "time": "year"} | LAZY | {"learners": [Synth(predictors)]}
    res = synth_test("cigsale ~ controls", outside_panel("prop99"), **call)
    published = {"Utah": 0.334, "Nevada": 0.234, "Montana": 0.199, "Colorado": 0.164}
    for state, weight in res.donor_weights["Synth"].items():
        assert weight == pytest.approx((published | {"Connecticut": 0.069}).get(state, 0), abs=0.03)
    table = res.balance()
    assert len(table) == 8
    # Table 1 of Abadie, Diamond and Hainmueller (2010).
    assert table.loc["retprice (1980 to 1988)"].tolist() == pytest.approx(
        [89.42, 89.41, 87.27], abs=0.3
    )
    assert table.loc["cigsale (1988)"].tolist() == pytest.approx([90.10, 91.62, 114.20], abs=0.6)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_is_that_of_the_loss(seed):
    random = np.random.default_rng(seed)
    match = _Match(random.normal(0.5, 1, (6, 9)), random.normal(size=(12, 9)))
    v = random.uniform(0.1, 1, 6)
    numeric = approx_fprime(v, lambda v: match.loss(v)[0], 1e-7)
    np.testing.assert_allclose(match.loss(v)[1], numeric, atol=1e-4)


def test_a_blend_of_controls_is_found_whatever_the_predictors_units(data):
    for name in ("y", "price"):
        matrix = wide(data, name)
        data.loc[data["unit"] == "u0", name] = (0.3 * matrix["u2"] + 0.7 * matrix["u4"]).to_numpy()
    for scale in (1, 1e6):
        res = run(data.assign(price=scale * data["price"]), **LAZY)
        np.testing.assert_allclose(res.donor_weights["Synth"], [0, 0.3, 0, 0.7, 0], atol=1e-6)


def test_a_fit_at_an_earlier_date_reads_no_later_predictor(data):
    later = data.assign(price=data["price"] + 9 * cell(data, "u1", *range(21, 41)))
    with pytest.warns(SynthWarning, match="move back by 10 periods. It does without y .10."):
        first, second = (run(d, **LAZY).backdate(21) for d in (data, later))
    assert first.att == second.att
    assert first.balance().loc["y (30)", "treated"] == wide(data).loc[30, "u0"]


def test_skipped_periods_do_not_move_a_predictor(data):
    res = run_panel(data, learners=[Synth(PREDICTORS)], ignore=[(2, 5)])
    assert res.balance().loc["y (30)", "treated"] == wide(data).loc[30, "u0"]


def test_wide_data_can_match_the_outcome(data):
    call = LAZY | {"treat_time": 31}
    res = synth_test("u0 ~ controls", wide(data), **call | {"learners": [Synth({"u0": [9, 30]})]})
    assert res.att == pytest.approx(run(data, **call | {"learners": [Synth({"y": [9, 30]})]}).att)


@pytest.mark.parametrize(
    ("predictors", "message"),
    [
        (["price"], "give each column its periods"),
        ({"price": (1, 2, 3)}, "first, last"),
        ({"prices": (1, 9)}, "Did you mean 'price'"),
        ({"price": (25, 31)}, "reaches 31, when u0 is treated"),
        ({"price": (9, 1)}, "ends before it starts"),
        ({"price": [3]}, "no untreated value for u2"),
    ],
)
def test_bad_predictors_are_refused(predictors, message):
    data = make_panel()
    data["price"] = data["price"].mask(cell(data, "u2", 3))
    with pytest.raises(SynthError, match=message):
        run_panel(data, learners=[Synth(predictors)])


@pytest.mark.parametrize("state", ["Colorado", "Ohio"])
def test_no_unit_sign_or_order_of_a_predictor_moves_the_estimate(state):
    data = outside_panel("prop99").query("state != 'California'").drop(columns="treated")
    given = dict.fromkeys(["lnincome", "retprice", "age15to24"], (1980, 1988))
    given |= {"cigsale": [1975, 1980, 1988]}

    def att(data, predictors):
        call = {"unit": "state", "time": "year", "treated": state, "treat_time": 1989} | LAZY
        return synth_test(
            "cigsale ~ controls", data, **call | {"learners": [Synth(predictors)]}
        ).att

    found = [
        att(data.eval("retprice = retprice / 100"), given),
        att(data.eval("age15to24 = 100 - 100 * age15to24"), given),
        att(data, dict(reversed(given.items()))),
        att(data.eval("cigsale = 20 * cigsale"), given) / 20,
    ]
    assert found == pytest.approx([att(data, given)] * 4, rel=1e-9)


def test_a_neighbour_is_analysed_as_if_treated(data):
    res = run_panel(data, learners=[Synth(PREDICTORS)])
    with pytest.warns(SynthWarning, match="as if treated"):
        table = res.by_group({"treated": ["u0"], "near": ["u1"]})
    alone = run_panel(data[data["unit"] != "u0"], treated="u1", learners=[Synth(PREDICTORS)])
    assert table.at["near", "estimate"] == pytest.approx(alone.att)
