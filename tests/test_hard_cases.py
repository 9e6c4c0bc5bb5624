"""Rivals that defeat a careless fit. Optima are from cutting planes on a grid, good to 0.1%."""

import math
import re
import warnings

import numpy as np
import pytest
from cases import PLANE
from scipy.integrate import odeint
from stress import judge
from stress.families import FAMILIES, cos, exp, sin

import tdcore as td

HALF_LINE = (0, np.inf)
DAMPED = {"r": (0.05, 30), "freq": (0.4, 140)}

# Half the largest gap between 1.118 x^p and its chord, at p = 1.223.
LINE_MISSES = 1.118 * 1.223 ** (-1 / 0.223) * (1 - 1 / 1.223) / 2

# The truth, the rival's family and bounds, the space, and the optimum.
HARD = {
    "many dips": (
        lambda x: exp(-0.1 * x) * cos(6 * x),
        "cosine",
        {"freq": (1, 11)},
        (0, 7),
        0.05240,
    ),
    "aliasing a line": (lambda x: 1.356 + 1.465 * x, "damped", DAMPED, (0, 1), 9.38e-4),
    "aliasing a sigmoid": (
        lambda x: 1.549 - 0.845 * exp(-((4.379 * x) ** 2.198)),
        "damped",
        DAMPED,
        (0, 1),
        6.367e-3,
    ),
    "a kink": (lambda x: exp(-0.4 * x), "cutoff", {"k": (0.001, 5)}, np.linspace(0, 10, 201), None),
    "merging rates": (
        lambda x: exp(-1.027 * x) * (0.875 * cos(12.304 * x) + 0.668 * sin(12.304 * x)),
        "biexponential",
        {"p": (0.8, 400), "q": (0.05, 40)},
        (0.05, 1),
        0.3882,
    ),
    "merging enzymes": (
        lambda x: 1.18 / (1 + 14.193 * exp(-10.763 * x)) ** 1.878,
        "two-enzymes",
        {"k": (0.001, 0.6), "m": (0.03, 20)},
        (0, 1),
        0.01803,
    ),
    "a fit at infinity": (
        lambda x: 1.328 + 1.131 * x / (0.04 + x),
        "richards",
        dict.fromkeys("brp", HALF_LINE),
        (0, 1),
        4.002e-3,
    ),
    "a line in the limit": (
        lambda x: 1.901 + 1.118 * x**1.223,
        "asymptotic",
        {"r": HALF_LINE},
        (0, 1),
        LINE_MISSES**2,
    ),
    "a logarithm in the limit": (
        lambda x: 1.736 * exp(-2.428 * exp(-8.232 * x)),
        "power",
        {"p": HALF_LINE},
        (0.05, 1),
        0.02320,
    ),
}
SHORT_OF_TOL = {
    "aliasing a line": "weight too small",
    "a fit at infinity": "is a limit",
    "a line in the limit": "is a limit",
}


@pytest.mark.parametrize("name", HARD)
def test_the_value_is_the_optimum_and_survives_the_judge(name):
    truth, family, bounds, space, optimum = HARD[name]
    family = FAMILIES[family]
    problem = td.Problem(td.Model(truth), td.Model(family.function, bounds), space)
    with warnings.catch_warnings(action="ignore"):
        result = problem.local({})
    assert result.converged or SHORT_OF_TOL[name] in result.message
    ranges = {name: parameter.wide for name, parameter in family.nonlinear.items()}
    rival = judge.Rival(family.function, tuple(family.linear), ranges, bounds)
    design = result.design
    with warnings.catch_warnings(action="ignore"):
        hints = [problem.fit(design, {})]
    real = judge.best_fit(rival, judge.Truth(truth, {}), design.points, design.weights, hints).loss
    assert result.value == pytest.approx(real, rel=1e-5)
    assert optimum is None or result.value == pytest.approx(optimum, rel=2e-3)


@pytest.mark.parametrize("precision", [{}, {"rtol": 1e-9, "atol": 1e-11}])
def test_an_integrators_noise_does_not_keep_the_solver_going(precision):
    calls = []

    def intermediate(t, forward, onward, back):
        def rates(y, _):
            return [back * y[1] - forward * y[0], forward * y[0] - (back + onward) * y[1]]

        calls.append(t)
        return odeint(rates, [1, 0], t, **precision)[:, 1]

    truth = td.Model(lambda t: intermediate(t, 0.7, 0.2, 0.1))
    rival = td.Model(lambda t, p, q: intermediate(t, p, q, 0), {"p": (0.1, 2), "q": (0.05, 1)})
    result = td.Problem(truth, rival, (0, 20)).local({})
    assert result.converged and result.value == pytest.approx(5.161e-4, rel=1e-3)
    np.testing.assert_allclose(result.design.points, [0.695, 3.978, 13.277], atol=0.01)
    assert len(calls) < 8000


