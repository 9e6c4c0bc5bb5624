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
    count, n, _ = support.shape
    tops, heights = peaks
    points, scale = np.concatenate([support, tops], axis=1), heights.max(axis=1, keepdims=True)
    heights, noise = heights / scale, noise[:, None] / scale
    # Only ranged factors can slide. With none, the first factor stands in, with the unit 0.
    axes = np.flatnonzero(space.ranged) if space.continuous else np.zeros(1, dtype=int)
    lengths = space.resolution(support) * (weights > 0)[..., None]
    unit = lengths[..., axes]

    def tabulate(nodes: Array) -> Array:
        """In units of the scale: the sensitivity, then a row for each cut, then the couplings."""
        payments, couplings = expand(nodes)
        payments = np.minimum(payments / scale[..., None], WILD)
        rows = [shares[:, None] @ payments, payments, couplings / np.sqrt(scale[..., None])]
        return np.concatenate(rows, axis=1)

    table, slopes, bending = _differentiate(tabulate, space, points, unit, axes, noise)
    cuts = slice(1, 1 + shares.shape[1])
    levels = np.vecdot(table[:, cuts, :n], weights[:, None])

    # The variables are weights, of the support and of some peaks, and some coordinates.
    gradient, rise = slopes[:, 0].reshape(unit.shape), heights[:, :n] - table[:, 0, :n]
    sliding, covered = _sliders(
        support, weights, tops[:, :n], lengths, axes, gradient, bending, rise, noise
    )
    entering = _newcomers(space, tops, heights, covered, levels.min(axis=1, keepdims=True))
    weighted = np.hstack([weights > 0, entering])
    room = np.minimum(
        np.stack([space.upper - support, support - space.lower])[..., axes] / unit, MAX_SHIFT
    )

    start = np.hstack([weights, np.zeros(heights.shape)])
    target, moments = start.copy(), np.zeros(points.shape)
    shares, gain = shares.copy(), np.zeros(count)
    for i in range(count):
        used, (point, factor) = np.flatnonzero(weighted[i]), np.nonzero(sliding[i])
        columns = np.hstack([table[i][:, used], slopes[i][:, sliding[i].ravel()]])
        bent = bending[i, point[:, None], factor[:, None], factor] * (point[:, None] == point)
        owner = np.searchsorted(used, point)
        model = columns[cuts], levels[i], columns[cuts.stop :], bent
        design = start[i, used], owner, room[:, i, point, factor]
        if answer := _best_step(*model, *design):
            target[i, used], slides, shares[i], gain[i] = answer
            moments[i, point, axes[factor]] = slides * unit[i, point, factor]
    return Step(points, start, target, moments, shares, gain * scale[:, 0], scale[:, 0])


def _differentiate(
    tabulate: Callable[[Array], Array],
    space: Space,
    points: Array,
    unit: Array,
    axes: Array,
    noise: Array,
) -> tuple[Array, Array, Array]:
    """The table at the `points`, its slopes at the support, and its first row's Hessians there."""
    (count, n, factors), size = unit.shape, points.shape[1]
    spacing = np.fmin(np.fmax(np.sqrt(ABOVE_NOISE * noise), STEP), MAX_STEP)[..., None]
    frames = (spacing * unit).reshape(-1, factors, 1) * np.eye(space.factors)[axes]
    around = stencil(points[:, :n].reshape(count * n, -1), frames).reshape(count, -1, space.factors)
    table = tabulate(np.concatenate([points, around.clip(space.lower, space.upper)], axis=1))
    on_stencils = table[..., size:].mT.reshape(count * n, -1, table.shape[1])
    first, second = differences(on_stencils, factors)
    slopes = first.reshape(count, n * factors, -1) / spacing
    hessians = second[..., 0].reshape(count, n, factors, factors) / spacing[..., None] ** 2
    return table[..., :size], slopes.mT, hessians


def _best_step(
    cuts: Array,
    levels: Array,
    couplings: Array,
    bending: Array,
    weights: Array,
    owner: Array,
    room: Array,
) -> tuple[Array, Array, Array, float] | None:
    """For one design: the new weights, the slides, the cuts' shares and the gain.

    Columns are variables: first the weights, and then the slides, each of the point `owner`.
    """
    m, lowest = len(weights), levels.argsort()[:MAX_CUTS]
    curvature = 2 * couplings.T @ couplings
    curvature[m:, m:] -= bending / weights[owner]
    curvature[:m, :m] += 1  # costs nothing while the weights sum to 1, and aids conditioning
    damping = max(DAMPING * (1 - levels[lowest[0]]), LEAST_DAMPING)
    curvature += np.diag(damping + ROUNDING * curvature.diagonal())

    excess, limits = levels[lowest] - levels[lowest[0]], _limits(weights, owner, room)
    change, on_cuts, on_limits = best_change(cuts[lowest], excess, curvature, *limits)
    target = np.where(on_limits[:m] > 0, 0, weights + change[:m]).clip(min=0)
    if not (on_cuts.any() and target.any() and np.isfinite(change).all()):
        return None
    shares, most = np.zeros(len(levels)), MAX_SHIFT * target[owner]
    shares[lowest] = on_cuts / on_cuts.sum()
    return target, change[m:-1].clip(-most, most), shares, change[-1]


def _sliders(
    support: Array,
    weights: Array,
    tops: Array,
    unit: Array,
    ranged: Array,
    gradient: Array,
    hessian: Array,
    rise: Array,
    noise: Array,
) -> tuple[Array, Array]:
    """The coordinates that may slide, and the support points whose peak is so accounted for.

    A point slides if Newton's rule predicts the `rise` to the peak above it. That fails at a kink
    and far from a peak; then the peak enters as a new point, and weight moves instead.
    """
    free, level = (unit > 0)[..., ranged], (tops == support)[..., ranged]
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
    covered = (confirmed | level.all(axis=2)) & (weights > 0)
    return free & (confirmed & ~outweighed)[..., None], covered


def _newcomers(space: Space, tops: Array, heights: Array, covered: Array, value: Array) -> Array:
    """Which peaks are high and distinct, and not above a `covered` support point."""
    taken = np.zeros(heights.shape, dtype=bool)
    taken[:, : covered.shape[1]] = covered
    rank = np.lexsort((-heights, ~taken)).argsort()
    reach = SAME_PEAK * space.resolution(tops)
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
