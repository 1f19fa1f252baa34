"""Treatment that switches on again, and periods under ignore=."""

import ast
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, cell, make_panel, outside_panel, planted, run, run_auto, run_panel

from synthlearn import StaggeredResults, SynthError, SynthWarning, synth_design, synth_power
from synthlearn import synth_test as analyse

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.CalibrationWarning")

COLUMN = {"treated": None, "treat_time": None, "treatment": "on"}
SPELLS = {"u0": [(21, 24), (31, 36)], "u1": [(26, 28), (35, 40)]}


def switched(data, spells, effect=3):
    on = np.zeros(len(data), dtype=int)
    for unit, spans in spells.items():
        for first, last in spans:
            on[cell(data, unit, *range(first, last + 1))] = 1
    return data.assign(on=on, y=data["y"] + effect * on)


def spoilt(data, unit, first, last):
    return data.assign(y=data["y"] + 1000 * cell(data, unit, *range(first, last + 1)))


def test_each_spell_is_a_difference_in_differences_from_untreated_periods():
    data = switched(make_panel(8), SPELLS)
    res = run_panel(data, learners=["did"], **COLUMN)
    y, on = (data.pivot(index="time", columns="unit", values=name) for name in ("y", "on"))
    gaps, effects = y.sub(y.drop(columns=list(SPELLS)).mean(axis=1), axis=0), {}
    for unit, spans in SPELLS.items():
        for first, last in spans:
            before = gaps[unit][(on[unit] == 0) & (y.index < first)]
            effects[first] = gaps[unit].loc[first:last] - before.mean()
    assert res.att == pytest.approx(pd.concat(effects).mean())
    table = res.unit_table().set_index("treat_time")["estimate"]
    assert table.to_dict() == pytest.approx({k: gap.mean() for k, gap in effects.items()})
    assert [spell.att for spell in res.spells] == pytest.approx(table.tolist())
    assert res.units["u1"].att == pytest.approx(pd.concat([effects[26], effects[35]]).mean())
    assert res.total_effect()["estimate"] == pytest.approx(pd.concat(effects).sum())


@pytest.mark.parametrize("fit", [run, run_auto])
def test_no_treated_outcome_trains_a_later_spell(fit):
    none, some = (fit(switched(make_panel(8), SPELLS, size), **COLUMN) for size in (0, 50))
    np.testing.assert_allclose(some.counterfactual, none.counterfactual)
    np.testing.assert_allclose(some.conf_int(0.2), none.conf_int(0.2) + 50)


@pytest.mark.parametrize("fit", [run, run_auto])
def test_one_spell_is_the_plain_analysis(fit, data):
    data = switched(data, {"u0": [(31, 36)]})
    assert_same(fit(data, **COLUMN), fit(data, end_time=36))


def test_a_lone_unit_with_spells_has_every_read_out(data, tmp_path):
    res = run_auto(switched(data, {"u0": SPELLS["u0"]}), **COLUMN)
    assert isinstance(res, StaggeredResults)
    assert res.units == {"u0": res}
    assert "1 unit in 2 spells" in res.summary().as_text()
    assert res.to_frame()["window"].eq("evaluate").sum() == 10
    assert res.nobs == 40
    assert res.cumulative()["estimate"].iloc[-1] == pytest.approx(10 * res.att)
    assert res.backdate(15).nobs == 20
    assert pickle.loads(pickle.dumps(res)).att == res.att
    res.spells[1].report(tmp_path / "spell.html")
    assert ".spells[1]" in (tmp_path / "spell.html").read_text(encoding="utf-8")


def test_an_effect_that_lingers_is_named_and_the_advice_works():
    data = switched(make_panel(12), {"u0": SPELLS["u0"]})
    lingers = data.assign(y=data["y"] + 3 * cell(data, "u0", *range(25, 31)))
    assert "lingered" in run_auto(lingers, **COLUMN).calibration_warning
    mended = run_auto(lingers, ignore={"u0": [(25, 30)]}, **COLUMN)
    assert "lingered" not in (mended.calibration_warning or "")
    assert mended.conf_int().iloc[0, 0] < 3 < mended.conf_int().iloc[0, 1]


