"""What an editor shows: each public callable's parameters, result, example and types."""

import doctest
import inspect
import re
import symtable
import typing
from functools import cached_property

import pytest

import synthlearn
from synthlearn import (
    SynthError,
    datasets,
    hints,
    learners,
    r,
    studies,
    synth_design,
    synth_power,
    synth_test,
)
from synthlearn.inference.tests import HypothesisTest
from synthlearn.notes import Note
from synthlearn.render.estimates import EstimateTable
from synthlearn.render.tables.classic import DonorTable, RmspeTable
from synthlearn.render.tables.formats import Summary
from synthlearn.render.tables.frames import GroupTable, RobustnessTable
from synthlearn.results.outcomes import OutcomeResults
from synthlearn.results.referee import PretrendResults, SensitivityResults
from synthlearn.results.single import OnlineResults, PlaceboResults

RETURNED = [Note, HypothesisTest, PlaceboResults, OnlineResults, Summary, OutcomeResults]
RETURNED += [EstimateTable, GroupTable, RobustnessTable, RmspeTable, DonorTable]
RETURNED += [PretrendResults, SensitivityResults]
# Users make these, and no more: what else a learner has is for the package to call.
LEARNERS = [*(getattr(learners, name) for name in learners.__all__), r.RLearner]
MADE = [synthlearn.SyntheticLearner, *LEARNERS]
SECTIONS = ["Parameters", "Attributes", "Returns", "Raises", "Warns", "References", "Examples"]
MAY_BE_ANY = {
    "**options",  # passed on, and each has its own type in synth_test
    "**changes",  # the same
    "**unknown",  # only there to be refused
}


def public():
    """Functions, classes, methods and properties, each under the name that defines it."""
    items = [
        getattr(m, name) for m in (synthlearn, learners, datasets, studies, r) for name in m.__all__
    ]
    found = {item.__qualname__: item for item in [*items, *RETURNED] if callable(item)}
    for kind in [item for item in found.values() if inspect.isclass(item) and item not in LEARNERS]:
        for base in (base for base in kind.__mro__ if base.__module__.startswith("synthlearn")):
            for name, member in vars(base).items():
                is_member = inspect.isroutine(member) or isinstance(member, property)
                if is_member and not name.startswith("_"):
                    found[f"{base.__name__}.{name}"] = getattr(base, name)
    return found


PUBLIC = public()
PROPERTIES = [k for k, item in PUBLIC.items() if isinstance(item, property | cached_property)]
CALLABLES = [name for name in PUBLIC if name not in PROPERTIES]
CALLED = [k for k in CALLABLES if not inspect.isclass(PUBLIC[k]) or PUBLIC[k] in MADE]


def sections(item):
    _, *parts = re.split(r"\n\n(.+)\n-{3,}\n", inspect.cleandoc(item.__doc__))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def parameters(item):
    return {
        "**" * (each.kind is each.VAR_KEYWORD) + name: each
        for name, each in inspect.signature(item).parameters.items()
        if name != "self"
    }


def entries(item):
    """Each documented parameter, with its type and its description."""
    found = re.findall(
        r"(?m)^(\S.*?)(?: : (.*))?\n((?:    .*\n?|\n)*)", sections(item).get("Parameters", "")
    )
    return [(name, kind, text) for names, kind, text in found for name in names.split(", ")]


def test_the_walk_reaches_every_kind_of_member():
    reached = {"synth_test", "SDID", "load_prop99", "SyntheticLearner.from_formula"}
    assert reached | {"Reporting.summary", "Summary.as_latex"} <= set(CALLED)
    assert {"Effect.att", "Results.units"} <= set(PROPERTIES)


@pytest.mark.parametrize("name", CALLED)
def test_every_parameter_and_result_is_documented(name):
    item = PUBLIC[name]
    assert sorted(each for each, _, text in entries(item) if text.strip()) == sorted(
        parameters(item)
    )
    assert inspect.isclass(item) or "Returns" in sections(item)


@pytest.mark.parametrize("name", CALLED)
def test_documented_defaults_and_choices_are_the_real_ones(name):
    real = parameters(PUBLIC[name])
    for each, kind, _ in entries(PUBLIC[name]):
        if stated := re.search(r"default (.*)", kind):
            assert eval(stated[1]) == real[each].default, each
        if listed := re.match(r"\{.*?\}", kind):
            names = re.findall(r"\w+", real[each].annotation)
            assert eval(listed[0]) in [choices(k) for k in names if k in LITERALS], each


