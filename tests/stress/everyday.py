"""What practitioners bring: thresholds, earlier runs, batches, and means that round to 0 or 1.

The judge shares nothing with tdcore. It takes no parameter for linear or idle, and works with the
logarithms of probabilities and counts, which keep their digits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .families import Theta, ramp
from .judge import Range
from .likelihood import KINK, Case, Mean

FREE = (-np.inf, np.inf)
SAMPLES, STARTS, STEPS, FINISHES = 4000, 120, 30, 2
RUN = np.dtype([("dose", float), ("day", float)])  # new runs are on day 1, and given ones on day 0


class Parameter(NamedTuple):
    """Described for doses that end at 1 and responses of size 1."""

    usual: Range
    bounds: Range = FREE
    dose: int = 0  # it scales with this power of the dose's unit
    response: int = 0  # and this of the response's


class Shape(NamedTuple):
    function: Callable[..., Any]
    parameters: dict[str, Parameter]
    logs: Callable[..., Any] | None = None  # of a count; or of a probability and its complement


@dataclass(frozen=True)
class Curve(Mean):
    """A shape in the units of one problem."""

    logs: Callable[..., Any] | None


HEIGHT, BASE = Parameter((1, 3), response=1), Parameter((0.1, 1), response=1)
SLOPE = Parameter((-3, 3), dose=-1, response=1)
RATE = Parameter((0.5, 5), (0.02, 10), dose=-1)
HALF = Parameter((0.2, 2), (0.001, 50), dose=1)
POWER = Parameter((1.5, 4), (0.5, 12))
SMOOTH = {
    "decline": Shape(
        lambda x, c, d, k, h: c + d / (1 + (x / k) ** h),
        {"c": BASE, "d": HEIGHT, "k": HALF, "h": POWER},
    ),
    "emax": Shape(lambda x, c, d, k: c + d * x / (k + x), {"c": BASE, "d": HEIGHT, "k": HALF}),
    "michaelis-menten": Shape(lambda x, d, k: d * x / (k + x), {"d": HEIGHT, "k": HALF}),
    "decay": Shape(lambda x, c, d, r: c + d * np.exp(-r * x), {"c": BASE, "d": HEIGHT, "r": RATE}),
}

KNOT = Parameter((0, 1), dose=1)
# Near either end of the space, across it, and wholly beyond it.
KNOT_BOUNDS = [(0.94, 6), (0.8, 1.2), (0.98, 2), (1.1, 5), (0, 60), (-0.5, 0.06), (-1, 2)]
THRESHOLDS = {
    "threshold": Shape(
        lambda x, c, d, r, k: c + (d - c) * np.exp(-r * ramp(x - k)),
        {"c": BASE, "d": HEIGHT, "r": RATE, "k": KNOT},
    ),
    "lag": Shape(
        lambda x, d, r, k: -d * np.expm1(-r * ramp(x - k)), {"d": HEIGHT, "r": RATE, "k": KNOT}
    ),
    "hockey stick": Shape(
        lambda x, c, b, k: c + b * ramp(x - k), {"c": BASE, "b": SLOPE, "k": KNOT}
    ),
    "plateau": Shape(
        lambda x, c, b, k: c + b * np.minimum(x, k), {"c": BASE, "b": SLOPE, "k": KNOT}
    ),
}

BATCH = Parameter((-0.2, 0.2), (-0.5, 0.5))
BATCHES = {
    "batch gain": Shape(
        lambda x, d, k, g: d * x["dose"] / (k + x["dose"]) * (1 + g * (x["day"] == 0)),
        {"d": HEIGHT, "k": HALF, "g": BATCH},
    ),
    "batch shift": Shape(
        lambda x, d, r, g: d * np.exp(-r * x["dose"]) + g * (x["day"] == 0),
        {"d": HEIGHT, "r": RATE, "g": Parameter((-0.2, 0.2), response=1)},
    ),
    "batch potency": Shape(
        lambda x, c, d, k, g: c + d * x["dose"] / (k * (1 + g * (x["day"] == 0)) + x["dose"]),
        {"c": BASE, "d": HEIGHT, "k": HALF, "g": BATCH},
    ),
}


def _logit(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return special.log_expit(z), special.log_expit(-z)


def _probit(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return special.log_ndtr(z), special.log_ndtr(-z)


def _cloglog(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.where(z < -40, z, np.log(-np.expm1(-np.exp(z)))), -np.exp(z)


MIDDLE = Parameter((0.1, 0.4), (0.001, 1), dose=1)
LINK = {"m": MIDDLE, "w": Parameter((0.02, 0.07), (0.01, 0.5), dose=1)}
PROBABILITIES = {
    "logit": Shape(
        lambda x, m, w: special.expit((x - m) / w), LINK, lambda x, m, w: _logit((x - m) / w)
    ),
    "probit": Shape(
        lambda x, m, w: special.ndtr((x - m) / w), LINK, lambda x, m, w: _probit((x - m) / w)
    ),
    "cloglog": Shape(
        lambda x, m, w: -np.expm1(-np.exp((x - m) / w)), LINK, lambda x, m, w: _cloglog((x - m) / w)
    ),
    "log-logistic": Shape(
        lambda x, m, h: x**h / (m**h + x**h),
        {"m": MIDDLE, "h": Parameter((3, 10), (0.5, 25))},
        lambda x, m, h: _logit(h * np.log(x / m)),
    ),
}

FALL = {
    "a": Parameter((0.5, 2), (0.01, 10), response=1),
    "r": Parameter((8, 40), (0.5, 100), dose=-1),
}
COUNTS = {
    "exponential": Shape(
        lambda x, a, r: a * np.exp(-r * x), FALL, lambda x, a, r: [np.log(a) - r * x]
    ),
    "gaussian": Shape(
        lambda x, a, r: a * np.exp(-((r * x) ** 2)),
        FALL,
        lambda x, a, r: [np.log(a) - (r * x) ** 2],
    ),
    "shoulder": Shape(
        lambda x, a, r: a * (1 + r * x) * np.exp(-r * x),
        FALL,
        lambda x, a, r: [np.log(a) + np.log1p(r * x) - r * x],
    ),
    "power tail": Shape(
        lambda x, a, r: a / (1 + r * x) ** 3,
        FALL,
        lambda x, a, r: [np.log(a) - 3 * np.log1p(r * x)],
    ),
}

# For each: the errors, the truths, the rivals, and the chance of given runs.
THEMES = [
    ("normal", SMOOTH, THRESHOLDS, 1),
    ("binomial", PROBABILITIES, PROBABILITIES, 0.2),
    ("normal", SMOOTH, BATCHES, 1),
    ("poisson", COUNTS, COUNTS, 0.2),
    ("normal", SMOOTH, THRESHOLDS, 0.2),
    ("binomial", PROBABILITIES, PROBABILITIES, 0.2),
    ("normal", SMOOTH, SMOOTH, 1),
]


@dataclass(frozen=True)
class EverydayCase(Case):
    """The space and `given` hold doses. With a batch factor, the models read a `RUN`."""

    truth: Curve
    rival: Curve
    size: float  # of the loss of a rival that misses altogether

    @property
    def batched(self) -> bool:
        return self.names[1] in BATCHES

    @property
    def hazard(self) -> str:
        return KINK if self.names[1] in THRESHOLDS and isinstance(self.space, tuple) else ""

    @property
    def units(self) -> np.ndarray:
        return np.abs(list(self.rival.usual.values())).max(axis=1)

    def spelled(self, x: Any, given: bool = False) -> Any:
        if not self.batched:
            return x
        if x is self.space:
            return {"dose": x, "day": [1]}
        return {"dose": x, "day": np.full(len(x), 0 if given else 1)}

    def settings(self, doses: np.ndarray, days: Any = 1) -> np.ndarray:
        """The runs as the models read them."""
        if not self.batched:
            return doses
        runs = np.empty(len(doses), RUN)
        runs["dose"], runs["day"] = doses, days
        return runs

    def experiment(self, x: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        doses, weights = super().experiment(x, w)
        return self.settings(doses, np.arange(len(doses)) < len(x)), weights

    def even(self, count: int) -> np.ndarray:
        """Doses across the space; all of them if it is a list."""
        return np.linspace(*self.space, count) if isinstance(self.space, tuple) else self.space

    def another_design(self) -> tuple[np.ndarray, np.ndarray]:
        """Doses and weights such as a user might choose."""
        rng = np.random.default_rng(self.seed)
        return np.sort(rng.choice(self.even(17), 7, replace=False)), rng.dirichlet(np.full(7, 5.0))

    def _divergence(self, x: np.ndarray, theta: Theta, values: np.ndarray) -> np.ndarray:
        if self.errors == "normal":
            return (self.truth.function(x, **theta) - self.rival.function(x, *values)) ** 2
        # As tdcore defines the loss, a mean that rounds to 0 or 1 is just inside its range.
        own = map(np.maximum, self.rival.logs(x, *values), np.log([5e-324, 2.0**-54]))
        logs = zip(self.truth.logs(x, **theta), own, strict=True)
        return 2 * sum(
            np.exp(rival) + np.where(np.exp(true) > 0, np.exp(true) * (true - rival - 1), 0)
            for true, rival in logs
        )

    def _samples(self, rng: np.random.Generator) -> np.ndarray:
        """Columns of parameters: even within the bounds, near the lower one, and usual."""
        usual = np.array(list(self.rival.usual.values())).T[..., None]
        limits, reach = self.limits[..., None], 5 * self.units[:, None]
        lower, upper = np.where(np.isfinite(limits), limits, [-reach, reach])
        shape = len(lower), SAMPLES
        kinds = [
            rng.uniform(lower, upper, shape),
            lower + (upper - lower) * 10 ** rng.uniform(-4, 0, shape),
            rng.uniform(*usual, shape),
        ]
        return np.choose(rng.integers(3, size=shape), kinds).clip(lower, upper)

    def _starts(self, x: np.ndarray, w: np.ndarray, theta: Theta) -> np.ndarray:
        """The best ends of Levenberg-Marquardt descents, all run at once."""
        samples = self._samples(np.random.default_rng(self.seed)).T
        order = np.argsort(self.loss(x, theta, samples.T) @ w)
        # The best samples may all lie on one plateau, so half of the starts ignore the ranking.
        fits = np.vstack([samples[order[: STARTS // 2]], samples[: STARTS // 2]])
        losses, damping = self.loss(x, theta, fits.T) @ w, np.full(STARTS, 1e-2)
        (lower, upper), units, eye = self.limits, self.units, np.eye(fits.shape[1])
        for _ in range(STEPS):
            roots = self._roots(x, w, theta, fits.T)
            nearby = fits.T[..., None] + 1e-7 * units[:, None, None] * eye[:, None]
            slopes = (self._roots(x, w, theta, nearby) - roots[:, None]) / 1e-7
            pull = -(slopes @ roots[..., None])[..., 0]
            slopes[np.where(pull > 0, fits >= upper, fits <= lower)] = 0
            norms = np.linalg.norm(slopes, axis=2)
            norms[norms == 0] = np.inf
            slopes /= norms[..., None]
            normal = slopes @ slopes.transpose(0, 2, 1) + damping[:, None, None] * eye
            steps = np.linalg.solve(normal, (pull / norms)[..., None])[..., 0] / norms
            trials = (fits + units * steps).clip(lower, upper)
            tried = self.loss(x, theta, trials.T) @ w
            better = tried < losses
            fits[better], losses[better] = trials[better], tried[better]
            damping = (damping * np.where(better, 0.2, 8)).clip(min=1e-12)
        return fits[np.argsort(losses)[:FINISHES]]


def _in_units(shape: Shape, dose: float, response: float) -> Curve:
    usual, bounds = {}, {}
    for name, parameter in shape.parameters.items():
        unit = dose**parameter.dose * response**parameter.response
        usual[name] = tuple(unit * end for end in parameter.usual)
        bounds[name] = tuple(unit * end for end in parameter.bounds)
    return Curve(shape.function, usual, bounds, shape.logs)


def _on_any_day(truth: Curve) -> Curve:
    """The truth as a function of named factors. Its signature gives tdcore the parameters."""

    def function(x: Any, *args: Any, **theta: Any) -> Any:
        return truth.function(x["dose"], *args, **theta)

    function.__wrapped__ = truth.function
    return replace(truth, function=function)


def _draw(seed: int, rng: np.random.Generator) -> EverydayCase:
    errors, truths, rivals, chance = THEMES[seed % len(THEMES)]
    first = str(rng.choice(list(truths)))
    second = str(rng.choice([name for name in rivals if name != first]))
    dose = float(rng.choice([1e-3, 1, 1.6, 20, 100, 5000]))
    responses = {"normal": [0.01, 1, 1, 300], "poisson": [5, 100, 1e4], "binomial": [1]}
    response = float(rng.choice(responses[errors]))

    shape = rivals[second]
    if second in THRESHOLDS:
        ends = KNOT_BOUNDS[rng.integers(len(KNOT_BOUNDS))]
        shape = shape._replace(parameters=shape.parameters | {"k": KNOT._replace(bounds=ends)})
    truth, rival = _in_units(truths[first], dose, response), _in_units(shape, dose, response)
    if second in BATCHES:
        truth = _on_any_day(truth)
    centre = {name: rng.uniform(*ends) for name, ends in truth.usual.items()}
    count = 3 if rng.random() < 0.15 else 1
    thetas = [{k: v * rng.uniform(0.8, 1.25) for k, v in centre.items()} for _ in range(count)]

    # A log-logistic rival is 0 at dose 0, where any other truth refutes it outright.
    least = 0.01 if second == "log-logistic" else 0
    low = float(rng.choice([0, 0, 0.1, 0.5])) if errors == "normal" else least
    space = low * dose, dose
    if rng.random() < 0.3:
        space = np.linspace(*space, rng.choice([11, 21, 51]))
    given = np.empty(0)
    if rng.random() < chance:
        series = np.r_[least, 0.15, 0.3, 0.6, 0.7, 1.2, 2.5, 5, 10, 20]
        series = series if errors == "normal" else series[:7]
        levels = rng.choice(series, rng.integers(1, 4 if second in BATCHES else 7), replace=False)
        given = dose * np.repeat(np.sort(levels), rng.integers(1, 5))
    size = response**2 if errors == "normal" else response
    n = int(rng.choice([6, 12, 40]))
    return EverydayCase(seed, errors, (first, second), truth, rival, thetas, space, given, n, size)


def problem(seed: int) -> EverydayCase:
    """The seeds take the themes in turn. Three in ten have a list, and one in seven a prior."""
    rng = np.random.default_rng(seed)
    while True:
        case = _draw(seed, rng)
        doses, none = case.even(41), np.empty((0, len(case.rival.bounds)))
        x, w = case.experiment(doses, np.full(len(doses), 1 / len(doses)))
        # The rival must miss each truth by about 0.1% or more.
        if all(case.least_loss(x, w, theta, none) > 1e-6 * case.size for theta in case.thetas):
            return case
