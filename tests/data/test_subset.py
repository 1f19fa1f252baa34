"""subset= chooses rows, and the error for duplicates says which."""

import re

import pandas as pd
import pytest
from helpers import assert_same, heard, make_panel, run, run_panel, wide

from synthlearn import SynthError, synth_design, synth_power

SALES, VISITS = make_panel(), make_panel(seed=1)
STACKED = pd.concat([VISITS.assign(measure="visits"), SALES.assign(measure="net sales")])


@pytest.fixture(params=["frame", "file"])
def given(request, tmp_path):
    def as_given(frame):
        frame.to_csv(path := tmp_path / "data.csv", index=False)
        return frame if request.param == "frame" else path

    return as_given


def test_it_gives_the_analysis_of_those_rows_and_says_so(given):
    res = run(given(STACKED), subset="measure == 'net sales'")
    assert_same(res, run(SALES))
    assert re.search("Subset +measure == 'net sales'", res.summary().as_text())
    assert_same(
        res.update(subset=["measure != net sales", "time > 4"]), run(VISITS.query("time > 4"))
    )


def test_the_error_for_duplicates_names_the_columns_and_its_advice_runs(given):
    doubled = pd.concat([STACKED.assign(sex=1), STACKED.assign(sex=2)]).assign(source="shop")
    doubled["row"] = range(len(doubled))
    for frame, names in [(STACKED, "'measure', which holds"), (doubled, "'measure' and 'sex'")]:
        with pytest.raises(SynthError, match=f"duplicate rows.*They differ in {names}") as error:
            run(given(frame))
        subset = eval(re.search(r"subset=(.*)\. Or join", str(error.value))[1])
        assert_same(run(given(frame), subset=subset), run(VISITS))
    with pytest.raises(SynthError, match="Keep one row for each"):
        run(given(STACKED.drop(columns="measure")))


@pytest.mark.parametrize("form", ["%F", "%m/%d/%y"])
def test_it_compares_dates(given, form):
    days = pd.date_range("2024-01-01", periods=40).strftime(form)
    data = given(SALES.assign(time=days[SALES["time"] - 1]))
    subset = ["time >= 2024-01-05", "time < 2024-02-08"]
    res, _ = heard(run, data, treat_time="2024-01-31", subset=subset)
    assert res.att == pytest.approx(run(SALES.query("4 < time < 39")).att)


def test_a_blank_differs_from_any_value_and_a_fixed_column_is_no_covariate(given):
    data = SALES.assign(region=SALES["unit"].map({"u5": "North"}), keep=SALES["unit"] != "u5")
    rest = SALES.query("unit != 'u5'")
    for subset in ("region != North", "keep", "keep == True"):
        res = run_panel(
            given(data.drop(columns="keep" if "!" in subset else "region")), "y ~ .", subset=subset
        )
        assert_same(res, run_panel(rest, "y ~ ."))


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("measure == visit", "Did you mean 'visits'"),
        ("measure = visits", "is no condition"),
        ("measure == visits & time > 3", "as a list"),
        ("measure > 3", "numbers or periods only"),
        ("mesure == visits", "Did you mean 'measure'"),
        (["measure == visits", "time > 99"], "No row meets all"),
        ([True, False], "as text"),
    ],
)
def test_what_is_no_subset_is_refused(given, subset, message):
    with pytest.raises(SynthError, match=message):
        run(given(STACKED), subset=subset)


def test_wide_data_and_the_planners_take_it():
    both = pd.concat([wide(VISITS).assign(kind="a"), wide(SALES).assign(kind="b")])
    res = run(both, "u0 ~ .", unit=None, treated=None, subset="kind == b")
    assert res.att == pytest.approx(run(SALES).att)
    call = {"formula": "y ~ controls", "unit": "unit", "time": "time", "duration": 2}
    pairs = [{"data": STACKED, "subset": "measure == visits"}, {"data": VISITS}]
    for plan, own in [
        (synth_design, {"size": 1}),
        (synth_power, {"treated": "u0", "effects": [2]}),
    ]:
        tables = [plan(method="panel", **call, **own, **data).table for data in pairs]
        pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(("other", "chosen"), [("1.1", "1.10"), ("1", "01"), ("EU", "NA")])
def test_a_files_codes_are_matched_as_they_are_written(tmp_path, other, chosen):
    data = pd.concat([VISITS.assign(code=other), SALES.assign(code=chosen)])
    data.to_csv(path := tmp_path / "data.csv", index=False)
    assert_same(run(path, subset=f"code == {chosen}"), run(SALES))


def test_merged_cells_are_refused(tmp_path):
    data = STACKED.assign(measure=STACKED["measure"].mask(STACKED["measure"].duplicated()))
    data.to_csv(path := tmp_path / "data.csv", index=False)
    with pytest.raises(SynthError, match="merged cells"):
        run(path, subset="measure != visits")
