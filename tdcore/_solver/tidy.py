"""Simpler versions of a design: without dust, clusters or needless points."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import approx_fprime, nnls
from scipy.sparse.csgraph import connected_components

from .._arrays import TINY, Array
from .fit import Search
from .game import Cuts, Mixture, Position
from .space import Space

# From bold to timid: how close points are pooled, as a share of the width, and what weights go.
REACHES = (1e-2, 1e-3, 1e-5, 0.0)
DUSTS = (1e-3, 1e-5, 1e-7)
# A point goes onto an end of the space if it is within this share of the pooling distance.
SNAP = 0.1
# A condition on the weights that is this much weaker than the strongest is only noise.
WEAK = 1e-5
# Beyond this many conditions, no design is likely to meet them with fewer points.
MAX_CONDITIONS = 1000
# A design that has lost this share by being simplified may only be out of line.
COLLAPSE = 1e-3
ALIGNING_STEPS = 6
# Steps of non-negative least squares for each weight. It raises an error when they run out.
SWEEPS = 100
# A coordinate is put on a number of this many digits if it is within this share of its resolution.
ROUND_DIGITS, ALL_BUT_ROUND = 4, 1e-8
# And on an end within this share of the width, where the models can no longer tell it from the end.
ALL_BUT_END = 1e-12


def tidied(position: Position, certificate: Mixture, seen: Cuts, enough: float) -> Position:
    """The simplest design near this one whose criterion is still `enough`."""
    simplest = _on_fewer_points(position, certificate, seen, enough)
    if not position.game.is_normal:
        simplest = _without_idle_guards(simplest, seen, enough)
    points = on_round_numbers(position.game.space, simplest.points)
    if (points == simplest.points).all():
        return simplest
    rounded = _moved(simplest, *pool(points, simplest.weights, 0), seen)
    return rounded if rounded.value >= enough else simplest


def on_round_numbers(space: Space, points: Array) -> Array:
    """Make 0.49999999997 into 0.5, and 1e-18 into 0.

    Bounds and kinks lie at round numbers. A point that misses one by a hair may admit a fit with
    huge coefficients, in a valley that is too thin for any search to be sure of.
    """
    scale = 10 ** (ROUND_DIGITS - np.ceil(np.log10(np.where(space.ranged, space.width, 1))))
    nearest = np.round(points * scale) / scale + 0.0  # never -0.0
    close = np.abs(nearest - points) < ALL_BUT_ROUND * space.resolution(points)
    return _onto_ends(space, np.where(close, nearest, points), ALL_BUT_END * space.width)


def _moved(position: Position, points: Array, weights: Array, seen: Cuts) -> Position:
    """The fits follow to a new design. Without a guard, one `seen` before may be back in range."""
    moved = position.game.play(points, weights, position.mixture, Search.FOLLOW)
    return moved if position.game.is_normal else moved.undercut_by(seen)


def _on_fewer_points(
    position: Position, certificate: Mixture, seen: Cuts, enough: float
) -> Position:
    game, thinned = position.game, _thinned(position)
    for design in _simplifications(game.space, position.points, [thinned, position.weights]):
        tidy = _moved(position, *design, seen)
        if tidy.value < enough * (1 - COLLAPSE) and game.is_linear and game.space.continuous:
            tidy = game.play(*_aligned(certificate, *design), None, Search.FOLLOW)
        if tidy.value >= enough:
            return tidy
    return position


def _without_idle_guards(position: Position, seen: Cuts, enough: float) -> Position:
    """Some dust may keep a fit's means in range, and so it can go only one point at a time."""
    for point in position.points[position.weights < DUSTS[1]]:
        keep = (position.points != point).any(axis=1)
        design = position.points[keep], position.weights[keep] / position.weights[keep].sum()
        tidy = _moved(position, *design, seen)
        if tidy.value >= enough:
            position = tidy
    return position


def _simplifications(
    space: Space, points: Array, weightings: list[Array]
) -> Iterator[tuple[Array, Array]]:
    """Designs on fewer points that may be as good, the boldest first."""
    # With listed factors beside ranges, the same number of points can be simpler: see `merged`.
    seen = {0} if space.crossed else {0, len(points)}
    for weights in weightings:
        for reach in REACHES:
            centres, pooled = merged(space, points, weights, reach * space.width)
            for dust in DUSTS:
                keep = pooled > dust
                if keep.sum() not in seen:
                    seen.add(keep.sum())
                    yield centres[keep], pooled[keep] / pooled[keep].sum()
            if len(centres) == len(points):
                break


