"""Fits that press on the edge of the means that the errors allow, as a line does on 0 for counts.

The loss is undefined beyond the edge, and a point of small weight gives no warning of it, so a
descent jams there. As in an interior-point method, the edge is made into a soft cushion along
which a fit can slide, and the cushion is then thinned until it is gone.
"""

import numpy as np

from .._arrays import Array
from .descent import Residuals, minimise, stencil
from .rival import Rival
from .sample import Sample

# A fit is at the edge if a step of this many cells takes it over.
NEAR = 0.03
# The cushion's depths in an audit and on the way there, as shares of the largest true mean.
DEPTHS, QUICK_DEPTHS = np.geomspace(1e-2, 1e-11, 10), np.geomspace(1e-2, 1e-8, 4)
# A deep cushion smooths small dips away, so an audit's descents start at this many different ones.
FIRST_DEPTHS = 4
# An edge is looked for up to this multiple of that mean away, and found to rounding error.
REACH, BISECTIONS = 1e3, 64
# In units of a typical loss and of that mean: the cushion's push at the edge, above any fit's pull.
FIRMNESS = 1e3
# A descent must not reach through a thin cushion. These multiples of the depth limit its cells
# and its signal.
CELLS, SIGNAL = 1e3, 0.01
# At most so many points, the lightest, are pinned in turn, until the cushion is this thin.
# A thicker one would push the fit out of a dip that is only a few parts in a million deep.
MAX_PINS, RELEASE = 30, 5e-9


def at_the_edge(rival: Rival, sample: Sample, places: Array, cells: Array) -> Array:
    """For each row, whether means that the errors do not allow lie at or close to its place."""
    points, weights, truths = sample.for_nodes()
    means = _means(rival, points, stencil(places, NEAR * cells[:, None] * np.eye(cells.shape[1])))
    outside = np.isfinite(means) & ~rival.errors.allow(points, truths, means)
    return np.count_nonzero(outside & (weights > 0), axis=(1, 2)) > 0


def pins(sample: Sample) -> tuple[Array, Array]:
    """Rows, and for each a mask of the points at which to hold the mean on the edge.

    A curve may dip over the edge between any two points, so each gap can hold a minimum of its
    own, and a cushion would herd all descents into a few of them. A point is pinned alone, and
    then with the next one along the first factor, lest both ends of a gap let the dip slip away.
    """
    weights = np.broadcast_to(sample.weights, sample.truths.shape)
    rank = np.where(weights > 0, weights, np.inf).argsort().argsort()
    rows, point = np.nonzero((rank < MAX_PINS) & (weights > 0))
    turn = np.where(weights > 0, sample.points[..., 0], np.inf).argsort().argsort()[rows]
    steps = turn - turn[np.arange(len(rows)), point, None]
    return np.tile(rows, 2), np.vstack([steps == 0, (steps == 0) | (steps == 1)])


def slide(
    rival: Rival,
    sample: Sample,
    places: Array,
    cells: Array,
    case: Array,
    pinned: Array,
    thorough: bool,
) -> Array:
    """Minima along the edge, from `places` on either side of it. See `pins` for `pinned`."""
    points, weights, truths = sample
    size = np.abs(truths).max(axis=1, keepdims=True)
    typical_loss = np.nansum(weights * rival.errors.size(points, truths) ** 2, 1, keepdims=True)
    edges = _edges(rival, sample, REACH * size)
    nearer_edge = np.where(truths - edges[0] < edges[1] - truths, *edges)
    deepest = np.resize(DEPTHS[: FIRST_DEPTHS if thorough else 1], size.shape)
    for stage in DEPTHS if thorough else QUICK_DEPTHS:
        depth = np.minimum(stage, deepest)
        stiffness = FIRMNESS * typical_loss / (depth * size**2)
        held = np.where(pinned & (stage >= RELEASE), nearer_edge, np.nan)
        cushioned = _cushioned(rival, sample, edges, held, depth * size, stiffness)
        lengths = min(CELLS * stage, 1) * cells
        places = minimise(cushioned, places, lengths, SIGNAL * stage, thorough, case).places[:, 0]
    return places


def _means(rival: Rival, points: Array, nodes: Array) -> Array:
    return rival.curve(points, np.moveaxis(rival.chart.values(nodes), -1, 0))


def _edges(rival: Rival, sample: Sample, reach: Array) -> Array:
    """The least and the greatest mean allowed at each point; infinite, if out of `reach`."""
    points, weights, truths = sample
    sides = np.array([-1, 1])[:, None, None]
    inside, outside = truths, truths + sides * reach
    unlimited = rival.errors.allow(points, truths, outside) | (weights == 0)
    for _ in range(BISECTIONS):
        middle = (inside + outside) / 2
        good = rival.errors.allow(points, truths, middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return np.where(unlimited, sides * np.inf, inside)


def _cushioned(
    rival: Rival, sample: Sample, edges: Array, held: Array, depth: Array, stiffness: Array
) -> Residuals:
    """Each mean is pushed smoothly back inside, and pays for the push.

    Where a value is `held`, the mean pays for its distance from that instead.
    """

    def residuals(rows: Array, nodes: Array, charged: bool, on_stencil: bool) -> Array:
        points, weights, truths = sample.rows((rows, None))
        means, (lower, upper) = _means(rival, points, nodes), edges[:, rows, None]
        push = _push(means - lower, depth[rows, None]) - _push(upper - means, depth[rows, None])
        gaps = rival.errors.gaps(points, truths, means + push)
        strain = np.where(np.isfinite(held[rows, None]), means - held[rows, None], push)
        no_charge = np.zeros((*means.shape[:-1], 1))
        parts = gaps * np.sqrt(weights), strain * np.sqrt(stiffness[rows, None]), no_charge
        return np.concatenate(parts, axis=2)

    return residuals


def _push(room: Array, depth: Array) -> Array:
    """A smooth ``max(-room, 0)`` that is `depth` at 0, written so that nothing cancels."""
    return np.maximum(-room, 0) + 2 * depth**2 / (np.hypot(room, 2 * depth) + np.abs(room))
