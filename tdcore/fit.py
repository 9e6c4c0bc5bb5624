"""Least-squares fits of a rival to many truths at once, and their response to the design."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from .arrays import Array, batches
from .curve import Curve
from .newton import STEP, Stencil, eigen, minimise
from .rival import Rival
from .space import local_minima

MAX_FITS_PER_CASE = 8


@dataclass(frozen=True)
class Fits:
    """Locally best fits, sorted by case and then by loss. Each one is a cut in the game.

    `share` is the fit's part in the rival's mixed reply to its case; it sums to 1 in a case.
    """

    case: Array
    searched: Array
    coefficients: Array
    loss: Array
    share: Array

    def __getitem__(self, index: Array | slice) -> "Fits":
        return Fits(self.case[index], self.searched[index], self.coefficients[index],
                    self.loss[index], self.share[index])  # fmt: skip

    def joined(self, other: "Fits") -> "Fits":
        """With the other fits as further starting points."""
        other = replace(other, share=0 * other.share)
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Fits(*map(np.concatenate, pairs))

    @cached_property
    def is_best(self) -> Array:
        return np.concatenate([[True], self.case[1:] != self.case[:-1]])


@dataclass(frozen=True)
class Contest:
    """One rival against one true model. Each column of `theta` is a case, with its `weight`."""

    truth: Curve
    rival: Rival
    theta: Array
    weight: Array

    def truths(self, points: Array, cases: Array | slice) -> Array:
        theta = self.theta[:, cases]
        values = self.truth(points, theta)
        self.truth.require_finite(values, points, theta)
        return values

    def noise_floor(self) -> float:
        """A criterion below this cannot be told from 0. Refuses a truth that is not finite."""
        size, spread = self.truth.survey(self.theta)
        search_error = 2e-6 * spread if self.rival.searched else 0
        return float(self.weight @ np.square(1e-12 * size + search_error))

    def deviation(self, fits: Fits, weights: Array) -> Callable[[Array], Array]:
        """As a function of the points: the fits' squared gaps to the truth, summed with weights."""
        used = weights > 0
        theta, weights = self.theta[:, fits.case[used]], weights[used]
        parameters = self.rival.parameters(fits.searched[used], fits.coefficients[used])

        def at(points: Array) -> Array:
            total = np.zeros(len(points))
            for rows in batches(len(weights), len(points)):
                truths, fitted = (
                    self.truth(points, theta[:, rows]),
                    self.rival.curve(points, parameters[:, rows]),
                )
                total += weights[rows] @ np.square(truths - fitted)
                if not np.isfinite(total.sum()):
                    self.truth.require_finite(truths, points, theta[:, rows])
                    self.rival.curve.require_finite(fitted, points, parameters[:, rows])
                    raise ValueError("the squared gap between the models overflows: rescale y")
            return total

        return at

    def fit(self, points: Array, weights: Array, known: Fits | None, search: bool) -> Fits:
        """Follow the `known` fits to this design; with `search`, look everywhere for others."""
        truths = self.truths(points, slice(None))
        if not self.rival.searched:
            fit = self.rival.project(points, weights, truths, self.rival.scan)
            cases = np.arange(len(truths))
            return Fits(cases, truths[:, :0], fit.coefficients, fit.loss, np.ones(len(cases)))
        starts = known or self._scan(points, weights, truths)
        if known and search:
            starts = known.joined(self._scan(points, weights, truths))
        case, searched = starts.case, starts.searched.copy()
        for rows in batches(len(case), self._stencil_elements(len(points))):
            searched[rows] = self._polish(points, weights, truths[case[rows]], searched[rows])
        fit = self.rival.project(points, weights, truths[case], searched)
        fits = Fits(case, searched, fit.coefficients, np.fmin(fit.loss, np.inf), starts.share)
        if len(case) == len(truths):
            return replace(fits, share=np.ones(len(case)))
        return _distinct(fits, fit.residual * np.sqrt(weights))

    def respond(self, points: Array, weights: Array, fits: Fits) -> tuple[Array, Array]:
        """Squared residuals (fits, points), and couplings (parameters, fits, points).

        To second order, adding mass dw at the points changes a fit's loss by
        ``squares @ dw - |couplings @ dw|**2``: the second term is what refitting wins back.
        """
        rival, truths = self.rival, self.truths(points, fits.case)
        if not rival.searched:
            fit = rival.project(points, weights, truths, rival.scan)
            return np.square(fit.residual), fit.basis * fit.residual
        unit = rival.unit_at(fits.searched)
        stencil = Stencil(fits.searched, unit, STEP, rival.lower, rival.upper)
        fit = rival.project(points, weights, truths[:, None], stencil.nodes)
        residual = fit.residual[:, 0]
        jacobian, _, linearised, remainder = _expand_loss(stencil, fit.residual, weights)
        free = (fits.searched > rival.lower) & (fits.searched < rival.upper)
        hessian = linearised + remainder
        free &= np.isfinite(hessian).all(axis=(1, 2))[:, None]
        curvature, axes = eigen(hessian, free)
        # Along a direction that does not move the fitted curve, the differences are only noise.
        firm = curvature > 1e-9 * fits.loss[:, None]
        whitened = (
            axes.mT
            @ np.where(free[..., None], jacobian, 0)
            * np.where(firm, curvature**-0.5, 0)[..., None]
        )
        directions = np.concatenate([fit.basis[:, :, 0], whitened.swapaxes(0, 1)])
        return np.square(residual), directions * residual

    def _stencil_elements(self, points: int) -> int:
        return points * (len(self.rival.linear) + 1) * 3 * len(self.rival.searched)

    def _scan(self, points: Array, weights: Array, truths: Array) -> Fits:
        """The lowest local minima of each case's loss on the rival's grid."""
        rival, cases, nodes = self.rival, [], []
        for rows in batches(len(truths), len(rival.scan) * len(points)):
            loss = rival.project(points, weights, truths[rows, None], rival.scan[None]).loss
            loss = np.fmin(loss, np.inf)
            loss = np.where(local_minima(loss, rival.neighbours), loss, np.inf)
            lowest = np.argsort(loss, axis=1)[:, : 2 + 2 * len(rival.searched)]
            case, rank = np.nonzero(np.take_along_axis(loss, lowest, axis=1) < np.inf)
            cases.append(case + rows.start)
            nodes.append(lowest[case, rank])
        case = np.concatenate(cases)
        if len(np.unique(case)) < len(truths):
            raise ValueError("the rival is not finite on the design for any parameter values tried")
        zeros = np.zeros((len(case), len(rival.linear) + 1))
        return Fits(case, rival.scan[np.concatenate(nodes)], zeros[:, 1:], zeros[:, 0], zeros[:, 0])

    def _polish(self, points: Array, weights: Array, truths: Array, starts: Array) -> Array:
        rival = self.rival

        def expand(rows: Array, stencil: Stencil) -> tuple[Array, Array, Array]:
            fit = rival.project(points, weights, truths[rows, None], stencil.nodes)
            _, slope, linearised, remainder = _expand_loss(stencil, fit.residual, weights)
            loss = fit.loss[:, 0]
            # Gauss-Newton follows a curved valley better; Newton finishes faster.
            at = stencil.nodes[:, 0]
            free = np.where(slope > 0, at > rival.lower, at < rival.upper)
            to_gain = np.square(slope) * free / (linearised.diagonal(axis1=1, axis2=2) + 1e-300)
            near = to_gain.max(axis=1) < loss / 20
            return loss / 2, slope, linearised + remainder * near[:, None, None]

        return minimise(expand, starts, rival.lower, rival.upper, rival.unit_at, 0.3)[0]