@pytest.mark.parametrize("fit", [run, run_panel])
@pytest.mark.parametrize("ignore", [[(11, 14)], {"u0": [(11, 14)]}, {"u3": (11, 14)}])
def test_ignoring_periods_is_deleting_their_rows(fit, ignore, data):
    unit = next(iter(ignore)) if isinstance(ignore, dict) else "u0"
    res = fit(spoilt(planted(data, 3), unit, 11, 14), ignore=ignore)
    rest = planted(data, 3).query("time < 11 or time > 14")
    plain = fit(rest.assign(time=rest["time"].rank(method="dense")), treat_time=27)
    assert_same(res, plain)
    assert re.search(r"Ignored +11 to 14", res.summary().as_text())


def test_no_lag_reads_an_ignored_period(data):
    with pytest.warns(SynthWarning, match="only supply lags"):
        clean, bad = (
            run(d, "y ~ controls + lag(y)", ignore=[(11, 14)])
            for d in (data, spoilt(data, "u2", 11, 14))
        )
    assert_same(clean, bad)


def test_ignored_treatment_and_controls_are_left_out_with_a_word(data):
    with pytest.warns(SynthWarning, match="covers treated periods, which the effect"):
        res = run_panel(spoilt(data, "u0", 33, 34), ignore=[(33, 34)])
    assert abs(res.att) < 1
    with pytest.warns(SynthWarning, match="Left u2 out of the controls"):
        res = run_panel(spoilt(data, "u2", 33, 34), ignore={"u2": [(33, 34)]})
    assert_same(res, run_panel(data.query("unit != 'u2'")))


@pytest.mark.parametrize(
    ("ignore", "message"),
    [
        ([11, 14], "takes spans"),
        ([(14, 11)], "ends before it starts"),
        ({"u9": [(1, 2)]}, "no unit 'u9'"),
        ([(1, 29)], "fewer periods to ignore="),
    ],
)
def test_bad_spans_are_refused(ignore, message, data):
    with pytest.raises(SynthError, match=message):
        run_panel(data, ignore=ignore)


@pytest.mark.parametrize("plan", [synth_design, synth_power])
def test_planners_say_when_a_campaign_ends_their_history_and_the_advice_works(plan):
    data = make_panel(10, 90)
    ran = switched(data, {"u1": [(51, 55)]}, 100).rename(columns={"on": "treated"})
    call = {"unit": "unit", "time": "time", "duration": 4, "method": "panel"}
    call |= {"size": 1} if plan is synth_design else {"treated": "u0", "effects": [1], "windows": 6}
    with pytest.warns(SynthWarning, match="go unused") as caught:
        plan("y ~ controls", ran, **call)
    advice = next(str(w.message) for w in caught if "go unused" in str(w.message))
    ignore = ast.literal_eval(advice.partition("ignore=")[2].rstrip("."))
    mended, clean = (plan("y ~ controls", d, ignore=ignore, **call) for d in (ran, data))
    pd.testing.assert_frame_equal(mended.table, clean.table)


@pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
def test_donations_which_come_and_go_agree_with_fect():
    res = analyse(
        "general_sharetotal_A_all ~ controls",
        outside_panel("donations"),
        unit="district_final",
        time="cycle",
        treatment="cand_A_all",
        method="panel",
        missing="drop",
    )
    assert res.conf_int().iloc[0, 0] < 0.127 < res.conf_int().iloc[0, 1]


def test_an_end_before_the_last_spell_is_refused(data):
    data = switched(data, {"u1": SPELLS["u1"]})
    with pytest.raises(SynthError, match="end_time is 27, but the column 'on' turns on again"):
        run_panel(data, end_time=27, **COLUMN)
    assert run_panel(data, end_time=37, **COLUMN).unit_table()["periods"].tolist() == [3, 3]
