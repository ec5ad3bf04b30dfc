"""How Sphinx builds the site. It fetches nothing, and neither do its pages."""

import sys
from pathlib import Path

from pmsim.version import __version__

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = "pmsim"
release = __version__
copyright = "The pmsim authors"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "filling", "mathml"]
exclude_patterns = ["tools", "**/*.ipynb"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# In a docstring, `name` is code.
default_role = "code"
autodoc_typehints = "none"
autodoc_default_options = {"exclude-members": "body"}
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"pmsim {release}"
html_math_renderer = "mathml"
html_copy_source = False
html_static_path = ["tools/static"]
html_css_files = ["wrap.css"]
# Otherwise `--cycles` in the help would become a dash.
smartquotes = False
