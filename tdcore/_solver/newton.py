"""The accelerator: Newton's step for a design, from a quadratic programme over the cuts.

The variables are the changes of the weights and, for a point that slides, its weight times its
shift. In these variables the local model of the criterion is concave. All arrays have a leading
axis, so that many designs can step at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .descent import SETTLED, differences, principal_axes, stencil
from .game import WILD
from .quadratic import best_change
from .space import Space

# Differences in x and the longest slide, as shares of the space's resolution at a point.
STEP, MAX_STEP = 2e-4, 0.01
MAX_SHIFT = 0.1
# Between audits peaks are located only roughly, and this close they are one peak.
SAME_PEAK = 1e-3
# Only the highest peaks and the lowest cuts can matter within one step.
MAX_NEW_POINTS = 60
MAX_CUTS = 150
# Every variable gets a tenth of the gap as curvature, which fades fast enough for Newton's speed.
DAMPING, LEAST_DAMPING = 0.1, 1e-6
# A second difference must be this multiple of the noise, and a curvature's rounding is this share.
ABOVE_NOISE, ROUNDING = 100, 1e-13
# A promise of this share of the sensitivity is too much for the quadratic model to vouch for.
RASH = 0.05


class Step(NamedTuple):
    """From `weights` to `target` on the `points`. It expects these `shares` and this `gain`."""

    points: Array
    weights: Array
    target: Array
    moments: Array
    shares: Array
    gain: Array
    scale: Array  # the height of the sensitivity

    def is_rash(self, parameters: int) -> Array:
        """Whether it promises much by leaving so few points that the rival may fit them all."""
        return (self.gain > RASH * self.scale) & ((self.target > 0).sum(axis=1) <= parameters)

    def designs(self, length: Array | float, space: Space) -> tuple[Array, Array]:
        """Points and weights, some of them 0, after this share of the step."""
        length = np.reshape(length, (-1, 1))
        mass = self.weights + length * (self.target - self.weights)
        points = self.points + self.moments * np.where(mass > 0, length / mass, 0)[..., None]
        return points.clip(space.lower, space.upper), mass / mass.sum(axis=1, keepdims=True)


def newton_step(
    space: Space,
    support: Array,
    weights: Array,
    peaks: tuple[Array, Array],
    shares: Array,
    noise: Array,
    expand: Callable[[Array], tuple[Array, Array]],
) -> Step:
    """The step that is best against the cuts, curved as their mixture with these `shares` is.

    `peaks` are those of the mixture. ``expand(points)`` gives the cuts' payments and the
    mixture's couplings, at points that begin with the support.
    """
    count, n, factors = support.shape
    tops, heights = peaks
    scale = heights.max(axis=1, keepdims=True)
    noise = noise[:, None] / scale
    unit = space.resolution(support) * (space.continuous & (weights > 0))[..., None]
    spacing = np.fmin(np.fmax(np.sqrt(ABOVE_NOISE * noise), STEP), MAX_STEP)[..., None]
    frames = (spacing * unit).reshape(-1, 1, factors) * np.eye(factors)
    around = stencil(support.reshape(-1, factors), frames).reshape(count, -1, factors)
    around = around.clip(space.lower, space.upper)
    points = np.concatenate([support, tops], axis=1)
    payments, couplings = expand(np.concatenate([points, around], axis=1))
    payments = np.minimum(payments / scale[..., None], WILD)
    table = np.concatenate([shares[:, None] @ payments, payments, couplings], axis=1)

    # The first row of the table is the sensitivity, whose bending tells how far to slide.
    size, cuts = points.shape[1], slice(1, 1 + payments.shape[1])
    first, second = differences(
        table[..., size:].mT.reshape(count * n, -1, table.shape[1]), factors
    )
    first = first.reshape(count, n * factors, -1) / spacing
    hessian = second[..., 0].reshape(count, n, factors, factors) / spacing[..., None] ** 2
    rise = heights[:, :n] / scale - table[:, 0, :n]
    gradient = first[..., 0].reshape(unit.shape)
    sliding, covered = _sliders(support, weights, tops[:, :n], unit, gradient, hessian, rise, noise)
    levels = np.vecdot(payments[..., :n], weights[:, None])
    entering = _newcomers(space, tops, heights / scale, covered, levels.min(axis=1, keepdims=True))
    variables = np.hstack([weights > 0, entering, sliding.reshape(count, -1)])
    table = np.concatenate([table[..., :size], first.mT], axis=2)
    room = np.minimum(np.stack([space.upper - support, support - space.lower]) / unit, MAX_SHIFT)

    start = np.hstack([weights, np.zeros(tops.shape[:2])])
    step = Step(
        points,
        start,
        start.copy(),
        np.zeros(points.shape),
        shares.copy(),
        np.zeros(count),
        scale[:, 0],
    )
    for i in range(count):
        columns = table[i][:, variables[i]]
        used, (point, factor) = np.flatnonzero(variables[i, :size]), np.nonzero(sliding[i])
        mass, owner, m = start[i, used], np.searchsorted(used, point), len(used)
        curvature = 2 * columns[cuts.stop :].T @ columns[cuts.stop :] / scale[i]
        bending = hessian[i, point[:, None], factor[:, None], factor] * (point[:, None] == point)
        curvature[m:, m:] -= bending / mass[owner]
        curvature[:m, :m] += 1  # costs nothing while the weights sum to 1, and aids conditioning
        lowest = levels[i].argsort()[:MAX_CUTS]
        damping = max(DAMPING * (1 - levels[i, lowest[0]]), LEAST_DAMPING)
        curvature += np.diag(damping + ROUNDING * curvature.diagonal())
        limits = _limits(mass, owner, room[:, i, point, factor])
        excess = levels[i, lowest] - levels[i, lowest[0]]
        change, on_cuts, on_limits = best_change(columns[cuts][lowest], excess, curvature, *limits)
        target = np.where(on_limits[:m] > 0, 0, mass + change[:m]).clip(min=0)
        if on_cuts.any() and target.any() and np.isfinite(change).all():
            most = MAX_SHIFT * target[owner]
            step.moments[i, point, factor] = change[m:-1].clip(-most, most) * unit[i, point, factor]
            step.target[i, used], step.gain[i], step.shares[i] = target, change[-1] * scale[i, 0], 0
            step.shares[i, lowest] = on_cuts / on_cuts.sum()
    return step


def _sliders(
    support: Array,
    weights: Array,
    tops: Array,
    unit: Array,
    gradient: Array,
    hessian: Array,
    rise: Array,
    noise: Array,
) -> tuple[Array, Array]:
    """The coordinates that may slide, and the support points whose peak is so accounted for.

    A point slides if Newton's rule predicts the `rise` to the peak above it. That fails at a kink
    and far from a peak; then the peak enters as a new point, and weight moves instead.
    """
    free, level = unit > 0, tops == support
    curvature, axes = principal_axes(hessian)
    slope = np.vecdot(axes, gradient[:, :, None])
    expected = np.where(curvature < 0, slope * slope / curvature, 0).sum(axis=2) / -2
    confirmed = np.abs(expected - rise) <= rise / 2 + SETTLED + 3 * noise
    confirmed &= (free | level).all(axis=2) & free.any(axis=2)
    confirmed &= (curvature < 0).sum(axis=2) == free.sum(axis=2)
    # Of several points under one peak only the heaviest slides; the others hand it their weight.
    rank = weights.argsort().argsort()
    same_peak = (np.abs(tops[:, :, None] - tops[:, None]) <= SAME_PEAK * unit[:, None]).all(axis=3)
    outweighed = (same_peak & confirmed[:, None] & (rank[:, None] > rank[..., None])).any(axis=2)
    return free & (confirmed & ~outweighed)[..., None], (confirmed | level.all(axis=2)) & (
        weights > 0
    )


def _newcomers(space: Space, tops: Array, heights: Array, covered: Array, value: Array) -> Array:
    """Which peaks are high and distinct, and not above a `covered` support point."""
    taken = np.zeros(heights.shape, dtype=bool)
    taken[:, : covered.shape[1]] = covered
    rank = np.lexsort((-heights, ~taken)).argsort()
    reach = SAME_PEAK * space.resolution(tops) * space.continuous
    same = (np.abs(tops[:, :, None] - tops[:, None]) <= reach[:, None]).all(axis=3)
    repeated = (same & (rank[:, None] < rank[..., None])).any(axis=2)
    entering = ~taken & ~repeated & (heights > value / 2)
    return entering & (np.where(entering, rank, len(rank[0])).argsort().argsort() < MAX_NEW_POINTS)


def _limits(weights: Array, point: Array, room: Array) -> tuple[Array, Array]:
    """Weights stay positive and sum to at most 1, and a sliding point stays within its `room`."""
    n, moving = len(weights), np.arange(len(point))
    limits = np.zeros((n + 1 + 2 * len(point), n + len(point)))
    limits[:n, :n], limits[n, :n] = -np.eye(n), 1
    for side, sign in enumerate((1, -1)):
        rows = n + 1 + side * len(point) + moving
        limits[rows, n + moving], limits[rows, point] = sign, -room[side]
    slack = -limits[:, :n] @ weights
    slack[n] = 0
    return limits, slack
