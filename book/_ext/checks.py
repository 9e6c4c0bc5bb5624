"""Sphinx extension: a code cell tagged ``check-name`` becomes the link target ``check-name``.

"The paper, checked" links to these targets. The build fails on a link whose cell has gone, and
on a tagged cell that no longer asserts anything. Each cell also gets the claims that link to
it, which ``book.css`` shows to a reader who arrives by such a link.
"""

import ast
from collections.abc import Iterator

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util import logging

TAG_CLASS = "tag_check-"
VERDICTS = "book/paper-checked"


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


def claims(verdicts: nodes.document) -> Iterator[tuple[str, nodes.paragraph]]:
    """Each check that a row links to, with the row's first two columns as a paragraph."""
    for row in verdicts.findall(nodes.row):
        for label in {link["reftarget"] for link in row.findall(pending_xref)}:
            if label.startswith("check-"):
                where, claim = (
                    entry.children[0].deepcopy() for entry in row.children[:2]
                )
                place = nodes.strong("", "", *where.children, nodes.Text(": "))
                yield label, nodes.paragraph("", "", place, *claim.children)


def name_claims(app: Sphinx, doctree: nodes.document, page: str) -> None:
    cells = {
        name: cell for cell in doctree.findall(nodes.container) for name in cell["ids"]
    }
    boxes: dict[str, nodes.container] = {}
    for label, claim in claims(app.env.get_doctree(VERDICTS)):
        if label in cells:
            if label not in boxes:
                title = nodes.paragraph(text="This is the check of:")
                boxes[label] = nodes.container(
                    "", title, classes=["claims", "no-search"]
                )
                cells[label].insert(0, boxes[label])
            boxes[label].append(claim)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", register_checks)
    app.connect("doctree-resolved", name_claims)
