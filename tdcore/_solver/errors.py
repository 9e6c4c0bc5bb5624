"""The loss at one point, for errors that are not normal: a deviance, or a user's divergence."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .space import Space

# Means that differ by less than this share are equal, as far as a divergence's rounding can tell.
NUDGE = 1e-6
# A step in the mean, as a share of it, that is small but well clear of that rounding.
STEP = 1e-3
# The divergence of equal means may be this share of a typical one, from rounding.
ROUNDED = 1e-9


def _poisson(true: Array, rival: Array) -> Array:
    ratio = (rival - true) / true
    return np.where(rival < 0, np.nan, 2 * np.where(true > 0, true * _above_log(ratio), rival))


def _binomial(true: Array, rival: Array) -> Array:
    return _poisson(true, rival) + _poisson(1 - true, 1 - rival)


def _above_log(u: Array) -> Array:
    return u - np.log1p(u)


class Family(NamedTuple):
    deviance: Callable[[Array, Array], Array]
    allows: Callable[[Array], Array]
    means: str


FAMILIES = {
    "lognormal": Family(lambda t, r: np.log(r / t) ** 2, lambda t: t > 0, "positive"),
    "gamma": Family(
        lambda t, r: 2 * _above_log(np.where(r > 0, (t - r) / r, np.nan)),
        lambda t: t > 0,
        "positive",
    ),
    "poisson": Family(_poisson, lambda t: t >= 0, "0 or more"),
    "binomial": Family(_binomial, lambda t: (t >= 0) & (t <= 1), "a probability, from 0 to 1"),
}


class Errors:
    """The solver squares a *gap* between the means. Here that is the signed root of the loss."""

    def __init__(self, given: Any, space: Space) -> None:
        self._space, self._family = space, None
        self.normal = isinstance(given, str) and given == "normal"
        self.custom = callable(given)
        if self.custom:
            _require_order(given)
            self.name, self._divergence = "the given divergence", given
            self._call: Callable[..., Array] | None = None
        elif isinstance(given, str) and (self.normal or given in FAMILIES):
            self.name, self._family = f"{given} errors", FAMILIES.get(given)
        else:
            raise ValueError(
                f"errors must be one of normal, {', '.join(FAMILIES)}, or a function "
                f"(x, true_mean, rival_mean), not {given!r:.80}"
            )

    def gaps(self, points: Array, true: Array, rival: Array) -> Array:
        """NaN or infinite where the rival's mean is not admissible."""
        if self.normal:
            return true - rival
        loss, difference = self._loss(points, true, rival), true - rival
        equal = np.abs(difference) <= NUDGE * np.abs(true)
        return np.copysign(np.sqrt(np.where(equal & (loss < 0), 0, loss)), difference)

    def allow(self, points: Array, true: Array, rival: Array) -> Array:
        """Where the rival's mean is admissible."""
        return np.isfinite(self.gaps(points, true, rival))

    def slopes(self, gaps: Array, true: Array, rival: Array) -> Array | float:
        """About how far an error in the rival's mean moves these `gaps`."""
        return 1 if self.normal else np.fmax(gaps / (true - rival), 0)

    def spread(self, points: Array, true: Array, weights: Array) -> Array:
        """The gaps between the truth and its mean value."""
        return np.nan_to_num(
            self.gaps(points, true, np.vecdot(true, weights)[..., None]), posinf=0, neginf=0
        )

    def size(self, points: Array, true: Array) -> Array:
        """The truth itself, in the units of a gap."""
        return true if self.normal else self.gaps(points, true, true * (1 - STEP)) / STEP

    def require_range(self, points: Array, true: Array, describe: Callable[[int], str]) -> None:
        """`true` has a row of means for each case, which ``describe(row)`` names."""
        if self._family and not (allowed := self._family.allows(true)).all():
            row, column = np.argwhere(~allowed)[0]
            point = points[(row, column)[3 - points.ndim :]]
            raise ValueError(
                f"with {self.name} the true mean must be {self._family.means}, but it is "
                f"{true[row, column]:g} at {self._space.coding.describe(point)} ({describe(row)})"
            )

    def require_divergence(self, points: Array, true: Array) -> None:
        """Try a user's function on one truth, against means that the truth itself takes."""
        if not self.custom:
            return
        others = np.r_[np.linspace(true.min(), true.max(), 9), 0.99 * true.mean()][:, None]
        apart, same = self._loss(points, true, others), self._loss(points, true, true)
        slack = ROUNDED * np.abs(apart[np.isfinite(apart)]).max(initial=0)
        for values, wrong, rule in (
            (same, ~(np.abs(same) <= slack), "be 0 for equal means"),
            (apart, apart < -slack, "not be negative"),
        ):
            if wrong.any():
                first = tuple(np.argwhere(wrong)[0])
                raise ValueError(
                    f"the divergence must {rule}, but it is {values[first]:g} at "
                    f"{self._space.coding.describe(points[first[-1]])}, where the true mean is "
                    f"{true[first[-1]]:g}"
                )

    def _loss(self, points: Array, true: Array, rival: Array) -> Array:
        if self._family:
            return self._family.deviance(true, rival)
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
                values = np.asarray(self._divergence(*arguments), dtype=float)
                return np.broadcast_to(values, np.broadcast(x[0], true, rival).shape)

            def one_by_one(x: Array, true: Array, rival: Array) -> Array:
                rows = np.broadcast(true, rival, *x)
                values = [_or_nan(at_once, np.array(point), t, r) for t, r, *point in rows]
                return np.reshape(values, rows.shape)

            try:
                expected = one_by_one(x, true, 0.9 * rival)
            except (LookupError, TypeError) as error:
                failure = error
                continue
            try:
                agree = np.allclose(
                    at_once(x, true, 0.9 * rival), expected, ROUNDED, 0, equal_nan=True
                )
            except Exception:  # any failure only shows that the function needs single numbers
                agree = False
            return at_once if agree else one_by_one
        raise ValueError(f"errors must be a function (x, true_mean, rival_mean): {failure}")


def _require_order(divergence: Callable[..., Any]) -> None:
    with suppress(TypeError):  # it has no signature to read
        names = list(inspect.getfullargspec(divergence).args)[-2:]
        if len(names) == 2 and "rival" in names[0] and "true" in names[1]:
            raise ValueError("errors is called as f(x, true_mean, rival_mean): the truth is first")


def _or_nan(function: Callable[..., Array], *arguments: Any) -> float:
    try:
        return float(function(*arguments))
    except (ArithmeticError, ValueError):  # as math.log raises outside its range
        return np.nan
