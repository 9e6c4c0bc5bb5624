"""Sphinx extension: a code cell tagged ``check-name`` becomes the link target ``check-name``.

"The paper, checked" links to these targets. The build fails on a link whose cell has gone, and
on a tagged cell that no longer asserts anything.
"""

import ast

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

TAG_CLASS = "tag_check-"


def asserts_something(code: str) -> bool:
    """Whether the code has an ``assert`` statement or calls one of NumPy's ``assert_*``."""
    return any(
        isinstance(node, ast.Assert)
        or (isinstance(node, ast.Call) and "assert_" in ast.unparse(node.func))
        for node in ast.walk(ast.parse(code))
    )


def register_checks(app: Sphinx, doctree: nodes.document) -> None:
    labels = app.env.domaindata["std"]["anonlabels"]
    for cell in doctree.findall(nodes.container):
        for tag in [name for name in cell["classes"] if name.startswith(TAG_CLASS)]:
            label = tag.removeprefix("tag_")
            code = next(iter(cell.findall(nodes.literal_block))).astext()
            if not asserts_something(code):
                logging.getLogger(__name__).warning(
                    f"{label} asserts nothing", location=cell
                )
            cell["ids"].append(label)
            labels[label] = (app.env.docname, label)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", register_checks)
