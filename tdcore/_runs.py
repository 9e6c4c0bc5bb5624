"""Runs that are made already, or required. The design shares out only the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arrays import Array, by_columns, finite, whole_number
from ._factors import read_points
from ._solver.pair import Given
from ._solver.space import Space
from .design import MAX_RUNS, Allocation, Design


def read_given(given: Any, n: int | None, space: Space) -> Given | None:
    """They need not lie in the space: yesterday's settings may be out of reach today."""
    if n is not None:
        n = whole_number(n, "the number of new runs n", 1, MAX_RUNS)
    if given is None:
        return None
    if n is None:
        raise ValueError("given needs n, the number of new runs: the best ones depend on it")
    if isinstance(given, Design):
        raise TypeError("given needs runs, and a Design has only shares: pass design.round(m)")
    if hasattr(given, "__len__") and not len(given):
        return None
    settings, runs = _settings_and_runs(given, space.coding.labels)
    rows = space.coding.encode(*read_points(settings, "the given runs"))
    points, index = np.unique(rows, axis=0, return_inverse=True)
    counts = np.bincount(index.ravel(), runs)
    return Given(points, counts / (counts.sum() + n), n)


def _settings_and_runs(given: Any, factors: list[str]) -> tuple[Any, Array | None]:
    """A table may have other columns, as a run sheet does. One called ``runs`` counts the runs."""
    if isinstance(given, Allocation):
        *names, _ = columns = given.to_dict()
        return {n: columns[n] for n in names} if given._names else given.points, given.counts
    if getattr(given, "name", None) == "count":
        raise ValueError("given needs an entry for each run, and not the result of value_counts")
    table = by_columns(given)
    names = list(table if isinstance(table, Mapping) else getattr(table, "columns", []))
    if not set(factors) <= set(names):
        return given, None
    others = [name for name in names if name not in factors]
    if "weight" in others and len(others) == 1:
        raise ValueError("given needs runs, and a column of weights has only shares")
    runs = finite(table["runs"], "the given numbers of runs") if "runs" in others else None
    if runs is not None and ((runs < 0) | (runs % 1 > 0)).any():
        raise ValueError("the given numbers of runs must be whole, and not negative")
    return {name: table[name] for name in factors}, runs
