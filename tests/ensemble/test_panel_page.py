"""The panel method against docs/panel-method.md, and the plain version that was built from it."""

import re
from dataclasses import asdict, replace

import numpy as np
import plain_panel_method as plain
import pytest
from helpers import ROOT, make_panel, run_panel, wide

from synthlearn import datasets, synth_test
from synthlearn.ensemble.panel_method.cache import RoundCache
from synthlearn.ensemble.panel_method.estimate import estimate_panel
from synthlearn.ensemble.panel_method.tuning import PANEL

PAGE = (ROOT / "docs" / "panel-method.md").read_text(encoding="utf-8")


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


def test_proposition_99():
    data = datasets.load_prop99()
    res = synth_test("cigsale ~ controls", data, unit="state", time="year", method="panel")
    Y = data.pivot(index="year", columns="state", values="cigsale")
    reference = plain.analyse(Y.drop(columns="California"), Y["California"], 19)
    assert_matches(res, reference)
    assert res.weights.to_dict() == pytest.approx(reference.weights)
    low, high = reference.interval()
    figures = f"{reference.att:.3f}, se is {reference.se:.3f}, df is {reference.df:.3f}"
    assert f"{figures} and the 95% interval is {low:.2f} to {high:.2f}" in " ".join(PAGE.split())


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
    np.testing.assert_allclose(res.effects.iloc[T0:], reference.effects, atol=1e-8)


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


@pytest.mark.parametrize("shock", [0, 3])  # to the adopters alone, so that each correlation decides
def test_several_dates(shock):
    cohorts = {24: ["u0", "u1"], 30: ["u2"], 33: ["u3", "u4"]}
    dates = {unit: T0 + 1 for T0, units in cohorts.items() for unit in units}
    data = trending(12, 40, 1)
    data["y"] += shock * np.sin(data["time"] ** 2) * data["unit"].isin(list(dates))
    Y, controls = wide(data), split(data, list(dates))[0]
    each = [plain.analyse(controls, Y[units], T0) for T0, units in cohorts.items()]
    assert_matches(run_panel(data, treated=None, treat_time=dates), plain.pool(each))


def test_the_page_lists_the_tuned_numbers():
    table = PAGE.partition("## The tuned numbers")[2]
    for name, value in asdict(PANEL).items():
        assert f"`{name}`" in table
        if isinstance(value, int | float):
            assert re.search(rf"`{name}` {value:g}[, ]", table), name


def test_a_second_tuning_is_a_value(monkeypatch):
    data = trending(12, 40, 0)
    case = run_panel(data)._analysis.case
    (fit,) = estimate_panel(case.panel, case.settings, replace(PANEL, power=2, fading=0.5, tails=8))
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
        given = case.panel, case.settings, tuning
        (fresh,) = estimate_panel(*given)
        for _ in range(2):
            (cached,) = estimate_panel(*given, cache=cache)
            np.testing.assert_array_equal(cached.trials.errors, fresh.trials.errors)
