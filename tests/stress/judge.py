"""An independent check of a design's criterion and of its upper bound.

Nothing here imports tdcore. A fit is found in floating point, but counts only at the loss that
mpmath gives its full parameter vector. So the judge may miss a false claim, but rounding cannot
make it accuse a true one.

Settings ``x`` are laid out as the models read them: shape (n,), or (factors, n).
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import mpmath
import numpy as np
from scipy.optimize import minimize

Parameters = Mapping[str, Any]
Range = tuple[float, float]

DIGITS = 80
LONG = np.longdouble
TINY, HUGE = 1e-290, 1e290  # a solver that works in doubles can go no further


@dataclass(frozen=True)
class Rival:
    """A model and its structure. The function must accept arrays and mpmath numbers."""

    function: Callable[..., Any]
    linear: tuple[str, ...]  # at most one of these may have bounds
    nonlinear: Mapping[str, Range]  # for each, the finite range in which it mostly acts
    bounds: Mapping[str, Range]

    def allows(self, parameters: Parameters) -> bool:
        """Whether the parameters are within the bounds."""
        return all(low <= parameters[name] <= high for name, (low, high) in self.bounds.items())


@dataclass(frozen=True)
class Truth:
    """A model with fixed parameters."""

    function: Callable[..., Any]
    theta: Parameters


class Fit(NamedTuple):
    loss: float
    parameters: Parameters


class Effort(NamedTuple):
    samples: int  # in the scan
    rounds: tuple[tuple[int, int], ...]  # (starts kept, steps taken) in each round of polishing
    finishes: int  # fits that get a derivative-free finish


THOROUGH = Effort(samples=60_000, rounds=((300, 6), (48, 25), (8, 100)), finishes=2)
QUICK = Effort(samples=2_000, rounds=((16, 10), (3, 40)), finishes=0)


def _exact(number: Any) -> mpmath.mpf:
    """Convert without rounding, which float() would do to a long double."""
    if not np.isfinite(number):
        return mpmath.mpf(float(number))
    numerator, denominator = LONG(number).as_integer_ratio()
    return mpmath.mpf(numerator) / denominator


def _exact_values(function: Callable[..., Any], x: np.ndarray, parameters: Parameters) -> list:
    exact = {name: _exact(value) for name, value in parameters.items()}
    settings = [_exact(s) if x.ndim == 1 else [_exact(factor) for factor in s] for s in x.T]
    return [function(setting, **exact) for setting in settings]


def exact_loss(
    rival: Rival, truth: Truth, x: np.ndarray, weights: np.ndarray, parameters: Parameters
) -> float:
    """The weighted sum of squares in high precision; infinite where the rival is undefined."""
    with mpmath.workdps(DIGITS):
        targets = _exact_values(truth.function, x, truth.theta)
        try:
            fitted = _exact_values(rival.function, x, parameters)
        except ZeroDivisionError:
            return np.inf
        terms = zip(weights, targets, fitted, strict=True)
        loss = float(sum(_exact(weight) * (y - fit) ** 2 for weight, y, fit in terms))
    return np.inf if np.isnan(loss) else loss


def _evaluate(function: Callable[..., Any], x: np.ndarray, parameters: Parameters) -> np.ndarray:
    """One curve, in long doubles."""
    values = function(x.astype(LONG), **{name: LONG(v) for name, v in parameters.items()})
    return np.broadcast_to(values, x.shape[-1])


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...n,...n->...", a, b)


class _Landscape:
    """The loss as a function of the nonlinear parameters, for many rows of them at once.

    The coordinate of a positive parameter is its logarithm, so that 0 and infinity can be
    approached quickly. The others are measured in widths of their range.
    """

    def __init__(self, rival: Rival, truth: Truth, x: np.ndarray, weights: np.ndarray) -> None:
        self.rival, self.x = rival, x
        self.root = np.sqrt(weights.astype(LONG))
        self.y = self.root * _evaluate(truth.function, x, truth.theta)
        self.names = list(rival.nonlinear)
        # With the bounded coefficient last, clipping it and solving for the rest is exact.
        self.linear = sorted(rival.linear, key=lambda name: name in rival.bounds)
        if sum(name in rival.bounds for name in self.linear) > 1:
            raise ValueError("The judge allows only one bounded linear parameter.")

        low, high = np.reshape([rival.bounds[name] for name in self.names], (-1, 2)).T
        self.positive = low >= 0
        self.low = np.where(self.positive, np.maximum(low, TINY), low)
        self.high = np.minimum(high, HUGE)
        self.width = self.high - self.low
        self.floor, self.ceiling = self.coordinates(self.low), self.coordinates(self.high)

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        values = np.clip(values, self.low, self.high)
        return np.where(self.positive, np.log(values), values / self.width)

    def values(self, u: np.ndarray) -> np.ndarray:
        values = np.where(self.positive, np.exp(u), u * self.width)
        return np.clip(values, self.low, self.high)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random coordinates: uniform, log-uniform, far beyond the usual range, and at bounds."""
        values = np.empty((count, len(self.names)))
        for j, name in enumerate(self.names):
            low, high = self.rival.nonlinear[name]
            values[:, j] = rng.uniform(low, high, count)
            if self.positive[j]:
                reach = rng.choice([1, 30, 1e6], count, p=[0.6, 0.25, 0.15])
                start = np.maximum(max(low, 1e-4 * high) / reach, self.low[j])
                stop = np.minimum(high * reach, self.high[j])
                spread = np.exp(rng.uniform(np.log(start), np.log(stop)))
                values[:, j] = np.where(rng.random(count) < 0.6, spread, values[:, j])
            at_bound = rng.random(count) < 0.04
            values[at_bound, j] = rng.choice([self.low[j], self.high[j]], at_bound.sum())
        return self.coordinates(values)

    def _terms(self, u: np.ndarray, dtype: type) -> np.ndarray:
        """The weighted curve with no linear term, then what each linear term adds to it."""
        x = self.x.astype(dtype)
        values = self.values(u).astype(dtype)
        nonlinear = {name: values[:, [j]] for j, name in enumerate(self.names)}
        terms = np.empty((1 + len(self.linear), len(u), x.shape[-1]), dtype)
        # Row i of the switches turns on term i alone, so one call gives all the terms.
        switches = np.eye(len(terms), dtype=dtype)[:, :, None, None]
        linear = dict(zip(self.linear, switches[1:], strict=True))
        terms[:] = self.rival.function(x, **nonlinear, **linear)
        terms[1:] -= terms[0]
        return terms * self.root.astype(dtype)

    def solve(self, u: np.ndarray, dtype: type = LONG) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals, best linear coefficients and terms for each row, by Gram-Schmidt."""
        terms = self._terms(u, dtype)
        count = len(self.linear)
        peaks = np.abs(terms[1:]).max(axis=-1)
        peaks[peaks < TINY] = np.inf
        basis = terms[1:] / peaks[..., None]
        # For a linear rival, points that are in line to within their own rounding count as in line.
        cutoff = 1e3 * np.finfo(dtype if self.names else float).eps

        triangle = np.zeros((count, count, len(u)), dtype)
        for j in range(count):
            for i in 2 * list(range(j)):  # the second pass removes the rounding of the first
                overlap = _dot(basis[i], basis[j])
                triangle[i, j] += overlap
                basis[j] -= overlap[:, None] * basis[i]
            length = np.sqrt(_dot(basis[j], basis[j]))
            triangle[j, j] = np.where(length > cutoff, length, np.inf)
            basis[j] /= triangle[j, j][:, None]

        residuals = self.y.astype(dtype) - terms[0]
        coefficients = np.zeros((count, len(u)), dtype)
        for j in reversed(range(count)):
            best = _dot(basis[j], residuals) / triangle[j, j] / peaks[j]
            low, high = self.rival.bounds.get(self.linear[j], (-np.inf, np.inf))
            coefficients[j] = np.clip(best, low, high)
            residuals -= coefficients[j][:, None] * terms[1 + j]
        return residuals, coefficients, terms

    def loss(self, u: np.ndarray, dtype: type = LONG) -> np.ndarray:
        """The loss plus its likely rounding error, so that a search is not drawn into noise."""
        residuals, coefficients, terms = self.solve(u, dtype)
        eps = np.finfo(dtype).eps
        errors = eps * np.abs(terms)
        if eps < np.finfo(float).eps:
            # The error made in doubles reveals cancellation inside the model.
            errors += np.abs(terms - self._terms(u, float)) * (eps / np.finfo(float).eps)
        noise = errors[0] + np.sum(np.abs(coefficients)[..., None] * errors[1:], axis=0)
        worst = np.abs(residuals) + noise
        loss = _dot(worst, worst).astype(float)
        return np.where(np.isnan(loss), np.inf, loss)

    def parameters(self, u: np.ndarray) -> Parameters:
        """The full parameter vector at one point."""
        coefficients = self.solve(u[None])[1][:, 0]
        return dict(zip(self.names + self.linear, [*self.values(u), *coefficients], strict=True))


def _scan(land: _Landscape, samples: int, starts: int, rng: np.random.Generator) -> np.ndarray:
    """Diverse starts: the best sample in each of the best cells, and some at random."""
    u = land.sample(samples, rng)
    chunks = np.array_split(u, 1 + samples * len(land.y) // 20_000)
    order = np.argsort(np.concatenate([land.loss(chunk, float) for chunk in chunks]))

    # Cells hold equal shares of the samples, so they are narrow where a parameter acts.
    side = round((3 * starts) ** (1 / u.shape[1]))
    ranks = u.argsort(axis=0).argsort(axis=0)
    cells = np.ravel_multi_index(tuple((ranks * side // samples).T), [side] * u.shape[1])
    _, firsts = np.unique(cells[order], return_index=True)
    leaders = order[np.sort(firsts)]

    # A narrow valley looks poor in a scan, so some starts ignore the ranking.
    lucky = rng.choice(leaders, starts // 3, replace=False)
    return u[np.union1d(leaders[: starts - len(lucky)], lucky)]


def _trial_steps(land: _Landscape, u: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """Levenberg-Marquardt steps, of shape (starts, dampings, parameters)."""
    count, size = u.shape
    shifts = 1e-6 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    nearby = (u[:, None] + shifts).reshape(-1, size)
    residuals = land.solve(nearby)[0].reshape(count, len(shifts), -1)
    slopes = (residuals[:, 1 : 1 + size] - residuals[:, 1 + size :]) / 2e-6
    slopes = np.nan_to_num(slopes.astype(float), posinf=0, neginf=0)
    centre = np.nan_to_num(residuals[:, 0].astype(float), posinf=0, neginf=0)

    gradient = _dot(slopes, centre[:, None])
    blocked = np.where(gradient > 0, u <= land.floor, u >= land.ceiling)
    slopes[blocked] = 0

    directions, singular, images = np.linalg.svd(slopes, full_matrices=False)
    pull = singular * _dot(images, centre[:, None])
    ridge = damping * _dot(centre, centre)[:, None]
    lengths = pull[:, None] / (singular[:, None] ** 2 + ridge[..., None])
    return np.nan_to_num(-np.einsum("spk,sdk->sdp", directions, lengths))


def _polish(land: _Landscape, u: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Descend from every start at once, and return the ends and their losses."""
    u, loss = u.copy(), land.loss(u)
    damping = np.full(len(u), 1e-1)
    previous = u.copy()
    factors = np.array([1 / 30, 1, 30])
    for _ in range(steps):
        active = np.flatnonzero((damping < 1e9) & np.isfinite(loss))
        if not len(active):
            break
        here = u[active]
        moves = _trial_steps(land, here, damping[active, None] * factors)
        # Carrying on in the direction of the last step speeds up a long slide towards a limit.
        onward = moves[:, 1] + 1.5 * (here - previous[active])
        moves = np.concatenate([moves, onward[:, None]], axis=1)
        trials = np.clip(here[:, None] + moves, land.floor, land.ceiling)
        losses = land.loss(trials.reshape(-1, u.shape[1])).reshape(len(active), -1)

        choice, lowest = losses.argmin(axis=1), losses.min(axis=1)
        better = lowest < loss[active] * (1 - 1e-12)
        damping[active] *= np.where(better, np.append(factors, 1)[choice], 300)
        damping = np.maximum(damping, 1e-16)
        previous[active] = here
        u[active[better]] = trials[better, choice[better]]
        loss[active[better]] = lowest[better]
    return u, loss


