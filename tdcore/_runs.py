"""Runs that are made already, or required. The design shares out only the rest."""

import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ._arrays import Array, by_columns, merged, whole_number
from ._cells import MISSING, decimal_marks, level_code, matches, number, plain, setting
from ._factors import read_points
from ._sheet import Sheet, read_csv
from ._solver.pair import Given
from ._solver.space import Space
from ._warn import warn
from .design import MAX_RUNS, Allocation, Design

# Headers, as `plain` gives them. An added column has underscores if a factor has its name.
RUN_NUMBER = re.compile(r"run[ _]*(no\.?|number|id|order|#)?")
RESPONSE = re.compile(r"responses?(?!.*(note|comment|remark|status))(\W.*|_.*|\d+)?")
RUNS = re.compile(r"runs_*")
COUNTS = re.compile(r"(n|counts?|total|size|freq|frequency|n?_?reps|repeats|.*replicates|.*runs)_*")
SHARES = re.compile(r"(weight|share|proportion)s?_*")


def read_given(given: Any, n: int | None, space: Space) -> Given | None:
    """They need not lie in the space: yesterday's settings may be out of reach today."""
    if n is not None:
        n = whole_number(n, "the number of new runs n", 1, MAX_RUNS)
    if given is None:
        return None
    if n is None:
        raise ValueError("given needs n, the number of new runs: the best ones depend on it")
    points, counts = merged(*_read(given, space))
    return Given(points, counts / (counts.sum() + n), n) if len(points) else None


def _read(given: Any, space: Space) -> tuple[Array, Array]:
    """Coded settings, and the number of runs at each."""
    if isinstance(given, Design):
        raise TypeError("given needs runs, and a Design has only shares: pass design.round(m)")
    if isinstance(given, Allocation):
        _, factors = read_points(given.points, "the given runs")
        return space.coding.encode(given._names, factors), given.counts
    if isinstance(given, list | tuple) and any(_is_table(part, space) for part in given):
        rows, runs = zip(*(_read(part, space) for part in given), strict=True)
        return np.vstack(rows), np.concatenate(runs)
    if isinstance(given, str | os.PathLike) and not _is_level(given, space):
        return _read_table(given, space, os.fspath(given))
    if isinstance(given, str | Real) or getattr(given, "ndim", 1) == 0:
        given = [given]
    if hasattr(given, "__len__") and not len(given):
        return np.empty((0, space.factors)), np.empty(0)
    given = by_columns(_with_index(given, space.coding.labels))
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        return _read_table(given, space, "the given runs")
    if space.coding.has_text:  # as objects, or a level such as "1" would become a number
        given = np.array(given, object)
    points = space.coding.encode(*read_points(given, "the given runs"))
    return points, np.ones(len(points))


def _is_level(text: Any, space: Space) -> bool:
    return any(text in levels.tolist() for levels in space.coding.levels if levels is not None)


def _is_table(part: Any, space: Space) -> bool:
    """Whether an entry of a list is a table or its path, and not one run."""
    if isinstance(part, str):
        is_path = "." in part or os.path.exists(part)
        return is_path and np.isnan(number(part)) and not _is_level(part, space)
    if isinstance(part, Mapping):
        return any(np.ndim(column) for column in part.values())
    return isinstance(part, os.PathLike | Allocation | Design) or hasattr(part, "columns")


