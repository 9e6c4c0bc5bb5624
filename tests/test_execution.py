"""The build runs what has changed, and never shows an output that its code did not just give."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

EXTENSIONS = Path(__file__).parents[1] / "book" / "_ext"
CONFIGURATION = """\
extensions = ["myst_nb", "execution"]
nb_execution_mode = "off"
exclude_patterns = ["_build"]
"""


class Project:
    """Two chapters and a tdcore of one line. Every file has the same date, which proves nothing."""

    def __init__(self, root):
        self.root = root
        self.write("conf.py", CONFIGURATION)
        self.write("index.md", "# Book\n\n```{toctree}\nbook/a\nbook/b\n```")
        self.write("requirements.txt", "numpy==1")
        self.write("tdcore/__init__.py", "from .inner.most import answer")
        self.write("tdcore/inner/most.py", "answer = 100")
        self.chapter("a", "tdcore.answer + 1")
        self.chapter("b", "tdcore.answer + 2")

    def write(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        os.utime(path, (1e9, 1e9))

    def chapter(self, name, expression, title="Title"):
        stored = [new_output("stream", name="stdout", text="found=0")]
        code = new_code_cell(
            f"import tdcore\nprint('found', {expression}, sep='=')", outputs=stored
        )
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        cells = [new_markdown_cell(f"# {title}"), code]
        notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
        self.write(f"book/{name}.ipynb", nbformat.writes(notebook))

    def build(self):
        paths = os.pathsep.join([str(self.root), str(EXTENSIONS)])
        environment = {**os.environ, "PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-m", "sphinx", ".", "_build/html"]
        return subprocess.run(
            command, cwd=self.root, env=environment, capture_output=True, text=True
        )

    def runs(self):
        outcome = self.build()
        assert outcome.returncode == 0, outcome.stderr
        return sorted(re.findall(r"running book/(\w+)", outcome.stdout))

    def page(self, name):
        return (self.root / f"_build/html/book/{name}.html").read_text("utf-8")

    def shown(self):
        return [int(n) for name in "ab" for n in re.findall(r"found=(\d+)", self.page(name))]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("project"))
    assert project.runs() == ["a", "b"] and project.shown() == [101, 102]
    return project, shutil.copytree(project.root, tmp_path_factory.mktemp("copy") / "project")


@pytest.fixture
def project(built):
    project, pristine = built
    shutil.rmtree(project.root)
    shutil.copytree(pristine, project.root)
    return project


def test_a_change_to_one_chapters_code_runs_that_one_and_to_its_text_none(project):
    project.chapter("a", "tdcore.answer + 7")
    project.chapter("b", "tdcore.answer + 2", title="Another title")
    assert project.runs() == ["a"]
    assert project.shown() == [107, 102] and "Another title" in project.page("b")


def test_a_change_deep_in_tdcore_runs_all(project):
    project.write("tdcore/inner/most.py", "answer = 200")
    assert project.runs() == ["a", "b"] and project.shown() == [201, 202]


def test_a_change_to_the_pins_runs_all(project):
    project.write("requirements.txt", "numpy==2")
    assert project.runs() == ["a", "b"]


def test_a_failing_chapter_stops_every_build_until_it_is_mended(project):
    project.chapter("b", "tdcore.answer / 0")
    for _ in range(2):
        outcome = project.build()
        assert outcome.returncode and "book/b fails" in outcome.stderr
        assert "ZeroDivisionError" in outcome.stderr


def test_a_chapter_cannot_read_a_file_that_could_change_unseen(project):
    project.write("book/data.txt", "5")
    project.chapter("b", "open('data.txt').read()")
    assert "FileNotFoundError" in project.build().stderr
