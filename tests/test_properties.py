"""Seeded random checks of what must hold for every problem."""

import numpy as np
import pytest
from cases import EMAX, LINE, MM, POLE_FREE_MM, THETA, assert_design
from scipy.optimize import least_squares

import tdcore as td

DECAY = td.Model(lambda x, a, b, c: a + b * np.exp(-c * x), {"c": (0.05, 20)})
LOGISTIC = td.Model(lambda x, a, c, d: a / (1 + np.exp((c - x) / d)), {"c": (-2, 4), "d": (0.1, 5)})
RIVALS = [LINE, MM, POLE_FREE_MM, DECAY, LOGISTIC]


def random_case(seed):
    rng = np.random.default_rng(seed)
    size = 1 + 2 * (seed % 2)
    prior = td.Prior({"e0": rng.uniform(-1, 1, size), "v": 1, "k": rng.uniform(0.2, 4, size)})
    return rng, td.Problem(EMAX, RIVALS[seed % 5], (1, 2)), prior


def random_design(rng):
    size = rng.integers(1, 8)
    return td.Design(rng.uniform(0.8, 2.2, size).clip(1, 2), rng.dirichlet(np.ones(size)))


@pytest.mark.parametrize("seed", range(15))
def test_no_design_beats_the_upper_bound_and_the_support_is_clean(seed):
    rng, problem, prior = random_case(seed)
    result = problem.bayes(prior)
    best = result.design
    assert result.efficiency_bound >= 1 - 1e-6
    assert best.weights.min() > 1e-4 and np.diff(best.points).min(initial=1) > 1e-3
    assert result.sensitivity(np.linspace(1, 2, 5001)).max() <= result.upper_bound * (1 + 1e-8)
    for _ in range(8):
        jitter = 0.01 * rng.normal(size=(2, len(best.points)))
        nearby = td.Design((best.points + jitter[0]).clip(1, 2), best.weights * np.exp(jitter[1]))
        for design in (random_design(rng), nearby):
            assert problem.criterion(design, prior) <= result.upper_bound * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_the_criterion_is_concave(seed):
    rng, problem, prior = random_case(seed)
    for share in rng.uniform(size=4):
        first, second = random_design(rng), random_design(rng)
        weights = np.r_[share * first.weights, (1 - share) * second.weights]
        mixture = td.Design(np.r_[first.points, second.points], weights)
        ends = [problem.criterion(design, prior) for design in (first, second)]
        assert (
            problem.criterion(mixture, prior)
            >= np.dot([share, 1 - share], ends) * (1 - 1e-6) - 1e-16
        )


@pytest.mark.parametrize("seed", range(6))
def test_no_local_search_finds_a_better_fit(seed):
    rng, rival = np.random.default_rng(seed), RIVALS[2 + seed % 3]
    theta = {"e0": rng.uniform(-0.6, 0), "v": 1, "k": rng.uniform(1, 5)}
    x = np.r_[1, rng.uniform(1, 2, 4), 2]
    found = td.Problem(EMAX, rival, (1, 2)).criterion(td.Design(x), theta)
    bounds = np.array([rival.bounds.get(name, (-50, 50)) for name in rival.parameters]).T
    for _ in range(5):
        other = least_squares(
            lambda p: rival.function(x, *p) - EMAX(x, **theta), rng.uniform(*bounds), bounds=bounds
        )
        assert found <= 2 * other.cost / len(x) * (1 + 1e-7)


@pytest.mark.parametrize("rival", [LINE, MM])
@pytest.mark.parametrize("x_unit, y_unit", [(1e8, 1), (1e-8, 1), (1, 1e8), (1, 1e-8), (1e-8, 1e8)])
def test_units_do_not_matter(rival, x_unit, y_unit):
    plain = td.Problem(EMAX, rival, (1, 2)).local(THETA)
    result = td.Problem(EMAX, rival, (x_unit, 2 * x_unit)).local(
        {"e0": y_unit, "v": y_unit, "k": x_unit}
    )
    assert result.converged and result.value / y_unit**2 == pytest.approx(plain.value)
    assert_design(plain, result.design.points / x_unit, result.design.weights)


def test_units_do_not_matter_to_an_unbounded_maximin():
    truth = td.Model(lambda x, b: b * x + x**2)
    for a in (1e-8, 1e8):
        result = td.Problem(truth, td.Model(lambda x, c: c), (-a, a)).maximin(
            {"b": (-np.inf, np.inf)}
        )
        assert result.converged and result.value == pytest.approx(23 - 10 * 5**0.5)


def test_a_shift_of_a_thousand_widths_does_not_matter():
    parabola = td.Model(lambda x, a, b, c: a + b * x + c * x**2)
    result = td.Problem(td.Model(lambda x: (x - 1000) ** 3), parabola, (1000, 1001)).local({})
    assert_design(result, 1000 + np.array([0, 0.25, 0.75, 1]), np.array([1, 2, 2, 1]) / 6)

    truth = td.Model(lambda x: EMAX(x - 1000, **THETA))
    rival = td.Model(lambda x, v, k: v * (x - 1000) / (k + x), {"k": (-1000, np.inf)})
    plain = td.Problem(EMAX, MM, (1, 2)).local(THETA).design
    assert_design(
        td.Problem(truth, rival, (1001, 1002)).local({}), 1000 + plain.points, plain.weights
    )


@pytest.mark.parametrize("scale", [1, 1e-8, 1e8])
@pytest.mark.parametrize(
    "function",
    [
        lambda x, a, c, d: a * x**d / (c**d + x**d),
        lambda x, a, c, d: a * np.exp(-c * np.exp(-d * x)),
        lambda x, a, c, d: a / (1 + np.exp((c - x) / d)),
    ],
)
def test_half_lines_find_the_fit_that_tight_bounds_find(function, scale):
    x = np.array([0, 0.5, 1.2, 2, 3, 4])
    tight = td.Model(function, {"c": (0.1, 20), "d": (0.1, 5)})
    expected = td.Problem(td.Model(lambda x: np.tanh(x / 2) ** 2), tight, (0, 4)).criterion(
        td.Design(x), {}
    )
    wide = td.Model(function, {"c": (0, np.inf), "d": (0, np.inf)})
    problem = td.Problem(td.Model(lambda x: np.tanh(x / scale / 2) ** 2), wide, (0, 4 * scale))
    assert problem.criterion(td.Design(scale * x), {}) == pytest.approx(expected)


def test_solves_are_deterministic():
    problem, region = td.Problem(EMAX, MM, (1, 2)), {**THETA, "e0": {-2, 0.5, 2}}
    first, second = problem.maximin(region), problem.maximin(region)
    assert np.array_equal(first.design.points, second.design.points)
    assert np.array_equal(first.design.weights, second.design.weights)
