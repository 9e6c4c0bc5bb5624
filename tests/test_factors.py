"""Spaces with names, text levels, ranges beside lists, and many factors."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import CONSTANT, LINE, PLANE

import tdcore as td

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ARMS = {"dose": (0, 500), "arm": ["B", "A"]}
SHARED = td.Model(lambda x, v, k: v * x["dose"] / (k + x["dose"]), {"k": (1, 5000)})
TWO_CURVES = {
    "arrays": lambda x, k: x["dose"] / (np.where(x["arm"] == "A", 25, k) + x["dose"]),
    "by position": lambda x, k: x[0] / (np.where(x[1] == "A", 25, k) + x[0]),
    "a dict": lambda x, k: x["dose"] / ({"A": 25, "B": k}[x["arm"]] + x["dose"]),
}


def arms(space=ARMS, way="arrays"):
    return td.Problem(td.Model(TWO_CURVES[way]), SHARED, space)


@pytest.mark.parametrize("way", TWO_CURVES)
def test_a_range_beside_text_levels(way):
    # At one dose the rival is the same on both arms. The two curves differ most at 50, by 1/3.
    result = arms(way=way).local({"k": 100})
    table = pd.DataFrame(result.design.to_dict())
    assert result.converged and result.value == pytest.approx(1 / 36, rel=1e-6)
    assert sorted(table.arm) == ["A", "B"] and np.allclose(table.dose, 50, atol=0.5)
    assert table.dose[0] == table.dose[1]
    assert repr(result).split()[:3] == ["dose", "arm", "weight"]


def test_two_ranges_beside_a_list_agree_with_a_fine_table():
    def truth(x):
        return np.exp(x["a"] * x["t"] / 30) + np.sin(2 * x["b"])

    rival = td.Model(lambda x, c, p, q, r: c + p * x["a"] + q * x["b"] + r * x["t"])
    ranged = {"a": (0, 1), "t": [20, 30, 45], "b": (0, 2)}
    listed = ranged | {"a": np.linspace(0, 1, 41), "b": np.linspace(0, 2, 161)}
    mixed, fine = (td.Problem(td.Model(truth), rival, s).local({}) for s in (ranged, listed))
    assert fine.value <= mixed.upper_bound and mixed.value == pytest.approx(fine.value, rel=1e-3)
    assert set(mixed.design.to_dict()["t"]) <= {20, 30, 45}


def test_every_criterion_and_every_way_of_giving_a_design():
    problem = arms()
    robust = problem.maximin({"k": {50, 200}})
    average = problem.bayes(td.Prior({"k": [50, 200]}), standardized=True)
    assert robust.converged and average.value >= robust.value
    plan = average.round(20)
    assert average.efficiency(td.Design(plan.points, plan.counts)) == pytest.approx(plan.efficiency)
    columns = {"arm": ["A", "B"], "dose": [50, 50]}
    for points in (columns, pd.DataFrame(columns), [[50, "A"], [50, "B"]]):
        assert problem.efficiency(td.Design(points), {"k": 100}) == pytest.approx(1)
        assert average.sensitivity(points).max() <= average.upper_bound


def test_a_function_of_one_setting_is_not_given_many():
    def value(function, rival, space):
        return td.Problem(td.Model(function), rival, space).local({}).value

    levels = {"dose": [0, 100, 500], "arm": ["A", "B"]}
    written = value(lambda x: (2 if "B" in x["arm"] else 1) * x["dose"], CONSTANT, levels)
    assert written == pytest.approx(500**2)
    corners = np.array(list(product([0, 0.5, 1], repeat=2)))
    expected = value(lambda x: x[0] ** 2 + x[0] * x[1], PLANE, corners)
    assert value(lambda x: x[0] ** 2 + np.prod(x), PLANE, corners) == pytest.approx(expected)


def test_the_default_labels_are_matched_by_name():
    problem = td.Problem(td.Model(lambda x: x[0]), CONSTANT, [(0, 5), (1, 2)])
    assert problem.criterion(td.Design({"x[1]": [1, 2], "x[0]": [0, 4]}), {}) == pytest.approx(4)


def test_a_data_frame_lists_the_settings():
    table = pd.DataFrame({"dose": [10, 50, 50, 400], "arm": pd.Categorical([*"AABB"])})
    design = arms(table).local({"k": 100}).design
    assert design.points.tolist() == [[50, "A"], [50, "B"]]


@pytest.mark.parametrize(
    "truth", [lambda x: np.exp(x), lambda x: np.exp(x["dose"]), lambda x: np.exp(x[0])]
)
def test_one_named_factor_can_be_read_in_any_way(truth):
    result = td.Problem(td.Model(truth), LINE, {"dose": (0, 1)}).local({})
    assert result.design.to_dict()["dose"] == pytest.approx([0, np.log(np.e - 1), 1], abs=1e-6)


def test_a_numeric_data_frame_is_still_an_array():
    table = pd.DataFrame(list(product([-1, 0, 1], repeat=2)), columns=["p", "q"])
    bowl = td.Model(lambda x: (x**2).sum(axis=0))
    assert td.Problem(bowl, PLANE, table).local({}).value == pytest.approx(1)


def test_a_list_of_settings_in_seven_factors():
    terms = {"c": lambda x: 1} | {f"b{i}": lambda x, i=i: x[i] for i in range(7)}
    corners = np.array(list(product([-1, 1], repeat=7)))
    result = td.Problem(td.Model(lambda x: x[0] * x[6]), td.Model.linear(terms), corners).local({})
    assert result.converged and result.value == pytest.approx(1)


def test_a_parameter_that_acts_on_one_level_of_many_is_seen_to_be_nonlinear():
    sites = [f"site {i}" for i in range(30)]
    rival = td.Model(lambda x, a, k: a + np.exp(k * x["dose"]) * (x["site"] == "site 17"))
    with pytest.raises(ValueError, match="'k' is not linear"):
        td.Problem(CONSTANT, rival, {"dose": [1, 2, 3], "site": sites})


def test_a_factor_that_no_model_uses_warns():
    surface = td.Model(lambda x, b: x[0] ** 2 + b * x[1])
    with pytest.warns(UserWarning, match=r"no model uses x\[2\], x\[3\].*np.array"):
        td.Problem(surface, PLANE, list(product([1, 2], [20, 40]))).local({"b": 1})
    # A coefficient of 0 does not make a factor idle, and in a compound design one use is enough.
    box = [(0, 1), (0, 1)]
    td.Problem(surface, CONSTANT, box).local({"b": 0})
    pairs = [td.Problem(td.Model(lambda x, i=i: x[int(i)]), CONSTANT, box) for i in (0, 1)]
    assert td.compound(td.Comparison(pair, {}) for pair in pairs).value == pytest.approx(0.5)


@pytest.mark.filterwarnings("error")
def test_a_factor_that_only_marks_the_given_runs_is_not_called_unused():
    truth = td.Model(lambda x: x["dose"] / (15 + x["dose"]) + (x["day"] < 3))
    rival = td.Model(lambda x, a, b, shift: a + b * x["dose"] + shift * (x["day"] < 3))
    problem = td.Problem(truth, rival, {"dose": (0, 100), "day": [4, 5, 6]})
    assert problem.local({}, given={"dose": [0, 10, 100], "day": [1, 1, 2]}, n=6).converged


def test_plots_use_the_names():
    plt.switch_backend("agg")
    ax = arms().local({"k": 100}).plot()
    assert ax.get_xlabel() == "dose" and {"arm A", "arm B"} <= {*ax.get_legend_handles_labels()[1]}
    price = td.Model(lambda x: np.where(x["$ or $$"] == "$^$", 1.0, 0))
    result = td.Problem(price, CONSTANT, {"$ or $$": ["$^$", "free"]}).local({})
    for ax in (result.plot(), td.plot.design(result.design)):
        ax.figure.canvas.draw()
        assert ax.get_xticklabels()[1].get_text() == "free"
    plt.close("all")


def test_the_f_test_reads_names():
    full = td.Model(lambda x, a, b: a + b * (x["arm"] == "B"))
    plan = td.Design({"arm": ["A", "B"]}).round(20)
    power = td.power.FTest(full, CONSTANT).power(plan, pd.Series({"a": 0, "b": 1}), sigma=1)
    assert power == pytest.approx(0.562, abs=1e-3)


BAD_INPUT = {
    "no factor 'dose'": lambda: arms({"Dose": (0, 500), "arm": ["A", "B"]}),
    "'dose' is ambiguous": lambda: arms(ARMS | {"dose": [0, 500]}),
    "pass a DataFrame": lambda: arms({"dose": [1, 2, 3], "arm": ["A", "A", "B"]}),
    "not missing": lambda: arms(ARMS | {"arm": ["A", None]}),
    "300 combinations": lambda: arms(ARMS | {"arm": np.arange(300)}),
    "'C' is not a level of arm": lambda: arms().criterion(td.Design([[5, "C"]]), {"k": 1}),
    "dose = 600, arm = 'A' is not in": lambda: arms().criterion(td.Design([[600, "A"]]), {"k": 1}),
    "t = 25 is not in": lambda: arms(ARMS | {"t": {20, 30}}).fit(
        td.Design([[5, "A", 25]]), {"k": 1}
    ),
    "a factor's name for each key": lambda: td.Design({1: 0.5, 2: 0.5}),
    "has the factors": lambda: arms().criterion(td.Design({"dose": [5], "leg": ["A"]}), {"k": 1}),
}


@pytest.mark.parametrize("cause", BAD_INPUT)
def test_bad_input_names_the_cause(cause):
    with pytest.raises(ValueError, match=cause):
        BAD_INPUT[cause]()


def test_a_test_of_a_level_that_python_and_numpy_read_differently_is_named():
    model = td.Model(lambda x, b: b * x["dose"] * ~(x["arm"] == "A"))
    plan = td.Design({"dose": [1, 1, 2], "arm": ["A", "B", "B"]}).round(6)
    with pytest.warns(UserWarning, match="Write != for ~"):
        td.Problem(model, CONSTANT, ARMS).local({"b": 1})
    with pytest.warns(UserWarning, match="Write != for ~"):
        td.power.FTest(model, td.Model(lambda x: 0)).power(plan, {"b": 1}, 1)


def test_a_model_may_look_into_the_text_of_a_level():
    model = td.Model(lambda x, b: b * x["dose"] * ("high" in x["arm"]))
    space = {"dose": [0, 1, 2], "arm": ["low dose", "high dose"]}
    assert td.Problem(model, CONSTANT, space).local({"b": 1}).value == pytest.approx(1)
