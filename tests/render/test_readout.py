import base64
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from helpers import make_panel, planted, run, run_auto, run_panel, wide

import synthlearn
from synthlearn import SynthError, SynthWarning
from synthlearn.checks.review import CLAIMS
from synthlearn.render.page.charts import main_figure
from synthlearn.render.readout import Readout

STAGGERED = {"treated": None, "treat_time": {"u0": 28, "u1": 33}}
WAYS = {
    "panel": run_panel,
    "group": lambda d, **k: run_panel(d, treated=["u0", "u1"], carryover=2, **k),
    "cohorts": lambda d, **k: run_panel(d, **STAGGERED, **k),
    "auto": run_auto,
    "auto cohorts": lambda d, **k: run_auto(d, **STAGGERED, **k),
    "paper": run,
    "refit": lambda d, **k: run(d, refit=True, **k),
    "ttest": lambda d, **k: run(d, inference="ttest", **k),
    "conformal": lambda d, **k: run(d, inference="conformal", **k),
    "staggered": lambda d, **k: run(d, **STAGGERED, **k),
}


@pytest.fixture
def data():
    return make_panel(22)


@pytest.fixture(params=WAYS)
def fit(request):
    return WAYS[request.param]


def test_the_running_sum_ends_at_the_cumulative_effect(fit, data):
    res = fit(planted(data, 2))
    running = res.cumulative(0.1)
    np.testing.assert_allclose(running.iloc[-1], res.effect_table(0.1).loc["cumulative"])
    width = running["upper"] - running["lower"]
    assert 0 < width.iloc[0] < width.iloc[-1] / 2
    assert running.index[-1] == 40
    assert res.plot("cumulative").collections


def test_the_running_sum_is_that_of_the_bands(data):
    res = run_panel(data)
    np.testing.assert_allclose(res.cumulative()["estimate"], res.bands()["estimate"].cumsum())
    np.testing.assert_allclose(res.cumulative().iloc[0], res.bands().iloc[0])


@pytest.mark.parametrize("way", ["panel", "paper", "refit"])
def test_joint_bands_hold_in_all_periods_at_once(way):
    cheap = {} if way == "panel" else {"n_boot": 1, "placebo": False}
    fits = [WAYS[way](make_panel(22, seed=seed), learners=["did"], **cheap) for seed in range(60)]
    joint, pointwise = (
        np.mean([res.bands(0.1, joint).eval("lower < 0 < upper").all() for res in fits])
        for joint in (True, False)
    )
    assert pointwise < 0.65 < 0.8 <= joint


def test_the_return_on_spend(data):
    res = run_panel(planted(data, 2))
    np.testing.assert_allclose(res.return_on(8, 0.1), res.total_effect(0.1) / 8)
    with pytest.raises(SynthError, match="or one number"):
        res.return_on(0)


def test_balance(data):
    data["area"] = data["unit"].str[1:].astype(int)
    res = run(data, learners=["sc", "did", "forest"], refit=True, placebo=False)
    table, means = res.balance(["price", "area"]), wide(data, "price").loc[:30].mean()
    weights = res.donor_weights @ res.weights[["sc", "did"]] / res.weights[["sc", "did"]].sum()
    expected = [means["u0"], means[weights.index] @ weights, means.drop("u0").mean()]
    np.testing.assert_allclose(table.loc["price"], expected)
    assert table.loc["area", ["treated", "controls"]].tolist() == [0, 11]
    assert run_panel(data, "y ~ controls + price", **STAGGERED).balance().index.tolist() == [
        "y",
        "price",
    ]
    with pytest.raises(SynthError, match="Did you mean 'area'"):
        res.balance("aera")
    with pytest.raises(SynthError, match="learner with weights"):
        run(data, learners=["forest"], placebo=False).balance()
    with pytest.warns(SynthWarning, match="no value of area"):
        run_panel(data.assign(area=data["area"].replace(3, np.nan))).balance("area")


@pytest.mark.parametrize("effect", [-6, 0, 6])
def test_the_paragraph_agrees_with_the_table(fit, data, effect):
    res = fit(planted(data, effect))
    text = res.describe()
    row = next(row for row in res.summary().as_text().splitlines() if row.startswith("ATT "))
    _, estimate, _, lower, upper, _ = row.split()
    assert f"effect is {estimate} per" in text
    assert f"is {lower} to {upper}" in text
    found = res.pvalues["ATT"] <= 0.05
    assert ("neither show an effect nor rule one out" in text) != found
    assert (("a rise" if res.att > 0 else "a fall") in text) == found
    assert "no effect" not in text


def test_the_paragraph_carries_warnings_and_stays_short(data):
    name = " ".join(["word"] * 200)
    drifting = data.assign(y=data["y"] + 0.3 * data["time"] * (data["unit"] == "u0"))
    text = run(
        drifting.replace({"unit": {"u0": name}}), "log(y) ~ controls", treated=name
    ).describe()
    assert "Warning: do not rely on this" in text
    assert len(text.split()) < 150
    assert "drifts up" in run_panel(drifting).describe()
    assert "interval is infinite" in run(make_panel(5), refit=True).describe()
    assert "at least" in run_panel(data, alternative="greater").describe()


