"""Measure how far floating point takes a model's formula from the curve that it stands for.

``1 - exp(-k * x)`` is a staircase when k is 1e-15, and ``(x ** 2000) ** 0.001`` overflows on its
way to ``x ** 2``. Such curves are not in the model, so the fit must not win with them. The formula
is run on arrays that plant an error in each operation, to see what becomes of it.
"""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from .._arrays import Array

# A fairly large relative error for one operation.
UNIT = 7e-17
# The planted errors are this much larger, so that their effect stands clear of the real ones.
MAGNIFIED = 3000
# Successive operations err by different amounts, lest the errors cancel in a difference.
FACTORS = [1 - MAGNIFIED * UNIT * size for size in (1.0, 2.2, 1.4, 2.6, 1.8)]
# Nearly the largest floating-point number.
RANGE = 1e305
# The median size of a sixth difference of independent noise, in standard deviations.
SIXTH_DIFFERENCE = 20


def rounding_error(function: Callable[..., Any], arguments: list[Array], values: Array) -> Array:
    """About how far ``values = function(*arguments)`` are from those of exact arithmetic."""

    def change(kind: type[np.ndarray]) -> Array:
        return np.abs(np.asarray(function(*(given.view(kind) for given in arguments))) - values)

    _Sloppy.factors, events = cycle(FACTORS), []
    with np.errstate(over="call", under="call", call=lambda kind, _: events.append(kind)):
        error = change(_Sloppy) / MAGNIFIED
    return error + np.fmax(change(_Confined), 0) if events else error


def roughness(values: Array) -> float:
    """The standard deviation of the noise in `values`, along lines on which they should be smooth.

    A sixth difference removes a quintic and magnifies noise. Its median overlooks a kink.
    """
    return float(np.median(np.abs(np.diff(values, 6)))) / SIXTH_DIFFERENCE


class _Traced(np.ndarray):
    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [a.view(np.ndarray) if isinstance(a, _Traced) else a for a in inputs]
        target, where = options.pop("out", None), np.array(True)
        if target:
            where = np.asarray(options.pop("where", True))
        terms = plain if ufunc in (np.add, np.subtract) and method == "__call__" else None
        result = self.compute(lambda: np.asarray(getattr(ufunc, method)(*plain, **options)), terms)
        if target:
            np.copyto(np.asarray(target[0]), result, where=where)
        return np.asarray(target[0] if target else result).view(type(self))

    def compute(self, operation: Callable[[], Array], terms: list[Array] | None) -> Array:
        """The operation's result. If it is a sum or a difference, these are its two `terms`."""
        raise NotImplementedError


class _Sloppy(_Traced):
    """Every operation is slightly wrong, unless it gives 1, as exp(0) and 1 + 0 do."""

    factors = cycle(FACTORS)

    def compute(self, operation: Callable[[], Array], terms: list[Array] | None) -> Array:
        result = operation()
        if result.dtype.kind == "f":
            exact = result == 1
            if terms and exact.any():
                exact &= ~np.logical_and(*terms)  # 1 + 1e-20 gives 1 too, but has lost a term
            result *= next(self.factors)
            result[exact] = 1
        return result


class _Confined(_Traced):
    """An operation that would overflow or underflow stops just short."""

    def compute(self, operation: Callable[[], Array], terms: list[Array] | None) -> Array:
        try:
            with np.errstate(over="raise", under="raise"):
                return operation()
        except FloatingPointError:
            result = operation()
            return np.asarray(np.copysign(np.abs(result).clip(1 / RANGE, RANGE), result))
