"""Everyday problems on which a belief about the rival gives a false certificate.

Each value is checked by SciPy's least squares from many starts, in all the parameters at once.
"""

import warnings

import numpy as np
import pytest
from cases import CONSTANT
from scipy import optimize, special

import tdcore as td


def logistic(x):
    return 0.481 + 7.312 / (1 + (x / 3.058) ** 2.982)


def threshold(k):
    def curve(x, c, d, b, k):
        return c + (d - c) * np.exp(-b * np.maximum(x - k, 0))

    return td.Model(curve, {"b": (0.01, 5), "k": k})


def least_loss(truth, rival, x, weights, deviance=None):
    box = np.array([rival.bounds.get(name, (-np.inf, np.inf)) for name in rival.parameters]).T
    y, rng = truth(x), np.random.default_rng(0)

    def residuals(values):
        curve = rival.function(x, *values)
        roots = 1 if deviance is None else np.sqrt(deviance(y, curve).clip(0, 1e9))
        return np.sqrt(weights) * (y - curve if deviance is None else np.sign(y - curve) * roots)

    low, high = np.nan_to_num(box, posinf=10, neginf=-10)
    starts = low + (high - low) * rng.random((2000, len(low))) ** rng.integers(1, 6, (2000, 1))
    starts = sorted(starts, key=lambda start: np.sum(residuals(start) ** 2))[:200:8]
    options = {"bounds": box, "ftol": 1e-12, "gtol": 1e-14, "max_nfev": 200}
    return min(2 * optimize.least_squares(residuals, start, **options).cost for start in starts)


def test_a_threshold_just_inside_the_space():
    problem = td.Problem(td.Model(logistic), threshold((1.5, 10)), (0, 1.6))
    result = problem.local({})
    # The rival is level up to 1.5, and free beyond.
    assert result.converged and result.design.points == pytest.approx([0, 1.5], abs=1e-5)
    assert result.value == pytest.approx((logistic(0) - logistic(1.5)) ** 2 / 4, rel=1e-6)
    assert problem.criterion(td.Design([0, 1.6]), {}) < 1e-12


def test_a_threshold_that_only_the_given_runs_can_see():
    given = np.r_[np.zeros(6), np.repeat([0.94, 1.88, 3.75, 7.5, 15, 30], 3)]
    rival = threshold((1.5, 10))
    result = td.Problem(td.Model(logistic), rival, (0, 1.5)).local({}, given=given, n=12)
    x, runs = np.r_[result.design.points, given], np.r_[12 * result.design.weights, 1 + 0 * given]
    assert result.converged and result.value == pytest.approx(0.07901, rel=1e-3)
    assert result.value == pytest.approx(least_loss(logistic, rival, x, runs / 36), rel=1e-5)


def test_a_threshold_with_wide_bounds_on_a_list():
    rival = threshold((0, 100))
    result = td.Problem(td.Model(logistic), rival, np.linspace(0, 1.6, 21)).local({})
    design = result.design
    assert result.converged and result.value <= 0.0318445
    assert result.value <= least_loss(logistic, rival, design.points, design.weights) * (1 + 1e-6)


def test_a_batch_factor_on_earlier_runs():
    def kinetics(x, v, k, d):
        return v * x["c"] / (k + x["c"]) * (1 + d * (x["day"] == 0))

    truth = td.Model(lambda x: 1 + x["c"] / (1 + x["c"]))
    rival = td.Model(kinetics, {"k": (0, 100), "d": (-0.5, 0.5)})
    problem = td.Problem(truth, rival, {"c": (1, 2), "day": [1]})
    result = problem.local({}, given={"c": [1.4] * 8, "day": [0] * 8}, n=8)
    # The batch factor absorbs the earlier runs, which are half of all.
    alone = problem.local({})
    assert result.converged and result.value == pytest.approx(alone.value / 2, rel=2e-6)
    assert result.design.points[:, 0] == pytest.approx([1, 1.378, 2], abs=1e-3)


@pytest.mark.parametrize("effect", [np.add, lambda mean, shift: mean * (1 + shift)])
def test_old_batches_do_not_count_towards_the_limit_on_nonlinear_parameters(effect):
    def sigmoid(x, e, v, k, h, d0, d1, d2):
        shift = d0 * (x["day"] == 0) + d1 * (x["day"] == 1) + d2 * (x["day"] == 2)
        return effect(e + v * x["c"] ** h / (k**h + x["c"] ** h), shift)

    def truth(x):
        return 1 + 5 * x["c"] ** 2 / (4 + x["c"] ** 2) + 0.3 * x["c"]

    shifts = dict.fromkeys(["d0", "d1", "d2"], (-0.5, 0.5))
    rival = td.Model(sigmoid, {"k": (0.1, 50), "h": (0.5, 4)} | shifts)
    given = {"c": np.tile([0.5, 2, 8], 3), "day": np.repeat([0, 1, 2], 3)}
    problem = td.Problem(td.Model(truth), rival, {"c": (0, 10), "day": [3]})
    result = problem.local({}, given=given, n=12)
    x = {k: np.r_[new, given[k]] for k, new in zip(given, result.design.points.T, strict=True)}
    weights = np.r_[12 * result.design.weights, np.ones(9)] / 21
    assert result.converged
    assert result.value == pytest.approx(least_loss(truth, rival, x, weights), rel=1e-5)


