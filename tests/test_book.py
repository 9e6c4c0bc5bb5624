"""The book's sources: conventions, handouts and the examples in the docs."""

import re
from pathlib import Path

import handouts
import matplotlib.pyplot as plt
import nbformat
import pytest
from checks import asserts_something

ROOT = Path(__file__).parents[1]
CHAPTERS = sorted((ROOT / "book").glob("[0-9]*.ipynb"))
each_chapter = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)


def code(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


@each_chapter
def test_three_kinds_of_exercise_with_solutions_that_assert(path):
    cells = nbformat.read(path, 4).cells
    kinds = re.findall(r"\{exercise\} ([\w ]+):", "".join(cell.source for cell in cells))
    assert kinds == ["On paper", "Compute", "Explore"]
    ends = [i for i, cell in enumerate(cells) if "{solution-end}" in cell.source]
    assert len(ends) == 3 and all(asserts_something(cells[i - 1].source) for i in ends)


@each_chapter
def test_figures_are_folded_and_described(path):
    for cell in nbformat.read(path, 4).cells:
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", [])):
            assert "hide-input" in cell.metadata.tags
            assert cell.metadata.mystnb.figure.caption and cell.metadata.mystnb.image.alt


@each_chapter
def test_handout_is_plain_and_runs_the_chapters_code_up_to_the_solutions(path):
    chapter, handout = nbformat.read(path, 4), handouts.handout(path)
    nbformat.validate(handout)
    text = "\n".join(cell.source for cell in handout.cells if cell.cell_type == "markdown")
    assert not re.findall(r"```\{|\{cite|^:\w+:|\)=$|\]\(#|\.md\)|<div", text, re.MULTILINE)
    assert len(re.findall(rf"### Exercise {int(path.name[:2])}\.\d", text)) == 3
    assert not any(cell.get("outputs") for cell in handout.cells)

    first = next(i for i, cell in enumerate(chapter.cells) if "{exercise}" in cell.source)
    del chapter.cells[first:]
    assert code(handout) == code(chapter) + ["# Your answer"] * 3


def test_a_check_must_assert():
    assert asserts_something("np.testing.assert_allclose(a, b)")
    assert not asserts_something("print('assert x')  # assert y")


@pytest.mark.parametrize("name", ["README.md", "book/manual/guide.md"])
def test_examples_run_and_print_what_is_shown(name, capsys):
    plt.switch_backend("agg")
    text = (ROOT / name).read_text("utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
    assert capsys.readouterr().out == "".join(re.findall(r"```text\n(.*?)```", text, re.DOTALL))
    plt.close("all")
