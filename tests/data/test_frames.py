import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same, cell, make_panel, planted, run, seen_by_learner, wide

from synthlearn import SynthError, SynthWarning, synth_test

FORMULA = "y ~ controls + covariates"
UNNAMED = {"treated": None, "treat_time": None}


def flagged(data, name="treated", start=31):
    return data.assign(**{name: 1 * ((data["unit"] == "u0") & (data["time"] >= start))})


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.astype({"unit": "category", "time": "category"}),
        lambda d: d.assign(unit=pd.Categorical(d["unit"], ["unused", *d["unit"].unique()])),
        lambda d: d.set_index(["unit", "time"]),
        lambda d: d.set_axis([0] * len(d)),
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.map(str),
        lambda d: d.astype({"price": "category"}),
        pl.from_pandas,
        lambda d: pl.from_pandas(d).lazy(),
        pa.Table.from_pandas,
    ],
)
def test_any_container_gives_the_same_result(data, convert):
    assert_same(run(convert(flagged(data)), FORMULA, **UNNAMED), run(data, FORMULA))


def test_time_may_be_the_index(data):
    for frame in (data.set_index("time"), data.set_index(["time", "unit"])):
        assert_same(run(frame, time=None), run(data))
    with pytest.raises(SynthError, match="Pass unit= and time="):
        run(data, time=None)


@pytest.mark.parametrize(("dtype", "label"), [(int, "0"), (str, 0), (float, "0"), (int, 0.0)])
def test_labels_match_across_types(data, dtype, label):
    assert_same(run(data.assign(unit=data["unit"].str[1:].astype(dtype)), treated=label), run(data))


def test_codes_match_without_their_leading_zeros(data):
    coded = data.assign(unit=data["unit"].str.replace("u", "0"))
    assert_same(run(coded, treated=None, treat_time={2: 31}), run(data, treated="u2"))


def test_every_way_to_name_the_treatment(data):
    for frame, options in [
        (flagged(data, "policy"), {"treatment": "policy", **UNNAMED}),
        (flagged(data, "policy"), {"treatment": "policy"}),
        (flagged(data, "policy"), {}),
        (flagged(data, start=0), {"treated": None}),
        (data, {"treated": None, "treat_time": {"u0": 31}}),
    ]:
        assert_same(run(frame, FORMULA, **options), run(data, FORMULA))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d, {"treated": "U00"}, "Did you mean 'u0'"),
        (lambda d: d, {"unit": "units"}, "Did you mean 'unit'"),
        (lambda d: d, {"treated": {"u0": 31, "u1": 35}}, "treated takes labels"),
        (lambda d: d, {"n_bot": 9}, "Did you mean 'n_boot'"),
        (lambda d: d, UNNAMED, "Nothing names a treated unit"),
        (lambda d: d, {"treat_time": None}, "Pass treat_time"),
        (lambda d: d, {"treat_time": {"u1": 31}}, "disagree"),
        (flagged, {"treatment": "treated", "treated": "u1"}, "disagree"),
        (flagged, {"treated": None, "treat_time": 30}, "disagree.*turns on for u0 in 31"),
        (lambda d: d, {"treatment": "price"}, "only 0 and 1"),
        (
            lambda d: flagged(d).assign(treated=lambda f: f["treated"].mask(f["time"] == 3)),
            UNNAMED,
            r"missing for u0 \(3\)",
        ),
        (lambda d: pd.concat([d, d[cell(d, "u2", 7)]]), {}, r"duplicate rows for u2 \(7\)"),
        (lambda d: d[~cell(d, "u2", 7, 8)], {}, r"y is missing or not finite for u2 \(7, 8\)"),
        (lambda d: d.assign(y=d["y"].mask(cell(d, "u3", 9), np.inf)), {}, r"u3 \(9\)"),
        (
            lambda d: d.assign(y=d["y"].map(str).mask(cell(d, "u3", 9), "1,234")),
            {},
            "not a plain number: '1,234'",
        ),
        (
            lambda d: d.assign(price=d["price"].map("${:.2f}".format)),
            {"formula": FORMULA},
            "not a plain number",
        ),
        (lambda d: d.assign(unit=d["unit"].mask(d.index == 4)), {}, "missing in rows 5"),
        (lambda d: d.assign(y=d["y"].mask(d["unit"] == "u0", 1.0)), {}, "constant for u0"),
        (lambda d: d[d["unit"] == "u0"], {}, "no control"),
        (lambda d: d.iloc[:0], {}, "empty"),
        (lambda d: d.to_numpy(), {}, "must be a pandas"),
        (lambda d: d.rename(columns={"price": "y"}), {}, "More than one column"),
        (lambda d: d, {"unit": None, "treated": None}, "pass unit="),
        (lambda d: d, {"treat_time": 4}, "Too few periods before u0"),
        (lambda d: d, {"treat_time": 6, "formula": "y ~ controls + lag(y, 2)"}, "Lags use up"),
        (lambda d: d, {"context": []}, "context must be a dict"),
        (lambda d: d, {"carryover": 10**400}, "whole number"),
        (lambda d: d, {"split": {"train": ([1], 9), "weight": (10, 30)}}, "must be one period"),
        (lambda d: d, {"n_boot": 10**12}, "limit of 10,000,000"),
    ],
)
def test_bad_data_names_its_cause(data, change, options, message):
    with pytest.raises(SynthError, match=message):
        run(change(data), **options)


