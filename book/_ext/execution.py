"""Sphinx extension: a notebook's page shows the outputs of its code, never the stored ones.

As a script, it stores those outputs in the notebooks: ``make refresh``.
"""

from functools import cache
from pathlib import Path
from typing import Any

import kernel
import nbformat
from jobs import Jobs
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.errors import SphinxError
from sphinx.util import logging


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def code(notebook: NotebookNode) -> list[str]:
    return [cell.source for cell in code_cells(notebook)]


def notebooks(root: Path) -> dict[Path, NotebookNode]:
    """Those with the most code come first, so that no core is left waiting for one at the end."""
    found = {path: nbformat.read(path, 4) for path in sorted(root.glob("book/*.ipynb"))}
    return dict(sorted(found.items(), key=lambda item: -len("".join(code(item[1])))))


def executed(jobs: Jobs, notebook: NotebookNode, name: str) -> NotebookNode:
    try:
        results = jobs.result(kernel.run, code(notebook))
    except CellExecutionError as error:
        raise SphinxError(f"{name} fails in this cell:\n\n{error}") from None
    for cell, result in zip(code_cells(notebook), results, strict=True):
        cell.execution_count, cell.outputs = result.execution_count, result.outputs
    return notebook


@cache
def jobs_of(app: Sphinx) -> Jobs:
    return Jobs(Path(app.srcdir), Path(app.outdir).parent / "results")


def start_notebooks(app: Sphinx, env: Any, to_read: list[str]) -> None:
    """Sphinx reads every page, since a file's date says nothing of its outputs.

    It takes the notebooks last, and in the order that they run.
    """
    names = []
    for path, notebook in notebooks(Path(app.srcdir)).items():
        if (name := f"book/{path.stem}") in env.found_docs:
            names.append(name)
            if jobs_of(app).start(kernel.run, code(notebook)):
                logging.getLogger(__name__).info(f"running {name}")
    to_read[:] = sorted(env.found_docs - set(names)) + names


def insert_outputs(app: Sphinx, name: str, source: list[str]) -> None:
    if str(app.env.doc2path(name)).endswith(".ipynb"):
        notebook = executed(jobs_of(app), nbformat.reads(source[0], 4), name)
        source[0] = nbformat.writes(notebook)


def setup(app: Sphinx) -> None:
    app.connect("env-before-read-docs", start_notebooks, priority=100)
    app.connect("source-read", insert_outputs, priority=100)
    app.connect("build-finished", lambda app, _: jobs_of(app).close(), priority=900)


def refresh(root: Path) -> None:
    jobs, found = Jobs(root, root / "_build" / "results"), notebooks(root)
    try:
        for notebook in found.values():
            jobs.start(kernel.run, code(notebook))
        for path, notebook in found.items():
            nbformat.write(executed(jobs, notebook, path.name), path)
    finally:
        jobs.close()


if __name__ == "__main__":
    refresh(Path(__file__).parents[2])
