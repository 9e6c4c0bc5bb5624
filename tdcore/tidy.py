"""Simpler versions of a design: without dust, clusters or needless points."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls
from scipy.sparse.csgraph import connected_components

from .arrays import Array
from .game import Position
from .space import Space

DUST = 1e-6


def simplifications(position: Position) -> Iterator[tuple[Array, Array]]:
    """Designs on fewer points that may be as good, the boldest first. The caller must check."""
    space, seen = position.reply.game.space, {len(position.points)}
    for weights in (_thinned(position), position.weights):
        for reach in (1e-2, 1e-3, 1e-5, 0.0):
            points, pooled = merged(space, position.points, weights, reach * space.width)
            for dust in (1e-3, 1e-4, 1e-5, DUST):
                design = without_dust(points, pooled, dust)
                if len(design[0]) not in seen:
                    seen.add(len(design[0]))
                    yield design
            if len(points) == len(position.points):
                break


def without_dust(points: Array, weights: Array, dust: float = DUST) -> tuple[Array, Array]:
    keep = weights > dust
    return points[keep], weights[keep] / weights[keep].sum()


def merged(space: Space, points: Array, weights: Array, reach: Array) -> tuple[Array, Array]:
    """Pool the points within `reach`, and move those all but at an end of the space onto it."""
    if not space.continuous:
        return points, weights
    points = np.where(points - space.lower <= reach / 10, space.lower, points)
    points = np.where(space.upper - points <= reach / 10, space.upper, points)
    return pool(points, weights, reach)


def pool(points: Array, weights: Array, reach: Array | float) -> tuple[Array, Array]:
    """Replace each group of points within `reach` of each other by its centre of mass."""
    close = (np.abs(points[:, None] - points) <= reach).all(axis=2)
    if close.sum() == len(points):
        return points, weights
    group = connected_components(close, directed=False)[1]
    members = (group == np.arange(group.max() + 1)[:, None]) * weights
    mass, anchor = members.sum(axis=1), points[members.argmax(axis=1)]
    return anchor + members @ (points - anchor[group]) / mass[:, None], mass


def _thinned(position: Position) -> Array:
    """Where many designs are optimal, sparse weights that leave the fits and their losses alone."""
    reply, weights = position.reply, position.weights
    size = max(len(contest.rival.curve.model.parameters) for contest in reply.game.contests)
    if len(weights) <= 2 * (size + 1) or sum(len(fits.case) for fits in reply.fits) > 1000:
        return weights
    rows = [np.ones(len(weights))]
    for contest, fits, mass in zip(reply.game.contests, reply.fits, reply.masses, strict=True):
        used = mass > 0
        if used.any():
            squares, couplings = contest.respond(position.points, weights, fits[used])
            loss = fits.loss[used, None] + 1e-300
            rows += [squares / loss, *(couplings / np.sqrt(loss))]
    _, strengths, conditions = np.linalg.svd(np.vstack(rows), full_matrices=False)
    conditions = conditions[strengths > 1e-5 * strengths[0]]
    return nnls(conditions, conditions @ weights, maxiter=100 * len(weights))[0] + 1e-300