def _distinct(u: np.ndarray, loss: np.ndarray, count: int) -> np.ndarray:
    """The best rows, without those that have reached the same dip or plateau as a better one."""
    order = np.argsort(loss)
    new = np.append(True, loss[order[1:]] > loss[order[:-1]] * (1 + 1e-8))
    return u[order[new][:count]]


def _finish(land: _Landscape, u: np.ndarray) -> np.ndarray:
    """Nelder-Mead, which settles on a kink where steps that use slopes stall."""
    inward = np.where(u + 0.01 < land.ceiling, 0.01, -0.01)
    options = {
        "initial_simplex": np.vstack([u, u + np.diag(inward)]),
        "maxfev": 80 * len(u),
        "xatol": 1e-10,
        "fatol": np.inf,
    }
    return minimize(lambda v: land.loss(v[None])[0], u, method="Nelder-Mead", options=options).x


def _search(land: _Landscape, hints: list[Parameters], effort: Effort) -> np.ndarray:
    """The coordinates of the most promising fits."""
    u = _scan(land, effort.samples, effort.rounds[0][0], np.random.default_rng(0))
    loss = land.loss(u)
    for count, steps in effort.rounds:
        u, loss = _polish(land, _distinct(u, loss, count), steps)
    if hints:
        starts = land.coordinates(np.array([[h[name] for name in land.names] for h in hints]))
        starts = _distinct(starts, land.loss(starts), 12)
        ends, end_loss = _polish(land, starts, 60)
        u, loss = np.vstack([u, ends]), np.append(loss, end_loss)
    best = _distinct(u, loss, 6)
    return np.vstack([best, *(_finish(land, start) for start in best[: effort.finishes])])


