"""Call a user's model for many parameter values at once, however it is written.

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
from .settings import MAX_PROBES, TOL
from .space import Space

Parameters = Sequence[Any] | Array


class Caller:
    """A model on a space. ``evaluate(points, parameters)`` has shape (*batch, points).

    `parameters` holds one number or array for each parameter, and they broadcast to the batch.
    So do the leading axes of `points`, if each curve has points of its own.
    With NumPy's warnings silenced, a value that cannot be computed is NaN.
    """

    def __init__(self, model: Model, space: Space, role: str, example: Array) -> None:
        self.model, self.space, self.role = model, space, role
        self.function, self.broadcasts, self.pointwise = model.function, True, False
        self._last_error = ""
        if space.coding.has_text or (space.coding.names and not self._takes_arrays(example)):
            self.function = lambda x, *values: model.function(space.coding.argument(x), *values)
        self.verify(np.c_[example, generic(example) * 1.001])

    def evaluate(self, points: Array, parameters: Parameters) -> Array:
        if self.broadcasts:
            with suppress(Exception):
                return self._all_at_once(points, parameters)
            with suppress(Exception):  # a step such as y /= k + x needs parameters of one shape
                _, *alike = np.broadcast_arrays(points[..., 0, 0], *parameters)
                return self._all_at_once(points, alike)
        return self.row_by_row(points, parameters)

    def verify(self, parameters: Array) -> None:
        """Give up any way of calling that is wrong for these curves (parameters, curves)."""
        points, rows = self.space.spread, _some(parameters.T)
        if len(rows) > 2:
            points = _some(points)
        self.pointwise = self.pointwise or any(self._is_pointwise(points, row) for row in rows)
        if self.pointwise or (self.broadcasts and not self._broadcasts_for(points, parameters)):
            self.broadcasts = False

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

    def _all_at_once(self, points: Array, parameters: Parameters) -> Array:
        arguments = arguments_for(points, parameters)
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
        describe = self.space.coding.describe
        try:
            value = self.function(point[0] if len(point) == 1 else point.copy(), *parameters)
        except (ArithmeticError, ValueError) as error:
            self._last_error = f" ({type(error).__name__}: {error})"
            return np.nan
        except (LookupError, TypeError) as error:
            raise ValueError(f"{self.role} fails at {describe(point)}: {error}") from error
        if value is None or np.size(value) != 1 or np.iscomplexobj(value):
            raise ValueError(
                f"{self.role} must return one real number at {describe(point)}, not {value!r:.80}"
            )
        return float(np.ravel(value)[0])


def generic(parameters: Array) -> Array:
    """The same but for zeros, which can hide a whole term of a model."""
    return np.where(parameters == 0, 1e-3, parameters)


def _some(rows: Array) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), MAX_PROBES)).astype(int)]


def _agree(first: Array, second: Array) -> bool:
    """Whether these curves (curves, points) are the same but for rounding, or both undefined."""
    size = np.abs(np.nan_to_num(second, posinf=0, neginf=0)).max(axis=-1, keepdims=True)
    close = np.abs(first - second) <= TOL / 100 * size
    return bool((close | ~np.isfinite(first) & ~np.isfinite(second)).all())


class _WholeNumbers(Exception):
    """``np.vectorize`` rounds all values to integers if the first is one, so ask point by point."""


def real(values: Any) -> Array:
    if isinstance(values, np.ndarray) and values.dtype.kind == "i" and values.size > 1:
        raise _WholeNumbers
    return np.asarray(values, dtype=float)


def arguments_for(points: Array, parameters: Parameters) -> list[Array]:
    """Copies, in case the function writes to them."""
    return [as_x(points)] + [values[..., None].copy() for values in parameters]


def as_x(points: Array) -> Array:
    """A copy, with any factors along its first axis."""
    return (points[..., 0] if points.shape[-1] == 1 else np.moveaxis(points, -1, 0)).copy()
