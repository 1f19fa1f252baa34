"""Every warning is a note, and a note's remedy removes it."""

import ast
import warnings

import numpy as np
import pytest
from helpers import ROOT, cell, make_panel, planted, run, run_auto, run_panel, wide

from synthlearn import CalibrationWarning, SynthWarning, synth_test

pytestmark = pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
DATA = make_panel(12)
TIME, UNIT = DATA["time"], DATA["unit"]
NUMBER = UNIT.str[1:].astype(int)


def moved(by):
    return DATA.assign(y=DATA["y"] + by)


def run_wide(data, formula="u0 ~ controls"):
    return synth_test(formula, data, treat_time=31, method="auto")


def with_total():
    table = wide(DATA)
    return (
        table.assign(all=table.sum(axis=1)).melt(ignore_index=False, value_name="y").reset_index()
    )


def peak():
    size = np.where(UNIT == "u0", 60, 1 + NUMBER)
    return DATA.assign(y=(DATA["y"] + 100) * size * np.where(TIME > 30, 1.5, 1))


def holiday():
    size = 20.0 - NUMBER
    return DATA.assign(y=(DATA["y"] + 100) * size * np.where(TIME == 35, size**0.4, 1))


def priced():
    price = DATA["price"] + 2 * ((UNIT == "u0") & (TIME > 30))
    return DATA.assign(price=price, y=DATA["y"] - 3 * price)


TRENDING = moved(0.5 * TIME * (NUMBER % 3))
BROKEN = planted(DATA, -20, "u3")
# By kind: analyses that have the note.
CASES = {
    "early start": [lambda: run_panel(planted(DATA, 15, start=30))],
    "drift": [
        lambda: run(moved(0.5 * TIME * (NUMBER < 3)), learners=["did"], placebo=False),
        lambda: run_panel(planted(DATA, 12, start=28)),
    ],
    "breakaway": [
        lambda: run(BROKEN, placebo=False),
        lambda: run(BROKEN, "y ~ controls(exclude='u5') + own(price)", placebo=False),
        lambda: synth_test("u0 ~ u1 + u2 + u3 + u4", wide(BROKEN), treat_time=31, learners=["did"]),
        lambda: run(BROKEN, treated=None, treat_time={"u0": 31, "u1": 33}, learners=["did"]),
    ],
    "wild period": [
        lambda: run_auto(moved(30 * cell(DATA, "u0", 29))),
        lambda: run_auto(moved(30 * cell(DATA, "u0", 29)), ignore={"u4": [(3, 4)]}),
    ],
    "pre-trends": [lambda: run_panel(planted(DATA, 12, start=28))],
    "odd values": [
        lambda: run_auto(DATA.assign(y=DATA["y"].mask(cell(DATA, "u0", 9, 34), 0))),
        lambda: run(DATA.assign(y=DATA["y"].mask(cell(DATA, "u3", 33), -999)), ignore=[(3, 4)]),
    ],
    "last period": [lambda: run_auto(moved(-14 * ((NUMBER > 5) & (TIME == 40))))],
    "reach": [lambda: run(moved(30 * (UNIT == "u0")), learners=["sc"], refit=True)],
    "size": [lambda: run_auto(holiday())],
    "proportions": [lambda: run(peak(), learners=["did"], placebo=False)],
    "moved covariate": [
        lambda: run_auto(priced(), "y ~ controls + log(price)"),
        lambda: run_auto(priced(), "y ~ controls + covariates"),
    ],
    "copies": [lambda: run_auto(DATA.assign(y=DATA["y"].mask(NUMBER > 9, 5.0)))],
    "overfitting": [
        lambda: run(DATA, weights="least_squares", split=26, placebo=False),
    ],
    "placebos": [lambda: run(TRENDING, learners=["did"])],
    "range": [lambda: run(TRENDING, placebo=False)],
    "steady gaps": [lambda: run(TRENDING, learners=["did"], inference="ttest", placebo=False)],
    "paper's training": [lambda: run(DATA, learners=["sdid"], placebo=False)],
    "idle covariate": [
        lambda: run_auto(DATA.assign(flat=1.0), "y ~ controls + price + flat"),
        lambda: run(DATA.assign(late=TIME // 20), "y ~ controls + late", placebo=False),
        lambda: run_wide(wide(DATA).assign(flat=1.0), "u0 ~ controls | flat"),
    ],
    "outcome copy": [
        lambda: run_auto(DATA.assign(twice=2 * DATA["y"]), "y ~ controls + twice"),
        lambda: run_wide(wide(DATA).assign(**{"a copy": wide(DATA)["u0"]})),
    ],
    "total as control": [lambda: run_auto(with_total())],
    "treated controls": [lambda: run_auto(DATA.assign(treated=(UNIT == "u2") & (TIME > 33)))],
    "earlier campaign": [
        lambda: run_auto(DATA.assign(treated=cell(DATA, "u0", 9, 10)), ignore=[(20, 20)])
    ],
    "time as control": [lambda: run_wide(wide(DATA).reset_index().set_axis(range(1, 41)))],
}


def kinds_with_a_remedy():
    """From the source: a Note that is given one, or a failed check that has no advice."""
    for path in (ROOT / "synthlearn").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_note = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Note"
            if is_note and isinstance(node.args[0], ast.Constant):
                check = path.parent.name == "checks" and path.stem not in ("caveats", "history")
                if len(node.args) > 3 or (check and len(node.args) == 2):
                    yield node.args[0].value


def test_every_kind_with_a_remedy_has_a_case():
    in_an_early_starts_wake = {"drift", "pre-trends"}
    assert {*kinds_with_a_remedy(), *in_an_early_starts_wake} - {"below zero"} == CASES.keys()


@pytest.mark.parametrize(
    ("kind", "k"), [(kind, k) for kind in CASES for k in range(len(CASES[kind]))]
)
def test_a_remedy_removes_its_note(kind, k):
    res = CASES[kind][k]()
    (note,) = (note for note in res.notes if note.kind == kind)
    assert kind not in [each.kind for each in res.update(**note.remedy).notes]


def test_the_notes_are_the_warnings():
    """Failed checks share one warning, and each has its own note."""
    data = planted(DATA, 8, start=30).drop(index=5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = run_panel(data, missing="drop")
    assert [each.category for each in caught] == [SynthWarning, CalibrationWarning]
    assert [(note.kind, note.remedy) for note in res.notes] == [
        ("missing data", None),
        ("early start", {"anticipation": 1}),
        ("drift", {"anticipation": 1}),
        ("pre-trends", {"anticipation": 1}),
        ("wild period", {"ignore": [("30", "30")]}),
    ]
    assert str(caught[0].message) == res.notes[0].message
    seen = ["the outcome departs", "u0 wanders", "forecast errors", "far out of line"]
    for words, note in zip(seen, res.notes[1:], strict=True):
        assert words in note.message
        assert words in str(caught[1].message)
    assert str(caught[1].message).count("anticipation=1") == 1
    res.notes[1].remedy.clear()
    assert res.notes[1].remedy == {"anticipation": 1}


def test_the_checks_say_what_passed_failed_and_could_not_run():
    checks = run_panel(planted(DATA, 15, start=30)).checks
    assert checks.columns.tolist() == ["status", "message"]
    assert checks.loc[["early start", "copies"], "status"].tolist() == ["failed", "passed"]
    assert checks.at["early start", "message"].startswith("The outcome departs from its forecast 1")
    short = run_auto(DATA[TIME > 24]).checks.loc["drift"]
    assert short.tolist() == ["not run", "It needs 8 periods before treatment."]
