"""Approximate designs, and their rounding to whole numbers of runs."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, merged, probabilities, read_only, whole_number
from ._factors import Names, labels, read_coded
from ._sheet import MAX_ROWS, is_short, write_csv
from .table import Table, Tabular

MAX_RUNS = 10**9


class Design(Tabular):
    """Where to measure, and what share of the runs to spend at each point.

    Parameters
    ----------
    points : array_like, dict or DataFrame
        Numbers; or one row of factor settings for each point; or a named column for each factor.
        Settings may be text. Repeated points are merged.
    weights : array_like, optional
        Scaled to sum to 1; equal by default. Points of weight zero are dropped.

    Attributes
    ----------
    points, weights : ndarray
        Read-only, sorted by point. If a factor is text, `points` holds objects.

    Examples
    --------
    >>> Design([1, -1, 0], [1, 1, 2])
         x  weight
    -1.000   0.250
     0.000   0.500
     1.000   0.250
    """

    _names: Names = None

    def __init__(self, points: Any, weights: ArrayLike | None = None) -> None:
        coding, rows = read_coded(points, "the points of a design")
        rows, shares = merged(rows, probabilities(weights, len(rows), "the design"))
        self._names, support = coding.names, coding.decode(rows)
        self.points: Array = read_only(support[:, 0] if rows.shape[1] == 1 else support)
        self.weights: Array = read_only(shares)

    def round(self, n: int) -> "Allocation":
        """Share out `n` runs by the efficient rounding of Pukelsheim and Rieder.

        Examples
        --------
        >>> Design([-1, 0, 1], [23, 30, 23]).round(60).counts
        array([18, 24, 18])
        """
        n = whole_number(n, "the number of runs n", 1, MAX_RUNS)
        size = len(self.weights)
        if n < size:
            raise ValueError(
                f"{n} runs cannot cover {size} support points: n must be at least that, "
                f"or use exact({n}) on the result of a solve"
            )
        # Rounding error must not break a tie differently on different machines.
        weights = np.maximum(self.weights.round(12), 1e-12)
        counts = np.ceil((n - size / 2) * weights).astype(int)
        while counts.sum() < n:
            counts[np.argmin(counts / weights)] += 1
        while counts.sum() > n:
            counts[np.argmax((counts - 1) / weights)] -= 1
        kept = float(np.min(counts / self.weights) / n)
        return Allocation(self.points, read_only(counts), kept, None, self._names)

    def to_dict(self) -> dict[str, list[Any]]:
        """A column for each factor, and ``weight``: ready for ``pandas.DataFrame``.

        Examples
        --------
        >>> Design({"dose": [0, 50], "arm": ["A", "B"]}).to_dict()
        {'dose': [0.0, 50.0], 'arm': ['A', 'B'], 'weight': [0.5, 0.5]}
        """
        return _columns(self.points, self._names, {"weight": self.weights.tolist()})

    def _table(self, caption: str = "") -> Table:
        return _support_table(self.to_dict(), caption)


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Tabular):
    """The runs to perform, from ``round`` or :meth:`Result.exact`.

    Attributes
    ----------
    points, counts : ndarray
        Make ``counts[i]`` runs at ``points[i]``.
    efficiency_bound : float
        Rounding keeps at least this share of the criterion, whatever the models. After ``exact``,
        it is the plan's share of the certified bound, which no plan can exceed.
    efficiency : float or None
        The share that it does keep. Only a :class:`Result` knows the criterion.
    """

    points: Array
    counts: Array
    efficiency_bound: float
    efficiency: float | None = None
    _names: Names = None
    _notes: tuple[str, ...] = ()
    _exchanged: bool = False
    _listed: Array | None = None  # the space's settings at and beside the points, if it is known

    @property
    def design(self) -> Design:
        """The design whose weights are proportional to the counts."""
        return named_design(self.points, self.counts, self._names)

    def to_dict(self) -> dict[str, list[Any]]:
        """A column for each factor, and ``runs``: ready for ``pandas.DataFrame``."""
        return _columns(self.points, self._names, {"runs": self.counts.tolist()})

    def to_csv(
        self,
        path: str | PathLike[str],
        seed: int = 0,
        *,
        first_run: int = 1,
        decimal: str = ".",
        overwrite: bool = False,
    ) -> None:
        """Write a run sheet: a row for each run, in random order, with an empty ``response``.

        The same `seed` gives the same order. Runs are numbered from `first_run`. A `decimal` comma
        brings semicolons between the cells. An existing file is replaced only with `overwrite`.
        Text that a spreadsheet would take for a formula gets an apostrophe in front.
        """
        n = whole_number(self.counts.sum(), "the number of rows in a run sheet", 1, MAX_ROWS)
        first = whole_number(first_run, "first_run", 0, MAX_RUNS)
        *factors, _ = self.to_dict().values()
        listed = factors if self._listed is None else self._listed.T.tolist()
        points = np.array([*map(_bench_settings, factors, listed)], object).T
        runs = np.random.default_rng(seed).permutation(points.repeat(self.counts, axis=0))
        added: dict[str, list[Any]] = {"response": [""] * n, "run": [*range(first, first + n)]}
        sheet = _columns(runs, self._names, added)
        *others, numbers = ([header, *cells] for header, cells in sheet.items())
        write_csv(path, zip(numbers, *others, strict=True), decimal, overwrite)

    def _table(self) -> Table:
        least = f"at least {np.floor(1e3 * self.efficiency_bound + 1e-9) / 1e3:.1%}"
        kept = least if self.efficiency is None else f"{self.efficiency:.2%}"
        claim = f"rounding keeps {kept} of the criterion"
        if self._exchanged:
            claim = f"{least} of the certified bound, by a heuristic exchange of runs"
        caption = "\n".join([f"{self.counts.sum()} runs; {claim}", *self._notes])
        return _support_table(self.to_dict(), caption)


def named_design(points: Array, weights: Array, names: Names) -> Design:
    design = Design(points, weights)
    design._names = names
    return design


def _columns(points: Array, names: Names, others: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The factors' columns, and then the `others`, which give way if a factor has their name."""
    factors = points.reshape(len(points), -1).T.tolist()
    columns = dict(zip(labels(names, len(factors)), factors, strict=True))
    for name, values in others.items():
        while name in columns:
            name += "_"
        columns[name] = values
    return columns


