"""Approximate designs, and their rounding to whole numbers of runs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, finite, probabilities, read_only, whole_number
from .table import Table, Tabular

MAX_RUNS = 10**9


class Design(Tabular):
    """Where to measure, and what share of the runs to spend at each point.

    Parameters
    ----------
    points : array_like
        Numbers, or one row of factor settings for each point. Repeated points are merged.
    weights : array_like, optional
        Scaled to sum to 1; equal by default. Points of weight zero are dropped.

    Attributes
    ----------
    points, weights : ndarray
        Read-only, sorted by point.

    Examples
    --------
    >>> Design([1, -1, 0], [1, 1, 2])
         x  weight
    -1.000   0.250
     0.000   0.500
     1.000   0.250
    """

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        settings = finite(points, "the points of a design")
        if settings.ndim not in (1, 2) or settings.size == 0:
            raise ValueError("a design needs a list of points: numbers, or rows of settings")
        shares = probabilities(weights, len(settings), "the design")
        if settings.ndim == 2 and settings.shape[1] == 1:
            settings = settings[:, 0]
        support, index = np.unique(settings[shares > 0], axis=0, return_inverse=True)
        self.points: Array = read_only(support)
        self.weights: Array = read_only(np.bincount(index.ravel(), shares[shares > 0]))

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
                f"{n} runs cannot cover {size} support points: n must be at least that"
            )
        # Rounding error must not break a tie differently on different machines.
        weights = np.maximum(self.weights.round(12), 1e-12)
        counts = np.ceil((n - size / 2) * weights).astype(int)
        while counts.sum() < n:
            counts[np.argmin(counts / weights)] += 1
        while counts.sum() > n:
            counts[np.argmax((counts - 1) / weights)] -= 1
        return Allocation(self.points, read_only(counts), float(np.min(counts / self.weights) / n))

    def _table(self, caption: str = "") -> Table:
        return _support_table(self.points, "weight", self.weights, caption)


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Tabular):
    """The runs to perform, from :meth:`Design.round` or :meth:`Result.round`.

    Attributes
    ----------
    points, counts : ndarray
        Make ``counts[i]`` runs at ``points[i]``.
    efficiency_bound : float
        Rounding keeps at least this share of the criterion, whatever the models.
    efficiency : float or None
        The share that it does keep. Only :meth:`Result.round` knows the criterion.
    """

    points: Array
    counts: Array
    efficiency_bound: float
    efficiency: float | None = None

    @property
    def design(self) -> Design:
        """The design whose weights are proportional to the counts."""
        return Design(self.points, self.counts)

    def _table(self) -> Table:
        kept = f"at least {self.efficiency_bound:.1%}"
        if self.efficiency is not None:
            kept = f"{self.efficiency:.2%}"
        caption = f"{self.counts.sum()} runs; rounding keeps {kept} of the criterion"
        return _support_table(self.points, "runs", self.counts, caption)


def _support_table(points: Array, header: str, values: Array, caption: str) -> Table:
    factors = points.reshape(len(points), -1).T
    names = ["x"] if len(factors) == 1 else [f"x[{i}]" for i in range(len(factors))]
    rows = zip(*map(_format_settings, factors), values.tolist(), strict=True)
    return Table([*names, header], rows, caption=caption)


def _format_settings(settings: Array) -> list[str]:
    """About four digits of the spread, so that the points stay distinct in any units."""
    spread = np.ptp(settings) or np.abs(settings).max() or 1.0
    gaps = np.diff(np.sort(settings))
    closest = gaps[gaps > 1e-7 * spread].min(initial=spread)
    decimals = 3 - int(np.floor(np.log10(min(spread, 100 * closest) * 1.001)))
    if -3 <= decimals <= 9:
        return [f"{x:z.{max(decimals, 0)}f}" for x in settings]
    return [f"{x:z.8g}" for x in settings.round(decimals)]
