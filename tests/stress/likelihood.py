"""Problems with other errors than normal, and a judge for them that shares nothing with tdcore."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from .families import Theta
from .judge import Range, dense_grid

SAMPLES, DESCENTS = 40_000, 25
# What stands in for the root of an infinite loss, so that a descent can turn back from it.
WALL = 1e6
# What makes a problem hard, so that a solve may well stop early.
KINK, EDGE = "a movable kink", "the edge of the means"


@dataclass(frozen=True)
class Mean:
    """A mean response on [0, 1]. A truth is drawn from the `usual` values of its parameters."""

    function: Callable[..., Any]
    usual: dict[str, Range]
    bounds: dict[str, Range]


SCALE, WIDE = (1e-3, 1e3), (-30, 30)
POSITIVE = {
    "line": Mean(lambda x, a, b: a + b * x, {"a": (0.3, 2), "b": (1, 9)}, {"a": WIDE, "b": WIDE}),
    "log-linear": Mean(
        lambda x, a, b: np.exp(a + b * x), {"a": (-1, 2), "b": (-3, 3)}, {"a": WIDE, "b": WIDE}
    ),
    "log-quadratic": Mean(
        lambda x, a, b, c: np.exp(a + b * x + c * x**2),
        {"a": (-1, 2), "b": (1, 4), "c": (-5, -1)},
        dict.fromkeys("abc", WIDE),
    ),
    "emax": Mean(
        lambda x, e, v, k: e + v * x / (k + x),
        {"e": (0.2, 2), "v": (1, 9), "k": (0.05, 0.6)},
        {"e": (0, 50), "v": WIDE, "k": (0.005, 20)},
    ),
    "power": Mean(
        lambda x, a, p: a * (x + 0.1) ** p, {"a": (1, 9), "p": (-1, 2)}, {"a": SCALE, "p": (-5, 5)}
    ),
    "two decays": Mean(
        lambda x, a, b, p, q: a * np.exp(-p * x) + b * np.exp(-q * x),
        {"a": (2, 9), "b": (0.5, 2), "p": (6, 20), "q": (0.3, 2)},
        {"a": SCALE, "b": SCALE, "p": (3, 100), "q": (0.01, 3)},
    ),
}
LINK = {"a": (-3, -1), "b": (2, 5)}, {"a": WIDE, "b": WIDE}
PROBABILITIES = {
    "logit": Mean(lambda x, a, b: special.expit(a + b * x), *LINK),
    "probit": Mean(lambda x, a, b: special.ndtr((a + b * x) / 1.6), *LINK),
    "cloglog": Mean(lambda x, a, b: -np.expm1(-np.exp(a + b * x / 1.5)), *LINK),
    "identity": Mean(
        lambda x, a, b: a + b * x, {"a": (0.05, 0.3), "b": (0.2, 0.6)}, {"a": (0, 1), "b": (-1, 1)}
    ),
    "logit-emax": Mean(
        lambda x, a, b, k: special.expit(a + b * x / (k + x)),
        {**LINK[0], "k": (0.05, 0.6)},
        {**LINK[1], "k": (0.005, 20)},
    ),
}
LOSSES = {
    "lognormal": lambda x, true, rival: (np.log(true) - np.log(rival)) ** 2,
    "gamma": lambda x, true, rival: 2 * (np.log(rival) - np.log(true) + true / rival - 1),
    "poisson": lambda x, true, rival: 2 * special.kl_div(true, rival),
    "binomial": lambda x, p, q: 2 * (special.kl_div(p, q) + special.kl_div(1 - p, 1 - q)),
    "function": lambda x, true, rival: (true - rival) ** 2 / (0.2 + x),
}


@dataclass(frozen=True)
class Case:
    """One problem. The rival's parameters `values` run along the first axis of an array."""

    seed: int
    errors: str
    names: tuple[str, str]  # of the truth and the rival
    truth: Mean
    rival: Mean
    thetas: list[Theta]  # equally likely
    space: Any
    given: np.ndarray
    n: int

    @property
    def hazard(self) -> str:
        """Why the problem is not smooth, if it is not."""
        can_leave = self.names[1] in ("line", "emax", "identity") and self.errors != "function"
        return EDGE if can_leave else ""

    @property
    def limits(self) -> np.ndarray:
        """The lower bounds and the upper bounds, where None becomes NaN."""
        return np.array(list(self.rival.bounds.values()), dtype=float).T

    @property
    def units(self) -> np.ndarray:
        """A size for each parameter of the rival, to set the steps of a descent."""
        return np.ones(len(self.rival.bounds))

    def grid(self, support: np.ndarray) -> np.ndarray:
        """The settings at which an upper bound is checked."""
        return dense_grid([self.space], support) if isinstance(self.space, tuple) else self.space

    def spelled(self, x: Any, given: bool = False) -> Any:
        """The space, or some settings, as tdcore takes them."""
        return x

    def experiment(self, x: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A design for the new runs, joined with the given ones."""
        runs = np.r_[self.n * w, np.ones(len(self.given))]
        return np.r_[x, self.given], runs / runs.sum()

    def loss(self, x: np.ndarray, theta: Theta, values: np.ndarray) -> np.ndarray:
        """At each x; infinite where the rival's mean is not allowed."""
        with np.errstate(all="ignore"):
            loss = self._divergence(x, theta, values[..., None])
        return np.nan_to_num(loss, nan=np.inf, posinf=np.inf).clip(min=0)

    def least_loss(self, x: np.ndarray, w: np.ndarray, theta: Theta, hints: np.ndarray) -> float:
        """By descents in all parameters at once, from the best of many starts and the `hints`."""
        units, bounds = self.units, self.limits / self.units
        starts = np.vstack([self._starts(x, w, theta), hints])

        def descend(start: np.ndarray) -> float:
            fit = optimize.least_squares(
                lambda u: self._roots(x, w, theta, u * units),
                (start / units).clip(*bounds),
                bounds=bounds,
                x_scale="jac",
                ftol=1e-12,
                gtol=1e-14,
                max_nfev=60,
            )
            return 2 * fit.cost

        # A descent first steps off a bound, and so may end above its start.
        return min(*map(descend, starts), *(self.loss(x, theta, starts.T) @ w))

    def _divergence(self, x: np.ndarray, theta: Theta, values: np.ndarray) -> np.ndarray:
        true = self.truth.function(x, **theta)
        return LOSSES[self.errors](x, true, self.rival.function(x, *values))

    def _roots(self, x: np.ndarray, w: np.ndarray, theta: Theta, values: np.ndarray) -> np.ndarray:
        """Signed residuals, whose squares add up to the weighted loss."""
        with np.errstate(all="ignore"):
            above = self.rival.function(x, *values[..., None]) > self.truth.function(x, **theta)
        return np.minimum(np.sqrt(w * self.loss(x, theta, values)), WALL) * (2 * above - 1)

    def _starts(self, x: np.ndarray, w: np.ndarray, theta: Theta) -> np.ndarray:
        """The best of random samples, even and near 0, as rows."""
        lower, upper = self.limits[..., None]
        rng = np.random.default_rng(self.seed)
        even = rng.uniform(lower, upper, (len(lower), SAMPLES))
        samples = (even * 10 ** -rng.uniform(0, 4, even.shape).clip(1) * 10).clip(lower, upper)
        return samples.T[np.argsort(self.loss(x, theta, samples) @ w)[:DESCENTS]]


def problem(seed: int) -> Case:
    """A fifth are Bayesian, a fifth have a list of settings, and a third have given runs."""
    rng = np.random.default_rng(seed)
    errors = str(rng.choice(list(LOSSES)))
    means = PROBABILITIES if errors == "binomial" else POSITIVE
    x, even = np.linspace(0, 1, 21), np.full(21, 1 / 21)
    while True:
        first, second = map(str, rng.choice(list(means), 2, replace=False))
        truth, rival = means[first], means[second]
        count = 4 if rng.random() < 0.2 else 1
        thetas = [{k: rng.uniform(*v) for k, v in truth.usual.items()} for _ in range(count)]
        space = x if rng.random() < 0.2 else (0, 1)
        given = rng.choice(x, rng.integers(2, 12)) if rng.random() < 1 / 3 else x[:0]
        case = Case(seed, errors, (first, second), truth, rival, thetas, space, given, 10)
        none = np.empty((0, len(rival.bounds)))
        # The rival must miss each truth by about 0.1% or more.
        if all(case.least_loss(x, even, theta, none) > 1e-6 for theta in thetas):
            return case
