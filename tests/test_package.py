"""The package as a user receives it."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(module):
    """The tdcore modules that this one reaches."""
    found = set()
    for node in ast.walk(ast.parse((ROOT / "tdcore" / f"{module}.py").read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            found |= {node.module} | imports(node.module)
    return found


@pytest.mark.parametrize("closed_form", ["linear", "polynomial", "power"])
def test_the_closed_forms_and_the_solver_share_no_computation(closed_form):
    assert imports(closed_form) & imports("solver") <= {"arrays", "design", "model", "table"}
    assert closed_form not in imports("solver")


def test_the_wheel_works_outside_the_checkout_without_sympy_or_matplotlib(tmp_path):
    shutil.copytree(ROOT / "tdcore", tmp_path / "source" / "tdcore")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path / "source", check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    program = (
        "import sys, tdcore as td\n"
        "problem = td.Problem(td.Model(lambda x: x), td.Model(lambda x, c: c), (-1, 1))\n"
        "td.polynomial.design(3, 0.5)\n"
        "heavy = {'sympy', 'matplotlib'} & {*sys.modules}\n"
        "print(td.__file__, round(problem.local({}).value, 6), heavy)"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    )
    assert output.strip() == f"{tmp_path / 'site' / 'tdcore' / '__init__.py'} 1.0 set()"
