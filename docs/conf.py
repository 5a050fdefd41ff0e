"""Sphinx's settings. Build the site with: sphinx-build -W docs build/site"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = html_title = "edue-opt"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "repository_pages",
    "type_aliases",
]
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_theme_options = {"light_css_variables": {"code-font-size": "0.7rem"}}
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_type_aliases = {name: name for name in ("Floats", "Indices", "Mask", "ArrayLike", "Start")}
autodoc_preserve_defaults = True
python_maximum_signature_line_length = 80
