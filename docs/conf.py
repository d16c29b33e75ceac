"""Sphinx's settings. Build with: sphinx-build -W docs FOLDER"""

from importlib.util import find_spec
from typing import Any

from hoomd_maxent import __version__

project = "hoomd-maxent"
release = __version__
author = copyright = "The hoomd-maxent developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True


def _leave_out_actions(app: Any, page: str, source: list[str]) -> None:
    """The Actions are subclasses of HOOMD's, so they can be described only where it is installed."""
    if page == "reference" and not find_spec("hoomd"):
        source[0] = source[0].partition("## In HOOMD")[0]


def setup(app: Any) -> None:
    app.connect("source-read", _leave_out_actions)
