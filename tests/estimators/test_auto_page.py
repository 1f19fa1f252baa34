"""method="auto" against docs/methods/auto.md, and the plain version that follows it."""

import re
from dataclasses import asdict

import numpy as np
import plain_auto_method as plain
import pytest
from helpers import ROOT, make_panel, run_panel, wide

from synthlearn.estimators.trials.tuning import AUTO

PAGE = (ROOT / "docs" / "methods" / "auto.md").read_text(encoding="utf-8")
MASSES = {"u0": 1.0, "u1": 2.5, "u2": 1.5}


def number(data):
    return data["unit"].str[1:].astype(int)


def sized(sizes, periods=30, seed=0):
    """Units of these sizes, which grow and move in proportion to them."""
    data = make_panel(len(sizes), periods, seed)
    return data.assign(y=np.asarray(sizes)[number(data)] * (data["y"] + 0.3 * data["time"]))


def spread(first, units=8):
    """The size of u0, and then those of the others."""
    return [first, *np.geomspace(1, 30, units - 1)]


def additive(units=8, periods=30, seed=0):
    """Unequal levels, with one trend for all."""
    data = make_panel(units, periods, seed)
    return data.assign(y=data["y"] + 15 * ((number(data) + 3) % units) + 0.5 * data["time"])


def with_cycle(data, length, height, units=None, smooth=False):
    """Add a cycle that is each unit's own, to these units or to all."""
    random = np.random.default_rng(length)
    shapes = random.normal(size=(data["unit"].nunique(), length))
    if smooth:
        shapes = np.sin(2 * np.pi * np.arange(length) / length + 3 * shapes[:, :1])
    cycle = height * shapes[number(data), data["time"] % length]
    return data.assign(y=data["y"] + cycle * (data["unit"].isin(units) if units else 1))


def compare(data, T0=24, members=("u0",), terms=(), is_log=False, T1=None, carryover=0):
    """Check the package against the reference, and return the reference."""
    members, T1 = list(members), T1 or data["time"].max() - T0
    res = run_panel(
        data,
        " + ".join(["log(y) ~ controls" if is_log else "y ~ controls", *terms]),
        method="auto",
        treated=members,
        treat_time=T0 + 1,
        end_time=T0 + T1,
        carryover=carryover,
        unit_weights={unit: MASSES[unit] for unit in members},
    )

    def pair(frame):
        return frame.drop(columns=members), frame[members]

    controls, treated = pair(np.log(wide(data)) if is_log else wide(data))
    reference = plain.analyse(
        controls,
        treated,
        T0,
        T1,
        carryover,
        unit_weights=[MASSES[unit] for unit in members],
        covariates=[pair(wide(data, "price"))] if "price" in terms else [],
        shared=[wide(data, "season")["u0"]] if "season" in terms else [],
        is_log=is_log,
    )

    def close(found, expected):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max())

    assert res.weights.to_dict() == pytest.approx(reference.weights, rel=1e-6)
    assert res.rmse[plain.LEARNERS].to_dict() == pytest.approx(reference.rmse, rel=1e-6)
    close(res.effects.iloc[T0:], reference.effects)
    assert (res.att, res.bse["ATT"]) == pytest.approx((reference.att, reference.se), rel=1e-6)
    close(res.conf_int(0.1).iloc[0], reference.interval(0.1))
    close(res.donor_weights["ensemble"][controls.columns], reference.donor_weights)
    close(res.balance()["synthetic"].iloc[0], controls.iloc[:T0].mean() @ reference.donor_shares)
    return reference


def weight(reference, family):
    return sum(value for name, value in reference.weights.items() if name.startswith(family))


def test_unequal_sizes_that_move_in_proportion():
    reference = compare(sized(spread(4)))
    now = reference.rounds[-1]
    assert now.proportional and weight(reference, "differences") < 1 / 3
    assert now.x_star == 0 and 0 < now.growth <= 2
    assert abs(reference.record - 1) > 0.01 and abs(reference.tails - 5) > 0.1
    assert reference.cycles == []


def test_an_additive_panel():
    reference = compare(additive())
    assert not reference.rounds[-1].proportional and weight(reference, "differences") > 0.5


