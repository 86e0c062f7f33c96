"""Sphinx's settings for `make docs`.

The pages are plain Markdown, so that they read as well in the repository as on the site. What
only the site needs is added as each page is read: its navigation, and the docstrings.
"""

import inspect
import re
from typing import Any

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import geotraffic

project = "geotraffic"
release = geotraffic.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
default_role = "code"


autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_class_signature = "separated"
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"geotraffic {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False


def navigation(index: str) -> str:
    """A hidden table of contents for each section of the front page, of the pages that it lists."""
    trees = []
    for section in index.split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"^- \[[^]]+\]\(([\w-]+)\.md\)", section, re.MULTILINE))
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n{pages}\n```")
    return "\n\n".join(trees)


def api_reference() -> str:
    """The docstring of every public function, and then of every public class with its methods."""
    functions, classes = [], []
    for name in geotraffic.__all__:
        public = getattr(geotraffic, name)
        if inspect.isclass(public):
            own = vars(public).items()
            methods = [key for key, it in own if inspect.isfunction(it) and key[0] != "_"]
            members = f"   :members: {', '.join(methods)}\n" if methods else ""
            hidden = "   :exclude-members: __init__, __new__\n"
            classes.append(f".. autoclass:: geotraffic.{name}\n{members}{hidden}")
        else:
            functions.append(f".. autofunction:: geotraffic.{name}\n")
    return "\n\n".join(
        f"## {title}\n\n```{{eval-rst}}\n" + "\n".join(directives) + "```"
        for title, directives in (("Functions", functions), ("Classes", classes))
    )


def extend_page(_: Any, name: str, source: list[str]) -> None:
    """Append the navigation to the front page, and the docstrings to the page of the API."""
    if name == "index":
        source[0] += "\n" + navigation(source[0])
    elif name == "api":
        source[0] += "\n" + api_reference()


def setup(app: Sphinx) -> None:
    """Sphinx calls this once."""
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", extend_page)
