"""Sphinx settings for the manual. `make docs` builds it."""

import sys
from pathlib import Path

import jtrawl

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = "jtrawl"
release = jtrawl.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "api_pages",
    "live_output",
    "mathml",
]
default_role = "literal"
myst_enable_extensions = ["attrs_inline", "dollarmath"]
myst_dmath_allow_digits = False  # so that prices and shell prompts are not mathematics
myst_heading_anchors = 4
html_math_renderer = "mathml"
smartquotes_action = "De"  # quotes in docstrings mark strings, and stay straight

autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 400

html_theme = "furo"
html_title = "jtrawl"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
html_show_sphinx = False
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.output) > div.highlight > pre"
