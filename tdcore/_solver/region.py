"""A set of parameter values for a maximin criterion, with coordinates fit for searching it.

A range may be infinite, as in Chapter 8. So its coordinate is u in θ = origin + scale × sinh u,
which is even where the parameter acts, and logarithmic beyond.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from .._arrays import Array, combinations, range_or_values
from ..prior import Prior, check_size
from .game import Game
from .pair import Pair
from .settings import MAX_DIMENSIONS, QUICK, REGION_LEVELS
from .space import Grid, lattice


class Region:
    """A finite table of `rows` of parameters, in which the `ranged` ones also vary over a box.

    A position in it is a row number, and then a coordinate for each range, within the `box`.
    """

    def __init__(
        self, given: Any, names: tuple[str, ...], pair_at: Callable[[Array], Pair]
    ) -> None:
        self.rows, ranges = _parse(given, names)
        self.ranged = [names.index(name) for name in ranges]
        if len(ranges) > MAX_DIMENSIONS:
            raise ValueError(
                f"the region has {len(ranges)} ranges; the limit is {MAX_DIMENSIONS}, beyond "
                "which the search for the worst case is too coarse. List the values instead."
            )
        self.levels = REGION_LEVELS[len(ranges)]
        check_size(len(self.rows) * self.levels ** len(ranges), "the scan of the region")
        self._ends = np.array(list(ranges.values())).reshape(-1, 2).T
        self._origin = np.clip(0.0, *self._ends)
        self.rows[:, self.ranged] = self._origin
        pair = pair_at(self.rows[:1].T)
        self._scale = np.array([self._find_scale(i, pair) for i in range(len(ranges))])
        # An infinite end is replaced by 10⁹ times the scale on which the parameter acts.
        self.box = tuple(np.arcsinh(((self._ends - self._origin) / self._scale).clip(-1e9, 1e9)))
        self.cell = np.minimum(np.ptp(self.box, axis=0), np.pi) / self.levels

    def grid(self, refinement: int = 1) -> Grid:
        """A lattice, and closer nodes along the box's edges, where most worst cases lie."""
        # A finer grid has no node in the centre, where symmetry can hold a descent on a hump.
        levels = np.array([self.levels, REGION_LEVELS[1]])
        cells, edge_cells = (levels - 1) * refinement - (refinement > 1)
        rows, ranges = np.arange(len(self.rows)), range(len(self.ranged))
        parts = [lattice([rows, *(self._axis(i, cells) for i in ranges)])]
        if len(ranges) > 1:
            ends = [[np.array([lower]), np.array([upper])] for lower, upper in np.array(self.box).T]
            for i in ranges:
                fine = self._axis(i, edge_cells)
                parts += [lattice([rows, *e]) for e in product(*ends[:i], [fine], *ends[i + 1 :])]
        firsts = np.cumsum([0, *(len(part.points) for part in parts[:-1])])
        neighbours = np.vstack([part.neighbours + firsts[i] for i, part in enumerate(parts)])
        positions = np.vstack([part.points for part in parts])
        return Grid(positions, np.delete(neighbours, [1, 2], axis=1))

    def theta(self, positions: Array) -> Array:
        """The truth's parameters, as (parameters, positions)."""
        rows = self.rows[positions[:, 0].round().astype(int)]
        values = (self._origin + self._scale * np.sinh(positions[:, 1:])).clip(*self._ends)
        for end, edge in zip(self._ends, self.box, strict=True):
            at_the_end = (np.abs(positions[:, 1:] - edge) < 1e-14) & np.isfinite(end)
            values = np.where(at_the_end, end, values)
        rows[:, self.ranged] = values
        return rows.T

    def _axis(self, i: int, cells: int) -> Array:
        """Even in an angle, it covers an infinite range and is still fine near the origin.

        A dip may lie anywhere, though. So the range is also ruled evenly in its coordinate, in the
        parameter, and in its logarithm, half as finely, and any empty cell of these gets a node.
        """
        (start, stop), (lower, upper) = np.array(self.box)[:, i], self._ends[:, i]
        angles = np.linspace(np.arctan(np.sinh(start)), np.arctan(np.sinh(stop)), cells + 1)
        nodes = np.r_[start, np.arcsinh(np.tan(angles[1:-1])), stop]
        origin, scale, edges = self._origin[i], self._scale[i], cells // 2 + 1
        first, last = (origin + scale * np.sinh([start, stop])).clip(lower, upper)
        rulings = [origin + scale * np.sinh(np.linspace(start, stop, edges))]
        if upper - lower < np.inf:
            rulings.append(np.linspace(first, last, edges))
        if origin:
            rulings.append(np.geomspace(first, last, edges))
        for ruling in np.arcsinh((np.array(rulings) - origin) / scale):
            empty = np.diff(np.searchsorted(nodes, ruling)) == 0
            nodes = np.union1d(nodes, ((ruling[:-1] + ruling[1:]) / 2)[empty].clip(start, stop))
        return nodes

    def _find_scale(self, i: int, pair: Pair) -> float:
        """The range's width, unless the parameter acts over far less.

        It has acted once the loss of an even design has halved or doubled, or once the true curve
        has made a quarter of the change that a finite range brings.
        """
        lower, upper = self._ends[:, i] - self._origin[i]
        width, points = upper - lower, pair.rival.space.spread
        reach, direction = max(upper, -lower), np.zeros((len(pair.theta), 1))
        direction[self.ranged[i]] = 1 if upper >= -lower else -1

        def loss(step: float) -> float:
            game = Game.summed(pair.at(pair.theta + step * direction))
            return game.play(points, np.ones(len(points)), None, QUICK).value

        def change(step: float) -> float:
            curves = pair.at(pair.theta + np.array([0, step]) * direction).truths(points)
            return float(np.abs(curves[1] - curves[0]).sum())

        first, whole, steps = loss(0), np.inf, np.logspace(-20, 20, 81)
        if width < np.inf:
            whole, steps = max(change(reach / 3), change(reach)), width * np.logspace(-8, -1.5, 14)
        for step in steps:  # one at a time: the model need not be defined far beyond its scale
            if not first / 2 <= loss(step) <= 2 * first or change(step) > whole / 4:
                if width == np.inf and pair.at(pair.theta + step * direction).floor() > 2 * first:
                    raise ValueError(
                        f"{pair.truth.model.parameters[self.ranged[i]]!r} hardly changes the loss "
                        "until rounding error does, as when the rival can match its term. Give it "
                        "one value, or a finite range."
                    )
                return float(step)
        return float(width) if width < np.inf else 1.0


def _parse(given: Any, names: tuple[str, ...]) -> tuple[Array, dict[str, tuple[float, float]]]:
    if isinstance(given, Prior):
        return np.reshape([given.points[name] for name in names], (-1, len(given))).T, {}
    parsed = {name: range_or_values(given[name], f"the range of {name!r}") for name in names}
    ranges = {name: entry for name, entry in parsed.items() if isinstance(entry, tuple)}
    axes = [np.zeros(1) if name in ranges else np.unique(parsed[name]) for name in names]
    check_size(np.prod([len(axis) for axis in axes], dtype=float), "the region")
    return combinations(axes), ranges
