"""How far a rival's least loss may be below that of the best fit that was found.

A claim subtracts this allowance. If the best fit is a limit, a descent stops where what is left to
gain is about as much as its charge for rounding error (Chapter 13). Where nothing tells how much is
left, the allowance is the whole loss, and the claim is 0.
"""

import numpy as np

from .._arrays import Array
from .descent import derivatives, is_free, roughness, squares, stencil
from .fit import Data, Fitter
from .settings import MIN_WEIGHT, STEP, TOL


def allowance_for(fitter: Fitter, data: Data, fits: Array) -> Array:
    """For each case, given its best fit among the `fits` (cases, parameters)."""
    positions = fitter.positions(fits)
    size, (_, loss, score) = positions.shape[1], fitter.assess(data, positions)
    if not size:
        return score - loss
    allowance = np.minimum((1 + size) / 3 * (score - loss) + _last_digit(fitter, data, fits), loss)
    unknown = _cut_short(fitter, data, fits, TOL / 4 * loss + 25 * allowance)
    # A curve that can bend may touch the edge of the means at any point of tiny weight, and each
    # such fit is in a dip too narrow to find.
    tiny = ((data.weights > 0) & (data.weights < MIN_WEIGHT)).any(axis=-1)
    if size > 2 and tiny.any() and not fitter.rival.loss.normal:
        unknown |= tiny & fitter.at_the_edge(data, fits)
    return np.where(unknown, loss, allowance)


def _cut_short(fitter: Fitter, data: Data, fits: Array, slight: Array) -> Array:
    """Whether a loss has more than a `slight` slope at a stand-in for 0 or ∞, or at an overflow."""
    positions, chart, curve = fitter.positions(fits), fitter.chart, fitter.rival.curve
    size, far = positions.shape[1], np.abs(positions) > np.log(chart.far) - 1
    nodes = stencil(positions, np.full(positions.shape, STEP), chart.box)
    gradient = derivatives(fitter.residuals(data, nodes), size, STEP)[0]
    slope = np.abs(gradient * (is_free(positions, gradient, chart.box) | far)).sum(axis=1)
    stopped = np.zeros(len(fits), dtype=bool)
    for case in np.flatnonzero(slope > slight):
        own, here = data.of(np.array([case])), positions[[case]]
        line = here - STEP * np.outer(np.arange(12), np.sign(here))
        noise = 0 if curve.traceable else roughness(squares(fitter.residuals(own, line[None])))[0]
        near = fitter.project(own, stencil(here, np.full((1, size), 0.05), chart.box))[0][0]
        sizes = np.abs(fits[case][fits[case] != 0])
        # A coefficient beyond 1e±250 is about to leave the range of floating-point numbers.
        extreme = far[case].any() or (np.abs(np.log10(sizes)) > 250).any()
        if slope[case] > 25 * noise / STEP:  # or the slope is only noise
            stopped[case] = extreme or curve.spoilt_by_overflow(data.of(int(case)).points, near.T)
    return stopped


def _last_digit(fitter: Fitter, data: Data, fits: Array) -> Array:
    """What the last digit of the means is worth. Near a probability of 1, that can be much."""
    loss, means = fitter.rival.loss, fitter.rival.curve(data.points, fits.T)
    nearer = np.where(means < loss.greatest, np.nextafter(means, data.truths), means)
    before, after = (loss.residuals(data.points, data.truths, m) ** 2 for m in (means, nearer))
    return np.vecdot(np.fmax(before - after, 0) * (means != 0), data.weights)
