"""The package as a user receives it."""

import ast
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BASICS = {
    "design",
    "model",
    "table",
    "_arrays",
    "_cells",
    "_factors",
    "_sheet",
    "_signature",
    "_warn",
}


def direct_imports(module):
    """The tdcore modules that this one names, anywhere in its text."""
    path = ROOT.joinpath("tdcore", *module.split(".")).with_suffix(".py")
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            package = module.split(".")[: -node.level]
            for name in [node.module] if node.module else [alias.name for alias in node.names]:
                yield ".".join([*package, name])


@cache
def imports(module):
    return {found for direct in direct_imports(module) for found in {direct} | imports(direct)}


@pytest.mark.parametrize("closed_form", ["linear", "polynomial", "power"])
def test_the_closed_forms_and_the_solver_share_no_computation(closed_form):
    assert imports(closed_form) & imports("problem") <= BASICS
    assert closed_form not in imports("problem")


def test_imports_run_one_way():
    paths = (path.relative_to(ROOT / "tdcore") for path in (ROOT / "tdcore").rglob("*[!_].py"))
    modules = [".".join(path.with_suffix("").parts) for path in paths]
    order = TopologicalSorter({module: set(direct_imports(module)) for module in modules})
    assert set(modules) <= set(order.static_order())


def test_no_chapter_imports_the_search():
    assert not [p for p in ROOT.glob("book/*.ipynb") if "._solver" in p.read_text("utf-8")]


def test_objects_pickled_by_the_first_release_load():
    design, plan, prior = pickle.loads((ROOT / "tests" / "released.pickle").read_bytes())
    assert design.points.tolist() == [0, 1, 2] and design.weights.tolist() == [0.25, 0.5, 0.25]
    assert plan.counts.tolist() == design.round(8).counts.tolist() == [2, 4, 2]
    assert prior.points["k"].tolist() == [1, 2] and prior.weights.tolist() == [0.25, 0.75]
    assert "runs" in repr(plan)


def test_a_result_pickled_by_the_second_release_loads():
    local, robust = pickle.loads((ROOT / "tests" / "results.pickle").read_bytes())
    assert local.converged and local.fits.points["c"] == pytest.approx([7 / 8])
    assert local.round(7).counts.tolist() == [5, 2] and "7 new runs" in repr(local)
    assert robust.value == pytest.approx(0.64) and len(robust.least_favourable) == 2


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
        "heavy = {'sympy', 'matplotlib', 'pandas'} & {*sys.modules}\n"
        "print(td.__file__, round(problem.local({}).value, 6), heavy)"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    )
    assert output.strip() == f"{tmp_path / 'site' / 'tdcore' / '__init__.py'} 1.0 set()"
