"""The estimator against a plain reading of the method."""

import numpy as np
import pytest
from helpers import run, wide

from synthlearn import SynthError


def by_hand(data, train):
    frame = wide(data).to_numpy()
    y, X = frame[:, 0], frame[:, 1:]
    design = np.column_stack([np.ones(len(y)), X])
    did = X.mean(axis=1) + (y - X.mean(axis=1))[train].mean()
    return y, np.column_stack(
        [did, design @ np.linalg.lstsq(design[train], y[train], rcond=None)[0]]
    )


def weigh(scheme, y, g, eta):
    if scheme == "least_squares":
        return np.linalg.lstsq(g, y, rcond=None)[0]
    weights = np.exp(-eta * ((y[:, None] - g) ** 2).sum(axis=0) * (scheme == "exponential"))
    return weights / weights.sum()


@pytest.mark.parametrize("scheme", ["exponential", "least_squares", "equal"])
@pytest.mark.parametrize(
    ("split", "train", "weight"),
    [
        (0.5, range(15), range(15, 30)),
        (0.7, range(21), range(21, 30)),
        (12, range(12), range(12, 30)),
        ({"train": (14, 30), "weight": (3, 11)}, range(13, 30), range(2, 11)),
    ],
)
def test_weights_and_att(data, scheme, split, train, weight):
    y, g = by_hand(data, train)
    eta, half = 1 / (np.sqrt(40) * y[:30].var(ddof=1)), len(weight) // 2
    w, early = (
        weigh(scheme, y[weight], g[weight], eta),
        weigh(scheme, y[weight[:half]], g[weight[:half]], eta),
    )
    gaps = y - g @ w
    terms = {
        "split": (y - g @ early)[weight[half:]].mean(),
        "window": gaps[weight].mean(),
        "none": 0,
    }
    for bias, term in terms.items():
        res = run(data, weights=scheme, split=split, carryover=2, bias=bias)
        np.testing.assert_allclose(res.weights, w)
        np.testing.assert_allclose(res.effects, gaps, atol=1e-9)
        assert res.att == pytest.approx(gaps[32:].mean() - term)
    assert res.statistic == pytest.approx((gaps[32:] ** 2).sum() / np.sqrt(8))
    np.testing.assert_allclose(res.rmse, np.sqrt(((y[weight, None] - g[weight]) ** 2).mean(axis=0)))


def test_refit_keeps_the_weights(data):
    base, refit = run(data), run(data, refit=True)
    y, g = by_hand(data, range(30))
    np.testing.assert_array_equal(refit.weights, base.weights)
    assert refit.att == pytest.approx((y - g @ base.weights)[30:].mean())
    assert (refit.bias, refit.inference) == (0, "placebo")


@pytest.mark.parametrize("scheme", ["exponential", "least_squares"])
def test_online_weights_use_only_the_past(data, scheme):
    res, (y, g) = run(data, weights=scheme), by_hand(data, range(15))
    weights = np.array(
        [[0.5, 0.5], *(weigh(scheme, y[15:t], g[15:t], res.eta) for t in range(16, 30))]
    )
    np.testing.assert_allclose(res.online.weights, weights, rtol=1e-6)
    losses = ((y[15:30, None] - g[15:30]) ** 2).mean(axis=0)
    assert res.online.regret == pytest.approx(
        ((y[15:30] - (weights * g[15:30]).sum(axis=1)) ** 2).mean() - losses.min()
    )
    assert res.online.best_learner == ["did", "ols"][losses.argmin()]


def test_effective_learners(data):
    assert run(data, eta=0).effective_learners == 2
    assert run(data, eta=1e9).effective_learners == 1


def test_donor_weights_rebuild_the_prediction(data):
    res = run(data, learners=["sc", "ridge", "forest"])
    controls = wide(data).drop(columns="u0")
    assert list(res.donor_weights) == ["sc", "ridge"]
    np.testing.assert_allclose(controls @ res.donor_weights["sc"], res.predictions["sc"])
    assert np.ptp(controls @ res.donor_weights["ridge"] - res.predictions["ridge"]) < 1e-10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": 1.5}, "split must be"),
        ({"split": 30}, "0 for weighting"),
        ({"split": {"train": (1, 20), "weight": (20, 30)}}, "overlap in 20"),
        ({"split": {"train": (1, 20), "weight": (21, 31)}}, "must end before 31"),
        ({"split": {"train": (1, 20)}}, "keys"),
        ({"carryover": 10}, "nothing to evaluate"),
        ({"carryover": -1}, "at least 0"),
        ({"weights": "exponental"}, "Did you mean 'exponential'"),
        ({"eta": -1}, "eta must be"),
        ({"eta": 1, "weights": "equal"}, "no meaning"),
        ({"refit": "no"}, "True or False"),
        ({"refit": True, "inference": "bootstrap"}, "does not apply"),
        ({"refit": True, "bias": "window"}, "no bias term"),
        ({"inference": "placebo", "placebo": False}, "needs the placebos"),
        ({"inference": "ttest", "weights": "least_squares"}, "overfit"),
        ({"inference": "ttest", "folds": 31}, "folds=31"),
        ({"block_length": 25}, "below the 25"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options(data, options, message):
    with pytest.raises(SynthError, match=message):
        run(data, **options)
