"""Errors that are not normal, against published designs and direct fits."""

import math
import warnings

import numpy as np
import pytest
from cases import CONSTANT, LINE, assert_design
from scipy import optimize, special
from stress import edge
from stress.likelihood import LOSSES

import tdcore as td

RISING = td.Model(lambda x: x + x / (1 + x))
MM = td.Model(lambda x, v, k: v * x / (k + x), dict.fromkeys("vk", (1e-4, 100)))
WIDE = (-10, 10)
QUADRATIC_LOGIT = td.Model(lambda x: special.expit(1 + x + x**2))
LOGITS = [
    td.Model(lambda x, a: special.expit(a * x), {"a": WIDE}),
    td.Model(lambda x, a, b: special.expit(a + b * x), {"a": WIDE, "b": WIDE}),
    td.Model(lambda x, a, b: special.expit(a * x + b * x**2), {"a": WIDE, "b": WIDE}),
]


def lognormal_of_variance_one(x, true, rival):
    """Twice KL(rival ‖ truth), which is the direction that rodd uses."""
    s, t = np.log1p(1 / rival**2), np.log1p(1 / true**2)
    shift = np.log(rival / true) - (s - t) / 2
    return np.log(t / s) + (s + shift**2) / t - 1


@pytest.mark.parametrize(
    "errors, points, weights, value",
    [
        ("lognormal", [0.1, 1.569, 5], [0.294, 0.5, 0.206], 5.130e-3),
        ("gamma", [0.1, 1.569, 5], [0.287, 0.512, 0.201], 5.129e-3),
        ("poisson", [0.205, 2.39, 5], [0.495, 0.359, 0.146], 5.646e-3),
        (lognormal_of_variance_one, [0.130, 2.5, 5], [0.489, 0.378, 0.133], None),
    ],
)
def test_known_designs(errors, points, weights, value):
    result = td.Problem(RISING, MM, (0.1, 5), errors=errors).local({})
    assert_design(result, points, weights, atol=5e-3)
    assert value is None or result.value == pytest.approx(value, rel=1e-3)


def test_known_designs_for_binary_responses():
    problems = [td.Problem(QUADRATIC_LOGIT, rival, (0, 1), errors="binomial") for rival in LOGITS]
    result = problems[1].local({})
    assert_design(result, [0, 0.417, 1], [0.221, 0.464, 0.315], atol=2e-3)
    assert result.value == pytest.approx(1.691e-3, rel=1e-3) and "binomial errors" in repr(result)
    cautious = td.compound([td.Comparison(problem, {}) for problem in problems], maximin=True)
    assert_design(cautious, [0, 0.36, 1], [0.618, 0.239, 0.142], atol=5e-3)


@pytest.mark.parametrize(
    "errors",
    [
        lambda x, true, rival: (true - rival) ** 2 / (1 + x) ** 2,
        lambda x, true, rival: math.pow((true - rival) / (1 + x["dose"]), 2),
    ],
)
def test_a_variance_that_depends_on_x_is_a_weighted_regression(errors):
    line = td.Model(LINE.function, dict.fromkeys(LINE.parameters, WIDE))
    result = td.Problem(td.Model(lambda x: np.exp(x)), line, {"dose": (0, 1)}, errors).local({})
    scaled = td.Model(lambda x, a, b: (a + b * x) / (1 + x))
    plain = td.Problem(td.Model(lambda x: np.exp(x) / (1 + x)), scaled, (0, 1)).local({})
    assert result.value == pytest.approx(plain.value, rel=1e-6)


def test_every_criterion_equals_normal_errors_on_the_log_scale():
    decay = td.Model(lambda x, a, r: a * np.exp(-r * x), {"a": (0, None), "r": WIDE})
    direct = td.Problem(td.Model(lambda x, k: 1 / (1 + k * x)), decay, (0, 2), errors="lognormal")
    logged = td.Problem(td.Model(lambda x, k: -np.log1p(k * x)), LINE, (0, 2))
    prior = td.Prior({"k": [1, 3, 20]})
    for solve, tol in (
        (lambda p: p.bayes(prior), 1e-6),
        (lambda p: p.bayes(prior, standardized=True, given=[1, 1, 2], n=5), 1e-6),
        (lambda p: p.maximin({"k": (1, 20)}), 1e-3),
    ):
        assert solve(direct).value == pytest.approx(solve(logged).value, rel=2 * tol)


