"""The rival's best fits to many truths, and their response to a change in the design."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from .._arrays import Array, batches, rank_in_group
from .curve import Curve
from .descent import RUNNER_UP, SLACK, differences, principal_axes, stencil
from .given import Given
from .polish import SIGNAL, fits_at, polish
from .rival import Rival
from .rounding import UNIT
from .sample import Sample
from .scan import Scan

# Fits are the same curve if their residuals differ by less than this share, or than their noise.
SAME_CURVE = 1e-3
# Fits that are nearly as good as the best may soon overtake it, so this many are kept.
MAX_RUNNERS_UP = 16
# The rival equals the truth if they differ by this share of its size; or, where the fit is a search
# that may stop short of a limit, by this share of its spread.
EQUAL, EQUAL_BY_SEARCH = 1e-12, 2e-6
# Below this share of the loss, a charge for noise may be multiplied by an estimate. Above it, an
# error in the estimate could matter, so the worst is assumed.
SMALL_CHARGE = 1e-6


class Search(IntEnum):
    FOLLOW = 0  # only polish the known fits
    GLANCE = 1  # also look for others, on a fixed and coarse grid
    AUDIT = 2  # look hard, on a grid that is resolved on this design


@dataclass(frozen=True)
class Contest:
    """One rival against one true model. Each column of `theta` is a case, with its `weight`.

    A *fit* is a record of the rival's `parameters`, their `place` in its chart, a `frame` for
    differences there, and its `loss` on the design, which includes a charge for the `noise`
    that the curve's rounding `error` makes. `beyond` is what a fit cut short could still gain.
    The cases share one design, unless points and weights have a leading axis with one for each.
    A design shares out the new runs, and its loss includes those that are `given`.
    """

    truth: Curve
    rival: Rival
    theta: Array
    weight: Array
    scan: Scan | None
    given: Given | None = None

    @classmethod
    def of(cls, truth: Curve, rival: Rival, theta: Array, weight: Array) -> "Contest":
        contest = cls(truth, rival, theta, weight, None)
        if not rival.errors.normal:
            for rows in batches(len(weight), len(truth.space.grid)):
                contest.at(theta[:, rows]).truths(truth.space.grid)
            rival.errors.require_divergence(rival.probes, contest.truths(rival.probes)[0])
        if not rival.searched:
            return contest
        even = np.full(len(rival.probes), 1 / len(rival.probes))
        typical = np.median(contest.truths(rival.probes), axis=0)
        return replace(contest, scan=Scan(rival, rival.probes, even, typical))

    def at(self, theta: Array) -> "Contest":
        """The same models in other cases, of weight 1 each, and with no given runs."""
        return Contest(self.truth, self.rival, theta, np.ones(theta.shape[1]), self.scan)

    @cached_property
    def floor(self) -> Array:
        """For each case, a loss that cannot be told from 0. Refuses a truth that is not finite."""
        size, spread = self.truth.survey(self.theta)
        if not (errors := self.rival.errors).normal:
            points = self.rival.probes
            truths, even = self.truths(points), np.full(len(points), 1 / len(points))
            size = np.abs(errors.size(points, truths)).max(axis=1)
            spread = np.ptp(errors.spread(points, truths, even), axis=1)
        return np.square(EQUAL * size + EQUAL_BY_SEARCH * spread * bool(self.rival.searched))

    def truths(self, points: Array) -> Array:
        values = self.truth(points, self.theta)
        self.truth.require_finite(values, points, self.theta)
        self.rival.errors.require_range(
            points, values, lambda row: self.truth.describe(self.theta[:, row])
        )
        return values

    def truth_rows(self, points: Array, cases: Array) -> Array:
        """Every round asks for the truths on the grid, so those of a slow model are kept."""
        if points is self.truth.space.grid and not self.truth.broadcasts:
            return self._truths_on_grid[cases]
        return self.truth(points, self.theta[:, cases])

    @cached_property
    def _truths_on_grid(self) -> Array:
        return self.truths(self.truth.space.grid)

    def squares(self, fits: Array, points: Array, charge: float = 0) -> Array:
        """What the fits pay (cuts, cases, points) if all the new runs are at one point.

        That is a squared gap, widened by `charge` times the fit's error.
        """

        def at(points: Array) -> Array:
            fitted = self.rival.curve(points, fits["parameters"].transpose(2, 0, 1))
            gaps = np.abs(self.rival.errors.gaps(points, self.truths(points), fitted))
            return np.fmin(np.square(gaps + charge * fits["error"][..., None]), np.inf)

        if not (given := self.given):
            return at(points)
        return given.share * at(points) + (at(given.points) @ given.weights)[..., None]

    def whole(self, points: Array, weights: Array) -> tuple[Array, Array]:
        return self.given.whole(points, weights) if self.given else (points, weights)

    def fit(self, points: Array, weights: Array, known: Array | None, search: Search) -> Array:
        """Fits (cuts, cases): the `known` ones, followed to this design; the best; runners-up."""
        rival, sample = self.rival, self._sample(points, weights)
        cases, followed = len(self.weight), 0 if known is None else len(known)
        if self.scan is None:
            fits = fits_at(rival, sample, np.empty((cases, 1, 0)))[0]
            return fits[None].repeat(followed + 1, axis=0)

        case, starts = np.tile(np.arange(cases), followed), np.empty((0, len(rival.searched)))
        if known is not None:
            starts = rival.chart.places(
                known["parameters"][..., rival.searched].reshape(len(case), -1)
            )
        cells = self.scan.cells(starts)
        if search != Search.FOLLOW:
            found = zip((case, starts, cells), *self._dips(self.scan, sample, search), strict=True)
            case, starts, cells = map(np.concatenate, found)
        fits, residuals = polish(
            rival, sample.rows(case), starts, cells, case, search == Search.AUDIT
        )
        if not np.bincount(case, fits["loss"] < np.inf, cases).all():
            if search == Search.AUDIT:
                raise ValueError(
                    "on the design, the rival overflows or leaves the range of the mean for all "
                    "the values tried. Check its bounds, and that it is not stuck at a mean of 0 "
                    "where the truth is positive, as a Michaelis-Menten curve is at x = 0."
                )
            return self.fit(points, weights, known, Search(search + 1))
        if len(case) == cases:
            return fits[None].repeat(followed + 1, axis=0)
        twin = _lowest_twin(case, fits, residuals)
        kept = twin[: followed * cases].reshape(followed, cases)
        ranked = _ranked(case, fits["loss"], np.unique(twin))
        # A known fit may have a pole at one of the new points. The best one takes its place.
        return fits[np.vstack([np.where(fits["loss"][kept] < np.inf, kept, ranked[0]), ranked])]

    def couplings(self, points: Array, weights: Array, fits: Array, case: Array) -> Array:
        """An array (fits, parameters, points), in which new points have the weight 0.

        To second order, adding mass dw at the points changes a fit's loss by
        ``squares @ dw - |couplings @ dw|**2``: the second term is what refitting wins back.
        """
        sample = self._sample(points, weights).rows(case)
        chunks = batches(len(case), sample.width(self.rival))
        found = np.concatenate([_couplings(self.rival, sample.rows(c), fits[c]) for c in chunks])
        return self.given.share * found[..., : points.shape[-2]] if self.given else found

    def _sample(self, points: Array, weights: Array) -> Sample:
        points, weights = self.whole(points, weights)
        return Sample(points, weights, self.truths(points))

    def _dips(self, coarse: Scan, sample: Sample, search: Search) -> Iterator[tuple[Array, ...]]:
        """For each design: the cases, places and cells of the dips that are worth a descent."""
        designs = [sample] if sample.shared else [sample.of_one(i) for i in range(len(self.weight))]
        for first, (points, weights, truths) in enumerate(designs):
            scan = coarse
            if search == Search.AUDIT:
                scan = Scan(self.rival, points, weights, truths[len(truths) // 2], coarse)
            case, places = scan.dips(points, weights, truths)
            yield first + case, places, scan.cells(places)


def _couplings(rival: Rival, sample: Sample, fits: Array) -> Array:
    points, weights, truths = sample.for_nodes()
    size, places = len(rival.searched), fits["place"]
    nodes = stencil(places, fits["frame"]) if size else places[:, None]
    fit = rival.project(points, weights, truths, nodes, stencil=True)
    residual, directions = fit.residual[:, :1], fit.basis[:, :, 0].swapaxes(0, 1)
    if size:
        first, second = differences(fit.residual, size)
        hessian = (first * weights) @ first.mT + np.vecdot(second, (residual * weights)[:, None])
        curvature, axes = principal_axes(hessian)
        # Along a direction that does not move the curve, the differences are only noise.
        firm = curvature > SIGNAL**2 * fit.loss[:, :1]
        whitened = axes @ first * np.where(firm, curvature**-0.5, 0)[..., None]
        directions = np.concatenate([directions, whitened], axis=1)
    return directions * residual


def least_loss(ranked: Array) -> Array:
    """Each case's least loss without its charge for noise, less what may be left to gain."""
    charges = 1 + charges_left(ranked["noise"] / ranked["loss"], ranked["place"].shape[-1])
    return (ranked["loss"] - charges * ranked["noise"]).min(axis=0).clip(min=0)


