"""Data as people really keep them: the clean result, or a message that names the cause."""

import io
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, cell, heard, make_panel, planted, run, wide

from synthlearn import SynthError, SynthWarning

DATES = {"u0": 28, "u1": 33}
DAYS = pd.date_range("2023-12-10", periods=40)
WIDE = {"formula": "u0 ~ .", "unit": None, "time": None}


@pytest.mark.parametrize("inference", ["placebo", "ttest", "conformal"])
def test_periods_left_out_of_the_split_train_nothing(data, inference):
    options = {"split": {"train": (2, 12), "weight": (16, 27)}, "inference": inference}
    options["refit"] = True
    dirty = data.assign(y=data["y"] + 20 * cell(data, "u0", 1, 14, 29))
    clean, found = run(data, **options), run(dirty, **options)
    assert found.att == pytest.approx(clean.att)
    np.testing.assert_allclose(found.conf_int(0.4), clean.conf_int(0.4))


@pytest.mark.parametrize("outcome", ["log1p(y)", "log(y + 1)", "np.log10((0.5 + y) / price)"])
def test_a_shifted_log_has_no_relative_effect(data, outcome):
    res = run(data, f"{outcome} ~ controls")
    assert res.effect_table().loc["relative"].isna().all()
    assert "log is shifted" in res.summary().as_markdown()
    assert run(data, "log(y + price) ~ controls").effect_table().notna().all(axis=None)


def test_a_unit_that_is_always_treated_is_refused(data):
    data["on"] = 1 * (data["time"] >= data["unit"].map({"u0": 31, "u1": 1}))
    for options in ({}, {"treat_time": None}):
        with pytest.raises(SynthError, match="no untreated period for the unit u1"):
            run(data, treatment="on", treated=None, **options)
    with pytest.raises(SynthError, match="no untreated period for the unit u1"):
        run(data, treated=None, treat_time={"u0": 31, "u1": -4})


def test_covariates_that_can_play_no_part_are_named(data):
    data["late"] = data["price"] * (data["time"] > 20)
    with pytest.warns(SynthWarning, match="1 to 15, where late never changes"):
        run(data, "y ~ controls + price + late")
    assert run(data, "y ~ controls + late", refit=True).donor_weights.at["late (u0)", "ols"]
    with pytest.warns(SynthWarning, match="only the controls, so price plays no part"):
        run(data, "y ~ controls + price", learners=["did", "sc"])


@pytest.mark.parametrize("never", [np.nan, None, 0, np.inf, 9999, 10000, "", "never", "NA", "0"])
def test_the_ways_to_write_never(data, never):
    dates = {unit: DATES.get(unit, never) for unit in data["unit"].unique()}
    expected = run(data, "y ~ controls + price", treated=None, treat_time=DATES).att
    column = data.assign(since=data["unit"].map(dates))
    assert (
        run(column, "y ~ controls + covariates", treated=None, treat_time="since").att == expected
    )
    assert (
        run(data, "y ~ controls + price", treated=None, treat_time=pd.Series(dates)).att == expected
    )


@pytest.mark.parametrize("never", [pd.NaT, "9999-12-31", 0, -1, 9999])
def test_never_among_dates(data, never):
    dated = data.assign(time=DAYS[data["time"] - 1])
    assert_same(run(dated, treat_time={"u0": DAYS[30], "u1": never}), run(data))


def test_doubtful_adoption_dates_are_not_guessed(data):
    with pytest.warns(SynthWarning, match="after the data .1 to 40. for u1"):
        assert_same(run(data, treat_time={"u0": 31, "u1": 45}), run(data))
    with pytest.raises(SynthError, match="0 could mean never treated"):
        run(data.assign(time=data["time"] - 1), treat_time={"u0": 31, "u1": 0})
    with pytest.raises(SynthError, match="varies within u0"):
        run(data, treat_time="price")
    with pytest.raises(SynthError, match="no unit a date within the data"):
        run(data, treat_time={"u0": 310})


@pytest.mark.parametrize(
    "periods",
    [
        DAYS.strftime("%Y%m%d"),
        DAYS.strftime("%Y%m%d").astype(int),
        *(
            DAYS.strftime(spelling)
            for spelling in (
                "%Y-%m-%d 00:00:00 UTC",
                "%Y-%m-%dT00:00:00.000Z",
                "%Y-%m-%d 00:00:00+00",
                "%Y%m%dT000000",
                "%d%b%Y 00:00:00",
                "%d%b%Y:00:00:00",
                "%m/%d/%Y 12:00:00 AM",
                "%A, %B %d, %Y",
                "%Y-%b-%d",
            )
        ),
    ],
)
def test_days_as_databases_and_exports_write_them(data, periods):
    frame = data.assign(time=periods[data["time"] - 1])
    for treat_time in ("2024-01-09", 20240109, periods[30]):
        assert_same(run(frame, treat_time=treat_time), run(data))