def test_a_rival_that_leaves_the_range_is_inadmissible():
    line = td.Model(lambda x, a, b: a + b * x, {"a": WIDE, "b": WIDE})
    truth = td.Model(lambda x: np.exp(3 * x - 3))
    result = td.Problem(truth, line, (0, 1), errors="poisson").local({})
    x, weights = result.design.points, result.design.weights

    def deviance(log_ends):
        return 2 * weights @ special.kl_div(truth(x), np.interp(x, [0, 1], np.exp(log_ends)))

    assert result.value == pytest.approx(optimize.minimize(deviance, [-2, 0]).fun, rel=1e-6)


# For each kind of error: the loss, and a link that maps all numbers onto the means it allows.
EDGED = {
    "poisson": (LOSSES["poisson"], np.exp),
    "binomial": (LOSSES["binomial"], special.expit),
    "lognormal": (LOSSES["lognormal"], np.exp),
    "gamma": (LOSSES["gamma"], np.exp),
    "own": (lambda x, true, rival: (np.sqrt(true) - np.sqrt(rival)) ** 2, np.square),
}


def decay(x, floor=0.004):
    return 0.8 * np.exp(-14 * x) + floor


def against_a_line(errors, truth=decay):
    line = td.Model(lambda x, a, b: a + b * x, {"a": WIDE, "b": WIDE})
    loss = EDGED[errors][0] if errors == "own" else errors
    return td.Problem(td.Model(lambda x: truth(x)), line, (0, 1), errors=loss)


def least_loss_of_a_line(errors, design, truth=decay):
    """With the line's two ends given through a link, there is no edge to run into."""
    (loss, link), x = EDGED[errors], design.points

    def total(ends):
        with np.errstate(all="ignore"):
            return design.weights @ loss(x, truth(x), np.interp(x, [0, 1], link(ends)))

    options = {"xatol": 1e-8, "fatol": 1e-13}
    starts = [-1, -1], [-1, -9], [1, 9]
    return min(
        optimize.minimize(total, s, method="Nelder-Mead", options=options).fun for s in starts
    )


@pytest.mark.parametrize("errors", EDGED)
@pytest.mark.parametrize("weight", [1e-4, 1e-6, 1e-8])
def test_a_fit_slides_along_the_edge_of_the_allowed_means(errors, weight):
    design = td.Design([0, 0.3, 1], [0.4, 0.6 - weight, weight])
    found = against_a_line(errors).criterion(design, {})
    assert found == pytest.approx(least_loss_of_a_line(errors, design), rel=1e-4)


@pytest.mark.parametrize(
    ("errors", "truth"),
    [
        ("poisson", decay),
        ("binomial", lambda x: 1 - decay(x)),
        ("gamma", lambda x: decay(x, 0.001)),
    ],
)
def test_at_that_edge_the_design_can_be_run_and_its_value_is_true(errors, truth):
    with pytest.warns(td.ConvergenceWarning, match="edge of the means"):
        result = against_a_line(errors, truth).local({})
    assert result.efficiency_bound > 0.99 and result.design.weights.min() > 5e-4
    assert result.value == pytest.approx(
        least_loss_of_a_line(errors, result.design, truth), rel=1e-5
    )


def test_no_value_is_claimed_where_a_fit_can_touch_the_edge_between_light_points():
    x = [0, 0.509, 0.6, 0.638, 0.664, 0.682, 0.694, 0.716, 0.776, 0.796, 0.815, 0.846, 0.895, 1]
    light = [2.8e-3, 5e-4, 1e-4, 2.3e-5, 2.5e-9, 4.2e-6, 5.2e-5, 3.1e-4, 2.5e-3]
    design = td.Design(x, [0.26, 0.494, 0.0225, *light, 0.02, 0.197])
    case, theta = edge.problem(27084), {"a": 7.46, "p": 9.91, "floor": 0.027}
    parabola = td.Model(case.rival.function, case.rival.bounds)
    problem = td.Problem(td.Model(case.truth.function), parabola, case.space, case.errors)
    with pytest.warns(td.ConvergenceWarning, match="edge of the means"):
        value = problem.criterion(design, theta)
    assert value <= case.least_loss(design.points, design.weights, theta, None)


