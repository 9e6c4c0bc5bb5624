"""Model functions as people write them, and the errors for those that cannot work."""

import math

import numpy as np
import pytest
from cases import CONSTANT, EMAX, LINE, MM, PARABOLA, PLANE, THETA, assert_design
from scipy.integrate import odeint, solve_ivp
from scipy.interpolate import interp1d

import tdcore as td

HYPERBOLA = td.Model(lambda x: 1 / (1 + x))


@pytest.mark.parametrize(
    "decay",
    [
        lambda x, k: math.exp(-k * x),
        lambda x, k: np.exp(-k * x) if k > 0 else 1 + 0 * x,
        lambda x, k: np.prod([np.exp(-k * x / 2), np.exp(-k * x / 2)]),
        lambda x, k: np.exp(-5 * k * x / x.max()),
        lambda x, k: odeint(lambda y, t: -k * y, 1, x, rtol=1e-10)[:, 0],
        lambda x, k: solve_ivp(
            lambda t, y: -k * y, (0, x[-1]), [1], t_eval=x, rtol=1e-8, atol=1e-10
        ).y[0],
    ],
)
def test_any_way_of_writing_the_rival_gives_the_same_design(decay):
    bounds = {"k": (0, 3)}
    plain = (
        td.Problem(HYPERBOLA, td.Model(lambda x, k: np.exp(-k * x), bounds), (0, 5))
        .local({})
        .design
    )
    assert_design(
        td.Problem(HYPERBOLA, td.Model(decay, bounds), (0, 5)).local({}),
        plain.points,
        plain.weights,
    )


def test_a_support_point_at_a_kink():
    plateau = td.Model(lambda x, c: x if x < c else c)
    result = td.Problem(plateau, LINE, (0, 1)).local({"c": 0.3712})
    assert_design(result, [0, 0.3712, 1], [(1 - 0.3712) / 2, 0.5, 0.3712 / 2], atol=1e-6)


def test_bounds_wide_enough_to_overflow():
    results = [
        td.Problem(
            HYPERBOLA, td.Model(lambda x, a, c: a * np.exp(c * x), {"c": (-wide, wide)}), (0, 5)
        ).local({})
        for wide in (2, 1000)
    ]
    assert_design(results[0], results[1].design.points, results[1].design.weights)


def local(true=EMAX, rival=MM, space=(1, 2), theta=THETA, **options):
    return td.Problem(true, rival, space).local(theta, **options)


def maximin(region):
    return td.Problem(PARABOLA, CONSTANT, (-1, 1)).maximin(region)


def comparison(space=(1, 2), weight=1):
    return td.Comparison(td.Problem(EMAX, MM, space), THETA, weight)


FIVE_RATES = td.Model(
    lambda x, a, b, c, d, e: sum(np.exp(-k * x) for k in (a, b, c, d, e)),
    dict.fromkeys("abcde", (0, 1)),
)

