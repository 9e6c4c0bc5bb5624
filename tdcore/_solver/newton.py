"""The accelerator: Newton's step for the design, from a quadratic programme over the cuts.

The variables are the changes of the weights and, for a point that slides, its weight times its
shift. In these variables the local model of the criterion is concave.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from .._arrays import Array
from .batch import Task
from .certificate import Certificate
from .descent import differences, principal_axes, stencil
from .fit import Search
from .game import WILD, Cuts, Mixture, Position
from .tidy import merged

# Differences in x and the longest slide, as shares of the space's resolution at a point.
STEP, MAX_STEP = 2e-4, 0.01
MAX_SHIFT = 0.1
# Points this close, in the same units, are one point.
SAME_POINT = 1e-6
# Between audits peaks are located only roughly, and this close they are one peak.
SAME_PEAK = 1e-3
# Only the highest peaks and the lowest cuts can matter within one step.
MAX_NEW_POINTS = 60
MAX_CUTS = 150
# The level of the cuts gets a slight curvature, because the dual method needs strict concavity.
LEVEL_CURVATURE = 0.01
# So do the weights: a tenth of the gap, which fades fast enough to keep Newton's speed.
LEAST_DAMPING = 1e-6
# Far from the optimum the model misleads, and a step is shortened until it gains. A step that
# promises less than this share is not: if it fails, its cuts show the next one why.
LENGTHS = (1, 0.7, 0.3, 0.1)
SHORT_STEP = 1e-3


def newton_step(position: Position, peaks: Certificate, others: Cuts, search: Search) -> Task[Position]:
    """The design that is best against the position's cuts, curved, and the `others`."""
    game, support, scale = position.game, position.points, peaks.bound
    space, cuts = game.space, position.mixture.cuts + others
    n, factors = support.shape
    unit = space.resolution(support) * space.continuous
    noise = position.mixture.noise / scale
    step = min(max(STEP, 10 * noise**0.5), MAX_STEP)
    around = stencil(support, step * unit[:, None] * np.eye(factors))
    nodes = np.vstack([support, peaks.points, around.reshape(-1, factors)])
    payments = np.minimum(game.payments(cuts, nodes) / scale, WILD).reshape(-1, len(nodes))
    shares = position.mixture.shares.ravel()
    couplings = yield from position.couplings(nodes[n:])

    def derivatives(values: Array) -> tuple[Array, Array]:
        """Of each row, at each support point: (points, factors[, factors], rows)."""
        on_stencils = values[:, n + len(peaks.points) :].T.reshape(*around.shape[:2], -1)
        first, second = differences(on_stencils, factors)
        return first / step, second / step**2

    gradient, hessian = (d[..., 0] for d in derivatives(shares[None] @ payments[: len(shares)]))
    rise = peaks.heights[:n] / scale - shares @ payments[: len(shares), :n]
    sliding, covered = _sliders(position, peaks, unit, gradient, hessian, rise, noise)
    point, factor = np.nonzero(sliding)
    used = np.concatenate([np.arange(n), n + _newcomers(position, peaks, covered)])
    weights = np.concatenate([position.weights, np.zeros(len(used) - n)])

    def in_variables(values: Array) -> Array:
        return np.hstack([values[:, used], derivatives(values)[0][point, factor].T])

    levels = payments[:, :n] @ position.weights
    lowest = np.argsort(levels)[:MAX_CUTS]
    refits = in_variables(couplings)
    curvature = 2 * refits.T @ refits / scale
    bending = hessian[point[:, None], factor[:, None], factor] * (point[:, None] == point)
    curvature[len(used) :, len(used) :] -= bending / weights[point]
    curvature[: len(used), : len(used)] += 1  # free while the weights sum to 1; aids conditioning
    damping = max((1 - position.value / scale) / 10, LEAST_DAMPING)
    curvature += np.diag(damping + 1e-13 * curvature.diagonal())

    x = support[point, factor]
    room = np.array([space.upper[factor] - x, x - space.lower[factor]]) / unit[point, factor]
    limits, slack = _limits(weights, point, np.minimum(room, MAX_SHIFT))
    excess = levels[lowest] - levels.min()
    change, on_cuts, on_limits = _best_change(
        in_variables(payments[lowest]), excess, curvature, limits, slack
    )
    if not on_cuts.any():
        return position
    shares = np.zeros(len(levels))
    shares[lowest] = on_cuts / on_cuts.sum()
    reply = Mixture(game, cuts, shares.reshape(len(cuts), -1)).with_idle(position.mixture.cuts)
    target = np.where(on_limits[: len(used)] > 0, 0, weights + change[: len(used)]).clip(min=0)
    most = MAX_SHIFT * target[point]
    moments = np.zeros((len(used), factors))
    moments[point, factor] = change[len(used) : -1].clip(-most, most) * unit[point, factor]

    for length in LENGTHS:
        mass = weights + length * (target - weights)
        points = (nodes[used] + length * moments / mass[:, None])[mass > 0]
        points, mass = points.clip(space.lower, space.upper), mass[mass > 0] / mass.sum()
        design = merged(space, points, mass, SAME_POINT * space.resolution(points))
        trial = yield from game.play(*design, reply, search)
        promised = length * change[-1] * scale
        if trial.mixture.loss >= position.value + promised / 10 or promised < SHORT_STEP * scale:
            break
    return trial