def test_a_frequency_for_each_old_batch_does_count():
    def waves(x, a, f0, f1, f2, f3, f4):
        return a + sum(
            np.sin(f * x["c"]) * (x["day"] == i) for i, f in enumerate([f0, f1, f2, f3, f4])
        )

    rival = td.Model(waves, {f"f{i}": (0, 20) for i in range(5)})
    problem = td.Problem(td.Model(lambda x: x["c"]), rival, {"c": (0, 1), "day": [5]})
    with pytest.raises(ValueError, match="5 nonlinear parameters"):
        problem.local({}, given={"c": [0.5] * 5, "day": [0, 1, 2, 3, 4]}, n=4)


def binomial(p, q):
    return 2 * (special.kl_div(p, q.clip(1e-300)) + special.kl_div(1 - p, (1 - q).clip(1e-16)))


SATURATING = {
    "binomial": (
        lambda x: special.expit((x - 20) / 4),
        td.Model(lambda x, m, w: special.ndtr((x - m) / w), {"m": (0, 100), "w": (1, 50)}),
        (0, 100),
        binomial,
        0.003705,
    ),
    "poisson": (
        lambda x: 100 * np.exp(-x),
        td.Model(lambda x, a, b: a * np.exp(-b * x**2), {"a": (1, 1000), "b": (0.001, 10)}),
        (0, 20),
        lambda true, rival: 2 * special.kl_div(true, rival.clip(1e-300)),
        5.699,
    ),
}


@pytest.mark.parametrize("errors", SATURATING)
def test_a_mean_that_rounds_to_the_end_of_its_range_bars_no_fit(errors):
    truth, rival, space, deviance, optimum = SATURATING[errors]
    result = td.Problem(td.Model(truth), rival, space, errors).local({})
    x, weights = result.design.points, result.design.weights
    assert result.converged and len(x) == 3 and weights.min() > 0.01
    assert result.value == pytest.approx(optimum, rel=1e-3)
    assert result.value == pytest.approx(least_loss(truth, rival, x, weights, deviance), rel=1e-5)


def test_a_coefficient_is_linear_even_if_other_values_can_overflow_its_term():
    hill = td.Model(lambda x, v, k, h: v * x**h / (k**h + x**h), dict.fromkeys("kh", (0, None)))
    problem = td.Problem(td.Model(lambda x: 2 * x**3 / (100**3 + x**3)), hill, (0, 500))
    assert problem.fit(td.Design([50, 100, 200, 500]), {})["v"] == pytest.approx(2)


def test_whole_numbers_as_the_weights_of_comparisons():
    truths = td.Model(lambda x: 1.2 * x), td.Model(lambda x: 1.2 * x**2)
    line, bowl = (td.Problem(truth, CONSTANT, (-1, 1)) for truth in truths)
    result = td.compound(
        [td.Comparison(line, {}, 1), td.Comparison(bowl, {}, 2)], standardized=True
    )
    # With weight p at the ends, the criterion is p + 8 p (1 - p).
    assert result.value == pytest.approx(81 / 32)


def test_a_coefficient_that_is_linear_only_while_it_is_small():
    capped = td.Model(lambda x, a, b: np.minimum(a + b * x, 50), dict.fromkeys("ab", (-100, 100)))
    problem = td.Problem(td.Model(lambda x: 50 * x / (0.1 + x)), capped, (0, 1))
    x = np.array([0, 0.3, 1])
    expected = least_loss(problem.true, capped, x, np.full(3, 1 / 3))
    assert problem.criterion(td.Design(x), {}) == pytest.approx(expected, rel=1e-6)


def test_a_rival_that_saturates_is_named_as_the_cause_of_a_stall():
    truth = td.Model(lambda x: 1 / (1 + (x / 975) ** 11))
    rival = td.Model(
        lambda x, m, w: np.exp(-np.exp((x - m) / w)), {"m": (5, 5000), "w": (50, 2500)}
    )
    with pytest.warns(UserWarning, match="rounds to the end|saturates inside") as caught:
        result = td.Problem(truth, rival, (0, 5000), "binomial").local({})
    assert result.converged or any("saturates inside" in str(w.message) for w in caught)