BAD_INPUT = {
    "can equal the truth .e0 = 0": lambda: local(theta={**THETA, "e0": 0}),
    "can equal the truth .a = 1": lambda: local(LINE, LINE, theta={"a": 1, "b": 2}),
    "can equal the truth .e0 = 0,": lambda: td.Problem(EMAX, MM, (1, 2)).maximin(
        {**THETA, "e0": (0, 1)}
    ),
    "true model is not finite at x = 1.2345.* pole": lambda: local(theta={**THETA, "k": -1.23456}),
    "rival is not finite at x = 1.* pole": lambda: local(
        rival=td.Model(MM.function, {"k": (-5, 5)})
    ),
    "true model is not finite at x = 0 ": lambda: local(
        td.Model(lambda x: math.sin(x) / x), LINE, (0, 1), {}
    ),
    "rival is not finite at x = 0 ": lambda: local(
        rival=td.Model(lambda x, a: a * np.sin(x) / x), space=(0, 1)
    ),
    "rival is not finite at x = 1 ": lambda: local(
        rival=td.Model(lambda x, c: np.log(x - c), {"c": (0, 5)})
    ),
    "not finite at x = -1 .*ValueError": lambda: local(
        td.Model(lambda x: math.log(x)), LINE, (-1, 1), {}
    ),
    "'k' is not linear": lambda: local(rival=td.Model(MM.function)),
    "'c' is not linear": lambda: local(rival=td.Model(lambda x, c: np.exp(c * x)), space=(0, 1e-8)),
    "unknown parameter 'K', missing parameter 'k'": lambda: local(theta={"e0": 1, "v": 1, "K": 1}),
    "unknown parameter 'q' in bounds": lambda: td.Model(MM.function, {"q": (0, 1)}),
    "unknown parameter 'c'": lambda: maximin({"b": 1, "c": 2}),
    "name x and each parameter": lambda: td.Model(lambda x, *p: x),
    "one real number": lambda: local(td.Model(lambda x: [x, x]), theta={}),
    "rival fails at x": lambda: local(rival=PLANE),
    "'k' must be one number": lambda: local(theta={**THETA, "k": (1, 2)}),
    "space is reversed": lambda: local(space=(2, 1)),
    "space is empty": lambda: local(space=(1, 1)),
    "must be bounded": lambda: local(space=(1, np.inf)),
    "ambiguous": lambda: local(space=[1, 2]),
    "5 factors; the limit is 4": lambda: local(space=[(0, 1)] * 5),
    "5 nonlinear parameters; the limit": lambda: local(rival=FIVE_RATES),
    "'k' is reversed": lambda: td.Model(MM.function, {"k": (1, 0)}),
    "'b' is reversed": lambda: maximin({"b": (1, -1)}),
    "region is empty": lambda: maximin([]),
    "tol must be": lambda: local(tol=0),
    "x = 3 is not in the space": lambda: local().criterion(td.Design([1, 3])),
    "same space": lambda: td.compound([comparison(), comparison((1, 3))]),
    "not negative": lambda: comparison(weight=-1),
    "at least one comparison": lambda: td.compound([]),
    "must be equal": lambda: td.compound([comparison(), comparison(weight=2)], maximin=True),
}


@pytest.mark.parametrize("cause", BAD_INPUT)
def test_bad_input_names_the_cause(cause):
    with pytest.raises(ValueError, match=cause):
        BAD_INPUT[cause]()


def added_in_place(x, a, b, k):
    y = a * x
    y += b * np.exp(-k * x)
    return y


def rescaled_in_place(x, a, b, k):
    x *= 2
    k /= 2
    return a * x / 2 + b * np.exp(-k * x)


def masked(x, a, b, k):
    y = a * x + b * np.exp(-k * x)
    y[y > 1e300] = np.inf
    return y


@pytest.mark.parametrize(
    "function",
    [
        added_in_place,
        rescaled_in_place,
        masked,
        lambda x, a, b, k: np.sum([a * x, b * np.exp(-k * x)], axis=0),
        lambda x, a, b, k: np.polyval([b, 0], np.exp(-k * x)) + np.polyval([a, 0], x),
        lambda x, a, b, k: a * x + b * (np.exp(-k * x) if np.all(k > 0) else 1),
    ],
)
def test_any_way_of_writing_linear_and_nonlinear_terms_gives_the_same_value(function):
    def plain(x, a, b, k):
        return a * x + b * np.exp(-k * x)

    prior, truth = td.Prior({"c": [1, 2]}), td.Model(lambda x, c: 1 / (c + x))
    found, expected = (
        td.Problem(truth, td.Model(f, {"k": (0, 3)}), (0, 5)).bayes(prior)
        for f in (function, plain)
    )
    assert found.converged and found.value == pytest.approx(expected.value, rel=1e-5)


