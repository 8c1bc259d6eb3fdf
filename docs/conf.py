"""Sphinx settings. `make docs` builds the manual into build/docs, without using the network."""

import re

import geoxr

project = "geoxr"
author = "The geoxr developers"
copyright = author
release = geoxr.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"geoxr {release}"

# Links such as page.md#a-heading work as they do in plain Markdown.
myst_heading_anchors = 3

# A name between single backticks in a docstring links to that object, if there is one.
default_role = "py:obj"
add_module_names = False
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"


def tidy_signature(app, what, name, obj, options, signature, returns):
    """Hide the private constructors of results, and the tables that default models print as."""
    if what != "class" or not signature:
        return None
    if obj.__module__.startswith("geoxr.results."):
        return "", returns
    return re.sub(r"=family\s.*?to be fitted", "=...", signature, flags=re.DOTALL), returns


def setup(app):
    app.connect("autodoc-process-signature", tidy_signature)