def test_a_bound_that_rests_on_a_rounded_mean_says_so_wherever_it_is_shown():
    truth = td.Model(lambda dose: 1 - (1 + dose / 60) ** -0.25)
    rival = td.Model(lambda dose, r: -np.expm1(-r * dose), {"r": (0, None)})
    with pytest.warns(UserWarning, match="upper bound may be too low"):
        result = td.Problem(truth, rival, {1e3, 1e6}, "binomial").local({})
    assert "the bound may not hold" in repr(result)
    assert "may not hold" not in repr(td.Problem(truth, rival, {1, 1e3}, "binomial").local({}))


@pytest.mark.parametrize("powers", [(0.1, 1), (0.5, 1), (0.3, 2), (0, None)])
def test_an_amplitude_is_linear_though_its_curve_underflows(powers):
    truth = td.Model(lambda x: 0.15 * np.exp(-0.02 * x) + 0.85 * np.exp(-0.001 * x))
    rival = td.Model(lambda x, s, d, a: s * np.exp(-((d * x) ** a)), {"d": (0, None), "a": powers})
    assert td.Problem(truth, rival, (0, 2500)).local({}).value == pytest.approx(3.8142e-4, rel=1e-4)


def test_weights_that_add_nothing_are_dropped_from_a_singular_design():
    def truth(x):
        return 100.5 + 0.6 * (x["lot"] == "B") - 0.4 * (x["lot"] == "C") - 0.8 * x["month"] ** 0.5

    def rival(x, a, b, c, k):
        return (a + b * (x["lot"] == "B") + c * (x["lot"] == "C")) * np.exp(-k * x["month"])

    space = {"month": [0, 3, 6, 9, 12, 18, 24, 36], "lot": ["A", "B", "C"]}
    result = td.Problem(td.Model(truth), td.Model(rival, {"k": (0, None)}), space).local({})
    assert result.converged and result.design.weights.min() > 5e-4


@pytest.mark.parametrize("truth", [lambda x: x * (2 - x), lambda x: x / (0.15 + x)])
def test_a_movable_kink_gives_a_design_that_could_be_run(truth):
    rival = td.Model(lambda x, a, b, c: a + b * np.minimum(x, c), {"c": (0, 1)})
    with pytest.warns(td.ConvergenceWarning, match="kink"):
        result = td.Problem(td.Model(truth), rival, (0, 1)).local({})
    assert len(result.design.weights) <= 40 and result.efficiency_bound > 0.98
    assert result.exact(16).efficiency_bound > 0.9


def test_a_design_with_tiny_weights_points_to_exact_plans():
    # A far setting has such leverage on a line that it needs few runs.
    truth, line = td.Model(lambda x: np.minimum(x, 1)), td.Model(lambda x, a, b: a + b * x)
    result = td.Problem(truth, line, [0, 1, 200]).local({})
    assert "prefer exact(n)" in repr(result)


def dose_response(link, doses):
    truth = td.Model(lambda x: special.expit((x - 30) / 3))
    rival = td.Model(lambda x, m, s: link((x - m) / s), {"m": (0, 100), "s": (0.5, 50)})
    return td.Problem(truth, rival, doses, "binomial")


@pytest.mark.parametrize("doses", [[0, 10, 20, 30, 100], [0, 15, 30, 90]])
def test_a_capped_loss_that_looks_slight_is_named_if_the_link_is_steep(doses):
    problem = dose_response(lambda z: 1 - np.exp(-np.exp(z)), doses)
    with pytest.warns(UserWarning, match=f"x = {doses[-1]} .* rounds to the end"):
        result = problem.local({})
    assert "the bound may not hold" in repr(result)
    m, s = (result.fits.points[name][0] for name in "ms")
    exact = 2 * special.expit((30 - doses[-1]) / 3) * np.exp((doses[-1] - m) / s)
    assert exact > result.upper_bound


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("doses", [[0, 10, 20, 30, 40, 100], (0, 100), (0, 1000)])
def test_a_probit_rival_saturates_harmlessly(doses):
    assert dose_response(special.ndtr, doses).local({}).converged


def test_a_threshold_that_makes_a_count_exactly_0_is_not_taken_for_harmless_rounding():
    rival = td.Model(lambda x, b, t: b * np.maximum(x - t, 0), {"b": (0, 100), "t": (0, 5)})
    problem = td.Problem(td.Model(lambda x: 0.06 * x**2), rival, [0, 0.001, 1, 2, 4], "poisson")
    with pytest.warns(UserWarning, match="background rate"):
        assert "the bound may not hold" in repr(problem.local({}))


