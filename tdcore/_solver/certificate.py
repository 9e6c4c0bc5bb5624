"""The upper bound that a mixture of cuts gives: the maximum of its sensitivity function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .batch import Task, padded
from .descent import ROUNDING, Box, minimise
from .game import Mixture
from .space import cell_sizes, local_minima

MAX_PEAKS = 200
# A top of the grid below this share of the highest cannot hide the maximum.
LOW_PEAK = 0.25
# The share by which a stencil's arm changes the sensitivity. A peak at a kink is found to this.
SIGNAL = 1e-7
# The fold of a box reaches its faces only to within rounding.
ON_FACE = 1e-15
UNIT_BOX = Box(np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class Certificate:
    """A mixture and the peaks of its sensitivity; first, the one above each given point."""

    mixture: Mixture
    points: Array
    heights: Array

    @property
    def bound(self) -> float:
        return float(self.heights.max()) + self.mixture.noise


def certify(mixture: Mixture, given: Array, thorough: bool = False) -> Task[Certificate]:
    """Climb the sensitivity from the `given` points and from the tops of a grid."""
    space = mixture.game.space
    grid = space.fine if thorough else space.coarse
    heights = _on_grid(mixture, grid.points)
    high = local_minima(-np.minimum(heights, 1e300), grid.neighbours[:, 1:])
    high &= heights >= LOW_PEAK * heights.max()
    tops = np.flatnonzero(high)[np.argsort(-heights[high])[:MAX_PEAKS]]
    if space.continuous and not thorough:
        # A given point between a top's neighbours will climb the same peak.
        around = grid.points[grid.neighbours[tops]]
        inside = (around.min(axis=1)[:, None] <= given) & (given <= around.max(axis=1)[:, None])
        tops = tops[~inside.all(axis=2).any(axis=1)]
    starts = np.vstack([given, grid.points[tops]])
    if not space.continuous:
        return Certificate(mixture, starts, mixture.sensitivity(starts))
    return Certificate(mixture, *(yield _climb_peaks, (mixture, starts, thorough)))


def _on_grid(mixture: Mixture, points: Array) -> Array:
    heights = np.zeros(len(points))
    for deviation in mixture.deviations:
        part, contest = deviation(points), deviation.contest
        if len(deviation.mass) and part.max() <= deviation.mass @ contest.floor[deviation.case]:
            where = contest.truth.describe(deviation.theta[:, 0])
            raise ValueError(
                f"the rival {contest.rival.curve.model} can equal the truth ({where}) on the "
                "whole space, to within rounding, so no design can tell them apart"
            )
        heights += part
    return heights


def _climb_peaks(jobs: list[tuple[Mixture, Array, bool]]) -> list[tuple[Array, Array]]:
    mixtures, given, thorough = zip(*jobs, strict=True)
    space, starts = mixtures[0].game.space, np.vstack(given)
    owner = np.repeat(np.arange(len(jobs)), list(map(len, given)))
    sensitivity = _sensitivities(mixtures, owner)

    noise = np.array([mixture.noise for mixture in mixtures])[owner, None]

    def depth(rows: Array, nodes: Array, charged: bool) -> Array:
        heights = sensitivity(rows, space.from_unit(UNIT_BOX.fold(nodes)))
        if not charged:
            return heights[..., None] ** -0.5
        return np.stack([heights**-0.5, noise[rows] ** 0.5 / heights], axis=2)

    places = UNIT_BOX.unfold((starts - space.lower) / space.width)
    levels = (space.fine if any(thorough) else space.coarse).levels
    cells = cell_sizes([UNIT_BOX.unfold(levels)] * space.factors, places)
    # A cell of the grid is a timid first step, since the grid is finer than most features.
    unit = UNIT_BOX.fold(minimise(depth, places, 4 * cells, SIGNAL, any(thorough)).places)
    unit = np.where(np.minimum(unit, 1 - unit) < ON_FACE, unit.round(), unit)
    tried = np.concatenate([starts[:, None], space.from_unit(unit)], axis=1)
    rows = np.arange(len(starts))
    heights = sensitivity(rows, tried)
    # At the top the last step gains less than rounding error, but it does improve the point.
    points = tried[rows, (heights * (1 + ROUNDING * np.arange(3))).argmax(axis=1)]
    heights = heights.max(axis=1)
    return [(points[owner == i], heights[owner == i]) for i in range(len(jobs))]


def _sensitivities(mixtures: tuple[Mixture, ...], owner: Array) -> Callable[[Array, Array], Array]:
    """A function of row numbers and their points, in which each row has its owner's mixture."""
    if len(mixtures) == 1:
        return lambda rows, points: (
            mixtures[0].sensitivity(points.reshape(-1, points.shape[2])).reshape(len(rows), -1)
        )
    parts = [mixture.deviations[0] for mixture in mixtures]  # only local problems come in batches
    truth, rival = parts[0].contest.truth, parts[0].contest.rival.curve
    theta = padded([part.theta.T for part in parts]).transpose(2, 0, 1)
    fitted = padded([part.fits["parameters"] for part in parts]).transpose(2, 0, 1)
    mass = padded([part.mass for part in parts], 0)

    def sensitivity(rows: Array, points: Array) -> Array:
        own, x = owner[rows], points[:, None]
        gaps = truth(x, theta[:, own]) - rival(x, fitted[:, own])
        return np.fmin((mass[own, None] @ np.square(gaps))[:, 0], np.inf)

    return sensitivity
