import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import tdcore as td


@pytest.mark.parametrize(
    "distribution",
    [
        stats.uniform(-1, 3),
        stats.norm(2, 3),
        stats.beta(0.5, 2),
        stats.truncnorm(-1, 4),
        stats.lognorm(0.5),
        stats.gamma(3),
        stats.binom(5, 0.3),
        stats.poisson(3),
        stats.rv_discrete(values=([0.5, 2.25], [0.3, 0.7])),
        stats.rv_discrete(values=([1, 2, 3], [0.2, 0.3, 0.5]))(loc=1),
    ],
)
def test_quadrature_keeps_mean_and_variance(distribution):
    prior = td.Prior({"b": distribution})
    b = prior.points["b"]
    assert prior.weights @ b == pytest.approx(distribution.mean(), rel=1e-6)
    assert prior.weights @ (b - distribution.mean()) ** 2 == pytest.approx(
        distribution.var(), rel=1e-5
    )


def test_new_style_distributions():
    prior = td.Prior({"a": stats.Normal(mu=1, sigma=2), "b": stats.Uniform(a=0, b=3)})
    assert prior.weights @ (prior.points["a"] * prior.points["b"]) ** 2 == pytest.approx(5 * 3)


def test_a_data_frame_is_read_by_its_columns():
    class Frame:
        columns = ["a", "b"]

        def __getitem__(self, name):
            return {"a": np.array([1, 2]), "b": np.array([3, 4])}[name]

    prior = td.Prior(Frame())
    assert prior.points["b"].tolist() == [3, 4] and prior.weights.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    "values, weights, cause",
    [
        ({"a": [1, 2], "b": [1, 2, 3]}, None, "differ in length"),
        ({"a": [1, 2]}, [1], "2 points"),
        ({"a": [1, 2]}, [1, -1], "negative"),
        ({"a": [1, 2]}, [1, np.nan], "NaN"),
        ({"a": [1, None]}, None, "'a' must not be NaN"),
        ({"a": (1, 2)}, None, "is a range"),
        ({"a": stats.gamma}, None, "needs its parameters"),
        ({"a": []}, None, "non-empty"),
        ({"a": stats.cauchy()}, None, "no finite variance"),
        ({"a": stats.norm(0, -1)}, None, "invalid parameters"),
        ({"a": stats.multivariate_normal([0, 0])}, None, "draws"),
        ({"a": np.zeros(20_001)}, None, "limit is 20,000"),
        (dict.fromkeys("abcdefghijkl", stats.norm()), None, "limit is 20,000"),
    ],
)
def test_bad_priors_name_the_cause(values, weights, cause):
    with pytest.raises(ValueError, match=cause):
        td.Prior(values, weights)


def assert_moments(distribution, mean, variance):
    prior = td.Prior({"b": distribution})
    scores = (prior.points["b"] - mean) / np.sqrt(variance)
    assert [prior.weights @ scores**k for k in range(3)] == pytest.approx([1, 0, 1], abs=3e-5)
    return prior


# SciPy takes from seconds to minutes over the quantiles of these.
SLOW = {"levy_stable", "studentized_range", "kstwo", "ksone", "gausshyper", "genhyperbolic"}
SLOW |= {"geninvgauss", "norminvgauss", "dpareto_lognorm", "vonmises_line", "irwinhall"}
SLOW |= {"vonmises", "recipinvgauss", "kappa4"}
FAMILIES = [(name, shapes) for name, shapes in distcont + distdiscrete if isinstance(name, str)]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [i for i, (name, _) in enumerate(FAMILIES) if name not in SLOW])
def test_each_family_keeps_its_moments_or_is_refused_by_name(seed):
    (name, shapes), rng = FAMILIES[seed], np.random.default_rng(seed)
    family = getattr(stats, name)
    moved = {"loc": rng.normal(0, 5)}
    if isinstance(family, stats.rv_continuous):
        moved["scale"] = rng.lognormal()
    distribution = family(*shapes, **moved)
    try:
        assert_moments(distribution, distribution.mean(), distribution.var())
    except ValueError as error:
        assert "distribution of 'b'" in str(error)
        assert not 0 < distribution.stats("k") + 3 < 30, "only a heavy tail is an excuse"