@pytest.mark.parametrize("space, k", [((1e-9, 1e3), 1e-6), ((1e-10, 1e-5), 3e-9), ((0, 1), 1e-7)])
def test_doses_that_span_decades_get_no_duplicates(space, k):
    truth = td.Model(lambda x: 0.5 * x / (k + x) + 0.5 * x / (100 * k + x))
    rival = td.Model(lambda x, v, k: v * x / (k + x), {"k": (0, None)})
    result = td.Problem(truth, rival, space).local({})
    assert result.converged and len(result.design.points) == 3
    assert np.diff(np.log(result.exact(12).points)).min() > 0.02


def test_a_hill_slope_is_not_taken_for_a_frequency_where_the_curve_is_level():
    truth = td.Model(lambda x: 0.5 * x / (1e-7 + x) + 0.5 * x / (1e-4 + x))
    bounds = {"k": (1e-12, 1e4), "h": (0.1, 5)}
    hill = td.Model(lambda x, e, v, k, h: e + v * x**h / (k**h + x**h), bounds)
    result = td.Problem(truth, hill, (1e-9, 1e3)).local({})
    assert result.converged and result.value == pytest.approx(0.0045067, rel=1e-4)


@pytest.mark.parametrize(
    "rival, space",
    [
        (lambda x, a, b: a + b * (x - x.mean()), (0, 10)),
        (lambda x, a, b: a + b * (x - x.mean()), [0, 1, 2, 5, 10]),
        (lambda x, a, b: a * x[1] + b * (x[0] - np.mean(x[0])), [(0, 10), (0, 1)]),
        (lambda x, a, b: a * x["v"] + b * x["u"] / x["u"].max(), {"u": (1, 9), "v": [0, 1, 2]}),
    ],
)
def test_a_model_that_centres_on_the_settings_of_its_call_is_named(rival, space):
    with pytest.warns(UserWarning, match="depends on the others in the call"):
        td.Problem(td.Model(logistic), td.Model(rival), space)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("combine", [np.max, np.mean, np.prod, lambda x: np.sum(x[:2])])
