"""Weighted linear least squares for whole batches of problems, with optional bounds."""

from itertools import product
from typing import NamedTuple

import numpy as np

from .._arrays import Array

# A fit is charged this many times what its rounding error can do to the loss.
CAUTION = 2
# A column adds nothing to those before it if this share of it, or less, is new.
COLLINEAR = 1e-13
# A smaller column has lost digits to underflow, and its coefficient could overflow.
SMALLEST = 1e-290


class Projection(NamedTuple):
    """Shapes: loss (*batch), residual (*batch, points), coefficients (*batch, columns)."""

    loss: Array
    residual: Array
    coefficients: Array
    basis: Array  # the columns, orthonormal under the weights; zero for a column not in use

    def noise(self, error: Array) -> Array:
        """The charge for an `error` in the fitted curve: more than luck can gain from it."""
        return CAUTION * error * (2 * np.sqrt(self.loss) + error)


def project(
    columns: Array, target: Array, weights: Array, bounds: Array | None, stencil: bool = False
) -> Projection:
    """Fit `target` (*batch, points) by `columns` (columns, *batch, points).

    If the batch's last axis is a `stencil`, its nodes hold the bounds that the first one holds,
    and no others. A bound makes a cliff in the loss where two terms cross and their coefficients
    change sign, and differences across it would be nonsense.
    """
    count, points = len(columns), target.shape[-1]
    # One unit vector rides along with each column, and ends as minus its coefficient.
    wide = np.zeros((*columns.shape[:-1], points + count))
    wide[..., :points] = columns
    for k in range(count):
        wide[k, ..., points + k] = 1
    goal = np.zeros((*target.shape[:-1], points + count))
    goal[..., :points] = target
    mass = np.zeros((*weights.shape[:-1], points + count))
    mass[..., :points] = weights

    loss, rest, basis = _gram_schmidt(wide, goal, mass)
    if bounds is not None:
        lower, upper = bounds
        deciding = np.s_[..., :1] if stencil else np.s_[...]

        def within_bounds(rest: Array) -> Array:
            return ((-rest[..., points:] >= lower) & (-rest[..., points:] <= upper)).all(axis=-1)

        inside = within_bounds(rest)[deciding]
        loss = np.where(inside, loss, np.inf)
        # The optimum lies inside some face of the box, and there are few faces: try them all.
        choices = [[np.nan, *ends[np.isfinite(ends)]] for ends in bounds.T]
        for face in [] if inside.all() else np.array(list(product(*choices)))[1:]:
            on_face = wide.copy()
            on_face[~np.isnan(face)] = 0
            shifted = goal - np.tensordot(np.nan_to_num(face), wide, 1)
            other_loss, other_rest, other_basis = _gram_schmidt(on_face, shifted, mass)
            better = ~inside & (within_bounds(other_rest) & (other_loss < loss))[deciding]
            loss = np.where(better, other_loss, loss)
            rest = np.where(better[..., None], other_rest, rest)
            basis = np.where(better[..., None], other_basis, basis)
    return Projection(loss, rest[..., :points], -rest[..., points:], basis[..., :points])


def length(vectors: Array, weights: Array) -> Array:
    return np.sqrt(np.vecdot(vectors * weights, vectors))


def _gram_schmidt(columns: Array, target: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Modified Gram-Schmidt. LAPACK would take the small problems one at a time."""
    sizes = np.vecdot(np.abs(columns), weights)
    columns = columns / np.where(sizes < SMALLEST, np.inf, sizes)[..., None]
    negligible = COLLINEAR**2 * np.vecdot(columns * weights, columns) + SMALLEST
    for k, column in enumerate(columns):
        square = np.vecdot(column * weights, column)
        # The column fades out smoothly as what is new in it becomes negligible.
        column /= np.sqrt(square + negligible[k] * (negligible[k] / square))[..., None]
        weighted = column * weights
        if k + 1 < len(columns):
            columns[k + 1 :] -= np.vecdot(columns[k + 1 :], weighted)[..., None] * column
        target = target - np.vecdot(target, weighted)[..., None] * column
    return np.vecdot(target * weights, target), target, columns
