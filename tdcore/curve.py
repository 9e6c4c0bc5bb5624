"""Evaluate a user's model for many parameter values at once, however it is written."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .arrays import Array, batches
from .model import Model
from .space import Space, describe

Parameters = Sequence[Any] | Array


class Curve:
    """A model on a space. ``curve(points, parameters)`` has shape (*batch, points).

    `parameters` holds one number or array for each parameter, and they broadcast to the batch.
    Of three ways to call the function, the fastest that agrees with the plain ones is used.
    Callers silence NumPy's warnings: a value that cannot be computed is NaN.
    """

    def __init__(self, model: Model, space: Space, role: str, example: Array) -> None:
        self.model, self.space, self.role = model, space, role
        self._last_error = ""
        self._evaluate = self._choose_call(example)

    def __call__(self, points: Array, parameters: Parameters) -> Array:
        values = self._evaluate(points, [np.asarray(values) for values in parameters])
        if isinstance(parameters, np.ndarray) and not len(parameters):
            return np.broadcast_to(values, (*parameters.shape[1:], len(points)))
        return values

    def describe(self, parameters: Parameters) -> str:
        pairs = zip(self.model.parameters, parameters, strict=True)
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs) or "no parameters"

    def require_finite(self, values: Array, points: Array, parameters: Array) -> None:
        """`values` is (rows, points), from `parameters` of shape (parameters, rows)."""
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            self._refuse(points[column], parameters[:, row], f"it gives {values[row, column]}")

    def survey(self, parameters: Array) -> tuple[Array, Array]:
        """The size and the spread of each curve over the space, which must be finite."""
        grid = self.space.grid
        size, spread = np.empty((2, parameters.shape[1]))
        for rows in batches(parameters.shape[1], len(grid)):
            values = self(grid, parameters[:, rows])
            self.require_finite(values, grid, parameters[:, rows])
            if self.space.continuous:
                self._refuse_poles(values, parameters[:, rows])
            size[rows], spread[rows] = np.abs(values).max(axis=1), np.ptp(values, axis=1)
        return size, spread

    def overflows(self, parameters: Array) -> bool:
        """Whether some step of the formula leaves the range of floating-point numbers."""
        events: list[str] = []
        with np.errstate(over="call", under="call", call=lambda kind, _: events.append(kind)):
            self(self.space.spread, parameters)
        return bool(events) or "Overflow" in self._last_error

    def _refuse_poles(self, values: Array, parameters: Array) -> None:
        """Zoom in on the sharpest spikes: a pole between grid points keeps growing."""
        grid, neighbours = self.space.grid, self.space.neighbours
        values = values - np.median(values[:, ::8], axis=1, keepdims=True)
        top = np.abs(values).argmax(axis=1)
        beside = np.take_along_axis(values, neighbours[top], axis=1)
        smoothness = np.nan_to_num((beside / beside[:, :1]).min(axis=1), nan=1)
        for row in np.argsort(smoothness)[:3]:
            if smoothness[row] > 0.7:
                return
            for ends in grid[neighbours[top[row], 1:]].reshape(-1, 2, self.space.factors):
                for _ in range(8):
                    line = np.linspace(ends[0], ends[1], 33)
                    heights = np.abs(self(line, parameters[:, row]))
                    peak = int(np.nan_to_num(heights, nan=0).argmax())
                    ends = line[[max(peak - 1, 0), min(peak + 1, 32)]]
                on_grid = np.abs(self(grid[top[row], None], parameters[:, row])[0])
                if heights[peak] > 1e5 * (on_grid + abs(beside[row, 0])):
                    self._refuse(line[peak], parameters[:, row], "it has a pole there")

    def _refuse(self, point: Array, parameters: Array, fault: str) -> None:
        remedy = "Narrow the space or the parameters' ranges; for 0/0, return the limit there."
        raise ValueError(
            f"{self.role} is not finite at {describe(point)} with {self.describe(parameters)}: "
            f"{fault}{self._last_error}. {remedy}"
        )

    def _choose_call(self, example: Array) -> Callable[[Array, list[Array]], Array]:
        points = self.space.spread[1:-1][:7] if len(self.space.spread) > 3 else self.space.spread
        pair = [value * np.array([1, 1.001]) for value in example]
        expected = self._row_by_row(points, pair)
        try:
            found = self._all_at_once(points, pair)
        except Exception:  # any failure only shows that the function does not broadcast
            return self._row_by_row
        agree = np.abs(found - expected) <= 1e-12 * np.abs(expected)
        agree |= ~np.isfinite(found) & ~np.isfinite(expected)
        return self._all_at_once if agree.all() else self._row_by_row

    def _all_at_once(self, points: Array, parameters: list[Array]) -> Array:
        columns = [values[..., None] for values in parameters]
        values = np.asarray(self.model.function(_as_x(points), *columns), dtype=float)
        shape = np.broadcast(points[:, 0], *columns).shape
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def _row_by_row(self, points: Array, parameters: list[Array]) -> Array:
        # ODE solvers want sorted, distinct times, and a span that is the same in every call.
        ends = self.space.grid[[0, -1]]
        ordered, index = np.unique(np.vstack([points, ends]), axis=0, return_inverse=True)
        rows = np.broadcast(0.0, 0.0, *parameters)
        values = np.array([self._one_row(ordered, row[2:]) for row in rows])
        return values[:, index.ravel()[:-2]].reshape(*rows.shape, len(points))

    def _one_row(self, points: Array, parameters: Parameters) -> Array:
        try:
            values = np.asarray(self.model.function(_as_x(points), *parameters), dtype=float)
            return values.reshape(len(points))
        except Exception:  # a real fault shows again below, at one point
            return np.array([self._one_value(point, parameters) for point in points])

    def _one_value(self, point: Array, parameters: Parameters) -> float:
        try:
            value = self.model.function(point[0] if len(point) == 1 else point.copy(), *parameters)
        except (ArithmeticError, ValueError) as error:
            self._last_error = f" ({type(error).__name__}: {error})"
            return np.nan
        except (IndexError, TypeError) as error:
            raise ValueError(f"{self.role} fails at {describe(point)}: {error}") from error
        if value is None or np.size(value) != 1 or np.iscomplexobj(value):
            raise ValueError(
                f"{self.role} must return one real number at {describe(point)}, not {value!r:.80}"
            )
        return float(np.ravel(value)[0])


def _as_x(points: Array) -> Array:
    """A copy, in case the function writes to its argument."""
    return (points[:, 0] if points.shape[1] == 1 else points.T).copy()
