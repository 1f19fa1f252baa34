"""Every code block in the README and the docs runs, and so does every vignette."""

import ast
import contextlib
import doctest
import io
import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, outside

from synthlearn import datasets, synth_test

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = pytest.mark.filterwarnings(
    "ignore:(For .*)?(The row is at the scale|This is an interim):synthlearn.SynthWarning"
)
RENDER = runpy.run_path(str(ROOT / "vignettes" / "render.py"))


def blocks(page):
    return re.findall(
        r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr("synthlearn.learners.registry._registered", {})


@pytest.mark.parametrize(
    "page", [pytest.param(p, id=p.name, marks=[pytest.mark.r] * (p.name == "r.md")) for p in PAGES]
)
def test_blocks_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables, printed = {"__name__": "__main__"}, io.StringIO()
    for language, code in blocks(page):
        if language == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(code, variables)
        elif language == "text":
            assert code.strip() in printed.getvalue()
        elif language == "sh":  # .ci/run runs these for real, and one of them is this test
            for line in code.splitlines():
                make, target = line.split("#")[0].split()
                assert f"\n{make} {target}\n" in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
        elif language == "pycon":  # run as the docstrings that they come from
            assert doctest.DocTestParser().get_examples(code)
        else:
            assert language == "r"


@pytest.mark.r
@pytest.mark.skipif(
    not os.environ.get("SYNTHLEARN_REQUIRE_R"),
    reason="installs Python afresh for R; .ci/run does it",
)
def test_r_blocks_run_from_a_fresh_install(tmp_path):
    code = [code for page in PAGES for language, code in blocks(page) if language == "r"]
    (tmp_path / "docs.R").write_text(
        "\n".join(["pdf(NULL)", *code, "cat(reticulate::py_exe())"]), encoding="utf-8"
    )
    settings = {k: v for k, v in os.environ.items() if k not in ("RETICULATE_PYTHON", "PYTHONPATH")}
    settings |= {"R_LIBS": str(tmp_path), "WORKON_HOME": str(tmp_path)}
    done = subprocess.run(
        ["Rscript", tmp_path / "docs.R"], cwd=ROOT, env=settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Poetry" not in done.stderr
    assert done.stdout.endswith(str(tmp_path / "r-synthlearn" / "bin" / "python"))


@pytest.mark.r
@pytest.mark.skipif(
    not os.environ.get("SYNTHLEARN_REQUIRE_R"), reason="needs ggplot2 and LaTeX; .ci/run has them"
)
def test_the_staggered_study_goes_from_r_to_a_pdf_that_fits_its_pages(tmp_path):
    shutil.copy(ROOT / "vignettes" / "staggered_adoption.Rmd", tmp_path / "paper.Rmd")
    settings = os.environ | {"R_LIBS": str(tmp_path), "RETICULATE_PYTHON": sys.executable}
    for command in (
        ["R", "CMD", "INSTALL", "-l", tmp_path, ROOT / "r_bridge"],
        ["Rscript", "-e", "options(tinytex.clean = FALSE); rmarkdown::render('paper.Rmd')"],
    ):
        done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    log = (tmp_path / "paper.log").read_text(encoding="latin-1")
    assert re.findall("Overfull|Float too large|undefined references", log) == []
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, encoding="utf-8")
    assert "Table 6" in text
    assert "Figure 3" in text
    assert re.findall(r"Warning|\w\(\)|\w=", text) == []
    call = {"unit": "state", "time": "year", "method": "auto"}
    formula = "turnout ~ controls + policy_mail_in + policy_motor"
    assert f"{synth_test(formula, datasets.load_turnout(), **call).att:.2f}" in text


@pytest.mark.parametrize("script", RENDER["SCRIPTS"], ids=lambda script: script.stem)
def test_vignettes_run_and_their_pages_show_this_code(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if script.stem == "tennessee":
        monkeypatch.setattr(sys, "argv", ["", str(outside("tennessee.csv"))])
    RENDER["render"](script, tmp_path)
    fresh, kept = (blocks(folder / f"{script.stem}.md") for folder in (tmp_path, script.parent))
    assert [b for b in fresh if b[0] == "python"] == [b for b in kept if b[0] == "python"]


def test_the_api_reference_is_current():
    assert runpy.run_path(str(ROOT / "docs" / "make_api.py"))["page"]() == (
        ROOT / "docs" / "api.md"
    ).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted((ROOT / "vignettes").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_text_files_are_read_and_written_with_an_encoding():
    """ruff misses paths whose type it cannot infer, and does not read the pages."""
    folders = ("synthlearn", "docs", "vignettes", "benchmarks", "tests")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    sources = [(file.name, file.read_text(encoding="utf-8")) for file in files]
    sources += [
        (p.name, code) for p in PAGES for language, code in blocks(p) if language == "python"
    ]
    bare = [
        f"{name}:{node.lineno}"
        for name, code in sources
        for node in ast.walk(ast.parse(code))
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", None) in ("read_text", "write_text")
        and "encoding" not in [keyword.arg for keyword in node.keywords]
    ]
    assert bare == []
