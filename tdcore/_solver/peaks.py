"""The local maxima of several sensitivity functions over the space."""

from collections.abc import Callable

import numpy as np

from .._arrays import HUGE, Array, rank_in_group
from .descent import ROUNDING, Box, minimise
from .space import Grid, Space, cell_sizes, local_minima

MAX_PEAKS = 200
# A top of the grid below this share of the highest is not climbed.
LOW_PEAK = 0.25
# The share by which a stencil's arm changes the sensitivity. A peak at a kink is found to this.
SIGNAL = 1e-7
# The grid is finer than most features, so a climb's unit of length is this many of its cells.
STRIDE = 4
UNIT_BOX = Box(np.zeros(1), np.ones(1))
# The fold of a box reaches its faces only to within rounding.
ON_FACE = 1e-15


def find_peaks(
    sensitivity: Callable[[Array, Array], Array],
    space: Space,
    on_grid: Array,
    given: Array,
    noise: Array,
    thorough: bool,
) -> tuple[Array, Array]:
    """Points and heights of each function's peaks; first, the one above each `given` point.

    The arrays have a row for each function. ``sensitivity(which, points)`` evaluates function
    ``which[i]`` at ``points[i]``.
    """
    grid = space.search_grid(thorough)
    tops = _tops(grid, on_grid, given if space.continuous and not thorough else given[:, :0])
    starts = np.concatenate([given, tops], axis=1)
    held = np.zeros(starts.shape, dtype=bool)
    if thorough and space.ranged.sum() > 1:
        # A curve can jump at a face of the box, so each start also climbs along its faces.
        held = np.concatenate([held, space.resolution(starts) == 0], axis=1)
        starts = np.concatenate([starts, starts], axis=1)
    shape, starts = starts.shape, starts.reshape(-1, space.factors)
    which = np.arange(len(starts)) // shape[1]

    def depth(rows: Array, nodes: Array, charged: bool, _: bool) -> Array:
        heights = sensitivity(which[rows], _points(space, nodes, starts[rows, None]))[..., None]
        if not charged:
            return heights**-0.5
        return np.concatenate(
            [heights**-0.5, noise[which[rows], None, None] ** 0.5 / heights], axis=2
        )

    tried = starts[:, None]
    if space.continuous:
        places = UNIT_BOX.unfold(space.to_unit(starts))
        cells = STRIDE * cell_sizes([UNIT_BOX.unfold(grid.levels)] * places.shape[1], places)
        cells[held.reshape(starts.shape)[:, space.ranged]] = 0
        ends = minimise(depth, places, cells, SIGNAL, thorough).places
        tried = np.concatenate([tried, _points(space, ends, tried)], axis=1)
    heights = sensitivity(which, tried)
    # At the top the last step gains less than rounding error, but it does improve the point.
    last_best = (heights * (1 + ROUNDING * np.arange(tried.shape[1]))).argmax(axis=1)
    points = tried[np.arange(len(tried)), last_best]
    return points.reshape(shape), heights.max(axis=1).reshape(shape[:2])


def _points(space: Space, places: Array, starts: Array) -> Array:
    unit = UNIT_BOX.fold(places)
    return space.from_unit(
        np.where(np.minimum(unit, 1 - unit) < ON_FACE, unit.round(), unit), starts
    )


def _tops(grid: Grid, heights: Array, climbing: Array) -> Array:
    """Each row's high tops, except beside a point that is `climbing` there anyway."""
    high = local_minima(-np.minimum(heights, HUGE), grid.neighbours[:, 1:])
    row, top = np.nonzero(high & (heights >= LOW_PEAK * heights.max(axis=1, keepdims=True)))
    around, near = grid.points[grid.neighbours[top]], climbing[row]
    beside = (around.min(axis=1)[:, None] <= near) & (near <= around.max(axis=1)[:, None])
    row, top = (index[~beside.all(axis=2).any(axis=1)] for index in (row, top))
    order = np.lexsort((-heights[row, top], row))
    rank = rank_in_group(row)
    # Rows with few tops repeat their highest node.
    table = heights.argmax(axis=1)[:, None].repeat(rank.max(initial=-1) + 1, axis=1)
    table[row, rank] = top[order]
    return grid.points[table[:, :MAX_PEAKS]]
