"""The panel method against docs/methods/panel.md, and the plain version that follows it."""

import re
from dataclasses import fields, replace

import numpy as np
import plain_panel_method as plain
import pytest
from helpers import ROOT, make_panel, run_panel, wide

from synthlearn import datasets, synth_test
from synthlearn.estimators.base import Job
from synthlearn.estimators.trials.cache import RoundCache
from synthlearn.estimators.trials.estimate import TrialEstimator
from synthlearn.estimators.trials.tuning import AUTO, PANEL

PAGE = (ROOT / "docs" / "methods" / "panel.md").read_text(encoding="utf-8")
MASSES = {"u0": 1.0, "u1": 2.5, "u2": 1.5, "u3": 0.7, "u4": 2.0}
GROUP = list(MASSES)
COHORTS = {24: ["u0", "u1"], 30: ["u2"], 33: ["u3", "u4"]}  # by the periods before the date


def assert_matches(res, reference):
    assert res.att == pytest.approx(reference.att, rel=1e-8)
    assert res.bse["ATT"] == pytest.approx(reference.se, rel=1e-8)
    np.testing.assert_allclose(res.conf_int(0.1).iloc[0], reference.interval(0.1), rtol=1e-7)


def trending(units, periods, seed):
    data = make_panel(units, periods, seed)
    walks = np.random.default_rng(seed).normal(0, 0.4, (periods, units)).cumsum(axis=0)
    return data.assign(y=data["y"] + walks.ravel() + data["price"], season=np.sin(data["time"]))


def split(data, treated, column="y"):
    frame = wide(data, column)
    return frame.drop(columns=treated).to_numpy(), frame[treated].to_numpy()


def with_slopes(data, **slopes):
    """Add a second covariate, and give u0, u1, ... their own slopes on the named ones."""
    random, unit = np.random.default_rng(7), data["unit"].str[1:].astype(int)
    data = data.assign(income=random.normal(size=len(data)) + data["price"] + data["season"] * unit)
    for name, by_unit in slopes.items():
        data["y"] += np.asarray(by_unit)[unit] * data[name]
    return data


def shocked(data, units, shock):
    """Add a function of time to these units alone."""
    return data.assign(y=data["y"] + shock(data["time"]) * data["unit"].isin(units))


def plain_fit(data, members, T0, terms=(), adopters=None, **design):
    """The reference's fit for members, against the units that are not adopters."""

    def pair(column):
        return split(data, adopters or members, column)[0], wide(data, column)[members].to_numpy()

    return plain.fit(
        *pair("y"),
        T0,
        unit_weights=[MASSES[unit] for unit in members],
        covariates=[pair(term) for term in terms if term != "season"],
        shared=[wide(data, "season")["u0"].to_numpy()] if "season" in terms else [],
        **design,
    )


def run_weighted(data, adopters, terms, **options):
    masses = {unit: MASSES[unit] for unit in adopters}
    return run_panel(data, " + ".join(["y ~ controls", *terms]), unit_weights=masses, **options)


def compare_group(data, members, before, terms=(), anticipation=0, carryover=0):
    """Check one date against the reference, and return both."""
    design = {"anticipation": anticipation, "carryover": carryover}
    res = run_weighted(data, members, terms, treated=members, treat_time=before + 1, **design)
    cohort = plain_fit(data, members, before - anticipation, terms, **design)
    reference = plain.interval(cohort, cohort.E)
    assert_matches(res, reference)
    np.testing.assert_allclose(res.effects.iloc[cohort.T0 :], cohort.effects, atol=1e-8)
    if terms:
        np.testing.assert_allclose(res.slopes[list(terms)], cohort.adjusted.slopes, rtol=1e-8)
    return res, reference


