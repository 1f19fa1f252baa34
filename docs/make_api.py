"""Write docs/api.md from the docstrings."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import synthlearn
from synthlearn import datasets, learners, r, studies
from synthlearn.inference.tests import HypothesisTest
from synthlearn.notes import Note
from synthlearn.render.estimates import EstimateTable
from synthlearn.render.tables.classic import DonorTable, RmspeTable
from synthlearn.render.tables.formats import Summary
from synthlearn.render.tables.frames import GroupTable, RobustnessTable
from synthlearn.results.outcomes import OutcomeResults
from synthlearn.results.referee import PretrendResults, SensitivityResults
from synthlearn.results.single import OnlineResults, PlaceboResults

INTRODUCTION = """# API reference

Everything on this page is stable across releases. Other modules and names are internal.
This page is made from the docstrings by `make pages`."""
RETURNED = [Note, HypothesisTest, PlaceboResults, OnlineResults, Summary]
RETURNED += [
    OutcomeResults,
    EstimateTable,
    GroupTable,
    RobustnessTable,
    RmspeTable,
    DonorTable,
    PretrendResults,
    SensitivityResults,
]
LISTS = ("Parameters", "Attributes", "The design", "The method", "Settings of the paper")


def signature(name, function):
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "unknown")
    ]
    return f"`{name}{inspect.Signature(parameters)}`"


def markdown(item):
    """A NumPy-style docstring, with parameters as a list and examples as a block."""
    summary, *sections = re.split(r"\n\n([\w ]+)\n-+\n", inspect.getdoc(item))
    parts = [summary.replace("``", "`")]
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        if heading == "Examples":
            parts.append(f"```pycon\n{body}\n```")
            continue
        if heading in LISTS:
            body = re.sub(
                r"(?m)^(\S.*?)(?: : (.*))?$",
                lambda m: f"- `{m[1]}`" + (f" ({m[2]})" if m[2] else ""),
                body,
            )
        body = re.sub(r"(?m)^((?:- |\w).*)\n {4}", r"\1: ", body)
        parts.append(f"**{heading}**\n\n" + body.replace("\n    ", " ").replace("``", "`"))
    return "\n\n".join(parts)


def describe(name, item):
    yield f"### {name}"
    made = name.startswith(("learners.", "r."))
    if inspect.isfunction(item) or made or name == "SyntheticLearner":
        yield signature(name, item)
    yield markdown(item)
    if not inspect.isclass(item) or made:
        return
    members = {}
    for base in reversed(item.__mro__):
        members |= vars(base) if base.__module__.startswith("synthlearn") else {}
    for member, value in members.items():
        if member.startswith("_"):
            continue
        if isinstance(value, property | cached_property):
            yield f"**`{member}`**: {markdown(value)}"
        elif inspect.isroutine(value):
            method = getattr(item, member)
            yield f"**{signature(member, method)}**: {markdown(method)}"


def page():
    groups = {
        "synthlearn": {
            name: getattr(synthlearn, name)
            for name in sorted(
                synthlearn.__all__,
                key=lambda n: (
                    not n.startswith("synth_t"),
                    n[0].isupper(),
                    "Error" in n or "Warning" in n,
                ),
            )
        }
    }
    groups["Returned objects"] = {c.__name__: c for c in RETURNED}
    for module in (learners, datasets, studies, r):
        short = module.__name__.partition(".")[2]
        groups[module.__name__] = {
            f"{short}.{name}": getattr(module, name) for name in module.__all__
        }
    parts = [INTRODUCTION]
    for title, items in groups.items():
        parts.append(f"## {title}")
        parts += [
            part for name, item in items.items() if callable(item) for part in describe(name, item)
        ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
