import numpy as np
import pytest
from cases import CONSTANT, EMAX, LINE
from scipy import stats

import tdcore as td
from tdcore.power import FTest

QUADRATIC = td.Model(lambda x, a, b, c: a + b * x + c * x**2)
TEST = FTest(QUADRATIC, CONSTANT)
DESIGN = td.Design([-1, 0, 0.5, 1], [3, 2, 1, 3])
THETA = {"a": 3, "b": 0.2, "c": 0.5}


def test_two_groups_give_the_power_of_the_t_test():
    critical, shift = stats.t.isf(0.025, 18), 0.8 / 1.5 * np.sqrt(5)
    expected = stats.nct.sf(critical, 18, shift) + stats.nct.cdf(-critical, 18, shift)
    power = FTest(LINE, CONSTANT).power(td.Design([0, 1]).round(20), {"a": 1, "b": 0.8}, 1.5)
    assert power == pytest.approx(expected)


def test_power_runs_from_the_level_to_one():
    powers = TEST.power(DESIGN.round(20), {"a": 3, "b": 0, "c": [0, 1e9]}, 1)
    assert powers == pytest.approx([0.05, 1])


def test_simulation_rejects_when_an_analysis_of_variance_does():
    allocation = td.Design([-1, 0, 1]).round(15)
    noise = np.random.default_rng(1).standard_t(2, (500, 15))
    y = QUADRATIC(np.repeat(allocation.points, 5), **THETA) + noise
    expected = (stats.f_oneway(*np.split(y, 3, axis=1), axis=1).pvalue < 0.05).mean()
    assert TEST.simulate(allocation, THETA, lambda rng, shape: noise, runs=500) == expected


def test_simulation_is_seeded_and_agrees_with_the_exact_power():
    arguments = DESIGN.round(30), {**THETA, "c": [0, 0.5, 1]}
    first, again, other = (
        TEST.simulate(*arguments, stats.norm(0, 2), runs=40_000, seed=s) for s in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    exact = TEST.power(*arguments, sigma=2)
    assert (np.abs(first - exact) < 4 * np.sqrt(exact * (1 - exact) / 40_000)).all()


def test_sample_size_is_the_smallest():
    n = TEST.sample_size(DESIGN, THETA, sigma=1, power=0.8)
    powers = [TEST.power(DESIGN.round(k), THETA, 1) for k in range(4, n + 1)]
    assert max(powers[:-1]) < 0.8 <= powers[-1]


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: FTest(LINE, QUADRATIC).power(DESIGN.round(9), {"a": 0, "b": 1}, 1), "not nested"),
        (
            lambda: FTest(EMAX, CONSTANT).power(DESIGN.round(9), {"e0": 0, "v": 1, "k": 2}, 1),
            "linear",
        ),
        (lambda: TEST.power(td.Design([0]).round(9), THETA, 1), "nothing to test"),
        (lambda: TEST.power(td.Design([0, 1, 2]).round(3), THETA, 1), "more runs"),
        (lambda: TEST.power(DESIGN.round(9), THETA, 0), "sigma"),
        (lambda: TEST.sample_size(DESIGN, {"a": 1, "b": 0, "c": 0}, 1, 0.8), "no n up to"),
        (lambda: TEST.simulate(DESIGN.round(9), THETA, lambda rng, shape: 0.0), "shape"),
        (lambda: TEST.simulate(DESIGN.round(10**6), THETA, stats.norm()), "limit"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("ends", [(0, 0.1), (0, None)])
def test_a_bounded_reduced_model_is_refused(ends):
    with pytest.raises(ValueError, match="'b' has them"):
        FTest(QUADRATIC, td.Model(LINE.function, {"b": ends}))


def test_bounds_may_fix_or_free_a_parameter():
    test = FTest(QUADRATIC, td.Model(LINE.function, {"a": (None, None), "b": (0, 0)}))
    assert test.power(DESIGN.round(20), THETA, 1) == TEST.power(DESIGN.round(20), THETA, 1)


def test_the_order_of_named_columns_cannot_change_the_power():
    columns, theta = {"u": [0, 0, 1, 1], "v": [0, 3, 0, 3]}, {"a": 0, "b": 1}
    by_name = FTest(td.Model(lambda x, a, b: a + b * x["u"]), CONSTANT)
    by_position = FTest(td.Model(lambda x, a, b: a + b * x[0]), CONSTANT)
    expected = FTest(LINE, CONSTANT).power(td.Design([0, 1]).round(20), theta, 1)
    for order in ("uv", "vu"):
        plan = td.Design({name: columns[name] for name in order}).round(20)
        assert by_name.power(plan, theta, 1) == pytest.approx(expected)
        with pytest.raises(ValueError, match="by position"):
            by_position.power(plan, theta, 1)


def test_a_solved_design_has_the_order_of_its_space():
    full, theta = td.Model(lambda x, a, b: a + b * x[0] * x[1] ** 2), {"a": 0, "b": 1}
    design = td.Problem(full, CONSTANT, {"v": (0.5, 1), "u": (1, 2)}).local(theta).design
    test, plain = FTest(full, CONSTANT), td.Design(design.points, design.weights)
    assert test.sample_size(design, theta, 5, 0.8) == test.sample_size(plain, theta, 5, 0.8)


@pytest.mark.parametrize(
    "is_arm",
    [
        lambda x, arm: x == arm,
        lambda x, arm: x[0] == arm,
        lambda x, arm: x[:] == arm,
        lambda x, arm: x["arm"] == arm,
        lambda x, arm: (x["arm"] == arm).astype(float),
    ],
)
def test_every_way_of_reading_a_lone_text_factor(is_arm):
    full = td.Model(lambda x, c, a, b: c + a * is_arm(x, "A") + b * is_arm(x, "B"))
    plan = td.Design({"arm": ["A", "B", "A+B", "control"]}).round(24)
    # Half of the 24 means are 1 and half are 0, so the noncentrality is 24 / 4.
    expected = stats.ncf.sf(stats.f.isf(0.05, 2, 21), 2, 21, 6)
    power = FTest(full, CONSTANT).power(plan, {"c": 0, "a": 1, "b": 1}, 1)
    assert power == pytest.approx(expected)


def test_a_model_that_needs_arrays():
    full = td.Model(lambda x, a, b, c: np.vander(x, 3) @ [c, b, a])
    power = FTest(full, CONSTANT).power(DESIGN.round(18), THETA, 1)
    assert power == pytest.approx(TEST.power(DESIGN.round(18), THETA, 1))


def test_a_model_may_read_the_first_letter_of_a_level():
    plan, theta = td.Design({"arm": ["low", "high"]}).round(20), {"a": 0, "b": 1}
    letter, word = (
        FTest(td.Model(f), CONSTANT).power(plan, theta, 1)
        for f in (lambda x, a, b: a + b * (x[0] == "h"), lambda x, a, b: a + b * (x == "high"))
    )
    assert letter == pytest.approx(word)
