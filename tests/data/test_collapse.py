"""collapse= gives what the user would get by joining the rows first."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, heard, make_panel, run_auto

from synthlearn import CalibrationWarning, SynthError, SynthWarning, synth_design, synth_power


@pytest.fixture
def rows():
    random, panel = np.random.default_rng(0), make_panel(units=8)
    found = panel.loc[panel.index.repeat(random.integers(2, 6, len(panel)))].reset_index(drop=True)
    found["y"] += random.normal(size=len(found))
    found["price"] += random.uniform(size=len(found))
    found["w"], found["buyer"] = random.uniform(1, 3, len(found)), found.index.astype(str) + "b"
    return found.sample(frac=1, random_state=0)


def joined(rows, **how):
    return rows.groupby(["unit", "time"], as_index=False).agg(how)


@pytest.mark.parametrize("how", ["sum", "mean"])
def test_the_outcome_is_joined_before_its_log_and_covariates_are_averaged(rows, how):
    before, formula = rows.copy(), "log(y) ~ controls + price"
    res = run_auto(rows, formula, collapse=how)
    assert_same(res, run_auto(joined(rows, y=how, price="mean"), formula))
    assert_same(res, pickle.loads(pickle.dumps(res)).update(seed=0))
    assert re.search("Rows +(summed|averaged) by unit and period", res.summary().as_text())
    pd.testing.assert_frame_equal(rows, before)


def test_row_weights(rows, tmp_path):
    sums = joined(rows.assign(y=rows["y"] * rows["w"]), y="sum", w="sum")
    assert_same(run_auto(rows, collapse="sum", row_weights="w"), run_auto(sums))
    rows.to_csv(tmp_path / "people.csv", index=False)
    res = run_auto(tmp_path / "people.csv", collapse="mean", row_weights="w")
    assert_same(res, run_auto(sums.assign(y=sums["y"] / sums["w"])))


def test_a_period_without_orders_sums_to_zero_and_blank_rows_are_counted(rows):
    rows = rows[(rows["unit"] != "u3") | (rows["time"] != 7)].copy()
    rows.loc[rows.index[:2], "y"] = np.nan
    res, said = heard(run_auto, rows, collapse="sum")
    assert "Took y as 0 in 1 absent row: u3 (7)" in said and "skipped 2 rows" in said
    assert_same(res, heard(run_auto, joined(rows, y="sum"), missing="zero")[0])
    with pytest.raises(SynthError, match="u3"):
        heard(run_auto, rows, collapse="mean")


def test_the_duplicates_error_offers_it_to_every_function(rows):
    call = {"unit": "unit", "time": "time", "duration": 4, "method": "auto"}
    tries = [
        lambda **more: run_auto(rows, **more),
        lambda **more: synth_design("y ~ controls", rows, size=2, **call, **more),
        lambda **more: synth_power("y ~ controls", rows, treated="u0", effects=[1], **call, **more),
    ]
    for attempt in tries:
        with pytest.raises(SynthError, match=r"duplicate rows.*collapse='sum'.*collapse='mean'"):
            attempt()
        assert heard(attempt, collapse="mean")[0].summary().as_text()


def test_spend_that_every_row_repeats_is_taken_once(rows):
    rows["spend"] = 5.0 * ((rows["unit"] == "u0") & (rows["time"] > 30))
    res = run_auto(rows, collapse="sum")
    with pytest.warns(SynthWarning) as said:
        found = res.return_on("spend")
    assert found["estimate"] == pytest.approx(res.total_effect()["estimate"] / 50)
    assert "it was taken once, for a change of 50" in str(said.pop(CalibrationWarning).message)


def test_spend_that_may_be_split_evenly_among_the_rows_gets_no_verdict(tmp_path):
    panel = make_panel(units=8)
    on = (panel["unit"] == "u0") & (panel["time"] > 30)
    channels = pd.concat([panel.assign(y=panel["y"] / 2 + 15 * on, spend=5.0 * on)] * 2)
    res, terms = run_auto(channels, collapse="sum"), {"break_even": 4}
    text, _ = heard(res.describe, spend="spend", **terms)
    assert text.startswith("No decision, since the spend is in doubt.")
    assert "the change is about 100" in text
    heard(res.report, tmp_path / "report.html", spend="spend", **terms)
    front = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<details")[0]
    assert "the change is about 100" in front
    assert res.describe(spend=100, **terms).startswith("The spend did not pay.")


def test_spend_with_one_row_for_each_period_is_in_no_doubt():
    panel = make_panel(units=8)
    panel["spend"] = 5.0 * ((panel["unit"] == "u0") & (panel["time"] > 30))
    res = run_auto(pd.concat([panel, panel.query("unit == 'u3'")]), collapse="sum")
    assert heard(res.return_on, "spend")[1] == ""


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y", {"row_weights": "w"}, "needs collapse="),
        ("y", {"collapse": "median"}, "no collapse option"),
        ("y", {"collapse": "sum", "row_weights": "buyer"}, "holds no numbers"),
        ("y", {"collapse": "sum", "row_weights": "minus"}, "missing or negative"),
        ("I(y * price)", {"collapse": "sum"}, "before or after"),
        ("y", {"collapse": "sum", "treatment": "coin"}, "differs among the rows"),
    ],
)
def test_what_cannot_be_joined_is_refused(rows, formula, options, message):
    rows = rows.assign(minus=-rows["w"], coin=(rows["w"] > 2) * 1)
    with pytest.raises(SynthError, match=message):
        run_auto(rows, f"{formula} ~ controls", **options)
