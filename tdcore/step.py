"""One second-order step for the design: a quadratic programme whose constraints are the cuts.

The variables are the changes of the weights and, for a point that slides, its weight times its
shift. In these variables the local model of the criterion is concave.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from .arrays import Array, batches
from .game import Peaks, Position, Reply
from .newton import STEP, eigen

MAX_NEW_POINTS = 40
MAX_TIES = 120
MAX_SHIFT = 0.1
# The levels of the cuts get a slight curvature, because the dual method needs strict concavity.
LEVEL_CURVATURE = 0.01


@dataclass(frozen=True)
class Step:
    """A direction from a design, the gain that it promises and the reply that it expects."""

    points: Array
    weights: Array
    new_weights: Array
    moments: Array
    value: float
    gain: float
    reply: Reply

    def design_at(self, length: float) -> tuple[Array, Array]:
        weights = self.weights + length * (self.new_weights - self.weights)
        keep = weights > 1e-14
        points = self.points[keep] + length * self.moments[keep] / weights[keep, None]
        return points, weights[keep] / weights[keep].sum()


def propose(position: Position, peaks: Peaks, slide: bool) -> Step:
    """The step that is best for a quadratic model of the criterion."""
    space, support = position.reply.game.space, position.points
    scale = peaks.heights.max()
    sliding, covered = _sliders(position, peaks, slide and space.continuous)
    points = np.vstack([support, _newcomers(position, peaks, covered)])
    n = len(points)
    weights = np.concatenate([position.weights, np.zeros(n - len(support))])
    point, factor = np.nonzero(sliding)
    unit = space.resolution(support)[point, factor]

    slopes, curvature = _expand(position, points, point, factor, unit)
    slopes, curvature = slopes / scale, curvature / scale
    if len(point):
        bending = peaks.hessian_at_support[point[:, None], factor[:, None], factor]
        curvature[n:, n:] -= (point[:, None] == point) * bending / (scale * weights[point])
    curvature[:n, :n] += 1  # costs nothing while the weights sum to 1, and conditions the matrix
    damping = np.clip(0.1 * (1 - position.value / scale), 1e-6, 0.1)
    curvature += np.diag(damping + 1e-13 * curvature.diagonal())

    # Weights stay positive and sum to at most 1; a point stays in the space and near its start.
    size, moving = len(curvature), np.arange(len(point))
    limits = np.zeros((n + 1 + 2 * len(point), size))
    limits[:n, :n], limits[n, :n] = -np.eye(n), 1
    x = support[point, factor]
    for side, room in enumerate([space.upper[factor] - x, x - space.lower[factor]]):
        rows = n + 1 + side * len(point) + moving
        limits[rows, n + moving] = 1 - 2 * side
        limits[rows, point] = -np.minimum(room / unit, MAX_SHIFT)
    slack = -limits[:, :n] @ weights
    slack[n] = 0

    change, gain, binding, reply = _maximin(position, scale, slopes, curvature, limits, slack)
    new_weights = np.where(binding[:n], 0, weights + change[:n]).clip(min=0)
    moments = np.zeros_like(points)
    most = MAX_SHIFT * new_weights[point]
    moments[point, factor] = change[n:].clip(-most, most) * unit
    return Step(points, weights, new_weights, moments, position.value, gain * scale, reply)


def _sliders(position: Position, peaks: Peaks, slide: bool) -> tuple[Array, Array]:
    """The coordinates that may slide, and the peaks so accounted for.

    A point slides if Newton's step leads to the peak that the search found above it. That fails
    at a kink and far from a peak; then the peak enters as a new point, and weight moves instead.
    """
    space, support = position.reply.game.space, position.points
    unit = space.resolution(support)
    free = (support > space.lower) & (support < space.upper) & slide
    tops = peaks.points[: len(support)]
    to_peak = (tops - support) / unit
    distance = np.abs(to_peak).max(axis=1)
    covered = distance < 1e-9
    if not free.any():
        return free, covered
    curvature, axes = eigen(peaks.hessian_at_support, free)
    slope = np.vecdot(axes.mT, (peaks.gradient_at_support * free)[:, None])
    newton = np.vecdot(axes, np.where(curvature < 0, -slope / curvature, 0)[:, None])
    confirmed = np.abs(newton - to_peak).max(axis=1) <= distance / 2 + 1e-7
    confirmed &= (curvature < 0).sum(axis=1) == free.sum(axis=1)
    confirmed &= free.any(axis=1)
    # Of several points under one peak only the heaviest slides; the others hand it their weight.
    rank = position.weights.argsort().argsort()
    same_peak = (np.abs(tops[:, None] - tops) <= 1e-5 * unit).all(axis=2)
    outweighed = (same_peak & confirmed & (rank > rank[:, None])).any(axis=1)
    return free & (confirmed & ~outweighed)[:, None], covered | confirmed


def _newcomers(position: Position, peaks: Peaks, covered: Array) -> Array:
    """The distinct high peaks, except those above the `covered` support points."""
    space = position.reply.game.space
    taken = np.zeros(len(peaks.points), dtype=bool)
    taken[: len(position.points)] = covered
    order = np.lexsort((-peaks.heights, ~taken))
    points, high = peaks.points[order], peaks.heights[order] > position.value / 2
    reach = 1e-5 * space.resolution(points) * space.continuous
    first = (np.abs(points[:, None] - points) <= reach).all(axis=2).argmax(axis=1)
    return points[~taken[order] & high & (first == np.arange(len(points)))][:MAX_NEW_POINTS]


def _expand(
    position: Position, points: Array, point: Array, factor: Array, unit: Array
) -> tuple[Array, Array]:
    """Each cut's slope in the variables, and minus the Hessian of the mixture of cuts."""
    reply = position.reply
    measure, weights = reply.game.with_background(position.points, position.weights)
    shifts = np.zeros((len(point), points.shape[1]))
    shifts[np.arange(len(point)), factor] = STEP * unit
    beside = np.vstack([points[point] + shifts, points[point] - shifts])
    space = reply.game.space
    nodes = np.vstack(
        [measure, points[len(position.points) :], beside.clip(space.lower, space.upper)]
    )
    skip, n, m = len(measure) - len(position.points), len(points), len(point)

    def in_variables(values: Array) -> Array:
        values = values[..., skip:]
        moments = (values[..., n : n + m] - values[..., n + m :]) / (2 * STEP)
        return np.concatenate([values[..., :n], moments], axis=-1)

    slopes, curvature = [], np.zeros((n + m, n + m))
    for contest, fits, mass in zip(reply.game.contests, reply.fits, reply.masses, strict=True):
        for rows in batches(len(mass), 10 * len(nodes)):
            squares, couplings = contest.respond(nodes, weights, fits[rows])
            slopes.append(in_variables(squares))
            factors = (in_variables(couplings) * np.sqrt(mass[rows, None])).reshape(-1, n + m)
            curvature += 2 * factors.T @ factors
    return np.concatenate(slopes), curvature


