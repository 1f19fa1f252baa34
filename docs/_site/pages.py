"""What lets Sphinx read our plain pages: fences as cells, R as a tab, and equations as MathML."""

import functools
import itertools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jupytext
from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx_design.shared import create_component

HERE = Path(__file__).parent
LOG = logging.getLogger(__name__)
KERNEL = {"name": "python3", "display_name": "Python", "language": "python"}
NEW = {"code": new_code_cell, "markdown": new_markdown_cell}
R_PACKAGES = ["IRkernel", "forecast", "generics", "ggplot2", "glmnet", "randomForest", "reticulate"]


@functools.cache
def has_r() -> bool:
    probe = ["Rscript", "-e", "lapply(commandArgs(TRUE), find.package)", *R_PACKAGES]
    return bool(shutil.which("R")) and not subprocess.run(probe, capture_output=True).returncode


def install_r_package(app: Sphinx) -> None:
    """In a library of the build's own, which the pages' kernels find through the environment."""
    if not has_r():
        lacking = f"R's examples are not run. They need R with {', '.join(R_PACKAGES)}."
        (LOG.warning if os.environ.get("SYNTHLEARN_REQUIRE_R") else print)(lacking)
        return
    library = Path(app.doctreedir) / "r-library"
    library.mkdir(parents=True, exist_ok=True)
    command = ["R", "CMD", "INSTALL", "-l", library, Path(app.srcdir) / "r_bridge"]
    subprocess.run(command, check=True, capture_output=True)
    os.environ["R_LIBS"] = os.pathsep.join([str(library), os.environ.get("R_LIBS", "")])
    os.environ["RETICULATE_PYTHON"] = sys.executable


def read_page(text: str) -> NotebookNode:
    """A `python` or `r` fence is run, and any other is only shown."""
    opening, *rest = re.split(r"(?ms)^```(python|r)\n(.*?)\n```$", text)
    cells = [new_markdown_cell(opening)]
    for language, code, prose in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        needs_r = language == "r" or "from synthlearn import r," in code
        tags = [language, *["skip-execution"] * (needs_r and not has_r())]
        source = f"%%R\n{code}" if language == "r" else code
        cells += [new_code_cell(source, metadata={"tags": tags}), new_markdown_cell(prose)]
    return runnable(cells)


def read_vignette(text: str) -> NotebookNode:
    """Comments at the left margin are its prose."""
    runs = itertools.groupby(jupytext.reads(text, "py:light").cells, lambda cell: cell.cell_type)
    return runnable([NEW[kind]("\n\n".join(cell.source for cell in run)) for kind, run in runs])


def runnable(cells: list[NotebookNode]) -> NotebookNode:
    metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    if all(cell.cell_type != "code" for cell in cells):
        return new_notebook(cells=cells, metadata=metadata | {"mystnb": {"execution_mode": "off"}})
    start = f"import runpy; runpy.run_path({str(HERE / 'session.py')!r})['start']()"
    hidden = new_code_cell(start, metadata={"tags": ["remove-cell"]})
    return new_notebook(cells=[hidden, *cells], metadata=metadata)


def is_cell(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and node.get("nb_element") == "cell_code"


def tab(name: str, cell: nodes.Node) -> nodes.container:
    label = nodes.rubric(name, name, classes=["sd-tab-label"], sync_id=name, sync_group="language")
    content = create_component("tab-content", ["sd-tab-content"], children=[cell])
    return create_component("tab-item", ["sd-tab-item"], children=[label, content], selected=False)


def pair_languages(app: Sphinx, page: nodes.document) -> None:
    """An R cell shares a set of tabs with a Python one just before it."""
    for cell in [cell for cell in page.findall(is_cell) if "tag_r" in cell["classes"]]:
        source = cell.next_node(nodes.literal_block)
        code = source.astext().partition("\n")[2]
        source.replace_self(nodes.literal_block(code, code, language="r"))
        if is_cell(python := cell.previous_sibling()):
            tabs = [tab("Python", python.deepcopy()), tab("R", cell.deepcopy())]
            python.parent.remove(python)
            cell.parent.replace(cell, create_component("tab-set", ["sd-tab-set"], children=tabs))


def write_math(writer, node: nodes.Element) -> None:
    """Browsers set MathML themselves, so the site needs no script from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    # docutils would put an accented letter's subscript beneath it, and stretch bars to the line.
    tex = re.sub(r"(\\(?:bar|hat|tilde) \w)(?=[_^])", r"\1{}", node.astext())
    tex = re.sub(r"(?<!\\left)(\\l[vV]ert)", r"\\left\1", tex)
    tex = re.sub(r"(?<!\\right)(\\r[vV]ert)", r"\\right\1", tex)
    try:
        mathml = tex2mathml(tex, as_block=is_block)
    except MathError as error:
        LOG.warning("%s", error, location=node)
    else:
        writer.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", install_r_package)
    app.connect("doctree-read", pair_languages)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
    return {"parallel_read_safe": True}
