"""update() repeats any results, and with a change equals the fresh call."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, run, run_auto, run_panel, wide

from synthlearn import SynthError, SyntheticLearner, SynthWarning, synth_test

DATES = {"treated": None, "treat_time": {"u0": 31, "u1": 31, "u2": 31, "u3": 35}}
PAIR = ["u0", "u1"]


def flights(data):
    on = data["unit"].isin(PAIR) & (data["time"].between(24, 28) | (data["time"] > 34))
    return {"data": data.assign(on=on), "treated": None, "treat_time": None, "treatment": "on"}


# Each kind of results, from the function that fits it and the arguments that it needs.
KINDS = {
    "one date": lambda fit, data: fit(data),
    "group": lambda fit, data: fit(data, treated=PAIR),
    "one of a group": lambda fit, data: fit(data, treated=PAIR).units["u1"],
    "staggered": lambda fit, data: fit(data, **DATES),
    "member": lambda fit, data: fit(data, **DATES).units["u1"],
    "flights": lambda fit, data: fit(**flights(data)),
    "a unit's flights": lambda fit, data: fit(**flights(data)).units["u1"],
    "spell": lambda fit, data: fit(**flights(data)).spells[3],
    "backdated": lambda fit, data: fit(data).backdate(22),
    "backdated member": lambda fit, data: fit(data, **DATES).units["u1"].backdate(22),
}


@pytest.fixture(scope="module")
def data():
    return make_panel(9)


def assert_equal(first, second):
    assert type(first) is type(second)
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame(), check_exact=True)
    assert first.summary(0.2).as_csv() == second.summary(0.2).as_csv()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fit", [run, run_auto])
def test_it_repeats_and_equals_the_fresh_call(data, fit, kind):
    res = KINDS[kind](fit, data)
    assert_equal(res.update(), res)
    changes = {"formula": "log(y) ~ controls(exclude='u8')", "carryover": 1}
    fresh = KINDS[kind](lambda data, **options: fit(data, **options, **changes), data)
    assert_equal(res.update(**changes), fresh)
    assert_equal(pickle.loads(pickle.dumps(res)).update(**changes), fresh)


def test_a_change_may_give_the_other_kind_of_results(data):
    assert_equal(run_auto(data).update(**DATES), run_auto(data, **DATES))
    assert_equal(run_auto(data, **DATES).update(treated="u0", treat_time=31), run_auto(data))


def test_what_the_caller_changes_later_does_not_count(data):
    own, treated, null = data.copy(), list(PAIR), np.arange(10.0)
    res = run(own, treated=treated, null=null, seed=np.random.default_rng(), learners=["forest"])
    own.loc[:, "y"], null[:] = 0.0, 5
    treated.pop()
    assert_equal(res.update(unit="unit"), res)


def test_a_formula_keeps_its_variables_and_finds_new_ones(data):
    where = {"unit": "unit", "time": "time", "treated": "u0", "treat_time": 31, "method": "auto"}

    def elsewhere():
        power = 2  # noqa: F841
        return synth_test("y ~ controls + I(price ** power)", data, **where)

    skipped = ["u4"]  # noqa: F841
    found = elsewhere().update(formula="y ~ controls(exclude=skipped) + I(price ** power)")
    assert found.att == run_auto(data, "y ~ controls(exclude='u4') + I(price ** 2)").att


def test_another_method_drops_the_papers_options(data):
    res = run(data, refit=True, carryover=2)
    fresh = run_panel(data, learners=["did", "ols"], carryover=2)
    assert_equal(res.update(method="panel"), fresh)
    with pytest.raises(SynthError, match="has no use for refit="):
        res.update(method="panel", refit=True)
    default = run(data, learners=None, placebo=False)
    assert_equal(default.update(method="auto"), run_auto(data))


def test_arrays(data):
    table, price = wide(data), wide(data, "price")["u0"].rename("the price")

    def fit(start):
        return SyntheticLearner(table["u0"], table.iloc[:, 1:], start, covariates=price).fit(
            learners=["ridge"], n_boot=99
        )

    assert_equal(fit(31).update(treat_time=28), fit(28))


def test_a_file_is_read_again_only_for_another_column(data, tmp_path):
    path = tmp_path / "panel.csv"
    data.rename(columns={"price": "Price"}).to_csv(path, index=False)
    res = run_auto(path)
    with pytest.warns(SynthWarning, match="'Price' as price"):
        assert res.update(formula="y ~ controls + price").att == pytest.approx(
            run_auto(data, "y ~ controls + price").att
        )
    path.unlink()
    assert res.update(treated="u1").att == pytest.approx(run_auto(data, treated="u1").att)


def test_a_file_that_has_changed_is_not_mixed_in(data, tmp_path):
    data.to_csv(path := tmp_path / "panel.csv", index=False)
    res, later = run_auto(path), data.assign(y=data["y"].round(2))
    later.to_csv(path, index=False)
    with pytest.raises(SynthError, match="pass its path as data="):
        res.update(formula="y ~ controls + price")
    found = res.update(formula="y ~ controls + price", data=path)
    assert found.att == pytest.approx(run_auto(later, "y ~ controls + price").att)


@pytest.mark.parametrize("explicit", [False, True])
def test_a_formulas_array_stays_as_it_was(data, explicit):
    factor, where = np.ones(1), {"unit": "unit", "time": "time", "treated": "u0", "treat_time": 31}
    context = {"factor": factor} if explicit else None
    res = synth_test("I(y * factor[0]) ~ controls", data, **where, method="auto", context=context)
    factor *= 3
    assert res.update().att == res.update(unit="unit").att == res.att


def test_a_spell_stays_that_unit_from_that_date(data):
    time, unit = data["time"], data["unit"]
    on = (unit == "u0") & (time.between(24, 27) | (time > 33))
    on |= unit.isin(["u1", "u2"]) & (time > 29)
    whole = run_auto(**flights(data) | {"data": data.assign(on=on)})
    first, second, _, last = whole.spells
    assert_equal(last.update(treated="u0"), whole.update(treated="u0").spells[1])
    assert_equal(second.update(treated="u1"), whole.update(treated="u1"))
    pair = {"treated": ["u1", "u2"]}
    assert_equal(second.update(**pair), whole.update(**pair).units["u1"])
    with pytest.raises(SynthError, match="no spell of u0 from 24"):
        first.update(treated="u1")


def test_errors_name_the_cause(data):
    with pytest.raises(SynthError, match="Did you mean 'treat_time'"):
        run(data).update(treat_times=3)
    with pytest.raises(SynthError, match="There is no unit 'u1'"):
        run_auto(data, **DATES).units["u1"].update(treat_time={"u0": 31, "u2": 33})


@pytest.mark.parametrize("learners", [None, ["sc", "did"]])
def test_a_member_is_refitted_as_it_was_fitted(data, learners):
    def member(formula="y ~ controls + price", **options):
        return run_auto(data, formula, **DATES, learners=learners, **options).units["u1"]

    res = member()
    left_out = member("y ~ controls(exclude='u5') + price")
    assert res.leave_one_out().at["u5", "att"] == pytest.approx(left_out.att)
    rows = res.robustness()["estimate"]
    assert rows["Without covariates"] == pytest.approx(member("y ~ controls").att)
    assert rows["Date a period earlier"] == pytest.approx(member(anticipation=1).att)


def test_a_members_backdating_is_that_of_its_cohort(data):
    whole = run_auto(data, **DATES)
    assert whole.units["u1"].backdate(22).att == pytest.approx(whole.backdate(22).units["u1"].att)


@pytest.mark.parametrize("fit", [run, run_auto])
def test_staggered_results_show_how_they_were_made(data, fit):
    res = fit(data, **DATES)
    periods = res.unit_table(0.2)["periods"]
    for name in ("weights", "bias"):
        mean = np.average([getattr(own, name) for own in res.units.values()], 0, periods)
        np.testing.assert_allclose(getattr(res, name), mean)
    donors = sum(own.donor_weights * periods[unit] for unit, own in res.units.items())
    if fit is run:  # a cohort's weights on its controls are its own, and not its members' mean
        pd.testing.assert_frame_equal(res.donor_weights, donors / periods.sum())
    else:
        assert set(res.trials["cohort"]) == {"31", "35"}
    assert res.inference == ("placebo" if fit is run else "trials")
    assert not hasattr(res, "bands")
    with pytest.raises(SynthError, match="needs one treatment date"):
        res.test()