def _maximin(
    position: Position, scale: float, slopes: Array, curvature: Array, limits: Array, slack: Array
) -> tuple[Array, float, Array, Reply]:
    """Maximise the least scenario total, each case at its lowest cut, less the curvature term.

    Returns the change, its gain, which limits bind, and the reply that the multipliers give.
    """
    reply, game, size = position.reply, position.reply.game, len(curvature)
    case = np.concatenate([f.case + at for f, at in zip(reply.fits, game.first_case, strict=True)])
    best = np.concatenate([f.is_best for f in reply.fits])
    if len(position.totals) == 1 and best.all():
        slope = game.weight @ slopes
        change, multipliers = _quadratic_programme(slope, curvature, limits, slack)
        return change, slope @ change, multipliers > 0, reply

    loss = np.concatenate([f.loss for f in reply.fits])
    excess = loss - loss[best][case]
    scenarios = np.argsort(position.totals)[:MAX_TIES]
    # Only the closest runners-up can overtake within one step.
    runners_up = np.flatnonzero(~best & np.isin(game.scenario[case], scenarios))
    runners_up = runners_up[np.argsort(excess[runners_up] / loss[runners_up])[:MAX_TIES]]
    tied, tie = np.unique(case[runners_up], return_inverse=True)

    # Further variables: how far each tied case falls below its best cut, and the overall gain.
    extra = len(tied) + 1
    slopes = slopes * game.weight[case, None]
    rows = np.zeros((len(scenarios) + len(runners_up) + len(tied), size + extra))
    of_scenario, of_runner, of_best = np.split(rows, np.cumsum([len(scenarios), len(runners_up)]))
    member = game.scenario == scenarios[:, None]
    of_scenario[:, :size], of_scenario[:, size:-1] = -(member @ slopes[best]), member[:, tied]
    of_scenario[:, -1] = 1
    of_runner[:, :size] = slopes[best][case[runners_up]] - slopes[runners_up]
    of_runner[np.arange(len(tie)), size + tie] = -1
    of_best[:, size:-1] = -np.eye(len(tied))
    room = [position.totals[scenarios] - position.value, (excess * game.weight[case])[runners_up]]
    wide = LEVEL_CURVATURE * np.eye(size + extra)
    wide[:size, :size] = curvature
    change, multipliers = _quadratic_programme(
        np.eye(size + extra)[-1],
        wide,
        np.vstack([rows, np.pad(limits, ((0, 0), (0, extra)))]),
        np.concatenate([np.concatenate(room) / scale, np.zeros(len(tied)), slack]),
    )

    emphasis, share = np.zeros(len(position.totals)), best.astype(float)
    emphasis[scenarios], share[runners_up], share[np.flatnonzero(best)[tied]], on_limits = np.split(
        multipliers, np.cumsum([len(scenarios), len(runners_up), len(tied)])
    )
    if not emphasis.any():
        return 0 * change[:size], 0.0, on_limits > 0, reply
    share[best] += np.bincount(case, share) == 0
    share /= np.bincount(case, share)[case]
    shares = np.split(share, np.cumsum([len(f.case) for f in reply.fits]))
    fits = [replace(f, share=s) for f, s in zip(reply.fits, shares, strict=False)]
    return change[:size], change[-1], on_limits > 0, Reply(game, fits, emphasis / emphasis.sum())


