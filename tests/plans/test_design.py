import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, planted, run_panel, wide

from synthlearn import CalibrationWarning, SynthError, SynthWarning, synth_design
from synthlearn.questions.plans.screen import Screen, search

QUIET = ["u3", "u7", "u11"]


def markets(seed=0, periods=90):
    data = make_panel(16, periods, seed)
    noise = np.random.default_rng(seed).normal(0, 1.5, len(data)) * ~data["unit"].isin(QUIET)
    return data.assign(y=data["y"] + noise)


def plan(data=None, formula="y ~ controls", **options):
    call = {"unit": "unit", "time": "time", "size": 3, "duration": 7} | options
    return synth_design(formula, markets() if data is None else data, **call)


def test_the_quiet_markets_are_found_whatever_their_names():
    data = markets()
    table = plan(data).table
    assert len(set(table["treated"][0]) & set(QUIET)) >= 2
    assert table["mde"].is_monotonic_increasing
    other = plan(data.assign(unit="z" + data["unit"].str[::-1], y=1e3 * data["y"])[::-1]).table
    np.testing.assert_allclose(other[["share", "mde"]], table[["share", "mde"]], rtol=1e-6)
    logged = plan(data, "log(y) ~ controls").table
    assert logged["mde"][0] == pytest.approx(table["mde"][0], rel=0.3)


def test_the_search_finds_the_best_of_all_sets():
    screen = Screen(wide(markets()).to_numpy(), np.ones(16, bool), 7, 3)
    every = np.array(list(combinations(range(16), 3)))
    found = search(lambda sets: screen.errors(sets)[:, 0], [], np.arange(16), range(3, 4))
    assert found[0] == tuple(every[screen.errors(every).argmin()])


def test_the_promise_is_kept():
    found = []
    for seed in range(25):
        data = markets(seed, 97)
        treated, _, _, mde = plan(data[data["time"] <= 90]).table.iloc[0]
        for unit in treated:
            data = planted(data, mde / 100 * data["y"], unit, 91)
        found.append(run_panel(data, treated=list(treated), treat_time=91).pvalues["ATT"] <= 0.05)
    assert np.mean(found) >= 0.7


def test_constraints_hold():
    options = {"include": ["u1"], "exclude": ["u3"], "max_share": 0.2, "cost_per_outcome": 10}
    res = plan(size=(2, 5), duration=[5, 10], **options)
    table, recent = res.table, wide(markets()).loc[61:].mean()
    assert set(table["duration"]) == {5, 10}
    for treated, duration, share, mde, budget in table.to_numpy():
        assert "u1" in treated and "u3" not in treated and 2 <= len(treated) <= 3
        assert share == pytest.approx(recent[list(treated)].sum() / recent.sum())
        assert share <= 0.2
        assert budget == pytest.approx(10 * mde / 100 * recent[list(treated)].sum() * duration)
    assert "Budget" in res.summary().as_text()
    assert len(res.plot().get_yticklabels()) == len(table)


def test_a_budget_binds_and_its_advice_works():
    options = {"size": (1, 6), "cost_per_outcome": 10}
    limit = 0.6 * plan(**options).table["budget"][0]
    assert (plan(**options, budget=limit).table["budget"] <= limit).all()
    with pytest.raises(SynthError, match="cheapest found needs") as error:
        plan(**options, budget=1)
    needed = float(str(error.value).split("needs ")[1].split(".")[0].replace(",", ""))
    assert len(plan(**options, budget=needed).table)


def test_a_unit_outside_the_pool_may_be_treated_but_is_no_control():
    data = markets()
    options = {
        "formula": "y ~ controls(exclude=['u3', 'u5'])",
        "include": ["u3"],
        "exclude": ["u5"],
    }
    wild = data.assign(y=data["y"] + 9 * np.sin(data["time"]) * (data["unit"] == "u5"))
    first, second = (plan(d, size=1, **options).table for d in (data, wild))
    assert first["treated"].tolist() == [("u3",)]
    assert first["mde"][0] == pytest.approx(second["mde"][0])


def test_real_treatment_ends_the_history():
    data = markets(periods=100)
    marked = planted(data, 50, start=91).assign(
        treated=1 * ((data["unit"] == "u0") & (data["time"] > 90))
    )
    assert plan(marked).table.equals(plan(data[data["time"] <= 90]).table)


