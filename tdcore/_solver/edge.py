"""The edge of the means that the errors allow, such as 0 for counts, and the fits that meet it."""

import numpy as np

from .._arrays import Array
from .descent import stencil
from .rival import Rival
from .sample import Sample

# A fit is at the edge if a step of this many cells takes it over.
NEAR = 0.03
# A parameter has sunk if a factor of e in it moves no mean by this share of the largest true one.
UNFELT = 1e-6
# An edge is looked for up to this multiple of the largest true mean away, and to rounding error.
REACH, BISECTIONS = 1e3, 64
# Moves of a parameter to try. One is noticeable if it changes a mean by this share of the largest
# true mean, or of all that the parameter can do. No unit is finer than this share of the value.
MOVES, NOTICEABLE, FINEST = np.logspace(-20, 20, 41), 0.1, 1e-6
# At most so many points, the lightest, are pinned in turn.
MAX_PINS = 30
# The way out of the allowed means, at the lower edge and at the upper one.
SIDES = np.array([[-1], [1]])


def means_at(rival: Rival, sample: Sample, values: Array) -> Array:
    """The rival's means (rows, nodes, points) for its parameters' `values` at some nodes."""
    points, weights, truths = sample.for_nodes()
    parameters = np.moveaxis(rival.chart.clip(values), -1, 0)
    return np.where(weights > 0, rival.curve(points, parameters), truths)


def at_the_edge(rival: Rival, sample: Sample, places: Array, cells: Array) -> Array:
    """For each row, whether means that the errors do not allow lie at or close to its place."""
    points, _, truths = sample.for_nodes()
    nodes = stencil(places, NEAR * cells[:, None] * np.eye(cells.shape[1]))
    means = means_at(rival, sample, rival.chart.values(nodes))
    beyond = np.isfinite(means) & ~rival.errors.allow(points, truths, means)
    return np.asarray(beyond.any(axis=(1, 2)))


def sunk(rival: Rival, sample: Sample, places: Array) -> Array:
    """For each row, whether a parameter is so far out in its logarithm that no descent feels it."""
    nodes = places[:, None] + np.vstack([np.zeros(places.shape[1]), np.eye(places.shape[1])])
    means = means_at(rival, sample, rival.chart.values(nodes))
    weakest = np.abs(means[:, 1:] - means[:, :1]).max(axis=2).min(axis=1)
    return weakest < UNFELT * np.abs(sample.truths).max(axis=1)


def parameter_units(rival: Rival, sample: Sample, values: Array) -> Array:
    """For `values` (rows, 1, parameters), how far each must go to move the means noticeably."""
    here, units = means_at(rival, sample, values), np.empty(values.shape)
    size = np.abs(sample.truths).max(axis=1, keepdims=True)
    for i, axis in enumerate(np.eye(values.shape[2])):
        nodes = values + (SIDES * MOVES).reshape(-1, 1) * axis
        change = np.abs(means_at(rival, sample, nodes) - here).max(axis=2)
        change = np.fmin(change, np.inf).reshape(len(values), 2, -1).max(axis=1)
        noticed = change > NOTICEABLE * np.minimum(change.max(axis=1, keepdims=True), size)
        units[:, 0, i] = MOVES[noticed.argmax(axis=1)]
    return np.maximum(units, FINEST * np.abs(values))


def edges(rival: Rival, sample: Sample) -> Array:
    """The least and the greatest means allowed (rows, sides, points), which may be infinite."""
    points, weights, truths = sample.for_nodes()
    inside, outside = truths, truths + SIDES * REACH * np.abs(truths).max(axis=2, keepdims=True)
    unlimited = rival.errors.allow(points, truths, outside) | (weights == 0)
    for _ in range(BISECTIONS):
        middle = (inside + outside) / 2
        good = rival.errors.allow(points, truths, middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return np.where(unlimited, SIDES * np.inf, inside)


def pins(sample: Sample) -> tuple[Array, Array]:
    """Rows, and for each a mask of the points at which to hold the mean on the edge.

    A curve may dip over the edge between any two points, so each gap can hold a minimum of its
    own, and a barrier would herd all descents into a few of them. A point is pinned alone, and
    then with the next one along the first factor, lest both ends of a gap let the dip slip away.
    """
    weights = np.broadcast_to(sample.weights, sample.truths.shape)
    rank = np.where(weights > 0, weights, np.inf).argsort().argsort()
    rows, point = np.nonzero((rank < MAX_PINS) & (weights > 0))
    turn = np.where(weights > 0, sample.points[..., 0], np.inf).argsort().argsort()[rows]
    steps = turn - turn[np.arange(len(rows)), point, None]
    alone, following = steps == 0, steps == 1
    paired = following.any(axis=1)
    return np.r_[rows, rows[paired]], np.vstack([alone, (alone | following)[paired]])