def lag_in_minutes(x, k):
    k /= 60
    return 1 - np.exp(-np.maximum(x - k, 0))


def box_cox(x, k):
    return np.log1p(x) if np.all(k == 0) else ((1 + x) ** k - 1) / k


@pytest.mark.parametrize(
    "function, columns",
    [
        (lag_in_minutes, {"k": [0, 30, 60]}),
        (box_cox, {"k": [0.5, 0, -0.5]}),
        (lambda x, k: np.sqrt(x) if np.any(k > 2) else x**k, {"k": [0.2, 3, 0.7]}),
        (
            lambda x, d, p, q: np.sqrt(x) + d * np.exp(-np.mean([p, q]) * x),
            {"d": [0, 3, 3], "p": [1, 0.2, 5], "q": [1, 0.3, 6]},
        ),
    ],
)
def test_the_first_truth_that_a_problem_meets_does_not_decide_how_the_rest_are_called(
    function, columns
):
    problem, rows = td.Problem(td.Model(function), LINE, (0, 4)), np.transpose([*columns.values()])
    problem.local(dict(zip(columns, rows[0], strict=True)))
    result = problem.bayes(td.Prior(columns))
    x, w = result.design.points, result.design.weights
    truths = np.transpose([function(x, *row) for row in rows])
    real = np.polyfit(x, truths, 1, w=np.sqrt(w), full=True)[1].mean()
    assert result.converged and result.value == pytest.approx(real)


def test_an_infinite_range_of_a_parameter_that_the_rival_matches_is_refused_by_name():
    with pytest.raises(ValueError, match="'e0' hardly changes the loss"):
        td.Problem(EMAX, LINE, (0, 5)).maximin({**THETA, "e0": (0, None)})


BOX = [(0, 1), (0, 1)]
RATES = np.arange(1.0, 6)


def ordered(x, p, q):
    slow, fast = np.sort([p, q])
    return np.exp(-slow * x) - np.exp(-fast * x) / 2


# A truth as someone might write it and as plain NumPy, its prior, and the space.
WRITTEN = {
    "a product that the first truth hides": (
        lambda x, r: x[0] ** 2 + np.log(r) * np.prod(x),
        lambda x, r: x[0] ** 2 + np.log(r) * x[0] * x[1],
        {"r": [1, 5, 20]},
        BOX,
    ),
    "sorted rates": (
        ordered,
        lambda x, p, q: np.exp(-np.minimum(p, q) * x) - np.exp(-np.maximum(p, q) * x) / 2,
        {"p": [1, 0.2, 2, 3], "q": [2, 0.5, 0.8, 5]},
        (0, 3),
    ),
    "a sum over five rates": (
        lambda x, c: c * x * np.dot(np.ones(5), np.exp(-RATES * x)),
        lambda x, c: c * x * sum(np.exp(-rate * x) for rate in RATES),
        {"c": [1]},
        (0, 3),
    ),
    "a model matrix": (
        lambda x, b: np.stack([x[0], x[0] * x[1]], axis=1) @ np.array([1, b]),
        lambda x, b: x[0] + b * x[0] * x[1],
        {"b": [1, 2]},
        BOX,
    ),
    "a quadratic form": (
        lambda x, b: x.T @ np.array([[0, b], [0, 0]]) @ x,
        lambda x, b: b * x[0] * x[1],
        {"b": [1]},
        BOX,
    ),
    "a coded parameter": (
        lambda x, sex: np.exp(-{0: 1, 1: 2}[sex] * x),
        lambda x, sex: np.exp(-(1 + sex) * x),
        {"sex": [0, 1]},
        (0, 3),
    ),
}


@pytest.mark.parametrize("name", WRITTEN)
def test_any_way_of_writing_the_truth_gives_the_same_value(name):
    *functions, columns, space = WRITTEN[name]
    found, expected = (
        td.Problem(td.Model(f), PLANE if space == BOX else LINE, space).bayes(td.Prior(columns))
        for f in functions
    )
    assert found.converged and found.value == pytest.approx(expected.value, rel=1e-5)