def charges_left(charge: Array | float, nonlinear: int) -> Array:
    """What a fit near a limit may have left to gain, in multiples of its `charge` for noise.

    At a distance d from the limit, let d ** p of the loss be left to gain and UNIT / d ** q of it
    be charged. Their sum is least where q / p charges are left, and the charge is then about
    UNIT ** (p / (p + q)), which reveals q / p. At worst, each nonlinear parameter adds 1 to q.
    """
    revealed = np.where(charge < SMALL_CHARGE, np.log(UNIT) / np.log(charge) - 1, np.inf)
    return np.fmax(np.fmin(revealed, nonlinear), 1)


def _lowest_twin(case: Array, fits: Array, residuals: Array) -> Array:
    """For each fit, the number of the lowest that is the same curve on the design."""
    fingerprint = residuals @ np.cos(np.arange(residuals.shape[1]) ** 2)
    order = np.lexsort((fingerprint, case))
    apart = np.square(np.diff(residuals[order], axis=0)).sum(axis=1)
    loss = fits["loss"]
    blur = (SAME_CURVE**2 * loss + SLACK * fits["noise"])[order]
    same = (np.diff(case[order]) == 0) & (apart < np.maximum(blur[1:], blur[:-1]))
    group = np.empty(len(case), dtype=int)
    group[order] = np.concatenate([[0], np.cumsum(~same)])
    by_loss = np.lexsort((loss, group))
    return by_loss[np.searchsorted(group[by_loss], group)]


def _ranked(case: Array, loss: Array, distinct: Array) -> Array:
    """Numbers (ranks, cases) of each case's fits, best first. The best fills any gaps."""
    distinct = distinct[np.lexsort((loss[distinct], case[distinct]))]
    rank = rank_in_group(case[distinct])
    best = distinct[np.arange(len(distinct)) - rank]
    keep = (loss[distinct] <= RUNNER_UP * loss[best]) & (rank <= MAX_RUNNERS_UP)
    table = np.tile(distinct[rank == 0], (rank[keep].max() + 1, 1))
    table[rank[keep], case[distinct[keep]]] = distinct[keep]
    return table
