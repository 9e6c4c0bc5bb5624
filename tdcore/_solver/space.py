"""Design spaces: ranges, a finite list of settings, or ranges crossed with such a list.

The upper bound is the maximum of a sensitivity over the space (Chapter 1). It is found on a grid,
and on ranges each of the grid's local maxima is then climbed to its top.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array, combinations, rows_of
from .._factors import Names, read_points, read_space
from .descent import descend
from .settings import (
    FINE_LEVELS,
    GRID_LEVELS,
    MAX_COMBINATIONS,
    MAX_DIMENSIONS,
    MAX_PEAKS,
    STEP,
    Effort,
)


class Grid(NamedTuple):
    points: Array
    neighbours: Array  # (points, neighbours): each point's own number, then those beside it


class Space:
    """The allowed settings. Factors that are not `ranged` take their values from a `table`.

    `spread` is a small, even sample of the space: the first design of a solve.
    """

    def __init__(self, given: Any) -> None:
        self.coding, ranges, self.table = read_space(given)
        self.factors, self.ranges = self.table.shape[1], len(ranges)
        self.ranged = np.isin(np.arange(self.factors), list(ranges))
        self.lower, self.upper = self.table.min(axis=0), self.table.max(axis=0)
        for i, ends in ranges.items():
            self.lower[i], self.upper[i] = ends
        self._check_size()
        self.width = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        self._tree = KDTree(self._listed_part(self.table))
        self._grids: dict[bool, Grid] = {}
        self.spread = self._on_each_row(_spread(self.ranges)) if ranges else self._sample()

    def grid(self, fine: bool = False) -> Grid:
        """Where a search over x begins."""
        if fine not in self._grids and self.ranges:
            unit = _unit_grid(self.ranges, fine)
            offsets = len(unit.points) * np.arange(len(self.table))[:, None, None]
            neighbours = rows_of(offsets + unit.neighbours)
            self._grids[fine] = Grid(self._on_each_row(unit.points), neighbours)
        elif fine not in self._grids:
            count = min(2 * min(self.factors, MAX_DIMENSIONS) + 1, len(self.table))
            self._grids[fine] = Grid(self.table, self._tree.query(self._tree.data, count)[1])
        return self._grids[fine]

    def locate(self, given: Any, names: Names = None) -> Array:
        """A user's points as rows, once they are known to be allowed, to within rounding."""
        own_names, columns = read_points(given, "the points")
        rows = self.coding.encode(own_names or names, columns)
        distance, nearest = self._tree.query(self._listed_part(rows))
        beyond = np.abs((rows - self.lower) / self.width - 0.5).max(axis=1) - 0.5
        if (outside := np.maximum(distance, beyond) > 1e-9).any():
            point = self.coding.describe(rows[outside][0])
            raise ValueError(f"the design's point {point} is not in the space")
        return np.where(self.ranged, rows.clip(self.lower, self.upper), self.table[nearest])

    def resolution(self, points: Array) -> Array:
        """A length for each coordinate: the width, but less near an end, where curves turn fast.

        Differences and slides are shares of it. It is 0 where a point cannot slide.
        """
        room = np.minimum(points - self.lower, self.upper - points)
        return np.minimum(10 * room, self.width) * self.ranged

    def beside_0(self, shares: Array) -> Array:
        """Where a range ends at 0, the grid's points on that face, moved in by these shares."""
        grid, moved = self.grid().points, [np.empty((0, self.factors))]
        for i in np.flatnonzero(self.ranged & (self.lower * self.upper == 0)):
            inward = (self.lower + self.upper) * (np.arange(self.factors) == i)
            moved.append(rows_of(grid[grid[:, i] == 0] + shares[:, None, None] * inward))
        return np.vstack(moved)

    def placed(self, points: Array, values: Array) -> Array:
        """The points with other `values` of the ranged factors. Leading axes broadcast."""
        moved = points + np.zeros((*values.shape[:-1], 1))
        moved[..., self.ranged] = values
        return moved

    def merged(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """Equal points become one, with their total weight."""
        return pool(points, weights, 0)[:2]

    def vicinity(self, points: Array, reach: float) -> Array:
        """This share of each range; but at most 2% of a setting, since doses can span decades."""
        return np.minimum(reach * self.width, 0.02 * np.abs(points)) * self.ranged

    def _listed_part(self, points: Array) -> Array:
        return np.where(self.ranged, 0, (points - self.lower) / self.width)

    def _on_each_row(self, unit: Array) -> Array:
        lower, upper = self.lower[self.ranged], self.upper[self.ranged]
        values = np.where(unit == 1, upper, lower + unit * (upper - lower))
        return rows_of(self.placed(self.table[:, None], values))

    def _sample(self) -> Array:
        """Some listed settings, spread over all the factors, with each level of those with few."""
        if len(self.table) <= len(targets := _spread(self.factors)):
            return self.table
        chosen = self._tree.query(targets)[1]
        for column in self.table.T if self.factors > 1 or self.coding.has_text else []:
            levels, first = np.unique(column, return_index=True)
            if len(levels) <= 50:
                chosen = np.r_[chosen, first[~np.isin(levels, column[chosen])]]
        return self.table[np.unique(chosen)]

    def _check_size(self) -> None:
        if self.ranges > MAX_DIMENSIONS:
            raise ValueError(
                f"the space has ranges for {self.ranges} factors; the limit is {MAX_DIMENSIONS}, "
                "beyond which the search over x is too coarse to certify a design (each tuple is "
                "a factor's range; give settings as lists)"
            )
        if not np.isfinite([self.lower, self.upper]).all():
            raise ValueError("the space must be bounded, or an optimal design need not exist")
        if self.ranges and len(self.table) > MAX_COMBINATIONS[self.ranges]:
            raise ValueError(
                f"the listed factors have {len(self.table)} combinations; with so many ranges the "
                f"limit is {MAX_COMBINATIONS[self.ranges]}. List the values of a range too."
            )
        if not self.ranges and len(self.table) < 2:
            raise ValueError("the space needs two distinct settings or more; ranges are tuples")


class Peaks(NamedTuple):
    points: Array  # (functions, peaks, factors)
    heights: Array  # (functions, peaks)


def find_peaks(
    space: Space,
    heights: Callable[[Array, Array], Array],
    on_grid: Array,
    starts: Array,
    effort: Effort,
) -> Peaks:
    """Local maxima of positive functions: the one above each of their `starts`, then the grid's.

    ``heights(which, points)`` evaluates function ``which[i]`` at ``points[i]``.
    """
    grid = space.grid(effort.thorough)
    high = np.where(on_grid >= on_grid.max(axis=1, keepdims=True) / 10, -on_grid, np.inf)
    points = np.hstack([starts, grid.points[lowest_dips(high, grid.neighbours, MAX_PEAKS)]])
    flat, which = rows_of(points), np.arange(len(points)).repeat(points.shape[1])
    box = space.lower[space.ranged], space.upper[space.ranged]

    def depths(rows: Array, values: Array) -> Array:
        """A descent minimises a sum of squares, and the square of this is 1 / height."""
        return heights(which[rows], space.placed(flat[rows, None], values))[..., None] ** -0.5

    def units(values: Array) -> Array:
        """About a cell of the grid: 1% of the range, or the distance from a nearby end."""
        room, width = np.minimum(values - box[0], box[1] - values), box[1] - box[0]
        return room.clip(1e-8 * width, width / 100)

    if space.ranges:
        effort = effort._replace(iterations=50 if effort.thorough else 12)
        tops = descend(depths, flat[:, space.ranged], box, effort, units, 100 * STEP)
        flat = space.placed(flat, tops)
    reached = heights(which, flat[:, None]).reshape(points.shape[:2])
    return Peaks(flat.reshape(points.shape), reached)


def pool(points: Array, weights: Array, reach: Array | float) -> tuple[Array, Array, Array]:
    """The centres and masses of groups of points, and the group of each.

    In order, each point gathers those within `reach`, so a long chain becomes several groups.
    """
    close = (np.abs(points[:, None] - points) <= reach).all(axis=2)
    if close.sum() == len(points):
        return points, weights, np.arange(len(points))
    group = np.full(len(points), -1)
    for i in np.lexsort(points.T):
        if group[i] < 0:
            group[close[i] & (group < 0)] = group.max() + 1
    members = (group == np.arange(group.max() + 1)[:, None]) * weights
    mass, anchor = members.sum(axis=1), points[members.argmax(axis=1)]
    return anchor + members @ (points - anchor[group]) / mass[:, None], mass, group


def lattice(axes: list[Array]) -> Grid:
    """All combinations of the axes' values."""
    index = np.arange(np.prod([len(axis) for axis in axes], dtype=int))
    neighbours, stride = [index], len(index)
    for axis in axes:
        stride //= len(axis)
        level = index // stride % len(axis)
        neighbours += [index - stride * (level > 0), index + stride * (level < len(axis) - 1)]
    return Grid(combinations(axes), np.stack(neighbours, axis=1))


def lowest_dips(values: Array, neighbours: Array, count: int) -> Array:
    """For values (rows, nodes): the lowest nodes that are below their neighbours, lowest first.

    A plateau counts once. A row with fewer dips than another repeats its lowest.
    """
    index, dip = np.arange(len(neighbours)), np.ones(values.shape, dtype=bool)
    for beside in neighbours.T[1:]:
        other = values.take(beside, axis=1)
        dip &= (values < other) | ((values == other) & (index <= beside))
    row, node = np.nonzero(dip & (values < np.inf))
    order = np.lexsort((values[row, node], row))
    rank = np.arange(len(row)) - np.searchsorted(row, row)
    table = values.argmin(axis=1)[:, None].repeat(rank.max(initial=0) + 1, axis=1)
    table[row, rank] = node[order]
    return table[:, :count]


@cache
def _unit_grid(ranges: int, fine: bool) -> Grid:
    even, crowded = (FINE_LEVELS if fine else GRID_LEVELS)[ranges]
    # No node is nearer to an end than 1e-12, where formulas such as (1 - exp(-x)) / x fail.
    ends = np.geomspace(0.6 / even, 10.0 ** -min(1 + crowded / (2 - fine), 12), crowded)
    return lattice([np.sort(np.r_[np.linspace(0, 1, even), ends, 1 - ends])] * ranges)


@cache
def _spread(factors: int) -> Array:
    """Chebyshev's points of a range; or a cube's corners, and irrational steps inside it."""
    if factors == 1:
        return (1 - np.cos(np.linspace(0, np.pi, 15)))[:, None] / 2
    if factors > MAX_DIMENSIONS:  # a list of settings, with too many corners to take them all
        return np.random.default_rng(0).random((8 * factors, factors))
    inside = np.arange(1, 8 * factors)[:, None] * np.sqrt([2, 3, 5, 7][:factors]) % 1
    return np.vstack([combinations([np.array([0, 1])] * factors), inside])
