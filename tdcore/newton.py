"""Many small bounded minimisations at once: trust-region Newton with finite differences."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from .arrays import Array

STEP = 1e-4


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
    masked = matrices * (free[:, :, None] & free[:, None, :])
    if matrices.shape[1] == 1:
        return masked[:, 0], np.ones_like(masked)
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
    best, minima = starts.copy(), np.full(len(starts), np.inf)
    rows, trial = np.arange(len(starts)), starts
    radius, moved = np.full(len(starts), first_radius), np.full(len(starts), STEP)
    for _ in range(150):
        unit = unit_at(trial)
        stencil = Stencil(trial, unit, moved.clip(1e-10, STEP)[:, None], lower, upper)
        value, gradient, hessian = expand(rows, stencil)
        usable = np.isfinite(value + hessian.sum(axis=(1, 2)))
        gradient[~usable], hessian[~usable] = 0, 0
        accepted = usable & ((value <= minima[rows]) | (trial == best[rows]).all(axis=1))
        best[rows[accepted]], minima[rows[accepted]] = trial[accepted], value[accepted]

        free = np.where(gradient > 0, trial > lower, trial < upper)
        curvature, axes = eigen(hessian, free)
        slope = np.vecdot(axes, (gradient * free)[:, :, None], axis=1)
        along = -slope / np.maximum(np.abs(curvature), np.abs(slope) / radius[:, None] + 1e-300)
        gain = -np.vecdot(slope, along) / 2
        step = np.vecdot(axes, along[:, None]) * free
        length = np.abs(along).max(axis=1)
        # A rejected row returns to its best point, for derivatives on a finer stencil.
        trial = np.where(accepted[:, None], (trial + step * unit).clip(lower, upper), best[rows])
        settled = accepted & (gain <= 1e-11 * np.abs(value))
        last_step = settled & (length < 1e-4)
        best[rows[last_step]] = trial[last_step]
        minima[rows[last_step]] -= gain[last_step]
        radius = np.where(accepted, np.maximum(radius, 1.6 * length).clip(max=2), moved / 4)
        moved = np.where(accepted, length, radius)
        going = ~settled & (moved > 1e-12) & (minima[rows] < np.inf)
        if not going.any():
            break
        rows, trial, radius, moved = rows[going], trial[going], radius[going], moved[going]
    return best, minima
