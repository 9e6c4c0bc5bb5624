"""A set of parameter values for a maximin criterion, with coordinates fit for searching it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array, range_or_values
from ..prior import Prior, check_size
from .chart import MAGNITUDES
from .space import lattice

SCAN_LEVELS = {0: 1, 1: 33, 2: 15, 3: 7, 4: 5}
# An infinite end is replaced by this multiple of the parameter's own scale.
FAR = 1e9
# A coordinate this close to its limit stands for the very end of the range.
AT_END = 1e-14
# Shares of a range, up to about one cell of its grid, over which a loss may already change.
SMALL_SHARES = np.logspace(-8, -1.5, 14)
# A gap is at most this many cells wide, and has no spot within this share of that from its middle.
DIAGONAL, EMPTY = 1.5, 0.45


class Region:
    """A finite table of `rows` of parameters, in which the `ranged` ones also vary over a box.

    A *spot* is a row number followed by one coordinate for each range, between `lower` and
    `upper`. `scan` is a grid of spots, with `neighbours` for each.
    """

    def __init__(self, given: Any, names: tuple[str, ...], loss: Callable[[Array], float]) -> None:
        self.rows, ranges = _parse(given, names)
        self.ranged = [names.index(name) for name in ranges]
        if len(ranges) > max(SCAN_LEVELS):
            raise ValueError(
                f"the region has {len(ranges)} ranges; the limit is {max(SCAN_LEVELS)}, beyond "
                "which the search for the worst case is too coarse. List the values instead."
            )
        levels = SCAN_LEVELS[len(ranges)]
        check_size(len(self.rows) * levels ** len(ranges), "the scan of the region")
        self._ends = np.array(list(ranges.values())).reshape(-1, 2).T
        self._origin = np.clip(0.0, *self._ends)
        self.rows[:, self.ranged] = self._origin
        self._scale = np.array([self._find_scale(i, loss) for i in range(len(ranges))])
        reach = ((self._ends - self._origin) / self._scale).clip(-FAR, FAR)
        self.lower, self.upper = np.arcsinh(reach)
        # Even in the angle, a grid covers an infinite range and is still fine near the origin.
        axes = [np.arcsinh(np.tan(np.linspace(a, b, levels))) for a, b in np.arctan(reach).T]
        for axis, lower, upper in zip(axes, self.lower, self.upper, strict=True):
            axis[[0, -1]] = lower, upper
        self.scan, neighbours = lattice([np.arange(len(self.rows)), *axes])
        self.neighbours = np.delete(neighbours, [1, 2], axis=1)

    def theta(self, spots: Array) -> Array:
        """The truth's parameters, as (parameters, spots)."""
        rows = self.rows[spots[:, 0].round().astype(int)]
        values = (self._origin + self._scale * np.sinh(spots[:, 1:])).clip(*self._ends)
        for end, edge in zip(self._ends, (self.lower, self.upper), strict=True):
            values = np.where(
                (np.abs(spots[:, 1:] - edge) < AT_END) & np.isfinite(end), end, values
            )
        rows[:, self.ranged] = values
        return rows.T

    def midpoints(self, spots: Array, chosen: Array, halvings: int) -> Array:
        """The middles of the empty gaps between `chosen` spots, the widest first.

        A gap counts if it is wider than the grid's cells would be after so many `halvings`.
        """
        if not self.ranged:
            return spots[:0]
        # In these units a cell is 1 wide, and two rows are far apart.
        levels = SCAN_LEVELS[len(self.ranged)]
        cells = (levels - 1) / np.ptp(self._angles(self.scan), axis=0)
        places = np.c_[spots[:, 0] * levels, self._angles(spots) * cells]
        pairs = KDTree(places[chosen]).query_pairs(DIAGONAL, output_type="ndarray")
        ends = np.flatnonzero(chosen)[pairs.T]
        widths = np.linalg.norm(places[ends[0]] - places[ends[1]], axis=1)
        room = KDTree(places).query(places[ends].mean(axis=0))[0]
        gaps = np.flatnonzero((room > EMPTY * widths) & (widths * 2**halvings > 1))
        middles = spots[ends[:, gaps]].mean(axis=0)
        distinct = np.unique(middles, axis=0, return_index=True)[1]
        return middles[distinct[np.argsort(-widths[gaps][distinct], kind="stable")]]

    @staticmethod
    def _angles(spots: Array) -> Array:
        return np.arctan(np.sinh(spots[:, 1:]))

    def _find_scale(self, i: int, loss: Callable[[Array], float]) -> float:
        """The range's width, unless the `loss` of an even design changes over far less."""
        lower, upper = self._ends[:, i] - self._origin[i]
        width = upper - lower
        steps = np.r_[0, width * SMALL_SHARES if width < np.inf else MAGNITUDES]
        theta = np.tile(self.rows[0, :, None], len(steps))
        theta[self.ranged[i]] += steps if upper >= -lower else -steps
        # One value at a time: the model need not be defined far beyond its scale.
        losses = map(loss, theta.T)
        first = next(losses)
        changed = (
            step
            for step, value in zip(steps[1:], losses, strict=True)
            if not first / 2 <= value <= 2 * first
        )
        return float(next(changed, width if width < np.inf else 1.0))


def _parse(given: Any, names: tuple[str, ...]) -> tuple[Array, dict[str, tuple[float, float]]]:
    if isinstance(given, Prior):
        return np.reshape([given.points[name] for name in names], (-1, len(given))).T, {}
    parsed = {name: range_or_values(given[name], f"the range of {name!r}") for name in names}
    ranges = {name: entry for name, entry in parsed.items() if isinstance(entry, tuple)}
    axes = [np.zeros(1) if name in ranges else np.unique(parsed[name]) for name in names]
    check_size(np.prod([len(axis) for axis in axes], dtype=float), "the region")
    return lattice(axes)[0], ranges
