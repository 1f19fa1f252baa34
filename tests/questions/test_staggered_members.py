"""What staggered results share with a single date's, against analyses made by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import cell, make_panel, planted_at, run, run_auto, run_panel, wide

from synthlearn import StaggeredResults, SynthError, SynthResults, SynthWarning

DATES = {"u0": 31, "u1": 25, "u2": 31}
METHODS = {
    "paper": run,
    "panel": run_panel,
    "auto": run_auto,
    "sdid": lambda *given, **options: run_panel(*given, learners=["sdid"], **options),
}
quiet = pytest.mark.filterwarnings("ignore:(Skipped the periods|With later adopters)")


@pytest.fixture
def data():
    return planted_at(make_panel(9), 3, DATES)


@pytest.fixture(params=METHODS)
def fit(request):
    def fit(data, formula="y ~ controls", **options):
        return METHODS[request.param](
            data, formula, **{"treated": None, "treat_time": DATES} | options
        )

    return fit


def test_the_estimate_comes_from_the_fits_that_give_its_error(data):
    # With trends some weights are zero, so a cohort's fit is not the mean of its units'.
    trends = np.sin(data["unit"].str[1].astype(int) * 2) * data["time"]
    sdid, data = METHODS["sdid"], data.assign(y=data["y"] + trends)
    res = sdid(data, treated=None, treat_time=DATES)
    early = sdid(data, "y ~ controls(exclude=['u0', 'u2'])", treated="u1", treat_time=25)
    late = sdid(data, "y ~ controls(exclude='u1')", treated=["u0", "u2"])
    assert res.att == pytest.approx(np.average([early.att, late.att], weights=[16, 20]))
    assert res.event_study().at[0, "estimate"] == pytest.approx(
        (early.effects[25] + 2 * late.effects[31]) / 3
    )
    own = np.average(res.unit_table()["estimate"], weights=[16, 10, 10])
    assert abs(own - res.att) > 0.005
    assert f"those average {own:.3f}" in res.summary().as_markdown()
    assert "those average" not in run_panel(data, treated=None, treat_time=DATES).summary().as_csv()


@pytest.mark.filterwarnings("ignore:The effect outlasts")
@pytest.mark.parametrize("weights", [None, {"u0": 1, "u1": 2, "u2": 5}])
def test_the_frame_adds_up_to_every_estimate(fit, data, weights):
    res = fit(data, carryover=2, end_time={"u1": 36}, unit_weights=weights)
    frame = res.to_frame()
    assert frame.index.names == ["unit", "time"]
    assert len(frame) == res.nobs == 120
    np.testing.assert_allclose(frame["observed"], wide(data)[["u1", "u0", "u2"]].T.stack())
    np.testing.assert_allclose(res.counterfactual + res.effects, frame["observed"])
    for unit, own in res.units.items():
        assert frame.loc[unit, "window"].equals(own.to_frame()["window"])

    units = frame.index.get_level_values("unit")
    effects = res.effects - units.map({unit: own.bias for unit, own in res.units.items()})
    masses = units.map(weights or dict.fromkeys(DATES, 1))
    for window, row in [("evaluate", "average"), ("after", "after")]:
        inside = frame["window"] == window
        mean = np.average(effects[inside], weights=masses[inside])
        assert mean == pytest.approx(res.effect_table().at[row, "estimate"])
    assert res.cumulative().iat[-1, 0] == pytest.approx(26 * res.att)
    if weights is None:
        assert res.total_effect()["estimate"] == pytest.approx(26 * res.att)


@quiet
@pytest.mark.parametrize("run_with", [run, run_panel])
def test_the_frame_holds_each_units_own(run_with, data):
    ragged = data[~cell(data, "u2", 1, 2, 33)]
    res = run_with(ragged, "y ~ controls + price", treated=None, treat_time=DATES, missing="drop")
    for unit, own in res.units.items():
        pd.testing.assert_frame_equal(res.to_frame().loc[unit], own.to_frame())


def test_leave_one_out_is_the_analysis_without_that_control(fit, data):
    res = fit(data, carryover=1)
    table = res.leave_one_out()
    assert list(table.index) == [f"u{j}" for j in range(3, 9)]
    for unit in ("u3", "u7"):
        without = fit(data[data["unit"] != unit], carryover=1).att
        assert table.loc[unit].tolist() == pytest.approx([without, without - res.att])


@quiet
def test_leave_one_out_reaches_the_adopters_that_serve_as_controls():
    dates = {"u0": 20, "u1": 30, "u2": 36}
    res = run_panel(
        make_panel(4), "y ~ controls(not_yet_treated=True)", treated=None, treat_time=dates
    )
    with pytest.warns(SynthWarning, match="no control but u3"):
        table = res.leave_one_out()
    assert table["att"].isna().to_dict() == {"u2": False, "u3": True}


@quiet
def test_backdating_moves_every_date_as_far_and_reads_no_treated_outcome(fit, data):
    early = fit(data).backdate(19)
    untreated = data[~(data["time"] >= data["unit"].map(DATES))]
    direct = fit(untreated, treat_time={"u0": 25, "u1": 19, "u2": 25}, missing="drop")
    assert isinstance(early, StaggeredResults)
    pd.testing.assert_frame_equal(early.to_frame(), direct.to_frame())
    pd.testing.assert_frame_equal(early.conf_int(0.3), direct.conf_int(0.3))


def test_adopters_that_differ_only_in_their_ends_are_backdated_together(fit, data):
    early = fit(data, treat_time={"u0": 31, "u2": 31}, end_time={"u0": 35}).backdate(24)
    assert isinstance(early, SynthResults)
    assert early.att == pytest.approx(fit(data, treat_time={"u0": 31, "u2": 31}).backdate(24).att)


def test_backdating_too_far_gets_advice_that_works(fit, data):
    with pytest.raises(SynthError, match="before treatment, 25"):
        fit(data).backdate(27)
    with pytest.raises(SynthError, match=r"u1 .* fit them alone with treated=\[...\]"):
        fit(data).backdate(3)
    assert np.isfinite(fit(data, treated=["u0", "u2"]).backdate(3 + 6).att)
