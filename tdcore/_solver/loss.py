"""The loss at one point: a squared gap, a unit deviance, or a user's divergence.

With other errors than normal, the criterion is the mean of twice the Kullback-Leibler divergence
from the truth to the rival (Chapter 17). The solver works with its signed root, the deviance
residual, so that every fit is a sum of squares.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._arrays import Array
from .calling import real
from .settings import ROUNDING
from .space import Space


def _log_ratio(rival: Array, true: Array) -> Array:
    """A mean that has rounded to 0 is just inside its range: rounding must not bar a good fit."""
    logarithm = np.log(np.where(rival == 0, np.finfo(float).smallest_subnormal, rival))
    excess = (rival - true) / true
    return np.where(np.abs(excess) < 0.5, np.log1p(excess), logarithm - np.log(true))


def _poisson(true: Array, rival: Array) -> Array:
    half = rival - true - np.where(true > 0, true * _log_ratio(rival, true), 0)
    return np.where(rival < 0, np.nan, 2 * np.abs(half))


def _binomial(true: Array, rival: Array) -> Array:
    failure = np.where((rival == 1) & (true < 1), np.finfo(float).epsneg / 2, 1 - rival)
    return _poisson(true, rival) + _poisson(1 - true, failure)


def _gamma(true: Array, rival: Array) -> Array:
    ratio = _log_ratio(rival, true)
    return 2 * np.abs(np.expm1(-ratio) + ratio)


# For each family: its deviance, the least and the greatest true mean, and those in words.
FAMILIES = {
    "lognormal": (lambda true, rival: _log_ratio(rival, true) ** 2, 5e-324, np.inf, "positive"),
    "gamma": (_gamma, 5e-324, np.inf, "positive"),
    "poisson": (_poisson, 0, np.inf, "0 or more"),
    "binomial": (_binomial, 0, 1, "a probability, from 0 to 1"),
}


class Loss:
    """The `errors` of a problem. A rival's mean must lie between `least` and `greatest`."""

    def __init__(self, errors: Any, space: Space) -> None:
        self._space, self._errors = space, errors
        self.normal, self.custom = isinstance(errors, str) and errors == "normal", callable(errors)
        self.name = "the given divergence" if self.custom else f"{errors} errors"
        self.least, self.greatest, self._words = -np.inf, np.inf, "finite"
        self._call: Callable[..., Array] | None = None
        if self.custom:
            _require_order(errors)
        elif isinstance(errors, str) and errors in FAMILIES:
            deviance, self.least, self.greatest, self._words = FAMILIES[errors]
            self._call = lambda x, true, rival: deviance(true, rival)
        elif not self.normal:
            raise ValueError(
                f"errors must be one of normal, {', '.join(FAMILIES)}, or a function "
                f"(x, true_mean, rival_mean), not {errors!r:.80}"
            )

    def residuals(self, points: Array, true: Array, rival: Array) -> Array:
        """The signed root of the loss. It is NaN where the rival's mean is not allowed."""
        gap = true - rival
        if self.normal:
            return gap
        loss = self._loss(points, true, rival)
        if self.custom:  # rounding can make a divergence of all but equal means negative
            loss = np.where((np.abs(gap) <= 1e-6 * np.abs(true)) & (loss < 0), 0, loss)
        return np.copysign(np.sqrt(loss), gap)

    def in_range(self, points: Array, true: Array, describe: Callable[[int], str]) -> Array:
        """The means (cases, points), if they are allowed. ``describe(case)`` names a case."""
        inside = true.clip(self.least, self.greatest)
        # A mean that falls to 0, or rises to 1, may overshoot by a rounding error.
        slack = ROUNDING * (self.least == 0)
        for case, i in np.argwhere(np.abs(true - inside) > slack)[:1]:
            point = np.broadcast_to(points, (*true.shape, points.shape[-1]))[case, i]
            raise ValueError(
                f"with {self.name} the true mean must be {self._words}, but it is "
                f"{true[case, i]:.13g} at {self._space.coding.describe(point)} ({describe(case)})"
            )
        return inside

    def require_divergence(self, points: Array, true: Array) -> None:
        """Try a user's function on one truth, against means that the truth itself takes."""
        others = np.r_[np.linspace(true.min(), true.max(), 9), 0.99 * true.mean()][:, None]
        apart, same = self._loss(points, true, others), self._loss(points, true, true[None])
        slack = 1e-9 * np.abs(apart[np.isfinite(apart)]).max(initial=0)
        for values, wrong, rule in (
            (same, ~(np.abs(same) <= slack), "be 0 for equal means"),
            (apart, apart < -slack, "not be negative"),
        ):
            for row, i in np.argwhere(wrong)[:1]:
                raise ValueError(
                    f"the divergence must {rule}, but it is {values[row, i]:g} at "
                    f"{self._space.coding.describe(points[i])}, where the true mean is {true[i]:g}"
                )

    def _loss(self, points: Array, true: Array, rival: Array) -> Array:
        x = np.moveaxis(points, -1, 0)
        self._call = self._call or self._way_to_call(x, true, rival)
        return self._call(x, true, rival)

    def _way_to_call(self, x: Array, true: Array, rival: Array) -> Callable[..., Array]:
        """With arrays, if that agrees with one point at a time; with names, if it needs them."""
        coding, failure = self._space.coding, None
        for named in (True,) if coding.has_text else (False, True):

            def at_once(x: Array, true: Any, rival: Any, named: bool = named) -> Array:
                # Copies, in case the function writes to its arguments.
                own = (x[0] if len(x) == 1 else x).copy()
                arguments = coding.argument(own) if named else own, true.copy(), rival.copy()
                values = real(self._errors(*arguments))
                return np.broadcast_to(values, np.broadcast(x[0], true, rival).shape)

            def one_by_one(x: Array, true: Array, rival: Array) -> Array:
                rows = np.broadcast(true, rival, *x)
                values = np.full(rows.size, np.nan)
                for i, (t, r, *point) in enumerate(rows):
                    with suppress(ArithmeticError, ValueError):  # as math.log raises
                        values[i] = at_once(np.array(point), t, r)
                return values.reshape(rows.shape)

            def either(x: Array, true: Array, rival: Array) -> Array:
                with suppress(Exception):  # one mean that it refuses must not spoil the rest
                    return at_once(x, true, rival)
                return one_by_one(x, true, rival)

            try:
                expected = one_by_one(x, true, 0.9 * rival)
            except (LookupError, TypeError) as error:
                failure = error
                continue
            with suppress(Exception):  # a failure only shows that it needs single numbers
                if np.allclose(at_once(x, true, 0.9 * rival), expected, 1e-9, 0, equal_nan=True):
                    return either
            return one_by_one
        raise ValueError(f"errors must be a function (x, true_mean, rival_mean): {failure}")


def _require_order(divergence: Callable[..., Any]) -> None:
    with suppress(TypeError):  # it has no signature to read
        names = list(inspect.getfullargspec(divergence).args)[-2:]
        if len(names) == 2 and "rival" in names[0] and "true" in names[1]:
            raise ValueError("errors is called as f(x, true_mean, rival_mean): the truth is first")