def test_noise_in_one_truth_of_a_standardised_prior_is_allowed_for():
    def decay(x, k):
        return np.where(k == 0.25, np.exp(-k * x).astype(np.float32), np.exp(-k * x))

    problem = td.Problem(td.Model(decay), td.Model(lambda x, a, b: a + b * x), (0, 1))
    prior = td.Prior({"k": [0.1, 0.25, 0.3, 0.4]}, [1, 1e-6, 1, 1])
    with pytest.warns(td.ConvergenceWarning, match="noise"):
        result = problem.bayes(prior, standardized=True)
    assert 0.999 < result.efficiency_bound < 1 - 1e-6


def test_the_truths_of_a_large_prior_do_not_miss_a_narrow_dip():
    def wave(x, a, b, r, f):
        return np.exp(-r * x) * (a * np.cos(f * x) + b * np.sin(f * x))

    x, w = np.array([0, 0.15383, 0.62837, 0.64297, 1]), np.array([195, 351, 301, 1, 152]) / 1000
    k = np.linspace(0.25, 0.35, 40)
    rival = td.Model(wave, {"r": (0.05, 30), "f": (0.4, 140)})
    problem = td.Problem(td.Model(lambda x, k: x / (k + x)), rival, (0, 1))
    # This fast wave all but vanishes at the points, so that a large multiple of it fits well.
    columns = np.c_[wave(x, 1, 0, 3.95, 20.3215), wave(x, 0, 1, 3.95, 20.3215)]
    roots = np.sqrt(w)[:, None]
    attained = np.linalg.lstsq(roots * columns, roots * (x / (k[:, None] + x)).T)[1].mean()
    assert 0.8 * attained < problem.criterion(td.Design(x, w), td.Prior({"k": k})) <= attained


def test_a_rival_that_underflows_in_part_of_its_bounds():
    truth = td.Model(lambda x: np.log(4.282 * (0.739 + 0.261 * np.exp(-((x / 835.571) ** 3.515)))))
    bounds = {"a": (0, 20), "b": (0, 5000), "d": (1, 15)}
    rival = td.Model(lambda x, a, b, d: np.log(a * np.exp(-((x / b) ** d))), bounds)
    result = td.Problem(truth, rival, (0, 1250)).local({})
    assert result.converged and result.value == pytest.approx(6.322e-4, rel=1e-3)
    np.testing.assert_allclose(result.design.points, [0, 498.9, 979.7, 1250], atol=0.3)


@pytest.mark.parametrize("highest", [110, 140, 175])
def test_a_frequency_is_resolved_where_its_amplitude_is_held_at_zero(highest):
    # For most frequencies the best amplitude is 0, so the fitted curve does not change with them.
    rival = td.Model(FAMILIES["cosine"].function, {"a": (0, 10), "freq": (0.4, highest)})
    problem = td.Problem(td.Model(lambda x: 0.97 - 1.21 * np.exp(-1.12 * x)), rival, (0, 1))
    result = problem.local({})
    x, w = result.design.points, result.design.weights
    waves, y = np.cos(np.linspace(0.4, highest, 400_001)[:, None] * x), problem.true(x)
    explained = (waves @ (w * y)).clip(min=0) ** 2 / (waves**2 @ w)
    assert result.value == pytest.approx(w @ y**2 - explained.max(), rel=1e-6)


@pytest.mark.parametrize("level, least", [(3.3, 1.8**2), (0, 0.2**2)])
def test_a_rival_that_cannot_reach_the_truth_on_one_point(level, least):
    def curve(x, a, r):
        return a * np.exp(np.sign(level - 1) * -r * x)

    rival = td.Model(curve, {"a": (0.2, 1.5), "r": HALF_LINE})
    problem = td.Problem(td.Model(lambda x: level + 0 * x), rival, (0, 1))
    assert problem.criterion(td.Design([1]), {}) == pytest.approx(least, rel=1e-6)


