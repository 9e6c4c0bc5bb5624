"""The upper bound that a mixture of cuts gives: the maximum of its sensitivity function."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .game import Mixture
from .peaks import find_peaks

# Shares of the space, on which a smooth function is a quintic and all else is noise.
SHORT_LINE = 1e-5 * np.arange(24)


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
    points, heights = find_peaks(sensitivity, space, on_grid[None], given[None], noise, thorough)
    if thorough and not mixture.game.is_linear:
        highest = np.vstack([points[heights >= heights.max() / 2], space.spread])
        noise = np.fmax(noise, np.max(sum(part.rounding(highest) for part in mixture.deviations)))
    if thorough and space.continuous:
        noise = np.fmax(noise, _jitter(mixture, points[0, heights.argmax()]))
    return Certificate(mixture, points[0], heights[0], noise[0])


def _jitter(mixture: Mixture, peak: Array) -> float:
    """How far a model's own noise can lift the sensitivity between the points that were tried."""
    space = mixture.game.space
    inward = np.where(peak - space.lower < space.width / 2, space.width, -space.width)
    heights = mixture.sensitivity(peak + SHORT_LINE[:, None] * inward)
    # The median sixth difference is about 20 standard deviations of the noise; allow for four.
    return float(np.median(np.abs(np.diff(heights, 6))) / 5)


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