def test_a_negative_weight_has_no_share():
    reference = compare(make_panel(10, 40), 30)
    assert reference.donor_weights.min() < 0 == reference.donor_shares.min()


def test_an_outcome_around_zero():
    data = additive()
    reference = compare(data.assign(y=data["y"] - 75))
    assert all(np.all(one.S == 1) for one in reference.rounds)


def test_a_log():
    reference = compare(sized(spread(4)), is_log=True)
    assert all(np.all(one.S == 1) for one in reference.rounds)


@pytest.mark.parametrize(("size", "sign"), [(200, -1), (0.1, 1)])
def test_a_treated_unit_beyond_every_control(size, sign):
    reference = compare(sized(spread(size)))
    assert all(sign * one.x_star > 1 for one in reference.rounds)


@pytest.mark.parametrize("proportional", [False, True])
def test_the_bound_limits_an_outage(proportional):
    data = sized(spread(4)) if proportional else additive()
    data.loc[(data["unit"] == "u4") & data["time"].isin([27, 28]), "y"] = 0
    now = compare(data).rounds[-1]
    assert now.proportional == proportional
    assert np.all(now.lost[2:4].min(axis=1) < -0.5 * np.median(now.S))


def test_a_wild_period_widens_the_bound():
    data = additive()
    shocks = np.array([0, 6, -7, 5, -4, 8, -5, 300])[number(data)] * (data["time"] == 27)
    now = compare(data.assign(y=data["y"] + shocks)).rounds[-1]
    assert np.count_nonzero(now.lost[2]) == 1


@pytest.mark.parametrize("units", [None, ["u0"]])
def test_a_cycle(units):
    assert compare(with_cycle(additive(6, 50), 7, 4, units), 40).cycles == [7]


def test_two_cycles():
    data = with_cycle(with_cycle(additive(6, 52), 4, 4), 12, 2)
    reference = compare(data, 38)
    assert reference.cycles == [4, 12]
    assert not plain.usable(12, reference.rounds[0].units[0].s)


def test_a_smooth_cycle_with_a_step():
    data = with_cycle(additive(4, 130), 52, 20, smooth=True)
    assert compare(data, 120).cycles == [52]


def test_a_year_of_days():
    data = with_cycle(with_cycle(additive(3, 770), 364, 60, smooth=True), 7, 3)
    assert compare(data, 760).cycles == [7, 364]


@pytest.mark.parametrize("controls", [1, 2, 3])
def test_few_controls(controls):
    data = sized(spread(4, controls + 1))
    data.loc[(data["unit"] == "u1") & (data["time"] == 27), "y"] = 0
    reference = compare(data)
    assert reference.tails == 5 and reference.rounds[-1].growth == 0
    assert reference.rounds[-1].lost.any() == (controls == 3)


def test_more_controls_than_are_cast():
    reference = compare(with_cycle(sized(spread(4, 46), 14), 4, 20), 11)
    assert [len(one.units) - 1 for one in reference.rounds][-2:] == [40, 45]


def test_a_group():
    data = sized(spread(4, 10))
    data["y"] += 8 * np.sin(data["time"] / 5) * data["unit"].isin(list(MASSES))
    reference = compare(data, members=MASSES, T1=4, carryover=1)
    assert reference.F > 1 and reference.record == 1


@pytest.mark.parametrize("members", [["u0"], MASSES])
def test_covariates(members):
    data = sized(spread(4, 10))
    data = data.assign(price=data["price"] + number(data), season=np.sin(data["time"]))
    data["y"] += 10 * data["price"] + number(data) * data["season"]
    assert np.ptp(compare(data, members=members, terms=["price", "season"]).rounds[-1].S) > 0


def test_the_page_lists_the_tuned_numbers():
    table = PAGE.partition("### The tuned numbers")[2]
    numbers = asdict(AUTO) | {"cycles": tuple(cycle.length for cycle in AUTO.cycles)}
    shared, own = numbers.pop("shared_work"), numbers.pop("own_fits")
    numbers |= {name: f"{shared[name]}, or {own[name]} with other learners" for name in shared}
    expected = {name: str(value) for name, value in numbers.items() if value is not True}
    assert dict(re.findall(r"^\| `(\w+)` \| `?(.+?)`? \|", table, re.MULTILINE)) == expected
