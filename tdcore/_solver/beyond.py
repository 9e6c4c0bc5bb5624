"""What a fit could still gain where floating point stops it.

The search ends at the chart's stand-ins for 0 and infinity, and wherever the formula overflows on
the way to its value, as ``(1 + x ** h) ** g`` does. Nearly always the loss has long since levelled
off. If it is still falling, its slope shows how much is left.
"""

import numpy as np

from .._arrays import Array
from .descent import SETTLED
from .rival import Rival
from .sample import Sample

# In a parameter's logarithm: how far ahead to look for an overflow, and a difference step.
LOOK_AHEAD, INWARD_STEP = 0.05, 1e-3
# Over that distance rounding error grows a little, and an overflow's error by more than this.
SUDDEN = 1e3
# The weights of three values in a second-order difference.
ONE_SIDED_SLOPE = [-1.5, 2, -0.5]


def left_to_gain(rival: Rival, sample: Sample, fits: Array) -> Array:
    """For each fit, the slope at which it was stopped, times the logarithm of the parameter.

    That is right for a limit as slow as that of ``exp(-(r * x) ** p)``, which comes with 1 / log r,
    and it is more than enough for any faster one.
    """
    box, gains = rival.chart.box, np.zeros(len(fits))
    stretched = box.fold(fits["place"])
    rows, ways = np.nonzero(_blocked(rival, sample, fits, stretched))
    if not len(rows):
        return gains
    stretched, outward = stretched[rows], _ways(stretched.shape[1])[ways]
    nodes = stretched[:, None] - INWARD_STEP * np.arange(3)[:, None] * outward[:, None]
    fit, error = rival.project_with_noise(*sample.rows(rows).for_nodes(), box.unfold(nodes))
    rise = fit.loss @ ONE_SIDED_SLOPE - 2 * fit.noise(error).max(axis=1)
    distance = np.maximum(np.abs(np.vecdot(stretched, outward)), 1)
    np.add.at(gains, rows, np.fmax(rise, 0) / INWARD_STEP * distance)
    return np.fmin(gains, fits["loss"])


def _blocked(rival: Rival, sample: Sample, fits: Array, stretched: Array) -> Array:
    """For each fit and each of the ways, whether it cannot go on."""
    chart, ways = rival.chart, _ways(stretched.shape[1])
    blocked = chart.cut_short(stretched) @ ways.T > 0
    ahead = chart.box.unfold(stretched[:, None] + LOOK_AHEAD * ways)
    points, weights, truths = sample.for_nodes()
    if rival.overflows(points, ahead):
        error = rival.project_with_noise(points, weights, truths, ahead)[1]
        usual = fits["error"] + SETTLED * np.sqrt(fits["loss"])
        blocked |= ~(error <= SUDDEN * usual[:, None])
    return blocked


def _ways(size: int) -> Array:
    """Up each axis, and down each."""
    return np.vstack([np.eye(size), -np.eye(size)])
