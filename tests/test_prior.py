import numpy as np
import pytest
from scipy import stats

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