def test_aliasing_a_constant():
    rival = td.Model(FAMILIES["cosine"].function, {"freq": (2, 60)})
    result = td.Problem(td.Model(lambda x: 1.0), rival, np.linspace(0, 1, 101)).local({})
    waves = np.cos(np.linspace(2, 60, 200_001)[:, None] * result.design.points)
    explained = (waves @ result.design.weights) ** 2 / (waves**2 @ result.design.weights)
    assert result.converged and result.value == pytest.approx(1 - explained.max(), rel=1e-6)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, v, k: v * (1 - np.exp(-k * x)),
        lambda x, v, k: v * (1 - math.exp(-k * x)),
        lambda x, v, k: v * np.log(1 + x / k),
    ],
)
def test_a_staircase_of_rounding_errors_is_not_a_fit(function):
    # These rivals bend the wrong way, so their best fit is their limit, a line through 0.
    truth = td.Model(lambda x: x**3)
    result = td.Problem(truth, td.Model(function, {"k": HALF_LINE}), (0, 1)).local({})
    assert result.converged and result.value == pytest.approx(1 / 16, rel=1e-6)
    assert result.upper_bound >= 1 / 16


def test_an_infinite_slope_at_the_peak_is_not_taken_for_noise():
    # The rival is 0 at x = 0, where the truth is 1, and can be nearer everywhere else.
    hill = td.Model(FAMILIES["hill"].function, {"k": (0.01, 5), "h": (0.3, 10)})
    result = td.Problem(td.Model(lambda x: 1 + 0.2 * x), hill, (0, 1)).local({})
    assert result.converged and result.value == pytest.approx(1)


def test_a_design_is_singular_only_if_it_is_so_to_within_rounding():
    bowl = td.Model(lambda x: x[0] ** 2 + x[1] ** 2 + x[0] * x[1])
    problem = td.Problem(bowl, PLANE, [(-1, 1)] * 2)
    exact, nearly = (td.Design([[-1, -1], [0, y], [1, 1]], [1, 2, 1]) for y in (0, 1e-9))
    assert problem.criterion(exact, {}) == pytest.approx(9 / 4)
    assert problem.criterion(nearly, {}) < 1e-9


@pytest.mark.parametrize("bounds", [HALF_LINE, (-np.inf, np.inf), (0, 1e9)])
def test_an_unresolvable_frequency_is_refused_by_name(bounds):
    rival = td.Model(FAMILIES["damped"].function, {**DAMPED, "freq": bounds})
    problem = td.Problem(td.Model(lambda x: 1 + x), rival, (0, 1))
    for ask in (problem.local, lambda theta: problem.criterion(td.Design([0, 0.3, 1]), theta)):
        with pytest.raises(ValueError, match="'freq' cannot be searched"):
            ask({})


def test_a_limit_beyond_floating_point_is_not_certified():
    # As r grows and p shrinks the rival tends to a + b * x**-q, but only as 1 / log r tends to 0.
    truth = td.Model(lambda x: x**-0.5 + 0.3 / x**2)
    rival = td.Model(FAMILIES["weibull"].function, dict.fromkeys("rp", HALF_LINE))
    limit = td.Model(lambda x, a, b, q: a + b * x**-q, {"q": (1e-3, 10)})
    problem, limiting = (td.Problem(truth, m, (0.5, 24)) for m in (rival, limit))
    with pytest.warns(td.ConvergenceWarning, match="'r' runs to inf"):
        result = problem.local({})
    assert result.value <= limiting.criterion(result.design, {})


def test_a_fit_that_an_overflow_cuts_short_does_not_raise_the_value():
    # As h grows with h * g fixed, the rival tends to a curve that its formula overflows before.
    peaks = {"m": 0.1644, "s": 0.1218, "n": 0.7431, "t": 0.1026, "a": 1.484, "b": 0.8503}
    truth = td.Model(FAMILIES["two-peaks"].function)
    rival = td.Model(FAMILIES["5pl"].function, dict.fromkeys("khg", HALF_LINE))
    limit = td.Model(
        lambda x, a, b, k, p: a + b * np.maximum(x / k, 1) ** -p, {"k": (0.01, 1), "p": (1e-6, 50)}
    )
    problem, limiting = (td.Problem(truth, m, (0, 1)) for m in (rival, limit))
    design = td.Design([0, 0.1644, 0.483, 0.7431, 1], [0.33, 0.395, 0.04, 0.056, 0.179])
    at_the_limit = limiting.criterion(design, peaks)
    with pytest.warns(td.ConvergenceWarning, match="'h' runs to infinity"):
        assert problem.criterion(design, peaks) <= at_the_limit


