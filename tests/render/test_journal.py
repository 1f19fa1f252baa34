"""Tables that go into a paper unedited."""

import csv
import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from helpers import compiled, make_panel, needs_latex, planted, run

from synthlearn import SynthError, compare, datasets, synth_test
from synthlearn.render.numbers import number, shared_scales

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
NAMES = ["log(retail_employment)", "wholesale_earnings_total", "Establishments", "share_of_jobs"]


def cells(summary):
    """Those of its Markdown, by each row's first."""
    rows = [line.strip("|").split("|") for line in summary.as_markdown().splitlines()]
    return {row[0].strip(): [cell.strip() for cell in row[1:]] for row in rows if len(row) > 1}


def decimals(cell):
    return len(re.search(r"\d(?:\.(\d+))?(?![\d,.])", cell)[1] or "")


@pytest.fixture(scope="module")
def turnout():
    data = datasets.load_turnout()
    return synth_test("turnout ~ controls", data, unit="state", time="year", method="auto")


@pytest.fixture(scope="module")
def counties():
    """Four outcomes of very different sizes, in 40 adopters with codes for names."""
    random = np.random.default_rng(0)
    data = pd.MultiIndex.from_product([range(1001, 1061), range(20)], names=["county", "year"])
    data = data.to_frame(index=False)
    data["region"] = np.where(data["county"] % 2, "north", "south")
    for name, size in zip(["retail_employment", *NAMES[1:]], [50, 3e6, 80, 0.01], strict=True):
        data[name] = size * random.normal(10, 0.3, len(data))
    dates = {county: 12 + county % 3 for county in range(1001, 1041)}
    formula = " + ".join(NAMES) + " ~ controls"
    return synth_test(formula, data, unit="county", time="year", treat_time=dates, method="auto")


def test_columns_share_their_decimals(data):
    fits = [run(planted(data, effect)) for effect in (0.5, 7, 120)]
    table = cells(compare(fits))
    rows = ["ATT", "Std. err.", "95% lower", "95% upper", "Pre-treatment RMSE"]
    assert len({decimals(cell) for row in rows for cell in table[row]}) == 1
    assert float(table["ATT"][0].strip("\\*")) == pytest.approx(fits[0].att, rel=5e-3)


def test_outcomes_of_very_different_sizes_keep_their_own_digits():
    likes = shared_scales([0.002, 0.03, 4e5], ["rate", "rate", "sales"])
    assert [number(x, like) for x, like in zip([0.002, 0.03, 4e5], likes, strict=True)] == [
        "0.00200",
        "0.03000",
        "400,000",
    ]


@pytest.mark.parametrize("digits", [0, 1, 5])
def test_digits_fix_every_amount_and_no_count_or_pvalue(turnout, digits):
    table = cells(compare([turnout], digits=digits))
    assert table["ATT"] == [f"{turnout.att:.{digits}f}" + r"\*" * 3]
    assert table["Std. err."] == [f"({turnout.bse['ATT']:.{digits}f})"]
    assert table["ATT p-value"] == [f"{turnout.pvalues['ATT']:.3f}"]
    assert table["Controls"] == ["38"]
    summary = cells(turnout.summary(digits=digits))
    assert (
        summary["Relative"][0] == f"{turnout.effect_table().loc['relative', 'estimate']:.{digits}%}"
    )
    assert {decimals(summary[row][0]) for row in ("ATT", "Total", "Pre-treatment RMSE")} == {digits}
    for made, row, column in [
        (turnout.aggregate("cohort"), "1976", 0),
        (turnout.robustness(), "As analysed", 0),
        (turnout.by_group({"a": ["ME"]}), "a", 0),
        (turnout.pretrends(), "-1", 0),
        (turnout.sensitivity(), "0.5", 1),
        (turnout.rmspe_ratios(), "ME", 2),
        (turnout.donor_table(), "VT", 0),
    ]:
        assert decimals(cells(made.summary(digits=digits))[row][column]) == digits
    assert turnout.summary(digits=digits).as_csv() == turnout.summary().as_csv()