@pytest.mark.parametrize("name", CALLABLES)
def test_every_callable_has_an_example_that_can_be_pasted(name):
    """pytest runs an example among its module's names, so it would miss a lacking import."""
    found = sections(PUBLIC[name])
    assert list(found) == [section for section in SECTIONS if section in found]
    code = "".join(each.source for each in doctest.DocTestParser().get_examples(found["Examples"]))
    module = vars(inspect.getmodule(PUBLIC[name]))
    symbols = symtable.symtable(code, name, "exec").get_symbols()
    unbound = [s.get_name() for s in symbols if not (s.is_imported() or s.is_assigned())]
    assert code
    assert [each for each in unbound if each in module] == []


@pytest.mark.parametrize("name", PROPERTIES)
def test_every_property_has_a_sentence(name):
    assert inspect.getdoc(PUBLIC[name]).partition("\n")[0].endswith(".")


@pytest.mark.parametrize("name", CALLED)
def test_parameters_and_results_have_real_types(name):
    item = PUBLIC[name]
    types = {each: found.annotation for each, found in parameters(item).items()}
    if not inspect.isclass(item):
        types["the result"] = inspect.signature(item).return_annotation
    vague = (typing.Any, "Any", "Any | None", inspect.Parameter.empty)
    assert {each for each, kind in types.items() if kind in vague} <= MAY_BE_ANY


@pytest.mark.parametrize("function", [synth_test, synth_power, synth_design])
def test_the_front_doors_types_can_be_read_at_run_time(function):
    assert typing.get_type_hints(function)["data"] == hints.Data


LITERALS = [k for k, kind in vars(hints).items() if typing.get_origin(kind) is typing.Literal]
CALL = {"formula": "cigsale ~ controls", "unit": "state", "time": "year"}


def choices(literal):
    return set(typing.get_args(getattr(hints, literal)))


def run(function=synth_test, **options):
    return function(data=datasets.load_prop99(), **CALL, **options)


def fit(**options):
    return run(method="panel", learners=["did"], **options)


def resuming():
    """Only spells that all units share have every figure of staggered results."""
    data = datasets.load_prop99()
    data["treated"] *= ~data["year"].between(1993, 1996)
    return synth_test(data=data, **CALL, method="panel", learners=["did"])


REFUSALS = {
    "Method": lambda wrong: run(method=wrong),
    "Collapse": lambda wrong: run(collapse=wrong),
    "Missing": lambda wrong: run(missing=wrong),
    "Engine": lambda wrong: run(engine=wrong),
    "Alternative": lambda wrong: run(alternative=wrong),
    "Weighting": lambda wrong: run(weights=wrong),
    "Bias": lambda wrong: run(bias=wrong),
    "Inference": lambda wrong: run(inference=wrong),
    "Bootstrap": lambda wrong: run(bootstrap=wrong),
    "Statistic": lambda wrong: fit().test(statistic=wrong),
    "PowerTest": lambda wrong: run(synth_power, duration=2, effects=[1], test=wrong),
    "Selection": lambda wrong: run(synth_design, size=2, duration=2, selection=wrong),
    "Measure": lambda wrong: fit().aggregate(measure=wrong),
    "Timeline": lambda wrong: fit().aggregate(over=wrong),
    "MmmTool": lambda wrong: fit().to_mmm(wrong, channel="tv", spend=1),
    "PlotKind": lambda wrong: fit().plot(wrong),
    "StaggeredPlotKind": lambda wrong: resuming().plot(wrong),
    "Design": studies.simulate,
}


@pytest.mark.parametrize("literal", [name for name in LITERALS if name != "PrintedDesign"])
def test_each_literal_has_the_choices_that_the_code_accepts(literal):
    with pytest.raises(SynthError, match="Choose from") as refusal:
        REFUSALS[literal]("?")
    offered = set(re.findall(r"'([^']+)'", str(refusal.value).partition("Choose from")[2]))
    assert offered == choices(literal) | ({"overview"} if literal == "PlotKind" else set())


def test_designs_may_be_spelt_as_the_paper_prints_them():
    lettered = [design for design in studies.DESIGNS if design[-1].isalpha()]
    assert choices("PrintedDesign") == {f"{design[:-1]}({design[-1]})" for design in lettered}
    assert studies.simulate("DGP2(a)").equals(studies.simulate("DGP2a"))