def test_a_model_that_combines_the_factors_of_one_setting_is_not(combine):
    rival = td.Model(lambda x, a, b: a * x[0] + b * combine(x))
    problem = td.Problem(td.Model(lambda x: 1 + x[2]), rival, [(0, 1)] * 3)
    expected = 4 if combine(np.array([0, 0, 1])) == 0 else 0
    assert problem.criterion(td.Design([[0, 0, 1]]), {}) == pytest.approx(expected, abs=1e-12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("midpoint, steepness, converges", [(2018, 0.3, True), (2026, 0.5, False)])
def test_growth_in_calendar_years_makes_no_claim_that_centred_years_refute(
    midpoint, steepness, converges
):
    truth = td.Model(lambda x: 100 * special.expit(steepness * (x - midpoint)))
    raw, centred = (
        td.Problem(truth, td.Model(curve, {"r": (0, 0.5)}), (2000, 2025))
        for curve in (lambda x, a, r: a * np.exp(r * x), lambda x, a, r: a * np.exp(r * (x - 2012)))
    )
    result = raw.local({})
    assert result.converged == converges
    assert result.value <= centred.criterion(result.design, {}) * (1 + 1e-6) + 1e-12
    assert result.upper_bound >= centred.local({}).value * (1 - 1e-6)


@pytest.mark.parametrize(
    "space, region", [((0, 1e4), (1, 1000)), (np.r_[0, np.logspace(-1, 5, 13)], (0, 1e4))]
)
def test_no_truth_in_a_wide_range_is_worse_off_than_the_maximin_value_says(space, region):
    truth = td.Model(lambda x, k: x**2 / ((k + 1) ** 2 + x**2))
    rival = td.Model(lambda x, v, k: v * x / (k + x), {"k": (1e-3, 1e7)})
    problem = td.Problem(truth, rival, space)
    result = problem.maximin({"k": region})
    scan = np.geomspace(region[0] + 1, region[1] + 1, 25) - 1
    worst = min(problem.efficiency(result.design, {"k": k}) for k in scan)
    assert result.converged and result.value <= worst * (1 + 1e-4)


def test_dips_on_both_sides_of_a_centre_of_symmetry_are_found():
    truth = td.Model(lambda x, k: x**2 / (1 + k**2 + x**2))
    rival = td.Model(lambda x, v, k: v * x / (k + x), {"k": (1e-3, 1e7)})
    problem = td.Problem(truth, rival, np.r_[0, np.logspace(-1, 5, 13)])
    result = problem.maximin({"k": (-1e4, 1e4)})
    worst = min(problem.efficiency(result.design, {"k": k}) for k in np.linspace(0, 0.5, 11))
    assert result.converged and result.value <= worst * (1 + 1e-4)


def test_a_narrow_dip_on_the_edge_of_a_region_is_found():
    truth = td.Model(lambda x, scale, shape: 1 - np.exp(-((x / scale) ** shape)))
    rival = td.Model(lambda x, a, b, c: a + b * x + c * x**2)
    problem = td.Problem(truth, rival, [0, 1, 2, 5, 10, 20, 35, 50, 75, 100])
    result = problem.maximin({"scale": (1, 200), "shape": (0.5, 3)})
    scan = [{"scale": scale, "shape": 3} for scale in np.geomspace(1, 200, 80)]
    worst = min(problem.efficiency(result.design, theta) for theta in scan)
    assert result.converged and result.value <= worst * (1 + 1e-4)


def test_the_worst_case_is_followed_along_a_sharp_valley():
    def growth(x, lag, top):
        return np.minimum(0.37 * np.maximum(x - lag, 0), top)

    times = np.array([0, 2, 4, 6, 8, 10, 12, 16, 20, 24, 48, 72.0])
    problem = td.Problem(td.Model(growth), td.Model(lambda x, a, b, c: a + b * x + c * x**2), times)
    result = problem.maximin({"lag": (0.7, 17), "top": (1.3, 7)})
    x, w = result.design.points, result.design.weights

    def efficiency(lag, top):
        """Least squares on the design, over the squared error of the best uniform fit."""
        y, terms = growth(times, lag, top), np.vander(times / 72, 3)
        rows = np.c_[np.vstack([terms, -terms]), -np.ones(24)]
        error = optimize.linprog([0, 0, 0, 1], rows, np.r_[y, -y], bounds=(None, None)).fun
        return np.polyfit(x, growth(x, lag, top), 2, w=np.sqrt(w), full=True)[1][0] / error**2

    # A valley runs where the plateau begins at one of the times.
    scan = [(lag, 0.37 * (time - lag)) for time in times for lag in np.arange(0.7, 17, 0.1)]
    worst = min(efficiency(lag, top) for lag, top in scan if 1.3 <= top <= 7)
    assert result.converged and result.value == pytest.approx(worst, rel=1e-4)


def test_a_range_that_moves_a_kink_stops_with_true_bounds():
    truth = td.Model(lambda x, t: np.minimum(x, t) - np.minimum(x, t) ** 2 / (2 * t))
    problem = td.Problem(truth, td.Model(lambda x, a, b, c: a + b * x + c * x**2), (0, 200))
    with pytest.warns(td.ConvergenceWarning, match="kink|weight too small"):
        result = problem.maximin({"t": (80, 190)})
    worst = min(problem.efficiency(result.design, {"t": t}) for t in np.linspace(80, 190, 23))
    assert 0.99 * result.upper_bound < result.value <= worst * (1 + 1e-4)


@pytest.mark.filterwarnings("error")
def test_a_local_optimum_that_needs_a_tiny_weight_still_serves_as_a_divisor():
    truth = td.Model(lambda x, m: np.exp(-0.5 * (np.log(x / m) / 0.2) ** 2))
    rival = td.Model(lambda x, a, b, c: a + b * x + c * x**2)
    problem = td.Problem(truth, rival, 2.0 ** np.arange(-1, 8))
    assert problem.bayes(td.Prior({"m": [1, 8, 64]}), standardized=True).converged


def least_of_two_lines(x, y, weights):
    """A loss of min(a + b N, c + e P), from a regression on each side of every straight cut."""
    least, terms = np.inf, [np.c_[np.ones(len(y)), column] for column in x.T]
    root, divisions = np.sqrt(weights), set()
    for angle in np.linspace(0, np.pi / 2, 400):
        rank = (x / np.ptp(x, axis=0) @ [np.cos(angle), -np.sin(angle)]).argsort().argsort()
        divisions |= {tuple(rank < count) for count in range(2, len(y) - 1)}
    for first in map(np.array, divisions):
        sides = zip(terms, (root * first, root * ~first), strict=True)
        fits = [np.linalg.lstsq(t * w[:, None], y * w)[0].clip(0, [10, 1]) for t, w in sides]
        least = min(least, weights @ (y - np.minimum(*map(np.matmul, terms, fits))) ** 2)
    return least


@pytest.mark.filterwarnings("ignore::tdcore.ConvergenceWarning")
@pytest.mark.parametrize("synergy", [0.0159, 0.02])
def test_the_best_of_many_fits_that_nearly_tie_is_found(synergy):
    def crop(x):
        return 1.13 + 0.0107 * x[0] + 0.0155 * x[1] + synergy * np.sqrt(x[0] * x[1])

    bounds = {"a": (0, 10), "b": (0, 1), "c": (0, 10), "e": (0, 1)}
    liebig = td.Model(lambda x, a, b, c, e: np.minimum(a + b * x[0], c + e * x[1]), bounds)
    problem = td.Problem(td.Model(crop), liebig, [(0, 600), (0, 240)])
    result = problem.local({})
    x, weights = result.design.points, result.design.weights
    least = least_of_two_lines(x, crop(x.T), weights)
    assert max(result.value, problem.criterion(result.design, {})) <= least * (1 + 1e-4)


def test_a_peak_that_only_the_last_check_finds_sends_the_loop_on():
    truth = td.Model(lambda x: 0.034 + 0.966 * special.expit(0.244 * x - 12.7))
    rival = td.Model(lambda x, a, b: special.expit(a + b * x), {"a": (-30, 30), "b": (-5, 5)})
    problem = td.Problem(truth, rival, (0, 10_000), "binomial")
    # Both models give 1 at all these doses, so it cannot matter which were used.
    first, second = (
        problem.local({}, given=doses, n=10)
        for doses in ([2500, 5000, 5000, 10_000, 5000], [5000] * 5)
    )
    assert first.converged and first.value == pytest.approx(second.value, rel=1e-5)


def test_a_tiny_weight_is_named_when_it_costs_most_of_the_gap():
    bounds = {"a": (1, 2000), "b": (0, 5), "t": (0, 20)}
    rival = td.Model(lambda x, a, b, t: a * np.exp(-b * np.maximum(x - t, 0)) + 0.5, bounds)
    problem = td.Problem(td.Model(lambda x: 629 * np.exp(-0.295 * x)), rival, (0, 40), "poisson")
    with pytest.warns(td.ConvergenceWarning, match="weight too small"):
        problem.local({})


@pytest.mark.filterwarnings("ignore::tdcore.ConvergenceWarning")
def test_a_row_of_light_points_is_merged_before_it_is_raised():
    def crop(x):
        return 2 + 12.1 * (1 - np.exp(-0.378 * (x[0] + 1))) * (1 - np.exp(-0.421 * (x[1] + 1)))

    bounds = {"a": (0.1, 50), "b": (0, 20), "c": (0, 20), "m": (1, 100)}
    rival = td.Model(lambda x, a, b, c, m: np.minimum(a + b * x[0] + c * x[1], m), bounds)
    result = td.Problem(td.Model(crop), rival, [(0, 10), (0, 10)], "lognormal").local({})
    assert result.efficiency_bound > 0.985 and len(result.design.weights) < 60


def test_doses_that_span_twelve_decades_do_not_make_the_models_equal():
    truth = td.Model(lambda x: 0.5 * x / (1e-8 + x) + 0.5 * x / (1e-7 + x))
    rival = td.Model(lambda x, v, k: v * x / (k + x), {"k": (0, None)})
    with warnings.catch_warnings(action="ignore"):
        wide, narrow = (td.Problem(truth, rival, (0, top)).local({}) for top in (1e4, 1e-3))
    assert 0 < wide.value < 1.01 * narrow.value and wide.upper_bound >= narrow.value


# Each as it is usually written, and in a form that keeps its digits.
CANCELLING = [
    (lambda z: 1 - np.exp(-z), lambda z: -np.expm1(-z)),
    (lambda z: np.log(1 + z), np.log1p),
    (lambda z: 18 * (1 - np.cos(z / 3)) / z, lambda z: 36 * np.sin(z / 6) ** 2 / z),
]


@pytest.mark.parametrize("numerators", CANCELLING)
@pytest.mark.parametrize("role, rate", [("truth", 1), ("truth", 0.1), ("rival", 1)])
def test_a_design_does_not_exploit_a_formula_that_cancels_beside_0(numerators, role, rate):
    def solved(numerator):
        def curve(x, k):
            return np.where(x > 0, numerator(k * x) / (k * x), 1)

        models = td.Model(curve), td.Model(lambda x, a, b: a + b * x)
        if role == "rival":
            scaled = td.Model(lambda x, a, k: a * curve(x, k), {"k": (0.1, 10)})
            models = td.Model(lambda x, k: 1 / (1 + k * x)), scaled
        return td.Problem(*models, (0, 10)).local({"k": rate})

    found, expected = map(solved, numerators)
    assert found.converged and found.value == pytest.approx(expected.value, rel=1e-5)
    assert found.design.points[0] == 0


@pytest.mark.parametrize("rates", [(-1, None), (None, 1), (-100, None)])
def test_a_rate_near_0_is_found_on_a_half_line_that_includes_0(rates):
    week, truth = np.linspace(0, 604_800, 7), td.Model(lambda x: x / (302_400 + x))
    rival = td.Model(lambda x, a, b, r: a + b * np.exp(-r * x), {"r": rates})
    value = td.Problem(truth, rival, (0, week[-1])).criterion(td.Design(week), {})
    scan = np.exp(-np.outer(np.linspace(1e-6, 1e-5, 2000), week))
    least = min(np.polyfit(decay, truth(week), 1, full=True)[1][0] for decay in scan) / 7
    assert value == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("centre, unit", [(2010, 1), (655, 0.5), (1550, 0.1)])
@pytest.mark.parametrize("locations", [(0, None), (None, None), (0, 3000)])
def test_a_peak_far_from_0_gives_the_design_of_one_at_0(centre, unit, locations):
    def solved(centre, unit, locations):
        truth = td.Model(lambda x: 1 / (1 + ((x - centre) / unit / 3) ** 2))
        rival = td.Model(lambda x, a, m: a * np.exp(-(((x - m) / unit / 3) ** 2)), {"m": locations})
        return td.Problem(truth, rival, (centre - 10 * unit, centre + 10 * unit)).local({})

    found, expected = solved(centre, unit, locations), solved(0, 1, (-50, 50))
    assert found.converged and found.value == pytest.approx(expected.value, rel=1e-5)


def test_a_true_count_may_pass_0_by_a_rounding_error():
    decay = td.Model(lambda x, a, b: a * np.exp(-b * x), dict.fromkeys("ab", (0, None)))
    found, expected = (
        td.Problem(td.Model(line), decay, (0, 4.9), "poisson").bayes(td.Prior({"s": range(3, 21)}))
        for line in (lambda x, s: s - s / 4.9 * x, lambda x, s: s * (1 - x / 4.9))
    )
    assert found.value == pytest.approx(expected.value, rel=1e-5)


@pytest.mark.parametrize("sign, shifts", [(1, (-1, None)), (-1, (None, 1)), (1, (-1, 10))])
@pytest.mark.parametrize("power", [0.08, 0.1])
@pytest.mark.filterwarnings("ignore::tdcore.ConvergenceWarning")
def test_a_fit_beside_the_pole_at_the_end_of_a_half_line(sign, shifts, power):
    truth = td.Model(lambda x: (x - 1) ** power)
    rival = td.Model(lambda x, a, b, k: a + b * np.log(x + sign * k), {"k": shifts})
    centred = td.Model(lambda x, a, b, k: a + b * np.log(x - 1 + k), {"k": (0, None)})
    found, expected = (td.Problem(truth, model, (1, 2)).local({}) for model in (rival, centred))
    assert found.value == pytest.approx(expected.value, rel=1e-4)


def test_a_fit_very_near_a_pole_at_a_finite_bound():
    def truth(x):
        return 1e-8 / (x - 1 + 1e-8) + 0.001 * np.sin(x)

    rival = td.Model(lambda x, a, b, k: a + b / (x + k), {"k": (-1, 10)})
    x = np.array([1, 1 + 1e-8, 1.1, 2, 5, 10])
    shifts = np.geomspace(0.9e-8, 1.1e-8, 2001)
    least = min(np.polyfit(k / (x - 1 + k), truth(x), 1, full=True)[1][0] for k in shifts) / 6
    found = td.Problem(td.Model(truth), rival, (1, 10)).criterion(td.Design(x), {})
    assert found == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e5])