def test_a_really_treated_control_warns(data):
    with pytest.warns(SynthWarning, match="marks u0, used here as controls"):
        run(flagged(data), treated="u1")


def test_really_treated_periods_before_treat_time_warn(data):
    marked = wide(data).assign(treated=1 * (wide(data).index >= 29))
    message = r"marks u0 \(29, 30\), used here as untreated"
    with pytest.warns(SynthWarning, match=message):
        run(flagged(data, start=29))
    with pytest.warns(SynthWarning, match=message):
        run(marked, "u0 ~ .", unit=None, time=None)
    assert_same(run(flagged(data, start=1)), run(data))  # the column says only who


def test_nested_columns_are_not_covariates(data):
    lists = data.assign(z=[[1, 2]] * len(data))
    arrow = pa.Table.from_pandas(lists)
    for frame in (
        lists,
        arrow,
        arrow.to_pandas(types_mapper=pd.ArrowDtype),
        pl.from_arrow(arrow).with_columns(w=pl.struct("y", "price")),
    ):
        assert_same(run(frame, FORMULA), run(data, FORMULA))
        for options in ({"formula": "y ~ controls + z"}, {"unit": "z"}, {"time": "z"}):
            with pytest.raises(SynthError, match="'z' holds lists"):
                run(frame, **options)


def test_covariates_leaves_an_own_series_alone(data):
    data["z"] = data["price"].to_numpy()[::-1]
    assert_same(
        run(data, "y ~ controls + own(price) + covariates"),
        run(data, "y ~ controls + own(price) + z"),
    )


def test_a_timestamp_for_every_row_is_refused():
    rows = np.arange(200_000)
    frame = pd.DataFrame({"unit": rows // 2, "time": pd.to_datetime(rows, unit="s"), "y": 1.0})
    with pytest.raises(SynthError, match="too sparse"):
        run(frame, treated=0)


def test_too_many_cells_are_refused(data, monkeypatch):
    monkeypatch.setattr("synthlearn.data.grid.MAX_CELLS", 300)
    with pytest.raises(SynthError, match="limit of 300 cells"):
        run(data, FORMULA)


@pytest.mark.parametrize("options", [{}, {"refit": True}, {"time_effects": True}])
def test_degenerate_controls(options):
    frame = wide(make_panel(12)).assign(
        flat=3.0, zero=0.0, twin=lambda d: d["u1"], line=lambda d: 2 * d["u2"] + 1
    )
    res = synth_test("u0 ~ .", frame, treat_time=31, n_boot=99, **options)
    assert np.isfinite(res.conf_int(0.3)).all(axis=None)
    assert np.isfinite(res.placebo.table).all(axis=None)
    assert abs(res.att) < 1


def test_a_covariate_constant_in_time_changes_nothing(data):
    frame = data.assign(area=data["unit"].str[1:].astype(int) / 3)
    with pytest.warns(SynthWarning, match="area never changes"):
        assert_same(run(frame, "y ~ controls + area", learners=None), run(data, learners=None))


def test_drop_removes_whole_series_and_says_which(data):
    holed = data[~cell(data, "u2", 7)].assign(price=lambda d: d["price"].mask(cell(d, "u4", 35)))
    with pytest.warns(SynthWarning) as caught:
        X = seen_by_learner(holed, FORMULA, missing="drop")[0]
    assert sorted(X.columns) == [*(f"price (u{j})" for j in (0, 1, 3, 5)), "u1", "u3", "u4", "u5"]
    assert "missing y: u2" in str(caught[0].message)
    assert "for u4" in str(caught[1].message)


def test_interpolation_stays_inside_a_window(data):
    y = wide(data)
    holed = planted(data, 100)[~(cell(data, "u1", 7, 8, 16) | cell(data, "u0", 30))]
    with pytest.warns(SynthWarning, match="Interpolated 4 missing values"):
        X, res = (
            seen_by_learner(holed, "y ~ controls", missing="interpolate")[2],
            run(holed, missing="interpolate"),
        )
    assert X.at[7, "u1"] == pytest.approx((2 * y.at[6, "u1"] + y.at[9, "u1"]) / 3)
    assert X.at[16, "u1"] == y.at[17, "u1"]  # 15 is in the training window
    assert res.to_frame().at[30, "observed"] == y.at[29, "u0"]
    with pytest.raises(SynthError, match=r"u1 \(16\).*edge of a window"):
        run(data[~cell(data, "u1", 16, 17)], missing="interpolate")


@pytest.mark.parametrize("missing", ["raise", "interpolate"])
def test_treated_outcomes_are_never_invented(data, missing):
    with pytest.raises(SynthError, match=r"u0 \(35\).*never invented"):
        run(data[~cell(data, "u0", 35)], missing=missing)
