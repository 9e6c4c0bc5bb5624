"""A rival's structure: which parameters are linear, and their best values given the others.

If the curve is offset(x, u) + Σ aₖ columnₖ(x, u), then for each u the best a is a linear
regression, and only u need be searched. This is the variable projection of Golub and Pereyra
(SIAM J. Numer. Anal. 10, 1973). It is a shortcut, so it is verified at the points where it is used.
"""

import numpy as np

from .._arrays import Array
from ..model import Model
from .curve import Curve
from .loss import Loss
from .regression import bounded_regression
from .screening import survey, warn_if_settings_interact
from .settings import LARGE, MAX_DIMENSIONS, PROBE, REWEIGHTINGS, ROUNDING, STEP, TOL
from .space import Space


class Rival:
    """A model with its bounds `lower` and `upper`. `linear` marks what is so on the space.

    `samples` (parameters, samples) are values on which to test the model.
    """

    def __init__(self, model: Model, space: Space, loss: Loss) -> None:
        self.space, self.loss, self.names = space, loss, np.array(model.parameters, dtype=object)
        bounds = [model.bounds.get(name, (-np.inf, np.inf)) for name in self.names]
        self.lower, self.upper = np.reshape(bounds, (-1, 2)).T
        self.bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        self._named = np.array([name in model.bounds for name in self.names], dtype=bool)
        self.samples = _sample_values(self.lower, self.upper, space)
        self.curve = Curve(model, space, "the rival", self.samples[:, 0])
        # A rate may saturate the curve at all the samples, so try values near 1 / x too.
        rates = self.samples[:, :6] / np.abs([space.lower, space.upper]).max().clip(1)
        rates = rates.clip(self.lower[:, None], self.upper[:, None])
        self.curve.verify(np.c_[self.samples[:, ::2], rates])
        warn_if_settings_interact(self.curve, self.samples[:, 0])
        self.linear = self.linear_at(space.spread, np.full(len(bounds), loss.normal))
        for name in self.names[~self.linear & ~self._named]:
            survey(self.curve, self.samples[:, :1])  # an undefined value is the likelier fault
            example = f"such as bounds={{{name!r}: (0, None)}}"
            raise ValueError(
                f"the rival's parameter {name!r} is not linear, so it needs bounds, {example}: "
                "the design depends on the values allowed"
                if loss.normal
                else f"with {loss.name} every parameter of the rival is searched for, so "
                f"{name!r} needs bounds too, {example}"
            )
        self._refuse_gaps()
        self.require_searchable(space.spread, self.linear)

    def require_searchable(self, points: Array, linear: Array) -> None:
        """Few parameters may be searched for, not counting the shifts or factors of old batches."""
        searched = np.eye(len(linear), dtype=bool)[~linear]
        advice = f"With {self.loss.name}, every parameter counts."
        if len(searched) > MAX_DIMENSIONS and self.loss.normal:
            searched = searched[[not self._is_batch_effect(points, one) for one in searched]]
            advice = "Linear ones count if too many have bounds, so leave those off."
        if len(searched) > MAX_DIMENSIONS:
            raise ValueError(
                f"the rival has {len(searched)} nonlinear parameters; the limit is "
                f"{MAX_DIMENSIONS}, beyond which the global fit cannot be trusted. {advice}"
            )

    def linear_at(self, points: Array, candidates: Array) -> Array:
        """As many of the `candidates` as are linear together at these points."""

        def will_do(chosen: Array) -> bool:
            return np.sum(chosen & self.bounded) <= MAX_DIMENSIONS and self._adds_up(points, chosen)

        if not candidates.any() or will_do(candidates):
            return candidates
        # Add them one by one. In a b x either is linear alone, so those without bounds go first.
        linear = np.zeros(len(candidates), dtype=bool)
        for i in np.lexsort((self._named, self.bounded)):
            linear[i] = candidates[i]
            linear[i] = linear[i] and will_do(linear)
        return linear

    def terms_cancel(self, points: Array, fits: Array) -> bool:
        """Whether one of these fits (cases, parameters) loses two digits to cancellation."""
        # A parameter on a bound cannot move both ways, but one that it cancels with can.
        nudged = (fits * (1 + STEP * np.eye(fits.shape[1])[:, None])).clip(self.lower, self.upper)
        curves = self.curve(points, fits.T)
        terms = np.abs(self.curve(points, np.moveaxis(nudged, -1, 0)) - curves) / STEP
        return bool((terms.max(axis=(0, 2)) > 100 * np.abs(curves).max(axis=1)).any())

    def terms(self, points: Array, linear: Array, values: Array) -> tuple[Array, Array]:
        """The offset and the columns (linear, *batch, points), for the others' `values`."""
        # One call makes a curve with all the linear parameters at 0, and one with each at PROBE.
        count = len(linear) - values.shape[-1]
        probes = iter(PROBE * np.eye(count, count + 1, 1)[..., *[None] * (values.ndim - 1)])
        others = (values[None, ..., k] for k in range(values.shape[-1]))
        curves = self.curve(points, [next(probes if is_so else others) for is_so in linear])
        return curves[0], (curves[1:] - curves[0]) / PROBE

    def project(
        self, points: Array, weights: Array, truths: Array, linear: Array, values: Array
    ) -> tuple[Array, Array, list[Array]]:
        """Complete the `values` (*batch, nonlinear) of the other parameters to the best fits.

        Returns the fits, their residuals, and an orthonormal basis of the free linear terms.
        """
        if not linear.any():
            curves = self.curve(points, np.moveaxis(values, -1, 0))
            return values, self.loss.residuals(points, truths, curves), []
        offset, columns = self.terms(points, linear, values)
        box = self.lower[linear], self.upper[linear]
        if self.loss.normal:
            solved, residuals, basis = bounded_regression(columns, truths - offset, weights, *box)
        else:  # Gauss-Newton steps on the deviance residuals: iteratively reweighted least squares
            means = (truths + truths.mean(axis=-1, keepdims=True)) / 2
            for _ in range(REWEIGHTINGS):
                here, below = (self.loss.residuals(points, truths, means * s) for s in (1, 1 - TOL))
                slopes = np.nan_to_num((below - here) / (TOL * means), posinf=0, neginf=0)
                working, mass = means + np.where(slopes, here / slopes, 0), weights * slopes**2
                solved, left, basis = bounded_regression(columns, working - offset, mass, *box)
                residuals = self.loss.residuals(points, truths, fitted := working - left)
                # A mean that has left its range goes most of the way to the edge instead.
                edge = fitted.clip(self.loss.least, self.loss.greatest)
                means = np.where(np.isnan(residuals), (means + 9 * edge) / 10, fitted)
        fits = np.empty((*solved.shape[:-1], len(linear)))
        fits[..., linear], fits[..., ~linear] = solved, values
        return fits, residuals, basis

    def errors(self, points: Array, truths: Array, fits: Array, residuals: Array) -> Array:
        """How far rounding error can move the `residuals` of these fits, with a margin."""
        parameters = np.moveaxis(fits, -1, 0)
        if not len(parameters):
            return np.zeros(residuals.shape)
        curves = self.curve(points, parameters)
        errors = 2 * self.curve.rounding(points, parameters, curves)
        return errors if self.loss.normal else errors * np.fmax(residuals / (truths - curves), 0)

    def losses(self, points: Array, truths: Array, fits: Array) -> Array:
        """For fits (*batch, parameters): (*batch, points). An undefined loss is infinite."""
        means = self.curve(points, np.moveaxis(fits, -1, 0))
        return np.fmin(np.square(self.loss.residuals(points, truths, means)), np.inf)

    def loss_errors(self, points: Array, truths: Array, fits: Array) -> Array:
        """How far rounding error can move the losses of these fits."""
        means = self.curve(points, np.moveaxis(fits, -1, 0))
        residuals = self.loss.residuals(points, truths, means)
        errors = self.errors(points, truths, fits, residuals)
        # The search may have made those errors cancel. The last digits of the terms cannot.
        digits = np.abs(np.spacing(means))
        for term in np.eye(len(self.linear))[self.linear]:
            halved = self.curve(points, np.moveaxis(fits * (1 - term / 2), -1, 0))
            digits += 2 * np.finfo(float).eps * np.abs(means - halved)
        further = self.loss.residuals(points, truths, means + np.copysign(digits, -residuals))
        errors = np.fmax(errors, np.nan_to_num(np.abs(further - residuals), posinf=0))
        return np.fmax(errors * (2 * np.abs(residuals) + errors), 0)

    def _is_batch_effect(self, points: Array, chosen: Array) -> bool:
        """Whether it is idle on the space, and unbounded or by itself linear at the points."""
        first, _, last = self._along(self.space.spread, chosen)
        harmless = not self.bounded[chosen].any() or self._is_straight(points, chosen)
        return harmless and np.array_equal(first, last, equal_nan=True)

    def _along(self, points: Array, chosen: Array) -> list[Array]:
        """The curves at some samples, at other values of the `chosen` parameters, and halfway."""
        other = np.where(chosen[:, None], np.roll(self.samples, 1, axis=1), self.samples)
        return [self.curve(points, t[:, ::5]) for t in np.linspace(self.samples, other, 3)]

    def _is_straight(self, points: Array, chosen: Array) -> bool:
        first, middle, last = self._along(points, chosen)
        slack = 1e-6 * (np.abs(first) + np.abs(last)) + 1 / LARGE  # an underflow has no digits
        return not (np.abs(first + last - 2 * middle) > slack).any()

    def _adds_up(self, points: Array, linear: Array) -> bool:
        """Whether the curve is the sum of its terms, for coefficients of either sign."""
        # Values beyond the bounds, which may be absurd, are tried only once this has passed.
        if not self._is_straight(points, linear):
            return False
        for sign in (1, -3):
            samples = np.where(linear[:, None], sign * self.samples, self.samples)
            total = self.curve(points, samples)
            offset, columns = self.terms(points, linear, samples[~linear].T)
            terms = columns * samples[linear, :, None]
            size = np.abs(offset) + np.abs(terms).sum(axis=0)
            error = np.abs(total - offset - terms.sum(axis=0))
            # A probe can overflow a term that is huge already, as x ** 100 is.
            defined = (np.abs(total) < LARGE) & ((size < np.inf) | (np.isfinite(size).mean() < 0.6))
            agree = (error <= 10 * ROUNDING * size + 1 / LARGE) & (size < np.inf)
            # A threshold beyond the points seems to add 0 to the curve, but is not linear for that.
            idle = ~np.where(defined, columns, 0).any(axis=(1, 2)) & self._named[linear]
            if idle.any() or not (defined.any() and agree[defined].all()):
                return False
        return True

    def _refuse_gaps(self) -> None:
        """Bounds must not allow a pole or an undefined value. Overflow and underflow do no harm."""
        curve, grid, samples = self.curve, self.space.grid().points, self.samples
        undefined = np.flatnonzero(~np.isfinite(curve(grid, samples).sum(axis=1)))
        harmless = [row for row in undefined if curve.overflows(grid, samples[:, row])]
        survey(curve, np.delete(samples, harmless, axis=1))


def _sample_values(lower: Array, upper: Array, space: Space) -> Array:
    """Unremarkable values (parameters, samples) within the bounds: near 1, near x, and across."""
    unit = np.random.default_rng(0).random((len(lower), 24))
    low, high = lower[:, None], upper[:, None]
    above, below = np.maximum(low, 0) + 0.2 + 2 * unit, high - 0.2 - 2 * unit
    modest = np.where(high > 0, above, below)
    near_x = (space.lower[0] + space.width[0] * unit) * np.resize([1, -1], 24)
    across = np.where(
        np.isinf(high), above, np.where(np.isinf(low), below, low + (high - low) * unit)
    )
    samples = np.c_[modest[:, :6], near_x[:, 6:12], across[:, 12:]]
    return np.where((low < samples) & (samples < high), samples, across)
