"""Evaluate a user's model for many parameter values at once, however it is written.

There are three ways to call it: for all curves at once, if it *broadcasts*; for one curve at a
time, as an ODE solver needs; or *pointwise*. The fastest that agrees with the slower ones is used.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._arrays import Array
from .._progress import count_call
from ..model import Model
from .rounding import FACTORS, rounding_error
from .settings import MAGNIFICATION, MAX_PROBES, ROUNDING, TOL
from .space import Space

Parameters = Sequence[Any] | Array


class Curve:
    """A model on a space. ``curve(points, parameters)`` has shape (*batch, points).

    `parameters` holds one number or array for each parameter, and they broadcast to the batch.
    So do the leading axes of `points`, if each curve has points of its own.
    If the function is `traceable`, its rounding error can be followed through its formula.
    Callers silence NumPy's warnings: a value that cannot be computed is NaN.
    """

    def __init__(self, model: Model, space: Space, role: str, example: Array) -> None:
        self.model, self.space, self.role = model, space, role
        self._last_error, self.function, self.pointwise = "", model.function, False
        if space.coding.has_text or (space.coding.names and not self._takes_arrays(example)):
            self.function = lambda x, *values: model.function(space.coding.argument(x), *values)
        self.broadcasts = self.traceable = True
        self.verify(np.c_[example, generic(example) * 1.001])
        if self.traceable:
            self.traceable = self._can_be_traced(generic(example)[:, None])

    def __call__(self, points: Array, parameters: Parameters) -> Array:
        values = self._by_fastest_way(points, parameters)
        if isinstance(parameters, np.ndarray) and not len(parameters):
            return values * np.ones((*parameters.shape[1:], 1))
        return values

    def verify(self, parameters: Array) -> None:
        """Give up any way of calling that is wrong for these curves (parameters, curves)."""
        points = self.space.spread[:: 1 + len(self.space.spread) // MAX_PROBES]
        rows = parameters.T[:: 1 + parameters.shape[1] // MAX_PROBES]
        self.pointwise = self.pointwise or any(self._is_pointwise(points, row) for row in rows)
        if self.pointwise or (self.broadcasts and not self._broadcasts_for(points, parameters)):
            self.broadcasts = self.traceable = False

    def rounding(self, points: Array, parameters: Array, values: Array) -> Array:
        """The rounding error in these `values`. In an opaque function only the inputs can err."""
        if self.traceable:
            with suppress(Exception):  # a planted error may step off the end of a table
                arguments = _arguments(points, parameters)
                return np.fmax(rounding_error(self.function, arguments, values), 0)
        others = self(points, (parameters.T * np.resize(FACTORS, len(parameters))).T)
        return np.fmax(np.abs(others - values) / MAGNIFICATION, 0)

    def describe(self, parameters: Parameters) -> str:
        pairs = zip(self.model.parameters, parameters, strict=True)
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs) or "no parameters"

    def require_finite(self, values: Array, points: Array, parameters: Array) -> None:
        """`values` is (rows, points), from `parameters` of shape (parameters, rows)."""
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            point = points[column] if points.ndim == 2 else points[row, column]
            self.refuse(point, parameters[:, row], f"it gives {values[row, column]}")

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
        unharmed = self.rounding(points, parameters, values) <= ROUNDING * np.abs(values).max()
        return self.overflows(points, parameters) and not (self.traceable and unharmed.all())

    def _at(self, point: Array) -> str:
        return self.space.coding.describe(point)

    def refuse(self, point: Array, parameters: Array, fault: str) -> None:
        remedy = "Narrow the space or the parameters' ranges; for 0/0, return the limit there."
        raise ValueError(
            f"{self.role} is not finite at {self._at(point)} with {self.describe(parameters)}: "
            f"{fault}{self._last_error}. {remedy}"
        )

    def _takes_arrays(self, example: Array) -> bool:
        """A model need not use the factors' names. Then it gets the plain array."""
        try:
            self.row_by_row(self.space.spread[:2], list(example))
        except ValueError:
            return False
        return True

    def _is_pointwise(self, points: Array, row: Array) -> bool:
        """Whether it works on single settings, but fails on many or, as np.prod(x), mixes them."""
        together = None
        with suppress(Exception):
            together = self.function(as_x(points), *row) * np.ones(len(points))
        if together is not None and self.space.factors == 1 and not self.space.coding.has_text:
            return False
        try:
            singly = np.array([self._one_value(point, row) for point in points])
        except Exception:  # it needs arrays, and so was written for them
            return False
        agree = together is not None and together.shape == singly.shape and _agree(together, singly)
        return not (agree or np.isnan(singly).all())

    def _broadcasts_for(self, points: Array, parameters: Array) -> bool:
        if parameters.shape[1] == 1:
            return True
        # Two curves also get points of their own. Those leave out the ends, as x.max() would show.
        inner = np.arange(len(points))[1:-1][:7] if len(points) > 3 else np.arange(len(points))
        own = np.stack([inner, inner[::-1]])
        try:
            together = self._all_at_once(points, parameters)
            apart = self._all_at_once(points[own], parameters[:, :2])
            plain = np.array([self._one_row(points, row) for row in parameters.T])
        except Exception:  # any failure only shows that the function does not broadcast
            return False
        return _agree(together, plain) and _agree(apart, plain[[[0], [1]], own])

    def _can_be_traced(self, row: Array) -> bool:
        """Planted errors must leave the formula working, and flip none of its branches."""
        grid = self.space.grid().points
        values = self(grid, row)
        try:
            error = rounding_error(self.function, _arguments(grid, row), values)
        except Exception:  # some functions accept only plain arrays
            return False
        return not (error > TOL * np.abs(values).max()).any()

    def _by_fastest_way(self, points: Array, parameters: Parameters) -> Array:
        if self.broadcasts:
            with suppress(Exception):
                return self._all_at_once(points, parameters)
            with suppress(Exception):  # a step such as y /= k + x needs parameters of one shape
                _, *alike = np.broadcast_arrays(points[..., 0, 0], *parameters)
                return self._all_at_once(points, alike)
        return self.row_by_row(points, parameters)

    def _all_at_once(self, points: Array, parameters: Parameters) -> Array:
        arguments = _arguments(points, parameters)
        try:
            values = real(self.function(*arguments))
        except _WholeNumbers:
            return self.row_by_row(points, parameters)
        shape = np.broadcast(points[..., 0], *arguments[1:]).shape
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def row_by_row(self, points: Array, parameters: Parameters) -> Array:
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
        if not self.pointwise:
            with suppress(Exception):  # a real fault shows again below, at one point
                return real(self.function(as_x(points), *parameters)).reshape(len(points))
        return np.array([self._one_value(point, parameters) for point in points])

    def _one_value(self, point: Array, parameters: Parameters) -> float:
        try:
            value = self.function(point[0] if len(point) == 1 else point.copy(), *parameters)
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


def _agree(first: Array, second: Array) -> bool:
    """Whether these curves (curves, points) are the same but for rounding, or both undefined."""
    size = np.abs(np.nan_to_num(second, posinf=0, neginf=0)).max(axis=-1, keepdims=True)
    close = np.abs(first - second) <= 100 * ROUNDING * size
    return bool((close | ~np.isfinite(first) & ~np.isfinite(second)).all())


class _WholeNumbers(Exception):
    """``np.vectorize`` rounds all values to integers if the first is one, so ask point by point."""


def real(values: Any) -> Array:
    if isinstance(values, np.ndarray) and values.dtype.kind == "i" and values.size > 1:
        raise _WholeNumbers
    return np.asarray(values, dtype=float)


def _arguments(points: Array, parameters: Parameters) -> list[Array]:
    """Copies, in case the function writes to them."""
    return [as_x(points)] + [values[..., None].copy() for values in parameters]


def as_x(points: Array) -> Array:
    """A copy, with any factors along its first axis."""
    return (points[..., 0] if points.shape[-1] == 1 else np.moveaxis(points, -1, 0)).copy()
