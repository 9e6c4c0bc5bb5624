"""Many small bounded minimisations at once: trust-region Newton with finite differences."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from .arrays import Array

STEP = 1e-4
MAX_STEPS = 120
MAX_IDLE_STEPS = 12


class Stencil:
    """Nodes around each of `centres` (rows, variables), one-sided beside a bound.

    Derivatives are with respect to ``variable / unit``. Node 0 is the centre.
    """

    def __init__(
        self, centres: Array, unit: Array, step: Array | float, lower: Array, upper: Array
    ) -> None:
        size = centres.shape[1]
        reach = step * unit
        no_room_above = centres + reach > upper
        self._near = np.where(no_room_above, -step, step)
        self._far = self._near * np.where(no_room_above | (centres - reach < lower), 2, -1)
        self._pairs = list(combinations(range(size), 2))
        self.nodes = np.repeat(centres[:, None], 1 + 2 * size + len(self._pairs), axis=1)
        near, far = centres + self._near * unit, centres + self._far * unit
        for i in range(size):
            self.nodes[:, 1 + i, i], self.nodes[:, 1 + size + i, i] = near[:, i], far[:, i]
        for node, (i, j) in enumerate(self._pairs, 1 + 2 * size):
            self.nodes[:, node, i], self.nodes[:, node, j] = near[:, i], near[:, j]

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        """Gradients and Hessians from `values` (rows, nodes, outputs); outputs stay last."""
        near, far = self._near[..., None], self._far[..., None]
        size = near.shape[1]
        rise = values[:, 1:] - values[:, :1]
        slope = rise[:, :size] / near
        half_curvature = (rise[:, size : 2 * size] / far - slope) / (far - near)
        hessian = np.empty((len(values), size, size, values.shape[2]))
        for i in range(size):
            hessian[:, i, i] = 2 * half_curvature[:, i]
        for node, (i, j) in enumerate(self._pairs, 2 * size):
            mixed = (rise[:, node] - rise[:, i] - rise[:, j]) / (near[:, i] * near[:, j])
            hessian[:, i, j] = hessian[:, j, i] = mixed
        return slope - half_curvature * near, hessian


def eigen(matrices: Array, free: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of symmetric matrices, with the other variables zeroed."""
    masked = np.where(free[:, :, None] & free[:, None, :], matrices, 0)
    if matrices.shape[1] == 1:
        return masked[:, 0], np.ones(masked.shape)
    return np.linalg.eigh(masked)


def minimise(
    expand: Callable[[Array, Stencil], tuple[Array, Array, Array]],
    starts: Array,
    lower: Array,
    upper: Array,
    unit_at: Callable[[Array], Array],
    first_radius: float,
) -> tuple[Array, Array]:
    """Descend from each row of `starts`; return the minimisers and the minima.

    ``expand(rows, stencil)`` gives those rows' values, gradients and Hessians. The difference
    step shrinks with the Newton step, so a minimum at a kink is found as well.
    """
    minimisers, minima = starts.copy(), np.full(len(starts), np.inf)
    rows, trial, best, least = np.arange(len(starts)), starts, starts, minima.copy()
    radius, moved = np.full((len(rows), 1), first_radius), np.full((len(rows), 1), STEP)
    idle = np.zeros(len(rows))
    for _ in range(MAX_STEPS):
        unit = unit_at(trial)
        stencil = Stencil(trial, unit, np.minimum(moved + 1e-10, STEP), lower, upper)
        value, gradient, hessian = expand(rows, stencil)
        if not np.isfinite(value.sum() + hessian.sum()):
            broken = ~np.isfinite(value + hessian.sum(axis=(1, 2)))
            value[broken], gradient[broken], hessian[broken] = np.inf, 0, 0

        free = np.where(gradient > 0, trial > lower, trial < upper)
        step = _newton_step(gradient, hessian, free, radius)
        gain = np.vecdot(gradient, step) / -2
        landing = np.minimum(np.maximum(trial + step * unit, lower), upper)
        if trial.shape[1] > 1 and (blocked := landing != trial + step * unit).any():
            # Stop at the bound, and let the other variables adapt to that.
            to_bound = (landing - trial) / unit * blocked
            pull = gradient + np.vecdot(hessian, to_bound[:, None])
            step = to_bound + _newton_step(pull, hessian, free & ~blocked, radius)
            landing = np.where(blocked, landing, (trial + step * unit).clip(lower, upper))
        length = np.abs(step).max(axis=1, keepdims=True)

        accepted = value <= least
        idle = np.where(least - value > 1e-11 * np.abs(value), 0, idle + 1)
        if accepted.all():
            best, least, trial = trial, value, landing
            radius, moved = np.minimum(np.maximum(radius, 1.6 * length), 2), length
        else:
            # A rejected row returns to its best point, for derivatives on a finer stencil.
            accepted |= (trial == best).all(axis=1)
            keep = accepted[:, None]
            best, least = np.where(keep, trial, best), np.where(accepted, value, least)
            trial = np.where(keep, landing, best)
            radius = np.where(keep, np.maximum(radius, 1.6 * length).clip(max=2), moved / 4)
            moved = np.where(keep, length, radius)
        # Newton's next step squares the error, so it is taken on trust.
        settled = accepted & (gain <= 1e-8 * np.abs(value))
        done = settled | (moved[:, 0] < 1e-12) | (idle > MAX_IDLE_STEPS)
        if done.any():
            last_step = settled & (length[:, 0] < 1e-3)
            minimisers[rows] = np.where(last_step[:, None], trial, best)
            minima[rows] = least - gain * last_step
            if done.all():
                return minimisers, minima
            state = (rows, trial, best, least, radius, moved, idle)
            rows, trial, best, least, radius, moved, idle = (array[~done] for array in state)
    minimisers[rows], minima[rows] = best, least
    return minimisers, minima


def _newton_step(gradient: Array, hessian: Array, free: Array, radius: Array) -> Array:
    """Downhill along each principal axis, by Newton's rule but at most `radius`."""
    if gradient.shape[1] == 1:
        return (
            -gradient * free / np.maximum(np.abs(hessian[:, 0]), np.abs(gradient) / radius + 1e-300)
        )
    curvature, axes = eigen(hessian, free)
    slope = np.vecdot(axes.mT, (gradient * free)[:, None])
    along = slope / np.maximum(np.abs(curvature), np.abs(slope) / radius + 1e-300)
    return -np.vecdot(axes, along[:, None]) * free
