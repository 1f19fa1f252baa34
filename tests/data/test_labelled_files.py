"""Stata's and SPSS's codes, labels and periods, as the R package reads them in a frame."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import heard, make_panel, run

PLAIN = make_panel().assign(unit=lambda d: 1.0 + d["unit"].factorize()[0])
TOWNS = dict(enumerate(["York", "Bath", "Wells", "Derby", "Ely", "Ripon"], 1))
EXPECTED = run(PLAIN, "y ~ controls(exclude=2)", treated=1).att


def saved(tmp_path, data, kind="dta", **about):
    write = pyreadstat.write_dta if kind == "dta" else pyreadstat.write_sav
    write(data, path := tmp_path / f"data.{kind}", **about)
    return path


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize("treated", [1, "1", "York"])
@pytest.mark.parametrize("excluded", ["2", "'Bath'"])
def test_a_unit_answers_to_its_code_or_its_label(tmp_path, kind, treated, excluded):
    path = saved(tmp_path, PLAIN, kind, variable_value_labels={"unit": TOWNS})
    res = run(path, f"y ~ controls(exclude={excluded})", treated=treated, ignore={})
    assert res.att == pytest.approx(EXPECTED)
    by_code = treated != "York" and excluded == "2"
    assert (3 if by_code else "Wells") in res.donor_weights.index
    assert res.update(treated=None, treat_time={"York": 31}).att == pytest.approx(EXPECTED)


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize(("group", "kept"), [("test", "in"), ("2", "1")])
def test_conditions_and_periods_may_use_labels(tmp_path, kind, group, kept):
    data = PLAIN.assign(g=1.0 + (PLAIN["unit"] == 1), s=1.0 + (PLAIN["unit"] == 2))
    labels = {"g": {1: "control", 2: "test"}, "s": {1: "in", 2: "out"}, "time": {31: "Reform"}}
    call = {"treatment": f"g == {group}", "subset": f"s == {kept}", "treat_time": "Reform"}
    res = run(saved(tmp_path, data, kind, variable_value_labels=labels), treated=None, **call)
    assert res.att == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("form", "written", "stored"),
    [
        ("%td", "01jul2020", 22097),
        ("%tw", "2020w27", 3146),
        ("%tm", "2020m7", 726),
        ("%tmCCYY-NN", "1960m1", 0),
        ("%tq", "2020q3", 242),
        ("%th", "2020h2", 121),
        ("%ty", "2020", 2020),
    ],
)
def test_statas_periods_as_text_as_numbers_and_as_a_column(tmp_path, form, written, stored):
    data = PLAIN.eval(f"time = time - 31 + {stored}").query("unit != 2")
    for never, own in [(np.nan, {}), *[(0, {}), (0, {"first": form})] * bool(stored)]:
        data["first"] = np.where(data["unit"] == 1, stored, never)
        path = saved(tmp_path, data, variable_format={"time": form, **own})
        for start in (written, stored, "first"):
            res, said = heard(run, path, treated=None if start == "first" else 1, treat_time=start)
            assert res.att == pytest.approx(EXPECTED) and not said


def test_dates_are_those_that_pandas_reads(tmp_path):
    forms = {"time": "tm", "a": "td", "b": "tw", "c": "tq", "d": "th", "e": "ty", "f": "tc"}
    months = pd.date_range("1958-03-01", periods=40, freq="MS")[PLAIN["time"] - 1]
    data = PLAIN.assign(**dict.fromkeys(forms, months))
    data.to_stata(path := tmp_path / "data.dta", convert_dates=forms, write_index=False)
    ours = run(path, treated=1, treat_time="1960m9").model.__wrapped__.inputs["data"].frame
    for name in forms:
        assert (ours[name] == pd.read_stata(path)[name]).all()


def test_a_frame_from_pandas_has_1960_for_never(tmp_path):
    data = PLAIN.eval("time = time + 695").assign(first=726.0 * (PLAIN["unit"] == 1))
    path = saved(tmp_path, data, variable_format={"time": "%tm", "first": "%tm"})
    call = {"formula": "y ~ controls(exclude=2)", "treated": None, "treat_time": "first"}
    assert heard(run, pd.read_stata(path), **call)[0].att == pytest.approx(EXPECTED)


def test_spss_dates_and_declared_holes(tmp_path):
    data = PLAIN.assign(time=pd.date_range("2024-01-01", periods=40).date[PLAIN["time"] - 1])
    data.loc[7, "y"] = -99
    path = saved(tmp_path, data, "sav", missing_ranges={"y": [-99]}, compress=True)
    res, said = heard(run, path, treated=1, treat_time="2024-01-31", missing="drop")
    assert res.att == pytest.approx(EXPECTED) and "Dropped 1 control" in said
