"""A counterfactual beyond the controls' levels or sizes, or below zero."""

import numpy as np
import pytest
from helpers import as_long, make_panel, market_sales, note_of, planted, quoted_att, run, run_auto

LARGEST = ["u0", "u1", "u2"]


@pytest.mark.parametrize("height", [50, -50])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "auto", "n_boot": 9999},
        {"method": "panel", "n_boot": 9999, "treated": None, "treat_time": {"u0": 31, "u1": 31.0}},
        {"refit": True},
        {"bias": "none", "placebo": False},
    ],
)
def test_a_learner_that_cannot_reach_the_unit_says_so(height, options):
    data = make_panel(22).eval("y = y + 100")
    for unit in options.get("treat_time", ["u0"]):
        data = planted(planted(data, height, unit, 1), 5, unit)
    res = run(data, learners=["sc"], **options)
    note = note_of(res, "reach")
    assert abs(res.att - 5) > 40
    assert quoted_att(note.message) == pytest.approx(5, abs=1)
    lower, upper = res.update(**note.remedy).conf_int().iloc[0]
    assert 0 < lower < 5 < upper < 10


def test_one_that_can_reach_it_passes():
    data = make_panel(22)
    for learner in ("sc", "did", "gsc"):
        assert run_auto(data, learners=[learner]).checks.at["reach", "status"] == "passed"
    assert "reach" not in run_auto(data).checks.index


def holiday(seed, rows, power, order=-1):
    """In some periods a market gains with a power of its size. The largest come first."""
    y = market_sales(24, noise=0.04, spread=0.6, seed=seed)
    y = y[:, np.argsort(order * y.mean(axis=0))]
    y[rows] *= 2 * (y.mean(axis=0) / 1000) ** power
    return as_long(y)


@pytest.mark.parametrize("formula", ["y ~ controls", "log(y) ~ controls"])
@pytest.mark.parametrize("rows", [slice(34, 36), slice(30, 40)])
@pytest.mark.parametrize("power", [0.25, -0.25])
def test_size_that_matters_only_in_the_test_is_allowed_for(formula, rows, power):
    fits = [run_auto(holiday(seed, rows, power), formula, treated=LARGEST) for seed in range(8)]
    warned = [res for res in fits if res.checks.at["size", "status"] == "failed"]
    assert all(res in warned or res.pvalues["ATT"] > 0.05 for res in fits) and len(warned) >= 6
    corrected = [quoted_att(note_of(res, "size").message) for res in warned]
    assert np.linalg.norm(corrected) < 0.5 * np.linalg.norm([res.att for res in warned])
    remedy = note_of(warned[0], "size").remedy
    assert remedy == ({"ignore": [("35", "36")]} if rows.start == 34 else None)


def test_a_holiday_that_all_share_is_no_matter_of_size():
    by_shares = [holiday(seed, slice(34, 36), 0) for seed in range(6)]
    by_amounts = [
        d.assign(y=d["y"] + 800 * (d["time"] > 33)) for d in (holiday(k, [], 0) for k in range(6))
    ]
    for data in by_shares + by_amounts:
        assert run_auto(data, treated=LARGEST).checks.at["size", "status"] == "passed"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:The counterfactual falls below zero")
def test_a_count_below_zero_is_never_left_unsaid(seed):
    random = np.random.default_rng(seed)
    sizes = np.append(1.5, random.lognormal(2.5, 1, 24))
    data = as_long(1.0 * random.poisson(np.outer(np.repeat([1, 0.3], [30, 10]), sizes)))
    res = run(data, learners=["did"], placebo=False)
    untreated = res.counterfactual.loc[31:] + res.bias
    assert untreated.mean() < 0
    floored = res.att + (untreated - untreated.clip(0)).mean()
    said = note_of(res, "below zero").message
    if res.att - floored > res.bse["ATT"] / 2:
        assert quoted_att(said) == pytest.approx(floored, rel=1e-3)
    else:
        assert "Read it as zero" in said
    alike = [f"u{j}" for j in 1 + np.argsort(sizes[1:])[:3]]
    advised = run(data, f"y ~ controls({alike})", learners=["did"])
    assert abs(advised.att) < abs(res.att) / 2


def test_an_outcome_that_is_zero_until_adoption_gets_advice_that_can_be_followed():
    y = market_sales() * (np.arange(40)[:, None] >= np.repeat([25, 30, 99], [3, 3, 14]))
    res = run_auto(
        as_long(y), treated=None, treat_time={f"u{j}": 26 + 5 * (j > 2) for j in range(6)}
    )
    assert res.att == pytest.approx(y[y > 0].mean())
    assert "every control is constant" in res.calibration_warning
    assert "exclude=" not in res.calibration_warning
