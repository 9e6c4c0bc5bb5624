"""The global search for a rival's best fits to many truths.

The criterion is a minimum over the rival's parameters, so a design's value is true only if the
fit is the best one, and an optimiser seeks out the designs where it is not (Chapter 13). A search
scans the parameters and descends from the dips. A thorough one ends with descents in all the
parameters at once, which take nothing for granted about the model.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .allowance import allowance_for
from .fit import Data, Fitter, Found
from .scan import Chart, sobol
from .settings import (
    MANY_TIES,
    MAX_FITS,
    MAX_STARTS,
    MAX_TURNS,
    NEAR_TIE,
    QUICK,
    SLOW_MODEL,
    STEP,
    THOROUGH,
    TOL,
    Effort,
)


class BestFits(NamedTuple):
    followed: Array  # (known, cases, parameters): the local fit that each known one leads to
    ranked: Array  # (fits, cases, parameters): all that were found, best first
    allowance: Array  # (cases,): how far the least loss may be below that of the best fit


def search(fitter: Fitter, data: Data, known: Array, effort: Effort) -> BestFits:
    """Descend from the `known` fits (known, cases, parameters), and from the dips of a scan."""
    cases, thorough = len(data.truths), effort.thorough
    if fitter.linear.all() and not thorough:  # least squares needs no search
        best = fitter.project(data, np.empty((cases, 1, 0)))[0].swapaxes(0, 1)
        return BestFits(best.repeat(len(known), axis=0), best, np.zeros(cases))
    size, dips = _sizes(fitter, data, effort)
    nodes, starts = fitter.scan.nodes(size), known
    if effort.nodes:
        # In a narrow valley few nodes are dips, so the last check also starts from the lowest.
        lowest = min(_shared(dips, cases) // 4, effort.starts // 2) if thorough else 0
        starts = np.vstack([known, fitter.starts(data, *nodes, dips, lowest)])
    found = fitter.descend(data, starts, effort)
    if not (found.scores < np.inf).any(axis=0).all():  # some case has no fit yet
        if not thorough:
            return search(fitter, data, known, THOROUGH if effort.nodes else QUICK)
        raise ValueError(
            "on the design, the rival overflows or leaves the range of the mean for all the values "
            "tried. Check its bounds."
        )
    if not fitter.rival.loss.normal and len(fitter.rival.names):
        starts = found.ranked()[: 4 if thorough else 1]
        if thorough:
            starts = np.vstack([starts, fitter.starts(_with_barrier(data, 1), *nodes, 4)])
        if thorough or fitter.at_the_edge(data, starts[0]).any():
            found = found.joined(_by_interior_path(fitter, data, starts, effort))
        if fitter.rival.terms_cancel(data.points, found.ranked()[0]):
            fitter, found = _by_projection(fitter, data, found, effort)
    found, allowance = _last_check(fitter, data, found) if thorough else (found, np.zeros(cases))
    ranked = found.ranked()
    # A known fit may be undefined at a new point. The best one takes its place.
    defined = found.scores[: len(known), :, None] < np.inf
    followed = np.where(defined, found.fits[: len(known)], ranked[0])
    return BestFits(followed, ranked[:MAX_FITS], allowance)


def _last_check(fitter: Fitter, data: Data, found: Found) -> tuple[Found, Array]:
    """Look for fits that the scan and its descents can have missed. Also returns the allowance."""
    cases, (size, dips) = len(data.truths), _sizes(fitter, data, THOROUGH)
    if len(_near_ties(found)) == MANY_TIES:  # with so many, the scan has missed others
        finer = fitter.scan.nodes(min(8 * size, 16 * THOROUGH.nodes))
        starts = fitter.starts(data, *finer, max(8 * dips // cases, dips))
        found = found.joined(fitter.descend(data, starts, THOROUGH))
    found, improving = _with_restarts(fitter, data, found)
    best, least = found.ranked()[0], found.scores.min(axis=0)
    allowance = np.where(improving, least, allowance_for(fitter, data, best))
    if fitter.linear.any():
        count, level = min(_shared(dips, cases), THOROUGH.starts), least * (1 - TOL / 100)
        found = found.joined(_in_all_parameters(fitter, data, best, count, level - allowance))
    return found, allowance


def _shared(starts: int, cases: int) -> int:
    return max(round(starts / cases), 4)


def _sizes(fitter: Fitter, data: Data, effort: Effort) -> tuple[float, int]:
    """The scan's nodes, and the most dips for each case. A rival that oscillates gets more.

    In the last check, each of many cases gets as many dips as it would alone. The best fit can lie
    in a dip that looks shallow, and then does so for all of them alike.
    """
    (cases, points), size = data.truths.shape, len(fitter.chart.lower)
    factor = fitter.scan.oscillation / (1 if fitter.rival.curve.broadcasts else SLOW_MODEL)
    nodes = max(effort.nodes * factor / min(np.sqrt(cases), 8), 16)
    if effort is not THOROUGH:
        return nodes, max(round(effort.starts * np.sqrt(factor) / cases), 2)
    starts = min(effort.starts * factor * max(size - 1, 1), MAX_STARTS, 1e6 / points)
    return nodes, max(round(starts), 4)


def _with_restarts(fitter: Fitter, data: Data, found: Found) -> tuple[Found, Array]:
    """A narrow, curved valley can outlast a descent, so restart at and beside the best fits.

    A movable kink gives a dip for each way of dividing the points, and a scan samples only some.
    So also start halfway between fits that nearly tie. Returns the cases still improving, too.
    """
    chart, axes = fitter.chart, np.eye(len(fitter.chart.lower))
    shifts = [n * axes for n in (1, -1, 3, -3) if len(axes) > 1]
    offsets = np.vstack([np.zeros(len(axes)), *shifts])[:, None]
    for _ in range(MAX_TURNS):
        before, ties = found.scores.min(axis=0), fitter.positions(_near_ties(found))
        first, second = np.triu_indices(len(ties), 1)
        positions = np.vstack([ties[:1] + offsets, (ties[first] + ties[second]) / 2])
        starts = np.zeros((*positions.shape[:2], len(fitter.linear)))
        starts[..., ~fitter.linear] = chart.values(positions.clip(*chart.box))
        found = found.joined(fitter.descend(data, starts, THOROUGH))
        if not (improving := found.scores.min(axis=0) < before * (1 - TOL / 10)).any():
            break
    return found, improving


def _near_ties(found: Found) -> Array:
    """The best few fits (fits, cases, parameters) whose scores differ, but nearly tie."""
    scores = np.sort(found.scores, axis=0)
    tied = np.diff(scores, axis=0, prepend=-np.inf) > TOL * scores
    tied &= scores <= (1 + NEAR_TIE) * scores[0]
    order = np.argsort(~tied, axis=0, kind="stable")[: tied.sum(axis=0).max().clip(1, MANY_TIES)]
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
    centre = np.zeros(len(linear))
    centre[~linear] = fitter.chart.centre
    chart = Chart(lower, upper, np.where(linear, 10 * scale, scale), fitter.chart.far, centre)
    unit, neighbours = sobol(len(linear), 32 if len(best) < 10 else 8)
    # A linear parameter with no bounds is sampled up to ten times its best value, of either sign.
    width = upper - lower
    nodes = np.where(np.isfinite(width), lower + width * unit, scale * np.sinh(6 * unit - 3))
    nodes[:, ~linear] = fitter.scan.values(unit[:, ~linear])
    direct = Fitter(rival, linear & False, fitter.scan, chart)
    starts = direct.starts(data, nodes.clip(lower, upper), neighbours, count // 2)
    found = direct.descend(data, np.vstack([best[None], starts]), QUICK)
    if (found.scores < level * (1 - TOL)).any():  # the rival is not what it seemed
        found = _with_restarts(direct, data, direct.descend(data, found.fits, THOROUGH))[0]
    return Found(found.fits, np.where(found.scores < level, found.scores, np.inf))


def _by_interior_path(fitter: Fitter, data: Data, fits: Array, effort: Effort) -> Found:
    """A descent sticks at the edge of the allowed means. So keep it off by a fading barrier."""
    brief = effort._replace(iterations=effort.iterations // 2, min_gain=THOROUGH.min_gain)
    for strength in 10.0 ** -np.arange(1, 9):
        step = np.clip(strength / 100, 1e-7, STEP)
        fits, _ = fitter.descend(_with_barrier(data, strength), fits, brief, step)
        if not any(fitter.at_the_edge(data, row).any() for row in fits) and strength < 1e-3:
            step = STEP
            break
    return fitter.descend(data, fits, effort, step)


def _by_projection(
    direct: Fitter, data: Data, found: Found, effort: Effort
) -> tuple[Fitter, Found]:
    """Where large terms cancel, a descent in all the parameters crawls, and stops short.

    So solve for the linear ones, as with normal errors. That cannot follow the edge of the means,
    so the fitter to go on with is the `direct` one unless this does as well.
    """
    rival, points = direct.rival, data.points.reshape(-1, data.points.shape[-1])
    linear = direct.linear
    with suppress(Exception):  # the model may refuse the values beyond its bounds that this tries
        linear = rival.linear_at(points, ~linear)
    if not linear.any():
        return direct, found
    projecting = Fitter.on(rival, linear, data)
    again = projecting.descend(data, found.fits, effort)
    as_well = (again.scores.min(axis=0) <= found.scores.min(axis=0) * (1 + TOL)).all()
    fits = np.where((again.scores < found.scores)[..., None], again.fits, found.fits)
    return projecting if as_well else direct, Found(fits, np.fmin(again.scores, found.scores))


def _with_barrier(data: Data, strength: float) -> Data:
    """Each point gets a second observation of this weight, with a mean well inside the range."""
    inside = (data.truths + data.truths.mean(axis=1, keepdims=True)) / 2
    weights = np.full(data.weights.shape, strength / inside.shape[1])
    points = np.concatenate([data.points, data.points], axis=-2)
    return Data(points, np.hstack([data.weights, weights]), np.hstack([data.truths, inside]))
