"""The linear programme of the cutting planes, and the quadratic one of Newton's step.

The first is Chapter 13's reply: maximise t over weights w, with G w ≥ t for the matrix G of cuts.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import linprog, nnls

from .._arrays import Array
from .settings import LARGE, MAX_LOSS, MIN_GAIN


def matrix_game(losses: Array) -> tuple[Array, Array]:
    """Weights on the columns that maximise the least row; and from the dual, the rows' shares.

    The `losses` (rows, columns) are in units of the criterion.
    """
    rows, columns = losses.shape
    answer = linprog(
        c=np.r_[np.zeros(columns), -1],
        A_ub=np.c_[-np.fmin(losses, MAX_LOSS), np.ones(rows)],
        b_ub=np.zeros(rows),
        A_eq=[np.r_[np.ones(columns), 0]],
        b_eq=[1],
        options={
            "presolve": False,
            "maxiter": 20 * (rows + columns),
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
        },
    )
    if answer.success:
        weights, shares = answer.x[:-1].clip(0), (-answer.ineqlin.marginals).clip(0)
        # A tiny share of a capped row would cost far more than the programme saw.
        shares[(losses > MAX_LOSS).any(axis=1) & (shares < 10 / MAX_LOSS)] = 0
        if shares.any():
            return weights / weights.sum(), shares / shares.sum()
    return np.full(columns, 1 / columns), np.eye(rows)[losses.max(axis=1).argmin()]


def quadratic_programme(
    slope: Array, curvature: Array, rows: Array, slack: Array
) -> tuple[Array, Array]:
    """Maximise ``slope @ d - d @ curvature @ d / 2`` with ``rows @ d <= slack``; d and multipliers.

    A change of variables makes it a least-distance problem, whose dual is non-negative least
    squares (Lawson and Hanson, Solving Least Squares Problems, chapter 23). If that breaks down,
    the answer is no step, and the cutting planes take over.
    """
    # With curvature = L Lᵀ and z = Lᵀ d, find the z nearest to `peak` with normalsᵀ z ≤ slack.
    root, failed = lapack.dpotrf(curvature, lower=True)
    inverse = lapack.dtrtri(root, lower=True)[0]
    peak, normals = inverse @ slope, inverse @ rows.T
    norms = np.sqrt(np.square(normals).sum(axis=0)) + 1 / LARGE
    reach = np.linalg.norm(peak) + 1 / LARGE
    system = np.vstack([normals, (peak @ normals - slack) / reach]) / norms
    target = np.zeros(len(system))
    target[-1] = 1
    try:
        dual = nnls(system, target, maxiter=20 * len(slack))[0]
    except (RuntimeError, ValueError):
        failed = True
    if failed or not system[-1] @ dual < 1:
        return 0 * slope, 0 * slack
    multipliers = dual / norms * reach / (1 - system[-1] @ dual)
    change = inverse.T @ (peak - normals @ multipliers)
    # The change is a difference of large terms: put it back on the constraints that bind.
    binding = np.flatnonzero(multipliers)
    miss = (rows[binding] @ change - slack[binding]) / norms[binding]
    if miss @ miss > MIN_GAIN**2 * (change @ curvature @ change):
        change -= inverse.T @ np.linalg.lstsq((normals / norms).T[binding], miss, rcond=1e-9)[0]
    return change, multipliers
