"""The global search for a rival's best fits to many truths.

The criterion is a minimum over the rival's parameters, so a design's value is true only if the
fit is the best one, and an optimiser seeks out the designs where it is not (Chapter 13). A search
scans the parameters and descends from the dips. A thorough one ends with descents in all the
parameters at once, which take nothing for granted about the model.
"""

import numpy as np

from .._arrays import Array
from .descent import derivatives, is_free, roughness, squares, stencil
from .fit import Data, Fitter, Found
from .scan import Chart, sobol
from .settings import CROWD, FAR, LIGHT, PATIENCE, QUICK, STEP, THOROUGH, THRIFT, TOL, Effort


def search(fitter: Fitter, data: Data, known: Array, effort: Effort) -> tuple[Array, Array, Array]:
    """The `known` fits, followed to this design; all that were found, best first; and the doubt.

    The doubt of a case is how far its least loss may be below that of its best fit.
    """
    rival, cases, thorough = fitter.rival, len(data.truths), effort is THOROUGH
    if fitter.linear.all() and not thorough:  # least squares needs no search
        best = fitter.project(data, np.empty((cases, 1, 0)))[0].swapaxes(0, 1)
        return best.repeat(len(known), axis=0), best, np.zeros(cases)
    size, dips = _sizes(fitter, data, effort)
    count = max(round(dips / cases), 4)  # of the last check's other starts, which the cases share
    nodes, starts = fitter.scan.nodes(size), known
    if effort.nodes:
        lowest = min(count // 4, 30) if thorough else 0
        starts = np.vstack([known, fitter.starts(data, *nodes, dips, lowest)])
    found = fitter.descend(data, starts, effort)
    if not (found.scores < np.inf).any(axis=0).all():
        if not thorough:
            return search(fitter, data, known, THOROUGH if effort.nodes else QUICK)
        raise ValueError(
            "on the design, the rival overflows or leaves the range of the mean for all the values "
            "tried. Check its bounds."
        )
    if not rival.loss.normal and len(rival.names):
        starts = found.ranked()[: 4 if thorough else 1]
        if thorough:
            starts = np.vstack([starts, fitter.starts(_with_barrier(data, 1), *nodes, 4)])
        if thorough or fitter.at_the_edge(data, starts[0]).any():
            found = found.joined(_by_interior_path(fitter, data, starts, effort))
    doubt = np.zeros(cases)
    if thorough:
        if len(_near_ties(found)) == PATIENCE:  # with so many, the scan has missed others
            finer = fitter.scan.nodes(min(8 * size, 16 * effort.nodes))
            starts = fitter.starts(data, *finer, max(8 * dips // cases, dips))
            found = found.joined(fitter.descend(data, starts, effort))
        found, creeping = _to_the_end(fitter, data, found)
        best = found.ranked()[0]
        doubt = np.where(creeping, found.scores.min(axis=0), _doubt(fitter, data, best))
        if fitter.linear.any():
            level = found.scores.min(axis=0) * (1 - TOL / 100) - doubt
            more = _in_all_parameters(fitter, data, best, min(count, effort.starts), level)
            found = found.joined(more)
    ranked = found.ranked()
    # A known fit may be undefined at a new point. The best one takes its place.
    defined = found.scores[: len(known), :, None] < np.inf
    return np.where(defined, found.fits[: len(known)], ranked[0]), ranked[: CROWD // 2], doubt


def _sizes(fitter: Fitter, data: Data, effort: Effort) -> tuple[float, int]:
    """The scan's nodes, and the most dips for each case. A rival that winds gets more of both.

    In the last check, each of many cases gets as many dips as it would alone. The best fit can lie
    in a dip that looks shallow, and then does so for all of them alike.
    """
    (cases, points), size = data.truths.shape, len(fitter.chart.lower)
    factor = fitter.scan.windings / (1 if fitter.rival.curve.broadcasts else THRIFT)
    nodes = max(effort.nodes * factor / min(np.sqrt(cases), 8), 16)
    if effort is not THOROUGH:
        return nodes, max(round(effort.starts * np.sqrt(factor) / cases), 2)
    starts = min(effort.starts * factor * max(size - 1, 1), 10 * CROWD, 1e6 / points)
    return nodes, max(round(starts), 4)


def _to_the_end(fitter: Fitter, data: Data, found: Found) -> tuple[Found, Array]:
    """A narrow, curved valley can outlast a descent, so hop along it from the best fits.

    A movable kink gives a dip for each way of dividing the points, and a scan samples only some.
    So also start halfway between fits that nearly tie. Returns the cases still creeping on, too.
    """
    chart, axes = fitter.chart, np.eye(len(fitter.chart.lower))
    hops = np.vstack([np.zeros(len(axes)), *(n * axes for n in (1, -1, 3, -3) if len(axes) > 1)])
    for _ in range(PATIENCE):
        before, ties = found.scores.min(axis=0), fitter.places(_near_ties(found))
        first, second = np.triu_indices(len(ties), 1)
        places = np.vstack([ties[:1] + hops[:, None], (ties[first] + ties[second]) / 2])
        starts = np.zeros((*places.shape[:2], len(fitter.linear)))
        starts[..., ~fitter.linear] = chart.values(places.clip(*chart.box))
        found = found.joined(fitter.descend(data, starts, THOROUGH))
        if not (creeping := found.scores.min(axis=0) < before * (1 - TOL / 10)).any():
            break
    return found, creeping


def _near_ties(found: Found) -> Array:
    """The best few fits (fits, cases, parameters) whose scores differ, but by less than 5%."""
    scores = np.sort(found.scores, axis=0)
    tied = (np.diff(scores, axis=0, prepend=-np.inf) > TOL * scores) & (scores <= 1.05 * scores[0])
    order = np.argsort(~tied, axis=0, kind="stable")[: tied.sum(axis=0).max().clip(1, PATIENCE)]
    return np.take_along_axis(found.ranked(), order[..., None], 0)


def _in_all_parameters(fitter: Fitter, data: Data, best: Array, count: int, level: Array) -> Found:
    """Descents with no projection, from the `best` fits and from the dips of a new scan.

    They count only if they get below the `level` that projection has reached.
    """
    rival, linear = fitter.rival, fitter.linear
    scale = np.median(np.abs(best), axis=0)
    scale[~linear] = fitter.chart.scale
    lower, upper = rival.lower, rival.upper
    scale[scale == 0] = 1
    # The chart is nearly straight in what seems linear, so that few steps are needed if it is.
    chart = Chart(lower, upper, np.where(linear, 10 * scale, scale), fitter.chart.far)
    unit, neighbours = sobol(len(linear), 32 if len(best) < 10 else 8)
    width = upper - lower
    nodes = np.where(np.isfinite(width), lower + width * unit, scale * np.sinh(6 * unit - 3))
    nodes[:, ~linear] = fitter.scan.values(unit[:, ~linear])
    direct = Fitter(rival, linear & False, fitter.scan, chart)
    starts = direct.starts(data, nodes.clip(lower, upper), neighbours, count // 2)
    found = direct.descend(data, np.vstack([best[None], starts]), QUICK)
    if (found.scores < level * (1 - TOL)).any():  # the rival is not what it seemed
        found = _to_the_end(direct, data, direct.descend(data, found.fits, THOROUGH))[0]
    return Found(found.fits, np.where(found.scores < level, found.scores, np.inf))


def _by_interior_path(fitter: Fitter, data: Data, fits: Array, effort: Effort) -> Found:
    """A descent sticks at the edge of the allowed means. So keep it off by a fading barrier."""
    brief = effort._replace(iterations=effort.iterations // 2, settled=THOROUGH.settled)
    for strength in 10.0 ** -np.arange(1, 9):
        step = np.clip(strength / 100, 1e-7, STEP)
        fits, _ = fitter.descend(_with_barrier(data, strength), fits, brief, step)
        if not any(fitter.at_the_edge(data, row).any() for row in fits) and strength < 1e-3:
            step = STEP
            break
    return fitter.descend(data, fits, effort, step)


def _with_barrier(data: Data, strength: float) -> Data:
    """Each point gets a second observation of this weight, with a mean well inside the range."""
    inside = (data.truths + data.truths.mean(axis=1, keepdims=True)) / 2
    weights = np.full(data.weights.shape, strength / inside.shape[1])
    return data.joined(Data(data.points, weights, inside))


def _doubt(fitter: Fitter, data: Data, fits: Array) -> Array:
    """How much of the loss rounding error may hide; all of it, if a fit was cut short."""
    places, chart = fitter.places(fits), fitter.chart
    size, (_, loss, score) = places.shape[1], fitter.assess(data, places)
    if not size:
        return score - loss
    # Near a limit, a descent stops where what is left to gain is about as much as the charge.
    doubt = np.minimum((1 + size) / 3 * (score - loss) + _last_digit(fitter, data, fits), loss)

    # A fit is cut short if its loss still slopes at a stand-in for 0 or ∞, or at an overflow.
    curve, far = fitter.rival.curve, np.abs(places) > np.log(chart.far) - 1
    nodes = stencil(places, np.full(places.shape, STEP), chart.box)
    gradient = derivatives(fitter.residuals(data, nodes), size, STEP)[0]
    slope = np.abs(gradient * (is_free(places, gradient, chart.box) | far)).sum(axis=1)
    for case in np.flatnonzero(slope > TOL / 4 * loss + 25 * doubt):
        own, place = data.of(np.array([case])), places[[case]]
        line = place - STEP * np.outer(np.arange(12), np.sign(place))
        noise = 0 if curve.traceable else roughness(squares(fitter.residuals(own, line[None])))[0]
        near = fitter.project(own, stencil(place, np.full((1, size), 0.05), chart.box))[0][0]
        sizes = np.abs(fits[case][fits[case] != 0])
        absurd = far[case].any() or ((sizes > FAR) | (sizes < 1 / FAR)).any()
        if slope[case] > 25 * noise / STEP and (
            absurd or curve.spoilt_by_overflow(data.of(int(case)).points, near.T)
        ):
            doubt[case] = loss[case]
    # A curve that can bend may touch the edge at any point of tiny weight, and each
    # such place is a dip too narrow to find.
    light = ((data.weights > 0) & (data.weights < LIGHT)).any(axis=-1)
    if size > 2 and light.any() and not fitter.rival.loss.normal:
        doubt = np.where(light & fitter.at_the_edge(data, fits), loss, doubt)
    return doubt


def _last_digit(fitter: Fitter, data: Data, fits: Array) -> Array:
    """What the last digit of the means is worth. Near a probability of 1, that can be much."""
    loss, means = fitter.rival.loss, fitter.rival.curve(data.points, fits.T)
    nearer = np.where(means < loss.greatest, np.nextafter(means, data.truths), means)
    before, after = (loss.residuals(data.points, data.truths, m) ** 2 for m in (means, nearer))
    return np.vecdot(np.fmax(before - after, 0) * (means != 0), data.weights)
