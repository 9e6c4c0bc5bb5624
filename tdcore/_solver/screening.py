"""Checks of a user's model on the space, for faults that would make any answer meaningless.

The theory needs each mean to be a finite function of its own setting alone (Chapter 1).
"""

from contextlib import suppress

import numpy as np

from .._arrays import Array, batches
from .._warn import warn
from .calling import as_x, generic, real
from .curve import Curve
from .settings import TOL


def survey(curve: Curve, parameters: Array) -> tuple[Array, Array]:
    """The size and the variation of the curves (parameters, curves), which must be finite."""
    grid = curve.space.grid().points
    size, variation = np.empty((2, parameters.shape[1]))
    for rows in batches(parameters.shape[1], len(grid)):
        values = curve(grid, parameters[:, rows])
        curve.require_finite(values, grid, parameters[:, rows])
        if curve.space.ranges:
            _refuse_poles(curve, values, parameters[:, rows])
        size[rows], variation[rows] = np.abs(values).max(axis=1), np.ptp(values, axis=1)
    return size, variation


def _refuse_poles(curve: Curve, values: Array, parameters: Array) -> None:
    """Zoom in on the sharpest spikes. A pole keeps growing, while a narrow bump levels off."""
    grid = curve.space.grid()
    values = values - np.median(values[:, ::8], axis=1, keepdims=True)
    around = grid.neighbours[np.abs(values).argmax(axis=1)]
    beside = np.take_along_axis(values, around, axis=1)
    smoothness = np.nan_to_num((beside / beside[:, :1]).min(axis=1), nan=1)
    for row in np.argsort(smoothness)[: min(3, np.sum(smoothness < 0.7))]:
        for ends in grid.points[around[row, 1:]].reshape(-1, 2, curve.space.factors):
            highest = []
            for _ in range(8):
                line = np.linspace(ends[0], ends[1], 33)
                heights = np.nan_to_num(np.abs(curve(line, parameters[:, row])), posinf=np.inf)
                peak = int(heights.argmax())
                ends = line[[max(peak - 1, 0), min(peak + 1, 32)]]
                highest.append(heights[peak])
            if highest[-1] >= max(100 * highest[3], 1e5 * abs(beside[row, 0])) > 0:
                curve.refuse(line[peak], parameters[:, row], "it has a pole there")


def warn_if_settings_interact(curve: Curve, example: Array) -> None:
    """By more than the usual error of an integrator that stops at each of them."""
    points, row = curve.space.spread, list(generic(example))
    interact = False
    if curve.pointwise:
        curve.space.coding.warn_if_ambiguous(curve.model.function, points, row)
    with suppress(ValueError):  # it may allow no such value, if a parameter is a code
        if curve.pointwise:
            interact = any(_lost_alone(curve, i, row) for i in range(curve.space.factors))
        else:
            every, ends = curve.row_by_row(points, row), curve.row_by_row(points[[0, -1]], row)
            interact = bool((np.abs(every[[0, -1]] - ends) > 1e-3 * np.abs(every).max()).any())
    if interact:
        warn(
            f"the value of {curve.role} at one setting depends on the others in the call, as with "
            "x.mean() or np.cumsum(x), so no result can be trusted. Use constants instead."
        )


def _lost_alone(curve: Curve, factor: int, row: list[float]) -> bool:
    """Whether a factor matters among many settings but not alone, as when it is centred."""
    points, moved = curve.space.spread, curve.space.spread.copy()
    moved[:, factor] = np.roll(points[:, factor], 1)
    with suppress(Exception):  # then it was written for one setting
        first, second = (real(curve.function(as_x(p), *row)) for p in (points, moved))
        idle = np.array_equal(curve.row_by_row(points, row), curve.row_by_row(moved, row))
        return idle and np.ptp(first - second) > TOL * np.abs(first).max()
    return False


def ignored_factors(curve: Curve, parameters: Array) -> Array:
    """For each factor, whether these curves (parameters, curves) stay the same as it changes."""
    space, found = curve.space, []
    values = curve(space.spread, parameters)
    for i in range(space.factors):
        moved = np.stack([space.spread] * 2)
        moved[..., i] = [[space.lower[i]], [space.upper[i]]]
        others = (curve(points, parameters) for points in moved)
        found.append(all(np.array_equal(values, other, equal_nan=True) for other in others))
    return np.array(found)
