"""Many bounded descents at once, by the method of Levenberg and Marquardt.

To minimise a sum of squares |r(u)|², take the Jacobian J of r by finite differences. Half the
gradient is g = Jᵀr, and half the Hessian is H = JᵀJ + Σ rᵢ ∇²rᵢ. Newton's step is -H⁻¹g, and that
of Gauss and Newton leaves out the second term. The one is fast where the residuals are large,
and the other follows a curved valley better. Each iteration of a fit tries both, damped to
several lengths, and keeps the best. See Nocedal and Wright, Numerical Optimization, chapter 10.

The descents also find peaks and worst cases. Those have one residual, and take only Newton's step.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from .._arrays import Array
from .settings import STEP, TRUST_RADII, Effort

# residuals(rows, positions) maps positions (rows, nodes, size) to (rows, nodes, residuals).
Residuals = Callable[[Array, Array], Array]
Box = tuple[Array, Array]


def descend(
    residuals: Residuals,
    starts: Array,
    box: Box,
    effort: Effort,
    units: Callable[[Array], Array] = np.ones_like,
    step: Array | float = STEP,
    cases: Array | None = None,
) -> Array:
    """From each row of `starts` (rows, size), a local minimum in the `box`.

    The `units` at a position scale its coordinates, and differences span each row's `step`.
    Fits give each row's case in `cases`. A row that gains too slowly to catch up with the best of
    its case is given up.
    """
    count, size = starts.shape
    rows, positions = np.arange(count), starts.copy()
    if size == 0:
        return positions
    step, iterations, min_gain = np.broadcast_to(step, count), effort.iterations, effort.min_gain
    # The `zoom` shortens a row's differences and steps, and its stride is its last step.
    losses, zoom, strides = np.empty(count), np.ones(count), np.zeros(starts.shape)
    for _ in range(iterations):
        here = positions[rows]
        unit = units(here) * zoom[rows, None]
        nodes = stencil(here, step[rows, None] * unit, box)
        values = residuals(rows, np.concatenate([here[:, None], nodes], axis=1))
        losses[rows] = squares(values[:, 0])
        gradient, gauss, hessian = derivatives(values[:, 1:], size, step[rows])
        # Near a face of the box the stencil is off centre, so carry its gradient back here.
        gradient += np.vecdot(hessian, ((here - nodes[:, 0]) / unit)[:, None])
        matrices = hessian[:, None] if cases is None else np.stack([hessian, gauss], axis=1)
        free = is_free(here, gradient, box)
        steps, promises = damped_steps(gradient, matrices, free)
        if size > 1 and cases is not None:
            # In a narrow valley a step can press on a bound where the slope does not. Clipping it
            # would leave the valley, so also try the steps that hold such a coordinate.
            near = step[rows, None] * unit
            rest = free & is_free(here, -steps[:, 0], (box[0] + near, box[1] - near))
            if (rest != free).any():
                steps = np.concatenate([steps, damped_steps(gradient, matrices, rest)[0]], axis=1)
        # Repeating the last step follows a valley that is too flat for the differences.
        steps = np.concatenate([steps * unit[:, None], strides[rows, None]], axis=1)
        options = (here[:, None] + steps).clip(*box)
        tried, loss = squares(residuals(rows, options)), losses[rows]
        # Newton's last step gains less than rounding error, but it does improve the position.
        newton = tried[:, 0] <= np.minimum(tried.min(axis=1), loss) + min_gain / 10 * loss
        best = np.where(newton, 0, tried.argmin(axis=1))
        gain = loss - tried[np.arange(len(rows)), best]
        moved = (gain > min_gain * loss) | (newton & (np.abs(steps[:, 0] / unit).max(axis=1) < 0.1))
        ahead, chosen = rows[moved], options[moved, best[moved]]
        strides[ahead], positions[ahead] = chosen - positions[ahead], chosen
        losses[ahead] = tried[moved, best[moved]]

        # A promise that no step keeps means a kink or an edge nearby, so look more closely.
        kept = gain > min_gain * loss
        longest = best % len(TRUST_RADII) == 0
        zoom[rows] *= np.where(kept, np.where(longest, 4, 1), 0.02)
        zoom.clip(max=1, out=zoom)
        # After a full Newton step the next would gain far less, so such a row can stop sooner.
        going = np.fmax(promises[:, 0], gain) > np.where(newton & kept, 1e3, 1) * min_gain * loss
        going &= step[rows] * zoom[rows] > 10 * min_gain
        if cases is not None:
            lowest = np.full(cases.max() + 1, np.inf)
            np.minimum.at(lowest, cases, losses)
            going &= 5 * iterations * gain.clip(0) >= 0.999 * losses[rows] - lowest[cases[rows]]
        if not len(rows := rows[going]):
            break
    return positions


def squares(residuals: Array) -> Array:
    """Sums of squares along the last axis. What is undefined is infinitely bad."""
    return np.fmin(np.einsum("...i,...i->...", residuals, residuals), np.inf)


def stencil(positions: Array, steps: Array, box: Box) -> Array:
    """Nodes (rows, nodes, size) for `differences`. Near a face of the box they move inwards."""
    centres = positions.clip(box[0] + steps, box[1] - steps)
    return (centres[:, None] + _offsets(positions.shape[1]) * steps[:, None]).clip(*box)


@cache
def _offsets(size: int) -> Array:
    """The centre, a step up and down each axis, and a step up and down each pair of axes."""
    axes = np.eye(size)
    arms = [*axes, *(axes[i] + axes[j] for i, j in combinations(range(size), 2))]
    return np.vstack([np.zeros(size), *arms, *(-arm for arm in arms)])


def differences(values: Array, size: int) -> tuple[Array, Array]:
    """From values (rows, nodes, n) on a stencil: first (rows, size, n) and second differences."""
    arms = values.shape[1] // 2
    changes = values[:, 1:] - values[:, :1]
    changes[~np.isfinite(changes)] = 0
    up, down = changes[:, :arms], changes[:, arms:]
    bends = up + down
    second = np.empty((len(values), size, size, values.shape[2]))
    for i in range(size):
        second[:, i, i] = bends[:, i]
    for arm, (i, j) in enumerate(combinations(range(size), 2), size):
        second[:, i, j] = second[:, j, i] = (bends[:, arm] - bends[:, i] - bends[:, j]) / 2
    return (up - down)[:, :size] / 2, second


def derivatives(values: Array, size: int, steps: Array | float) -> tuple[Array, Array, Array]:
    """g, JᵀJ and H, from the residuals on a stencil."""
    first, second = differences(values, size)
    steps = np.reshape(steps, (-1, 1, 1))
    first, second = first / steps, second / steps[..., None] ** 2
    gauss = first @ first.mT
    hessian = gauss + np.vecdot(second, values[:, :1, None])
    return np.vecdot(first, values[:, :1]), gauss, hessian


def is_free(positions: Array, gradient: Array, box: Box) -> Array:
    """A coordinate that presses on its bound is held there."""
    return ~np.where(gradient > 0, positions <= box[0], positions >= box[1])


def principal_axes(matrices: Array, free: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors (in columns) of the part that belongs to `free` coordinates."""
    used = free[..., :, None] & free[..., None, :] & np.isfinite(matrices)
    matrices = np.where(used, matrices, 0)
    if used.shape[-1] == 1:
        return matrices[..., 0], np.ones(used.shape)
    return np.linalg.eigh(matrices)


def damped_steps(gradient: Array, matrices: Array, free: Array) -> tuple[Array, Array]:
    """A step (rows, options, size) for each matrix and radius, and the gain that each promises."""
    curvatures, axes = principal_axes(matrices, free[:, None])
    slopes = (gradient * free)[:, None, None] @ axes
    # Along each principal axis, just enough damping to keep the step within the radius.
    radii = np.array(TRUST_RADII)[:, None]
    damped = np.maximum(np.abs(curvatures)[:, :, None], np.abs(slopes) / radii)
    moves = np.where((damped > 0) & (damped < np.inf), -slopes / damped, 0)
    steps = (moves @ axes.mT).reshape(len(gradient), -1, gradient.shape[1])
    return steps * free[:, None], -np.vecdot(moves, slopes).reshape(len(gradient), -1)


def roughness(values: Array) -> Array:
    """The noise in values along axis 1, which lie on a line so short that they should be smooth.

    A sixth difference leaves nothing else (Moré and Wild, SIAM J. Sci. Comput. 33, 2011), and
    its median overlooks a kink.
    """
    return np.nan_to_num(np.median(np.abs(np.diff(values, 6, axis=1)), axis=1) / 20, posinf=0)
