"""docs/warnings explains every kind of note, and no kind that does not exist."""

import ast
import re

import pytest
from helpers import ROOT

from synthlearn.checks.review import CLAIMS

FOLDER = ROOT / "docs" / "warnings"
PAGES = {page.name: page.read_text(encoding="utf-8") for page in FOLDER.glob("*.md")}
CHECKS = {name: f"{name.replace(' ', '-')}.md" for name in CLAIMS}
ROWS = re.findall(r"^\| \[(.+?)\]\((.+?)\) \| (.+) \|$", PAGES["index.md"], re.MULTILINE)


def headings(page):
    return re.findall(r"^## (.+)$", PAGES[page], re.MULTILINE)


def sections():
    topics = PAGES.keys() - {"index.md", *CHECKS.values()}
    return [(kind, page) for page in topics for kind in headings(page)]


def kinds_in(function):
    for call in ast.walk(function):
        if not (isinstance(call, ast.Call) and ast.unparse(call.func) == "Note"):
            continue
        if isinstance(kind := call.args[0], ast.Constant):
            yield kind.value
        elif function.name == "checked_cohorts":  # its kinds are the keys of a dict
            (notes,) = (node for node in ast.walk(function) if isinstance(node, ast.Dict))
            yield from (key.value for key in notes.keys)
        else:
            assert function.name == "doubt", f"The kind of a note in {function.name} is unknown."
            yield "calibration"  # or that of the one check that failed


@pytest.fixture(scope="module")
def nodes():
    files = (ROOT / "synthlearn").rglob("*.py")
    return [node for file in files for node in ast.walk(ast.parse(file.read_bytes()))]


def test_each_kind_has_one_page_or_section_and_there_are_no_others(nodes):
    functions = (node for node in nodes if isinstance(node, ast.FunctionDef))
    kinds = {kind for function in functions for kind in kinds_in(function)}
    assert sorted([*CHECKS, *(kind for kind, _ in sections())]) == sorted(kinds)


@pytest.mark.parametrize(("name", "page"), CHECKS.items())
def test_a_check_has_a_page_with_the_three_headings(name, page):
    assert PAGES[page].startswith(f"# {name.capitalize()}\n")
    assert headings(page) == ["What it means", "What to do", "When it fails"]


def test_the_index_links_to_each_kind_once():
    links = [
        (kind, page + "#" + kind.lower().replace("'", "").replace(" ", "-"))
        for kind, page in sections()
    ]
    assert sorted(row[:2] for row in ROWS) == sorted([*CHECKS.items(), *links])


def test_the_words_that_the_index_quotes_are_in_messages(nodes):
    text = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    quoted = [words for *_, cell in ROWS for words in re.findall(r'"(.+?)"', cell)]
    assert [words for words in quoted if words not in text] == []
