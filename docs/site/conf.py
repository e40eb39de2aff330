"""Sphinx's settings. The source folder is the repository, so that links work on a git host too."""

import sys
from pathlib import Path

import loadshaper

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "loadshaper"
release = loadshaper.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "notebooks/*.ipynb", "results/verdict.md"]
exclude_patterns = [".*", "out", "**/.ipynb_checkpoints"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "generated",
    "typesetting",
]

nb_execution_mode = "off"  # the chapters are stored with their outputs
nb_render_markdown_format = "myst"  # for tables and equations in those outputs
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
smartquotes_action = "qe"  # leaves the two hyphens of an option alone

default_role = "py:obj"
suppress_warnings = ["ref.python"]  # both packages export Horizon, and either link will do
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_theme_options = {
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": [],
    "footer_end": [],
}
html_sidebars: dict[str, list[str]] = {root_doc: []}
html_copy_source = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["index.html"]
