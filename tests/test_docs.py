"""What `make docs` does not check: the README, the manual's length, and what its prose claims."""

import ast
import contextlib
import io
import os
import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

from synthlearn import datasets, synth_test

README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = ROOT / "docs" / "tutorials"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"))


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Run a page's Python, and give its variables and what it printed."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(TUTORIALS / "store_sales.csv", tmp_path)

    def run(page):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec("\n".join(blocks(page, "python")), variables := {})
        return variables, printed.getvalue()

    return run


def test_the_readme_prints_what_it_shows(follow):
    variables, printed = follow(README)
    assert [printed] == blocks(README, "text")
    assert variables["res"].pretrends().pvalue > 0.1
    assert round(variables["res"].pretrends().detectable_bias) == 4
    study = variables["res"].event_study()
    assert study["units"].iloc[-1] == 3
    assert (study.loc[:-1, "pvalue"] > 0.05).all()


def test_ci_runs_the_readmes_commands():
    for line in "".join(blocks(README, "sh")).splitlines():
        command = line.split("#")[0].strip()
        assert f"\n{command}\n" in (ROOT / ".ci" / "run").read_text(encoding="utf-8")


def test_the_first_tutorial_has_the_drift_that_it_explains(follow):
    res = follow(TUTORIALS / "one-policy.md")[0]["res"]
    assert res.checks.query("status == 'failed'").index.tolist() == ["pre-trends"]
    assert res.conf_int().loc["ATT", 1] < 0
    assert res.sensitivity().breakdown < 1


def test_the_staggered_tutorial_finds_what_it_says(follow):
    variables = follow(TUTORIALS / "staggered.md")[0]
    res, factors = variables["res"], variables["factors"]
    assert res.pretrends().pvalue > 0.1
    assert factors.att == pytest.approx(res.att, rel=0.2)
    assert factors.conf_int().loc["ATT", 0] < 0 < res.conf_int().loc["ATT", 0]


def test_the_geo_tutorials_plan_is_the_test_that_ran(follow):
    variables, ran = follow(TUTORIALS / "geo-test.md")[0], datasets.load_geo_test()
    assert set(variables["plan"].table["treated"][0]) == set(ran.query("spend > 0")["market"])
    returns = variables["res"].return_on("spend")
    assert 0 < returns["lower"] < 2 < 3 < returns["upper"]


def test_the_untidy_file_gives_the_lift_that_was_planted(follow):
    with pytest.warns(UserWarning, match="store_sales.csv|nterpolat"):
        variables, printed = follow(TUTORIALS / "your-file.md")
    lift = variables["res"].effect_table().loc["relative"]
    assert "missing='interpolate'" in printed
    assert 0 < lift["lower"] < 0.08 < lift["upper"]
    assert variables["res"].calibration_warning is None


def test_the_tutorials_and_guides_stay_short():
    """Counted as `wc -w` does, with the code of both languages."""
    pages = [page for page in PAGES if page.parent.name in ("tutorials", "guides")]
    assert 0 < sum(len(page.read_text(encoding="utf-8").split()) for page in pages) < 12_000


def test_links_lead_somewhere_in_the_repository_too():
    broken = [
        f"{page.name}: {target}"
        for page in PAGES
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []


@pytest.mark.r
@pytest.mark.skipif(
    not os.environ.get("SYNTHLEARN_REQUIRE_R"),
    reason="installs Python afresh for R; .ci/run does it",
)
def test_the_readmes_r_runs_from_a_fresh_install(tmp_path):
    code = [*blocks(README, "r"), "cat(reticulate::py_exe())"]
    (tmp_path / "docs.R").write_text("\n".join(code), encoding="utf-8")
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


def test_text_files_are_read_and_written_with_an_encoding():
    """ruff misses paths whose type it cannot infer, and does not read the pages."""
    folders = ("synthlearn", "docs", "vignettes", "benchmarks", "tests")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    sources = [(file.name, file.read_text(encoding="utf-8")) for file in files]
    sources += [(page.name, code) for page in PAGES for code in blocks(page, "python")]
    bare = [
        f"{name}:{node.lineno}"
        for name, code in sources
        for node in ast.walk(ast.parse(code))
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", None) in ("read_text", "write_text")
        and "encoding" not in [keyword.arg for keyword in node.keywords]
    ]
    assert bare == []