def _in_the_next_bit(x: np.ndarray) -> list[np.ndarray]:
    """The settings with the even ones, and then the odd ones, moved to the next double towards 0.

    One such change may leave a loss as it was by luck, if it only flips a residual's sign.
    """
    return [np.where(np.arange(x.shape[-1]) % 2 == i, np.nextafter(x, 0), x) for i in (0, 1)]


def best_fit(
    rival: Rival,
    truth: Truth,
    x: np.ndarray,
    weights: np.ndarray,
    hints: Iterable[Parameters] = (),
    effort: Effort = THOROUGH,
) -> Fit:
    """The rival's best fit to the truth on a design. `hints` are further starting points."""
    hints = [hint for hint in hints if rival.allows(hint)]
    with np.errstate(all="ignore"):
        land = _Landscape(rival, truth, x, weights)
        found = _search(land, hints, effort) if land.names else np.empty((1, 0))
        candidates = [land.parameters(u) for u in found] + hints[:12]
    # A setting such as 0.1 is itself rounded. A fit that lives on that error, as a sine of height
    # 1e14 can where it aliases a list of settings, fits nothing that the user meant.
    near = x, *_in_the_next_bit(x)
    fits = [Fit(max(exact_loss(rival, truth, s, weights, c) for s in near), c) for c in candidates]
    return min(fits, key=lambda fit: fit.loss)


