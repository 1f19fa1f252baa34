"""Cohorts and groups that share their rounds get what each would have got alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import run_auto

from synthlearn.core.fit import fit
from synthlearn.estimators.base import Job
from synthlearn.estimators.trials import cycles, estimate, running

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
DATES = {0: 120, 1: 120, 2: 121, 3: 124, 4: 128, 5: 112, 6: 112, 7: 112, 8: 140}


def markets(units=60, periods=150):
    """Of unequal sizes, with two cycles that are each one's own, and an outage."""
    random, days = np.random.default_rng(0), np.arange(periods)
    moves = random.normal(0, 0.01, (periods, 2)).cumsum(axis=0) @ random.uniform(size=(2, units))
    for length, size in ((6, 0.1), (24, 0.04)):
        moves += random.normal(0, size, (length, units))[days % length]
    Y = random.lognormal(5, 1, units) * np.exp(moves + random.normal(0, 0.03, moves.shape))
    Y[125:131, 30] *= 0.05
    unit = np.tile(np.arange(units), periods)
    columns = {"unit": unit, "time": days.repeat(units), "y": Y.ravel(), "state": unit // 2}
    return pd.DataFrame(columns).assign(price=random.uniform(1, 2, Y.size))


def staggered(formula="y ~ controls", **options):
    return run_auto(markets(), formula, **{"treated": None, "treat_time": DATES} | options)


def numbers(own):
    return own.gaps, own.errors, own.trials.paths, np.array(list(own.final.slopes.values()))


def assert_as_alone(analysis):
    for case in analysis.cases:
        job = Job(case.panel, [member.panel.treated[0] for member in case.members])
        (alone,) = analysis.spec.estimator.fit([job], case.settings)
        for shared, own in zip([case, *case.members], alone, strict=True):
            for found, expected in zip(numbers(shared.fit), numbers(own), strict=True):
                np.testing.assert_allclose(found, expected, atol=1e-8 * np.ptp(expected))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ controls", {}),
        ("y ~ controls", {"method": "panel"}),
        ("log(y) ~ controls", {"anticipation": 2, "carryover": 1}),
        ("y ~ controls + price", {}),
        ("y ~ controls(not_yet_treated=True)", {"end_time": {k: t + 5 for k, t in DATES.items()}}),
        ("y ~ controls", {"ignore": [(40, 44)]}),
        ("y ~ controls", {"treat_time": DATES | {9: 140, 2: 124, 4: 112}, "cluster": "state"}),
    ],
)
def test_each_cohort_is_as_it_would_be_alone(formula, options):
    assert_as_alone(staggered(formula, **options)._analysis)


def test_so_are_backdated_ones_whose_panels_end_apart():
    spec = staggered()._analysis.spec
    assert_as_alone(fit(spec.backdated(lambda panel: range(panel.start - 16, panel.start))))


def test_so_are_groups():
    res = run_auto(markets(), treated=list(range(7)), treat_time=120)
    groups = res._study.groups({"a": [0], "b": [1, 2], "c": [3, 4], "d": [5, 6, 40]}, 0.05)
    for analysis in groups.analyses.values():
        assert_as_alone(analysis)


def test_the_case_has_two_cycles_a_bounded_shock_and_rounds_to_share(monkeypatch):
    run, sizes = running.forecast, []
    monkeypatch.setattr(running, "forecast", lambda f, r: sizes.append(len(f)) or run(f, r))
    found = staggered()._analysis.cases[0].fit.findings
    assert len(found.cycles) == 2
    assert found.shocks.any()
    assert len(sizes) < sum(sizes) / 2


def test_batches_change_nothing_however_they_are_spread(monkeypatch):
    whole = staggered().unit_table()
    monkeypatch.setattr(estimate, "MOST_TOGETHER", 2)
    in_pairs = staggered().unit_table()
    pd.testing.assert_frame_equal(in_pairs, whole, rtol=1e-8)
    pd.testing.assert_frame_equal(staggered(n_jobs=2).unit_table(), in_pairs, check_exact=True)


@pytest.mark.parametrize("width", [2, 7, 24, 25, 52, 168])
def test_a_moving_mean_is_that_of_pandas(width):
    series = np.random.default_rng(width).normal(size=(200, 3)).cumsum(axis=0)
    expected = pd.DataFrame(series).rolling(width, center=True).mean().ffill().bfill()
    np.testing.assert_allclose(cycles._moving_mean(series, width), expected, atol=1e-12)
