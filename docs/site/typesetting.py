"""Corrections to how Sphinx shows equations, Python names and sample files."""

import re
from typing import Any

from docutils import nodes
from numpy.typing import ArrayLike
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.typing import stringify_annotation

from loadshaper_core.arrays import Bools, Floats, Ints

ALIASES = {"ArrayLike": ArrayLike, "Floats": Floats, "Ints": Ints, "Bools": Bools}


def keep_equations_whole(app: Sphinx, document: nodes.document) -> None:
    """Sphinx would wrap an equation of several lines in `split`, where its tag fails."""
    for equation in document.findall(nodes.math_block):
        equation.children = [nodes.Text(rf"\[{equation.astext()}\]")]
        equation["no-wrap"] = equation["nowrap"] = True


def shorten_types(app: Sphinx, kind: str, name: str, *more: Any) -> tuple[str, str] | None:
    """Name the aliases in a signature, which Python has expanded."""
    if not more[-2]:  # a property or a module has no signature
        return None
    arguments, returned = (_with_aliases(text or "") for text in more[-2:])
    if "_SupportsArray" in arguments + returned:
        logging.getLogger(__name__).warning("ArrayLike is expanded in the signature of %s", name)
    return arguments, returned


def _with_aliases(text: str) -> str:
    for name, alias in ALIASES.items():
        text = text.replace(stringify_annotation(alias, "smart"), name)
    return re.sub(r"~(?:\w+\.)+", "", text)


def forget_internal_paths(app: Sphinx, document: nodes.document) -> None:
    """Both packages export some of the core's classes, whose internal paths would clash."""
    objects = app.env.domains.python_domain.objects
    for path in [path for path, entry in objects.items() if entry.aliased]:
        del objects[path]


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("doctree-read", keep_equations_whole)
    app.connect("doctree-read", forget_internal_paths)
    app.connect("autodoc-process-signature", shorten_types)
