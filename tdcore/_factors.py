"""Factors with names and text levels, as rows of numbers for the solver and back again."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array, by_columns, combinations, finite, interval, numbers, range_or_values
from ._warn import warn

Names = tuple[str, ...] | None

MAX_SETTINGS = 100_000


class Ordered(tuple[str, ...]):
    """The names of a space, whose order says what ``x[0]`` means. A table's order does not."""


class Coding(NamedTuple):
    """The factors' `names`, if any, and the `levels` of those that are text, which count from 0."""

    names: Names
    levels: tuple[Array | None, ...]

    @classmethod
    def of(cls, names: Names, columns: list[Array]) -> "Coding":
        levels = [
            np.array([*dict.fromkeys(c)], object) if c.dtype == object else None for c in columns
        ]
        return cls(names, tuple(levels))

    @property
    def has_text(self) -> bool:
        return any(levels is not None for levels in self.levels)

    @property
    def labels(self) -> list[str]:
        return labels(self.names, len(self.levels))

    def encode(self, names: Names, columns: list[Array]) -> Array:
        """Rows of numbers. Columns are matched by name if both sides have names, else in order."""
        if names and (self.names or set(names) == set(self.labels)):
            if set(names) != set(self.labels):
                raise ValueError(
                    f"the design has the factors {names}, the space {self.names}. Pass only the "
                    "factors' columns, and any weights apart, as in Design(columns, weights)."
                )
            columns = [columns[names.index(name)] for name in self.labels]
        if len(columns) != len(self.levels):
            raise ValueError(f"the design has {len(columns)} factors, the space {len(self.levels)}")
        return np.column_stack([self.codes(i, column) for i, column in enumerate(columns)])

    def codes(self, i: int, column: Array) -> Array:
        if (levels := self.levels[i]) is None:
            return finite(column, f"the values of {self.labels[i]}")
        code = {level: float(number) for number, level in enumerate(levels)}
        if unknown := [value for value in column.tolist() if value not in code]:
            raise ValueError(
                f"{unknown[0]!r} is not a level of {self.labels[i]}, which has {[*code]}"
            )
        return np.array([code[value] for value in column.tolist()])

    def decode(self, rows: Array) -> Array:
        """The rows as a user gave them: with text, an array of objects."""
        if not self.has_text:
            return rows
        columns = Settings(self, rows.T)
        return np.column_stack([np.asarray(column, object) for column in columns])

    def describe(self, point: Array) -> str:
        values = [
            f"{v:z.7g}" if isinstance(v, float) else repr(v) for v in self.decode(point[None])[0]
        ]
        if self.names or len(values) == 1:
            return ", ".join(f"{k} = {v}" for k, v in zip(self.labels, values, strict=True))
        return f"x = ({', '.join(values)})"

    def argument(self, x: Any) -> Any:
        """What a model gets for the coded `x`. Several factors run along its first axis."""
        settings = Settings(self, [x] if len(self.levels) == 1 else x)
        return settings if self.names or len(settings) > 1 else settings[0]

    def warn_if_ambiguous(self, function: Callable[..., Any], rows: Array, values: Any) -> None:
        """A test of one level is Python's bool, whose ~ and + differ from those of an array."""
        texts = (
            v if v is None else np.array([*map(_as_in_an_array, v)], object) for v in self.levels
        )
        codings = self, Coding(self.names, tuple(texts))
        with suppress(Exception):  # then it takes only one of the two
            for x in rows if self.has_text else []:
                single, array = (function(c.argument(x.squeeze()), *values) for c in codings)
                if not np.allclose(single, array, 1e-9, 0, equal_nan=True):
                    return warn(
                        "a model gives one value for a single setting and another for an array, so "
                        "it may be misread. Write != for ~ on a level, and multiply tests by 1."
                    )

    def reading(self, function: Callable[..., Any], order: list[int]) -> Callable[..., Any]:
        """A `function` of these factors, for an x in which they have the positions `order`."""
        decoded = Coding(self.names, (None,) * len(order))

        def call(x: Any, /, *values: Any, **named: Any) -> Any:
            own = Settings(decoded, [x[i] for i in order]) if isinstance(x, Settings) else x[order]
            return function(own, *values, **named)

        return call


class _ArrayLevel(str):
    __hash__ = str.__hash__

    def __eq__(self, other: object) -> Any:
        return np.bool_(str(self) == other)

    def __ne__(self, other: object) -> Any:
        return ~(self == other)


def _as_in_an_array(level: Any) -> Any:
    return _ArrayLevel(level) if isinstance(level, str) else level


class Settings:
    """The x of a model, from which ``x["dose"]`` and ``x[0]`` pick a factor's values."""

    def __init__(self, coding: Coding, columns: Any) -> None:
        self._coding, self._columns = coding, columns

    def __getitem__(self, key: str | int) -> Any:
        names = self._coding.names or ()
        if isinstance(key, str) and key not in names:
            raise KeyError(f"there is no factor {key!r}; the space names {names}")
        i = names.index(key) if isinstance(key, str) else key
        column, levels = self._columns[i], self._coding.levels[i]
        return column if levels is None else levels[np.asarray(column, dtype=int)]

    def __len__(self) -> int:
        return len(self._coding.levels)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))