@pytest.mark.parametrize("errors", ["binomial", "gamma"])
def test_a_peak_with_no_bounds_on_its_position(errors, unit):
    def peak(x, a, m, k):
        return a * np.exp(-(((x - m) / k) ** 2))

    truth = td.Model(lambda x: 0.8 / (1 + ((x / unit - 5.6) / 5) ** 2))
    space = unit * np.array([0, 0.15625, 0.3125, 0.625, 1.25, 2.5, 5, 10])
    free = {"a": (0, None), "m": (None, None), "k": (0, None)}
    near = {"a": (0.1, 2), "m": (0, 20 * unit), "k": (unit, 20 * unit)}
    found, expected = (
        td.Problem(truth, td.Model(peak, bounds), space, errors).local({})
        for bounds in (free, near)
    )
    assert found.converged and found.value == pytest.approx(expected.value, rel=1e-5)


def gompertz_against_growth(most):
    rival = td.Model(
        lambda x, a, b, c: a * np.exp(-b * np.exp(-c * x)), {"b": (0, most), "c": (0, 1)}
    )
    return td.Problem(td.Model(lambda x: 20 + 10 * np.exp(x / 10)), rival, (0, 30))


def test_a_coefficient_may_be_too_large_to_square():
    result = gompertz_against_growth(500).local({})
    # With b at its bound, the same curves have ordinary coefficients in this form.
    tame = td.Model(lambda x, a, c: a * np.exp(-500 * np.expm1(-c * x)), {"c": (0, 1e-3)})
    truth, design = gompertz_against_growth(500).true.function, result.design
    assert result.converged
    assert result.value == pytest.approx(least_loss(truth, tame, design.points, design.weights))