@pytest.mark.parametrize(
    "periods",
    [
        [f"{1990 + k // 2}h{1 + k % 2}" for k in range(40)],
        [19901 + k // 4 * 10 + k % 4 for k in range(40)],
        [*range(202034, 202054), *range(202101, 202121)],
        [Decimal(1960 + k) for k in range(40)],
    ],
)
def test_coded_periods_have_no_false_gaps(data, periods):
    frame = data.assign(time=pd.Index(periods)[data["time"] - 1])
    assert_same(run(frame, treat_time=periods[30]), run(data))


def test_empty_rows_are_skipped_but_an_empty_period_is_a_hole(data):
    spaced = data.reindex([-1, *range(100), -2, *range(100, 243)]).reset_index(drop=True)
    with pytest.warns(SynthWarning, match="Skipped 5 empty rows"):
        res = run(spaced)
    assert res.to_frame().equals(run(data).to_frame())
    with pytest.raises(SynthError, match=r"missing or not finite for u0 \(41\)"):
        run(wide(data).reindex(range(1, 42)), **WIDE)


def test_five_periods_are_enough_and_no_message_grows():
    data, group = make_panel(130), [f"u{j}" for j in range(60)]
    assert np.isfinite(run(data[data["time"] > 25], treated=group, placebo=False).att)
    with pytest.raises(SynthError, match=r"56 more .*Add earlier data") as error:
        run(data[data["time"] > 26], treated=group)
    assert len(str(error.value)) < 250


@pytest.mark.parametrize("missing", ["raise", "interpolate"])
@pytest.mark.parametrize("formula", ["log(y) ~ controls", "y ~ controls + lag(log(price))"])
@pytest.mark.parametrize("unit", ["u0", "u2"])
def test_a_value_that_a_transform_cannot_take_is_no_hole(data, unit, formula, missing):
    data.loc[cell(data, unit, 24), ["y", "price"]] = 0
    with pytest.raises(SynthError, match=rf"not defined for {unit} \(24\), where \w+ is 0"):
        run(data, formula, missing=missing)
    assert np.isfinite(run(data, "log1p(y) ~ controls").att)


def test_drop_says_why_a_transform_lost_a_control(data):
    data.loc[cell(data, "u2", 24), "y"] = -1
    with pytest.warns(SynthWarning) as seen:
        run(data, "log(y) ~ controls", missing="drop")
    assert "where y is -1" in str(seen[0].message)


@pytest.mark.parametrize("missing", ["raise", "drop", "interpolate"])
@pytest.mark.parametrize("typed", ["u3 ", "U3", "u\xa03", "ü3"])
def test_one_unit_under_two_spellings(data, typed, missing):
    late = (data["unit"] == "u3") & (data["time"] > 38)
    with pytest.raises(SynthError, match="spelt in more than one way"):
        run(data.assign(unit=data["unit"].mask(late, typed)), missing=missing)
    assert_same(run(data.replace({"unit": {"u4": typed}})), run(data))  # two whole units


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda csv: csv.replace(",", ";"), "wrong separator.*sep=';'"),
        (lambda csv: csv.replace(",", "\t"), "wrong separator"),
        (lambda csv: "sep=;\n" + csv.replace(",", ";"), "wrong separator.*skipping"),
        (lambda csv: "Sales by market\n" + csv, "title above its header"),
        (lambda csv: "Sales by market,,,\n,,,\n" + csv, "title above its header"),
        (lambda csv: csv + "Total,,4800,360\n", "rows 241.*'Total'.*totals"),
        (lambda csv: csv + "u1,Total,4800,360\n", "'Total'.*totals"),
        (lambda csv: csv + csv, "header is repeated in rows 241"),
    ],
)
def test_a_misread_file_is_named(data, change, message):
    with pytest.raises(SynthError, match=message):
        run(pd.read_csv(io.StringIO(change(data.to_csv(index=False)))))


def test_totals_in_wide_data(data):
    frame = wide(planted(data, 3))
    with pytest.warns(SynthWarning, match="control All is the total"):
        run(frame.assign(All=frame.sum(axis=1)), **WIDE)
    frame.loc[41] = frame.sum()
    with pytest.raises(SynthError, match="row of totals"):
        run(frame, **WIDE)


def test_a_renamed_unit_is_suggested(data):
    late = (data["unit"] == "u3") & (data["time"] > 20)
    with pytest.raises(SynthError, match="'new' and 'u3' fill each other's blanks"):
        run(data.assign(unit=data["unit"].mask(late, "new")))


def test_a_period_that_also_names_a_column_is_a_period(data):
    frame = wide(data).rename(columns={"u3": "31"})
    assert_same(run(frame, **WIDE, treat_time="31"), run(data))


