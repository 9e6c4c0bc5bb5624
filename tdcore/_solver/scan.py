"""Where the descents of a fit start, and the coordinates in which they move.

Bounds such as (0, ∞) say nothing of where a parameter matters. So each parameter is run through
levels at every scale, and we measure the angle by which the vector of residuals turns from one
level to the next. The scan's nodes are a Sobol sample that is even in that angle. Descents start
from nodes that are below their neighbours, as in Törn and Viitanen's topographical search.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from .._arrays import Array
from .curve import Curve
from .descent import squares
from .settings import LARGE, SLOW_MODEL, STEP


class Chart:
    """The logarithm of a parameter's distance from an origin; or asinh, if it can cross that.

    Units then do not matter, and valleys that lead to a limit, such as b → 0 with b p fixed, are
    straight. `scale` is where asinh begins to bend. A `centre` other than 0 is an origin to cross.
    """

    def __init__(
        self, lower: Array, upper: Array, scale: Array, far: float, centre: Array | float = 0
    ) -> None:
        self.lower, self.upper, self.scale, self.far, self.centre = lower, upper, scale, far, centre
        self.crosses = (lower < centre) & (upper > centre)
        # Any other parameter is origin + sign × exp(position).
        self.sign = np.where(upper <= 0, -1, 1)
        near = np.minimum(self.sign * lower, self.sign * upper)
        # A range that is narrow and far from 0, like one of years, gets an origin close to it.
        origin = self.sign * np.fmax(near - (upper - lower), 0)
        self.origin = np.where(self.crosses, centre, origin)
        # The end of a half-line is often a pole, so the way to it is logarithmic too.
        self.half_line = self.crosses & (np.isinf(lower) != np.isinf(upper))
        self._to_end = np.where(np.isinf(lower), upper, lower) - self.origin
        ends = self.positions(np.array([lower, upper]))
        self.box = ends.min(axis=0), ends.max(axis=0)

    def positions(self, values: Array) -> Array:
        offsets = (values - self.origin).clip(-self.far, self.far)
        distance = (self.sign * offsets).clip(1 / self.far)
        if self.half_line.any():
            share = np.minimum(offsets / self._to_end, 1 - np.finfo(float).epsneg)
            stretched = -np.log1p(-share) * self._to_end
            offsets = np.where(self.half_line & (share > 0), stretched, offsets)
        return np.where(self.crosses, np.arcsinh(offsets / self.scale), np.log(distance))

    def values(self, positions: Array) -> Array:
        offsets = self.sign * np.exp(positions)
        if self.crosses.any():
            offsets = np.where(self.crosses, self.scale * np.sinh(positions), offsets)
        if self.half_line.any():
            share = -np.expm1(-offsets / self._to_end)
            offsets = np.where(self.half_line & (share > 0), share * self._to_end, offsets)
        return np.minimum(np.maximum(self.origin + offsets, self.lower), self.upper)


class Scan:
    """A distribution for each parameter, with its mass where the `residuals` turn.

    ``residuals(values)`` maps (nodes, parameters) to (nodes, points), at the settings `x`.
    `oscillation` is 1 if they turn little, and more for a rival that needs more nodes.
    `unresolved` marks a parameter, such as an unbounded frequency, for which they never stop.
    """

    def __init__(
        self,
        residuals: Callable[[Array], Array],
        lower: Array,
        upper: Array,
        x: Array,
        curve: Curve,
    ) -> None:
        slow = not curve.broadcasts
        # An opaque model hides its rounding error, and may solve an ODE that never returns.
        size, bounds = np.abs(x).max() or 1.0, np.abs([lower, upper])
        cautious = max(1e8 * size, 1e8 / size, *bounds[np.isfinite(bounds)])
        far = LARGE if curve.traceable else cautious
        self.chart = Chart(lower, upper, np.ones(len(lower)), far)
        self._levels = [self._levels_of(i, x, slow) for i in range(len(lower))]
        self._mass = [np.linspace(0, 1, len(levels)) for levels in self._levels]
        self.oscillation = 1.0
        self.unresolved = np.zeros(len(lower), dtype=bool)
        # A first, even sample gives a few good fits, through which the parameters are run.
        sample = self.nodes(32 if slow else 128)[0]
        anchors = sample[np.argsort(squares(residuals(sample)))[: 1 if slow else 12 : 4]]
        # With wide bounds those may all be spikes, so one has 0 for what can take either sign.
        anchors[2:, self.chart.crosses] = 0
        for i in range(len(lower)):
            self._weigh(i, residuals, anchors[: 1 if len(lower) == 1 else None])
        # Too small a scale costs a few steps, but too large a one would freeze the parameter.
        typical = np.quantile(np.abs(self.nodes(32)[0]), 0.12, axis=0)
        # A parameter may act only in a narrow band far from its origin, as a wavelength does.
        first, centre, last = self.values(np.outer([0.35, 0.5, 0.65], np.ones(len(lower))))
        narrow = last - first < np.abs(centre - self.chart.origin) / 100
        scale = np.maximum(np.where(narrow, last - first, typical), 1 / LARGE)
        self.chart = Chart(lower, upper, scale, far, centre * narrow)

    def nodes(self, count: float) -> tuple[Array, Array]:
        """Values (nodes, parameters), some on the bounds, and the neighbours of each."""
        unit, neighbours = sobol(len(self._levels), 2 ** round(np.log2(count)))
        return self.values(unit), neighbours

    def values(self, unit: Array) -> Array:
        """The quantiles for rows of probabilities."""
        values = np.empty(unit.shape)
        for i, (mass, levels) in enumerate(zip(self._mass, self._levels, strict=True)):
            values[:, i] = np.interp(unit[:, i], mass, levels)
        return values

    def _levels_of(self, i: int, x: Array, slow: bool) -> Array:
        """Values at all magnitudes, evenly across the range, near its ends, and among the x."""
        chart, reach = self.chart, np.log10(np.abs(x).max() or 1)
        lower, upper, origin = chart.lower[i], chart.upper[i], chart.origin[i]
        near = np.linspace(-2, 2, 13)
        sizes = 10 ** np.r_[np.linspace(-20, 20, 41), near, near + reach, near - reach]
        sizes = sizes[(sizes < chart.far) & (sizes > 1 / chart.far)]
        close = np.logspace(-10, -2, 5)  # a bound is often a pole
        across = np.r_[np.linspace(0, 1, 33), close, 1 - close]
        settings = [np.quantile(column, np.linspace(0, 1, 31)) for column in x.T]
        first, last = x.min(axis=0), x.max(axis=0)
        around = np.linspace(2 * first - last, 2 * last - first, 16)
        levels = np.r_[origin + sizes, origin - sizes, lower + (upper - lower) * across]
        if chart.half_line[i]:
            levels = np.r_[levels, lower + sizes[sizes < -lower], upper - sizes[sizes < upper]]
        levels = np.unique(np.r_[levels, np.ravel(settings), around.ravel()])
        levels = levels[(levels > lower) & (levels < upper)][:: SLOW_MODEL if slow else 1]
        ends = [end for end in (lower, upper) if np.isfinite(end) and end != origin]
        if not len(levels):
            ends.append(np.clip(2 * lower + 1, lower, upper))
        return np.union1d(levels, ends)

    def _weigh(self, i: int, residuals: Callable[[Array], Array], anchors: Array) -> None:
        """Run parameter i through its levels, with the others at each of the `anchors`."""
        levels, chart = self._levels[i], self.chart
        values = np.tile(anchors[:, None], (3, 1, len(levels), 1))
        # Two more runs, just off the levels and close together, show how fast it can turn.
        spacing = np.diff(levels, append=np.inf)
        shifts = np.minimum(STEP * np.abs(levels - chart.origin[i]), spacing / 100)
        values[..., i] = levels + np.array([0, 30, 31])[:, None, None] * shifts
        found = residuals(values.reshape(-1, len(chart.lower)).clip(chart.lower, chart.upper))
        directions = np.nan_to_num(found / np.sqrt(squares(found))[:, None])
        rows, first, second = directions.reshape(*values.shape[:3], -1)
        # At one anchor the curve may be all but level, and then it is rounding error that turns.
        self.unresolved[i] = np.median(np.mean(squares(second - first) > 0.03**2, axis=1)) > 0.1
        turns = np.sqrt(squares(np.diff(rows, axis=1))).mean(axis=0)
        self.oscillation = min(self.oscillation * max(turns.sum() / 4, 1), 16)
        # Through other anchors they may turn elsewhere, so every level gets some mass.
        mass = np.r_[0, np.cumsum(turns + turns.mean() / 2 + 1 / LARGE)]
        self._mass[i] = mass / mass[-1]


@cache
def sobol(size: int, count: int) -> tuple[Array, Array]:
    """Points of the unit cube, `count` on a line and more beyond, and the neighbours of each."""
    if size == 0:
        return np.zeros((1, 0)), np.zeros((1, 1), dtype=int)
    # On a line the points must be even, or both of a point's neighbours could lie on one side.
    sample = qmc.Sobol(size, scramble=size > 1, rng=0)
    unit = sample.random_base2(int(np.log2(count)) + min(size, 4) - 1)
    margin = 0.03 if size < 3 else 0.12  # with many parameters, best fits often lie in corners
    unit = np.unique((unit * (1 + 2 * margin) - margin).clip(0, 1), axis=0)
    return unit, KDTree(unit).query(unit, min(2 * size + 1, len(unit)))[1]
