"""Sphinx settings. `make docs` builds the manual."""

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
