"""Many small weighted regressions at once, with bounds on the coefficients.

Each minimises Σ wᵢ (yᵢ - Σ aₖ columnₖᵢ)². NumPy's `lstsq` takes one problem at a time, and a scan
has thousands, so the columns are made orthonormal here by arrays.
"""

from itertools import product

import numpy as np

from .._arrays import Array
from .settings import HUGE, LARGE, ROUNDING, TINY


def regression(columns: Array, target: Array, weights: Array) -> tuple[Array, Array, list[Array]]:
    """Many weighted regressions, by modified Gram-Schmidt. A dependent column gets a 0.

    The `columns` are (columns, *batch, points). Returns the coefficients (*batch, columns), the
    residuals, and the orthonormal basis.
    """

    def inner(first: Array, second: Array) -> Array:
        return np.einsum("...i,...i->...", first * weights, second)

    basis: list[Array] = []
    triangle, solution, units = {}, [], {}
    for j, column in enumerate(columns):
        whole = inner(column, column)
        # Its square may overflow or underflow, as that of exp(r x) does for x in years.
        if (extreme := (whole > HUGE) | (whole < LARGE**-2)).any():
            units[j] = np.where(extreme, 1 / np.abs(column).max(axis=-1).clip(TINY), 1)
            column = column * units[j][..., None]
            whole = inner(column, column)
        for i, earlier in enumerate(basis):
            triangle[i, j] = inner(earlier, column)
            column = column - triangle[i, j][..., None] * earlier
        left = inner(column, column) if basis else whole
        triangle[j, j] = np.where(left > (ROUNDING / 20) ** 2 * whole + TINY, np.sqrt(left), np.inf)
        basis.append(column / triangle[j, j][..., None])
        solution.append(inner(basis[j], target))
        target = target - solution[j][..., None] * basis[j]
    # Back substitution, from the last column of the triangle to the first.
    for j in reversed(range(len(basis))):
        solution[j] = solution[j] / triangle[j, j]
        for i in range(j):
            solution[i] = solution[i] - triangle[i, j] * solution[j]
    for j, unit in units.items():
        solution[j] = solution[j] * unit
        target = np.where(np.isfinite(solution[j])[..., None], target, np.nan)
    return np.stack(solution, axis=-1), target, basis


def bounded_regression(
    columns: Array, target: Array, weights: Array, lower: Array, upper: Array
) -> tuple[Array, Array, list[Array]]:
    """The same within bounds. The answer is the best of the feasible ones on the box's faces."""

    def on_face(held: Array) -> tuple[Array, Array, list[Array]]:
        """`held` is (*batch, columns), and NaN for a coefficient that is free."""
        by_column = np.moveaxis(held, -1, 0)[..., None]
        rest = target - (np.nan_to_num(by_column) * columns).sum(axis=0)
        solved, residuals, basis = regression(columns * np.isnan(by_column), rest, weights)
        return np.where(np.isnan(held), solved, held), residuals, basis

    answer = regression(columns, target, weights)
    if not ((answer[0] < lower) | (answer[0] > upper)).any():
        return answer
    ends = [[np.nan, *filter(np.isfinite, pair)] for pair in zip(lower, upper, strict=True)]
    faces, losses = np.array(list(product(*ends))), []
    for face in faces:
        solved, residuals, _ = on_face(face.reshape(*[1] * (columns.ndim - 2), -1))
        feasible = ((solved >= lower) & (solved <= upper)).all(axis=-1)
        losses.append(np.where(feasible, np.vecdot(residuals * weights, residuals), np.inf))
    table = np.fmin(losses, np.inf)
    solved, residuals, basis = on_face(faces[table.argmin(axis=0)])
    return solved, np.where(table.min(axis=0)[..., None] < np.inf, residuals, np.nan), basis
