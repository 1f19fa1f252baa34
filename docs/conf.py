"""Sphinx's settings. The source folder is the repository, so that a link works in both."""

import logging
import os
import sys
from pathlib import Path

from jupyter_client import KernelManager

from synthlearn import __version__

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "synthlearn"
project_copyright = "The synthlearn developers"
release = __version__

root_doc = "docs/index"
include_patterns = ["docs/**.md", "vignettes/*.py", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_design",
    "pages",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only: the quotes in a docstring's options must stay straight

nb_custom_formats = {
    ".md": ["pages.read_page", {}],
    ".py": ["pages.read_vignette", {}],
}
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_show_tb = True  # an example that fails is a warning, and so fails the build
nb_execution_timeout = 300
nb_merge_streams = True
if not Path(os.environ.get("SYNTHLEARN_DATA", ""), "tennessee.csv").exists():
    nb_execution_excludepatterns = ["tennessee.py"]  # its data are not ours to ship
# MyST-NB has no setting for these. Without them, each page's kernel adds two lines to the log.
KernelManager.transport_encryption.default_value = "auto"
logging.getLogger("traitlets").setLevel(logging.WARNING)

default_role = "code"
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings give them in words, and an editor shows the rest
add_module_names = False
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_use_rtype = False
napoleon_use_param = False

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_favicon = "_site/static/icon.svg"
html_css_files = ["site.css"]
html_extra_path = ["_site/root"]
html_copy_source = False
copybutton_exclude = ".gp, .go"
copybutton_selector = ":not(.output) > div.highlight > pre"