def _with_index(given: Any, factors: list[str]) -> Any:
    """After ``groupby`` or ``value_counts``, pandas has the settings in the index."""
    if not hasattr(given, "reset_index"):
        return given
    names = [name for name in given.index.names if name is not None]
    indexed = any(matches(factor, names) for factor in factors)
    if hasattr(given, "columns"):
        if not indexed or not set(names).isdisjoint(given.columns):
            return given
        if given.index.is_unique and not any(COUNTS.fullmatch(plain(c)) for c in given.columns):
            warn("each row of the given table is taken as one run: call a column of counts 'runs'")
        return given.reset_index()
    if any(matches(factor, [given.name]) for factor in factors):
        return given
    whole, counted = given.dtype.kind in "iu", COUNTS.fullmatch(plain(given.name))
    grouped = indexed or (names and not RUN_NUMBER.fullmatch(plain(names[0])))
    # Under a name of the user's own, such as N, an index of 1, 2, 3, ... numbers plots or animals.
    in_a_row = list(given.index) == [*range(1, len(given) + 1)]
    if in_a_row and not indexed and given.name not in ("count", "runs"):
        counted = None
    if grouped and (counted or (whole and given.name is None)):
        # Unless the index has a factor's name this is a guess, and "count" brings a warning.
        return given.reset_index(name=("runs" if indexed else "count") + "_" * ("runs" in names))
    tallied = given.name in ("count", "proportion")
    if indexed or tallied or (whole and given.index.dtype.kind == "f"):
        raise ValueError(
            "given cannot tell what this Series holds. For counts, as from value_counts, pass "
            f"series.rename_axis({factors}).reset_index(name='runs'); for settings, list(series)"
        )
    if whole and (grouped or given.name is None) and list(given.index) != [*range(len(given))]:
        warn("the given Series is read as settings: if it holds counts, pass a column 'runs'")
    return given


def _read_table(table: Any, space: Space, source: str) -> tuple[Array, Array]:
    """A file, a DataFrame or a dict of columns."""
    known = [*space.coding.labels, "run", "response"]
    try:
        if isinstance(table, str | os.PathLike):
            sheet = read_csv(table, lambda row: sum(bool(matches(name, row)) for name in known))
        else:
            sheet = _as_sheet(table)
        factors = _factor_columns(sheet.headers, space)
        # With nothing beside them, NaNs may be a level that pandas took for missing.
        bare = len(factors) == len(sheet.headers) and all(
            levels is not None and MISSING & {*map(plain, levels)} for levels in space.coding.levels
        )
        rows = {i: row for i, row in sheet.rows.items() if bare or not all(map(_is_empty, row))}
        sheet = sheet._replace(rows=rows)
        points = np.column_stack([_codes(sheet, j, space, i) for i, j in enumerate(factors)])
        others = [j for j in range(len(sheet.headers)) if j not in factors]
        # A factor called "N" would be taken for counts, so a warning must say what was not.
        taken, named = [sheet.headers[j] for j in factors], matches(known[0], sheet.headers)
        reading = source if named else f"{source}, with {taken} as the settings"
        return points, _runs(sheet, others, points, reading)
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def _is_blank(cell: Any) -> bool:
    return str(cell).strip().lower() in MISSING


def _is_empty(cell: Any) -> bool:
    """Stricter than blank: text such as "none" may be a level."""
    return not cell.strip() if isinstance(cell, str) else _is_blank(cell)


def _as_sheet(table: Any) -> Sheet:
    headers = list(table if isinstance(table, Mapping) else table.columns)
    columns = [np.atleast_1d(np.array(table[header], object)) for header in headers]
    if len({column.shape for column in columns}) > 1 or any(c.ndim > 1 for c in columns):
        raise ValueError("the columns need one length, and names that differ")
    if isinstance(table, Mapping) and not all(isinstance(key, str) for key in headers):
        raise ValueError("a dict needs a factor's name for each key")
    return Sheet(headers, dict(enumerate(zip(*columns, strict=True), 1)))


def _factor_columns(headers: list[Any], space: Space) -> list[int]:
    """By name; or in order, if the space or the table has no names."""
    labels = space.coding.labels
    found = [matches(label, headers) for label in labels]
    if all(found):
        columns = [j for same in found for j in same]
        if not len(columns) == len(set(columns)) == len(labels):
            raise ValueError(f"the headers {headers!r:.200} do not name each of {labels} once")
        return columns
    texts = [header for header in headers if isinstance(header, str)]
    if texts and re.search("[;\t]", texts[0]):
        raise ValueError("the cells were not split at semicolons or tabs: pass the file's path")
    columns = [*range(len(headers))]
    if len(columns) > len(labels):
        ours = (RUN_NUMBER, RESPONSE, RUNS, COUNTS)
        columns = [j for j in columns if not any(p.fullmatch(plain(headers[j])) for p in ours)]
    # A number for a header is the first run of a file that has none.
    headless = any(np.isfinite(number(text)) for text in texts)
    if len(columns) != len(labels) or headless or (texts and space.coding.names):
        raise ValueError(f"no row of headers names the factors {labels}: found {headers!r:.200}")
    return columns


