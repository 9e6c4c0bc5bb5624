"""Information matrices and Schur complements. Shares no computation with the solver."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, finite, whole_number
from ._warn import warn
from .design import Design

__all__ = ["information_matrix", "regression_matrix", "regressors", "schur_complement"]

Basis = Sequence[Callable[[Any], Any]]


def regressors(points: ArrayLike, basis: Basis) -> Array:
    """The matrix with a row f(x) for each point, and a column for each function of `basis`."""
    x = finite(points, "the points")
    columns = [np.broadcast_to(function(x.T), len(x)) for function in basis]
    return finite(np.column_stack(columns), "the basis functions at these points")


def information_matrix(design: Design, basis: Basis) -> Array:
    """M(ξ), the mean of f(x) f(x)ᵀ under the design.

    Examples
    --------
    >>> information_matrix(Design([0, 2]), [lambda x: 1, lambda x: x])
    array([[1., 1.],
           [1., 2.]])
    """
    rows = regressors(design.points, basis)
    return rows.T @ (design.weights[:, None] * rows)


def regression_matrix(information: ArrayLike, s: int) -> Array:
    """A solution X of M₁₁ X = M₁₂, where block 2 is the last `s` functions. M₁₁ may be singular."""
    matrix = finite(information, "the information matrix")
    if matrix.ndim != 2 or matrix.shape != matrix.T.shape:
        raise ValueError(f"the information matrix must be square, not of shape {matrix.shape}")
    kept = len(matrix) - whole_number(s, "s", 1, len(matrix) - 1)
    # With a unit diagonal the rank does not depend on the functions' units.
    scale = np.sqrt(np.abs(matrix.diagonal()[:kept, None])) + 1e-150
    scaled = matrix[:kept, :kept] / scale / scale.T
    return np.linalg.lstsq(scaled, matrix[:kept, kept:] / scale, rcond=1e-14)[0] / scale


def schur_complement(information: ArrayLike, s: int) -> Array:
    """M₍ₛ₎ = M₂₂ − Xᵀ M₁₁ X: the information on the last `s` coefficients.

    Warns if rounding leaves fewer than five digits, as it does for powers of an x far from 0.

    Examples
    --------
    >>> schur_complement([[1, 1], [1, 2]], s=1)
    array([[1.]])
    """
    solution, matrix = regression_matrix(information, s), np.asarray(information, dtype=float)
    complement = matrix[-s:, -s:] - solution.T @ matrix[:-s, :-s] @ solution
    sizes = np.sqrt(np.abs(matrix.diagonal())) + 1e-150
    error = np.finfo(float).eps * np.square(sizes[-s:] + sizes[:-s] @ np.abs(solution))
    # A tiny complement is a true 0, unless functions are nearly, but not quite, proportional.
    apart = 1 - np.abs(matrix / sizes / sizes[:, None])
    apart = apart[apart > 1e-15]
    alike = apart.size > 0 and (apart.min() < 1e-6 or apart.max() < 1e-2)
    if (lost := (alike | (error > 1e-9)) & (error > 1e-5 * complement.diagonal())).any():
        warn(
            f"the Schur complement has lost its digits to rounding, and may be off by "
            f"{error[lost].max():.1g}. Centre and scale x in the basis functions."
        )
    return complement
