"""Measure how much a model's formula magnifies rounding error.

``1 - exp(-k * x)`` is a staircase when k is 1e-15, and a large coefficient makes that staircase
a curve which the model does not contain. The fit must not win with it.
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
RANGE = 1e305
# Successive operations err by different amounts, lest the errors cancel in a difference.
FACTORS = [1 - MAGNIFIED * UNIT * size for size in (1.0, 2.2, 1.4, 2.6, 1.8)]


def rounding_error(function: Callable[..., Any], arguments: list[Array], values: Array) -> Array:
    """About how far ``values = function(*arguments)`` are from those of exact arithmetic."""
    _Sloppy.factors = cycle(FACTORS)
    with np.errstate(over="raise", under="raise"):
        sloppy = np.asarray(function(*(given.view(_Sloppy) for given in arguments)))
    return np.abs(sloppy - values) / MAGNIFIED


class _Sloppy(np.ndarray):
    """An array whose every operation is slightly wrong, unless it gives 1, as exp(0) does."""

    factors = cycle(FACTORS)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)  # ``y += z`` binds y to what is returned
        plain = [a.view(np.ndarray) if isinstance(a, _Sloppy) else a for a in inputs]
        try:
            return _spoilt(getattr(ufunc, method)(*plain, **options))
        except FloatingPointError:
            # (x ** 2000) ** 0.001 is not x ** 2. Stopping short of 0 and infinity shows that.
            with np.errstate(all="ignore"):
                result = getattr(ufunc, method)(*plain, **options)
                return _spoilt(np.copysign(np.abs(result).clip(1 / RANGE, RANGE), result))


def _spoilt(values: Any) -> _Sloppy:
    result = np.asarray(values)
    if result.dtype.kind == "f":
        np.multiply(result, next(_Sloppy.factors), out=result, where=result != 1)
    return result.view(_Sloppy)