def jittery(x):
    return np.exp(x) + 1e-4 * np.sin(1e9 * x * x)


# The truth, the rival and its bounds; and what the warning must say.
CAUSES = {
    "'[pqr]' runs to 0.*rounding error": (
        lambda x: (x - 0.4) ** 3 + x,
        FAMILIES["triexponential"].function,
        dict.fromkeys("pqr", HALF_LINE),
    ),
    "at different 'k'.*list of settings": (
        lambda x: np.exp(-5 * x),
        FAMILIES["plateau"].function,
        {"k": (0.1, 0.9)},
    ),
    "the true model is computed with noise": (jittery, FAMILIES["line"].function, {}),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_a_solve_that_falls_short_names_the_cause(cause):
    truth, rival, bounds = CAUSES[cause]
    with pytest.warns(td.ConvergenceWarning, match=cause):
        result = td.Problem(td.Model(truth), td.Model(rival, bounds), (0, 1)).local({}, tol=1e-8)
    assert not result.converged and 0.9 < result.efficiency_bound < 1
    assert re.search(cause, result.message) and result.message in repr(result)


def test_a_fit_that_cannot_reach_its_limit_warns():
    # Three rates that run to 0 give any quadratic, which misses x ** 3 by 1/32 at these points.
    rival = td.Model(FAMILIES["triexponential"].function, dict.fromkeys("pqr", HALF_LINE))
    problem = td.Problem(td.Model(lambda x: (x - 0.2) ** 3 + x), rival, (0, 1))
    design = td.Design([0, 0.25, 0.75, 1], [1, 2, 2, 1])
    with pytest.warns(td.ConvergenceWarning, match="Floating point ends the search"):
        problem.fit(design, {})
    with warnings.catch_warnings(action="ignore"):
        assert 0.99 / 32**2 < problem.criterion(design, {}) <= 1 / 32**2


@pytest.mark.parametrize("slowest", [0.6, 0.7, 0.8, 0.9, 1.0])
def test_a_fit_slides_along_the_cliff_that_a_bounded_coefficient_makes(slowest):
    def truth(x):
        return 0.5812 - 1.496 / (1 + (x / 0.4328) ** 1.792)

    x, weights = np.array([0.05, 0.1658, 0.5356, 1]), np.array([2, 2, 1, 1]) / 6
    bounds = {"p": (slowest, 400), "q": (0.05, 40), "a": HALF_LINE}
    rival = td.Model(FAMILIES["biexponential"].function, bounds)
    value = td.Problem(td.Model(truth), rival, (0.05, 1)).criterion(td.Design(x, weights), {})
    # As the rates merge at p's lower bound, the rival becomes a line times that decay.
    decay = np.exp(-slowest * x)
    fitted = decay * np.polyval(np.polyfit(x, truth(x) / decay, 1, w=decay * weights**0.5), x)
    assert value <= weights @ (truth(x) - fitted) ** 2 * (1 + 1e-6)


@pytest.mark.parametrize("count", [7, 11])
def test_a_fit_follows_a_narrow_valley_along_its_bounds(count):
    """Two peaks that merge in a corner of their bounds tend to one peak times a parabola."""
    x = np.linspace(0, 500, count)
    truth = np.polynomial.Polynomial([1.091, 1.057e-3, -6.552e-6])
    u = (x - 250) / 1500
    limit = np.linalg.lstsq(np.vander(u, 3) * np.exp(-(u**2))[:, None], truth(x))[1][0] / count

    bounds = {"m": (0, 250), "s": (20, 1500), "n": (250, 500), "t": (20, 1500)}
    rival = td.Model(FAMILIES["two-peaks"].function, bounds)
    problem = td.Problem(td.Model(lambda x: truth(x)), rival, (0, 500))
    assert problem.criterion(td.Design(x), {}) == pytest.approx(limit, rel=2e-5)


@pytest.mark.parametrize("space", [[5, 15, 55, 110], [5, 5.2, 14.5, 55, 92.5, 110]])
def test_a_peak_that_can_pass_through_every_setting_is_refused_for_that(space):
    truth = td.Model(lambda x: np.maximum((x - 9) * (50 - x), 0) / 400)
    rival = td.Model(
        lambda x, a, m, s: a * np.exp(-(((x - m) / s) ** 2)), {"m": (10, 45), "s": (1, 40)}
    )
    with pytest.raises(ValueError, match="can equal the truth"):
        td.Problem(truth, rival, space).local({})
