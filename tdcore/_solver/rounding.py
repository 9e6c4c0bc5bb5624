"""How far floating point takes a model's formula from the curve that it stands for.

1 - exp(-k x) is a staircase when k is 1e-15, and a huge coefficient would magnify its steps into
a curve that the model does not contain. So the formula is run again with a small error planted
in every operation, to see what becomes of it. This is Monte Carlo arithmetic (Parker, 1997).
"""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from .._arrays import Array
from .settings import MAGNIFICATION

# The errors differ much from one operation to the next, and repeat seldom, lest they cancel.
FACTORS = 1 - MAGNIFICATION * np.finfo(float).eps * np.array([0.3, 0.6, 1.2, 0.4, 0.9, 0.35, 0.75])


def rounding_error(function: Callable[..., Any], arguments: list[Array], values: Array) -> Array:
    """About how far ``values = function(*arguments)`` are from those of exact arithmetic."""

    def change(factors: Array) -> Array:
        _Perturbed.factors, _Perturbed.confined = cycle(factors), False
        perturbed = (given.copy().view(_Perturbed) for given in arguments)
        return np.abs(np.asarray(function(*perturbed)) - values)

    # A search would find the coefficients for which one pattern of errors cancels. So try two.
    magnified = np.fmax(change(FACTORS), change(FACTORS[::-1]))
    error, confined = magnified / MAGNIFICATION, _Perturbed.confined
    # A large change need not be in proportion to its cause, as in (1 - exp(-1e-17)) ** 0.01.
    if (large := magnified > np.abs(values) / 10).any():
        error = np.fmax(error, large * change(1 - np.finfo(float).eps * np.ones(1)))
    # (x ** 2000) ** 0.001 overflows on its way to x ** 2. That error is real, and not magnified.
    return error + np.fmax(change(np.ones(1)), 0) if confined else error


class _Perturbed(np.ndarray):
    """Every operation on it is slightly wrong, unless it gives exactly 1, as exp(0) does.

    One that would overflow or underflow is `confined` to just within the range.
    """

    factors, confined = cycle(FACTORS), False

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain, target = [np.asarray(given) for given in inputs], options.pop("out", None)
        events: list[str] = []
        with np.errstate(over="call", under="call", call=lambda kind, _: events.append(kind)):
            result = np.asarray(getattr(ufunc, method)(*plain, **options))
        if events:
            result = np.copysign(np.abs(result).clip(1e-305, 1e305), result)
            _Perturbed.confined = True
        if result.dtype.kind == "f":
            exact = result == 1
            if ufunc in (np.add, np.subtract) and len(plain) == 2:
                exact &= ~np.logical_and(*plain)  # 1 + 1e-20 gives 1 too, but has lost a term
            elif ufunc in (np.exp, np.cos, np.cosh):
                exact &= plain[0] == 0  # and so has exp(1e-20)
            result = np.where(exact, 1, result * next(self.factors))
        if target:
            np.copyto(np.asarray(target[0]), result, where=np.asarray(options.get("where", True)))
        return np.asarray(target[0] if target else result).view(_Perturbed)
