"""Sphinx settings. `make docs` builds the manual."""

from typing import Any

import skadmm

project = "skadmm"
author = copyright = "The skadmm developers"
release = skadmm.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme_options = {"page_width": "1150px", "sidebar_width": "250px"}


def skip_inherited(app: Any, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """The docstrings of scikit-learn's own methods refer to labels in its manual."""
    return (getattr(member, "__module__", None) or "").startswith("sklearn.") or None


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", skip_inherited)
