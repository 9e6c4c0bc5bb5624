"""Optimal designs that are known by another route."""

import numpy as np
import pytest
from benchmarks.problems import PROBLEMS
from cases import CONSTANT, EMAX, LINE, MM, PARABOLA, PLANE, POLE_FREE_MM, THETA, assert_design
from scipy.optimize import least_squares, linprog

import tdcore as td

QUADRATIC = td.Problem(PARABOLA, CONSTANT, (-1, 1))


@pytest.mark.parametrize(
    "name, rodd_value",
    [
        ("emax", 1.43677e-5),
        ("richards", 7.92581e-4),
        ("weibull", 3.86259e-3),
        ("weibull25", 3.76701e-3),
        ("dose", 19172.1),
        ("dose246", 20857.5),
    ],
)
def test_optima_agree_with_rodd(name, rodd_value):
    result = PROBLEMS[name]()
    assert result.converged and result.value == pytest.approx(rodd_value, rel=5e-6)


def test_two_best_fits_give_a_four_point_design():
    result = td.Problem(EMAX, POLE_FREE_MM, (1, 2)).local({"e0": -0.25, "v": 1, "k": 4.5})
    assert_design(result, [1, 1.043, 1.966, 2], [0.201, 0.290, 0.104, 0.404], atol=6e-4)
    assert len(result.fits) == 2


@pytest.mark.parametrize("m", [2, 5, 12])
def test_chebyshev_extrema(m):
    lower = td.Model.linear({f"q{i}": lambda x, i=i: x**i for i in range(m)})
    result = td.Problem(td.Model(lambda x: x**m), lower, (-1, 1)).local({})
    weights = np.array([1, *[2] * (m - 1), 1]) / (2 * m)
    assert_design(result, -np.cos(np.linspace(0, np.pi, m + 1)), weights)
    assert result.value == pytest.approx(4.0 ** (1 - m))


def test_singular_design_in_two_factors():
    truth = td.Model(lambda x: x[0] ** 2 + x[1] ** 2 + x[0] * x[1])
    result = td.Problem(truth, PLANE, [(-1, 1), (-1, 1)]).local({})
    assert_design(result, [[-1, -1], [0, 0], [1, 1]], [0.25, 0.5, 0.25])
    assert result.value == pytest.approx(9 / 4)


def test_singular_design_without_symmetry_matches_a_linear_programme():
    truth = td.Model(lambda x: np.exp(x[0] + 0.7 * x[1]) + 0.3 * x[1] ** 2)
    result = td.Problem(truth, PLANE, [(-1, 1), (0, 2)]).local({})
    x = np.array(np.meshgrid(np.linspace(-1, 1, 81), np.linspace(0, 2, 81))).reshape(2, -1)
    columns, ones = np.c_[np.ones(x.shape[1]), x.T], np.ones((x.shape[1], 1))
    limits = np.block([[columns, -ones], [-columns, -ones]]), np.r_[truth(x), -truth(x)]
    deviation = linprog([0, 0, 0, 1], *limits, bounds=(None, None)).fun
    assert result.converged and len(result.design.points) == 3
    assert result.value == pytest.approx(deviation**2, rel=1e-3)


def test_a_fit_in_the_certificate_corrects_an_inflated_value():
    rival = td.Model(
        lambda x, a, w, p: a * np.sin(w * x + p), {"w": (0.5, 3), "p": (-np.pi, np.pi)}
    )
    result = td.Problem(td.Model(lambda x: np.sin(x) + 0.3 * np.sin(2 * x)), rival, (0, 10)).local(
        {}
    )
    assert result.value <= 0.3**2 * (1 + 1e-9)  # the rival can be sin(x)


