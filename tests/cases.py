"""Models that several test modules use."""

import numpy as np

import tdcore as td

CONSTANT = td.Model(lambda x, c: c)
LINE = td.Model(lambda x, a, b: a + b * x)
PLANE = td.Model(lambda x, a, b, c: a + b * x[0] + c * x[1])
PARABOLA = td.Model(lambda x, b: b * x + x**2)
EMAX = td.Model(lambda x, e0, v, k: e0 + v * x / (k + x))
MM = td.Model(lambda x, v, k: v * x / (k + x), bounds={"k": (0, np.inf)})
POLE_FREE_MM = td.Model(lambda x, a, u: a * x / ((1 - u) * (2 - x) + u * (x - 1)), {"u": (0, 1)})
THETA = {"e0": 1, "v": 1, "k": 1}


def polynomial_problem(m, a=1):
    lower = td.Model.linear({f"q{i}": lambda x, i=i: x**i for i in range(m - 1)})
    return td.Problem(td.Model(lambda x, b: x**m + b * x ** (m - 1)), lower, (-a, a))


def assert_design(result, points, weights, atol=1e-5):
    assert result.converged and 1 - 1e-6 <= result.efficiency_bound <= 1
    np.testing.assert_allclose(result.design.points, points, atol=atol)
    np.testing.assert_allclose(result.design.weights, weights, atol=atol)
