"""A model's curves as the solver sees them: finite, and with a known rounding error."""

from contextlib import suppress

import numpy as np

from .._arrays import Array
from ..model import Model
from .calling import Caller, Parameters, arguments_for, generic
from .rounding import FACTORS, rounding_error
from .settings import MAGNIFICATION, NEGLIGIBLE, ROUNDING, TOL
from .space import Space


class Curve(Caller):
    """``curve(points, parameters)`` is `evaluate`, but for noise beside a setting of 0."""

    def __init__(self, model: Model, space: Space, role: str, example: Array) -> None:
        super().__init__(model, space, role, example)
        self._traces = self._cancels_near_0 = False
        if self.broadcasts:
            self._try_tracing(generic(example)[:, None])

    @property
    def traceable(self) -> bool:
        """Whether its rounding error can be followed through its formula."""
        return self._traces and self.broadcasts

    def __call__(self, points: Array, parameters: Parameters) -> Array:
        values = self.evaluate(points, parameters)
        if self._cancels_near_0 and self.broadcasts and self._near_0(points).any():
            values = self._denoised(points, parameters, values)
        if isinstance(parameters, np.ndarray) and not len(parameters):
            return values * np.ones((*parameters.shape[1:], 1))
        return values

    def rounding(self, points: Array, parameters: Array, values: Array) -> Array:
        """The rounding error in these `values`. In an opaque function only the inputs can err."""
        if self.traceable:
            with suppress(Exception):  # a planted error may step off the end of a table
                if self._cancels_near_0:  # the error is that of the chord in `_denoised`
                    values = self(points := self._chord(points)[1], parameters)
                arguments = arguments_for(points, parameters)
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

    def refuse(self, point: Array, parameters: Array, fault: str) -> None:
        remedy = "Narrow the space or the parameters' ranges; for 0/0, return the limit there."
        raise ValueError(
            f"{self.role} is not finite at {self.space.coding.describe(point)} with "
            f"{self.describe(parameters)}: {fault}{self._last_error}. {remedy}"
        )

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

    def _try_tracing(self, row: Array) -> None:
        """Planted errors must leave the formula working, and flip none of its branches."""
        points = np.vstack([self.space.grid().points, self.space.beside_0(np.array([ROUNDING]))])
        values, near = self(points, row)[0], self._near_0(points).any(axis=1)
        try:
            errors = rounding_error(self.function, arguments_for(points, row), values).reshape(-1)
        except Exception:  # some functions accept only plain arrays
            return
        errors = errors / np.fmax.reduce(np.abs(values[~near]))
        self._traces = not (errors[~near] > TOL).any()
        self._cancels_near_0 = bool((errors[near] > 100 * ROUNDING).any())

    def _near_0(self, points: Array) -> Array:
        return (np.abs(points) < NEGLIGIBLE * self.space.width * self.space.ranged) & (points != 0)

    def _chord(self, points: Array) -> tuple[Array, Array, Array]:
        """The ends of a line through each point, at 0 and just clear of it; and how far along."""
        near = self._near_0(points)
        share = (near * np.abs(points) / (NEGLIGIBLE * self.space.width)).max(axis=-1)
        return np.where(near, 0, points), np.where(near, points / share[..., None], points), share

    def _denoised(self, points: Array, parameters: Parameters, values: Array) -> Array:
        """Near 0, (1 - exp(-x)) / x is noise, which a design would exploit.

        So a value there is taken from a chord, unless it differs by far more than its error.
        """
        *ends, share = self._chord(points)
        first, last = (self.evaluate(end, parameters) for end in ends)
        chord = first + share * (last - first)
        with suppress(Exception):  # as in `rounding`
            errors = rounding_error(self.function, arguments_for(points, parameters), values)
            return np.where(np.abs(values - chord) <= MAGNIFICATION * errors, chord, values)
        return values
