import csv
import io
import re
from html.parser import HTMLParser

import maketables
import pandas as pd
import pytest
from helpers import compiled, make_panel, needs_latex, planted, run
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col
from statsmodels.iolib.table import SimpleTable

from synthlearn import SynthError, compare, synth_power
from synthlearn.render.numbers import number

NAMES = ["A&B_50%", "<script>", "a|b", "$x", "=1+1", "[1]*~^\\{#}", "-5--6"]


def named(name):
    """Results in which the treated unit, the outcome and a learner all bear this name."""
    data = make_panel(12, 60).replace({"u0": name}).rename(columns={"y": name})
    call = {"formula": f"`{name}` ~ controls", "learners": {name: "did", "ols": "ols"}}
    single, several = (
        run(data, treated=name, **call),
        run(data, treated=None, treat_time={name: 31, "u1": 35}, **call),
    )
    power = synth_power(
        data=data,
        unit="unit",
        time="time",
        treated=name,
        duration=5,
        effects=[1],
        windows=6,
        n_boot=19,
        **call,
    )
    return [
        single.summary(),
        several.summary(),
        power.summary(),
        compare({name: single, "b": several}),
    ]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(name):
    for summary in named(name):
        assert name in summary.as_text()
        page = Page(summary.as_html())
        assert name in page.text
        assert page.tags <= {
            "div",
            "p",
            "strong",
            "small",
            "span",
            "table",
            "thead",
            "tbody",
            "tr",
            "th",
            "td",
        }
        cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
        assert any(name in cell for cell in cells)
        assert not any(cell.startswith(("=", "-5--")) for cell in cells)
        assert name not in re.sub(r"\\.", "", summary.as_markdown()) or name[0] in "=-"


def test_markdown_escapes():
    text = named("a|b $x <i> *c*")[0].as_markdown()
    assert r"a\|b \$x &lt;i&gt; \*c\*" in text


@needs_latex
def test_latex_compiles_and_keeps_names(tmp_path):
    scaled = [
        run(planted(make_panel(), 3).eval(f"y = y * {factor}"), refit=refit)
        for factor, refit in ((1e-9, False), (1e9, True))
    ]
    summaries = [
        *(named(name)[0] for name in NAMES),
        *named(NAMES[0]),
        *(res.summary() for res in scaled),
        compare(scaled, title="ΔCO₂ ≥ β in Łódź"),
    ]
    body = "\n\\newpage\n".join(summary.as_latex() for summary in summaries)
    log, text = compiled(body, tmp_path)
    assert "Overfull" not in log
    assert [name for name in NAMES if name not in text] == []


@pytest.mark.parametrize("factor", [1e-9, 1e-4, 1, 1e5, 1e9])
@pytest.mark.parametrize("inference", ["bootstrap", "placebo", "conformal", "ttest"])
def test_text_fits_80_columns_at_any_scale(factor, inference):
    name = "a long name " * 9
    data = planted(make_panel(12), 3).eval(f"y = y * {factor}").replace({"u0": name})
    res = run(data, treated=name, learners={name: "did"}, inference=inference)
    for summary in (res.summary(), compare([res] * 7)):
        assert max(map(len, summary.as_text().splitlines())) <= 80
    shown = next(
        line for line in res.summary().as_text().splitlines() if line.startswith("ATT ")
    ).split()[1]
    assert float(shown.replace(",", "")) == pytest.approx(res.att, rel=1e-3)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.00012346, "0.0001235"),
        (-8.1204, "-8.120"),
        (9.99996, "10.00"),
        (12345.6, "12,346"),
        (1.5e9, "1.500e+09"),
        (0, "0"),
    ],
)
def test_digits(value, text):
    assert number(value) == text