def _expand_loss(stencil: Stencil, residuals: Array, weights: Array) -> tuple[Array, ...]:
    """The residual's Jacobian; the gradient of half the loss, and its Hessian in two parts."""
    jacobian, second = stencil.derivatives(residuals)
    n = len(weights)
    seen, weighted = jacobian[..., :n], residuals[:, 0, :n] * weights
    linearised = np.vecdot((seen * weights)[:, :, None], seen[:, None])
    remainder = np.vecdot(second[..., :n], weighted[:, None, None])
    return jacobian, np.vecdot(seen, weighted[:, None]), linearised, remainder


def _distinct(fits: Fits, residuals: Array) -> Fits:
    """Sort the fits, pool those that are the same curve on the design, and drop hopeless ones."""
    order = np.lexsort((fits.loss, fits.case))
    fits, residuals = fits[order], residuals[order]
    index = np.arange(len(order))
    first = np.maximum.accumulate(index * fits.is_best)
    twin = index.copy()
    for lag in range(1, (index - first).max() + 1):
        apart = np.square(residuals[lag:] - residuals[:-lag]).sum(axis=1)
        same = (first[lag:] == first[:-lag]) & (apart <= 1e-8 * fits.loss[lag:])
        twin[lag:][same] = index[:-lag][same]
    twin = twin[twin]
    share = np.bincount(twin, fits.share, len(index))
    keep = (twin == index) & ((fits.loss <= 10 * fits.loss[first]) | fits.is_best)
    rank = np.cumsum(keep)
    keep &= (rank - rank[first] < MAX_FITS_PER_CASE) | (share > 0)
    share[fits.is_best] += (1 - np.bincount(fits.case, share * keep)).clip(min=0)
    return replace(fits, share=share)[keep]
