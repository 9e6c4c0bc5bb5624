"""Fits that slide along the edge of the allowed means, by a primal-dual interior-point method.

The loss is undefined beyond the edge, and a point of small weight gives no warning of it, so a
plain descent jams there. Here a logarithmic barrier keeps the *levels* inside their limits, and
then fades. The levels are the rival's means, followed by its parameters. A start that is outside
is moved in by an *offset* to its means, which the steps then remove.

The variables are the parameters themselves. In the chart's logarithms a straight edge would be
curved, and a coefficient that had reached 0 could never leave it.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import TINY, Array
from .descent import differences, principal_axes, stencil
from .edge import SIDES, edges, means_at, parameter_units
from .rival import Rival
from .sample import Sample

# The barrier's strengths, as shares of a typical loss, and the most steps at each of them.
STRENGTHS, STEPS, THOROUGH_STEPS = np.geomspace(1e-2, 1e-11, 7), 10, 40
# A strong barrier smooths small dips away, so an audit's rows take turns at this many first ones.
FIRST_STRENGTHS = 4
# The barrier fades when a step promises less than this multiple of its strength.
CENTRED = 3
# A step leaves each level this share of its room; or the second share, if the edge curves.
ROOM_LEFT, LEAST_ROOM = 0.05, 0.01
# Shares of the longest such step to try.
LENGTHS = np.r_[0, 0.4 ** np.arange(8)]
# In the parameters' units: the stencil's arms; and the least, first and greatest limit on a step.
ARM, LEAST_RADIUS, FIRST_RADIUS, WIDEST_RADIUS = 1e-4, 1e-6, 4.0, 1e3
# That limit grows by this factor after a full step, and otherwise shrinks, at most to this share.
GROWTH, MOST_SHRINK = 4, 0.01
# The loss is differenced over this share of a mean's room, or of its size if that is less.
MEAN_ARM = 0.01
# In typical losses for the largest true mean: a pin's pull, and the price of an offset.
PULL, PRICE = 1e3, 1e5
# Pins hold until the barrier is this weak. A stronger one would push the fit out of a dip that
# is only a few parts in a million deep.
RELEASE = 1e-8


def slide(
    rival: Rival, sample: Sample, places: Array, pinned: Array | bool, thorough: bool
) -> Array:
    """Minima along the edge, from `places` on either side of it. See `edge.pins` for `pinned`."""
    firsts = STRENGTHS[0] / 10 ** np.arange(FIRST_STRENGTHS if thorough else 1)
    strongest, found = np.resize(firsts, (len(places), 1, 1)), rival.chart.values(places)
    pinned = np.broadcast_to(pinned, sample.truths.shape)
    live = _Slides(rival, sample, found[:, None], pinned[:, None], strongest)
    stage, steps = np.zeros((2, len(places)), dtype=int)
    while len(rows := live.rows):
        strength = np.minimum(STRENGTHS[stage[rows], None, None], strongest[rows])
        step = live.newton_step(strength)
        stuck = live.advance(step, strength)
        found[rows] = live.values[:, 0]
        steps[rows] += 1
        tired = steps[rows] == (THOROUGH_STEPS if thorough else STEPS)
        fading = rows[step.centred | stuck | tired]
        stage[fading], steps[fading] = stage[fading] + 1, 0
        live.keep(stage[rows] < len(STRENGTHS))
    return rival.chart.places(found)


class _Step(NamedTuple):
    levels: Array  # before the step, with their offset
    straight: Array  # Newton's step
    bend: Array  # times the square of the length, this keeps the step on a curved edge
    used: Array  # the share of each level's room that the step would use up
    centred: Array  # for each row, whether it is close to the minimum behind this barrier


class _Slides:
    """The fits that are still under way. Arrays are (rows, nodes or sides, levels or variables)."""

    def __init__(
        self, rival: Rival, sample: Sample, values: Array, pinned: Array, strength: Array
    ) -> None:
        self.rival, self.sample, self.rows = rival, sample, np.arange(len(values))
        points, weights, truths = sample.for_nodes()
        typical = np.nansum(weights * rival.errors.size(points, truths) ** 2, 2, keepdims=True)
        self.weights, self.size = weights / typical, np.abs(truths).max(axis=2, keepdims=True)
        self.units = parameter_units(rival, sample, values)
        self.radius = np.full(self.size.shape, FIRST_RADIUS)

        edge, bounds = edges(rival, sample), np.tile(rival.chart.bounds, (len(values), 1, 1))
        self.limits = np.concatenate([edge, bounds], axis=2)
        self.values = _inside(values, bounds, strength * self.units)
        levels = self._levels(self.values)
        means = levels[..., : truths.shape[2]]
        offset = _inside(means, edge, strength * self.size) - means
        self.offset = np.concatenate([offset, 0 * values], axis=2)
        self.duals = strength / self._room(levels + self.offset)
        inward = np.where(truths - edge[:, :1] < edge[:, 1:] - truths, 1, -1)
        self.pull = inward * pinned * PULL / self.size

    def newton_step(self, strength: Array) -> _Step:
        # The levels' first and second derivatives in the parameters, measured in their units.
        size = self.values.shape[2]
        to_bound = (SIDES * (self.rival.chart.bounds - self.values)).min(axis=1, keepdims=True)
        arms = np.minimum(ARM * self.units, to_bound / 2)
        around = self._levels(stencil(self.values[:, 0], arms * np.eye(size)))
        first, second = differences(around, size)
        arms = (arms / self.units).mT
        first, second = first / arms, second / (arms * arms.mT)[..., None]

        # The slope and the curvature of loss plus barrier, in each level.
        levels = around[:, :1] + self.offset
        room = self._room(levels)
        slope, curvature = self._derivatives(levels, room, strength)
        multipliers = slope + (SIDES * self.duals).sum(axis=1, keepdims=True)
        slope = slope + (SIDES * strength / room).sum(axis=1, keepdims=True)
        curvature = curvature + (self.duals / room).sum(axis=1, keepdims=True)

        # The chain rule gives the Lagrangian's Hessian. Its eigenvalues, the stiffness, are made
        # positive, and large enough to keep the step within the radius.
        hessian = (first * curvature) @ first.mT + np.vecdot(second, multipliers[:, None])
        stiffness, axes = principal_axes(hessian)
        responses = (axes @ first).mT
        force = (curvature * self.offset - slope) @ responses
        stiffness = np.maximum(np.abs(stiffness[:, None]), np.abs(force) / self.radius) + TINY
        straight = force / stiffness @ axes

        # Second derivatives make the levels drift off their linear course; the bend undoes that.
        drift = np.einsum("rni,rnj,rijp->rnp", straight, straight, second) / 2
        bend = -(curvature * drift) @ responses / stiffness @ axes

        used = SIDES * (straight @ first - self.offset) / room
        promising = (force**2 / stiffness).sum(axis=2, keepdims=True) > CENTRED * strength
        centred = ~(promising | (np.abs(self.offset) > room)).any(axis=(1, 2))
        return _Step(levels, straight, bend, used, centred)

    def advance(self, step: _Step, strength: Array) -> Array:
        """Take the best of several lengths of the step, or none. Returns which rows are stuck."""
        fullest = step.used.max(axis=(1, 2), keepdims=True) / (1 - ROOM_LEFT)
        lengths = LENGTHS[:, None] / np.maximum(fullest, 1)
        nodes = self.values + self.units * np.nan_to_num(
            lengths * step.straight + lengths**2 * step.bend
        )
        nodes = nodes.clip(*self.rival.chart.bounds)
        offsets, room = (1 - lengths) * self.offset, self._room(step.levels)
        levels = self._levels(nodes) + offsets
        left = 1 - SIDES * (levels - step.levels)[:, :, None] / room[:, None]
        barrier = -strength * np.log(left * (left > LEAST_ROOM)).sum(axis=2)
        merit = self._loss(levels, strength) + barrier + PRICE * np.abs(offsets) / self.size
        choice = np.fmin(merit.sum(axis=2), np.inf).argmin(axis=1)  # NaN counts as inf

        taken = np.arange(len(choice)), choice, None
        length, self.values, self.offset = lengths[taken], nodes[taken], offsets[taken]
        change = length * (strength / room - self.duals * (1 - step.used))
        self.duals = np.fmax(self.duals + change, ROOM_LEFT * self.duals)
        longer = np.minimum(GROWTH * self.radius, WIDEST_RADIUS)
        shorter = np.maximum(2 * length, MOST_SHRINK) * np.abs(step.straight).max(2, keepdims=True)
        full = choice[:, None, None] == 1  # the first length is 0, and the next is the longest
        self.radius = np.where(full, longer, shorter)
        return ~(self.radius > LEAST_RADIUS).ravel()

    def keep(self, going: Array) -> None:
        if not going.all():
            arrays = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
            vars(self).update({name: array[going] for name, array in arrays.items()})
            self.sample = self.sample.rows(going)

    def _derivatives(self, levels: Array, room: Array, strength: Array) -> tuple[Array, Array]:
        """The slope and the curvature of the loss in each level."""
        arm = MEAN_ARM * np.minimum(room.min(axis=1, keepdims=True), self.size)
        losses = self._loss(levels + arm * [[-1], [0], [1]], strength)
        below, here, above = losses[:, :1], losses[:, 1:2], losses[:, 2:]
        return (above - below) / (2 * arm), (above + below - 2 * here) / arm**2

    def _loss(self, levels: Array, strength: Array) -> Array:
        """What each level pays. A parameter pays nothing."""
        points, _, truths = self.sample.for_nodes()
        loss, means = np.zeros(levels.shape), levels[..., : truths.shape[2]]
        squares = np.where(self.weights > 0, self.rival.errors.gaps(points, truths, means) ** 2, 0)
        loss[..., : truths.shape[2]] = (
            self.weights * squares + self.pull * (strength >= RELEASE) * means
        )
        return loss

    def _levels(self, values: Array) -> Array:
        return np.concatenate([means_at(self.rival, self.sample, values), values], axis=2)

    def _room(self, levels: Array) -> Array:
        return SIDES * (self.limits - levels)


def _inside(levels: Array, limits: Array, margin: Array) -> Array:
    lower, upper = limits[:, :1], limits[:, 1:]
    margin = np.minimum(margin, (upper - lower) / 4)
    return levels.clip(lower + margin, upper - margin)
