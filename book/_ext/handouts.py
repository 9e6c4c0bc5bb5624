"""Write the students' notebooks: the built book without solutions or outputs."""

import sys
from pathlib import Path

import nbformat
from edition import Edition

BOOK = Path(__file__).parents[1]
BUILT = BOOK.parent / "_build" / "html" / "book"


def write_all(folder: Path) -> None:
    if not (BUILT / "index.html").exists():
        raise SystemExit(f"{BUILT} is missing. Build the book first.")
    chapters = {path.stem: nbformat.read(path, 4) for path in BOOK.glob("*.ipynb")}
    edition = Edition(chapters, BOOK, BUILT, solutions=False)
    for name in edition.names:
        path = folder / f"{name}.ipynb"
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(edition.linked(name), path)
    print(f"Wrote the handouts to {folder}")


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