def test_a_carry_over_leaves_less_to_detect_with():
    assert plan(carryover=5).table["mde"][0] > plan().table["mde"][0]


def test_a_short_history_warns():
    with pytest.warns(SynthWarning, match="too short to plan reliably.*needs 28"):
        plan(markets(periods=24))
    assert len(plan(markets(periods=28)).table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 50}, "105 are needed"),
        ({"size": (4, 2)}, "fewest, most"),
        ({"size": 16}, "size=16 leaves no control"),
        ({"max_share": 0.01}, "raise max_share"),
        ({"max_share": 20}, "between 0 and 1"),
        ({"budget": 5}, "needs cost_per_outcome"),
        ({"include": ["u1"], "exclude": ["u1"]}, "in both"),
        ({"include": ["U1 "]}, "Did you mean 'u1'"),
        ({"formula": "sqrt(y) ~ controls"}, "no clear meaning"),
        ({"power": None}, "between 0 and 1"),
        ({"carryover": 7}, "has 7 treated periods"),
        ({"refit": True}, "no use for refit"),
    ],
)
def test_bad_briefs(options, message):
    with pytest.raises(SynthError, match=message):
        plan(**options)


def test_a_row_of_totals_has_no_part_in_the_designs_or_their_shares():
    data = markets()
    both = pd.concat([data, data.groupby("time", as_index=False)["y"].sum().assign(unit="All")])
    with pytest.warns(SynthWarning, match=r"All is the total.*controls\(exclude=\['All'\]\)"):
        found = plan(both).table
    pd.testing.assert_frame_equal(found, plan(data).table)
    pd.testing.assert_frame_equal(found, plan(both, "y ~ controls(exclude=['All'])").table)


def test_the_best_designs_history_is_checked():
    data = markets()
    data["y"] += 0.2 * data["time"] * (data["unit"] == "u0")
    with pytest.warns(CalibrationWarning, match="best design.*drifts up.*Treat other units"):
        assert "drifts" in plan(data, size=1, include=["u0"]).summary().as_text()
    assert "drifts" not in plan(data, size=1).summary().as_text()


def test_cells_are_disjoint_and_within_the_brief():
    options = {"include": ["u1", "u2", "u4"], "max_share": 0.45, "cost_per_outcome": 2}
    res = plan(size=(2, 4), cells=2, **options)
    recent = wide(markets()).loc[61:].mean()
    for (first, second), duration, share, mde, budget in res.table.itertuples(index=False):
        units = [*first, *second]
        assert len(first) == len(second) and len(set(units)) == len(units)
        assert {"u1", "u2", "u4"} <= set(units)
        assert share == pytest.approx(recent[units].sum() / recent.sum()) and share <= 0.45
        assert budget == pytest.approx(2 * mde / 100 * recent[units].sum() * duration)
    assert " | " in res.summary().as_csv() and res.plot().lines
    with pytest.raises(SynthError, match="size=4 with cells=4 leaves no control"):
        plan(size=4, cells=4)


def test_the_mde_is_the_worst_cells_against_the_pool_that_both_leave():
    cells, _, _, mde = plan(size=2, cells=2).table.iloc[0]
    each = [
        plan(formula=f"y ~ controls(exclude={list(other)})", size=2, include=own).table["mde"][0]
        for own, other in (cells, cells[::-1])
    ]
    assert mde == pytest.approx(max(each)) and min(each) < mde


@pytest.mark.parametrize("seed", range(3))
def test_a_budget_loses_no_design_that_it_can_afford(seed):
    options = {"size": (2, 6), "duration": [5, 7], "cost_per_outcome": 1}
    free = plan(markets(seed), **options).table
    cap = 1.01 * free["budget"].median()
    capped = plan(markets(seed), budget=cap, **options).table
    affordable = free[free["budget"] <= cap]
    assert set(map(tuple, affordable.to_numpy())) <= set(map(tuple, capped.to_numpy()))


def test_every_format_names_every_treated_unit():
    res = plan(make_panel(40, 60), size=16, duration=5)
    for name in ("text", "csv", "latex", "html", "markdown"):
        text = getattr(res.summary(), f"as_{name}")()
        assert set(res.table["treated"][0]) <= set(re.findall(r"u\d+", text))
        assert " more" not in text