def _sliders(
    position: Position, peaks: Certificate, unit: Array, gradient: Array, hessian: Array, rise: Array, noise: float
) -> tuple[Array, Array]:
    """The coordinates that may slide, and the support points whose peak is so accounted for.

    A point slides if Newton's step leads to the peak that the search found above it. That fails
    at a kink and far from a peak; then the peak enters as a new point, and weight moves instead.
    """
    free, tops = unit > 0, peaks.points[: len(unit)]
    to_peak = np.where(tops == position.points, 0, (tops - position.points) / unit)
    distance = np.abs(to_peak).max(axis=1)
    curvature, axes = principal_axes(hessian)
    along = np.where(curvature < 0, -np.vecdot(axes, gradient[:, None]) / curvature, 0)
    expected = np.vecdot(-curvature * along, along) / 2
    confirmed = np.abs(expected - rise) <= rise / 2 + 1e-8 + 3 * noise
    confirmed &= np.isfinite(distance) & free.any(axis=1)
    confirmed &= (curvature < 0).sum(axis=1) == free.sum(axis=1)
    # Of several points under one peak only the heaviest slides; the others hand it their weight.
    rank = position.weights.argsort().argsort()
    same_peak = (np.abs(tops[:, None] - tops) <= SAME_PEAK * unit).all(axis=2)
    outweighed = (same_peak & confirmed & (rank > rank[:, None])).any(axis=1)
    return free & (confirmed & ~outweighed)[:, None], confirmed | (distance == 0)


def _newcomers(position: Position, peaks: Certificate, covered: Array) -> Array:
    """The numbers of the distinct high peaks, except those above the `covered` support points."""
    space = position.game.space
    taken = np.zeros(len(peaks.points), dtype=bool)
    taken[: len(covered)] = covered
    order = np.lexsort((-peaks.heights, ~taken))
    points, high = peaks.points[order], peaks.heights[order] > position.value / 2
    reach = SAME_PEAK * space.resolution(points) * space.continuous
    first = (np.abs(points[:, None] - points) <= reach).all(axis=2).argmax(axis=1)
    return order[~taken[order] & high & (first == np.arange(len(points)))][:MAX_NEW_POINTS]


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


def _best_change(
    slopes: Array, excess: Array, curvature: Array, limits: Array, slack: Array
) -> tuple[Array, Array, Array]:
    """Raise the lowest cut, less the curvature term. Also the cuts' and the limits' multipliers."""
    size, count = len(curvature), len(slopes)
    # One more variable is the rise of the lowest cut.
    rows = np.zeros((count + len(limits), size + 1))
    rows[:count, :size], rows[:count, size], rows[count:, :size] = -slopes, 1, limits
    wide = LEVEL_CURVATURE * np.eye(size + 1)
    wide[:size, :size] = curvature
    change, multipliers = _quadratic_programme(
        np.eye(size + 1)[size], wide, rows, np.concatenate([excess, slack])
    )
    return change, multipliers[:count], multipliers[count:]


def _quadratic_programme(
    slope: Array, curvature: Array, rows: Array, slack: Array
) -> tuple[Array, Array]:
    """Maximise ``slope @ d - d @ curvature @ d / 2`` with ``rows @ d <= slack``; d and multipliers.

    A change of variables makes it a least-distance problem, whose dual is non-negative least
    squares. If that breaks down, the answer is no step, and the cutting planes take over.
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
    if failed or not system[-1] @ dual < 1:
        return 0 * slope, 0 * slack
    multipliers = dual / norms * reach / (1 - system[-1] @ dual)
    change = inverse.T @ (peak - normals @ multipliers)
    # The change is a difference of large terms: put it back on the constraints that bind.
    binding = np.flatnonzero(multipliers)
    miss = (rows[binding] @ change - slack[binding]) / norms[binding]
    correction = np.linalg.lstsq((normals[:, binding] / norms[binding]).T, miss, rcond=1e-9)[0]
    return change - inverse.T @ correction, multipliers