def _codes(sheet: Sheet, column: int, space: Space, factor: int) -> Array:
    if (levels := space.coding.levels[factor]) is not None:
        return _read_column(sheet, column, partial(level_code, levels=levels.tolist()))
    listed = np.unique([] if space.ranged[factor] else space.table[:, factor])
    return _numbers(sheet, column, (space.lower[factor], space.upper[factor]), listed)


def _numbers(sheet: Sheet, column: int, ends: tuple[float, float], listed: Array) -> Array:
    marks = decimal_marks(cell for row in sheet.rows.values() for cell in row) or {sheet.decimal}
    return _read_column(sheet, column, partial(setting, marks=marks, ends=ends, listed=listed))


def _read_column(sheet: Sheet, column: int, read: Callable[[Any], float]) -> Array:
    known: dict[str, float] = {}
    for i, row in sheet.rows.items():
        if repr(cell := row[column]) not in known:
            try:
                known[repr(cell)] = read(cell)
            except ValueError as error:
                header = sheet.headers[column]
                raise ValueError(f"in row {i}, {header} = {cell!r:.60} {error}") from None
    return np.array([known[repr(row[column])] for row in sheet.rows.values()], float)


def _runs(sheet: Sheet, others: list[int], points: Array, source: str) -> Array:
    """How many runs each row stands for, by the `others`: the columns that are not factors."""
    headers, lines = sheet.headers, np.array([*sheet.rows])

    def named(pattern: re.Pattern[str]) -> list[int]:
        return [j for j in others if pattern.fullmatch(plain(headers[j]))]

    numbered, responses, counted = named(RUN_NUMBER), named(RESPONSE), named(RUNS)
    blank = {j: np.array([_is_blank(row[j]) for row in sheet.rows.values()]) for j in others}
    rest = [j for j in others if j not in numbered + responses]
    values = {j: np.array([number(row[j]) for row in sheet.rows.values()]) for j in rest}
    whole = {j: (v >= 0) & (v <= MAX_RUNS) & (v == v.round()) for j, v in values.items()}
    numeric = [j for j in rest if np.isfinite(values[j]).any()]
    if len(others) == 1 and named(SHARES) and rest and abs(values[rest[0]].sum() - 1) < 0.02:
        raise ValueError("given needs runs, and a column of weights has only shares")
    if len(counted) > 1:
        raise ValueError("two columns count the runs")

    # A column of any name may hold counts, unless the rows are numbered as single runs.
    varied = [j for j in numeric if (values[j] != 1).any()]
    likely = [j for j in varied if j in named(COUNTS)]
    suspects = [j for j in varied if j in likely or (whole[j] | blank[j]).all()]
    distinct = len(np.unique(points, axis=0)) == len(points)
    if not counted and len(likely) == 1 and whole[likely[0]].all() and distinct and not numbered:
        counted = likely
        warn(f"{source}: {headers[likely[0]]!r} is taken to count the runs. If so, call it 'runs'")
    elif not counted and (doubtful := likely if numbered else suspects):
        warn(
            f"{source}: each row is taken as one run, though {[headers[j] for j in doubtful]} may "
            "hold counts. Call a column of counts 'runs', and a measurement 'response'"
        )
    if counted and not whole[counted[0]].all():
        row = lines[~whole[counted[0]]][0]
        raise ValueError(f"in row {row}, the number of runs must be whole, and not negative")
    runs = (
        _numbers(sheet, counted[0], (0, MAX_RUNS), np.empty(0)) if counted else np.ones(len(points))
    )

    # A response may have any name, if no other column could be taken for it.
    measured = responses or [j for j in numeric if j not in counted]
    names = [headers[j] for j in measured]
    if len(measured) > 1 and not responses:
        if gaps := [headers[j] for j in measured if blank[j].any()]:
            warn(f"{source}: rows with no {gaps} count as made. Call the measurement 'response'")
    elif measured and not (unmade := np.all([blank[j] for j in measured], axis=0)).all():
        if unmade.any():
            warn(
                f"{source}: {unmade.sum()} of {len(runs)} rows have no {names[0]!r} and are left "
                f"out. The first is row {lines[unmade][0]}"
            )
        return np.where(unmade, 0, runs)
    return runs
