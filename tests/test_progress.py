import itertools
import math
import re
from types import SimpleNamespace

import nbformat
import pytest
from nbclient import NotebookClient
from scipy.integrate import odeint

import tdcore as td
from tdcore import _progress

TRUTH, PRIOR = td.Model(lambda x, b: 1 / (1 + b * x)), td.Prior({"b": 1})


def against(function):
    return td.Problem(TRUTH, td.Model(function, {"k": (0.1, 3)}), (0, 4))


def test_a_slow_rival_shows_its_count_of_calls(capsys, monkeypatch):
    clock = itertools.count(step=0.01)
    monkeypatch.setattr(_progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    against(lambda x, k: math.exp(-k * x)).bayes(PRIOR, progress=True)
    shown = capsys.readouterr().err
    assert len(set(re.findall(r"([\d,]+) calls of the models", shown))) > 1
    assert not shown.split("\r")[-2].strip()


@pytest.mark.parametrize("ode", [False, True])
@pytest.mark.parametrize("after", [1, 200])
def test_an_interrupt_inside_the_model_stops_the_solve(ode, after):
    left = math.inf

    def rate(k):
        nonlocal left
        if (left := left - 1) == 0:
            raise KeyboardInterrupt
        return k

    def solved(x, k):
        return odeint(lambda y, t: -rate(k) * y, 1, x)[:, 0]

    problem = against(solved if ode else lambda x, k: math.exp(-rate(k) * x))
    left = after
    with pytest.raises(KeyboardInterrupt):
        problem.bayes(PRIOR, progress=True)
    assert left == 0


def test_a_notebook_shows_progress_and_keeps_none_of_it():
    cell = nbformat.v4.new_code_cell(
        "import tdcore as td\n"
        "problem = td.Problem(td.Model(lambda x, b: b * x), td.Model(lambda x, c: c), (0, 1))\n"
        "print('before')\n"
        "result = problem.bayes(td.Prior({'b': 1}), progress=True)"
    )
    seen = []

    class Client(NotebookClient):
        def process_message(self, message, *others):
            seen.append(message["content"].get("data", {}).get("text/plain", ""))
            return super().process_message(message, *others)

    Client(nbformat.v4.new_notebook(cells=[cell])).execute()
    printed, *others = cell.outputs
    assert any(line.startswith("tdcore:") for line in seen)
    assert printed.text == "before\n" and all(output.get("data") == {} for output in others)