def test_a_fit_whose_coefficient_overflows_hides_no_other():
    assert gompertz_against_growth(None).criterion(td.Design([0]), {}) < 1e-12


def test_a_small_power_does_not_turn_rounding_error_into_a_threshold():
    def truth(x):
        return 0.8 * np.exp(-6.3 * np.minimum(x, 0.25) - 0.93 * np.maximum(x - 0.25, 0))

    bounds = dict.fromkeys("arh", (0, None))
    plain = td.Model(lambda x, a, r, h: a * (1 - (1 - np.exp(-r * x)) ** h), bounds)
    exact = td.Model(lambda x, a, r, h: a * (1 - (-np.expm1(-r * x)) ** h), bounds)
    found, expected = (td.Problem(td.Model(truth), m, (0, 1)).local({}) for m in (plain, exact))
    assert found.converged and found.value == pytest.approx(expected.value, rel=1e-5)


OPEN, POSITIVE = (None, None), (0, None)
# A truth, a rival whose best fit is a limit, and that limit as a model of its own.
LIMITS = {
    "an asymptote that becomes a line": (
        lambda x: 0.1 + 0.04 * x + 0.0002 * x**2,
        td.Model(lambda x, a, b, r: a - b * np.exp(-r * x), dict.fromkeys("abr", POSITIVE)),
        td.Model(lambda x, a, b: a + b * x, {"a": (-1, 3), "b": (0, 1)}),
    ),
    "a power that becomes a logarithm": (
        lambda x: 0.1 + 0.2 * np.log1p(x) - 0.01 * np.log1p(x) ** 2,
        td.Model(lambda x, a, b, p: a + b * (1 + x) ** p, {"a": OPEN, "b": OPEN, "p": (0, 3)}),
        td.Model(lambda x, a, b: a + b * np.log1p(x), {"a": (0, 3), "b": (0, 3)}),
    ),
}


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("errors", ["binomial", "lognormal"])
def test_a_limit_in_which_terms_cancel_with_other_errors(errors, name):
    truth, rival, limit = LIMITS[name]
    expected = td.Problem(td.Model(truth), limit, (0, 10), errors).local({})
    found = td.Problem(td.Model(truth), rival, (0, 10), errors).criterion(expected.design, {})
    assert found == pytest.approx(expected.value, rel=1e-5)


