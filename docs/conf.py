"""Sphinx's settings for the manual. `make docs` builds it into out/manual."""

from importlib import metadata

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "nestcov"
release = metadata.version("nestcov")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"nestcov {release}"
html_show_copyright = False
html_math_renderer = "mathml"


def _typeset(writer: HTML5Translator, formula: nodes.Element) -> None:
    """Browsers show MathML themselves, so the manual needs no network."""
    if isinstance(formula, nodes.math_block):
        writer.body.append(f"<p>{convert(formula.astext(), display='block')}</p>")
    else:
        writer.body.append(convert(formula.astext()))
    raise nodes.SkipNode


def _add_captions(app: Sphinx, page: nodes.document, name: str) -> None:
    """Markdown has no captions, so each picture's description stands below it."""
    for picture in list(page.findall(nodes.image)):
        caption = nodes.caption(text=picture.get("alt", ""))
        figure = nodes.figure("", picture.deepcopy(), caption)
        page.set_id(figure)
        picture.replace_self(figure)


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", _add_captions)
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
