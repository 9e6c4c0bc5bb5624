"""A line or a parabola against a steep decay, so that its best fit all but touches 0."""

import numpy as np

from .families import Theta
from .likelihood import EDGE, LOSSES, Case, Mean

DECAY = Mean(lambda x, a, p, floor: a * np.exp(-p * x) + floor, {}, {})
WIDE = (-3000, 3000)
RIVALS = {
    "line": Mean(lambda x, a, b: a + b * x, {}, dict.fromkeys("ab", WIDE)),
    "parabola": Mean(lambda x, a, b, c: a + b * x + c * x**2, {}, dict.fromkeys("abc", WIDE)),
}
# The same with only the signs that a decay suggests, on half-lines.
SIGNS = {"a": (0, None), "b": (None, 0), "c": (0, None)}
RIVALS |= {
    f"signed {name}": Mean(rival.function, {}, {key: SIGNS[key] for key in rival.bounds})
    for name, rival in RIVALS.items()
}
TURNS = ["parabola", "line", "signed parabola", "line", "parabola", "signed line", "line", "line"]
# Of the true mean t and the rival's r: half the slope of each loss, and a positive curvature.
DERIVATIVES = {
    "poisson": lambda t, r: (1 - t / r, t / r**2),
    "binomial": lambda t, r: ((1 - t) / (1 - r) - t / r, t / r**2 + (1 - t) / (1 - r) ** 2),
    "gamma": lambda t, r: ((r - t) / r**2, np.maximum(2 * t / r - 1, 0.1) / r**2),
    "lognormal": lambda t, r: (np.log(r / t) / r, np.maximum(1 - np.log(r / t), 0.1) / r**2),
}
# Added to every weight, so that the loss itself is a barrier that fades.
BARRIERS = [*np.geomspace(1e-2, 1e-14, 13), 0]
HEIGHTS = np.geomspace(1e-2, 1e3, 200)
STEPS, LENGTHS = 60, 0.5 ** np.arange(40)


class EdgeCase(Case):
    hazard = EDGE

    def least_loss(self, x: np.ndarray, w: np.ndarray, theta: Theta, hints: np.ndarray) -> float:
        """By an interior-point method, from a constant, and from dips at and between the points."""
        true, size = DECAY.function(x, **theta), len(self.rival.bounds)
        starts = [(np.r_[true.mean(), np.zeros(size - 1)], BARRIERS)]
        if size == 3:
            dips = [np.array([t + p**2, -2 * p, 1]) / 2 for p, t in zip(x, true, strict=True)]
            starts += [(dip, BARRIERS[4:]) for dip in dips]
            # A parabola may go below 0 between any two points, and each gap has its own minimum.
            ordered = np.sort(x)
            middles = (ordered[1:] + ordered[:-1]) / 2
            for p in middles:
                dip = np.array([p**2, -2 * p, 1])
                heights = HEIGHTS[:, None] * dip
                best = heights[np.argmin(self.loss(x, theta, heights.T) @ w)]
                starts.append((best, [0]))
        columns = np.vander(x, size, increasing=True)
        return min(self._follow(columns, true, w, *start) for start in starts)

    def _follow(
        self, columns: np.ndarray, true: np.ndarray, w: np.ndarray, fit: np.ndarray, barriers: list
    ) -> float:
        lower, upper = self.limits

        def total(fits: np.ndarray, weights: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                sums = LOSSES[self.errors](None, true, fits @ columns.T) @ weights
            outside = ((fits < lower) | (fits > upper)).any(axis=-1)
            return np.where(np.isfinite(sums) & ~outside, sums, np.inf)

        for weights in (w + barrier for barrier in barriers):
            for _ in range(STEPS):
                if (means := columns @ fit).min() <= 0:  # on the edge, to within rounding
                    break
                slope, curvature = DERIVATIVES[self.errors](true, means)
                root = np.sqrt(weights * curvature)
                step = np.linalg.lstsq(columns * root[:, None], -weights * slope / root)[0]
                trials = fit + LENGTHS[:, None] * step
                better = total(trials, weights) < total(fit, weights) * (1 - 1e-14)
                if not better.any():
                    break
                fit = trials[better.argmax()]
        return float(total(fit, w))


def problem(seed: int) -> Case:
    """Three rivals in eight are parabolas, and two in eight are on half-lines."""
    rng = np.random.default_rng(seed)
    errors, name = str(rng.choice(list(DERIVATIVES))), TURNS[seed % len(TURNS)]
    height = rng.uniform(0.5, 0.85) if errors == "binomial" else rng.uniform(2, 10)
    theta = {"a": height, "p": rng.uniform(5, 25), "floor": height * 10 ** rng.uniform(-3.3, -1)}
    names, nothing = ("decay", name), np.empty(0)
    return EdgeCase(seed, errors, names, DECAY, RIVALS[name], [theta], (0, 1), nothing, 10)
