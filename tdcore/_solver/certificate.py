"""The upper bound that a mixture of cuts gives: the maximum of its sensitivity function."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .game import Mixture
from .peaks import find_peaks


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
    return Certificate(mixture, points[0], heights[0], noise[0])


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
