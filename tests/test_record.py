"""A pickle holds a plain record, and names no class of ours."""

import copy
import pickle
import pickletools

import pandas as pd
import pytest
from helpers import make_panel, planted, run, run_auto

from synthlearn import SynthError, learners, synth_design, synth_power
from synthlearn.stored import record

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
