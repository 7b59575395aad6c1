"""Sphinx settings for the site. Nothing here may need a network, to build or to read."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

project = html_title = "nhpplib"
author = "The nhpplib developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

nb_execution_mode = "off"
nb_render_markdown_format = "myst"
myst_enable_extensions = ["dollarmath", "amsmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
default_role = "literal"
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_theme_options = {
    "navbar_persistent": [],
    "use_download_button": True,
    "use_fullscreen_button": False,
    "footer_content_items": ["author.html"],
}
html_sourcelink_suffix = ""
html_use_index = html_domain_indices = False
html_static_path = ["static"]
html_css_files = ["site.css"]


def escape_bars(*arguments: Any) -> None:
    """Let docstrings write an absolute value as |x|, which would otherwise be a substitution."""
    lines = arguments[-1]
    lines[:] = [re.sub(r"(`+).*?\1|\|", lambda m: m[0] if m[1] else r"\|", s) for s in lines]


def fold_appendix(app: Sphinx, page: nodes.document, name: str) -> None:
    """Fold all that stands under the heading of a notebook's appendix."""
    for section in page.findall(nodes.section):
        if name.startswith("notebooks/") and section[0].astext().startswith("Appendix"):
            opening = '<details class="appendix"><summary>Show the appendix</summary>'
            section.insert(1, nodes.raw("", opening, format="html"))
            section.append(nodes.raw("", "</details>", format="html"))


def setup(app: Sphinx) -> None:
    """Connect the two functions above."""
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("doctree-resolved", fold_appendix)
