"""Write the students' notebooks: the chapters in plain Markdown, without solutions or outputs."""

import re
import sys
from itertools import count
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

BOOK = Path(__file__).parents[1]
DIRECTIVE = re.compile(
    r"```\{(admonition|exercise)\} ([^\n]*)\n(?::[^\n]*\n)*\n?(.*?)\n```", re.DOTALL
)


def plain(text: str, chapter: int, exercises: "count[int]") -> str:
    def directive(match: re.Match[str]) -> str:
        if match[1] == "exercise":
            return f"### Exercise {chapter}.{next(exercises)}. {match[2]}\n\n{match[3]}"
        return f"---\n\n**{match[2]}.** {match[3]}\n\n---"

    text = DIRECTIVE.sub(directive, text)
    text = re.sub(r"^\([\w-]+\)=\n", "", text, flags=re.MULTILINE)
    text = re.sub(r'<div class="explorer"[^>]*>(.*?)</div>', r"*\1*", text)
    # Of the links, only those to other chapters have a target among the handouts.
    return re.sub(r"\[([^\[\]]+)\]\((#[\w-]+|[\w/-]+\.md)\)", r"\1", text)


def handout(path: Path) -> nbformat.NotebookNode:
    source, exercises = nbformat.read(path, as_version=4), count(1)
    cells, in_solution = [], False
    for cell in source.cells:
        if cell.source.startswith("```{solution-start}"):
            in_solution = True
            cells.append(new_code_cell("# Your answer"))
        elif in_solution or "remove-cell" in cell.metadata.get("tags", []):
            in_solution = in_solution and not cell.source.startswith(
                "```{solution-end}"
            )
        elif cell.cell_type == "markdown":
            cells.append(
                new_markdown_cell(plain(cell.source, int(path.name[:2]), exercises))
            )
        else:
            folded = {
                key: value for key, value in cell.metadata.items() if key == "jupyter"
            }
            cells.append(new_code_cell(cell.source, metadata=folded))
            if "mystnb" in cell.metadata:
                cells.append(
                    new_markdown_cell(
                        f"**Figure.** {cell.metadata.mystnb.figure.caption}"
                    )
                )
    return new_notebook(
        cells=cells, metadata={"kernelspec": source.metadata.kernelspec}
    )


def write_all(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted(BOOK.glob("[0-9][0-9]-*.ipynb")):
        nbformat.write(handout(path), folder / path.name)
    print(f"Wrote the handouts to {folder}")


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
