"""A file gives the frame's result however it was saved, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import warnings
import zipfile
from csv import QUOTE_NONNUMERIC

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import assert_same, make_panel, run, wide
from hypothesis import given, settings
from hypothesis import strategies as st

from synthlearn import SynthError, SyntheticLearner, SynthWarning, synth_design, synth_power
from synthlearn.data.files import opening
from synthlearn.data.files.load import load
from synthlearn.data.files.wanted import Wanted

SEEDED = settings(derandomize=True, deadline=None, max_examples=120, database=None)
WANTED = Wanted.of("y ~ controls", {"unit": "unit", "time": "time"}, {})
# Only files that start so can be damaged.
MAGIC = (b"PK", b"PAR1", b"\xd0\xcf", b"\x1f\x8b", b"\xfd7zXZ", b"BZh", b"$FL")
NAMES = {"u0": "São Paulo", "u1": "München", "u2": "NA", "u3": "Washington, DC"}


@pytest.fixture
def sales():
    data = make_panel().replace({"unit": NAMES})
    return data.assign(y=(1000 * (data["y"] - 19)).round(2), price=data["price"].round(2))


def fit(data, formula="y ~ controls + price", **options):
    """The result, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SynthWarning)
        res = run(data, formula, **{"treated": "São Paulo"} | options)
    return res, [str(each.message) for each in caught if each.category is SynthWarning]


def csv(data, y=None, **options):
    return (data.assign(y=data["y"].map(y)) if y else data).to_csv(index=False, **options)


def european(value):
    return f"{value:,.2f} €".translate(str.maketrans(",.", ".,"))


