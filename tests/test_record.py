"""A pickle holds a plain record, and names no class of ours."""

import copy
import pickle
import pickletools
import warnings

import pandas as pd
import pytest
from helpers import make_panel, planted, run, run_auto

from synthlearn import SynthError, SynthWarning, learners, synth_design, synth_power
from synthlearn.estimators.trials.scales import Trials
from synthlearn.learners import families
from synthlearn.stored import record, trials

DATA = planted(make_panel(10), 8, start=30)
WHERE = {"unit": "unit", "time": "time"}
DATES = {"treated": None, "treat_time": {"u0": 31, "u1": 31, "u2": 34}}


def used(res):
    res.summary(), res.total_effect(0.2), res.pretrends(), res.sensitivity(alpha=0.2), res.units
    return res


THINGS = {
    "auto": lambda: used(run_auto(DATA, "log(y) ~ controls + price", ignore=[(3, 4)])),
    "staggered": lambda: used(run_auto(DATA, **DATES)),
    "paper": lambda: used(run(DATA, placebo=True, engine="patsy")),
    "conformal": lambda: used(run(DATA, inference="conformal")),
    "paper's staggered": lambda: used(run(DATA, **DATES)),
    "synth": lambda: run(DATA, learners=[learners.Synth({"price": (1, 9)}), "did"]),
    "power": lambda: synth_power(
        "y ~ controls", DATA, **WHERE, treated="u1", duration=3, effects=[2], method="auto"
    ),
    "designs": lambda: synth_design("y ~ controls", DATA, **WHERE, size=(1, 3), duration=4),
    "pre-trends": lambda: run_auto(DATA).pretrends(),
    "sensitivity": lambda: run_auto(DATA).sensitivity(),
    "robustness": lambda: run_auto(DATA).robustness(),
    "groups": lambda: run_auto(DATA, treated=["u0", "u1"]).by_group({"a": "u0", "b": "u1"}),
}


def names_in(pickled):
    words = (word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str))
    return {word for word in words if word.startswith("synthlearn.")}


@pytest.mark.parametrize("name", THINGS)
def test_it_opens_whole_and_names_one_function(name):
    thing = THINGS[name]()
    for each in (thing, thing.summary()):
        assert names_in(pickle.dumps(each)) == {"synthlearn.stored.record"}
    for twin in (pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing)):
        assert type(twin) is type(thing)
        assert twin.summary().as_csv() == thing.summary().as_csv()
    assert pickle.loads(pickle.dumps(thing.summary())).as_csv() == thing.summary().as_csv()


def test_the_smaller_objects():
    res = run(DATA, placebo=True)
    things = [res.model, res.placebo, res.online, res.test(), res.notes]
    assert names_in(pickle.dumps(things)) == {"synthlearn.stored.record"}
    model, placebo, online, test, notes = pickle.loads(pickle.dumps(things))
    assert (model.fit().att, test.pvalue, notes) == (res.att, res.pvalue, res.notes)
    pd.testing.assert_frame_equal(placebo.table, res.placebo.table)
    pd.testing.assert_frame_equal(online.weights, res.online.weights)


def test_every_kind_has_its_class():
    for kind, path in record.KINDS.items():
        found = record.class_of(kind)
        assert f"{found.__module__}.{found.__name__}" == f"synthlearn.{path}"


def test_what_pickle_refuses_in_the_data_or_the_context_is_left_behind():
    data = DATA.assign(odd=[lambda: 0] * len(DATA))
    res = run_auto(data, "y ~ controls + I(price * k)", context={"k": 2, "other": lambda: 0})
    assert pickle.loads(pickle.dumps(res)).update(time="time").att == res.att


def test_a_later_format_is_refused():
    _, (stored,) = record.reduced(run(DATA))
    with pytest.raises(SynthError, match="Upgrade synthlearn"):
        record.load(stored | {"format": record.FORMAT + 1})


@pytest.fixture
def many_dates(monkeypatch):
    monkeypatch.setattr(trials, "MOST_BYTES", 2**20)
    dates = {f"u{j}": 170 + j for j in range(24)}
    data = make_panel(100, 200).assign(state=lambda frame: frame.index % 100 // 2)
    return lambda **options: run_auto(data, treated=None, treat_time=dates, **options)


@pytest.mark.parametrize("options", [{}, {"method": "panel", "n_jobs": 2}])
def test_many_cohorts_trials_are_left_out_and_come_back(many_dates, options):
    res = many_dates(**options)
    summary, pickled = res.summary().as_csv(), pickle.dumps(res)
    assert len(pickled) < 20 * res._analysis.panel.outcomes.nbytes
    twin = pickle.loads(pickled)
    rerun = twin._analysis.cases[0].fit.trials.rerun
    assert (twin.att, *twin.pvalues, twin.notes) == (res.att, *res.pvalues, res.notes)
    assert "trials" not in vars(rerun)
    assert twin.summary().as_csv() == summary
    pd.testing.assert_frame_equal(twin.event_study(), res.event_study(), rtol=1e-9)
    again = pickle.dumps(twin)
    assert len(again) < 1.1 * len(pickled)
    pd.testing.assert_frame_equal(pickle.loads(again).unit_table(), res.unit_table(), rtol=1e-9)


def test_workers_get_the_trials_whole(many_dates):
    res = many_dates()
    case = pickle.loads(pickle.dumps(res))._analysis.cases[3]
    sent = pickle.loads(pickle.dumps(case.fit.trials))
    assert type(sent) is Trials
    assert sent.paths == pytest.approx(res._analysis.cases[3].fit.trials.paths)


def test_trials_that_come_back_changed_are_warned_of(many_dates, monkeypatch):
    res = many_dates()
    twin = pickle.loads(pickle.dumps(res))
    monkeypatch.setattr(families, "SIZE_SHARE", 0.1)
    with pytest.warns(SynthWarning, match="gave other results.*update"):
        twin.event_study()
    assert twin.conf_int().equals(res.conf_int())
    assert type(twin.update()._analysis.cases[0].fit.trials) is Trials


def test_few_trials_and_those_of_other_learners_are_stored(monkeypatch):
    monkeypatch.setattr(trials, "MOST_TIMES", 0)
    few = run_auto(DATA, **DATES)
    assert type(pickle.loads(pickle.dumps(few))._analysis.cases[0].fit.trials) is Trials
    monkeypatch.setattr(trials, "MOST_BYTES", 0)
    slow = run_auto(DATA, **DATES, learners=["did", "sc"])
    assert type(pickle.loads(pickle.dumps(slow))._analysis.cases[0].fit.trials) is Trials


@pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("log(y) ~ controls + price", {"anticipation": 1, "ignore": [(3, 4)]}),
        ("ratio(y, price) ~ controls", {"carryover": 1}),
        ("y ~ controls(not_yet_treated=True)", {"end_time": {"u0": 32, "u1": 32, "u2": 36}}),
        ("y ~ controls", {"cluster": "state", "unit_weights": "price"}),
        ("y ~ controls", {"learners": ["did"], "method": "panel"}),
    ],
)
def test_trials_come_back_under_any_option(formula, options, monkeypatch):
    monkeypatch.setattr(trials, "MOST_TIMES", 0)
    monkeypatch.setattr(trials, "MOST_BYTES", 0)
    data = make_panel(16).assign(state=lambda frame: frame.index % 16 // 2)
    res = run_auto(data, formula, **DATES | options)
    for thing in (res, res.units["u2"], res.backdate(26)):
        twin = pickle.loads(pickle.dumps(thing))
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "The pickle left out")
            pd.testing.assert_frame_equal(twin.event_study(), thing.event_study(), rtol=1e-9)
