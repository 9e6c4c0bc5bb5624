"""The structure of a rival: which parameters are linear, and where to search for the others."""

from typing import Any

import numpy as np

from .arrays import Array
from .curve import Curve
from .model import Model
from .projection import Projection, project
from .space import Space, lattice

SCAN_LEVELS = {0: 1, 1: 96, 2: 28, 3: 18, 4: 10}
MAX_BOUNDED_LINEAR = 4
# A linear parameter is probed at this value, so that a large offset cannot swamp its term.
PROBE = 2.0**100


class Rival:
    """A rival as ``offset(x, u) + coefficients @ columns(x, u)``, with u the searched parameters.

    `scan` is a grid of u between `lower` and `upper`, even in how much the curve changes, so
    that neither the units of a parameter nor the width of its bounds matter.
    """

    def __init__(self, model: Model, space: Space) -> None:
        everything = (-np.inf, np.inf)
        bounds = [model.bounds.get(name, everything) for name in model.parameters]
        self._bounds = np.array(bounds).reshape(-1, 2).T
        trials = _trial_values(*self._bounds)
        self.curve = Curve(model, space, "the rival", trials[:, 0])
        self._probes = space.spread
        if space.continuous and space.factors == 1:
            # Also some of the grid's points close to each end, where small parameters act.
            self._probes = np.vstack([space.spread, space.grid[[5, 9, 12, -6, -10, -13]]])
        bounded = np.isfinite(self._bounds).any(axis=0)
        self.linear = self._find_linear(trials, bounded)
        self._one_term_each = PROBE * np.eye(len(self.linear) + 1)
        self._linear_bounds = self._bounds[:, self.linear] if bounded[self.linear].any() else None
        self.searched = [i for i in range(len(bounds)) if i not in self.linear]
        self.lower, self.upper = self._bounds[:, self.searched]
        if self.searched:
            self._lay_out_scan()
        else:
            self.curve.survey(trials[:, :1])
            self.scan, self.neighbours = lattice([])
        self._negligible = self._rank_thresholds()

    def parameters(self, searched: Array, coefficients: Array) -> Array:
        """Rows of searched and of linear parameters, as (parameters, rows) in the model's order."""
        return np.hstack([searched, coefficients]).T[np.argsort(self.searched + self.linear)]

    def project(self, points: Array, weights: Array, truth: Array, searched: Array) -> Projection:
        """The best linear coefficients for each u in `searched` (*batch, len(u))."""
        offset, columns = self._terms(points, searched)
        negligible = self._negligible
        if self.searched:
            sizes = np.sqrt(np.square(columns[..., : len(weights)]) @ weights)
            negligible = (sizes.T * negligible).T
        return project(columns, truth - offset, weights, negligible, self._linear_bounds)

    def unit_at(self, searched: Array) -> Array:
        """For each searched parameter, a change that alters the curve by about its own size."""
        unit = np.empty_like(searched)
        for i, table in enumerate(self._units):
            unit[:, i] = np.interp(searched[:, i], *table)
        return unit

    def _terms(self, points: Array, searched: Array) -> tuple[Array, Array]:
        probes = self._one_term_each.reshape(*self._one_term_each.shape, *[1] * (searched.ndim - 1))
        parameters: list[Any] = [0.0] * len(self.curve.model.parameters)
        for i, index in enumerate(self.searched):
            parameters[index] = searched[None, ..., i]
        for k, index in enumerate(self.linear):
            parameters[index] = probes[k + 1]
        values = self.curve(points, parameters)
        if not parameters:
            values = values.reshape(*[1] * searched.ndim, -1)
        return values[0], (values[1:] - values[0]) / PROBE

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
                    f"bounds={{{name!r}: (0, np.inf)}}: the design depends on the values allowed"
                )
        if len(trials) - len(linear) > max(SCAN_LEVELS):
            raise ValueError(
                f"the rival has {len(trials) - len(linear)} nonlinear parameters; the limit is "
                f"{max(SCAN_LEVELS)}, beyond which the global fit cannot be trusted"
            )
        return linear

    def _is_linear(self, chosen: list[int], trials: Array) -> bool:
        """Whether the model is affine in these parameters together."""

        def at(*values: Array) -> Array:
            parameters = np.repeat(trials[:, None], len(values), axis=1)
            parameters[chosen] = np.stack(values, axis=1)
            return self.curve(self._probes, parameters)

        def sums_to(total: Array, parts: Array) -> bool:
            error = np.abs(parts.sum(axis=0) - total).max(axis=1)
            defined = np.isfinite(error)
            return (
                defined.any() and (error <= 1e-11 * np.abs(parts).max(axis=(0, 2)))[defined].all()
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

    def _rank_thresholds(self) -> Array:
        """A design sees a column if it sees 1e-7 of what the column can add to those before it.

        Columns that change with the searched parameters get thresholds relative to their size.
        """
        points = self._probes if self.searched else self.curve.space.grid
        nodes = self.scan[np.unique(np.linspace(0, len(self.scan) - 1, 23).astype(int))]
        columns = self._terms(points, nodes)[1].transpose(1, 2, 0) / np.sqrt(len(points))
        if self.searched:
            columns = np.nan_to_num(columns / np.abs(columns).max(axis=1, keepdims=True))
        sizes = np.linalg.norm(columns, axis=1)
        added = np.zeros_like(sizes)
        diagonal = np.abs(np.linalg.qr(columns).R.diagonal(axis1=1, axis2=2))
        added[:, : diagonal.shape[1]] = diagonal
        thresholds = np.maximum(1e-7 * added, 1e-14 * sizes)
        return np.nan_to_num(thresholds / sizes if self.searched else thresholds).max(axis=0)

    def _lay_out_scan(self) -> None:
        size = len(self.searched)
        ladders = [_ladder(a, b, self.curve.space) for a, b in self._bounds.T[self.searched]]
        axes = [_first_guesses(ladder, self.curve.space) for ladder in ladders]
        self._units: list[Any] = [None] * size
        # Each axis is measured at typical values of the others, so several need a second pass.
        quantiles = np.array([0.5, 0.21, 0.7, 0.39, 0.81][: 1 if size == 1 else 5])
        for i in list(range(size)) * min(size, 2):
            rows = np.empty((len(quantiles), len(ladders[i]), size))
            for j, axis in enumerate(axes):
                rows[..., j] = axis[(np.roll(quantiles, j) * len(axis)).astype(int), None]
            rows[..., i] = ladders[i]
            axes[i], self._units[i] = self._measure_axis(rows, ladders[i])
        self.lower, self.upper = np.array([axis[[0, -1]] for axis in axes]).T
        self.scan, self.neighbours = lattice(axes)
        for i, (axis, ends) in enumerate(zip(axes, self._bounds.T[self.searched], strict=True)):
            values = axis[(np.linspace(0.2, 0.8, 7) * len(axis)).astype(int)]
            if np.isfinite(ends).all():
                values = np.r_[values, ends[0] + np.ptp(ends) * np.linspace(0.03, 0.97, 16)]
            rows = np.tile([axis[len(axis) // 2] for axis in axes], (len(values), 1))
            rows[:, i] = values
            # Wide bounds may overflow, harmlessly. Any other gap is the user's to mend.
            trimmed = (values < axis[0]) | (values > axis[-1])
            if trimmed.any() and self.curve.overflows(self._typical(rows[trimmed])):
                rows = rows[~trimmed]
            self.curve.survey(self._typical(rows))

    def _typical(self, searched: Array) -> Array:
        ones = np.ones((len(searched), len(self.linear)))
        return self.parameters(searched, ones.clip(*self._bounds[:, self.linear]))

    def _measure_axis(self, rows: Array, ladder: Array) -> tuple[Array, tuple[Array, Array]]:
        """Scan nodes for one parameter, and its unit as a table to interpolate."""
        offset, columns = self._terms(self._probes, rows)
        ones = np.ones(len(self._probes))
        sizes = np.sqrt(np.square(columns) @ ones)
        span = project(columns, offset, ones, 1e-7 * sizes)
        shapes = np.concatenate(
            [span.basis, [span.residual / np.sqrt(span.loss + 1e-300)[..., None]]]
        )
        shapes[-1] *= (span.loss > 1e-18 * (np.square(offset) @ ones))[..., None]
        defined = np.isfinite(span.loss + sizes.sum(axis=0))
        # The model may be singular at a bound, or overflow on the way to infinity.
        usable = np.flatnonzero(defined.any(axis=0))
        if len(usable) < 2:
            self.curve.survey(self._typical(rows[0, [len(ladder) // 2]]))
            raise ValueError("the rival overflows for all the values that its bounds allow")
        ladder, shapes = ladder[usable], shapes[:, :, usable]
        chords = np.sqrt(np.square(np.diff(shapes, axis=2)).sum(axis=(0, 3)))
        chords = np.nan_to_num(chords).mean(axis=0)
        # The cap keeps a jump from taking all the nodes; the floor leaves some for the flats.
        strides = np.minimum(chords, 0.3)
        length = np.r_[0, np.cumsum(strides + (strides.mean() + 1e-9) / 4)]
        even = np.linspace(0, length[-1], SCAN_LEVELS[len(self.searched)])
        nodes = np.interp(even, length, ladder)
        quarter, half, three_quarters = nodes[np.arange(1, 4) * len(nodes) // 4]
        middles = (ladder[1:] + ladder[:-1]) / 2
        cap = np.minimum(np.abs(middles - half) + three_quarters - quarter, np.ptp(ladder))
        return nodes, (middles, np.minimum(np.diff(ladder) / chords, cap))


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


def _ladder(lower: float, upper: float, space: Space) -> Array:
    """Values at every scale: evenly spaced, geometric from each end and from 0, and near x."""
    width = upper - lower
    if np.isfinite(width):
        distances = width * np.logspace(-10, -1.5, 22)
        rungs = [np.linspace(lower, upper, 33)]
    else:
        distances, rungs = np.logspace(-20, 20, 101), []
    for anchor in {lower, upper, 0.0}:
        rungs += [np.r_[anchor - distances, anchor, anchor + distances]]
    near_x = (space.lower + space.width * np.linspace(-0.93, 1.93, 17)[:, None]).ravel()
    ladder = np.unique(np.concatenate([*rungs, near_x, -near_x]))
    ladder = ladder[(ladder >= lower) & (ladder <= upper) & np.isfinite(ladder)]
    distinct = np.diff(ladder) > 1e-11 * np.abs(ladder[1:])
    return ladder[np.r_[True, distinct]]


def _first_guesses(ladder: Array, space: Space) -> Array:
    """Values at which a parameter probably matters: about 1, or in the units of x or of 1/x."""
    width = space.width.max()
    guesses = np.array([space.lower[0] + space.width[0] / 2, 1, 3 / width, 0.3 * width])
    inside = guesses[(guesses > ladder[0]) & (guesses < ladder[-1])]
    return np.r_[ladder[len(ladder) // 2], inside]
