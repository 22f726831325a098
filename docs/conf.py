"""Sphinx's settings. installation.md has the command that builds the site."""

import shutil
import sys
from pathlib import Path

import heatprice

_here = Path(__file__).parent
sys.path.insert(0, str(_here / "_extensions"))

project = "heatprice"
release = heatprice.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    # It brings MathJax and its fonts, so that the site needs no network.
    "sphinx-mathjax-offline",
    "link_names",
]
exclude_patterns = ["_build", "_templates", "jupyter_execute"]
templates_path = ["_templates"]
default_role = "literal"
# Dashes alone are typeset. Quoted words are values to type, such as "call".
smartquotes_action = "D"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The tests run the notebook. The site shows the outputs that are stored in it.
nb_execution_mode = "off"

# The docstrings give the types, in words.
autodoc_typehints = "none"
napoleon_use_rtype = False
toc_object_entries = False
# Some file systems cannot tell Call from call.
autosummary_filename_map = {
    f"heatprice.{name}": f"heatprice.{name}-class"
    for name in heatprice.__all__
    if name != name.lower() and name.lower() in heatprice.__all__
}

html_theme = "furo"
html_title = f"heatprice {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["layout.css"]

# Sphinx reads only from this folder.
shutil.copyfile(_here.parent / "examples" / "heat_equation.ipynb", _here / "notebook.ipynb")


def _link_to_the_copy(app, page, source):
    source[0] = source[0].replace("../examples/heat_equation.ipynb", "notebook.ipynb")


def setup(app):
    app.connect("source-read", _link_to_the_copy)
