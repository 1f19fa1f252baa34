"""Random designs, their sheets, and plans that know the date and the spend."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import as_long, market_sales, outside_panel

from synthlearn import SynthError, SynthWarning, synth_design, synth_test

SALES = market_sales(24, 60, spread=0.8)
DATA = as_long(SALES, cost=0.1 * SALES, region=np.tile(list("NNS") * 8, (60, 1)))
CALL = {"unit": "unit", "time": "time", "method": "auto"}
pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.CalibrationWarning")


def plan_of(data=DATA, formula="y ~ controls", **options):
    brief = {"size": 4, "duration": 7, "selection": "random"}
    return synth_design(formula, data, **CALL | brief | options)


def test_each_cell_gets_a_unit_from_every_stratum_of_size_and_region():
    plan = plan_of(size=3, cells=2, strata="region")
    units = DATA[DATA["time"] > 40].groupby("unit").agg({"y": "mean", "region": "first"})
    for row, treated in enumerate(plan.table["treated"]):
        sheet = plan.assignment(row).join(units, on="unit")
        assert [set(sheet["unit"][sheet["arm"] == f"cell {k}"]) for k in (1, 2)] == [
            *map(set, treated)
        ]
        counts = pd.crosstab(sheet["stratum"], sheet["arm"])
        assert counts.index.tolist() == ["N, size 1", "N, size 2", "S"]
        assert (counts.to_numpy() == [1, 1, 6]).all()
        by_stratum = sheet.groupby("stratum")
        assert by_stratum["y"].min()["N, size 1"] > by_stratum["y"].max()["N, size 2"]
        assert (by_stratum["region"].nunique() == 1).all()


def test_the_seed_fixes_the_draw_and_labels_do_not():
    first, again, other = (plan_of(seed=seed).table for seed in (1, 1, 2))
    assert first.equals(again) and set(first["treated"]) != set(other["treated"])
    renamed = plan_of(DATA.assign(unit=DATA["unit"].str[::-1]), seed=1).table
    np.testing.assert_allclose(renamed["mde"], first["mde"])


@pytest.mark.parametrize("selection", ["best", "random"])
def test_rows_differ_and_keep_to_the_brief(selection):
    brief = {"include": "u3", "exclude": ["u4", "u5"], "max_share": 0.3, "size": (3, 6)}
    table = plan_of(selection=selection, **brief).table
    sets = [set(each) - {"u3"} for each in table["treated"]]
    assert len(sets) == 6 and len(set(map(len, sets))) > 2 and (table["share"] <= 0.3).all()
    assert all(2 * len(a & b) <= min(len(a), len(b)) for a, b in combinations(sets, 2))
    assert all("u3" in each and not {"u4", "u5"} & set(each) for each in table["treated"])


@pytest.mark.parametrize("selection", ["best", "random"])
def test_neighbours_are_never_in_different_arms(selection):
    pairs = [(f"u{j}", f"u{j + 1}") for j in range(23)]
    plan = plan_of(selection=selection, size=2, cells=2, apart=pairs)
    for row in plan.table.index:
        arms = plan.assignment(row).set_index("unit")["arm"]
        assert all(len({arms[a], arms[b]} - {"excluded"}) <= 1 for a, b in pairs)
        assert 2 <= (arms == "excluded").sum() <= 8


def test_represents_is_the_share_in_units_of_a_like_size():
    sizes = DATA[DATA["time"] > 40].groupby("unit")["y"].mean()
    for row in plan_of(size=2).table.itertuples():
        near = [any(0.5 <= size / sizes[j] <= 2 for j in row.treated) for size in sizes]
        assert row.represents == pytest.approx(sizes[near].sum() / sizes.sum())


@pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
def test_random_designs_of_googles_geos_hold_large_ones():
    history = outside_panel("google_geo").query("date < '2015-02-16'")
    largest = set(history.groupby("geo")["response"].sum().nlargest(8).index)
    where = {"unit": "geo", "time": "date", "missing": "zero", "size": 10}
    table = plan_of(history, "response ~ controls", **where).table
    assert all(largest & set(each) for each in table["treated"])


def test_a_sheet_survives_a_pickle_and_reads_out_with_its_pool():
    plan = pickle.loads(pickle.dumps(plan_of(formula="y ~ controls(exclude='u1')", exclude="u1")))
    sheet = plan.assignment()
    assert sheet.columns.tolist() == ["unit", "arm", "stratum", "budget"]
    res = synth_test("y ~ controls", DATA, assignment=sheet, treat_time=54, **CALL)
    assert set(res.units) == set(plan.table["treated"][0]) and "u1" not in res.donor_weights.index


def test_a_plan_is_costed_from_its_spend():
    plan = plan_of(spend="cost")
    usual, best = 7 * DATA[DATA["time"] > 40].groupby("unit")["cost"].mean(), plan.table.iloc[0]
    budgets = plan.assignment().set_index("unit")["budget"]
    assert budgets[budgets > 0].to_dict() == pytest.approx(usual[list(best["treated"])].to_dict())
    assert best["budget"] == best["spend"] == pytest.approx(budgets.sum())
    assert best["detectable_return"] == pytest.approx(best["mde"] / 100 / 0.1)
    cap = 0.9 * plan.table["budget"].min()
    assert (plan_of(spend="cost", budget=cap).table["budget"] <= cap).all()


@pytest.mark.parametrize("outcome", ["ratio(y, visits)", "I(y / visits)"])
def test_a_rates_share_and_budget_are_of_its_numerator(outcome):
    data = DATA.assign(
        visits=20 * DATA["y"] * np.random.default_rng(0).lognormal(0, 0.02, len(DATA))
    )
    best = plan_of(data, f"{outcome} ~ controls", cost_per_outcome=3).table.iloc[0]
    orders = data[data["time"] > 40].groupby("unit")["y"].mean()
    own = orders[list(best["treated"])].sum()
    assert best["share"] == pytest.approx(own / orders.sum()) and 0.5 < best["mde"] < 4
    assert best["budget"] == pytest.approx(3 * 7 * own * best["mde"] / 100)


def test_a_column_named_as_a_rate_gives_each_unit_one_share():
    with pytest.warns(SynthWarning, match="name of a rate"):
        table = plan_of(DATA.rename(columns={"y": "click_rate"}), "click_rate ~ controls").table
    assert table["share"].tolist() == pytest.approx([4 / 24] * 6)


@pytest.mark.parametrize("dated", [False, True])
def test_start_measures_on_the_same_season_or_says_that_it_cannot(dated):
    random, y = np.random.default_rng(0), market_sales(16, 100, 0.01)
    y[46:50] *= 2 * random.lognormal(0, 0.1, 16)  # a peak that moves each unit in its own way
    weeks = pd.date_range("2023-01-01", periods=120, freq="W") if dated else np.arange(1, 121)
    data = as_long(y, cost=0.1 * y).assign(week=lambda frame: weeks[frame["time"] - 1])
    brief = {"time": "week", "duration": 4, "spend": "cost"}
    peak, calm = (plan_of(data[: 16 * 90], start=weeks[k], **brief) for k in (98, 110))
    assert peak.table["mde"].min() > 3 * calm.table["mde"].max()
    assert peak.table["spend"].min() > calm.table["spend"].max()
    assert "Same season" in peak.summary().as_text()
    with pytest.warns(SynthWarning, match="does not have the test's season"):
        first = plan_of(data, start=weeks[46], **brief)
    assert first.table.equals(plan_of(data[: 16 * 46], **brief).table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selection": "rand"}, "Did you mean 'random'"),
        ({"selection": "best", "strata": "region"}, "selection='random' too"),
        ({"strata": "cost"}, "one value for each unit"),
        ({"strata": "region", "size": 1}, "Raise size to 2"),
        ({"apart": [("u1", "u2", "u3")]}, "must be pairs"),
        ({"apart": [("u1", "x")]}, "no unit 'x'"),
        ({"start": "soon"}, "start must be a period"),
        ({"start": pd.NaT}, "start must be a period"),
        ({"start": 0}, "leaves no history"),
        ({"spend": 100}, "name of a column"),
        ({"max_share": 0.01}, "raise max_share"),
    ],
)
def test_bad_briefs_are_refused(options, message):
    with pytest.raises(SynthError, match=message):
        plan_of(**options)


@pytest.mark.parametrize("stamps", ["MS", "ME"])
def test_a_seasons_budget_grows_with_the_business_and_holds_a_new_channel(stamps):
    months, growth = pd.date_range("2020-01-01", periods=48, freq=stamps), 2 ** (np.arange(52) / 12)
    y = (
        market_sales(12, 1, spread=0.1)
        * (growth * np.where(np.arange(52) % 12 == 0, 3, 1))[:, None]
    )
    y *= np.random.default_rng(0).normal(1, 0.01, y.shape)
    data = as_long(y[:48], cost=0.1 * y[:48], new=np.outer(np.arange(48) > 41, np.ones(12)))
    data["time"] = months[data["time"] - 1]
    plan = plan_of(data, duration=4, start="2024-01", spend="cost")
    units = [int(name[1:]) for name in plan.table["treated"][0]]
    assert plan.table["spend"][0] == pytest.approx(0.1 * y[48:, units].sum(), rel=0.03)
    assert "Same season  2023-01" in plan.summary().as_text()
    assert (plan_of(data, duration=4, start="2024-01", spend="new").table["spend"] == 16).all()


def test_a_total_row_does_not_make_a_chosen_design_look_drawn():
    nation = DATA.groupby("time", as_index=False)["y"].sum().assign(unit="all")
    with pytest.warns(SynthWarning, match="total of the other units"):
        sheet = plan_of(pd.concat([DATA, nation]), selection="best").assignment()
    assert (
        set(sheet["stratum"]) == {"all"} and sheet.set_index("unit").at["all", "arm"] == "excluded"
    )
