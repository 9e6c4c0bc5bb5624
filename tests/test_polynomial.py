import mpmath
import numpy as np
import pytest
import sympy as sp
from cases import assert_design, polynomial_problem

import tdcore as td
from tdcore import polynomial

HALF = sp.Rational(1, 2)


def moments_of_the_theorem(m, beta):
    return [0.5] * (2 * m - 3) + ([1] if beta == 1 else [(1 + beta) / 2, 0.5, 1])


@pytest.mark.parametrize("m", [2, 3, 4, 7, 49, 50])
@pytest.mark.parametrize("beta", [0, 0.3, 0.999, 1])
def test_formula_and_canonical_moments_agree_both_ways(m, beta):
    design, moments = polynomial.design(m, beta, a=3), moments_of_the_theorem(m, beta)
    rebuilt = polynomial.from_canonical_moments(moments, a=3)
    np.testing.assert_allclose(design.points, rebuilt.points, atol=1e-12)
    np.testing.assert_allclose(design.weights, rebuilt.weights, atol=1e-12)
    np.testing.assert_allclose(polynomial.canonical_moments(design, a=3), moments, atol=1e-8)


@pytest.mark.parametrize("m", [2, 3, 49, 50])
def test_full_relative_accuracy_as_beta_tends_to_one(m):
    beta = 1 - 2.0**-50
    design, u = polynomial.design(m, beta), mpmath.chebyu
    with mpmath.workdps(80):
        for x, w in list(zip(design.points, design.weights, strict=True))[m // 2 - 1 : m // 2 + 2]:
            if abs(x) == 1:
                continue
            root = x and mpmath.findroot(
                lambda t: u(m - 1, t) + beta * u(m - 3, t), (x, x * 1.0001)
            )
            weight = 1 / (m - 1 - (1 + mpmath.mpf(beta)) / (u(m, root) / u(m - 2, root) + beta))
            assert (x, w) == pytest.approx((float(root), float(weight)), rel=1e-12, abs=0)


@pytest.mark.parametrize("m", [2, 3, 4, 5, 8])
@pytest.mark.parametrize("beta", [sp.S.Zero, sp.Rational(1, 3), sp.S.One])
def test_exact_designs(m, beta):
    exact, floats = polynomial.design(m, beta, 2), polynomial.design(m, float(beta), 2)
    assert not sp.Tuple(*exact.points, *exact.weights).has(sp.Float)
    np.testing.assert_allclose(
        np.array(exact, dtype=float), [floats.points, floats.weights], atol=1e-13
    )
    if m <= 5:
        moments = polynomial.canonical_moments(exact, 2)
        assert list(moments) == [sp.nsimplify(p) for p in moments_of_the_theorem(m, beta)]
        difference = sp.Matrix(polynomial.from_canonical_moments(moments, 2)) - sp.Matrix(exact)
        assert sp.simplify(difference).is_zero_matrix


def test_symbolic_beta_and_a():
    beta, a = sp.symbols("beta a", positive=True)
    design = polynomial.design(3, beta, a)
    assert sp.simplify(design.points[2] - a * sp.sqrt(1 - beta) / 2) == 0
    assert sp.simplify(sum(design.weights)) == 1


@pytest.mark.parametrize("ends", [[], [-2], [2], [-2, 2]])
@pytest.mark.parametrize("inner", [1, 4])
def test_round_trip_of_asymmetric_designs(ends, inner):
    rng = np.random.default_rng(inner)
    design = td.Design([*ends, *rng.uniform(-2, 2, inner)], rng.uniform(0.2, 1, inner + len(ends)))
    back = polynomial.from_canonical_moments(polynomial.canonical_moments(design, 2), 2)
    np.testing.assert_allclose(
        [back.points, back.weights], [design.points, design.weights], atol=1e-9
    )


@pytest.mark.parametrize("m, b", [(2, 1), (3, 0.9), (3, -1.7), (7, 0.5), (10, 40)])
def test_optimal_value_is_the_solvers(m, b):
    expected = polynomial_problem(m, 1.5).local({"b": b}).value
    assert polynomial.optimal_value(m, b, 1.5) == pytest.approx(expected, rel=1e-8)


def test_optimal_value_at_degree_fifty_joins_its_two_limits():
    edge = 50 * np.tan(np.pi / 100) ** 2
    below, above = (polynomial.optimal_value(50, edge * f) for f in (1 - 1e-9, 1 + 1e-9))
    assert above / below == pytest.approx(1, rel=1e-8)
    assert polynomial.optimal_value(50, 1e7) * 4.0**48 / 1e14 == pytest.approx(1)


def test_both_parts_of_the_theorem_match_the_solver():
    problem = polynomial_problem(4, a=2)
    closed = polynomial.bayes_design(4, second_moment=1.44, a=2)
    assert_design(problem.bayes(td.Prior({"b": [-1.2, 1.2]})), closed.points, closed.weights)
    closed = polynomial.maximin_design(4, d=np.inf, a=2)
    assert_design(problem.maximin({"b": (-np.inf, np.inf)}), closed.points, closed.weights)


@pytest.mark.parametrize("d", [0, sp.Rational(3, 10), HALF, 2, 5 * sp.sqrt(10) / 4, 4, 10, sp.oo])
def test_exact_and_searched_maximin_beta_agree(d):
    exact = polynomial.maximin_beta(2, sp.S(d))
    assert not exact.has(sp.Float)
    assert polynomial.maximin_beta(2, float(d)) == pytest.approx(float(exact), abs=1e-7)


def test_maximin_beta_at_degree_fifty_is_a_saddle_point():
    beta = polynomial.maximin_beta(50, np.inf)
    b = np.sqrt(beta) + np.array([-1e-3, 0, 1e-3])
    shares = (b**2 + (1 - beta) / 2) / [polynomial.optimal_value(50, value) for value in b]
    assert shares.argmin() == 1


@pytest.mark.parametrize(
    "function, arguments, cause",
    [
        (polynomial.design, (1, 0.5), "degree m"),
        (polynomial.design, (3, 1.5), "beta"),
        (polynomial.design, (3, np.nan), "beta"),
        (polynomial.design, (3, 0.5, -1), "a must be"),
        (polynomial.bayes_design, (3, -1), "second moment"),
        (polynomial.maximin_design, (3, -1), "d must"),
        (polynomial.from_canonical_moments, ([0.5, 0.5],), "last canonical"),
        (polynomial.from_canonical_moments, ([0.5, 1, 0],), "only the last"),
        (polynomial.canonical_moments, (td.Design([0, 2]),), "outside"),
    ],
)
def test_bad_input_names_the_cause(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(*arguments)
