"""Build the API reference: ``python -m sphinx -W docs/api build/api``."""

import modalreg

project = "modalreg"
release = version = modalreg.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
html_show_copyright = False
html_show_sourcelink = False
html_theme_options = {"page_width": "1100px", "sidebar_width": "280px"}
toc_object_entries_show_parents = "hide"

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


def setup(app):
    app.connect("autodoc-skip-member", _skip_foreign)
