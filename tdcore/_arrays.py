"""Array types, and the checks that every entry point applies to numbers from a user."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

BATCH_ELEMENTS = 120_000


def numbers(values: Any, what: str) -> Array:
    """A new float array; infinities pass, NaN does not."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be real numbers, not {values!r:.80}") from None
    if np.isnan(array).any():
        raise ValueError(f"{what} must not be NaN or missing")
    return array


def finite(values: Any, what: str) -> Array:
    array = numbers(values, what)
    if np.isinf(array).any():
        raise ValueError(f"{what} must be finite")
    return array


def whole_number(value: Any, what: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer():
        raise ValueError(f"{what} must be a whole number, not {value!r}")
    if not least <= float(value) <= most:
        raise ValueError(f"{what} must be from {least:,} to the limit of {most:,}, not {value}")
    return int(float(value))


def probabilities(weights: Any, count: int, what: str) -> Array:
    """`count` weights scaled to sum to 1; equal ones for None."""
    array = np.ones(count) if weights is None else finite(weights, f"the weights of {what}")
    if array.shape != (count,):
        raise ValueError(f"there are {count} points in {what} but weights of shape {array.shape}")
    if (array < 0).any():
        raise ValueError(f"the weights of {what} must not be negative, got {array.min():g}")
    if not array.any():
        raise ValueError(f"the weights of {what} are all zero")
    array = array / array.max()
    return array / array.sum()


def interval(pair: Any, what: str, point_allowed: bool = False) -> tuple[float, float]:
    opened = pair
    if isinstance(pair, tuple | list) and len(pair) == 2:  # an end of None is infinite
        opened = [-np.inf if pair[0] is None else pair[0], np.inf if pair[1] is None else pair[1]]
    ends = numbers(opened, what)
    if ends.shape != (2,):
        raise ValueError(f"{what} must be a pair (lower, upper), not {pair!r:.80}")
    lower, upper = ends.tolist()
    if lower >= upper and not (point_allowed and lower == upper and np.isfinite(lower)):
        fault = "reversed" if lower > upper else "empty"
        raise ValueError(f"{what} is {fault}: ({lower:g}, {upper:g}) needs lower < upper")
    return lower, upper


def intervals(bounds: Any, point_allowed: bool = False) -> dict[str, tuple[float, float]]:
    """The range of each parameter that `bounds` names."""
    if not isinstance(bounds, Mapping | None):
        raise TypeError("bounds must be a dict such as {'k': (0, 100)}")
    return {k: interval(v, f"the range of {k!r}", point_allowed) for k, v in (bounds or {}).items()}


def by_columns(given: Any) -> Any:
    """A list of dicts becomes a dict of lists; anything else stays as it is."""
    if not (isinstance(given, list) and given and all(isinstance(row, Mapping) for row in given)):
        return given
    if any(row.keys() != given[0].keys() for row in given):
        raise ValueError("the dicts in a list must all have the same names")
    return {name: [row[name] for row in given] for name in given[0]}


def range_or_values(given: Any, what: str) -> tuple[float, float] | Array:
    """A tuple of two numbers is a range; any other collection lists values."""
    if isinstance(given, set | frozenset):
        return finite(sorted(given), what)
    if isinstance(given, tuple) and np.array(given, object).shape == (2,):
        return interval(given, what)
    array = numbers(given, what)
    if array.shape == (2,) and isinstance(given, list):
        ends = f"{array[0]:g}, {array[1]:g}"
        raise ValueError(
            f"{what} is ambiguous: write ({ends}) for the range or {{{ends}}} for the two values"
        )
    if array.size == 0:
        raise ValueError(f"{what} is empty")
    return finite(array, what)


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def merged(rows: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct rows of positive weight, sorted, and the total weight of each."""
    distinct, index = np.unique(rows[weights > 0], axis=0, return_inverse=True)
    return distinct, np.bincount(index.ravel(), weights[weights > 0])


def combinations(axes: list[Array]) -> Array:
    """A row for each way to pick a value from every axis. The last axis varies fastest."""
    if not axes:
        return np.empty((1, 0))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes)).astype(float)


def rows_of(array: Array) -> Array:
    """With its first two axes merged into one."""
    return array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])


def batches(count: int, elements_each: int) -> Iterator[slice]:
    """Slices of ``range(count)`` that keep temporary arrays to a few megabytes."""
    size = max(1, BATCH_ELEMENTS // elements_each)
    return (slice(start, start + size) for start in range(0, count, size))
