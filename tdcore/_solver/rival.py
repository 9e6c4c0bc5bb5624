"""The structure of a rival: which parameters are linear, and their best values given the others."""

from functools import cache
from typing import Any

import numpy as np

from .._arrays import Array, read_only
from ..model import Model
from .chart import Chart
from .curve import Curve
from .errors import Errors
from .projection import Projection, length, project
from .rounding import UNIT
from .space import Space

MAX_NONLINEAR = 4
MAX_BOUNDED_LINEAR = 4
# A linear parameter is probed at this value, so that a large offset cannot swamp its term.
PROBE = 2.0**100
# A model is linear if it adds up to within this share of its terms, which allows for rounding.
AFFINE = 1e-11
# Nodes of the grid in x at which it is probed too, since small parameters act only there.
NEAR_THE_ENDS = [5, 9, 12, -6, -10, -13]


class Rival:
    """A rival as ``offset(x, u) + coefficients @ columns(x, u)``, with u the searched parameters.

    The search works with *places*, which are u in the coordinates of the `chart`.
    """

    def __init__(self, model: Model, space: Space, errors: Errors) -> None:
        self.errors = errors
        everything = (-np.inf, np.inf)
        bounds = [model.bounds.get(name, everything) for name in model.parameters]
        self.bounds = np.array(bounds).reshape(-1, 2).T
        trials = _trial_values(*self.bounds)
        self.curve = Curve(model, space, "the rival", trials[:, 0])
        self.probes = space.spread
        if space.continuous and space.factors == 1:
            self.probes = np.vstack([space.spread, space.grid[NEAR_THE_ENDS]])
        self.trials = trials
        bounded = np.isfinite(self.bounds).any(axis=0)
        self.linear = self._find_linear(trials, bounded) if errors.normal else self._none_linear()
        self.searched = [i for i in range(len(bounds)) if i not in self.linear]
        self.names = [model.parameters[i] for i in self.searched]
        if len(self.searched) > MAX_NONLINEAR:
            raise ValueError(
                f"the rival has {len(self.searched)} nonlinear parameters; the limit is "
                f"{MAX_NONLINEAR}, beyond which the global fit cannot be trusted"
                + ("" if errors.normal else f". With {errors.name}, every parameter counts.")
            )
        self.chart = Chart(
            self.bounds[:, self.searched], space, not self.searched or self.curve.traceable
        )
        self._survey(trials[:, 0])
        size = len(self.searched)
        shapes = {"parameters": (len(bounds),), "place": (size,), "frame": (size, size)}
        fields = [(name, float, shape) for name, shape in shapes.items()]
        self.record = np.dtype(
            [*fields, ("loss", float), ("noise", float), ("error", float), ("beyond", float)]
        )
        self.linear_bounds = self.bounds[:, self.linear] if bounded[self.linear].any() else None

    def parameters(self, places: Array, coefficients: Array) -> Array:
        """Rows of all the parameters, in the model's order."""
        rows = np.empty((len(places), self.bounds.shape[1]))
        rows[:, self.searched], rows[:, self.linear] = self.chart.values(places), coefficients
        return rows

    def project(
        self, points: Array, weights: Array, truth: Array, places: Array, stencil: bool = False
    ) -> Projection:
        """The best linear coefficients at each of the `places` (*batch, searched)."""
        terms = self._terms(points, self.chart.values(places))[0]
        gaps = self.errors.gaps(points, truth, terms[0])
        return project(terms[1:], gaps, weights, self.linear_bounds, stencil)

    def project_with_noise(
        self,
        points: Array,
        weights: Array,
        truth: Array,
        places: Array,
        stencil: bool = False,
        bounded: bool = True,
    ) -> tuple[Projection, Array]:
        """Also the rounding error of each fitted curve, which is large near a limit."""
        terms, parameters, values = self._terms(points, self.chart.values(places))
        gaps = self.errors.gaps(points, truth, terms[0])
        fit = project(terms[1:], gaps, weights, self.linear_bounds if bounded else None, stencil)
        errors = UNIT * np.abs(terms)
        if self.searched:
            traced = self.curve.rounding(points, parameters, values)
            traced[1:] /= PROBE
            errors = np.fmax(errors, traced)
        total = errors[0] * self.errors.slopes(gaps, truth, terms[0])
        for k, error in enumerate(errors[1:]):
            total = total + np.abs(fit.coefficients[..., k, None]) * error
        return fit, length(total, weights)

    def overflows(self, points: Array, places: Array) -> bool:
        """Whether the formula leaves the range of floating point at any of these places."""
        return self.curve.overflows(points, self._arguments(self.chart.values(places)))

    def _arguments(self, searched: Array) -> list[Any]:
        """Parameters that give the offset, and then the offset with each linear term."""
        probes = _one_term_each(len(self.linear) + 1, searched.ndim - 1)
        parameters: list[Any] = [None] * self.bounds.shape[1]
        for i, index in enumerate(self.searched):
            parameters[index] = searched[None, ..., i]
        for k, index in enumerate(self.linear):
            parameters[index] = probes[k + 1]
        return parameters

    def _terms(self, points: Array, searched: Array) -> tuple[Array, list[Any], Array]:
        """The offset followed by the columns; and the arguments and values that gave them."""
        parameters = self._arguments(searched)
        values = self.curve(points, parameters)
        if not parameters:
            values = values.reshape(1, -1, *[1] * (searched.ndim - 2), values.shape[-1])
        terms = (values - values[0]) / PROBE
        terms[0] = values[0]
        return terms, parameters, values

    def _survey(self, typical: Array) -> None:
        """Refuse bounds that allow a pole or a gap. Overflow and underflow are harmless."""
        rows = [] if self.searched else [typical]
        for index, values in zip(self.searched, self.chart.samples(), strict=True):
            rows += [np.r_[typical[:index], value, typical[index + 1 :]] for value in values]
        parameters = np.transpose(rows)
        suspect = ~np.isfinite(self.curve(self.curve.space.grid, parameters).sum(axis=1))
        harmless = [
            row
            for row in np.flatnonzero(suspect)
            if self.searched and self.curve.overflows(self.curve.space.grid, parameters[:, row])
        ]
        self.curve.survey(np.delete(parameters, harmless, axis=1))

    def _find_linear(self, trials: Array, bounded: Array) -> list[int]:
        model = self.curve.model
        free = [i for i, name in enumerate(model.parameters) if name not in model.bounds]
        linear = free if free and self._is_linear(free, trials) else []
        for i in free + [i for i in range(len(trials)) if i not in free]:
            if i in linear or (bounded[i] and bounded[linear].sum() == MAX_BOUNDED_LINEAR):
                continue
            if self._is_linear([*linear, i], trials):
                linear = [*linear, i]
            elif i in free:
                self.curve.survey(trials[:, :1])
                name = model.parameters[i]
                raise ValueError(
                    f"the rival's parameter {name!r} is not linear, so it needs bounds, such as "
                    f"bounds={{{name!r}: (0, None)}}: the design depends on the values allowed"
                )
        return linear

    def _none_linear(self) -> list[int]:
        """Only a sum of squares has a formula for its best coefficients."""
        model = self.curve.model
        for name in (name for name in model.parameters if name not in model.bounds):
            raise ValueError(
                f"with {self.errors.name} every parameter of the rival is searched for, so "
                f"{name!r} needs bounds too, such as bounds={{{name!r}: (0, None)}}"
            )
        return []

    def _is_linear(self, chosen: list[int], trials: Array) -> bool:
        """Whether the model is affine in these parameters together."""

        def at(*values: Array) -> Array:
            parameters = np.repeat(trials[:, None], len(values), axis=1)
            parameters[chosen] = np.stack(values, axis=1)
            return self.curve(self.probes, parameters)

        def sums_to(total: Array, parts: Array) -> bool:
            error = np.abs(parts.sum(axis=0) - total).max(axis=1)
            defined = np.isfinite(error)
            return (
                defined.any() and (error <= AFFINE * np.abs(parts).max(axis=(0, 2)))[defined].all()
            )

        # Values outside the bounds, and huge ones, are tried only once modest ones have passed.
        modest = trials[chosen]
        for other in (np.roll(modest, 1, axis=1), -3 * modest, PROBE * modest):
            values = at(modest, other, (modest + other) / 2)
            if not sums_to(2 * values[2], values[:2]):
                return False
        probes = PROBE * np.eye(len(chosen))[..., None] * np.ones_like(modest)
        total, offset, *probed = at(modest, 0 * modest, *probes)
        terms = (probed - offset) * (modest / PROBE)[..., None]
        return sums_to(total, np.concatenate([[offset], terms]))


@cache
def _one_term_each(count: int, batch_axes: int) -> Array:
    return read_only(PROBE * np.eye(count).reshape(count, count, *[1] * batch_axes))


def _trial_values(lower: Array, upper: Array) -> Array:
    """Six unremarkable values inside the bounds of each parameter."""
    jitter = 1 + np.arange(1, 6 * len(lower) + 1).reshape(-1, 6) * np.sqrt(2) % 1
    sizes = jitter * [0.6, 1.3, 0.2, 3.0, 0.02, 0.8]
    low, high = lower[:, None], upper[:, None]
    modest = np.where(high > 0, np.maximum(low, 0) + sizes, high - sizes)
    across = low + (high - low) * sizes / (1 + sizes)
    trials = np.where((low < modest) & (modest < high), modest, across)
    trials[:, 3:] = np.where(np.isfinite(across), across, trials)[:, 3:]
    return np.where(np.isfinite(trials), trials, high - sizes)