def _axis(ends: Range, support: np.ndarray, even: int, near: int) -> np.ndarray:
    """An even grid, and points that close in on the ends and on the support from both sides."""
    low, high = ends
    offsets = (high - low) * np.geomspace(1e-14, 1e-2, near)
    centres = np.append(support, ends)[:, None]
    beside = np.hstack([centres - offsets, centres, centres + offsets])
    return np.unique(np.clip(np.append(np.linspace(low, high, even), beside), low, high))


def dense_grid(box: list[Range], support: np.ndarray) -> np.ndarray:
    """The settings at which an upper bound is checked, for an interval or a box."""
    if len(box) == 1:
        return _axis(box[0], support, even=20_001, near=100)
    axes = [
        _axis(ends, factor, even=301, near=13) for ends, factor in zip(box, support, strict=True)
    ]
    return np.array([factor.ravel() for factor in np.meshgrid(*axes)])


def peak_sensitivity(
    rival: Rival, truth: Truth, x: np.ndarray, fits: list[Parameters], shares: np.ndarray
) -> float:
    """The largest mean squared gap between the truth and the fits, confirmed in high precision."""
    mixture = [(share, fit) for share, fit in zip(shares, fits, strict=True) if share > 0]
    with np.errstate(all="ignore"):
        y = _evaluate(truth.function, x, truth.theta)
        heights = sum(s * (y - _evaluate(rival.function, x, fit)) ** 2 for s, fit in mixture)

    def confirm(i: int) -> float:
        setting, one = x[..., [i]], np.ones(1)
        return sum(s * exact_loss(rival, truth, setting, one, fit) for s, fit in mixture)

    # NaN sorts last, so a fit that is undefined somewhere is examined too.
    return max(confirm(i) for i in np.argsort(heights)[-8:])
