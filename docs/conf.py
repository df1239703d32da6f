"""Sphinx settings. Nothing here needs the network."""

import sys
from pathlib import Path

import astroclump

sys.path.insert(0, str(Path(__file__).with_name("extensions")))

project = "astroclump"
author = copyright = "The astroclump developers"
release = astroclump.__version__

extensions = ["sphinx.ext.autodoc", "numpydoc", "pytest_doctestplus.sphinx.doctestplus"]
extensions += ["commands", "drawings", "manuals", "mathml"]
exclude_patterns = ["_build"]
default_role = "py:obj"
# Dashes are left alone, so that options keep their two hyphens.
smartquotes_action = "qe"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"astroclump {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