def compare_cohorts(data, terms=(), cohorts=COHORTS, anticipation=0, carryover=0):
    """Check several dates against the reference: the ATT, and every row of the event study."""
    design = {"anticipation": anticipation, "carryover": carryover}
    dates = {unit: before + 1 for before, units in cohorts.items() for unit in units}
    res = run_weighted(data, dates, terms, treated=None, treat_time=dates, **design)
    each = [
        plain_fit(data, units, before - anticipation, terms, list(dates), **design)
        for before, units in cohorts.items()
    ]
    pooled = plain.pool(each)
    assert_matches(res, pooled)

    table, T, rows = res.event_study(0.1), data["time"].nunique(), {}
    for time in table.index:
        rows[time] = row = plain.event_study(each, time + anticipation)
        found = table.loc[time, ["estimate", "lower", "upper"]]
        np.testing.assert_allclose(found, [row.att, *row.interval(0.1)], atol=1e-7, err_msg=time)
    assert min(rows) < -anticipation and max(rows) == T - min(cohorts) - 1
    return pooled, each, rows


def test_proposition_99():
    data = datasets.load_prop99()
    res = synth_test("cigsale ~ controls", data, unit="state", time="year", method="panel")
    Y = data.pivot(index="year", columns="state", values="cigsale")
    reference = plain.analyse(Y.drop(columns="California"), Y["California"], 19)
    assert_matches(res, reference)
    assert res.weights.to_dict() == pytest.approx(reference.cohort.weights)
    found = reference.att, reference.se, reference.df
    assert found == pytest.approx((-16.596, 5.503, 4.683), abs=5e-4)  # fixed between releases


@pytest.mark.parametrize("seed", range(16))
def test_any_shape_group_and_window(seed):
    random = np.random.default_rng(seed)
    controls, size = (1, 2, 4, 9, 10, 14, 45, 6)[seed % 8], (1, 3, 12)[seed % 3]
    T0, T1, after = map(int, random.integers([5, 2, 0], [50, 12, 3]))
    carryover, treated = int(random.integers(2)), [f"u{j}" for j in range(size)]
    data, masses = trending(controls + size, T0 + T1 + after, seed), random.uniform(1, 3, size)
    res = run_panel(
        data,
        treated=treated,
        treat_time=T0 + 1,
        end_time=T0 + T1,
        carryover=carryover,
        unit_weights=dict(zip(treated, masses, strict=True)),
    )
    reference = plain.analyse(*split(data, treated), T0, T1, carryover, masses)
    assert_matches(res, reference)
    np.testing.assert_allclose(res.effects.iloc[T0:], reference.cohort.effects, atol=1e-8)


@pytest.mark.parametrize("terms", ["price", "season", "price + season"])
@pytest.mark.parametrize("treated", [["u0"], ["u0", "u1"]])
def test_covariates(terms, treated):
    data = trending(12, 40, 0)
    given = {
        "covariates": [split(data, treated, "price")] if "price" in terms else [],
        "shared": [wide(data, "season")["u0"].to_numpy()] if "season" in terms else [],
    }
    res = run_panel(data, f"y ~ controls + {terms}", treated=treated)
    assert_matches(res, plain.analyse(*split(data, treated), 30, **given))


@pytest.mark.parametrize("members", [["u0"], GROUP[:3]])
@pytest.mark.parametrize("terms", [["price"], ["price", "income"], ["price", "income", "season"]])
def test_slopes_that_differ_by_unit(terms, members):
    price, income = np.random.default_rng(0).normal(0, [[2], [0.7]], (2, 14))
    data = with_slopes(trending(14, 40, 2), price=price, income=income * ("income" in terms))
    own = compare_group(data, members, 30, terms)[1].cohort.adjusted.own
    assert np.all(own.tau2 > 0)


def test_slopes_that_differ_on_one_covariate_of_two():
    data = with_slopes(trending(14, 40, 2), price=np.linspace(-2, 2, 14))
    own = compare_group(data, GROUP[:2], 30, ["price", "income"])[1].cohort.adjusted.own
    assert own.tau2[0] > 0
    assert not own.prior[:, 1].any()