@pytest.mark.parametrize(
    "curve",
    [
        lambda x, a, m, k: a * np.exp(-k * (x - m) ** 2),
        lambda x, a, m, k: np.exp(a + m * (x - 5000) + k * (x - 5000) ** 2),
    ],
)
def test_a_peak_that_vanishes_or_overflows_at_ordinary_values_of_its_parameters(curve):
    def truth(x):
        return 1e-6 / (1 + (x / 4e4 - 1.3) ** 2)

    design = td.Design(np.linspace(5000, 105_000, 6))
    problem = td.Problem(
        td.Model(truth), td.Model(curve, dict.fromkeys("amk", OPEN)), (5000, 105_000)
    )
    tame = td.Model(
        lambda x, a, m, k: a * np.exp(-k * (x / 1e4 - m) ** 2), {"m": (0, 10), "k": (0, 1)}
    )
    least = least_loss(lambda x: 1e6 * truth(x), tame, design.points, design.weights)
    assert 1e12 * problem.criterion(design, {}) == pytest.approx(least, rel=1e-5)


def test_a_limit_in_which_terms_cancel_beside_a_true_count_of_0():
    truth, design = td.Model(lambda x: x + x**2 / 2), td.Design([0, 1, 2], [1, 2, 1])
    rival = td.Model(lambda x, a, b, r: a - b * np.exp(-r * x), {"a": OPEN, "b": OPEN, "r": (0, 5)})
    # The best line passes through the origin, and has the truth's mean count.
    line = 1.75 * design.points
    least = 2 * special.kl_div(truth(design.points), line) @ design.weights
    found = td.Problem(truth, rival, (0, 2), "poisson").criterion(design, {})
    assert found == pytest.approx(least, rel=1e-5)


def test_a_rival_for_counts_may_refuse_values_beyond_its_bounds():
    def asymptote(x, a, b, r):
        assert np.all((a >= 0) & (a <= 1000) & (b >= 0))
        return a - b * np.exp(-r * x)

    truth, design = td.Model(lambda x: 1 + x + x**2 / 10), td.Design([0, 1, 2])
    rival = td.Model(asymptote, {"a": (0, 1000), "b": (0, 1000), "r": (0, 5)})
    line = td.Model(lambda x, a, b: a + b * x, {"a": (0, 9), "b": (0, 9)})
    found, limit = (
        td.Problem(truth, m, (0, 2), "poisson").criterion(design, {}) for m in (rival, line)
    )
    assert limit < found < 1.05 * limit