def _quadratic_programme(
    slope: Array, curvature: Array, rows: Array, slack: Array
) -> tuple[Array, Array]:
    """Maximise ``slope @ d - d @ curvature @ d / 2`` with ``rows @ d <= slack``; d and multipliers.

    A change of variables makes it a least-distance problem, whose dual is non-negative least
    squares. If that breaks down, the answer is no step, which the caller treats as a stall.
    """
    root, failed = lapack.dpotrf(curvature, lower=True)
    inverse = lapack.dtrtri(root, lower=True)[0]
    peak, normals = inverse @ slope, inverse @ rows.T
    norms = np.sqrt(np.square(normals).sum(axis=0)) + 1e-300
    reach = np.linalg.norm(peak) + 1e-300
    system = np.vstack([normals, (peak @ normals - slack) / reach]) / norms
    target = np.zeros(len(system))
    target[-1] = 1
    try:
        dual = nnls(system, target, maxiter=20 * len(slack))[0]
    except (RuntimeError, ValueError):
        failed = True
    if failed:
        return 0 * slope, 0 * slack
    multipliers = dual / norms * reach / (1 - system[-1] @ dual)
    change = inverse.T @ (peak - normals @ multipliers)
    # The change is a difference of large terms: put it back on the constraints that bind.
    binding = np.flatnonzero(multipliers)
    miss = (rows[binding] @ change - slack[binding]) / norms[binding]
    correction = np.linalg.lstsq((normals[:, binding] / norms[binding]).T, miss, rcond=1e-9)[0]
    return change - inverse.T @ correction, multipliers