def accounting(value):
    return f"(${-value:,.2f})" if value < 0 else f"${value:,.2f}"


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("sales.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def saved(folder, content, name="sales.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


WAYS = {
    "plain": (csv, None),
    "byte-order mark": (lambda d: csv(d, lineterminator="\r\n").encode("utf-8-sig"), None),
    "write.table": (
        lambda d: d.to_csv(sep=" ", index_label=False, quoting=QUOTE_NONNUMERIC),
        "spaces between fields.*first column that its header does not name",
    ),
    "write.table, tabs": (lambda d: d.to_csv(sep="\t", index_label=False), "does not name"),
    "another sep=": (lambda d: "sep=^\r\n" + csv(d, sep="^"), r"'\^' between fields"),
    "bzip2": (lambda d: bz2.compress(csv(d).encode()), None),
    "xz": (lambda d: lzma.compress(csv(d).encode()), None),
    "zip": (lambda d: zipped({"a/b.csv": csv(d), "__MACOSX/a/._b.csv": "\x05\x16"}), None),
    "zip of several": (
        lambda d: zipped({"about.csv": "unit,note\na,b", "b.csv": csv(d), "c.pdf": "%PDF"}),
        "from the file 'b.csv'",
    ),
    "tar": (lambda d: tarred(csv(d).encode()), None),
    "flags": (lambda d: csv(d, lambda y: f"{y} p" if y > 2000 else f"{y} "), "flag 'p'"),
    "tabs": (lambda d: csv(d, sep="\t"), None),
    "gzip": (lambda d: gzip.compress(csv(d).encode()), None),
    "spaces": (lambda d: csv(d.assign(unit=d["unit"] + "\xa0")).replace(",y,", ", y ,"), None),
    "UTF-16": (lambda d: csv(d, sep="\t").encode("utf-16"), "as UTF-16"),
    "UTF-16, unmarked": (lambda d: csv(d).encode("utf-16-le"), "as UTF-16"),
    "Windows": (lambda d: csv(d).encode("cp1252"), "cp1252, which gives 'São Paulo'"),
    "Mac": (lambda d: csv(d, lineterminator="\r").encode("mac_roman"), "mac_roman"),
    "German": (
        lambda d: csv(d, european, sep=";", decimal=",").encode("cp1252"),
        "semicolons.*y, price with a decimal comma",
    ),
    "accounting": (lambda d: csv(d, accounting), r"comma between thousands.*sign \$"),
    "Swiss": (lambda d: csv(d, lambda y: f"CHF {y:_.2f}".replace("_", "'")), "sign CHF"),
    "title": (lambda d: '"Report: y, by unit"\nUnit:,all\n\n' + csv(d), "lines above its header"),
    "sep=": (lambda d: "sep=;\n" + csv(d, sep=";"), "line above its header"),
    "totals": (lambda d: csv(d) + "Total: Account,--,9,9\n", r"row 242 \(totals\)"),
    "summed periods": (lambda d: csv(d) + "Gesamt,4920,9,9\n", r"row 242 \(totals\)"),
    "units": (lambda d: csv(d).replace("\n", "\n,,-,\n", 1), r"row 2 \(units of measure\)"),
    "totals first": (lambda d: csv(d).replace("\n", "\nTotal,,9,9\n", 1), r"row 2 \(totals\)"),
    "unnamed totals": (
        lambda d: csv(d).replace("\n", f"\n,,{d['y'].sum():.2f},\n", 1),
        r"row 2 \(totals\)",
    ),
    "footnote": (lambda d: csv(d) + '\n"Source: our shop, 2024"\n', r"row 243 \(notes\)"),
    "joined": (lambda d: csv(d[:99]) + csv(d[99:]), r"row 101 \(the header again\)"),
    "capitals": (lambda d: csv(d.rename(columns=str.upper)), "'UNIT' as unit"),
}


@pytest.mark.parametrize("way", WAYS)
def test_text_gives_the_frames_result_and_at_most_one_note(sales, tmp_path, way):
    write, note = WAYS[way]
    res, said = fit(saved(tmp_path, write(sales)))
    assert_same(res, fit(sales)[0])
    assert res.donor_weights.index.equals(fit(sales)[0].donor_weights.index)
    assert len(said) == bool(note)
    if note:
        assert pd.Series(said).str.contains(note).all()
        assert "Read sales.csv" in res.summary().as_text()


@pytest.mark.parametrize("kind", ["excel", "stata", "parquet"])
def test_other_formats_are_known_by_their_content(sales, tmp_path, kind):
    dated = sales.assign(time=pd.Timestamp("2024-01-01") + pd.to_timedelta(sales["time"], "D"))
    path = tmp_path / "sales.xlsx"
    if kind == "excel":
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"About": ["Exported today"]}).to_excel(book, sheet_name="Cover")
            dated.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    elif kind == "stata":
        dated.astype({"unit": "category"}).to_stata(path, write_index=False, version=118)
    else:
        dated.set_index(["unit", "time"]).to_parquet(path)
    res, said = fit(str(path), treat_time="2024-02-01")
    assert_same(res, fit(sales)[0])
    assert said == (["Read sales.xlsx: from the sheet 'Data'."] if kind == "excel" else [])


def test_every_front_door_takes_a_path(sales, tmp_path):
    path, keys = saved(tmp_path, csv(sales.eval("y = y + 9000"))), {"unit": "unit", "time": "time"}
    keys |= {"formula": "y ~ controls", "method": "panel"}
    calls = [
        lambda data: synth_power(data=data, treated="u4", duration=2, effects=[900], **keys).mde,
        lambda data: SyntheticLearner.from_formula(data=data, treated="u4", treat_time=31, **keys),
    ]
    frame = sales.eval("y = y + 9000")
    plans = [synth_design(data=data, size=1, duration=4, **keys).table for data in (path, frame)]
    pd.testing.assert_frame_equal(*plans)
    assert calls[0](path) == calls[0](frame)
    assert calls[1](path).fit().att == pytest.approx(calls[1](frame).fit().att)