@pytest.mark.parametrize("harmonic", [0.2, 0.25, 0.31])
def test_of_many_optimal_designs_one_with_no_tiny_weight_is_found(harmonic):
    rival = td.Model(
        lambda x, a, w, p: a * np.sin(w * x + p), {"w": (0.5, 3), "p": (-np.pi, np.pi)}
    )
    truth = td.Model(lambda x: np.sin(x) + harmonic * np.sin(2 * x))
    result = td.Problem(truth, rival, (0, 9)).local({})
    assert result.converged and result.value == pytest.approx(harmonic**2)
    assert result.design.weights.min() > 5e-4


def test_a_peak_close_to_a_face_of_a_box():
    truth = td.Model(lambda x: 10 * x[0] / ((4.36 + x[0]) * (1 + x[1] / 2.58)))
    rival = td.Model(
        lambda x, v, k, i: v * x[0] / (k * (1 + x[1] / i) + x[0]), dict.fromkeys("ki", (0.01, 100))
    )
    result = td.Problem(truth, rival, [(0, 500), (0, 100)]).local({})
    near_corner = np.mgrid[0:20:201j, 0:5:51j].reshape(2, -1).T
    assert result.converged and result.sensitivity(near_corner).max() <= result.upper_bound * (
        1 + 1e-8
    )


@pytest.mark.parametrize("powers", [1, 2])
def test_a_ridge_of_optimal_designs_gives_a_small_one(powers):
    terms = {
        f"t{i}{j}": lambda x, i=i, j=j: x[0] ** i * x[1] ** j
        for i in range(3)
        for j in range(3)
        if i + j <= powers
    }
    truth = td.Model(lambda x: np.exp(0.3 * x[0] + 0.2 * x[1]))
    result = td.Problem(truth, td.Model.linear(terms), [(-1, 1)] * 2).local({})
    assert result.converged and len(result.design.points) <= 2 * (len(terms) + 1)
    assert result.round(40).efficiency > 0.85


def test_four_factors():
    rival = td.Model(lambda x, c, a, b, d, e: c + a * x[0] + b * x[1] + d * x[2] + e * x[3])
    truth = td.Model(lambda x: np.sum(x**2))
    result = td.Problem(truth, rival, [(-1, 1)] * 4).local({})
    assert result.converged and result.value == pytest.approx(4)


@pytest.mark.parametrize(
    "truth, space, optimum",
    [
        # The best plane misses a parabola by an eighth of its squared range, whatever is added.
        (lambda x: x[0] ** 2 + x[1], [(0.3, 1.9), (-1, 2), (1, 4)], 1.6**4 / 64),
        # A bowl is worst on a diagonal, so three points in a line are optimal.
        (lambda x: x[0] ** 2 + x[0] * x[1] + x[1] ** 2, [(0, 1), (-1, 2), (1, 4)], 13**2 / 64),
        # The same, where a column of the plane can vanish on the design.
        (lambda x: x[0] ** 2 + 1.5 * x[0] * x[1] + x[1] ** 2, [(1, 3), (0, 2), (0, 1)], 14**2 / 64),
        # Where the ends are not round, rounding cannot put the points in line.
        (
            lambda x: x[0] ** 2 + 0.5 * x[1],
            [(-0.727999755, 0.617234223), (-1.511066708, 1.38159053), (-0.985024936, 0.165709498)],
            1.345233978**4 / 64,
        ),
    ],
)
def test_a_singular_design_on_a_box_converges_and_can_be_run(truth, space, optimum):
    plane = td.Model(lambda x, c, a, b, d: c + a * x[0] + b * x[1] + d * x[2])
    result = td.Problem(td.Model(truth), plane, space).local({})
    assert result.converged and result.value == pytest.approx(optimum)
    assert len(result.design.weights) <= 10 and result.design.weights.min() > 5e-4


