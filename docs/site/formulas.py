"""LaTeX in GitHub's notation becomes MathML, which a browser draws with no script and no network."""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_LOG = logging.getLogger(__name__)
# Common LaTeX that docutils knows only by another name.
_SYNONYMS = {
    r"\\dots(?![a-zA-Z])": r"\\ldots",
    r"\\([bB]igg?)(?=[(\[|]|\\\{)": r"\\\1l",
    r"\\([bB]igg?)(?=[)\]]|\\\})": r"\\\1r",
}


def _mark_inline_formulas(app: Sphinx, page: nodes.document) -> None:
    """Code with a dollar sign on each side is a formula. Any other dollar sign is money."""
    for code in list(page.findall(nodes.literal)):
        siblings = code.parent
        place = siblings.index(code)
        if not 0 < place < len(siblings) - 1:
            continue
        before, after = siblings[place - 1], siblings[place + 1]
        if not (isinstance(before, nodes.Text) and isinstance(after, nodes.Text)):
            continue
        if before.endswith("$") and after.startswith("$"):
            siblings[place - 1] = nodes.Text(before[:-1])
            siblings[place] = nodes.math(text=code.astext())
            siblings[place + 1] = nodes.Text(after[1:])


def _require_paired_braces(latex: str) -> None:
    """docutils passes over an open brace, which GitHub would show as an error."""
    unescaped = re.sub(r"\\.", "", latex)
    if unescaped.count("{") != unescaped.count("}"):
        raise MathError("its braces do not pair")


def _write_formula(writer: HTML5Translator, formula: nodes.Element) -> None:
    latex = formula.astext()
    for pattern, synonym in _SYNONYMS.items():
        latex = re.sub(pattern, synonym, latex)
    try:
        _require_paired_braces(latex)
        mathml = tex2mathml(latex, as_block=isinstance(formula, nodes.math_block))
    except MathError as error:
        _LOG.warning("cannot read the formula %s: %s", latex, error, location=formula)
    else:
        writer.body.append(mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _mark_inline_formulas)
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
