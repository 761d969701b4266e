# SPDX-License-Identifier: GPL-3.0-or-later
"""Sphinx's settings. `./run.sh manual` builds the manual."""

import sys
from pathlib import Path

import nfba

sys.path.insert(0, str(Path(__file__).parent / "reference"))

project, release = "gr-nfba", nfba.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generated"]
html_theme = "furo"
html_show_copyright = False
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