def labels(names: Names, count: int) -> list[str]:
    return list(names or (["x"] if count == 1 else (f"x[{i}]" for i in range(count))))


def read_points(given: Any, what: str) -> tuple[Names, list[Array]]:
    """The names and columns of a table, or of a list of numbers or rows."""
    given = by_columns(given)
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        keys = list(given if isinstance(given, Mapping) else given.columns)
        named = all(isinstance(key, str) for key in keys)
        if isinstance(given, Mapping) and not named:
            raise ValueError(f"{what}, as a dict, need a factor's name for each key")
        columns = [read_column(given[key], f"the values of {key!r}") for key in keys]
        if len({len(column) for column in columns}) != 1:
            raise ValueError(f"{what} needs columns of one length")
        return (tuple(keys) if named else None), columns
    if getattr(given, "dtype", None) != np.dtype(object):
        with suppress(ValueError):  # text, or a fault that its column will show
            given = numbers(given, what)
    rows = np.asarray(given, None if isinstance(given, np.ndarray) else object)
    if rows.ndim not in (1, 2) or rows.size == 0:
        raise ValueError(f"{what} must be a list of points: numbers, or rows of settings")
    return None, [read_column(column, what) for column in rows.reshape(len(rows), -1).T]


def read_coded(given: Any, what: str) -> tuple[Coding, Array]:
    """Points that bring their own coding, and their rows in it."""
    names, columns = read_points(given, what)
    coding = Coding.of(names, columns)
    return coding, coding.encode(names, columns)


def read_column(given: Any, what: str) -> Array:
    """Floats; or, if there is any text, objects."""
    values = np.atleast_1d(given if isinstance(given, np.ndarray) else np.array(given, object))
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"{what} must be one list, and not empty")
    if values.dtype.kind not in "OU" or not any(isinstance(v, str) for v in values):
        return finite(values, what)
    if odd := [v for v in values.tolist() if not isinstance(v, str | Real) or v != v]:
        raise ValueError(f"{what} must be numbers or text, and not missing: found {odd[0]!r}")
    return np.array(values.tolist(), object)


def read_space(given: Any) -> tuple[Coding, dict[int, tuple[float, float]], Array]:
    """The coding, the range of each ranged factor, and the table of the other factors."""
    if isinstance(given, Mapping):
        if not given or not all(isinstance(name, str) for name in given):
            raise ValueError("a space needs a name for each factor, as in {'dose': (0, 500)}")
        return _cross(Ordered(given), [_factor(v, f"the factor {k!r}") for k, v in given.items()])
    if isinstance(given, list | tuple) and given and all(isinstance(r, tuple) for r in given):
        try:
            return _cross(None, [interval(r, f"the range of x[{i}]") for i, r in enumerate(given)])
        except ValueError as error:
            raise ValueError(f"{error} (tuples are ranges; give settings as lists)") from None
    is_table = by_columns(given) is not given or hasattr(given, "columns")
    if not is_table and np.array(given, dtype=object).ndim < 2:
        return _cross(None, [_factor(given, "the space", repeats=True)])
    (names, levels), rows = read_coded(given, "the space")
    _check_count(len(rows))
    return Coding(names and Ordered(names), levels), {}, np.unique(rows, axis=0)


def _factor(given: Any, what: str, repeats: bool = False) -> tuple[float, float] | Array:
    """A range, or the factor's values."""
    listed = sorted(given, key=str) if isinstance(given, set | frozenset) else given
    if any(isinstance(value, str | bool) for value in np.array(listed, dtype=object).ravel()):
        values = read_column(listed, what)
    elif isinstance(parsed := range_or_values(given, what), tuple):
        return parsed
    else:
        values = read_column(parsed, what)
    if not repeats and len(set(values.tolist())) < len(values):
        raise ValueError(
            f"{what} repeats a value. A dict allows every combination of its factors' values; "
            "to list the settings row by row, pass a DataFrame."
        )
    return values


def _cross(
    names: Names, factors: list[tuple[float, float] | Array]
) -> tuple[Coding, dict[int, tuple[float, float]], Array]:
    ranges = {i: ends for i, ends in enumerate(factors) if isinstance(ends, tuple)}
    columns = [np.zeros(1) if isinstance(values, tuple) else values for values in factors]
    coding = Coding.of(names, columns)
    axes = [np.unique(coding.codes(i, column)) for i, column in enumerate(columns)]
    _check_count(np.prod([len(axis) for axis in axes], dtype=float))
    return coding, ranges, combinations(axes)


def _check_count(settings: float) -> None:
    if settings > MAX_SETTINGS:
        raise ValueError(f"the space lists more settings than the limit of {MAX_SETTINGS:,}")