@pytest.mark.parametrize("least", [0, 1e-4])
def test_a_sum_of_the_factors_is_noticed_in_a_rival_that_mostly_saturates(least):
    truth = td.Model(lambda x: x[0] * (x[0] + x[1]) / (200 + x[0] + x[1]))
    design = td.Design([[50, 50], [50, 500], [500, 50], [200, 200], [500, 500]])
    found, expected = (
        td.Problem(truth, td.Model(f, {"k": (least, 10)}), [(50, 500)] * 2).criterion(design, {})
        for f in (
            lambda x, a, k: a * x[0] * (1 - np.exp(-k * np.sum(x))),
            lambda x, a, k: a * x[0] * (1 - np.exp(-k * (x[0] + x[1]))),
        )
    )
    assert found == pytest.approx(expected)


def test_a_rival_that_reads_a_table_to_its_very_end():
    knots = [0.5, 1, 2, 5, 50], [0, 1, 3, 4, 5]
    found, expected = (
        td.Problem(td.Model(lambda x: x**2), td.Model(f, {"k": (0.2, 2)}), (1, 10)).local({})
        for f in (
            lambda x, a, k: a * interp1d(*knots)(x / k),
            lambda x, a, k: a * np.interp(x / k, *knots),
        )
    )
    assert found.value == pytest.approx(expected.value, rel=1e-5)


def test_a_step_at_a_listed_setting_is_not_taken_for_rounding_error():
    minutes, hours = (
        td.Problem(td.Model(lambda x: np.sqrt(x)), td.Model(f), np.arange(49.0)).local({})
        for f in (
            lambda x, a, b, c: a + b * x + c * (x >= 30),
            lambda x, a, b, c: a + b * x + c * (x / 60 >= 0.5),
        )
    )
    assert hours.converged and hours.value == pytest.approx(minutes.value)


def test_a_vectorized_divergence_that_returns_a_whole_zero():
    @np.vectorize
    def deviance(x, true, rival):
        return 0 if true == rival else 2 * (rival - true + true * math.log(true / rival))

    decay, design = td.Model(lambda x, k: np.exp(-k * x), {"k": (0.1, 5)}), td.Design([0, 1, 3])
    found, expected = (
        td.Problem(HYPERBOLA, decay, (0, 3), errors).criterion(design, {})
        for errors in (deviance, "poisson")
    )
    assert found == pytest.approx(expected)


def test_a_divergence_that_refuses_some_means_only_bars_those():
    decay, design = td.Model(lambda x, k: np.exp(-k * x), {"k": (0.1, 5)}), td.Design([0, 1, 3])
    variance = interp1d([0.05, 1], [0.05, 1])
    found, expected = (
        td.Problem(HYPERBOLA, decay, (0, 3), errors).criterion(design, {})
        for errors in (lambda x, t, r: (t - r) ** 2 / variance(r), lambda x, t, r: (t - r) ** 2 / r)
    )
    assert found == pytest.approx(expected)


def test_a_rival_is_never_tried_above_an_upper_bound():
    found, expected = (
        td.Problem(HYPERBOLA, td.Model(f, bounds), (0, 5)).local({})
        for f, bounds in (
            (lambda x, p: np.exp(-np.sqrt(1 - p) * x), {"p": (None, 1)}),
            (lambda x, k: np.exp(-k * x), {"k": (0, None)}),
        )
    )
    assert found.value == pytest.approx(expected.value, rel=1e-5)


def test_a_product_of_the_factors_is_noticed_though_it_shows_at_only_one_setting():
    corners = np.indices([2] * 5).reshape(5, -1).T
    problem = td.Problem(td.Model(lambda x: np.prod(x)), CONSTANT, corners)
    assert problem.local({}).value == pytest.approx(1 / 4)
