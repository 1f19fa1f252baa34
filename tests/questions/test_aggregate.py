"""aggregate(), and the table that it shares with the other questions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import as_long, heard, market_sales
from scipy import stats

from synthlearn import SynthError, synth_test

DATES = {f"u{j}": 25 + 4 * (j % 2) for j in range(6)}
ONE_DATE = dict.fromkeys(DATES, 29)
PAPER = {"learners": ["did", "ols"], "n_boot": 19}
METHODS = {
    "auto": {"method": "auto"},
    "paper": PAPER,
    "placebo": PAPER | {"inference": "placebo"},
    "ttest": PAPER | {"inference": "ttest"},
}
pytestmark = pytest.mark.filterwarnings("ignore:inference='ttest' sets the units")
HALVES = {"early": (0, 3), "late": (4, 7)}


def campaign(dates=DATES, growth=20):
    """The effect starts at 100 and grows, and is twice that in the north. Each 1 spent buys 4."""
    data = as_long(
        market_sales(28, 36, spread=0.1), region=np.tile(list("NNNSSS") * 5, (36, 1))[:, :28]
    )
    since = data["time"] - data["unit"].map(dates)
    effect = ((100 + growth * since) * (1 + (data["region"] == "N"))).where(since >= 0, 0)
    return data.assign(y=data["y"] + effect, effect=effect, since=since, cost=effect / 4)


def fit(data=None, dates=DATES, formula="y ~ controls", **options):
    data = campaign(dates) if data is None else data
    options = options or {"method": "panel"}
    return synth_test(formula, data, unit="unit", time="time", treat_time=dates, **options)


@pytest.fixture(scope="module")
def res():
    return fit()


@pytest.mark.parametrize("dates", [DATES, ONE_DATE], ids=["staggered", "one date"])
@pytest.mark.parametrize("method", METHODS)
def test_with_no_argument_each_measure_is_the_released_number(method, dates):
    res = fit(dates=dates, alternative="greater", **METHODS[method])
    expected = [res.att, res.bse["ATT"], *res.conf_int(0.1).iloc[0], res.pvalues["ATT"]]
    assert res.aggregate(alpha=0.1).loc["ATT"].tolist() == expected
    released = {
        "relative": res.effect_table().loc["relative"],
        "total": res.total_effect(),
        "return": res.return_on("cost"),
    }
    for measure, row in released.items():
        table = res.aggregate(measure=measure, spend="cost" if measure == "return" else None)
        np.testing.assert_allclose(table[row.index].iloc[0], row)


@pytest.mark.parametrize("dates", [DATES, ONE_DATE], ids=["staggered", "one date"])
@pytest.mark.parametrize("method", METHODS)
def test_rows_find_what_was_planted(method, dates):
    data = campaign(dates)
    res, treated = fit(data, dates, **METHODS[method]), data[data["since"] >= 0]
    for question, keys in [
        ({"by": "region"}, ["region"]),
        ({"over": "event"}, ["since"]),
        ({"over": "calendar"}, ["time"]),
        ({"by": "region", "over": "event"}, ["region", "since"]),
        ({"by": "cohort"}, [treated["unit"].map(dates)]),
    ]:
        table, truth = res.aggregate(**question), treated.groupby(keys)["effect"].mean()
        assert table.index.tolist() == truth.index.tolist()
        assert (
            np.abs(table["estimate"].to_numpy() - truth) < 5 * table["std_error"].to_numpy()
        ).all()
        np.testing.assert_allclose(np.diag(table.vcov), table["std_error"] ** 2)
        assert np.linalg.eigvalsh(table.vcov).min() > -1e-9


def test_rows_over_time_are_means_of_the_gaps(res):
    gaps = res.to_frame().query("window == 'evaluate'").reset_index()
    since = gaps["time"] - gaps["unit"].map(DATES)
    for over, keys in {"event": since, "calendar": gaps["time"]}.items():
        expected = gaps.groupby(keys)["effect"].mean()
        np.testing.assert_allclose(res.aggregate(over=over)["estimate"], expected)
    expected = [gaps["effect"][since.between(*ends)].mean() for ends in HALVES.values()]
    np.testing.assert_allclose(res.aggregate(over=HALVES)["estimate"], expected)


@pytest.mark.parametrize("formula", ["y ~ controls", "log(y) ~ controls"])
@pytest.mark.parametrize("question", [{"by": "cohort"}, {"over": "calendar"}])
def test_totals_add_up(formula, question):
    res = fit(formula=formula)
    totals = res.aggregate(measure="total", **question)["estimate"]
    assert totals.sum() == pytest.approx(res.total_effect()["estimate"])


def test_returns_take_a_column_or_an_amount_for_each_row(res):
    for question in ({"by": "region"}, {"over": HALVES}):
        table = res.aggregate(measure="return", spend="cost", **question)
        assert ((table["lower"] < 4) & (table["upper"] > 4) & (table["upper"] < 4.6)).all()
    totals = res.aggregate(over=HALVES, measure="total")
    table = res.aggregate(over=HALVES, measure="return", spend={"early": 10, "late": 20})
    np.testing.assert_allclose(table["upper"], totals["upper"] / [10, 20])
    with pytest.raises(SynthError, match="One number cannot be the spend of 2 rows"):
        res.aggregate(over=HALVES, measure="return", spend=30)


def test_groups_are_those_of_by_group(res):
    groups = {"N": ["u0", "u1", "u2"], "S": ["u3", "u4", "u5"]}
    table, released = res.aggregate("region"), res.by_group(groups)
    both = pd.concat([table, table.differences()])[released.columns]
    np.testing.assert_allclose(both, released)
    assert table.pvalue_equal == pytest.approx(released["pvalue"].iloc[-1])
    assert "N: u0, u1, u2" in repr(table)
    assert "Checks: N " in repr(table)


def test_a_groups_failed_check_is_shown():
    data = campaign()
    data["y"] += 15 * data["time"] * data["unit"].isin(["u3", "u4", "u5"])
    text = fit(data).aggregate("region").as_text()
    assert "S failed drift" in " ".join(text.split())
    assert "Warning: For S: " in text


def test_the_notes_say_when_rows_differ_in_exposure(res):
    assert "cover different times since adoption" in repr(res.aggregate("cohort").differences())
    alike = res.aggregate("cohort", {"first eight": (0, 7)})
    assert "different times" not in repr(alike)
    assert "25 to 32 (event times 0 to 7)" in repr(alike)


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("joint", [False, True])
def test_a_pvalue_is_small_exactly_when_the_interval_leaves_out_zero(method, joint):
    data = campaign(growth=0)
    res = fit(data.assign(y=data["y"] - 0.85 * data["effect"]), **METHODS[method])
    table = res.aggregate(over="event", alpha=0.2, joint=joint)
    for each in (table, table.iloc[::3].differences()):
        assert ((each["pvalue"] <= 0.2) == (each["lower"] * each["upper"] > 0)).all()
    assert 0 < (table["pvalue"] <= 0.2).mean() < 1


def test_joint_intervals_hold_for_errors_with_the_tables_own_covariance(res):
    joint, pointwise = (res.aggregate(over="event", alpha=0.1, joint=k) for k in (True, False))
    # Each row's level, as the normal quantile that has it.
    levels = [res.aggregate(over="event", alpha=a)["upper"] for a in np.geomspace(0.005, 0.1, 30)]
    level = np.interp(
        -joint["upper"].iloc[0], -np.array(levels)[:, 0], np.geomspace(0.005, 0.1, 30)
    )
    errors = pointwise["std_error"].to_numpy()
    draws = (
        np.random.default_rng(1).multivariate_normal(0 * errors, pointwise.vcov, 20_000) / errors
    )
    held = (np.abs(draws).max(axis=1) < stats.norm.isf(level / 2)).mean()
    assert held == pytest.approx(0.9, abs=0.012)


def test_the_test_of_equality_tells_a_growing_effect_from_a_flat_one(res):
    assert res.aggregate(over="event").pvalue_equal < 0.001
    assert fit(campaign(growth=0)).aggregate(over="event").pvalue_equal > 0.1


def test_rows_of_a_table_keep_their_covariance_and_changed_ones_refuse(res):
    table = res.aggregate("region", HALVES)
    north = table.loc["N"]
    np.testing.assert_allclose(north.vcov, table.vcov.iloc[:2, :2])
    assert north.differences().index.tolist() == ["early - late"]
    stored = pickle.loads(pickle.dumps(table))
    pd.testing.assert_frame_equal(stored.differences(), table.differences())
    with pytest.raises(SynthError, match="have changed"):
        (100 * table).differences()


def test_neighbours_of_staggered_adopters_start_first_or_at_their_own_dates():
    data = campaign()
    data["y"] += 200 * (data["unit"].isin(["u10", "u11"]) & (data["time"] >= 31))
    res = fit(data)
    table, said = heard(res.aggregate, {"near": ["u10", "u11"]})
    assert "when the first adopter was, from 25" in said
    assert table["estimate"].iloc[0] == pytest.approx(100, abs=15)
    table, said = heard(res.aggregate, {"near": {"u10": 31, "u11": 31}})
    assert "their own dates" in said
    assert table["estimate"].iloc[0] == pytest.approx(200, abs=25)


def test_what_cannot_be_measured_is_nan_or_absent_with_a_warning(res):
    table, said = heard(res.aggregate, "cohort", {"last": (10, 20)})
    assert len(table) == 1
    assert "no row for 29, last" in said
    table, said = heard(fit(formula="np.sqrt(y) ~ controls").aggregate, "region", None, "relative")
    assert table["estimate"].isna().all()
    assert np.isnan(table.pvalue_equal)
    assert "withheld" in said


def test_users_text_stays_text_in_every_format_and_in_the_figure(res):
    table = res.aggregate({"<b>$5_&": ["u0", "u2"], "=1+1": ["u1", "u3"]})
    assert "<b>" not in table.as_html() + table._repr_html_()
    assert r"\$5\_\&" in table.as_latex()
    ax = table.plot_estimates()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["=1+1", "<b>$5_&"]
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), table["estimate"])


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"by": "regoin"}, "Did you mean 'region'"),
        ({"by": "cost"}, "one value for each unit"),
        ({"by": ["region"]}, "one column"),
        ({"over": "week"}, "over option"),
        ({"over": (0, 3)}, "or windows"),
        ({"over": {"a": (3, 0)}}, "first and last"),
        ({"over": {"a": (-2, 2)}}, "Split it"),
        ({"over": {"a": (50, 60)}}, "from -28 to 11"),
        ({"over": {"a": (-3, -1)}, "measure": "total"}, "needs treated periods"),
        ({"measure": "return"}, "go together"),
        ({"spend": "cost"}, "go together"),
        ({"joint": "yes"}, "True or False"),
    ],
)
def test_bad_questions_name_the_cause(res, question, message):
    with pytest.raises(SynthError, match=message):
        res.aggregate(**question)


def test_a_table_keeps_the_fits_own_warning():
    data = campaign()
    res = fit(data.assign(y=data["y"] + 15 * data["time"] * data["unit"].isin(list(DATES))))
    for table in (res.aggregate(over="event"), res.event_study(), res.heterogeneity("region")):
        assert f"Warning: {res.calibration_warning}" in repr(table)


def test_the_notes_say_when_a_window_is_not_like_the_att():
    res = fit(dates=ONE_DATE, carryover=2, **METHODS["ttest"])
    said = repr(res.aggregate(over=HALVES))
    assert "which the ATT skips, count in early." in said
    assert "has an interval for the ATT alone" in said


def test_a_one_sided_interval_is_drawn_from_its_one_end():
    table = fit(method="panel", alternative="greater").aggregate("region")
    bars = table.plot_estimates().lines[1]
    np.testing.assert_allclose(bars.get_xdata()[::3], table["lower"])


def test_spend_that_a_sweep_leaves_out_is_summed_with_the_orders():
    data = campaign()[["unit", "time", "y", "cost"]]
    orders = pd.concat([data.assign(y=data["y"] * k, cost=data["cost"] * k) for k in (0.3, 0.7)])
    res = fit(orders, formula="y ~ . - cost", method="panel", collapse="sum")
    assert heard(res.return_on, "cost")[0]["estimate"] == pytest.approx(4, rel=0.05)
