"""The published estimators give their published figures, alone under the panel method."""

import numpy as np
import pytest
from helpers import make_panel, outside_panel, run, run_panel

from synthlearn import LearnerError, SynthError, SynthWarning, datasets, synth_test
from synthlearn.learners import ASCM, FDID, GSC, MC, SDID, TROP
from synthlearn.learners.imputer import Problem
from synthlearn.learners.solvers.nuclear import complete

STATES = datasets.load_prop99()


def alone(learner, data=STATES, outcome="cigsale", unit="state", time="year", **options):
    call = {"unit": unit, "time": time, "method": "panel", "learners": [learner]}
    return synth_test(f"{outcome} ~ controls", data, **call, **options)


def test_sdid():
    res = alone("sdid")
    assert res.att == pytest.approx(-15.604, abs=0.005)
    assert res.time_weights["sdid"].loc[1986:].tolist() == pytest.approx(
        [0.366, 0.206, 0.427], abs=1e-3
    )
    assert res.donor_weights["sdid"].sum() == pytest.approx(1)
    paper = synth_test(
        "cigsale ~ controls",
        STATES,
        unit="state",
        time="year",
        learners=["sdid"],
        refit=True,
        placebo=False,
    )
    assert paper.att == pytest.approx(res.att)


def test_classic_learners_alone_get_no_anchor():
    assert alone("sc").att == pytest.approx(-19.5136, abs=1e-4)
    assert alone("did").att == pytest.approx(-27.3491, abs=1e-4)


def test_ascm():
    call = outside_panel("kansas"), "lngdpcapita", "state", "year_qtr"
    for learner in ("ascm", ASCM(penalty=0.0786622)):
        assert alone(learner, *call).att == pytest.approx(-0.040063, abs=1e-6)


def test_mc():
    assert alone(MC(penalty=20)).att == pytest.approx(-19.9844, abs=1e-3)
    assert alone("mc").att == pytest.approx(-20, abs=0.7)


def test_gsc():
    for learner in ("gsc", GSC(factors=2)):
        res = alone(learner, outside_panel("edr_turnout"), "turnout", "abb")
        assert res.att == pytest.approx(5.130493, abs=1e-6)


def test_fdid():
    call = outside_panel("hong_kong"), "GDP", "Country", "Time"
    res = alone("fdid", *call, treated="Hong Kong", treat_time=44)
    assert res.att == pytest.approx(0.025405, abs=1e-6)
    assert (res.donor_weights["fdid"] > 0).sum() == 9


@pytest.mark.parametrize(
    ("treated", "settings", "expected"),  # from the authors' package, trop 0.1.11
    [
        (["California"], (0.5, 0.8, 0.011), -20.276),
        (["California"], (0.5, 0.8, np.inf), -20.225),
        (["California", "Utah"], (1, 0.1, 0.1), -7.863),
    ],
)
def test_trop(treated, settings, expected):
    Y = STATES.pivot(index="year", columns="state", values="cigsale")
    spread = Y.to_numpy().std()
    Y = (Y - Y.to_numpy().mean()) / spread
    own, controls = Y[treated].to_numpy(), Y.drop(columns=treated).to_numpy()
    found = TROP(*settings).impute(Problem(controls, own[:19], np.arange(19), range(19, 31)))
    assert spread * (own.mean(axis=1) - found.values)[19:].mean() == pytest.approx(
        expected, abs=0.005
    )


def test_completion_meets_its_optimality_conditions():
    random = np.random.default_rng(0)
    Y, weights = random.normal(size=(12, 8)), random.uniform(size=(12, 8))
    pull = weights * (Y - complete(Y, weights, 0.7, 1e-8))
    np.testing.assert_allclose([*pull.sum(axis=0), *pull.sum(axis=1)], 0, atol=1e-5)
    assert np.linalg.norm(pull, 2) == pytest.approx(0.7, rel=1e-4)


@pytest.mark.filterwarnings("ignore:This is not the published estimate")
@pytest.mark.parametrize("name", ["sdid", "ascm", "mc", "gsc", "fdid", "trop"])
def test_units_and_treated_outcomes_do_not_matter(name):
    data = make_panel(6, 16)
    other = data.assign(y=1e4 * data["y"] + 5e4 * ((data["unit"] == "u0") & (data["time"] > 12)))
    for fit in (run_panel, run):
        base, scaled = (fit(d, learners=[name], treat_time=13) for d in (data, other))
        assert scaled.att / 1e4 == pytest.approx(base.att + 5, abs=1e-4)


def test_bad_settings(data):
    with pytest.raises(SynthError, match="zeta must be a number"):
        SDID(zeta=-1)
    with pytest.raises(LearnerError, match="factors=9 is more than"):
        run_panel(data, learners=[GSC(9)])
    assert (run_panel(data, learners=[FDID(most=1)]).donor_weights > 0).sum().item() == 1


def test_factors_that_a_trial_cannot_hold_do_not_end_the_fit():
    call = {"outcome": "womparl", "unit": "country", "treatment": "quota"}
    assert alone(GSC(2), outside_panel("quota"), **call).att == pytest.approx(4.5916, abs=1e-3)
    for seed in range(8):
        res = run_panel(make_panel(12, 12, seed), learners=["gsc"], treat_time=10)
        assert np.isfinite(res.conf_int()).all(axis=None)


@pytest.mark.parametrize(
    ("fit", "formula", "options", "why"),
    [
        (run_panel, "y ~ controls + price", {}, "covariates are first taken out"),
        (run, "y ~ controls", {}, "the paper's method trains it"),
        (run_panel, "y ~ controls", {"treated": None, "treat_time": {"u0": 9, "u1": 11}}, "apart"),
    ],
)
def test_a_result_that_is_not_the_published_one_says_so(fit, formula, options, why):
    options = {"learners": [MC(1)], "treat_time": 11} | options
    with pytest.warns(SynthWarning, match=f"not the published estimate of MC: .*{why}"):
        res = fit(make_panel(5, 13), formula, **options)
    assert "not the published estimate" in res.summary().as_text()