@pytest.mark.parametrize("ending", [["u2"], ["u1", "u2", "u3", "u4", "u5"]])
def test_controls_that_end_after_the_test_are_kept(data, ending):
    holed = data[~(data["unit"].isin(ending) & (data["time"] > 38))]
    with pytest.raises(SynthError, match="missing='drop'"):
        run(holed, end_time=36)
    with pytest.warns(SynthWarning, match="Skipped 39 to 40"):
        res = run(holed, end_time=36, missing="drop")
    assert_same(res, run(data[data["time"] <= 38], end_time=36))


@pytest.mark.parametrize("lacking", [[9], [39, 40]])
def test_periods_that_no_control_has_are_skipped(data, lacking):
    holed = data[(data["unit"] == "u0") | ~data["time"].isin(lacking)]
    spans = [(str(lacking[0]), str(lacking[-1]))]
    with pytest.raises(SynthError) as error:
        run(holed)
    assert f"ignore={spans}" in str(error.value) and "'zero'" not in str(error.value)
    with pytest.warns(SynthWarning, match="no control has data"):
        dropped = run(holed, missing="drop")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ignore= covers treated periods")
        assert_same(dropped, run(holed, ignore=spans))
        assert_same(dropped, run(data, ignore=spans))


@pytest.mark.parametrize("code", [-1, -99, "-1"])
def test_a_negative_date_means_never_if_no_unit_is_untreated_otherwise(data, code):
    coded = data.assign(g=data["unit"].map(lambda unit: DATES.get(unit, code)))
    with pytest.warns(SynthWarning, match=f"{code} to mean never treated, for u2"):
        res = run(coded, treated=None, treat_time="g")
    assert res.att == run(data, treated=None, treat_time=DATES).att
    with pytest.raises(SynthError, match="no untreated period"):  # u5 is a control already
        run(coded.assign(g=coded["g"].mask(coded["unit"] == "u5")), treated=None, treat_time="g")


def test_a_unit_that_is_left_out_is_not_said_to_be_evaluated():
    dates = {f"u{j}": [20, 25, 32, 32, 1][j // 3] for j in range(15)}
    call = {"treated": None, "treat_time": dates, "missing": "drop", "placebo": False}
    with pytest.warns(SynthWarning):
        res = run(make_panel(15), "y ~ controls(not_yet_treated=True)", **call)
    said = {note.kind: note.message for note in res.notes}
    assert "u12" in said["too few periods"] and "u12" not in said["later adopters"]


def test_the_day_from_which_computers_count_means_never_too(data):
    data = data.assign(time=DAYS[data["time"] - 1])
    dates = {unit: DAYS[t - 1] for unit, t in DATES.items()}
    coded = data.assign(g=data["unit"].map(lambda unit: dates.get(unit, pd.Timestamp(0))))
    with pytest.warns(SynthWarning, match="1970-01-01.* to mean never"):
        assert (
            run(coded, treated=None, treat_time="g").att
            == run(data, treated=None, treat_time=dates).att
        )


@pytest.mark.parametrize(("row", "options"), [(31, {"carryover": 1}), (30, {"anticipation": 1})])
def test_a_hole_in_a_period_that_is_not_averaged_costs_no_control(data, row, options):
    with pytest.warns(SynthWarning, match=f"Skipped {row}, which the ATT does not need"):
        res = run(data[~((data["unit"] > "u1") & (data["time"] == row))], missing="drop", **options)
    assert res.att == pytest.approx(run(data, eta=res.eta, **options).att)


def test_controls_that_share_a_hole_can_be_kept(data):
    holed = data[~((data["unit"] > "u2") & (data["time"] == 9))]
    with pytest.warns(SynthWarning, match=r"Dropped 3 .* pass ignore=\[\('9', '9'\)\]"):
        res = run(holed, missing="drop")
    assert_same(res.update(ignore=[("9", "9")]), run(data, ignore=[(9, 9)]))


def test_short_holes_are_filled_and_the_rest_dropped(data):
    def without(*holes):
        return data.assign(y=data["y"].mask(np.any([cell(data, *x) for x in holes], axis=0)))

    short = [("u0", 9), ("u1", 12, 13), ("u2", 31)]
    holey = without(*short, ("u3", 1, 2), ("u4", 5, 6, 7), ("u0", 30), ("u0", 35))
    res, said = heard(run, holey, missing="interpolate_or_drop")
    filled = wide(without(*short)).interpolate().stack().rename("y").reset_index()
    kept = filled.query("unit not in ['u3', 'u4'] and time not in [30, 35]")
    assert res.att == pytest.approx(heard(run, kept)[0].att)
    assert "Interpolated 4 missing values of y" in said and "Dropped 2 controls" in said
    with pytest.raises(SynthError, match="missing='interpolate_or_drop' to interpolate short"):
        run(without(*short, ("u3", 1, 2)))