class Tags(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags, self.text = [], ""

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


@pytest.mark.parametrize("dates", [(31, None), (31, 31), (28, 33)])
def test_the_report_stands_alone_and_keeps_names_as_text(data, tmp_path, dates):
    hostile = '<script>alert("x")</script><img src=//x onerror=1>'
    frame = data.replace({"unit": {"u0": hostile}}).rename(columns={"y": "<b>ü</b>"})
    treat_time = {hostile: dates[0], "u1": dates[1]}
    res = run_panel(frame, "`<b>ü</b>` ~ controls", treated=None, treat_time=treat_time, seed=4)
    res.report(tmp_path / "report.html")
    page = Tags()
    page.feed(html := (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not {"script", "b", "link", "iframe"} & {tag for tag, _ in page.tags}
    assert [a["src"][:19] for _, a in page.tags if "src" in a] == ["data:image/svg+xml;"] * 3
    assert not re.search(r"https?:|url\(|@import", html)
    for part in (res.describe(), hostile, "method='panel'", "seed=4", synthlearn.__version__):
        assert part in page.text
    with pytest.raises(SynthError, match="Cannot write"):
        res.report(tmp_path / "absent" / "report.html")


@pytest.mark.parametrize("method", ["auto", "panel"])
def test_weights_keep_their_donors_when_covariates_reorder_them(method):
    data = make_panel(8)
    twin = data["y"].shift(-5).where(data["unit"] == "u0", data["y"])  # u0 is u5, but for price
    data = data.assign(y=twin + 8 * data["price"], fifth=data["unit"] == "u5")
    res = run_panel(data, "y ~ controls + price", method=method, learners=["sc"])
    assert res.donor_weights["sc"]["u5"] > 0.9
    assert res.balance("fifth").loc["fifth", "synthetic"] > 0.9


def read_report(res, folder, **options):
    res.report(folder / "report.html", **options)
    page = Tags()
    page.feed((folder / "report.html").read_text(encoding="utf-8"))
    return page


@pytest.mark.parametrize("formula", ["y ~ controls", "log(y) ~ controls"])
@pytest.mark.parametrize("options", [{"treated": ["u0", "u1"]}, STAGGERED])
def test_the_cumulative_plot_ends_at_the_total(data, formula, options):
    res = run_panel(planted(data, 4), formula, unit_weights="price", **options)
    ax, total = res.plot("cumulative"), res.total_effect()
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(total["estimate"])
    x, y = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose([y[x == 40].min(), y[x == 40].max()], total[1:])


def test_the_report_leads_with_headlines_in_the_datas_own_words(data, tmp_path):
    weeks = pd.date_range("2024-01-01", periods=40, freq="W")
    data["cost"] = 2 * (data["unit"].isin(["u0", "u1"]) & (data["time"] > 30))
    data = data.assign(sales=data["y"] + 3 * data["cost"], time=weeks[data["time"] - 1])
    call = {"unit": "City Name", "treated": ["u0", "u1"], "treat_time": weeks[30]}
    res = run_auto(data.rename(columns={"unit": "City Name"}), "log(sales) ~ controls", **call)
    groups = {"東京<i>": ["u0"], "b": ["u1"]}
    page = read_report(res, tmp_path, spend="cost", title="<i>Spring", groups=groups)
    text = page.text
    opening = text.partition("The return is")[0]
    assert "{:.2f}95% interval: {:.2f} to {:.2f}".format(*res.return_on(40)) in opening
    assert "{:.1f}95% interval: {:.1f} to {:.1f}".format(*res.total_effect()) in opening
    assert "{:.1%}95% interval: {:.1%} to {:.1%}".format(*res.effect_table().iloc[2]) in opening
    said = res.describe(spend="cost")
    assert said.startswith("The return is") and said in text and len(said.split()) < 150
    assert "2 treated cities" in said and "per city and week" in said and "log(" not in said
    assert "<i>Spring" in text and "東京<i> - b" in text and "i" not in dict(page.tags)
    drawn = [base64.b64decode(a["src"].split(",")[1]) for _, a in page.tags if "src" in a]
    assert any("東京&lt;i&gt;</text>" in svg.decode() for svg in drawn)


def test_the_main_figure_shows_the_test_large():
    res = run_panel(make_panel(8, 200), treat_time=186, end_time=195)
    shade, *_, line = main_figure(Readout(res._study, 0.05)).chart.layers
    assert (shade.x2[0] - shade.x[0]) / np.ptp(line.x) > 1 / 3
    np.testing.assert_allclose(line.y, res.counterfactual.loc[line.x])


def test_each_check_is_listed_with_its_result(data, tmp_path):
    drifting = data.assign(y=data["y"] + 0.3 * data["time"] * (data["unit"] == "u0"))
    text = read_report(run_panel(drifting), tmp_path).text
    assert f"Failed{CLAIMS['drift']}" in text and f"Passed{CLAIMS['copies']}" in text
    assert CLAIMS["moved covariate"] not in text
    short = read_report(run_panel(data[data["time"] > 24]), tmp_path).text
    assert f"Not run{CLAIMS['drift']}It needs 8 periods" in short


def test_every_check_has_its_claim(fit, data):
    assert fit(data)._study.review.checks.keys() <= CLAIMS.keys()
