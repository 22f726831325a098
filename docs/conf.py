"""Sphinx's settings. The README has the command that builds the site."""

import shutil
from pathlib import Path

import heatprice

project = "heatprice"
release = heatprice.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "literal"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
# The tests run the notebook. The site shows the outputs that are stored in it.
nb_execution_mode = "off"

# The docstrings give the types, in words.
autodoc_typehints = "none"
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"heatprice {release}"
html_show_copyright = False

# Sphinx reads only from this folder.
_here = Path(__file__).parent
shutil.copyfile(_here.parent / "examples" / "heat_equation.ipynb", _here / "notebook.ipynb")


def _link_to_the_copy(app, page, source):
    source[0] = source[0].replace("../examples/heat_equation.ipynb", "notebook.ipynb")


def setup(app):
    app.connect("source-read", _link_to_the_copy)
