import pickle

import numpy as np
import pytest
from helpers import as_long

from synthlearn import SynthError, synth_test

PAPER = {"learners": ["did"], "n_boot": 19}


def counties(copies, noise=0.0, seed=0):
    """Each of 26 states' series, that many times."""
    random = np.random.default_rng(seed)
    y = random.normal(size=(24, 26)).repeat(copies, axis=1)
    states = np.broadcast_to(np.arange(26).repeat(copies), y.shape)
    return as_long(y + noise * random.normal(size=y.shape), state=states)


def fit(data, dates, **options):
    data = data.assign(date=data["state"].map(dates))
    return synth_test("y ~ controls", data, unit="unit", time="time", treat_time="date", **options)


@pytest.mark.parametrize("dates", [{0: 17, 1: 17}, {0: 15, 1: 19, 2: 19}], ids=["one", "two"])
@pytest.mark.parametrize(
    "options", [PAPER | {"inference": "placebo"}, {"method": "panel", "learners": ["did"]}]
)
def test_copies_of_a_state_are_worth_one_state(dates, options):
    states = fit(counties(1), dates, **options)
    clustered = fit(counties(4, noise=1e-3), dates, cluster="state", **options)
    assert clustered.att == pytest.approx(states.att, abs=0.01)
    assert clustered.bse["ATT"] == pytest.approx(states.bse["ATT"], rel=0.12)


@pytest.mark.parametrize("method", ["auto", "panel"])
def test_it_moves_the_error_and_no_estimate(method):
    data, dates = counties(4, noise=0.3), {0: 15, 1: 19, 2: 19}
    plain, clustered = (fit(data, dates, method=method, cluster=k) for k in (None, "state"))
    assert clustered.att == plain.att
    assert clustered.bse["ATT"] > 1.05 * plain.bse["ATT"]
    assert "by state: 3 with treated units and 23 with controls" in clustered.summary().as_text()
    assert pickle.loads(pickle.dumps(clustered)).event_study().equals(clustered.event_study())


def test_placebos_are_whole_states():
    res = fit(counties(3, noise=0.3), {0: 17}, cluster="state", **PAPER)
    assert sorted(map(int, res.placebo.table.index)) == list(range(1, 26))


def test_clusters_of_one_change_nothing():
    plain, clustered = (
        fit(counties(1), {0: 17}, method="auto", cluster=k) for k in (None, "state")
    )
    assert clustered.conf_int().equals(plain.conf_int())


@pytest.mark.parametrize(
    ("cluster", "message"),
    [
        ("y", "changes within"),
        ("stat", "Did you mean"),
        ("same", "finer column"),
        (1, "one column"),
    ],
)
def test_bad_clusters_name_the_cause(cluster, message):
    with pytest.raises(SynthError, match=message):
        fit(counties(2).assign(same=1), {0: 17}, cluster=cluster)
