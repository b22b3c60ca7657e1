"""Builds the manual as a site: make docs."""

import geofractal

project, release, author = "geofractal", geofractal.__version__, "The geofractal contributors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "sphinx_click"]
exclude_patterns = [".ipynb_checkpoints"]
html_theme, html_title, html_show_copyright = "furo", "geofractal", False
html_static_path, html_css_files = ["_static"], ["manual.css"]
# Smart quotes would turn the two hyphens of an option into a dash in the command reference.
smartquotes = False
myst_heading_anchors = 3
# tools/refresh.py has already run the notebook, and stored its outputs in it.
nb_execution_mode = "off"
autodoc_typehints = "none"
numpydoc_show_class_members = False