def test_the_summary_says_who_when_and_what(data):
    res = run(data, carryover=2, placebo=True)
    summary = res.summary(0.1)
    assert isinstance(summary, Summary)
    for part in (
        "u0, from 31",
        "1 to 15 (15 periods)",
        "16 to 30 (15 periods)",
        "31 to 32 (2 periods)",
        "33 to 40 (8 periods)",
        "90% lower",
        "Sharp",
        "Average",
        "Held-out RMSE",
        "Placebos (5 runs)",
    ):
        assert part in str(summary)
    rows = {row[0]: row[1:] for row in csv.reader(io.StringIO(summary.as_csv()))}
    assert [float(x) for x in rows["ATT"][:5]] == [
        res.att,
        res.bse["ATT"],
        *res.conf_int(0.1).loc["ATT"],
        res.pvalues["ATT"],
    ]
    assert [float(x) for x in rows["Sharp"]] == [res.statistic, res.pvalue, *res.critical_values]
    assert "<table" in res._repr_html_()


def test_compare(data):
    strong, weak = run(planted(data, 5)), run(data, learners=["sc"])
    lines = {
        line.split("  ")[0]: line.split()[-2:]
        for line in compare([strong, weak]).as_text().splitlines()
    }
    assert lines["ATT"][0] == f"{strong.att:.3f}***"
    assert "*" not in lines["ATT"][1]
    assert lines["Weight: sc"][-1] == "1.000"
    assert "*" not in compare([strong], stars=False).as_text()
    with pytest.raises(SynthError, match="results of synth_test"):
        compare([strong, 3])


def test_other_table_makers(data):
    fits = [run(planted(data, 5)), run(data, treated=None, treat_time={"u0": 31, "u1": 25})]
    text = summary_col(fits, stars=True, info_dict={"N": lambda res: str(res.nobs)}).as_text()
    assert f"{fits[0].att:.4f}***" in text
    assert f"({fits[1].bse['ATT']:.4f})" in text
    table = maketables.ETable(fits, coef_fmt="b:.3f [ci95l:.3f]").make(type="tex")
    assert f"{fits[0].att:.3f}" in table
    assert f"{fits[0].conf_int().iloc[0, 0]:.3f}" in table


def test_five_daily_fits_share_one_table(data):
    data["time"] = pd.Timestamp("2021-02-28") + pd.to_timedelta(data["time"], unit="D")
    table = compare([run(data, treat_time="2021-03-31")] * 5)
    assert table.as_latex().count("toprule") == 1
    assert "Evaluation to" + ",2021-04-09" * 5 in table.as_csv()


def test_the_summary_says_when_the_bootstrap_plays_no_part(data):
    for refit in (False, True):
        text = run(data, placebo=True, refit=refit).summary().as_markdown()
        assert ("do not use the bootstrap" in text) == refit


def test_a_period_may_have_to_in_its_name(data):
    names = [f"day {7 * i + 1} to {7 * i + 7}" for i in range(40)]
    data["time"] = pd.Categorical.from_codes(data["time"] - 1, names, ordered=True)
    assert "Training from,day 1 to 7\n" in compare([run(data, treat_time=names[30])]).as_csv()


@pytest.mark.parametrize("form", ["text", "latex", "html", "markdown", "csv"])
def test_edits_to_a_summarys_tables_show(data, form):
    summary = run(data).summary()
    show = getattr(summary, f"as_{form}")
    assert "Controls" in show()
    facts = summary.tables[0]
    facts[0][1].data, facts.title = "Edited", "Retitled"
    facts.remove(next(row for row in facts if row[0].data == "Controls"))
    summary.tables.append(
        SimpleTable([[1.25, 2.5]], ["Low", "High"], ["Added"], data_fmts=["%.3f"])
    )
    summary.tables.append(SimpleTable([["Lone"]]))
    shown = show()
    assert "Controls" not in shown
    for word in (
        "Edited",
        "Retitled",
        "Added",
        "High",
        "Lone",
        "1.25" if form == "csv" else "1.250",
    ):
        assert word in shown
    summary.tables = summary.tables[1:]
    assert "Edited" not in show()
    summary.tables.append(pd.DataFrame())
    with pytest.raises(SynthError, match="holds a DataFrame"):
        show()