NORMAL = stats.Normal(mu=1, sigma=2)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.truncate(NORMAL, 0, 3),
        stats.truncate(NORMAL, lb=0),
        3 - 2 * NORMAL,
        stats.exp(NORMAL / 4),
        abs(NORMAL),
        NORMAL**2,
        stats.order_statistic(NORMAL, r=2, n=5),
        stats.make_distribution(stats.gamma)(a=0.4),
        stats.make_distribution(stats.poisson)(mu=4.5),
        stats.Binomial(n=7, p=0.2),
        stats.Mixture([NORMAL, stats.Uniform(a=8, b=9)], weights=[0.9, 0.1]),
    ],
)
def test_new_style_distributions_keep_their_moments(distribution):
    assert_moments(distribution, distribution.mean(), distribution.variance())


def test_listed_atoms_are_all_kept():
    listed = stats.rv_discrete(values=([0.3, 0.9, 1.7], [0.2, 0.3, 0.5]))
    for shift in (0, 0.1):
        prior = td.Prior({"b": listed(loc=shift)})
        assert prior.points["b"] == pytest.approx(listed.xk + shift)
        assert prior.weights == pytest.approx(listed.pk)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.Mixture([stats.Normal(mu=1, sigma=0.1), stats.Normal(mu=5, sigma=0.1)]),
        stats.rv_histogram(([1, 0, 1], [0.8, 1.2, 4.8, 5.2]), density=False),
        stats.dweibull(20, loc=3, scale=2),
    ],
)
def test_no_weight_falls_between_two_modes(distribution):
    prior = td.Prior({"b": distribution})
    assert prior.weights[np.abs(prior.points["b"] - 3) < 1].sum() < 0.01


@pytest.mark.parametrize(
    "covariance", [[[48, 0.044], [0.044, 7e-5]], [[4, 2], [2, 1]], [[4, 0], [0, 0]]]
)
def test_a_normal_prior_from_a_fit(covariance):
    mean = {"v": 210, "k": 0.06}
    labelled = pd.DataFrame(covariance, index=list(mean), columns=list(mean)).iloc[::-1, ::-1]
    for prior in (td.Prior.normal(mean, covariance), td.Prior.normal(pd.Series(mean), labelled)):
        points = np.array([prior.points[name] for name in mean])
        assert points @ prior.weights == pytest.approx([210, 0.06])
        found = np.cov(points, aweights=prior.weights, ddof=0)
        np.testing.assert_allclose(found, covariance, atol=1e-12)


@pytest.mark.parametrize(
    "covariance, cause",
    [
        ([[1, 2], [2, 1]], "positive semidefinite"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([1, 1], "2 by 2"),
        (np.full((2, 2), np.inf), "must be finite"),
    ],
)
def test_a_bad_covariance_names_the_cause(covariance, cause):
    with pytest.raises(ValueError, match=cause):
        td.Prior.normal({"a": 0, "b": 0}, covariance)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.loguniform(0.01, 1000),
        stats.loguniform(1, 100),
        stats.loguniform(1e-6, 1e6),
        stats.loguniform(0.01, 1000, loc=5),
        stats.lognorm(2),
        stats.beta(0.1, 3),
        stats.beta(3, 0.2),
        stats.truncpareto(0.3, 1e5),
        -stats.exp(stats.Uniform(a=-5, b=7)),
        stats.truncate(stats.exp(2 * NORMAL), 0.01, 1e4),
    ],
)
def test_nodes_cover_a_mass_that_is_spread_over_decades(distribution):
    variance = distribution.var() if hasattr(distribution, "var") else distribution.variance()
    prior = assert_moments(distribution, distribution.mean(), variance)
    shares = distribution.cdf(prior.points["b"])
    assert shares.min() < 0.05 and shares.max() > 0.95
    assert prior.weights @ shares == pytest.approx(0.5, abs=0.01)


