"""The upper bound that a mixture of cuts gives: the maximum of its sensitivity function."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, batches
from .game import Deviation, Mixture
from .peaks import find_peaks
from .rounding import roughness

# Shares of the space, on which a smooth function is a quintic and all else is noise. The line keeps
# its distance from the peak, where a curve such as x ** 0.3 may be anything but smooth.
SHORT_LINE = 2e-3 + 1e-5 * np.arange(24)
# The bound allows for this many standard deviations of a model's noise.
DEVIATIONS = 4
# A fit may leave the allowed means between the nodes if a shift by this share of its range does.
CLOSE_TO_THE_EDGE = 0.02
# Of the points where the fits turn, so many of those that pay most are climbed from.
MAX_TURNS = 10


@dataclass(frozen=True)
class Certificate:
    """A mixture and the peaks of its sensitivity; first, the one above each given point."""

    mixture: Mixture
    points: Array
    heights: Array
    noise: float = 0  # how far rounding error can move the heights

    @property
    def bound(self) -> float:
        return float(self.heights.max()) + self.noise


def certify(mixture: Mixture, given: Array, thorough: bool = False) -> Certificate:
    """Climb the sensitivity from the `given` points and from the tops of a grid."""
    space = mixture.game.space

    def sensitivity(_: Array, points: Array) -> Array:
        return mixture.sensitivity(points.reshape(-1, space.factors)).reshape(points.shape[:2])

    on_grid = _on_grid(mixture, space.search_grid(thorough).points)
    noise = np.array([mixture.noise])
    if thorough:
        given = np.vstack([given, turning_points(mixture)])
    (points,), (heights,) = find_peaks(
        sensitivity, space, on_grid[None], given[None], noise, thorough
    )
    doubt = audited_noise(mixture, points, heights) if thorough else mixture.noise
    return Certificate(mixture, points, heights, doubt)


def audited_noise(mixture: Mixture, peaks: Array, heights: Array) -> float:
    """How far noise can lift the sensitivity: rounding error, also off the design, or a model's."""
    space, found = mixture.game.space, [mixture.noise]
    if not mixture.game.is_linear:
        suspects = np.vstack([peaks[heights >= heights.max() / 2], space.spread])
        found.append(np.max(sum(part.rounding(suspects) for part in mixture.deviations)))
    if space.continuous:
        top = peaks[heights.argmax()]
        inward = np.where(top - space.lower < space.width / 2, 1, -1) * space.width * space.ranged
        found.append(
            DEVIATIONS * roughness(mixture.sensitivity(top + SHORT_LINE[:, None] * inward))
        )
    return float(np.fmax.reduce(found))


def turning_points(mixture: Mixture) -> Array:
    """Where fits turn back from the edge of the allowed means. A peak there has no foothills."""
    space = mixture.game.space
    found = [np.empty((0, space.factors))]
    if space.continuous and not mixture.game.is_normal:
        grid = space.search_grid(True).points
        for part in mixture.deviations:
            found += [_turns(part, rows, grid) for rows in batches(len(part.mass), len(grid))]
    return np.vstack(found)


def _turns(part: Deviation, rows: slice, grid: Array) -> Array:
    rival, space = part.contest.rival, part.contest.truth.space
    truths, means = part.means(grid, rows)
    spread, sides = np.ptp(means, axis=1), np.array([-1, 1])
    shifted = means + CLOSE_TO_THE_EDGE * sides[:, None, None] * spread[:, None]
    close = ~rival.errors.allow(grid, truths, shifted).all(axis=2)
    side, row = np.nonzero(close & (spread > 0) & (spread < np.inf))
    if not len(row):
        return grid[:0]
    fits, scale = part.fits["parameters"][rows][row], sides[side] / spread[row]

    def outwards(which: Array, points: Array) -> Array:
        """Each fit's mean towards its edge, shifted and scaled to lie between 1 and 3."""
        own = rival.curve(points, fits[which].T)
        return 2 + scale[which, None] * (own - means[row[which], :1])

    everyone, none = np.arange(len(row)), np.empty((len(row), 0, space.factors))
    on_grid = outwards(everyone, grid)
    points = find_peaks(outwards, space, on_grid, none, np.zeros(len(row)), True)[0]
    there = part.contest.truth(points, part.theta[:, rows][:, row]), rival.curve(points, fits.T)
    paid = np.fmin(np.abs(rival.errors.gaps(points, *there)), np.inf)
    return points.reshape(-1, space.factors)[np.argsort(-paid, axis=None)[:MAX_TURNS]]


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
