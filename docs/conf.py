"""Build the documentation site: ``python -m sphinx -W docs build/site``."""

import re
from pathlib import Path

from docutils import nodes

import modalreg

project = "modalreg"
release = version = modalreg.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # The site needs no network.
]
default_role = "literal"
toc_object_entries_show_parents = "hide"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

html_theme = "pydata_sphinx_theme"
html_title = f"modalreg {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {"index": [], "getting-started": []}
html_theme_options = {
    "header_links_before_dropdown": 7,
    "show_toc_level": 2,
    # The benchmarks' tables need the width.
    "secondary_sidebar_items": {"**": ["page-toc"]}
    | {f"benchmarks/{page.stem}": [] for page in Path("benchmarks").glob("*.md")},
}

napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_default_options = {"members": True, "inherited-members": True}


def _skip_foreign(app, what, name, member, skip, options):
    """Leave out what comes from other libraries' base classes; they document it."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    home = getattr(function, "__module__", None) or "modalreg"
    return True if not home.startswith("modalreg") else None


def _mark_figures(app, doctree):
    """Give a class to the table cells that hold a figure and its standard error."""
    for cell in doctree.findall(nodes.entry):
        if re.fullmatch(r"[-\d.,]+ (± [\d.]+|\([\d.]+\))", cell.astext()):
            cell["classes"].append("figures")


def setup(app):
    app.connect("doctree-read", _mark_figures)
    app.connect("autodoc-skip-member", _skip_foreign)
