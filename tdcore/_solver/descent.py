"""Many small sums of squares minimised at once, by Newton's method with finite differences."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._arrays import Array

# A descent ends when it expects to gain less than this share; its last step squares the error.
SETTLED = 1e-8
# Unless it is thorough, it also takes on trust a short step, in cells, that gains less than this.
NEARLY_SETTLED, SHORT_STEP = 1e-2, 1
# The most steps for each variable. The next round takes an unfinished descent further. An audit
# has no next round, and a curved valley can take hundreds.
STEPS, THOROUGH_STEPS = 6, 200
# A gain below this share may be rounding error.
ROUNDING = 1e-12
# Multiples of Newton's step to try. The long one hurries after a minimum at infinity.
LENGTHS = np.array([0, 4, 1, 0.35, 0.1, 0.01])
# The first stencil's arms and the first step's limit, in cells of the grid that gave the start.
FIRST_ARM, FIRST_RADIUS = 0.01, 4.0
# An arm must change the sum by this multiple of its noise.
ABOVE_NOISE = 30
# Within this factor an arm is as good as the one wanted, and an amount is not small beside another.
SLACK = 10
# A failure shrinks the limit on a step to this share, so a few pin down a kink to rounding error.
RETREAT, MAX_FAILURES = 1 / 30, 5
# A descent is given up if this many more steps like its last would not bring it within this factor
# of its group's best.
CATCH_UP, RUNNER_UP = 200, 1.5
# The fold's margin: this share of the box, but at most this length.
MARGIN_SHARE, WIDEST_MARGIN = 0.1, 0.3

# Of row numbers, their nodes, whether a last residual's square is to be a charge for noise, and
# whether the nodes are a stencil.
Residuals = Callable[[Array, Array, bool, bool], Array]


class Box:
    """Folds all of space into a box, so that a minimum on a face becomes an ordinary minimum.

    The fold is the identity inside, and a parabola within a margin of each face.
    """

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        self._margin = np.minimum((upper - lower) * MARGIN_SHARE, WIDEST_MARGIN)
        self._inner = lower + self._margin, upper - self._margin

    def fold(self, places: Array) -> Array:
        beyond = places - np.minimum(np.maximum(places, self._inner[0]), self._inner[1])
        folded = places - beyond * np.abs(beyond) / (4 * self._margin)
        return np.minimum(np.maximum(folded, self.lower), self.upper)

    def unfold(self, points: Array) -> Array:
        margin = self._margin
        below = np.sqrt(np.minimum(np.maximum(points - self.lower, 0), margin)) - np.sqrt(margin)
        above = np.sqrt(np.minimum(np.maximum(self.upper - points, 0), margin)) - np.sqrt(margin)
        return points - below * below + above * above


class Minima(NamedTuple):
    places: Array  # (rows, 2, variables): the lowest seen, and a last step that is yet to be tried
    frames: Array  # rows are the arms of a stencil that suits the place


def stencil(places: Array, frames: Array) -> Array:
    """Nodes (rows, nodes, variables) around each place, which is node 0."""
    return places[:, None] + _pattern(frames.shape[1])[0] @ frames


def differences(values: Array, size: int) -> tuple[Array, Array]:
    """First and second derivatives along the arms, from `values` (rows, nodes, outputs)."""
    both = _pattern(size)[1] @ (values - values[:, :1])
    return both[:, :size], both[:, size:].reshape(len(values), size, size, -1)


def minimise(
    residuals: Residuals,
    starts: Array,
    cells: Array,
    signal: float,
    thorough: bool,
    groups: Array | None = None,
) -> Minima:
    """Descend from each start, until what is left to gain is lost in the noise.

    `cells` gives each start a length for each variable. The stencil turns to the principal axes
    and stretches until each arm changes the sum by the share `signal`. So it sees along a flat
    valley that leads to infinity, and across it too. Only a group's lowest minima matter.
    """
    count, size = starts.shape
    found = Minima(np.empty((count, 2, size)), np.empty((count, size, size)))
    lowest = np.full(0 if groups is None else groups.max() + 1, np.inf)
    live = _Descents(residuals, starts, cells)
    for iteration in range(size * (THOROUGH_STEPS if thorough else STEPS)):
        rows = live.rows
        found.frames[rows] = frames = live.frames()
        step = live.newton_step(frames, signal)
        settled = live.settled(step, thorough, turned=size == 1 or iteration > 0)
        found.places[rows, 0] = live.places
        found.places[rows, 1] = live.places + live.shift(step.along * step.short * settled[:, None])
        if settled.all():
            break

        least, gained = live.advance(step)
        found.places[rows[~settled]] = live.places[~settled, None]
        going = ~settled & (live.failures < MAX_FAILURES)
        if groups is not None:
            np.fmin.at(lowest, groups[rows], least)
            going &= least - CATCH_UP * (gained + step.gain) <= lowest[groups[rows]] * RUNNER_UP
        if not going.any():
            break
        live.keep(going)
    return found


class _Step(NamedTuple):
    value: Array  # the sum, before the step
    along: Array  # the step along each principal axis, in cells
    gain: Array  # what it promises
    little: Array  # whether that is lost in the noise
    short: Array  # for each axis, whether the step is short enough to take on trust
    wanted: Array  # the arms that would suit this place


class _Descents:
    """The descents that are still under way. Every array has a row for each."""

    def __init__(self, residuals: Residuals, starts: Array, cells: Array) -> None:
        count, size = starts.shape
        self._residuals, self.rows = residuals, np.arange(count)
        self.places, self.cells = starts, cells
        self.axes = np.tile(np.eye(size), (count, 1, 1))
        self.arms = np.full((count, size), FIRST_ARM)
        self.radius = np.full((count, 1), FIRST_RADIUS)  # the limit on a step
        self.failures, self.noise = np.zeros(count), np.zeros(count)
        self.smooth = np.ones(count, dtype=bool)  # whether Newton's own step was the best last time

    def frames(self) -> Array:
        return self.arms[..., None] * self.axes * self.cells[:, None]

    def shift(self, along: Array) -> Array:
        return np.vecdot(self.axes.mT * self.cells[..., None], along[:, None])

    def newton_step(self, frames: Array, signal: float) -> _Step:
        """Turn to the principal axes, and step along each, within the radius."""
        nodes = stencil(self.places, frames)
        around = self._residuals(self.rows, nodes, bool(self.noise.any()), True)
        value, slope, hessian = _quadratic_model(around, self.arms)
        curvature, turn = principal_axes(hessian)
        self.axes, slope, radius = turn @ self.axes, np.vecdot(turn, slope[:, None]), self.radius

        pull = np.abs(slope) - np.minimum(curvature, 0) * radius / 2
        stiffness = np.maximum(curvature, (pull + ROUNDING * value[:, None] / radius) / radius)
        distance = np.fmax(pull / stiffness, 0)
        gain = np.vecdot(pull, distance)
        change = np.maximum(signal * value, ABOVE_NOISE * self.noise)
        wanted = np.sqrt(change[:, None] / np.abs(curvature))
        short = (distance < np.minimum(radius / 2, SHORT_STEP)) & (wanted < SLACK)
        little = ~(gain > SETTLED * value + self.noise / SLACK)
        return _Step(value, np.copysign(distance, -slope), gain, little, short, wanted)

    def settled(self, step: _Step, thorough: bool, turned: bool) -> Array:
        # A stencil that is not yet turned can overlook a flat valley, and a wide one a kink.
        suited = ~(self.arms.min(axis=1) > SLACK * step.wanted.min(axis=1))
        suited &= turned | (step.wanted < 1).all(axis=1)
        if thorough:
            return step.little & suited
        nearly = (step.gain < NEARLY_SETTLED * step.value) & step.short.all(axis=1) & self.smooth
        return (step.little | nearly) & suited

    def advance(self, step: _Step) -> tuple[Array, Array]:
        """Take the best of several lengths of the step, or none. The new sum, and the gain."""
        nodes = self.places[:, None] + LENGTHS[:, None] * self.shift(step.along)[:, None]
        squares = np.square(self._residuals(self.rows, nodes, True, False))
        values = np.fmin(squares.sum(axis=2) * (1 + ROUNDING * (LENGTHS > 0)), np.inf)
        # A leap deep into the noise would leave no way back.
        charges = squares[..., -1]
        values[charges > SLACK * np.maximum(charges[:, :1], SETTLED * values[:, :1])] = np.inf
        choice = np.arange(len(nodes)), values.argmin(axis=1)
        self.places, least, noise = nodes[choice], values[choice], charges[choice]
        self.noise = np.where(noise > SETTLED / SLACK * least, noise, 0)

        # Adapt the limit and the stencil to what worked.
        length, gained = LENGTHS[choice[1]], values[:, 0] - least
        taken = np.maximum(length, RETREAT / 2) * np.abs(step.along).max(axis=1)
        kept = (length >= 1) | step.little
        self.radius = np.maximum(2 * taken[:, None], self.radius * kept[:, None])
        self.arms = np.fmin(step.wanted, np.minimum(self.radius / 4, 1))
        self.smooth = length == 1
        self.failures = np.where(gained > SETTLED * step.value / SLACK, 0, self.failures + 1)
        return least, gained

    def keep(self, going: Array) -> None:
        if not going.all():
            arrays = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
            vars(self).update({name: array[going] for name, array in arrays.items()})


def _quadratic_model(residuals: Array, arms: Array) -> tuple[Array, Array, Array]:
    """From residuals on a stencil: their sum of squares, and half its slope and its Hessian."""
    size, centre = arms.shape[1], residuals[:, 0]
    value = np.vecdot(centre, centre)
    first, second = differences(residuals, size)
    if not np.isfinite(second.sum()):
        # Beside a place where the model fails, the stencil's other nodes must do.
        first, second = (np.where(np.isfinite(part), part, 0) for part in (first, second))
        centre = np.where(np.isfinite(value)[:, None], centre, 0)
    first, second = first / arms[..., None], second / (arms[:, None] * arms[..., None])[..., None]
    hessian = first @ first.mT + np.vecdot(second, centre[:, None, None])
    return value, np.vecdot(first, centre[:, None]), hessian


def principal_axes(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues, and eigenvectors as rows. A matrix that is not finite counts as zero."""
    matrices = np.where(np.isfinite(matrices), matrices, 0)
    if matrices.shape[-1] == 1:
        return matrices[..., 0], np.ones(matrices.shape)
    values, vectors = np.linalg.eigh(matrices)
    return values, vectors.mT


@cache
def _pattern(size: int) -> tuple[Array, Array]:
    """The stencil's nodes, and the matrix that turns values on them into derivatives."""
    unit, pairs = np.eye(size), list(combinations(range(size), 2))
    nodes = np.vstack([np.zeros(size), unit, -unit, *(unit[i] + unit[j] for i, j in pairs)])
    pick = np.eye(len(nodes))
    ahead, behind = pick[1 : 1 + size], pick[1 + size : 1 + 2 * size]
    second = np.zeros((size, size, len(nodes)))
    second[range(size), range(size)] = ahead + behind
    for node, (i, j) in enumerate(pairs, 1 + 2 * size):
        second[i, j] = second[j, i] = pick[node] - ahead[i] - ahead[j]
    return nodes, np.vstack([(ahead - behind) / 2, second.reshape(-1, len(nodes))])
