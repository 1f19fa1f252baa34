import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, make_panel, planted_at, run, run_panel

from synthlearn import SynthError, SynthResults, SynthWarning
from synthlearn.core.effects import Effects
from synthlearn.inference.assignments import Assignments
from synthlearn.inference.correlated import Correlated

DATES = {"u0": 31, "u1": 25, "u2": 31}


@pytest.fixture
def data():
    return planted_at(make_panel(16), 3, DATES)


def staggered(data, dates=DATES, **options):
    return run(data, treated=None, treat_time=dates, **options)


def test_a_common_date_analyses_the_average(data):
    members = data["unit"].isin(["u0", "u2"])
    average = data[members].groupby("time", as_index=False)[["y", "price"]].mean().assign(unit="u0")
    res = run(data, "y ~ controls + own(price)", treated=["u0", "u2"])
    assert_same(
        res, run(pd.concat([data[~members], average]), "y ~ controls + own(price)", placebo=False)
    )
    groups = [set(name.split(" + ")) for name in res.placebo.table.index]
    assert len(groups) == 39
    assert all(len(group) == 2 and group.isdisjoint({"u0", "u2"}) for group in groups)
    assert (
        res.units["u2"].att
        == run(data, "y ~ controls(exclude='u0') + own(price)", treated="u2").att
    )
    assert isinstance(staggered(data, {"u0": 31, "u2": 31}), SynthResults)


def test_each_unit_is_fitted_against_the_never_treated(data):
    res = staggered(data, carryover=1)
    for unit, start in DATES.items():
        alone = run(
            data[~data["unit"].isin(DATES.keys() - {unit})],
            treated=unit,
            treat_time=start,
            carryover=1,
        )
        assert_same(res.units[unit], alone)
        assert res.units[unit].placebo.pvalue == alone.placebo.pvalue
    assert res.att == pytest.approx(
        np.average([res.units[unit].att for unit in DATES], weights=[9, 15, 9])
    )
    assert res.conf_int(0.1).loc["ATT", 0] > 0
    assert res.pvalues["ATT"] == 1 / 14
    assert np.isinf(res.conf_int(0.05)).all(axis=None)


def test_the_staggered_interval_covers():
    fits = [staggered(make_panel(14, seed=seed), learners=["did"], n_boot=1) for seed in range(60)]
    assert 0.68 <= np.mean([res.pvalues["ATT"] > 0.2 for res in fits]) <= 0.92


def test_a_pool_of_one_case_is_the_single_analysis(data):
    for single in (run(data, refit=True), run_panel(data, treated=["u0", "u2"])):
        cases, model = (
            single._analysis.cases,
            Assignments if single.method == "paper" else Correlated,
        )
        pooled = Effects(cases, model(cases)).att
        np.testing.assert_allclose(pooled.bounds(0.2), single.conf_int(0.2).iloc[0], rtol=1e-12)


def test_a_treatment_column_gives_the_same_and_labels_do_not_matter(data):
    base = staggered(data)
    column = data.assign(
        policy=data["time"] >= data["unit"].map(DATES), unit=data["unit"].str[::-1]
    )
    other = staggered(column[::-1], None, treatment="policy", placebo=False)
    pd.testing.assert_frame_equal(other.effect_table(0.2), base.effect_table(0.2))
    pd.testing.assert_frame_equal(other.event_study(0.2), base.event_study(0.2))


def test_the_event_study(data):
    res = staggered(data)
    study = res.event_study(0.2)
    for time, members in [(0, DATES), (-1, DATES), (12, ["u1"])]:
        gaps = [
            res.units[unit].effects[DATES[unit] + time] - res.units[unit].bias for unit in members
        ]
        assert study.loc[time, ["estimate", "units"]].tolist() == pytest.approx(
            [np.mean(gaps), len(gaps)]
        )
    after = study.loc[0:]
    assert np.average(after["estimate"], weights=after["units"]) == pytest.approx(res.att)


@pytest.mark.parametrize("options", [{"null": 3}, {"inference": "ttest"}])
def test_options_that_stop_at_the_units_warn(data, options):
    with pytest.warns(SynthWarning, match="units' own"):
        staggered(data, **options)


def test_a_short_history_is_named(data):
    with pytest.raises(SynthError, match="before u1 is treated in 3"):
        staggered(data, {"u0": 31, "u1": 3})
    always = data.assign(treated=data["time"] >= data["unit"].map({"u0": 31, "u5": 0}))
    with pytest.raises(SynthError, match="u5"):
        staggered(always, None)


def test_an_infinite_staggered_interval_gets_advice_that_works():
    res = run(make_panel(), treated=None, treat_time={"u0": 31, "u1": 35})
    assert "alpha=0.2 or more, or use method='auto'" in res.summary().as_markdown()