def merged(space: Space, points: Array, weights: Array, reach: Array) -> tuple[Array, Array]:
    """Pool the points within `reach`, and move those all but at an end of the space onto it."""
    if not space.continuous:
        return points, weights
    reach = reach * space.ranged
    points = _onto_ends(space, points, SNAP * reach)
    if space.crossed:
        # Levels are best compared at one and the same value of a range.
        centres, _, group = _pooled(points * space.ranged, weights, reach)
        points = np.where(space.ranged, centres[group], points)
    return pool(points, weights, reach)


def _onto_ends(space: Space, points: Array, reach: Array) -> Array:
    reach = reach * space.ranged
    points = np.where(points - space.lower <= reach, space.lower, points)
    return np.where(space.upper - points <= reach, space.upper, points)


def pool(points: Array, weights: Array, reach: Array | float) -> tuple[Array, Array]:
    """Replace each group of points within `reach` of each other by its centre of mass."""
    return _pooled(points, weights, reach)[:2]


def _pooled(points: Array, weights: Array, reach: Array | float) -> tuple[Array, Array, Array]:
    """The groups' centres and masses, and the group of each point."""
    close = (np.abs(points[:, None] - points) <= reach).all(axis=2)
    if close.sum() == len(points):
        return points, weights, np.arange(len(points))
    group = connected_components(close, directed=False)[1]
    members = (group == np.arange(group.max() + 1)[:, None]) * weights
    mass, anchor = members.sum(axis=1), points[members.argmax(axis=1)]
    return anchor + members @ (points - anchor[group]) / mass[:, None], mass, group


def _thinned(position: Position) -> Array:
    """Where many designs are optimal, sparse weights that leave the fits and their losses alone."""
    game, weights, mixture = position.game, position.weights, position.mixture
    if (
        len(weights) <= 2 * (game.parameters + 1)
        or len(mixture.cuts) * len(game.scenario) > MAX_CONDITIONS
    ):
        return weights
    payments = game.payments(mixture.cuts, position.points)[mixture.shares > 0] / position.value
    couplings = position.couplings(position.points)
    rows = np.vstack([np.ones(len(weights)), payments, couplings / np.sqrt(position.value)])
    if not np.isfinite(rows).all():
        return weights
    _, strengths, conditions = np.linalg.svd(rows, full_matrices=False)
    conditions = conditions[strengths > WEAK * strengths[0]]
    return nnls(conditions, conditions @ weights, maxiter=SWEEPS * len(weights))[0] + TINY


def _aligned(certificate: Mixture, points: Array, weights: Array) -> tuple[Array, Array]:
    """Move a design until the certificate's mean curves satisfy its normal equations exactly.

    A singular design, such as three points in a line against a plane, is good only if it is exact.
    """
    space, deviations = certificate.game.space, certificate.averaged().deviations
    free, spread = space.resolution(points) > 0, len(space.spread)
    # The rival's terms are made orthonormal on an even design, which sees them all.
    whole, nowhere = certificate.game.contests[0].whole, np.empty((1, 0))
    even = np.r_[np.full(spread, 1 / spread), 0 * whole(points, weights)[1]]

    def design(change: Array) -> tuple[Array, Array]:
        moved = points.copy()
        moved[free] += change[len(weights) :] * (space.width * free)[free]
        shares = weights * np.exp(change[: len(weights)])
        return moved.clip(space.lower, space.upper), shares / shares.sum()

    def imbalance(change: Array) -> Array:
        moved, shares = whole(*design(change))
        nodes, parts = np.vstack([space.spread, moved]), []
        for part in deviations:
            terms = part.contest.rival.project(nodes, even, 0 * even, nowhere).basis[:, 0, spread:]
            parts.append((part.signed(moved) * shares) @ terms.T * np.sqrt(part.mass)[:, None])
        return np.concatenate(parts, axis=None)

    change = np.zeros(len(weights) + free.sum())
    for _ in range(ALIGNING_STEPS):
        jacobian = approx_fprime(change, imbalance).reshape(-1, len(change))
        if not np.isfinite(jacobian).all():
            return points, weights
        change -= np.linalg.lstsq(jacobian, imbalance(change), rcond=WEAK)[0]
    return design(change)
