"""Whatever way a file lays a panel out, it gives the long frame's result or asks."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, heard, make_panel, planted, run, wide
from hypothesis import given, settings
from hypothesis import strategies as st

from synthlearn import SynthError

SEEDED = settings(derandomize=True, deadline=None, max_examples=80, database=None)
DATA = planted(make_panel(), 3).round(2)[["unit", "time", "y"]]
YEARS, DAYS = range(1981, 2021), pd.date_range("2024-01-01", periods=40)
MONTHS = pd.period_range("2018-01", periods=40, freq="M")
WIDE = {"formula": "u0 ~ u1 + u2 + u3 + u4 + u5", "unit": None, "time": None, "treated": None}


def across(periods=YEARS, data=DATA):
    return wide(data).set_axis(periods).T.rename_axis(index="unit", columns=None)


def read(tmp_path, content, **options):
    (path := tmp_path / "data.csv").write_text(content, encoding="utf-8")
    return heard(run, path, **options)


def assert_right(found, data=DATA):
    assert found[0].att == pytest.approx(run(data).att)


def test_the_world_banks_download(tmp_path):
    table = across().reindex(columns=range(1960, 2025)).rename_axis("Country Name").reset_index()
    table.insert(1, "Country Code", table["Country Name"].str.upper())
    table.insert(2, "Indicator Name", "GDP (current US$)")
    body = table.assign(end="").to_csv(index=False, quoting=1).replace(',"end"', ",")
    top = '\ufeff"Data Source","WDI",\n\n"Last Updated Date","2025-07-01",\n\n'
    found = read(tmp_path, top + body, unit="Country Name", time=None, treat_time=2011)
    assert_right(found)
    assert "without 1960 to 1980 and 2021 to 2024, for which it has no value" in found[1]


def test_databank_stacks_its_series_and_marks_its_holes(tmp_path):
    names = [f"{year} [YR{year}]" for year in YEARS]
    share = (across(names).astype(str) + "%").assign(**dict.fromkeys(names[:9], ".."))
    table = pd.concat({"Share": share, "GDP (US$)": across(names)}, names=["Series Name"])
    content = table.to_csv() + ",,,\n\nData from database: WDI,,\nLast Updated: 07/01/2025,,\n"
    with pytest.raises(SynthError, match="mixes units"):
        read(tmp_path, content, treat_time=2011)
    assert_right(read(tmp_path, content, treat_time=2011, subset="Series Name == GDP (US$)"))
    found = read(tmp_path, content, treat_time=2011, subset=["series_name == Share", "time < 2019"])
    assert_right(found, DATA.query("9 < time < 39"))
    assert "without 1981 to 1989, for which it has no value" in found[1]  # 2019 and 2020 have


def test_eurostats_text(tmp_path):
    table = across([f"{month} " for month in MONTHS.strftime("%YM%m")]).astype(str) + " "
    table.iloc[:, -2:] += "ep"
    table.iloc[3, 5] = ": c"
    table.index = ("M,EUR," + table.index).rename("freq,unit,geo\\TIME_PERIOD")
    call = {"unit": "geo", "time": "TIME_PERIOD", "treat_time": "2020-07", "missing": "drop"}
    found = read(tmp_path, table.iloc[:, ::-1].to_csv(sep="\t"), **call)
    assert_right(found, DATA.query("unit != 'u3'"))
    assert "without the flag 'ep'" in found[1] and "with ': c' as a missing value" in found[1]


@pytest.mark.parametrize("unit", ["geo", "GEO (Labels)"])
def test_eurostats_workbook(tmp_path, unit):
    rows = [["Dataset:", "GDP"], [], ["TIME", *(x for y in YEARS for x in (str(y), None))]]
    rows += [["GEO (Labels)"]]
    rows += [[u, *(x for y in own for x in (y, "p"))] for u, own in across().iterrows()]
    rows += [[], ["Special value"], [":", "not available"]]
    pd.DataFrame(map(pd.Series, rows)).to_excel(tmp_path / "gdp.xlsx", header=False, index=False)
    assert_right(heard(run, tmp_path / "gdp.xlsx", unit=unit, treat_time=2011))


def test_a_pivot_table_loses_its_totals_and_its_blanks_are_absent_rows(tmp_path):
    table = across(DAYS).rename_axis("Row Labels")
    table.iloc[2, 7] = np.nan
    table.loc["Grand Total"] = table.sum()
    table["Grand Total"] = table.sum(axis=1)
    with pd.ExcelWriter(path := tmp_path / "pivot.xlsx") as book:
        table.to_excel(book, startrow=3)
        book.book.active["A3"], book.book.active["B3"] = "Sum of y", "Column Labels"
    found = heard(run, path, treat_time="2024-01-31", missing="zero")
    assert_right(found, DATA.assign(y=DATA["y"].mask(DATA.eval("unit == 'u2' & time == 8"), 0)))
    assert "'Grand Total'" in found[1] and "(totals)" in found[1]


def test_a_measure_that_is_called_as_the_outcome_is_no_header(tmp_path):
    table = across().rename_axis("a,unit\\time").rename("Y,{}".format).assign(measure="y")
    assert_right(read(tmp_path, table.to_csv(sep="\t"), treat_time=2011))
    with pytest.raises(SynthError, match="no column 'market'"):
        read(tmp_path, table.to_csv(sep="\t"), unit="market", treat_time=2011)


def test_statas_wide_form_gives_each_stub_a_column(tmp_path):
    data = make_panel().round(2).eval("time = time + 1980")
    table = data.pivot(index="unit", columns="time")
    table.columns = [f"{stub}{year}" for stub, year in table.columns]
    table.assign(first=[2011, 0, 0, 0, 0, 0]).to_stata(tmp_path / "wide.dta")
    call = {"formula": "y ~ controls + price", "treated": None}
    res, _ = heard(run, tmp_path / "wide.dta", treat_time="first", **call)
    assert_same(res, run(data, treat_time={"u0": 2011}, **call))


def test_each_layout_under_the_others_call_gets_the_call_that_works(tmp_path):
    with pytest.raises(SynthError, match="'y ~ controls', with unit='unit' and treated='u0'"):
        read(tmp_path, across().to_csv(), **WIDE | {"formula": "u0 ~ .", "treat_time": 2011})
    numbered = wide(DATA).set_axis(range(1, 7), axis=1).set_axis(DAYS).to_csv()
    with pytest.raises(SynthError, match=r"Leave out unit=.*'`1` ~ .'"):
        read(tmp_path, numbered, treated=1, treat_time="2024-01-31")
    assert_right(read(tmp_path, numbered, **WIDE | {"formula": "`1` ~ .", "treat_time": DAYS[30]}))


def test_a_frame_with_a_column_per_period_is_told_what_to_do():
    with pytest.raises(SynthError, match=r"a column for each period.*path"):
        run(across().reset_index(), treat_time=2011)


def test_google_trends(tmp_path):
    table = (5 * wide(DATA)).round().astype(int).set_axis(DAYS.rename("Day"))
    table.iloc[4, 2] = 0
    content = "Category: All categories\n\n" + table.to_csv().replace(",0,", ",<1,")
    call = WIDE | {"treat_time": "2024-01-31"}
    res, said = read(tmp_path, content, **call)
    assert_same(res, run(table.astype(float).replace(0, 0.5), **call))
    assert "u2 with <1 as 0.5" in said and "'Day' as the periods" in said


HEADERS = {
    "years": (YEARS, 2011),
    "numbers": (range(1, 41), 31),
    "read.csv": ([f"X{year}" for year in YEARS], 2011),
    "named weeks": ([f"Week {k}" for k in range(1, 41)], "Week 31"),
    "days": (DAYS.strftime("%F"), "2024-01-31"),
    "short days": (DAYS.strftime("%m/%d/%y"), "2024-01-31"),
    "months": (MONTHS.strftime("%b-%y"), "2020-07"),
    "quarters": (pd.period_range("2000Q1", periods=40, freq="Q").strftime("%Y-Q%q"), "2007Q3"),
    "coded months": (MONTHS.strftime("%Y%m"), "2020-07"),
}


@SEEDED
@given(
    spelling=st.sampled_from(list(HEADERS)),
    layout=st.sampled_from(["long", "wide", "across"]),
    backwards=st.booleans(),
    separator=st.sampled_from([",", ";", "\t", "xlsx"]),
    title=st.booleans(),
)
def test_any_layout_in_any_order(tmp_path_factory, spelling, layout, backwards, separator, title):
    periods, start = HEADERS[spelling]
    table = wide(DATA).set_axis(pd.Index(periods, name="time")).iloc[:: -1 if backwards else 1]
    table = {"long": table.stack().rename("y"), "wide": table, "across": table.T}[layout]
    path, table = tmp_path_factory.mktemp("f") / "data.xlsx", table.reset_index()
    if separator == "xlsx":
        table.to_excel(path, index=False, startrow=2 * title)
    else:
        content = "Sales, 2024\n\n" * title + table.to_csv(index=False, sep=separator)
        path.write_text(content, encoding="utf-8")
    call = (WIDE if layout == "wide" else {}) | {"treat_time": start}
    if layout == "wide" and spelling == "numbers":  # 31 is a row's number too
        with pytest.raises(SynthError, match="Pass time='time'"):
            heard(run, path, **call)
        call["time"] = "time"
    assert_right(heard(run, path, **call))


def dated(periods=DAYS, name="day"):
    table = wide(DATA).set_axis(pd.Index(periods, name=name)).reset_index()
    return table.assign(on=1 * (table.index >= 30))


BY_COLUMN = WIDE | {"treat_time": None, "treatment": "on"}


@pytest.mark.parametrize("row_names", [False, True])
@pytest.mark.parametrize(("periods", "name"), [(DAYS, "when"), (YEARS, "a"), (MONTHS, "Monat")])
def test_a_wide_file_with_its_newest_row_first(tmp_path, periods, name, row_names):
    table = dated(periods, name).iloc[::-1].reset_index(drop=True)
    assert_right(read(tmp_path, table.to_csv(index=row_names), **BY_COLUMN))


def test_rows_in_order_may_still_be_counted(tmp_path):
    for periods in (DAYS, YEARS, range(40)):
        assert_right(read(tmp_path, dated(periods).to_csv(index=False), **WIDE, treat_time=30))


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize(
    "table",
    [
        dated(range(1, 41), "week"),
        dated().drop(columns="day").assign(year=MONTHS.year, month=MONTHS.month),
    ],
)
def test_where_the_order_is_in_doubt_the_advice_settles_it(tmp_path, table, as_file):
    data = table.iloc[::-1].reset_index(drop=True)
    if as_file:
        data.to_csv(data := tmp_path / "data.csv", index=False)
    with pytest.raises(SynthError, match="not in the order") as error:
        run(data, **BY_COLUMN)
    time = eval(re.search(r"time=(\[.*?\]|'.*?')", str(error.value))[1])
    assert_right(heard(run, data, **BY_COLUMN | {"time": time}))


WEEKS = [*range(36, 53), *range(1, 24)]


@pytest.mark.parametrize(
    "periods",
    [
        WEEKS,
        [f"Week {k}" for k in WEEKS],
        *([f"{x}{y % 100:02}" for y in YEARS] for x in ("", "FY")),
    ],
)
def test_headers_that_start_again_are_refused(tmp_path, periods):
    with pytest.raises(SynthError, match="start again after"):
        read(tmp_path, across(periods).to_csv(), time=None, treat_time=periods[30])


@pytest.mark.parametrize(
    ("periods", "name"),
    [
        (DAYS.strftime("%d-%b"), "date"),
        (DAYS.strftime("%F - %F"), "span"),
        (DAYS.strftime("Week of %b %d, %Y"), "span"),
        (DAYS.as_unit("s").asi8, "stamp"),
        (WEEKS, "week"),
    ],
)
def test_counted_rows_must_run_forwards_however_the_periods_are_written(tmp_path, periods, name):
    table = dated(periods, name)
    found = read(tmp_path, table.to_csv(index=False), **WIDE, treat_time=30)
    assert_right(found)
    assert "rows, counted from 0" in found[1]
    with pytest.raises(SynthError, match="not in the order"):
        read(tmp_path, table.iloc[::-1].to_csv(index=False), **WIDE, treat_time=30)


def test_row_names_and_counters_yield_to_a_column_of_periods(tmp_path):
    table = dated().assign(week=range(11, 51), rank=range(40, 0, -1)).set_axis(range(12, 52))
    with pytest.raises(SynthError, match="Pass time='week'"):
        read(tmp_path, table.to_csv(), **WIDE, treat_time=41)
    assert_right(read(tmp_path, table.to_csv(), **WIDE, treat_time="2024-01-31"))
    ranked = table.drop(columns=["day", "week"]).to_csv(index=False)
    assert_right(read(tmp_path, ranked, **WIDE, treat_time=30))
    call = WIDE | {"formula": "u0 ~ . - rank", "treat_time": "2024-01-31"}
    res, said = read(tmp_path, table.to_csv(), **call)
    assert "week seems to be a part of the date" in said
    assert_right(heard(res.update, **res.notes[1].remedy))


def test_a_header_may_have_a_mark_but_no_period_is_lost_silently(tmp_path):
    marked = across([*YEARS[:-3], "2018r", "2019 (p)", "2020*"])
    assert_right(read(tmp_path, marked.to_csv(), treat_time=2011))
    with pytest.raises(SynthError, match="'2020 so far' stands among the periods"):
        read(tmp_path, across([*YEARS[:-1], "2020 so far"]).to_csv(), treat_time=2011)
    pairs = across([name for year in YEARS[:20] for name in (year, "")])
    with pytest.raises(SynthError, match="header of two rows"):
        read(tmp_path, pairs.to_csv(), treat_time=1996)


@pytest.mark.parametrize(("name", "place"), [("North", 0), ("North Total", 3), ("N", 3)])
def test_a_pivots_subtotal_is_no_control(tmp_path, name, place):
    table = across()
    parts = [table[:place], table[:3].sum().to_frame(name).T, table[place:]]
    found = read(tmp_path, pd.concat(parts).to_csv(), treat_time=2011)
    assert_right(found)
    assert f"row {place + 2} (totals)" in found[1]


def test_a_slip_in_the_outcome_does_not_choose_the_pivots_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        across(range(1, 41)).to_excel(book, sheet_name="Pivot")
        for name in ("README", "Data"):
            DATA.rename(columns={"y": "sales"}).to_excel(book, sheet_name=name, index=False)
    assert "sheet 'Data'" in heard(run, path, "sales ~ controls")[1]
    with pytest.raises(SynthError, match="Did you mean 'sales'"):
        run(path, "sale ~ controls")


def test_a_measure_that_sums_the_others_is_no_subtotal(tmp_path):
    parts = {"All": across(), "Men": 0.4 * across(), "Women": 0.6 * across()}
    table = pd.concat(parts, names=["sex"]).swaplevel().sort_index()
    assert_right(read(tmp_path, table.to_csv(), treat_time=2011, subset="sex == All"))
