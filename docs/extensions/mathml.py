"""Equations as MathML, which a browser typesets with no script from the network."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator


def _typeset(writer: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    writer.body.append(tex2mathml(node.astext(), as_block=is_block))
    raise nodes.SkipNode


def setup(sphinx: Sphinx) -> None:
    """Register the renderer."""
    sphinx.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
