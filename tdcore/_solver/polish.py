"""From starting places to the rival's fits at the local minima below them."""

import numpy as np

from .._arrays import Array, batches, rank_in_group
from .beyond import left_to_gain
from .descent import ROUNDING, SETTLED, SLACK, Residuals, minimise
from .edge import at_the_edge, pins, sunk
from .interior import slide
from .rival import Rival
from .sample import Sample

# The share by which a stencil's arm changes the loss: far above a model's noise, yet local.
SIGNAL = 1e-5
# This multiple of the charge for noise keeps merging terms a thousand times further apart.
NOISE_PENALTY = 1e6


def polish(
    rival: Rival, sample: Sample, starts: Array, cells: Array, case: Array, thorough: bool
) -> tuple[Array, Array]:
    """The local minimum below each start: its fit, and its weighted residuals."""
    fits, weighted = np.empty(len(case), rival.record), np.empty(sample.truths.shape)
    for chunk in batches(len(case), sample.width(rival)):
        part = sample.rows(chunk)
        found = _descend(rival, part, starts[chunk], cells[chunk], case[chunk], thorough)
        if thorough and rival.linear_bounds is not None:
            _free_the_jammed(rival, part, starts[chunk], cells[chunk], *found)
        if not rival.errors.normal:
            _slide_along_the_edge(rival, part, cells[chunk], case[chunk], thorough, *found)
        fits[chunk], weighted[chunk] = found
        fits["beyond"][chunk] = left_to_gain(rival, part, fits[chunk])
    fits["noise"] += fits["beyond"]
    return fits, weighted


def fits_at(rival: Rival, sample: Sample, nodes: Array) -> tuple[Array, Array]:
    """Each row's fit at its last node, or at its first if that is better; and the residuals."""
    fit, error = rival.project_with_noise(*sample.for_nodes(), nodes)
    noise = fit.noise(error)
    loss = np.fmin(fit.loss + noise, np.inf)  # NaN becomes inf
    best = np.arange(len(loss)), np.where(loss[:, -1] <= loss[:, 0] * (1 + ROUNDING), -1, 0)
    fits = np.zeros(len(loss), rival.record)
    fits["place"], fits["loss"], fits["noise"] = nodes[best], loss[best], noise[best]
    fits["error"] = error[best]
    fits["parameters"] = rival.parameters(nodes[best], fit.coefficients[best])
    return fits, fit.residual[best] * np.sqrt(sample.weights)


def _descend(
    rival: Rival, sample: Sample, starts: Array, cells: Array, case: Array | None, thorough: bool
) -> tuple[Array, Array]:
    minima = minimise(_residuals(rival, sample), starts, cells, SIGNAL, thorough, case)
    fits, weighted = fits_at(rival, sample, minima.places)
    fits["frame"] = minima.frames
    return fits, weighted


def _free_the_jammed(
    rival: Rival, sample: Sample, starts: Array, cells: Array, fits: Array, weighted: Array
) -> None:
    """Improve, in place, the fits that have run into a cliff and could not slide along it.

    A bound on a coefficient makes a cliff where two terms merge, and there the noise is high. As
    in an interior-point method, the descent starts again with a penalty on noise, later lifted.
    """
    rows = np.flatnonzero(fits["noise"] > SETTLED / SLACK * fits["loss"])
    if not len(rows):
        return
    sample, cells = sample.rows(rows), cells[rows]
    clear = minimise(_residuals(rival, sample, NOISE_PENALTY), starts[rows], cells, SIGNAL, True)
    freed, residuals = _descend(rival, sample, clear.places[:, 0], cells, None, True)
    _keep_better(fits, weighted, rows, freed, residuals)


def _slide_along_the_edge(
    rival: Rival,
    sample: Sample,
    cells: Array,
    case: Array,
    thorough: bool,
    fits: Array,
    weighted: Array,
) -> None:
    """Improve, in place, the fits at the edge of the means that the errors allow, or beyond it.

    Those beyond it lead to the valleys along the edge, which are too thin for a grid. So does a
    fit that has lost a term, because its coefficient sank to 0 on the way. A quick search has time
    for only the best fit of each case; an audit slides that one wherever it is.
    """

    def pressing(rows: Array) -> Array:
        return rows[at_the_edge(rival, sample.rows(rows), fits["place"][rows], cells[rows])]

    def stranded(rows: Array) -> Array:
        return rows[sunk(rival, sample.rows(rows), fits["place"][rows])]

    def improve(rows: Array, pinned: Array | bool = False) -> None:
        if len(rows):
            part = sample.rows(rows)
            places = slide(rival, part, fits["place"][rows], pinned, thorough)
            found = _descend(rival, part, places, cells[rows], case[rows], thorough)
            _keep_better(fits, weighted, rows, *found)

    every, best = np.arange(len(case)), _lowest(case, fits["loss"])
    if not thorough:
        improve(np.union1d(pressing(best), stranded(best)))
        return
    improve(np.union1d(pressing(every), best))
    if len(rows := pressing(every)):
        lowest = rows[_lowest(case[rows], fits["loss"][rows])]
        copies, masks = pins(sample.rows(lowest))
        improve(lowest[copies], masks)


def _keep_better(fits: Array, weighted: Array, rows: Array, freed: Array, residuals: Array) -> None:
    """A row may have several `freed` fits, of which the lowest counts."""
    lowest = _lowest(rows, freed["loss"])
    better = lowest[freed["loss"][lowest] < fits["loss"][rows[lowest]]]
    fits[rows[better]], weighted[rows[better]] = freed[better], residuals[better]


def _lowest(group: Array, loss: Array) -> Array:
    """The index of the least loss in each group."""
    order = np.lexsort((loss, group))
    return order[rank_in_group(group[order]) == 0]


def _residuals(rival: Rival, sample: Sample, penalty: float = 0) -> Residuals:
    def residuals(rows: Array, nodes: Array, charged: bool, on_stencil: bool) -> Array:
        points, weights, truths = sample.rows((rows, None))
        if not (charged or penalty):
            fit = rival.project(points, weights, truths, nodes, on_stencil)
            return fit.residual * np.sqrt(weights)
        fit, error = rival.project_with_noise(points, weights, truths, nodes, on_stencil)
        charges = fit.noise(error)[..., None] * ([penalty, 1] if penalty else 1)
        return np.concatenate([fit.residual * np.sqrt(weights), np.sqrt(charges)], axis=2)

    return residuals
