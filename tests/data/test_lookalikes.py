"""Columns that would spoil an analysis if they were swept in."""

import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, planted, run, wide

from synthlearn import SynthError, SynthWarning, datasets

WIDE = {"unit": None, "time": None, "treated": None}
FORMS = [
    lambda y: y,
    np.log,
    lambda y: np.log(y).round(2),
    lambda y: (100 * y / 7).round(),
    lambda y: 1 / y,
]


@pytest.mark.parametrize("form", FORMS)
def test_the_outcome_in_another_form_warns(data, form):
    data = planted(data, 3)
    with pytest.warns(SynthWarning, match="covariate copy is the outcome in another form"):
        run(data.assign(copy=form(data["y"])), "y ~ controls + covariates")
    frame = wide(data).assign(copy=form(wide(data)["u0"]))
    for formula, role in (("u0 ~ .", "control"), ("u0 ~ controls + copy", "covariate")):
        with pytest.warns(SynthWarning, match=f"{role} copy is the outcome in another form"):
            run(frame, formula, **WIDE)


def test_a_hole_does_not_hide_a_copy(data):
    data["copy"] = np.log(data["y"]).mask(data.index == 100)
    with pytest.warns(SynthWarning) as caught:
        run(data, "y ~ controls + copy", missing="drop")
    assert any("another form" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore:.*size never changes")
def test_series_that_only_rise_together_are_no_copies(seed):
    data = make_panel(seed=seed).eval("y = y + 50 * time").eval("trend = time ** 2")
    data["size"] = data.groupby("unit")["y"].transform("mean")
    assert "another form" not in str(run(data, "y ~ controls + covariates").summary())
    assert "another form" not in str(run(wide(data), "u0 ~ .", **WIDE).summary())


def test_real_controls_are_no_copies():
    frame = datasets.load_prop99().pivot(index="year", columns="state", values="cigsale")
    for state in frame:
        res = run(frame, f"`{state}` ~ .", treat_time=1989, placebo=False, **WIDE)
        assert "another form" not in str(res.summary())


def test_a_year_among_the_controls_warns(data):
    frame = wide(data).reset_index(drop=True).assign(year=range(1980, 2020))
    with pytest.warns(SynthWarning, match="pass time='year'"):
        run(frame, "u0 ~ .", **WIDE)


@pytest.mark.parametrize("when", [range(1980, 2020), pd.date_range("2020", periods=40).astype(str)])
def test_an_index_left_over_from_a_sort_is_refused(data, when):
    frame = wide(data).assign(when=when).reset_index(drop=True)
    stale = frame[::-1].reset_index(drop=True).sort_values("when")
    with pytest.raises(SynthError, match="Pass time='when'"):
        run(stale, "u0 ~ u1 + u2", **WIDE)
    shuffled = frame.sample(frac=1, random_state=0)
    assert run(shuffled, "u0 ~ u1 + u2", **WIDE).att == run(frame, "u0 ~ u1 + u2", **WIDE).att


def test_a_control_that_is_called_a_subtotal_is_named(data):
    with pytest.warns(SynthWarning, match="If North Total is a total of other units"):
        res = run(data.replace({"unit": {"u5": "North Total"}}))
    assert "North Total" not in res.update(**res.notes[0].remedy).donor_weights.index
