"""Descents within a box from slopes alone, all starts stepping together.

SciPy's L-BFGS-B takes one start at a time, and here each value costs a local solve, which is
far cheaper in a batch.
"""

from collections.abc import Callable

import numpy as np

from .._arrays import Array

MAX_STEPS = 60
# Short enough to stay inside a narrow valley.
FIRST_STEP = 0.01
# A step that ends on a face overshoots it by this share, so that rounding cannot leave it inside.
OVERSHOOT = 1e-6
# After a success a step can grow by this factor. After a failure it must shrink by that one.
GROWTH, SHRINKAGE = 4, 2


def descend(
    evaluate: Callable[[Array], tuple[Array, Array]],
    starts: Array,
    lower: Array,
    upper: Array,
    little: float,
) -> Array:
    """The spots where a step promises `little`. ``evaluate(spots)`` gives values and slopes.

    A spot's first column says which function it is on, and stays fixed. Descents that meet go
    on as one, so there may be fewer ends than starts.
    """
    spots = starts.copy()
    at = spots[:, 1:]
    value, slope = evaluate(spots)
    trail, depths = spots.copy(), value.copy()
    alone = np.ones(len(spots), dtype=bool)
    steepness = np.abs(slope).max(axis=1) + little
    hessian = np.eye(len(lower)) * steepness[:, None, None] / FIRST_STEP
    for _ in range(MAX_STEPS):
        ahead = _on_the_way(trail, spots, slope, hessian) & (depths < value[:, None])
        alone &= ~ahead.any(axis=1)
        step = _bounded_step(at, slope, hessian, lower, upper)
        rows = np.flatnonzero(alone & (-np.vecdot(slope, step) > little))
        if not len(rows):
            break
        room = np.where(step == 0, np.inf, (np.where(step > 0, upper, lower) - at) / step)
        length = np.minimum(room.min(axis=1, keepdims=True) * (1 + OVERSHOOT), 1)
        trial = (at + length * step).clip(lower, upper)[rows]
        new_value, new_slope = evaluate(np.c_[spots[rows, 0], trial])
        better = new_value < value[rows]
        hessian[rows] = _updated(hessian[rows], trial - at[rows], new_slope - slope[rows], better)
        for state, new in ((at, trial), (value, new_value), (slope, new_slope)):
            state[rows[better]] = new[better]
        trail, depths = np.vstack([trail, spots[rows[better]]]), np.r_[depths, new_value[better]]
    return spots[alone]


def _on_the_way(trail: Array, spots: Array, slope: Array, hessian: Array) -> Array:
    """For each spot, the points of the `trail` that its quadratic model falls all the way to."""
    offset = trail[:, 1:] - spots[:, None, 1:]
    slope_there = slope[:, None] + offset @ hessian
    return (np.vecdot(offset, slope_there) < 0) & (trail[:, 0] == spots[:, :1])


def _bounded_step(at: Array, slope: Array, hessian: Array, lower: Array, upper: Array) -> Array:
    """Newton's step in the variables that neither the slope nor the step pushes through a face."""
    step, free = -slope, np.ones(at.shape, dtype=bool)
    for _ in lower:
        free &= np.where(step < 0, at > lower, at < upper)
        reduced = np.where(free[:, None] & free[..., None], hessian, np.eye(len(lower)))
        step = -np.vecdot(np.linalg.pinv(reduced), (slope * free)[:, None]) * free
    return step


def _updated(hessian: Array, step: Array, rise: Array, better: Array) -> Array:
    """The BFGS update, damped so that the step changes only as allowed."""
    expected = np.vecdot(hessian, step[:, None])
    bend, assumed = np.vecdot(step, rise), np.vecdot(step, expected)
    least = assumed * np.where(better, 1 / GROWTH, SHRINKAGE)
    rise = rise + expected * (np.maximum(least - bend, 0) / assumed)[:, None]
    gained = rise[..., None] * rise[:, None] / np.maximum(bend, least)[:, None, None]
    return hessian + gained - expected[..., None] * expected[:, None] / assumed[:, None, None]
