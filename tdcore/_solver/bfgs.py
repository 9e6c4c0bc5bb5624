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
    evaluate: Callable[[Array, Array], tuple[Array, Array]],
    starts: Array,
    lower: Array,
    upper: Array,
    little: float,
) -> Array:
    """Until a step promises `little`. ``evaluate(rows, points)`` gives values and slopes."""
    at = starts.copy()
    value, slope = evaluate(np.arange(len(at)), at)
    steepness = np.abs(slope).max(axis=1) + little
    hessian = np.eye(len(lower)) * steepness[:, None, None] / FIRST_STEP
    for _ in range(MAX_STEPS):
        step = _bounded_step(at, slope, hessian, lower, upper)
        rows = np.flatnonzero(-np.vecdot(slope, step) > little)
        if not len(rows):
            break
        room = np.where(step == 0, np.inf, (np.where(step > 0, upper, lower) - at) / step)
        length = np.minimum(room.min(axis=1, keepdims=True) * (1 + OVERSHOOT), 1)
        trial = (at + length * step).clip(lower, upper)[rows]
        new_value, new_slope = evaluate(rows, trial)
        better = new_value < value[rows]
        hessian[rows] = _updated(hessian[rows], trial - at[rows], new_slope - slope[rows], better)
        for state, new in ((at, trial), (value, new_value), (slope, new_slope)):
            state[rows[better]] = new[better]
    return at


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
