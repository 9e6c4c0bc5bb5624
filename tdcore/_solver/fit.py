"""The rival's best fits to many truths, and their response to a change in the design."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, batches
from .batch import Task, padded
from .curve import Curve
from .descent import ROUNDING, differences, minimise, principal_axes, stencil
from .rival import Rival
from .scan import QUICK, THOROUGH, Scan

# The share by which a stencil's arm changes the loss: far above a model's noise, yet local.
SIGNAL = 1e-5
# Fits are the same curve if their residuals differ by less than this share.
SAME_CURVE = 1e-3
# A fit whose loss is within this factor of the best may soon overtake it, and is kept.
RUNNER_UP = 1.5
MAX_RUNNERS_UP = 60



class Search(IntEnum):
    FOLLOW = 0  # only polish the known fits
    GLANCE = 1  # also look for others, on a fixed and coarse grid
    AUDIT = 2  # look hard, on a grid that is resolved on this design


@dataclass(frozen=True)
class Contest:
    """One rival against one true model. Each column of `theta` is a case, with its `weight`.

    A *fit* is a record of the rival's `parameters`, their `place` in its chart, a `frame` for
    differences there, and the `loss` on the design that it was fitted to.
    """

    truth: Curve
    rival: Rival
    theta: Array
    weight: Array
    scan: Scan | None

    @classmethod
    def of(cls, truth: Curve, rival: Rival, theta: Array, weight: Array) -> "Contest":
        contest = cls(truth, rival, theta, weight, None)
        if not rival.searched:
            return contest
        even = np.full(len(rival.probes), 1 / len(rival.probes))
        typical = np.median(contest.truths(rival.probes), axis=0)
        return replace(contest, scan=Scan(rival, rival.probes, even, typical, QUICK))

    def at(self, theta: Array) -> "Contest":
        """The same models in other cases, of weight 1 each."""
        return Contest(self.truth, self.rival, theta, np.ones(theta.shape[1]), self.scan)

    @cached_property
    def floor(self) -> Array:
        """For each case, a loss that cannot be told from 0. Refuses a truth that is not finite."""
        size, spread = self.truth.survey(self.theta)
        return np.square(1e-12 * size + 2e-6 * spread * bool(self.rival.searched))

    def truths(self, points: Array) -> Array:
        values = self.truth(points, self.theta)
        self.truth.require_finite(values, points, self.theta)
        return values

    def squares(self, fits: Array, points: Array) -> Array:
        """The squared gaps (cuts, cases, points). A curve that fails is infinitely far off."""
        fitted = self.rival.curve(points, fits["parameters"].transpose(2, 0, 1))
        return np.fmin(np.square(self.truths(points) - fitted), np.inf)

    def fit(self, points: Array, weights: Array, known: Array | None, search: Search) -> Task[Array]:
        """Fits (cuts, cases): the `known` ones, followed to this design; the best; runners-up."""
        rival, truths = self.rival, self.truths(points)
        cases, followed = len(truths), 0 if known is None else len(known)
        if self.scan is None:
            nowhere = np.empty((cases, 0))
            job = _Job(rival, points, weights, truths, nowhere, nowhere, np.arange(cases))
            fits, _ = yield _polish, job
            return fits[None].repeat(followed + 1, axis=0)

        scan, case = self.scan, np.tile(np.arange(cases), followed)
        starts = np.empty((0, len(rival.searched)))
        if known is not None:
            starts = rival.chart.places(known["parameters"][..., rival.searched].reshape(len(case), -1))
        if search == Search.AUDIT:
            scan = Scan(rival, points, weights, np.median(truths, axis=0), THOROUGH, scan)
        if search != Search.FOLLOW:
            more, places = scan.dips(points, weights, truths)
            case, starts = np.concatenate([case, more]), np.vstack([starts, places])
        job = _Job(rival, points, weights, truths[case], starts, scan.cells(starts), case, search == Search.AUDIT)
        fits, residuals = (yield _polish, job) if len(case) else (np.empty(0), starts)
        if not len(case) or not np.bincount(case, fits["loss"] < np.inf, cases).all():
            if search == Search.AUDIT:
                raise ValueError("the rival overflows on the design for all the values tried")
            return (yield from self.fit(points, weights, known, Search(search + 1)))
        if len(case) == cases:
            return fits[None].repeat(followed + 1, axis=0)
        twin = _lowest_twin(case, fits["loss"], residuals)
        kept = twin[: followed * cases].reshape(followed, cases)
        ranked = _ranked(case, fits["loss"], np.unique(twin))
        # A known fit may have a pole at one of the new points. The best one takes its place.
        return fits[np.vstack([np.where(fits["loss"][kept] < np.inf, kept, ranked[0]), ranked])]

    def respond(self, points: Array, weights: Array, fits: Array, case: Array) -> Task[Array]:
        """Couplings (fits, parameters, points), where new points have the weight 0.

        To second order, adding mass dw at the points changes a fit's loss by
        ``squares @ dw - |couplings @ dw|**2``: the second term is what refitting wins back.
        """
        truths = self.truths(points)[case]
        job = _Job(self.rival, points, weights, truths, fits["place"], fits["frame"], case)
        return (yield _respond, job)[0][..., : len(points)]


class _Job(NamedTuple):
    """A row for each fit. Rows share the design until jobs are merged, and then have their own."""

    rival: Rival
    points: Array
    weights: Array
    truths: Array
    places: Array
    lengths: Array  # cells to start a descent with, or the frames that it ended with
    case: Array
    thorough: bool = False

    def on(self, rows: Array | slice) -> tuple[Array, Array, Array]:
        """The points, weights and truths of these rows, with an axis for the nodes."""
        own = (rows, None) if self.weights.ndim > 1 else ()
        return self.points[own], self.weights[own], self.truths[rows, None]

    def chunks(self) -> list[slice]:
        width = self.truths.shape[1] * (len(self.rival.linear) + 1)
        return list(batches(len(self.case), width * (1 + self.places.shape[1])))


def _merged(jobs: list[_Job]) -> _Job:
    if len(jobs) == 1:
        return jobs[0]
    rivals, points, weights, truths, places, lengths, cases, thorough = zip(*jobs, strict=True)
    owner = np.repeat(np.arange(len(jobs)), list(map(len, cases)))
    columns = padded([np.arange(len(shares)) for shares in weights])
    return _Job(
        rivals[0],
        padded(points)[owner],
        padded(weights, 0)[owner],
        np.concatenate([rows.take(index, axis=1) for rows, index in zip(truths, columns, strict=True)]),
        np.concatenate(places),
        np.concatenate(lengths),
        np.concatenate(cases) + owner * (max(map(np.max, cases)) + 1),
        any(thorough),
    )


def _shared_out(jobs: list[_Job], *answers: Array) -> list[tuple[Array, ...]]:
    ends = np.cumsum([0] + [len(job.case) for job in jobs]).tolist()
    return [tuple(a[start:end] for a in answers) for start, end in zip(ends, ends[1:], strict=False)]


def _polish(jobs: list[_Job]) -> list[tuple[Array, ...]]:
    """The local minimum below each start: its fit, and its weighted residuals."""
    job = _merged(jobs)
    rival, size = job.rival, job.places.shape[1]
    fits = np.empty(len(job.case), _record(len(rival.curve.model.parameters), size))
    roots = np.sqrt(job.weights) * np.ones(job.truths.shape)
    weighted = np.empty(roots.shape)
    for chunk in job.chunks():

        def residuals(rows: Array, nodes: Array, charged: bool, first: int = chunk.start) -> Array:
            root = roots[first + rows, None]
            if not charged:
                return rival.project(*job.on(first + rows), nodes).residual * root
            fit, error = rival.project_with_noise(*job.on(first + rows), nodes)
            return np.concatenate([fit.residual * root, fit.noise(error)[..., None] ** 0.5], axis=2)

        nodes = job.places[chunk, None]
        if size:
            cells, cases = job.lengths[chunk], job.case[chunk]
            nodes, fits["frame"][chunk] = minimise(residuals, nodes[:, 0], cells, SIGNAL, job.thorough, cases)
        fit, error = rival.project_with_noise(*job.on(chunk), nodes)
        noise = fit.noise(error)
        loss = np.fmin(fit.loss + noise, np.inf)
        best = np.arange(len(loss)), np.where(loss[:, -1] <= loss[:, 0] * (1 + ROUNDING), -1, 0)
        fits["place"][chunk], fits["loss"][chunk], fits["noise"][chunk] = nodes[best], loss[best], noise[best]
        fits["parameters"][chunk] = rival.parameters(nodes[best], fit.coefficients[best])
        weighted[chunk] = fit.residual[best] * roots[chunk]
    return _shared_out(jobs, fits, weighted)


@cache
def _record(parameters: int, size: int) -> np.dtype:
    shapes = {"parameters": (parameters,), "place": (size,), "frame": (size, size), "loss": (), "noise": ()}
    return np.dtype([(name, float, shape) for name, shape in shapes.items()])


def _respond(jobs: list[_Job]) -> list[tuple[Array, ...]]:
    job, couplings = _merged(jobs), []
    size = job.places.shape[1]
    for chunk in job.chunks():
        places = job.places[chunk]
        nodes = stencil(places, job.lengths[chunk]) if size else places[:, None]
        fit = job.rival.project(*job.on(chunk), nodes)
        residual = fit.residual[:, :1]
        directions = fit.basis[:, :, 0].swapaxes(0, 1) * residual
        if size:
            weights = np.broadcast_to(job.weights, job.truths.shape)[chunk, None]
            first, second = differences(fit.residual, size)
            hessian = (first * weights) @ first.mT + np.vecdot(second, (residual * weights)[:, None])
            curvature, axes = principal_axes(hessian)
            # Along a direction that does not move the curve, the differences are only noise.
            firm = curvature > SIGNAL**2 * fit.loss[:, :1]
            whitened = axes @ first * np.where(firm, curvature**-0.5, 0)[..., None]
            directions = np.concatenate([directions, whitened * residual], axis=1)
        couplings.append(directions)
    return _shared_out(jobs, np.concatenate(couplings))


def _lowest_twin(case: Array, loss: Array, residuals: Array) -> Array:
    """For each fit, the number of the lowest that is the same curve on the design."""
    fingerprint = residuals @ np.cos(np.arange(residuals.shape[1]) ** 2)
    order = np.lexsort((fingerprint, case))
    apart = np.square(np.diff(residuals[order], axis=0)).sum(axis=1)
    same = (np.diff(case[order]) == 0) & (apart < SAME_CURVE**2 * loss[order[1:]])
    group = np.empty(len(case), dtype=int)
    group[order] = np.concatenate([[0], np.cumsum(~same)])
    by_loss = np.lexsort((loss, group))
    return by_loss[np.searchsorted(group[by_loss], group)]


def _ranked(case: Array, loss: Array, distinct: Array) -> Array:
    """Numbers (ranks, cases) of each case's fits, best first. The best fills any gaps."""
    distinct = distinct[np.lexsort((loss[distinct], case[distinct]))]
    first = np.searchsorted(case[distinct], case[distinct])
    rank = np.arange(len(distinct)) - first
    keep = (loss[distinct] <= RUNNER_UP * loss[distinct[first]]) & (rank <= MAX_RUNNERS_UP)
    table = np.tile(distinct[rank == 0], (rank[keep].max() + 1, 1))
    table[rank[keep], case[distinct[keep]]] = distinct[keep]
    return table
