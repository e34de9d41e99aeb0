"""Mathematics as MathML, which browsers draw themselves, so that the site needs no network and no scripts for it."""

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)


def _write(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    latex = node.astext().strip().replace(r"\dots", r"\ldots")  # docutils knows only the second spelling
    try:
        translator.body.append(tex2mathml(latex, as_block=isinstance(node, nodes.math_block)))
    except MathError as error:
        logger.warning(f"{error} In: {latex}", location=node)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