def _support_table(columns: dict[str, list[Any]], caption: str) -> Table:
    *factors, values = columns.values()
    rows = zip(*map(_format_settings, factors), values, strict=True)
    return Table(list(columns), rows, caption=caption)


def _format_settings(values: list[Any]) -> list[str]:
    """About four digits of the spread, so that the points stay distinct in any units."""
    if any(isinstance(value, str) for value in values):
        return [str(value) for value in values]
    settings = np.array(values, dtype=float)
    spread = np.ptp(settings) or np.abs(settings).max() or 1.0
    gaps = np.diff(np.sort(settings))
    closest = gaps[gaps > 1e-7 * spread].min(initial=spread)
    decimals = 3 - int(np.floor(np.log10(min(spread, 100 * closest) * 1.001)))
    if -3 <= decimals <= 9:
        shown = [f"{x:z.{max(decimals, 0)}f}" for x in settings]
    else:
        shown = [f"{x:z.8g}" for x in settings.round(decimals)]
    if settings.min() >= 0:  # ratios may matter, so 0.01 must not show as 0 beside 1000
        errors = np.abs(np.array(shown, dtype=float) - settings)
        for i in np.flatnonzero((errors > 0.01 * settings) & (settings > 1e-14 * spread)):
            shown[i] = f"{settings[i]:.3g}"
    return shown


def _bench_settings(values: list[Any], listed: list[Any]) -> list[Any]:
    """As the table shows them, but with three digits at least, and short settings in full."""
    if any(isinstance(value, str) for value in values):
        return values
    others = np.unique(listed)
    noise, settings = 1e-7 * np.ptp(values), []
    for x, shown in zip(map(float, values), _format_settings(values), strict=True):
        options = [float(shown)]
        if is_short(x):
            options.append(float(f"{x:.15g}"))
        elif abs(x) > noise:
            options.append(float(f"{x:.3g}"))
        short = options[np.abs(np.subtract(options, x)).argmin()]
        # It must not be taken for another listed setting when it is read back.
        nearby = np.abs(others - short) <= 2 * abs(short - x)
        settings.append(x if x in others and nearby.sum() > 1 else short)
    return settings