def test_wide_data_with_row_names(sales, tmp_path):
    frame, call = wide(sales), {"formula": "u4 ~ .", "unit": None, "time": None, "treated": None}
    res, said = fit(saved(tmp_path, frame.rename_axis(None).to_csv()), **call)
    assert_same(res, fit(frame, **call)[0])
    assert "first column as the periods" in said[0]


def test_labels_keep_their_zeros_and_months_their_order(sales, tmp_path):
    months = pd.period_range("2020-01", periods=40, freq="M").strftime("%m.%Y")
    codes = sales.assign(unit="0" + sales["unit"].factorize()[0].astype(str).astype(object))
    path = saved(tmp_path, csv(codes.assign(time=months[sales["time"] - 1])))
    res, _ = fit(path, treated="00", treat_time="07.2022")
    assert res.att == pytest.approx(fit(sales)[0].att)
    assert "01" in res.donor_weights.index


@pytest.mark.parametrize(
    ("name", "page"), [("東京", "cp932"), ("Москва", "cp1251"), ("Łódź", "cp1250")]
)
def test_the_calls_own_names_choose_the_encoding(tmp_path, name, page):
    data = make_panel().replace({"unit": {"u0": name}})
    res, said = fit(saved(tmp_path, csv(data).encode(page)), treated=name)
    assert page in said[0]
    assert_same(res, fit(data, treated=name)[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("unit;time;y\na;1;1.234\na;2;5.678\n", "could be 1.234 or 1234.*decimal='.'"),
        ("unit\ttime\ty\na\t1\t1,234\na\t2\t5,678\n", "could be 1.234 or 1234"),
        ("unit,time,y\na,1,987\na,2,1.230\n", "could be 1.23 or 1230"),
        ("unit;time;y\na;1;1,5\na;2;2.5\n", "mixes decimal points and decimal commas"),
        ("unit,time,y\na,1,$5\na,2,€5\n", r"mixes units: .*€5.*row 3"),
        ("unit,time,y\na,1,5\na,2,6\na,3,#DIV/0!\n", r"'#DIV/0!' \(row 4\)"),
        ("unit,time,y\na,1,5\na,2,1,234.5\n", "Row 3 has more fields"),
        ('unit,time,y\n"a,1,5\na,2,6\n', "never closes"),
        ("unit,time,Y,y_\na,1,5,6\n", "could be the column 'Y' or 'y_'"),
        ("unit,time,y,y\na,1,5,6\n", "More than one column"),
        ("unit,time,y,note\na,1,950\na,2,1,050\n", "Row 3 has more fields"),
        ("unit;time;y;month\na;1;1.504;01.2024\n", "could be 1.504 or 1504"),
        ("unit,time,y\na,2024.2,5\na,2024.10,6\n", "read as decimals"),
        ("Sales\nunit,time,y\na,1,5\n,2,6\n", "'unit' is empty in the file's rows 4"),
        ("unit,time,y\n", "no rows below it"),
        ("unit,time,y\na,1,900\na,2,1.2 m\na,3,950\n", "'1.2 m'"),
        ("unit,time,y\na,1,9\na,2,<5\na,3,8\n", "'<5'"),
        (
            zipped({"a.csv": "unit,time,y\na,1,5", "b.csv": "unit,time,y\na,2,5"}),
            "'a.csv', 'b.csv'",
        ),
        (b"\x28\xb5\x2f\xfd", "zstd"),
        ("", "empty"),
        ("<html><table>", "HTML"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\x89PNG\x01\x02\x03", "not CSV"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(tmp_path, content, message):
    with pytest.raises(SynthError, match=f"Cannot read 'sales.csv'.*{message}"):
        load(saved(tmp_path, content), WANTED)


def test_other_columns_settle_a_doubt_and_unused_ones_block_nothing(tmp_path):
    read = load(saved(tmp_path, "unit;time;y;x\na;1;1.234;0,5\n"), WANTED)
    assert read.frame.loc[0, ["y", "x"]].tolist() == [1234, 0.5]
    read = load(saved(tmp_path, "unit;time;y;x\na;1;7;1.234\n"), WANTED)
    assert read.frame.at[0, "x"] == "1.234"
    assert "could be 1.234 or 1234" in read.column_errors["x"]


def test_a_point_before_three_digits_between_commas_is_decimal_and_is_noted(tmp_path):
    read = load(saved(tmp_path, "unit,time,y\na,1,1.504\na,2,2.310\n"), WANTED)
    assert read.frame["y"].tolist() == [1.504, 2.31] and "as a decimal point" in read.note


def test_both_suggested_readings_run(tmp_path):
    path = saved(tmp_path, "Sales\nunit\ttime\ty\né\t1\t1.234\n".encode("utf-16"))
    with pytest.raises(SynthError) as error:
        load(path, WANTED)
    calls = re.findall(r"pandas\.read_csv\(.*?\)", str(error.value))
    assert [eval(call, {"pandas": pd, "path": path}).at[0, "y"] for call in calls] == [1.234, 1234]


def test_what_spreadsheets_add(tmp_path):
    rows = 'unit,time,y,x,x\n\u200ea,1, $-  ,,\na,2,"$1,200.50",,\na Total,,1200.5,,\nb,1,($3),,\n'
    assert load(saved(tmp_path, rows), WANTED).frame[["unit", "y"]].to_numpy().tolist() == [
        ["a", 0],
        ["a", 1200.5],
        ["b", -3],
    ]


def test_statas_labels_and_row_numbers(tmp_path):
    data = make_panel().assign(g=lambda d: 1 + (d["unit"] == "u0"))
    data.to_stata(tmp_path / "d.dta", value_labels={"g": {1: "control", 2: "test"}})
    for treatment in ("g == test", "g == 2"):
        res, said = fit(tmp_path / "d.dta", "y ~ .", treated=None, treatment=treatment)
        assert_same(res, fit(data, treated="u0")[0])
        assert "only names the rows" in said[0]


def test_what_is_decided_of_a_column_is_said_when_it_is_used(sales, tmp_path):
    on = (sales["unit"] == "São Paulo") & (sales["time"] > 30)
    costs = {"cost": np.where(on, "5.000", "2.000"), "fee": np.where(on, "$5", "€2")}
    path = saved(tmp_path, csv(sales[["unit", "time"]].assign(y=sales["y"] // 1, **costs)))
    res, said = fit(path, "y ~ controls", method="panel", learners=None, n_boot=9999)
    assert said == []
    for use in (res.return_on, res.balance, lambda name: res.describe(spend=name)):
        with pytest.warns(SynthWarning, match="cost with the point before its three last digits"):
            use("cost")
        with pytest.raises(SynthError, match="'fee' mixes units"):
            use("fee")


def test_a_workbooks_percentages_beside_text_are_refused(sales, tmp_path):
    mixed = [0.1 if time < 31 else "10%" for time in sales["time"]]
    sales.assign(y=mixed).to_excel(tmp_path / "rates.xlsx", index=False)
    with pytest.raises(SynthError, match="mixes units"):
        fit(tmp_path / "rates.xlsx")


def test_a_far_cell_is_refused_only_in_the_sheet_that_is_needed(sales, tmp_path):
    sales.to_excel(path := tmp_path / "far.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.create_sheet("Notes")["XFD1048576"] = "x"
    book.active["XFD1048576"].number_format = "0.0"  # a style alone takes no room
    book.save(path)
    assert_same(fit(path)[0], fit(sales)[0])
    book.active["XFD1048576"] = " "
    book.save(path)
    with pytest.raises(SynthError, match="'Sheet1' reaches to XFD1048576, above the limit"):
        fit(path)


@pytest.mark.parametrize(
    ("late", "read"),
    [("5.000", "decimal point"), ('"1,234.5"', 1234.5), (":", np.nan), ("x", "not a number")],
)
def test_a_cell_far_below_the_first_rows_is_judged_like_them(tmp_path, late, read):
    rows = "unit,time,y\n" + "".join(f"a,{k},{k + 1000}\n" for k in range(500))
    path = saved(tmp_path, f"{rows}a,500,{late}\na,501,7\n")
    if late == "x":
        with pytest.raises(SynthError, match=r"not a number: 'x' \(row 502\)"):
            load(path, WANTED)
    elif isinstance(read, str):
        assert read in load(path, WANTED).note
    else:
        np.testing.assert_equal(load(path, WANTED).frame["y"].tolist()[-3:], [1499, read, 7])


def test_two_sheets_that_would_both_do_are_named(sales, tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for name in ("2023", "2024"):
            sales.head().to_excel(book, sheet_name=name, index=False)
    with pytest.raises(SynthError, match=r"sheets '2023', '2024'") as error:
        fit(path := tmp_path / "two.xlsx")
    call = re.search(r"pandas\.read_excel\(.*?\)", str(error.value))[0]
    assert eval(call, {"pandas": pd, "path": path})["y"].equals(sales["y"].head())


def test_only_a_small_local_file_is_opened(sales, tmp_path, monkeypatch):
    for given_path, message in [
        ("https://example.invalid/sales.csv", "is a URL"),
        ("file:///sales.csv", "is a URL"),
        (tmp_path, "is a folder"),
        (tmp_path / "absent.csv", "no file"),
        (csv(sales), "no path"),
    ]:
        with pytest.raises(SynthError, match=message):
            fit(given_path)
    monkeypatch.setattr(opening, "MOST_BYTES", 5000)
    with pytest.raises(SynthError, match=r"above the limit.*once unpacked"):
        fit(saved(tmp_path, gzip.compress(b"0" * 9000)))
    monkeypatch.setattr(opening, "format_of", lambda raw: pytest.fail("it was opened"))
    with pytest.raises(SynthError, match="above the limit"):
        fit(saved(tmp_path, csv(sales)))


@SEEDED
@given(
    values=st.lists(st.integers(-(10**9), 10**9), min_size=2, max_size=6),
    decimals=st.integers(0, 4),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "_.", "_,"]),
    form=st.sampled_from(["{}", "${}", "{} €", "EUR {}"]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_any_way_to_write_numbers_is_read_rightly_or_refused(
    tmp_path_factory, values, decimals, marks, form, separator, encoding
):
    numbers = np.array(values) / 10**decimals
    cells = [f"{x:,.{decimals}f}".translate(str.maketrans(",.", marks)) for x in numbers]
    cells = [form.format(cell.replace("_", "")) for cell in cells]
    frame = pd.DataFrame({"unit": "é", "time": range(len(cells)), "y": cells})
    path = saved(tmp_path_factory.mktemp("f"), csv(frame, sep=separator).encode(encoding))
    # Between commas, a lone mark before three digits has its English meaning.
    doubtful = all(abs(x) < (1000 if decimals == 3 else 10**6) for x in numbers)
    doubtful &= decimals in (0, 3)
    try:
        read = load(path, WANTED).frame
    except SynthError as error:
        assert doubtful and "could be" in str(error)
    else:
        if not (doubtful and separator == "," and marks[1] == ","):
            np.testing.assert_array_equal(read["y"], numbers)
        assert set(read["unit"]) == {"é"}


@SEEDED
@given(st.text('unit,time;y\n\r\t"01.- é\x00', max_size=60), st.binary(max_size=6))
def test_any_content_gives_a_frame_or_our_error(tmp_path_factory, body, start):
    for content in (start + body.encode(), b"unit,time,y\n" + body.encode() + start):
        try:
            assert len(load(saved(tmp_path_factory.mktemp("f"), content), WANTED).frame.columns)
        except SynthError as error:
            assert error.__cause__ is None or content.startswith(MAGIC)
