"""Figures from other implementations and from published studies."""

import json

import pytest
from helpers import outside, outside_panel

from synthlearn import CalibrationWarning, datasets, synth_test


@pytest.mark.parametrize("number", range(4))
def test_tennessee_reference(number):
    reference = json.loads(outside("../reference/tennessee.json").read_text(encoding="utf-8"))
    case, data = reference["cases"][number], outside_panel("tennessee").query("quarter <= 88")
    call = reference["call"] | {"split": case["split"], "time_effects": case["time_effects"]}
    exact, simulated = case["exact"], case["monte_carlo"]
    for bias in ("split", "window", "none"):
        res = synth_test(data=data, bias=bias, **call)
        assert res.att == pytest.approx(exact[f"att_{bias}"], rel=1e-7)
    average = res.test(statistic="average")
    assert res.eta == pytest.approx(exact["eta"], rel=1e-7)
    assert res.weights.to_dict() == pytest.approx(exact["weights"], rel=1e-7)
    assert res.statistic == pytest.approx(exact["sharp_statistic"], rel=1e-7)
    assert average.statistic == pytest.approx(exact["average_statistic"], rel=1e-7)
    assert res.pvalue == pytest.approx(simulated["sharp_pvalue"], abs=0.02)
    assert average.pvalue == pytest.approx(simulated["average_pvalue"], abs=0.02)
    assert res.critical_values[0.1] == pytest.approx(simulated["sharp_critical_value_10"], rel=0.03)


@pytest.mark.parametrize(
    ("learner", "att"), [("sc", -19.5136), ("did", -27.3491), ("sc_intercept", -11.1090)]
)
def test_proposition_99(learner, att):
    res = synth_test(
        "cigsale ~ controls",
        datasets.load_prop99(),
        unit="state",
        time="year",
        learners=[learner],
        refit=True,
        placebo=False,
    )
    assert round(res.att, 4) == att


def test_the_default_call_warns_on_proposition_99():
    data = datasets.load_prop99()
    with pytest.warns(CalibrationWarning, match=r"of 38 placebo runs.*method='auto'") as caught:
        res = synth_test(
            "cigsale ~ controls + covariates", data, unit="state", time="year", treat_time=1989
        )
    assert caught[0].filename == __file__
    assert "not to be trusted" in res.summary().as_text()
    assert list(res.weights.index) == [
        "did",
        "sc",
        "sc_intercept",
        "ridge",
        "lasso",
        "factor",
        "forest",
    ]


def test_kansas():
    res = synth_test(
        "lngdpcapita ~ controls",
        outside_panel("kansas"),
        unit="state",
        time="year_qtr",
        treat_time="2012Q2",
        learners=["sc"],
        refit=True,
        placebo=False,
    )
    assert round(res.att, 6) == -0.029435


def test_rhode_island():
    res = synth_test(
        "logfemrate ~ controls",
        outside_panel("rhode_island"),
        unit="state",
        time="year",
        learners=["sc"],
        inference="conformal",
        placebo=False,
    )
    assert res.pvalue == 0.04


def test_sweden():
    res = synth_test(
        "CO2_transport_capita ~ controls",
        outside_panel("sweden_carbon_tax"),
        unit="country",
        time="year",
        learners=["sc"],
        inference="ttest",
    )
    assert res.effect_table(0.1).loc["average"].round(6).tolist() == [
        -0.273903,
        -0.406425,
        -0.141380,
    ]


def test_geolift():
    call = {"data": outside_panel("geolift"), "unit": "location", "time": "date", "placebo": False}
    low, high = synth_test("Y ~ controls", **call).conf_int().loc["ATT"]
    assert low < 155.6 < high
    assert synth_test("Y ~ controls", refit=True, **call).att == pytest.approx(155.6, rel=0.15)


def test_election_day_registration():
    res = synth_test(
        "turnout ~ controls", outside_panel("edr_turnout"), unit="abb", time="year", n_boot=19
    )
    assert abs(res.att - 5.13) < 2 * min(2.3, res.bse["ATT"])


def test_staggered_synthetic_did_on_gender_quotas():
    call = {"unit": "country", "time": "year", "treatment": "quota", "method": "panel"}
    res = synth_test("womparl ~ controls", outside_panel("quota"), learners=["sdid"], **call)
    assert res.att == pytest.approx(8.034, abs=0.005)  # the authors stop short of the optimum
