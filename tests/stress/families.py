"""Families of ordinary models, and a reproducible problem for every seed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import mpmath
import numpy as np

from .judge import QUICK, Range, Rival, Truth, best_fit

Theta = dict[str, float]


def _either(for_arrays: Callable[..., Any], for_mpmath: Callable[..., Any]) -> Callable[..., Any]:
    """Let one formula serve both the solver, with arrays, and the judge, with mpmath numbers."""
    return lambda z: for_mpmath(z) if isinstance(z, mpmath.mpf) else for_arrays(z)


# Unclipped, mpmath would run out of memory writing down the exponent of exp(-10 ** 10 ** 10).
exp = _either(np.exp, lambda z: mpmath.exp(z if abs(z) < 1e9 else z * mpmath.inf))
log = _either(np.log, mpmath.log)
cos = _either(np.cos, mpmath.cos)
sin = _either(np.sin, mpmath.sin)
ramp = _either(lambda z: np.maximum(z, 0), lambda z: max(z, 0))


class Nonlinear(NamedTuple):
    """A nonlinear parameter, described for a space that ends at 1."""

    usual: Range  # where a truth draws it from
    wide: Range  # a rival's finite bounds
    unit: int = 0  # it scales with this power of x: 1 for a length, -1 for a rate
    opened: Range | None = (0, np.inf)  # a rival's half-line, if one makes sense


@dataclass(frozen=True)
class Family:
    """A model. For each linear parameter, `linear` gives the size of its term in a truth."""

    name: str
    function: Callable[..., Any]
    linear: Mapping[str, Range]
    nonlinear: Mapping[str, Nonlinear] = field(default_factory=dict)
    kinked: bool = False
    factors: int = 1


UP, DOWN, EITHER = (0.5, 2.0), (-2.0, -0.5), (-1.5, 1.5)

RATE = Nonlinear((1, 8), (0.05, 40), unit=-1)
FAST = Nonlinear((8, 30), (0.8, 400), unit=-1)
SLOW = Nonlinear((0.2, 1), (0.01, 5), unit=-1)
STEEPNESS = Nonlinear((4, 15), (0.3, 60), unit=-1)
HALF = Nonlinear((0.04, 0.7), (0.003, 20), unit=1)
LOW_HALF = Nonlinear((0.01, 0.1), (0.001, 0.6), unit=1)
HIGH_HALF = Nonlinear((0.3, 2), (0.03, 20), unit=1)
MIDPOINT = Nonlinear((0.2, 0.7), (0.01, 5), unit=1)
SHAPE = Nonlinear((1.3, 4), (0.3, 10))
POWER = Nonlinear((0.3, 3), (0.05, 8))
DELAY = Nonlinear((2, 20), (0.05, 500))
LOCATION = Nonlinear((0.25, 0.75), (-0.5, 1.5), unit=1, opened=None)
KNOT = Nonlinear((0.25, 0.75), (0.1, 0.9), unit=1, opened=None)
# A peak with no least width could sit on any one point, and no finite design would be optimal.
WIDTH = Nonlinear((0.1, 0.4), (0.04, 3), unit=1, opened=(0.04, np.inf))
FREQUENCY = Nonlinear((3, 14), (0.4, 140), unit=-1, opened=None)
LOW_FREQUENCY = Nonlinear((3, 14), (1, 40), unit=-1, opened=None)
PHASE = Nonlinear((0.2, 3), (-np.pi, np.pi), opened=None)

GROWTH = [
    Family(
        "logistic",
        lambda x, a, r, m: a / (1 + exp(-r * (x - m))),
        {"a": UP},
        {"r": STEEPNESS, "m": LOCATION},
    ),
    Family(
        "gompertz",
        lambda x, a, b, r: a * exp(-b * exp(-r * x)),
        {"a": UP},
        {"b": Nonlinear((1.5, 8), (0.05, 100)), "r": STEEPNESS},
    ),
    Family(
        "richards",
        lambda x, a, b, r, p: a / (1 + b * exp(-r * x)) ** p,
        {"a": UP},
        {"b": DELAY, "r": STEEPNESS, "p": POWER},
    ),
    Family(
        "weibull",
        lambda x, a, b, r, p: a + b * exp(-((r * x) ** p)),
        {"a": UP, "b": DOWN},
        {"r": RATE, "p": SHAPE},
    ),
    Family("asymptotic", lambda x, a, b, r: a + b * exp(-r * x), {"a": UP, "b": DOWN}, {"r": RATE}),
    Family(
        "double-logistic",
        lambda x, a, b, r, m, s, n: a / (1 + exp(-r * (x - m))) + b / (1 + exp(-s * (x - n))),
        {"a": UP, "b": EITHER},
        {
            "r": STEEPNESS._replace(opened=None),
            "m": Nonlinear((0.15, 0.4), (0, 0.5), unit=1, opened=None),
            "s": STEEPNESS._replace(opened=None),
            "n": Nonlinear((0.6, 0.85), (0.5, 1), unit=1, opened=None),
        },
    ),
]

DOSE_RESPONSE = [
    Family("emax", lambda x, a, b, k: a + b * x / (k + x), {"a": UP, "b": UP}, {"k": HALF}),
    Family(
        "hill",
        lambda x, v, k, h: v * x**h / (k**h + x**h),
        {"v": UP},
        {"k": MIDPOINT, "h": SHAPE},
    ),
    Family(
        "4pl",
        lambda x, a, b, k, h: a + b / (1 + (x / k) ** h),
        {"a": UP, "b": DOWN},
        {"k": MIDPOINT, "h": SHAPE},
    ),
    Family(
        "5pl",
        lambda x, a, b, k, h, g: a + b / (1 + (x / k) ** h) ** g,
        {"a": UP, "b": DOWN},
        {"k": MIDPOINT, "h": SHAPE, "g": POWER},
    ),
    Family(
        "beta",
        lambda x, a, b, p, q, end: a + b * (x / end) ** p * (1 - x / end) ** q,
        {"a": UP, "b": UP},
        {"p": POWER, "q": POWER, "end": Nonlinear((1.1, 1.4), (1.05, 2), unit=1, opened=None)},
    ),
    Family(
        "exponential",
        lambda x, a, b, d: a + b * exp(x / d),
        {"a": UP, "b": UP},
        {"d": Nonlinear((0.2, 1), (0.03, 20), unit=1)},
    ),
    Family("power", lambda x, a, b, p: a + b * x**p, {"a": UP, "b": UP}, {"p": POWER}),
    Family("log-dose", lambda x, a, b, k: a + b * log(1 + x / k), {"a": UP, "b": UP}, {"k": HALF}),
    # The exponential underflows to 0 for small b, where the logarithm then gives -inf.
    Family(
        "underflow",
        lambda x, a, b, d: log(a * exp(-((x / b) ** d))),
        {},
        {
            "a": Nonlinear((2, 6), (0, 20)),
            "b": Nonlinear((0.6, 1.2), (0, 4), unit=1),
            "d": Nonlinear((1.3, 4), (1, 15), opened=None),
        },
    ),
]

KINETICS = [
    Family("michaelis-menten", lambda x, v, k: v * x / (k + x), {"v": UP}, {"k": HALF}),
    Family(
        "two-enzymes",
        lambda x, v, w, k, m: v * x / (k + x) + w * x / (m + x),
        {"v": UP, "w": UP},
        {"k": LOW_HALF, "m": HIGH_HALF},
    ),
    Family(
        "substrate-inhibition",
        lambda x, v, k, m: v * x / (k + x + x**2 / m),
        {"v": UP},
        {"k": HALF, "m": MIDPOINT},
    ),
    Family("decay", lambda x, a, r: a * exp(-r * x), {"a": UP}, {"r": RATE}),
    Family(
        "biexponential",
        lambda x, a, b, p, q: a * exp(-p * x) + b * exp(-q * x),
        {"a": UP, "b": UP},
        {"p": FAST, "q": RATE},
    ),
    Family(
        "triexponential",
        lambda x, a, b, c, p, q, r: a * exp(-p * x) + b * exp(-q * x) + c * exp(-r * x),
        {"a": UP, "b": UP, "c": UP},
        {"p": FAST, "q": RATE, "r": SLOW},
    ),
    Family(
        "bateman",
        lambda x, a, p, q: a * (exp(-q * x) - exp(-p * x)),
        {"a": UP},
        {"p": FAST, "q": RATE},
    ),
]

PEAKS = [
    Family(
        "gaussian",
        lambda x, a, m, s: a * exp(-(((x - m) / s) ** 2) / 2),
        {"a": UP},
        {"m": LOCATION, "s": WIDTH},
    ),
    Family(
        "lorentzian",
        lambda x, a, b, m, s: a + b / (1 + ((x - m) / s) ** 2),
        {"a": UP, "b": UP},
        {"m": LOCATION, "s": WIDTH},
    ),
    Family(
        "two-peaks",
        lambda x, a, b, m, s, n, t: a * exp(-(((x - m) / s) ** 2)) + b * exp(-(((x - n) / t) ** 2)),
        {"a": UP, "b": UP},
        {
            "m": Nonlinear((0.15, 0.4), (0, 0.5), unit=1, opened=None),
            "s": WIDTH,
            "n": Nonlinear((0.6, 0.85), (0.5, 1), unit=1, opened=None),
            "t": WIDTH,
        },
    ),
]

OSCILLATIONS = [
    Family("cosine", lambda x, a, freq: a * cos(freq * x), {"a": UP}, {"freq": FREQUENCY}),
    Family(
        "damped",
        lambda x, a, b, r, freq: exp(-r * x) * (a * cos(freq * x) + b * sin(freq * x)),
        {"a": UP, "b": EITHER},
        {"r": Nonlinear((0.5, 4), (0.05, 30), unit=-1), "freq": FREQUENCY},
    ),
    Family(
        "sine",
        lambda x, a, b, freq, phase: a + b * sin(freq * x + phase),
        {"a": UP, "b": UP},
        {"freq": LOW_FREQUENCY, "phase": PHASE},
    ),
]

KINKS = [
    Family(
        "plateau",
        lambda x, a, b, k: a + b * ramp(k - x),
        {"a": UP, "b": DOWN},
        {"k": KNOT},
        kinked=True,
    ),
    Family(
        "hinge",
        lambda x, a, b, c, k: a + b * x + c * ramp(x - k),
        {"a": UP, "b": EITHER, "c": UP},
        {"k": KNOT},
        kinked=True,
    ),
    Family(
        "cutoff",
        lambda x, k: ramp(1 - k * x),
        {},
        {"k": Nonlinear((1.2, 4), (0.01, 50), unit=-1)},
        kinked=True,
    ),
]

LINEAR = [
    Family("line", lambda x, a, b: a + b * x, {"a": UP, "b": UP}),
    Family("quadratic", lambda x, a, b, c: a + b * x + c * x**2, {"a": UP, "b": UP, "c": DOWN}),
    Family(
        "cubic",
        lambda x, a, b, c, d: a + b * x + c * x**2 + d * x**3,
        {"a": UP, "b": EITHER, "c": DOWN, "d": UP},
    ),
]

TWO_FACTORS = [
    Family(
        "competitive",
        lambda x, v, k, i: v * x[0] / (k * (1 + x[1] / i) + x[0]),
        {"v": UP},
        {"k": HALF, "i": HALF},
        factors=2,
    ),
    Family(
        "noncompetitive",
        lambda x, v, k, i: v * x[0] / ((k + x[0]) * (1 + x[1] / i)),
        {"v": UP},
        {"k": HALF, "i": HALF},
        factors=2,
    ),
    Family(
        "mixed-inhibition",
        lambda x, v, k, i, j: v * x[0] / (k * (1 + x[1] / i) + x[0] * (1 + x[1] / j)),
        {"v": UP},
        {"k": HALF, "i": HALF, "j": HIGH_HALF},
        factors=2,
    ),
    Family(
        "plane",
        lambda x, a, b, c: a + b * x[0] + c * x[1],
        {"a": UP, "b": UP, "c": EITHER},
        factors=2,
    ),
    Family(
        "surface",
        lambda x, a, b, c, d, e, f: (
            a + b * x[0] + c * x[1] + d * x[0] * x[1] + e * x[0] ** 2 + f * x[1] ** 2
        ),
        {"a": UP, "b": UP, "c": UP, "d": EITHER, "e": DOWN, "f": DOWN},
        factors=2,
    ),
]

GROUPS = [GROWTH, DOSE_RESPONSE, KINETICS, PEAKS, OSCILLATIONS, KINKS, LINEAR, TWO_FACTORS]
FAMILIES = {family.name: family for group in GROUPS for family in group}

KINDS = {"local": 0.85, "bayes": 0.06, "standardized": 0.03, "maximin": 0.04, "ill-posed": 0.02}
INTERVALS = [(0.0, 1.0), (0.0, 1.0), (0.05, 1.0), (0.0, 10.0), (0.5, 24.0), (0.0, 500.0)]
BOXES = [[(0.0, 1.0), (0.0, 1.0)], [(0.0, 30.0), (0.0, 40.0)], [(0.5, 10.0), (0.0, 5.0)]]


@dataclass(frozen=True)
class Case:
    """One problem, as plain data."""

    seed: int
    kind: str  # one of KINDS
    family: str
    style: str  # of the rival's bounds
    rival: Rival
    truth_family: str
    box: list[Range]  # the range of each factor
    grid: np.ndarray | None  # the settings, if the space is finite
    thetas: list[Theta]  # the one theta, the points of a prior or a set, or a few of a range
    weights: np.ndarray  # of the thetas, in a prior
    ranged: str | None = None  # the parameter that runs from the first theta to the last
    culprit: str | None = None  # the parameter that makes the problem ill-posed

    @property
    def theta(self) -> Theta:
        return self.thetas[0]

    @property
    def space(self) -> Any:
        """The space as tdcore spells it."""
        if self.grid is not None:
            return self.grid
        return self.box[0] if len(self.box) == 1 else self.box

    def truth(self, theta: Theta) -> Truth:
        return Truth(FAMILIES[self.truth_family].function, theta)


def _pick(options: list, rng: np.random.Generator) -> Any:
    return options[rng.integers(len(options))]


def _scaled(ends: Range, factor: float) -> Range:
    return ends[0] * factor, ends[1] * factor


def _even_grid(box: list[Range]) -> np.ndarray:
    if len(box) == 1:
        return np.linspace(*box[0], 31)
    axes = [np.linspace(*ends, 6) for ends in box]
    return np.array([factor.ravel() for factor in np.meshgrid(*axes)])


def _draw_theta(family: Family, box: list[Range], rng: np.random.Generator) -> Theta:
    """Parameters with which the curve bends within the space and its terms are of size 1."""
    theta = {}
    for name, parameter in family.nonlinear.items():
        value = np.exp(rng.uniform(*np.log(parameter.usual)))
        theta[name] = value * box[0][1] ** parameter.unit
    nonlinear = dict(theta)
    for name, size in family.linear.items():
        alone = {other: float(other == name) for other in family.linear}
        term = family.function(_even_grid(box), **nonlinear, **alone)
        theta[name] = rng.uniform(*size) / np.abs(term).max()
    return {name: float(f"{value:.4g}") for name, value in theta.items()}


def _draw_rival(family: Family, scale: float, rng: np.random.Generator) -> tuple[Rival, str]:
    """The rival, and the style of its bounds."""
    can_open = any(parameter.opened for parameter in family.nonlinear.values())
    half_lines = can_open and rng.random() < 0.4
    style = "half-line" if half_lines else "finite" if family.nonlinear else "free"
    ranges, bounds = {}, {}
    for name, parameter in family.nonlinear.items():
        factor = scale**parameter.unit
        ranges[name] = bounds[name] = _scaled(parameter.wide, factor)
        if half_lines and parameter.opened:
            bounds[name] = _scaled(parameter.opened, factor)
    if family.linear and rng.random() < 0.12:
        # The first coefficient is always a height, so these bounds suit every space.
        first = next(iter(family.linear))
        bounds[first] = _pick([(0.0, np.inf), (0.0, 10.0), (0.2, 1.5)], rng)
        style += "+linear"
    return Rival(family.function, tuple(family.linear), ranges, bounds), style


def _vary(case: Case, rng: np.random.Generator) -> Case:
    """Spread the one theta into a prior, a finite set or a range."""
    theta, family = case.theta, FAMILIES[case.truth_family]
    # The end of the beta model must stay beyond the space.
    names = [name for name in family.nonlinear or family.linear if name != "end"]
    if case.kind == "maximin" and rng.random() < 0.5:
        name = _pick(names, rng)
        values = np.sort(theta[name] * np.linspace(0.7, 1.4, 7))
        thetas = [theta | {name: float(value)} for value in values]
        return replace(case, thetas=thetas, weights=np.full(7, 1 / 7), ranged=name)
    count = rng.integers(3, 13 if case.kind == "bayes" else 7)
    thetas = [
        theta | {name: float(f"{theta[name] * rng.uniform(0.7, 1.4):.4g}") for name in names}
        for _ in range(count)
    ]
    return replace(case, thetas=thetas, weights=rng.dirichlet(np.full(count, 4.0)))


def _distinguishable(case: Case) -> bool:
    """Whether the rival misses every truth by 0.1% of its size or more, even in a limit."""
    x = _even_grid(case.box) if case.grid is None else case.grid[:: 1 + len(case.grid) // 40]
    weights = np.full(x.shape[-1], 1 / x.shape[-1])
    losses = []
    for theta in case.thetas:
        truth = case.truth(theta)
        losses.append(best_fit(case.rival, truth, x, weights, effort=QUICK).loss)
        if losses[-1] < (1e-3 * np.abs(truth.function(x, **theta)).max()) ** 2:
            return False
    # A deep dip along a range may hide a theta, between those tried, that the rival can match.
    return case.ranged is None or min(losses) > 0.05 * max(losses)


def _begin(seed: int) -> tuple[str, Family, np.random.Generator]:
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    family = _pick(OSCILLATIONS if kind == "ill-posed" else list(FAMILIES.values()), rng)
    return kind, family, rng


def family_of(seed: int) -> str:
    """The rival's family, without the cost of making the problem."""
    return _begin(seed)[1].name


def problem(seed: int) -> Case:
    """The problem with this seed."""
    kind, family, rng = _begin(seed)
    box = [_pick(INTERVALS, rng)] if family.factors == 1 else _pick(BOXES, rng)
    grid = None
    finite_share = 0.5 if family.kinked else 0.08
    if family.factors == 1 and kind != "ill-posed" and rng.random() < finite_share:
        grid = np.linspace(*box[0], _pick([21, 51, 101, 201], rng))
    rival, style = _draw_rival(family, box[0][1], rng)

    others = [f for f in FAMILIES.values() if f.factors == family.factors and f is not family]
    for _ in range(500):
        other = _pick(others, rng)
        theta = _draw_theta(other, box, rng)
        case = Case(
            seed, kind, family.name, style, rival, other.name, box, grid, [theta], np.ones(1)
        )
        if kind not in ("local", "ill-posed"):
            case = _vary(case, rng)
        if _distinguishable(case):
            break
    else:
        raise RuntimeError(f"Seed {seed} found no truth that {family.name} cannot match.")

    if kind == "ill-posed":
        unbounded = replace(rival, bounds={**rival.bounds, "freq": (0.0, np.inf)})
        return replace(case, rival=unbounded, style="any-freq", culprit="freq")
    return case
