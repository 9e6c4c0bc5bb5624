"""The book's cross-references, rewritten for notebooks outside the site.

Pages go by their path in ``book`` without a suffix, such as "manual/guide".
"""

import posixpath
import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

# Code comes first, so that what looks like a link inside it is passed over.
CODE_OR_LINK = re.compile(
    r"```.*?```|`[^`]*`|"
    r"\[(?P<text>(?:\\.|[^\[\]\\]|\[[^\[\]]*\])+)\]"
    r"\((?=[^)])(?:(?P<page>[\w./-]+)\.(?:md|ipynb|html))?(?:#(?P<label>[\w.-]*))?\)",
    re.DOTALL,
)


class Target(NamedTuple):
    page: str
    cell: str


def name_cells(notebook: NotebookNode) -> dict[str, str]:
    """Give the cells ids that stay the same from build to build. Returns each label's."""
    places = {}
    for position, cell in enumerate(notebook.cells):
        labels = cell.metadata.pop("labels", [])
        readable = re.sub(r"[^A-Za-z0-9]", "-", labels[0])[:56] if labels else "cell"
        cell.id = f"{readable}-{position}"
        places.update(dict.fromkeys(labels, cell.id))
    return places


class Links:
    """Knows where every label of a set of notebooks is."""

    def __init__(self, pages: dict[str, NotebookNode]) -> None:
        self._places = {name: name_cells(page) for name, page in pages.items()}
        self._titles = {
            name: page.cells[0].source.splitlines()[0].lstrip("# ")
            for name, page in pages.items()
        }

    def connect(self, name: str, notebook: NotebookNode) -> None:
        """For a notebook that lies beside all the others."""

        def link(text: str, target: Target) -> str:
            # JupyterLab follows a cell's id only after a file name, even the page's own.
            path = posixpath.relpath(target.page, posixpath.dirname(name) or ".")
            fragment = f"#cell-id={target.cell}" if target.cell else ""
            return f"[{text}]({path}.ipynb{fragment})"

        self._rewrite(name, notebook, link)

    def detach(self, name: str, notebook: NotebookNode) -> None:
        """For a notebook on its own: links become text, and a last cell says where they led."""
        cited: dict[str, list[str]] = {}

        def words(text: str, target: Target) -> str:
            if target.page != name:
                cited.setdefault(target.page, []).append(" ".join(text.split()))
            return text

        self._rewrite(name, notebook, words)
        lines = [
            "## Elsewhere in the book\n",
            "This notebook is one part of *Designs that tell models apart*. The rest is in "
            "`notebooks.zip`, on the book's front page.\n",
        ]
        for page, texts in sorted(cited.items()):
            mentions = "; ".join(dict.fromkeys(texts))
            lines.append(f"- **{self._titles[page]}** (`{page}.ipynb`): {mentions}")
        notebook.cells.append(new_markdown_cell("\n".join(lines), id="elsewhere"))

    def _rewrite(
        self, name: str, notebook: NotebookNode, write: Callable[[str, Target], str]
    ) -> None:
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                replace = partial(self._replace, name, write)
                cell.source = CODE_OR_LINK.sub(replace, cell.source)

    def _replace(
        self, name: str, write: Callable[[str, Target], str], match: re.Match[str]
    ) -> str:
        if match["text"] is None:
            return match[0]
        label = match["label"]
        if match["page"]:
            path = posixpath.join(posixpath.dirname(name), match["page"])
            candidates = [posixpath.normpath(path)]
        else:
            candidates = [name, *self._places]
        for page in candidates:
            places = self._places.get(page)
            if places is not None and (not label or label in places):
                return write(match["text"], Target(page, places.get(label, "")))
        raise LookupError(f"In the notebook of {name}, {match[0]} has no target.")
