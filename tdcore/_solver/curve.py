"""Evaluate a user's model for many parameter values at once, however it is written."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._arrays import Array, batches
from .._progress import count_call
from .._warn import warn
from ..model import Model
from .rounding import FACTORS, rounding_error
from .settings import MAGNIFIED, RANK, TOL
from .space import Space

Parameters = Sequence[Any] | Array


class Curve:
    """A model on a space. ``curve(points, parameters)`` has shape (*batch, points).

    `parameters` holds one number or array for each parameter, and they broadcast to the batch.
    So do the leading axes of `points`, if each curve has points of its own.
    Of three ways to call the function, the fastest that agrees with the plain ones is used.
    Callers silence NumPy's warnings: a value that cannot be computed is NaN.
    """

    def __init__(self, model: Model, space: Space, role: str, example: Array) -> None:
        self.model, self.space, self.role = model, space, role
        self._last_error, self._function, self._pointwise = "", model.function, False
        if space.coding.has_text or (space.coding.names and not self._takes_arrays(example)):
            self._function = lambda x, *values: model.function(space.coding.argument(x), *values)
        if space.factors > 1 or space.coding.has_text:
            self._pointwise = self._mixes_settings(example)
        if self._depends_on_other_settings(example):
            warn(
                f"the value of {role} at one setting depends on the others in the call, as with "
                "x.mean() or np.cumsum(x), so no result can be trusted. Use constants instead."
            )
        self.broadcasts = not self._pointwise and self._try_broadcasting(example)
        self.traceable = self.broadcasts
        try:  # planted errors must leave the formula working, and flip none of its branches
            values = self(space.spread, row := generic(example)[:, None])
            error = self.rounding(space.spread, row, values)
            self.traceable &= not (error > TOL * np.abs(values).max()).any()
        except Exception:  # some functions accept only plain arrays
            self.traceable = False

    def __call__(self, points: Array, parameters: Parameters) -> Array:
        values = (self._all_at_once if self.broadcasts else self._row_by_row)(points, parameters)
        if isinstance(parameters, np.ndarray) and not len(parameters):
            return values * np.ones((*parameters.shape[1:], 1))
        return values

    def rounding(self, points: Array, parameters: Array, values: Array) -> Array:
        """The rounding error in these `values`. In an opaque function only the inputs can err."""
        if self.traceable:
            arguments = _arguments(points, parameters)
            return np.fmax(rounding_error(self._function, arguments, values), 0)
        others = self(points, (parameters.T * np.resize(FACTORS, len(parameters))).T)
        return np.fmax(np.abs(others - values) / MAGNIFIED, 0)

    def ignores(self, parameters: Array) -> Array:
        """For each factor, whether these curves (parameters, rows) stay the same as it changes."""
        space, found = self.space, []
        values = self(space.spread, parameters)
        for i in range(space.factors):
            moved = np.stack([space.spread] * 2)
            moved[..., i] = [[space.lower[i]], [space.upper[i]]]
            others = (self(points, parameters) for points in moved)
            found.append(all(np.array_equal(values, other, equal_nan=True) for other in others))
        return np.array(found)

    def describe(self, parameters: Parameters) -> str:
        pairs = zip(self.model.parameters, parameters, strict=True)
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs) or "no parameters"

    def require_finite(self, values: Array, points: Array, parameters: Array) -> None:
        """`values` is (rows, points), from `parameters` of shape (parameters, rows)."""
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            point = points[column] if points.ndim == 2 else points[row, column]
            self._refuse(point, parameters[:, row], f"it gives {values[row, column]}")

    def survey(self, parameters: Array) -> tuple[Array, Array]:
        """The size and the spread of each curve over the space, which must be finite."""
        grid = self.space.grid().points
        size, spread = np.empty((2, parameters.shape[1]))
        for rows in batches(parameters.shape[1], len(grid)):
            values = self(grid, parameters[:, rows])
            self.require_finite(values, grid, parameters[:, rows])
            if self.space.ranges:
                self._refuse_poles(values, parameters[:, rows])
            size[rows], spread[rows] = np.abs(values).max(axis=1), np.ptp(values, axis=1)
        return size, spread

    def overflows(self, points: Array, parameters: Parameters) -> bool:
        """Whether some step of the formula leaves the range of floating-point numbers."""
        events: list[str] = []
        self._last_error = ""
        with np.errstate(over="call", under="call", call=lambda kind, _: events.append(kind)):
            self(points, parameters)
        return bool(events) or "Overflow" in self._last_error

    def spoilt_by_overflow(self, points: Array, parameters: Array) -> bool:
        """The same, unless tracing shows that it does no harm, as in the tail of exp(-x)."""
        values = self(points, parameters)
        unharmed = self.rounding(points, parameters, values) <= RANK * np.abs(values).max()
        return self.overflows(points, parameters) and not (self.traceable and unharmed.all())

    def _refuse_poles(self, values: Array, parameters: Array) -> None:
        """Zoom in on the sharpest spikes. A pole keeps growing, while a narrow bump levels off."""
        grid = self.space.grid()
        values = values - np.median(values[:, ::8], axis=1, keepdims=True)
        around = grid.neighbours[np.abs(values).argmax(axis=1)]
        beside = np.take_along_axis(values, around, axis=1)
        smoothness = np.nan_to_num((beside / beside[:, :1]).min(axis=1), nan=1)
        for row in np.argsort(smoothness)[: min(3, np.sum(smoothness < 0.7))]:
            for ends in grid.points[around[row, 1:]].reshape(-1, 2, self.space.factors):
                highest = []
                for _ in range(8):
                    line = np.linspace(ends[0], ends[1], 33)
                    heights = np.nan_to_num(np.abs(self(line, parameters[:, row])), posinf=np.inf)
                    peak = int(heights.argmax())
                    ends = line[[max(peak - 1, 0), min(peak + 1, 32)]]
                    highest.append(heights[peak])
                if highest[-1] >= max(100 * highest[3], 1e5 * abs(beside[row, 0])) > 0:
                    self._refuse(line[peak], parameters[:, row], "it has a pole there")

    def _at(self, point: Array) -> str:
        return self.space.coding.describe(point)

    def _refuse(self, point: Array, parameters: Array, fault: str) -> None:
        remedy = "Narrow the space or the parameters' ranges; for 0/0, return the limit there."
        raise ValueError(
            f"{self.role} is not finite at {self._at(point)} with {self.describe(parameters)}: "
            f"{fault}{self._last_error}. {remedy}"
        )

    def _takes_arrays(self, example: Array) -> bool:
        """A model need not use the factors' names. Then it gets the plain array."""
        try:
            self._row_by_row(self.space.spread[:2], list(example))
        except ValueError:
            return False
        return True

    def _mixes_settings(self, example: Array) -> bool:
        """Whether a function of one setting, such as ``np.prod(x)``, goes wrong on many at once."""
        points, row = self.space.spread, generic(example)
        try:
            singly = [self._one_value(point, row) for point in points]
        except Exception:  # it needs arrays, and so was written for them
            return False
        together = self._row_by_row(points, list(row))
        slack = RANK * np.abs(np.nan_to_num(singly, posinf=0, neginf=0)).max()
        return bool((np.abs(together - singly) > slack).any())

    def _depends_on_other_settings(self, example: Array) -> bool:
        """By more than the usual error of an integrator that stops at each of them."""
        points, row = self.space.spread, list(generic(example))
        if self._pointwise:
            return any(self._loses(factor, points, row) for factor in range(self.space.factors))
        every, ends = self._row_by_row(points, row), self._row_by_row(points[[0, -1]], row)
        return bool((np.abs(every[[0, -1]] - ends) > 1e-3 * np.abs(every).max()).any())

    def _loses(self, factor: int, points: Array, row: Parameters) -> bool:
        """Whether a factor matters among many settings but not alone, as when it is centred."""
        moved = points.copy()
        moved[:, factor] = np.roll(points[:, factor], 1)
        with suppress(Exception):  # then it was written for one setting
            first, second = (_real(self._function(_as_x(p), *row)) for p in (points, moved))
            idle = np.array_equal(self._row_by_row(points, row), self._row_by_row(moved, row))
            return idle and np.ptp(first - second) > TOL * np.abs(first).max()
        return False

    def _try_broadcasting(self, example: Array) -> bool:
        points = self.space.spread[1:-1][:7] if len(self.space.spread) > 3 else self.space.spread
        pair = [value * np.array([1, 1.001]) for value in example]
        expected = self._row_by_row(points, pair)
        # Two curves on the same points; and the second one on its own, reversed points.
        for given, order in ((points, 1), (np.stack([points, points[::-1]]), -1)):
            try:
                first, second = self._all_at_once(given, pair) * np.ones((2, 1))
            except Exception:  # any failure only shows that the function does not broadcast
                return False
            found = np.array([first, second[::order]])
            agree = np.abs(found - expected) <= RANK * np.abs(expected)
            if not (agree | ~np.isfinite(found) & ~np.isfinite(expected)).all():
                return False
        return True

    def _all_at_once(self, points: Array, parameters: Parameters) -> Array:
        arguments = _arguments(points, parameters)
        try:
            values = _real(self._function(*arguments))
        except _WholeNumbers:
            return self._row_by_row(points, parameters)
        shape = np.broadcast(points[..., 0], *arguments[1:]).shape
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def _row_by_row(self, points: Array, parameters: Parameters) -> Array:
        # ODE solvers want sorted, distinct times, and a span and a first step that never change.
        fixed = self.space.grid().points[[0, 1, -1]]
        sets = points.reshape(-1, *points.shape[-2:])
        ordered = [np.unique(np.vstack([s, fixed]), axis=0, return_inverse=True) for s in sets]
        rows = np.broadcast(np.arange(len(sets)).reshape(points.shape[:-2]), 0, *parameters)
        values = np.empty((rows.size, points.shape[-2]))
        known: dict[tuple[Any, ...], Array] = {}  # a descent often tries one step several times
        for i, (which, _, *row) in enumerate(rows):
            distinct, index = ordered[which]
            if (key := (which, *row)) not in known:
                known[key] = self._one_row(distinct, row)[index.ravel()[: -len(fixed)]]
            values[i] = known[key]
        return values.reshape(*rows.shape, points.shape[-2])

    def _one_row(self, points: Array, parameters: Parameters) -> Array:
        count_call()
        if not self._pointwise:
            with suppress(Exception):  # a real fault shows again below, at one point
                return _real(self._function(_as_x(points), *parameters)).reshape(len(points))
        return np.array([self._one_value(point, parameters) for point in points])

    def _one_value(self, point: Array, parameters: Parameters) -> float:
        try:
            value = self._function(point[0] if len(point) == 1 else point.copy(), *parameters)
        except (ArithmeticError, ValueError) as error:
            self._last_error = f" ({type(error).__name__}: {error})"
            return np.nan
        except (LookupError, TypeError) as error:
            raise ValueError(f"{self.role} fails at {self._at(point)}: {error}") from error
        if value is None or np.size(value) != 1 or np.iscomplexobj(value):
            raise ValueError(
                f"{self.role} must return one real number at {self._at(point)}, not {value!r:.80}"
            )
        return float(np.ravel(value)[0])


def generic(parameters: Array) -> Array:
    """The same but for zeros, which can hide a whole term of a model."""
    return np.where(parameters == 0, 1e-3, parameters)


class _WholeNumbers(Exception):
    """``np.vectorize`` rounds all values to integers if the first is one, so ask point by point."""


def _real(values: Any) -> Array:
    if isinstance(values, np.ndarray) and values.dtype.kind == "i" and values.size > 1:
        raise _WholeNumbers
    return np.asarray(values, dtype=float)


def _arguments(points: Array, parameters: Parameters) -> list[Array]:
    return [_as_x(points)] + [values[..., None] for values in parameters]


def _as_x(points: Array) -> Array:
    """A copy, in case the function writes to its argument."""
    return (points[..., 0] if points.shape[-1] == 1 else np.moveaxis(points, -1, 0)).copy()
