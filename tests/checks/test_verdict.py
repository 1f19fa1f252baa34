"""The paragraph, the summary and the report give one verdict, from all that is known."""

import re

import numpy as np
import pytest
from helpers import as_long, make_panel, market_sales, note_of, planted, run, run_auto, run_panel

from synthlearn import SyntheticLearner, SynthWarning, datasets, synth_test

PROP99 = {
    "formula": "cigsale ~ controls",
    "data": datasets.load_prop99(),
    "unit": "state",
    "time": "year",
}


def everywhere(res, tmp_path, **options):
    res.report(tmp_path / "page.html", **options)
    page = (tmp_path / "page.html").read_text(encoding="utf-8").replace("&#x27;", "'")
    return [res.describe(), " ".join(res.summary().as_text().split()), page]


def test_proposition_99_warns_of_its_pretrends(tmp_path):
    res = synth_test(**PROP99, method="auto")
    for text in everywhere(res, tmp_path):
        assert f"(p = {res.pretrends().pvalue:.3f})" in text and "no problem" not in text


@pytest.mark.parametrize(
    "fit",
    [
        run_auto,
        lambda d: run_panel(d, treated=["u0", "u1"]),
        lambda d: run_auto(d, treated=None, treat_time={"u0": 31, "u1": 27}),
        lambda d: run(d, learners=["did", "ridge"], method="paper"),
    ],
)
def test_no_analysis_that_fails_the_test_of_pretrends_is_cleared(fit):
    failures = 0
    for seed in range(12):
        data = make_panel(16, seed=seed)
        trend = 0.0015 * seed**2 * data["time"] * (data["unit"] <= "u1")
        res = fit(data.assign(y=data["y"] + trend))
        fails = res.pretrends().pvalue <= 0.01
        failures += fails
        assert not fails or (res.calibration_warning and "no problem" not in res.describe())
        if res.method != "paper":
            assert fails or res.checks.at["pre-trends", "status"] == "passed"
    assert 2 <= failures <= 9


def test_a_trend_is_said_to_add_about_what_it_does():
    y = np.random.default_rng(0).normal(0, 0.1, (20, 120)).cumsum(axis=0)
    y[:, :40] += 0.1 * np.arange(20)[:, None]
    res = run_auto(
        as_long(y), treated=None, treat_time={f"u{j}": 13 + 2 * (j % 2) for j in range(40)}
    )
    added = re.search(r"add about (\S+) to the ATT", note_of(res, "pre-trends").message)[1]
    assert float(added) == pytest.approx(res.att, rel=0.2)  # the true effect is zero


def test_what_could_not_run_is_not_cleared(tmp_path):
    res = run_auto(make_panel(12).query("time > 25"))
    not_run = res.checks.index[res.checks["status"] == "not run"]
    assert "drift" in not_run and res.calibration_warning is None
    for text in everywhere(res, tmp_path):
        assert f"{len(not_run)} could not run ({', '.join(not_run)})" in text
        assert "no problem" not in text


def test_only_an_analysis_with_nothing_in_doubt_has_no_problem(tmp_path):
    data = make_panel(12)
    assert all("found no problem" in text for text in everywhere(run_auto(data), tmp_path))
    with pytest.warns(SynthWarning):
        holed = run_auto(data.drop(index=5), missing="drop")
    assert not any("no problem" in text for text in everywhere(holed, tmp_path))


def test_a_warning_about_spend_is_in_the_verdict(tmp_path):
    spend = np.random.default_rng(1).normal(100, 3, (40, 20))
    spend[30:, [0, 1, 2, 3, 10, 11, 12]] += 60  # three controls got it too
    data = as_long(market_sales(noise=0.05) + 0.2 * spend, cost=spend)
    res = run_auto(data, treated=["u0", "u1", "u2", "u3"])
    assert "no problem" in res.describe()
    with pytest.warns(SynthWarning, match="In the analysis of cost|u10, u11, u12 got the rise"):
        text, page = res.describe(spend="cost"), everywhere(res, tmp_path, spend="cost")[2]
    assert "Warning about the return" in text and "u10" in text and len(text.split()) < 150
    assert "no problem" not in text + page
    assert "Failed</strong><span>The change in spend is clear" in page


def test_the_papers_warning_gives_autos_estimate_unless_the_method_was_named():
    auto, call = synth_test(**PROP99, method="auto"), PROP99 | {"placebo": False, "n_boot": 99}
    said = "the ATT is {:.4g} (95% interval {:.4g} to {:.4g})".format(
        auto.att, *auto.conf_int().iloc[0]
    )
    with pytest.warns(UserWarning, match=re.escape(said)):
        res = synth_test(**call)
    assert said in res.describe() and said in res.summary().as_csv()
    assert f"With method='auto' {said}, though it warns too." in res.calibration_warning
    assert f"its own learners {said}" in res.update(learners=["did"]).calibration_warning
    assert said in SyntheticLearner.from_formula(**call).fit().calibration_warning
    for named in (synth_test(**call, method="paper"), res.update(method="paper")):
        assert named.calibration_warning and "With method" not in named.calibration_warning
    assert "auto" not in run(planted(make_panel(), 3)).describe()


@pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
@pytest.mark.parametrize("formula", ["y ~ controls", "I(y / price) ~ controls"])
def test_spend_does_not_hide_what_could_not_run(formula, tmp_path):
    data = make_panel(12).query("time > 25").eval("cost = 5.0 * (unit == 'u0') * (time > 30)")
    res = run_auto(data, formula, carryover=2)
    assert "could not run" in res.describe(spend="cost")
    assert "Failed</strong><span>The change" not in everywhere(res, tmp_path, spend="cost")[2]
