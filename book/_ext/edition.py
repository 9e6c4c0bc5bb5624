"""The whole book as plain notebooks: what the zip and the handouts are made from."""

from copy import deepcopy
from pathlib import Path

from from_site import page_cells
from links import Links
from nbformat import NotebookNode
from nbformat.v4 import new_notebook
from plain import plain_notebook
from stills import add_stills

# Without one, JupyterLab asks for a kernel even where there is no code.
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


class Edition:
    """The `chapters`, and a notebook for each Markdown page of `sources` that is `built`."""

    def __init__(
        self,
        chapters: dict[str, NotebookNode],
        sources: Path,
        built: Path,
        solutions: bool,
    ) -> None:
        self._pages = {}
        for name, chapter in sorted(chapters.items()):
            self._pages[name] = plain_notebook(chapter, name, solutions)
            add_stills(self._pages[name], built / f"{name}.html")
        for source in sorted(sources.rglob("*.md")):
            name = source.relative_to(sources).with_suffix("").as_posix()
            if (page := built / f"{name}.html").exists():
                self._pages[name] = new_notebook(
                    cells=page_cells(page), metadata={"kernelspec": KERNEL}
                )
        self._links = Links(self._pages)
        self.names = list(self._pages)

    def linked(self, name: str) -> NotebookNode:
        """To be kept with the others."""
        notebook = deepcopy(self._pages[name])
        self._links.connect(name, notebook)
        return notebook

    def alone(self, name: str) -> NotebookNode:
        """To be read without them."""
        notebook = deepcopy(self._pages[name])
        self._links.detach(name, notebook)
        return notebook