@pytest.mark.parametrize(  # unit 0 is treated, and unit 5 is a control
    ("outlier", "slope", "all_differ"), [(0, 3, False), (5, 1.6, False), (0, 6, True), (5, 6, True)]
)
def test_one_outlying_slope(outlier, slope, all_differ):
    data = with_slopes(trending(30, 40, 3), price=slope * (np.arange(30) == outlier))
    own = compare_group(data, ["u0"], 30, ["price"])[1].cohort.adjusted.own
    assert (own.tau2[0] > 0) == all_differ
    assert np.sum(own.prior > own.tau2) == 1


@pytest.mark.parametrize("before", [6, 7])  # f is 2, and then 3
def test_a_history_too_short_for_an_own_slope(before):
    data = with_slopes(trending(12, 20, 0), price=np.linspace(-4, 4, 12))
    own = compare_group(data, ["u0"], before, ["price"])[1].cohort.adjusted.own
    assert own.V[-1] > 0
    assert (own.b[-1] == 0) == (before == 6)


def test_a_group_with_covariates_and_one_control():
    data = with_slopes(trending(6, 40, 0), price=np.linspace(-3, 3, 6))
    cohort = compare_group(data, GROUP, 30, ["price", "season"])[1].cohort
    assert (cohort.F_like, cohort.F_past) == (0, 1)


def noisy_with_size(periods, seed):
    """Noise grows with the level, except in the group, which is large and quiet."""
    data, random = make_panel(20, periods, seed), np.random.default_rng(seed)
    size = data["unit"].str[1:].astype(int).replace({0: -9, 1: 22, 2: 17, 3: 19, 4: 25})
    noise = random.normal(size=len(data)) * (size - 4) * ~data["unit"].isin(GROUP)
    y = data["y"] + 10 * size + 0.3 * noise
    return data.assign(y=y, season=np.sin(data["time"]))


def slow_shock(time):
    return 4 * np.sin(time / 5)


@pytest.mark.parametrize(("before", "terms"), [(20, []), (45, []), (20, ["income"])])
def test_the_floor_of_like_controls_binds(before, terms):
    assert 20 < plain.LUCKY_PERIODS < 45
    data = with_slopes(noisy_with_size(before + 8, 0), income=np.full(20, 3 * len(terms)))
    reference = compare_group(data, GROUP, before, terms)[1]
    assert reference.F == reference.cohort.F_like > 1


@pytest.mark.parametrize(("before", "stride"), [(12, 1), (30, 1), (100, 2), (170, 3)])
def test_the_floor_of_the_past_binds(before, stride):
    data = shocked(trending(14, before + 8, 0), GROUP, slow_shock)
    reference = compare_group(data, GROUP, before)[1]
    assert max(1, reference.cohort.F_like) < reference.F
    assert plain.past_windows(before, 8)[1].step == -stride


def test_neither_floor_binds():
    data = shocked(trending(14, 40, 0), GROUP, lambda time: 3 * np.sin(time**2))
    assert compare_group(data, GROUP, 30)[1].F == 1


@pytest.mark.parametrize(
    ("members", "terms", "carryover"), [(["u0"], [], 0), (GROUP, ["price", "season"], 2)]
)
def test_anticipation(members, terms, carryover):
    data = shocked(trending(14, 40, 4), GROUP, slow_shock)
    res, reference = compare_group(data, members, 30, terms, anticipation=3, carryover=carryover)
    each = [plain.interval(reference.cohort, np.array([h])).interval(0.1) for h in range(13)]
    np.testing.assert_allclose(res.bands(0.1)[["lower", "upper"]], each, atol=1e-7)


@pytest.mark.parametrize(("shock", "branch"), [(0, "overlap"), (3, "past")])
def test_several_dates(shock, branch):
    data = shocked(trending(12, 40, 1), GROUP, lambda time: shock * np.sin(time**2))
    pooled, _, rows = compare_cohorts(data)
    assert pooled.branch == rows[-3].branch == rows[3].branch == branch