def test_a_loguniform_prior_integrates_a_saturating_curve():
    prior = td.Prior({"k": stats.loguniform(0.01, 1000)})
    exact = np.log(1000 / 1001 * 1.01 / 0.01) / np.log(1e5)
    assert prior.weights @ (1 / (1 + prior.points["k"])) == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    "covariance, bounds",
    [
        ([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]], {"b": (0, None)}),
        ([[1, -0.95, 0], [-0.95, 1, 0], [0, 0, 0]], {"a": (0, None), "b": (0, 2), "c": (0, 1)}),
        ([[1, 0.5, -0.7], [0.5, 1, 0], [-0.7, 0, 1]], dict.fromkeys("abc", (0, None))),
        ([[1, -1, 0], [-1, 1, 0], [0, 0, 1]], {"a": (0, None), "b": (0, None), "c": (None, 0)}),
    ],
)
def test_bounds_truncate_a_normal_prior(covariance, bounds):
    mean = {"a": 1, "b": 0.3, "c": 0.5}
    prior = td.Prior.normal(mean, covariance, bounds=bounds)
    draws = np.random.default_rng(0).multivariate_normal([*mean.values()], covariance, 400_000)
    for name, (lower, upper) in bounds.items():
        values, drawn = prior.points[name], draws[:, "abc".index(name)]
        assert np.array_equal(values, values.clip(lower, upper)) and values.all()
        draws = draws[drawn == drawn.clip(lower, upper)]
    points = np.array([*prior.points.values()])
    assert points @ prior.weights == pytest.approx(draws.mean(axis=0), abs=0.015)
    found = np.cov(points, aweights=prior.weights, ddof=0)
    np.testing.assert_allclose(found, np.cov(draws.T), atol=0.015)


def test_one_bound_gives_the_moments_of_a_truncated_normal():
    prior = td.Prior.normal({"k": 1}, [[4]], bounds={"k": (0, None)})
    moments = [prior.weights @ prior.points["k"] ** i for i in (1, 2)]
    assert moments == pytest.approx([stats.truncnorm(-0.5, 99, 1, 2).moment(i) for i in (1, 2)])


def test_a_far_bound_changes_nothing():
    free, far = (td.Prior.normal({"k": 9}, [[1]], bounds=b) for b in (None, {"k": (0, None)}))
    assert np.array_equal(free.points["k"], far.points["k"])


@pytest.mark.parametrize(
    "bounds, cause",
    [
        ({"c": (0, 1)}, "unknown parameter 'c'"),
        ({"a": (1, 0)}, "reversed"),
        ({"a": (50, None)}, "far outside"),
        ({"a": (1, None), "b": (None, -1)}, "leave out all"),
    ],
)
def test_bad_bounds_name_the_cause(bounds, cause):
    with pytest.raises(ValueError, match=cause):
        td.Prior.normal({"a": 0, "b": 0}, np.ones((2, 2)), bounds=bounds)


def test_too_few_nodes_to_cover_the_mass_give_a_warning():
    with pytest.warns(UserWarning, match="beyond its 3 nodes"):
        td.Prior({"k": stats.loguniform(0.01, 1000)}, nodes=3)


def test_the_corners_of_a_normal_prior_keep_a_distant_bound():
    covariance, bounds = [[1, 0.3], [0.3, 1]], {"k": (0, None)}
    prior = td.Prior.normal({"v": 10, "k": 6.2}, covariance, bounds=bounds, nodes=9)
    assert prior.points["k"].min() > 0


def test_a_single_node_is_at_the_mean():
    assert td.Prior({"k": stats.gamma(0.2)}, nodes=1).points["k"] == pytest.approx([0.2])