@pytest.mark.parametrize("digits", [-1, 1.5, "2", 99])
def test_digits_are_checked(turnout, digits):
    with pytest.raises(SynthError, match="digits"):
        turnout.summary(digits=digits)


def test_rows_for_units_periods_and_the_fit_before(turnout):
    rows = {row[0]: row[1:] for row in csv.reader(io.StringIO(compare([turnout]).as_csv()))}
    assert [float(rows[name][0]) for name in ("Units", "Controls", "Periods")] == [47, 38, 24]
    squares = [
        np.mean(own.to_frame().query("window == 'train'")["effect"] ** 2)
        for own in turnout.units.values()
    ]
    assert float(rows["Pre-treatment RMSE"][0]) == pytest.approx(np.sqrt(np.mean(squares)))


def test_the_fit_before_treatment_is_explained(turnout, counties):
    for table in (turnout.summary(), compare([turnout]), counties.summary()):
        assert "Pre-treatment RMSE: the root mean squared gap" in table.as_latex()


def test_latex_has_no_title_unless_given_one(turnout):
    assert "textbf" not in turnout.summary().as_latex() + compare([turnout]).as_latex()
    assert r"\textbf{Mine}" in compare([turnout], title="Mine").as_latex()


def test_latex_keeps_a_warning_and_leaves_out_its_advice():
    res = synth_test(
        "cigsale ~ controls", datasets.load_prop99(), unit="state", time="year", method="auto"
    )
    for table in (res.summary(), res.robustness(), pickle.loads(pickle.dumps(res.event_study()))):
        assert "sensitivity()" in table.as_markdown()
        assert "not to be trusted here: in the last 9 periods" in table.as_latex()
        assert "()" not in table.as_latex()


def test_a_comparison_says_that_a_conformal_standard_error_is_no_basis(data):
    fits = {"Ours": run(data), "Theirs": run(data, inference="conformal")}
    assert "In Theirs the standard error only describes" in compare(fits).as_latex()


def test_notes_count_many_units_and_name_a_few(counties, turnout):
    res = counties[NAMES[0]]
    groups = {"a": list(range(1001, 1021)), "b": list(range(1021, 1041))}
    for table in (res.aggregate("cohort"), res.by_group(groups), counties.summary()):
        assert len(re.findall(r"\b10[0-6]\d\b", table.as_markdown())) <= 6
    assert "Units: 20 in a, 20 in b." in res.by_group(groups).as_markdown()
    assert "Units in 1976: ME, MN, WI." in turnout.aggregate("cohort").as_markdown()


@needs_latex
@pytest.mark.parametrize("size", ["10pt", "11pt", "12pt"])
def test_four_outcomes_fit_the_page(counties, size, tmp_path):
    cities = make_panel(14).assign(unit=lambda d: "Metropolitan " + d["unit"].str.upper())
    cities["time"] = pd.Timestamp("2021-02-28") + pd.to_timedelta(cities["time"], unit="D")
    group = run(cities, treated=cities["unit"].unique()[:5].tolist(), treat_time="2021-03-31")
    tables = [
        compare(counties),
        compare(dict.fromkeys(NAMES, group)),
        counties.aggregate("region", measure="relative"),
        group.rmspe_ratios().head(40 if size == "10pt" else 30),  # as their pages allow
    ]
    assert [table.as_latex().count("toprule") for table in tables] == [1] * 4
    floats = (
        rf"\begin{{table}}[p]\caption{{A}}{table.as_latex()}\end{{table}}"
        for table in (*tables, counties.summary())
    )
    log, _ = compiled("\n".join(floats), tmp_path, size)
    assert re.findall("Overfull|too large", log) == []


def test_a_second_panel_repeats_every_column_of_names(counties):
    text = counties.aggregate("region", {"the first two years": (0, 1)}).as_text()
    assert len(re.findall("^Outcome +Region +Window", text, re.M)) == text.count("-" * 80) > 1