def test_event_study_rows_that_lack_the_shortest_history():
    data = shocked(trending(12, 40, 0), GROUP, lambda time: 2 * np.sin(time**2))
    rows = compare_cohorts(data, cohorts={10: ["u0", "u1"], 30: ["u2"], 33: ["u3", "u4"]})[2]
    assert rows[-10].branch == "past"


def test_cohorts_where_the_floor_of_like_controls_binds():
    pooled, each, _ = compare_cohorts(noisy_with_size(40, 0))
    F_like = np.average([c.F_like for c in each], weights=[c.mass * len(c.E) for c in each])
    assert F_like > 1
    assert F_like == pytest.approx(pooled.F)


def test_cohorts_where_the_floor_of_the_past_binds():
    pooled, each, _ = compare_cohorts(shocked(trending(14, 40, 0), GROUP, slow_shock))
    assert max(1, *(c.F_like for c in each)) < pooled.F


def test_cohorts_with_covariates():
    data = with_slopes(trending(14, 40, 2), price=np.linspace(-3, 3, 14))
    each = compare_cohorts(data, ["price", "income", "season"])[1]
    assert all(c.adjusted.own.tau2[0] > 0 for c in each)


def test_cohorts_with_anticipation():
    compare_cohorts(trending(12, 40, 5), anticipation=2, carryover=1)


def test_cohorts_that_cast_different_controls():
    data = with_slopes(trending(122, 16, 0), price=np.linspace(-6, 6, 122))
    each = compare_cohorts(data, ["price"], {9: ["u0"], 13: ["u1"]})[1]
    first, second = ({i.control for i in c.placebos_now} for c in each)
    assert first != second


def test_the_page_lists_the_tuned_numbers_that_differ_from_autos():
    table = PAGE.partition("## The tuned numbers")[2]
    names = [field.name for field in fields(PANEL)]
    used = names[: names.index("keeps_findings")]  # the rest are for method="auto" alone
    expected = {n: str(getattr(PANEL, n)) for n in used if getattr(PANEL, n) != getattr(AUTO, n)}
    assert dict(re.findall(r"^\| `(\w+)` \| `?(.+?)`? \|", table, re.MULTILINE)) == expected


def test_a_second_tuning_is_a_value(monkeypatch):
    data = trending(12, 40, 0)
    case = run_panel(data)._analysis.case
    estimator = TrialEstimator(replace(PANEL, power=2, fading=0.5, tails=8))
    ((fit,),) = estimator.fit([Job(case.panel)], case.settings)
    for name, value in {"POWER": 2, "FADING": 0.5, "TAILS": 8}.items():
        monkeypatch.setattr(plain, name, value)
    reference = plain.analyse(*split(data, ["u0"]), 30)
    found = fit.att, fit.mean_se(fit.windows.evaluate), fit.df
    assert found == pytest.approx((reference.att, reference.se, reference.df))
    assert fit.att != pytest.approx(case.fit.att)


def test_one_cache_serves_other_learners_tunings_and_data():
    data, cache = trending(12, 40, 0), RoundCache()
    moved = data.assign(y=data["y"] + (data["unit"] == "u0") * np.sin(data["time"]))
    for frame, learners, tuning in [
        (data, ["did", "changes_light"], PANEL),
        (data, ["did", "levels_heavy"], PANEL),
        (data, ["did", "levels_heavy"], replace(PANEL, fading=0.5)),
        (moved, ["did", "levels_heavy"], PANEL),
    ]:
        case = run_panel(frame, learners=learners)._analysis.case
        ((fresh,),) = TrialEstimator(tuning).fit([Job(case.panel)], case.settings)
        for _ in range(2):
            ((cached,),) = TrialEstimator(tuning, cache).fit([Job(case.panel)], case.settings)
            np.testing.assert_array_equal(cached.trials.errors, fresh.trials.errors)
