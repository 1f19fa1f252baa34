import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import CircularBlockBootstrap, StationaryBootstrap
from helpers import planted, run
from scipy.signal import lfilter
from scipy.stats import ks_2samp

from synthlearn import SynthError
from synthlearn.estimators.paper.weights import Scheme
from synthlearn.estimators.settings import Settings
from synthlearn.inference import bootstrap
from synthlearn.inference.blocks import Resampler
from synthlearn.inference.tests import rank_test


def pool(rows, learners):
    random = np.random.default_rng(0)
    y = lfilter([1], [1, -0.8], random.normal(size=rows))
    return y, 0.3 * y[:, None] + random.normal(size=(rows, learners)) * np.linspace(
        0.2, 1.5, learners
    )


@pytest.mark.parametrize(
    ("name", "stock"), [("circular", CircularBlockBootstrap), ("stationary", StationaryBootstrap)]
)
@pytest.mark.parametrize("kind", ["sharp", "average"])
@pytest.mark.parametrize("scheme", [Scheme("exponential", 0.2), Scheme("least_squares")])
def test_draws_agree_with_a_loop_over_arch(name, stock, kind, scheme):
    y, g = pool(37, 3)
    expected = []
    for (ys, gs), _ in stock(4, y, g, seed=1).bootstrap(3000):
        weights = np.exp(-0.2 * ((ys[:22, None] - gs[:22]) ** 2).sum(axis=0))
        weights = (
            np.linalg.lstsq(gs[:22], ys[:22], rcond=None)[0]
            if scheme.name == "least_squares"
            else weights / weights.sum()
        )
        gaps = ys[22:] - gs[22:] @ weights
        expected.append((gaps**2).sum() / np.sqrt(15) if kind == "sharp" else gaps.sum() ** 2 / 15)
    ours = bootstrap.bootstrap_test(
        y, g, 22, scheme, kind, Settings(n_boot=20000, block_length=4, bootstrap=name)
    )
    assert ks_2samp(ours.draws, expected).pvalue > 0.005


@pytest.mark.parametrize("stationary", [False, True])
@pytest.mark.parametrize("kind", ["sharp", "average"])
@pytest.mark.parametrize(
    ("rows", "Tw", "length", "learners"),
    [(30, 20, 4, 2), (31, 20, 3, 30), (12, 11, 5, 1), (9, 2, 8, 3)],
)
def test_block_sums_give_the_row_by_row_statistic(stationary, kind, rows, Tw, length, learners):
    resampler = Resampler(rows, Tw, length, stationary)
    arguments = (*pool(rows, learners), Scheme("exponential", 0.2), kind, resampler)
    first, last = resampler.draw(np.random.default_rng(0), 50)
    np.testing.assert_allclose(
        bootstrap._BySums(*arguments)(first, last),
        bootstrap._ByRows(*arguments)(first, last),
        rtol=1e-9,
    )
    steps = np.diff(np.hstack([first.rows(), last.rows()]), axis=1) % rows
    assert stationary or (steps[:, np.arange(1, rows) % length > 0] == 1).all()


@pytest.mark.parametrize("count", [3, 19, 20, 99, 250])
def test_critical_values_and_pvalues_agree(count):
    draws = np.random.default_rng(count).integers(30, size=count).astype(float)
    for statistic in np.arange(0, 31, 0.5):
        test = rank_test(statistic, draws.copy())
        assert test.pvalue == (1 + np.sum(draws >= statistic)) / (1 + count)
        for alpha, critical in test.critical_values.items():
            assert (statistic > critical) == (test.pvalue <= alpha)


def test_a_draw_that_repeats_the_data_counts(data):
    res = run(planted(data, 50, start=40), treat_time=40, weights="equal", n_boot=9999)
    assert res.pvalue == pytest.approx(1 / 21, abs=0.01)
    assert "read any smaller p-value as 0.048" in " ".join(res.summary().as_text().split())


@pytest.mark.filterwarnings("ignore:The control twin is the outcome")
def test_a_perfect_fit_is_no_evidence(data):
    twin = data[data["unit"] == "u0"].assign(unit="twin")
    res = run(pd.concat([data, twin]), learners=["ols"])
    assert (res.pvalue, res.pvalues["ATT"]) == (1, 1)


def test_every_form_of_null(data):
    path = 0.5 * np.arange(1, 11)
    moved, expected = planted(data, 0.5 * (data["time"] - 30)), run(data, carryover=2).pvalue
    for null in (path, list(path[2:]), lambda t: 0.5 * t, pd.Series(path, range(31, 41))[::-1]):
        assert run(moved, carryover=2, null=null).pvalue == expected
        assert run(moved, carryover=2).test(null).pvalue == expected


@pytest.mark.parametrize(
    ("null", "message"),
    [
        ([1, 2], "2 values, but 10"),
        (np.nan, "finite"),
        ("big", "finite"),
        (10**400, "finite"),
        (lambda t: 1 / (t - 1), r"null\(1\) failed \(ZeroDivisionError"),
        (pd.Series({31: 1}), "no value for 32"),
    ],
)
def test_bad_nulls(data, null, message):
    with pytest.raises(SynthError, match=message):
        run(data, null=null)


def test_another_test_takes_its_own_draws(data):
    options = {"n_boot": 499, "block_length": 5, "seed": 7}
    assert run(data).test(**options).pvalue == run(data, **options).pvalue