def test_finite_spaces():
    result = td.Problem(EMAX, LINE, [0, 10, 25, 50, 100, 150]).local({"e0": 0, "v": 1, "k": 25})
    assert_design(result, [0, 50, 150], [1 / 3, 1 / 2, 1 / 6])
    corners = [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert_design(
        td.Problem(td.Model(lambda x: x[0] * x[1]), PLANE, corners).local({}), corners, [0.25] * 4
    )


def test_a_narrow_bump_between_the_starting_points():
    bump = td.Model(lambda x: np.maximum(0, 1 - (100 * (x - 0.331)) ** 2) ** 2)
    result = td.Problem(bump, CONSTANT, (0, 1)).local({})
    assert result.converged and result.value == pytest.approx(0.25)


@pytest.mark.parametrize("most", [1.7, 100])
def test_bounds_on_a_linear_parameter(most):
    rival = td.Model(MM.function, {"v": (0, most), "k": (0, 100)})
    design = td.Design([1, 1.4, 2])
    y = EMAX(design.points, **THETA)
    reference = least_squares(
        lambda p: rival.function(design.points, *p) - y, [1, 1], bounds=(0, [most, 100]), gtol=1e-14
    )
    problem = td.Problem(EMAX, rival, (1, 2))
    assert problem.criterion(design, THETA) == pytest.approx(2 * reference.cost / 3, rel=1e-6)
    assert list(problem.fit(design, THETA).values()) == pytest.approx(reference.x, abs=1e-5)
    assert problem.local(THETA).converged


@pytest.mark.parametrize(
    "d, centre, value",
    [(0.3, 0.455, None), (2, 3 / 8, 16 / 25), (np.inf, 10 * 5**0.5 - 22, 23 - 10 * 5**0.5)],
)
def test_maximin_over_a_range(d, centre, value):
    result = QUADRATIC.maximin({"b": (-d, d)})
    assert_design(result, [-1, 0, 1], [(1 - centre) / 2, centre, (1 - centre) / 2])
    assert value is None or result.value == pytest.approx(value)
    assert result.criterion(result.design) == pytest.approx(result.value)
    twin = QUADRATIC.bayes(result.least_favourable, standardized=True)
    assert twin.value == pytest.approx(result.value, rel=1e-5)


@pytest.mark.parametrize(
    "region",
    [
        {"b": {-0.5, 0.5}},
        {"b": [-0.5, 0, 0.5]},
        [{"b": -0.5}, {"b": 0.5}],
        td.Prior({"b": [-0.5, 0.5]}),
    ],
)
def test_maximin_over_a_finite_set(region):
    assert_design(QUADRATIC.maximin(region), [-1, 0, 1], [5 / 16, 3 / 8, 5 / 16])


def test_nonlinear_maximin_holds_on_a_finer_scan():
    problem = td.Problem(EMAX, POLE_FREE_MM, (1, 2))
    result = problem.maximin({"e0": -0.25, "v": 1, "k": (2, 6)})
    scan = [
        problem.efficiency(result.design, {"e0": -0.25, "v": 1, "k": k})
        for k in np.linspace(2, 6, 51)
    ]
    assert result.efficiency_bound >= 1 - 1e-3
    assert result.value - 1e-4 <= min(scan) <= result.value + 0.01


def test_compound_is_the_weighted_sum_and_maximin_levels_the_efficiencies():
    pairs = [(td.Problem(EMAX, rival, (1, 2)), THETA) for rival in (MM, LINE, CONSTANT)]
    weights = [300, 20, 1]
    summed = td.compound(
        [td.Comparison(*pair, weight=w) for pair, w in zip(pairs, weights, strict=True)]
    )
    parts = [problem.criterion(summed.design, theta) for problem, theta in pairs]
    assert summed.converged and summed.value == pytest.approx(np.dot(weights, parts))
    comparisons = [td.Comparison(*pair) for pair in pairs]
    for options, combine in (({"maximin": True}, min), ({"standardized": True}, sum)):
        result = td.compound(comparisons, **options)
        efficiencies = [problem.efficiency(result.design, theta) for problem, theta in pairs]
        assert result.converged and result.value == pytest.approx(combine(efficiencies))


def test_maximin_of_bayesian_comparisons():
    priors = [td.Prior({"b": [0.1, 0.9]}), td.Prior({"b": [-3, -0.2]})]
    result = td.compound([td.Comparison(QUADRATIC, prior) for prior in priors], maximin=True)
    efficiencies = [QUADRATIC.efficiency(result.design, prior) for prior in priors]
    assert result.converged and efficiencies == pytest.approx([result.value] * 2)


@pytest.mark.parametrize(
    "solve, argument",
    [(td.Problem(EMAX, MM, (1, 2)).local, THETA), (QUADRATIC.maximin, {"b": (-9, 9)})],
)
def test_running_out_of_iterations_warns_and_keeps_true_bounds(solve, argument):
    best = solve(argument)
    with pytest.warns(td.ConvergenceWarning, match="not converged.*Raise max_iter") as caught:
        early = solve(argument, max_iter=1)
    assert caught[0].filename == __file__
    assert not early.converged and "NOT CONVERGED" in repr(early)
    assert early.value <= best.value <= early.upper_bound
    assert early.value == pytest.approx(best.criterion(early.design))


def test_efficiency_solves_each_prior_once():
    calls = []

    def parabola(x, b):
        calls.append(b)
        return b * x + x**2

    problem, design = td.Problem(td.Model(parabola), CONSTANT, (-1, 1)), td.Design([-1, 0, 1])
    first = problem.efficiency(design, td.Prior({"b": [0.1, 0.9]}))
    calls.clear()
    problem.criterion(design, td.Prior({"b": [0.1, 0.9]}))
    to_fit = len(calls)
    assert problem.efficiency(design, td.Prior({"b": [0.1, 0.9]})) == first
    assert len(calls) == 2 * to_fit
    assert problem.efficiency(design, td.Prior({"b": [0.1, 0.9]}, [9, 1])) != first


@pytest.mark.parametrize("space", [(1, 2), np.linspace(1, 2, 21)])
def test_local_optima_solved_side_by_side_are_those_solved_alone(space):
    problem = td.Problem(EMAX, POLE_FREE_MM, space)
    e0, k = np.random.default_rng(0).uniform([-0.5, 2], [-0.2, 6], (12, 2)).T
    result = problem.bayes(td.Prior({"e0": e0, "v": 1, "k": k}), standardized=True)
    alone = [
        problem.efficiency(result.design, {"e0": a, "v": 1, "k": b})
        for a, b in zip(e0, k, strict=True)
    ]
    assert result.converged and result.value == pytest.approx(np.mean(alone), rel=3e-6)


def test_progress_is_silent_unless_asked_for(capsys):
    QUADRATIC.maximin({"b": (-0.2, 0.2)})
    assert capsys.readouterr().err == ""
    QUADRATIC.maximin({"b": (-0.2, 0.2)}, progress=True)
    assert "tdcore:" in capsys.readouterr().err


@pytest.mark.parametrize("space", [(0, 4), [0, 0.5, 1, 2, 3]])
@pytest.mark.parametrize("rival", [td.Model(lambda x: 0), td.Model(lambda x, a: a, {"a": (0, 0)})])
def test_a_rival_with_no_parameters_is_met_where_the_gap_is_widest(rival, space):
    result = td.Problem(td.Model(lambda x: 2 * np.cos(np.pi * x)), rival, space).local({})
    assert result.converged and result.value == pytest.approx(4)
    np.testing.assert_allclose(result.design.points, result.design.points.round(), atol=1e-3)


def test_the_fits_of_a_rival_whose_parameters_are_all_fixed():
    rival = td.Model(lambda x, a, b: a + b * x, {"a": (0, 0), "b": (1, 1)})
    problem = td.Problem(td.Model(lambda x, c: c * x**2), rival, (0, 1))
    fits = problem.bayes(td.Prior({"c": [1, 2, 3]})).fits
    assert set(fits.points["a"]) == {0} and set(fits.points["b"]) == {1}
