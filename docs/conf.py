"""Sphinx settings. Build with `sphinx-build -W docs build/docs`."""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx

from angular_dask import __version__

sys.path.append(str(Path(__file__).parent / "extensions"))

project = "angular-dask"
author = "The angular-dask maintainers"
project_copyright = f"2026, {author}"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "command_reference"]
html_theme = "furo"
html_title = project
myst_heading_anchors = 4
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_member_order = "bysource"
# Docstrings put code in single backticks, as the Markdown pages do.
default_role = "literal"
# The tests run the tutorial, so the site need not.
nb_execution_mode = "off"


def _offer_outside_notebooks(sphinx: Sphinx, page: str, source: list[str]) -> None:
    """MyST takes a link to any notebook for a page of the site."""
    source[0] = re.sub(r"\[([^]]+)\]\((\.\./\S+\.ipynb)\)", r"{download}`\1 <\2>`", source[0])


def setup(sphinx: Sphinx) -> None:
    sphinx.connect("source-read", _offer_outside_notebooks)