@pytest.mark.parametrize("weight", [0.3, 1e-2, 1e-6, 3e-8])
def test_a_coefficient_that_sank_to_its_bound_of_zero_can_leave_it(weight):
    # A parabola with these signs passes through any three points of a convex decay.
    parabola = td.Model(lambda x, a, b, c: a - b * x + c * x**2, dict.fromkeys("abc", (0, None)))
    problem = td.Problem(td.Model(edge.DECAY.function), parabola, (0, 1), errors="lognormal")
    design = td.Design([0, 0.5, 1], [0.5, weight, 0.5])
    with warnings.catch_warnings(action="ignore"):  # a tiny weight leaves doubt
        assert problem.criterion(design, edge.problem(2).thetas[0]) < 1e-14


def test_a_rival_that_cannot_be_traced_is_never_asked_for_zero_or_a_huge_value():
    asked = []

    def saturating(x, top, half):
        asked.append(float(half))
        return top * float(x) / (half + float(x))

    rival = td.Model(saturating, {"top": (0, None), "half": (0, None)})
    problem = td.Problem(td.Model(lambda x: x**0.5), rival, (0.1, 1), errors="poisson")
    assert problem.criterion(td.Design([0.1, 0.4, 1]), {}) > 0
    assert 1e-10 < min(asked) < max(asked) < 1e10


def test_a_stall_at_that_edge_names_it_and_has_a_true_value():
    def dying_out(x):
        return np.maximum(1 - 4 * x, 0)

    with pytest.warns(td.ConvergenceWarning, match="edge of the means"):
        result = against_a_line("poisson", dying_out).local({}, tol=1e-12)
    least = least_loss_of_a_line("poisson", result.design, dying_out)
    assert result.value == pytest.approx(least, rel=1e-4)


def test_a_fit_that_is_negative_only_between_two_nodes_gives_no_finite_bound():
    dipping = td.Model(lambda x, c: c * ((x - 0.61803) ** 2 - 1e-12), {"c": (1, 2)})
    problem = td.Problem(
        td.Model(lambda x: 10 * decay(3 * x, 1e-9)), dipping, (0, 1), errors="poisson"
    )
    with pytest.warns(td.ConvergenceWarning):
        assert problem.local({}, max_iter=1).upper_bound == np.inf


def test_a_mean_of_zero_is_allowed_for_counts():
    through_zero = td.Model(lambda x, b: b * x, {"b": (0, None)})
    result = td.Problem(td.Model(lambda x: x**2), through_zero, (0, 1), errors="poisson").local({})
    assert result.converged and result.design.points[0] > 0


def solve(errors, rival=MM, space=(0.1, 5)):
    return td.Problem(RISING, rival, space, errors=errors).local({})


BAD_INPUT = {
    "must be a probability, from 0 to 1, but it is 1.0.* at x = 0.6": lambda: solve("binomial"),
    "gamma errors the true mean must be positive": lambda: solve("gamma", space=(0, 5)),
    "must not be negative": lambda: solve(lambda x, true, rival: true - rival),
    "must be 0 for equal means": lambda: solve(lambda x, true, rival: (true / rival) ** 2),
    "a function .x, true_mean, rival_mean.: ": lambda: solve(lambda true, rival: true),
    "the truth is first": lambda: solve(lambda x, rival, true: (true - rival) ** 2),
    "one of normal, lognormal": lambda: solve("Poisson"),
    "'c' needs bounds too": lambda: solve("poisson", CONSTANT),
    "leaves the range": lambda: solve("poisson", td.Model(CONSTANT.function, {"c": (-2, -1)})),
}


@pytest.mark.parametrize("cause", BAD_INPUT)
def test_bad_input_names_the_cause(cause):
    with pytest.raises(ValueError, match=cause):
        BAD_INPUT[cause]()
