"""A design's efficiency over a region of truths, and the search for its worst cases."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array
from . import bfgs
from .fit import Contest, Search
from .game import Game
from .ledger import Solution
from .optima import is_hard, local_optima, optima_near
from .progress import Progress
from .region import Region
from .space import local_minima

MAX_DESCENTS = 20
# The most local solves for each range. A problem that needs more has no end of worst cases.
MAX_SOLVES = {"linear": 800, "nonlinear": 300}
# A solve that needs a climb of its own counts as this many.
CLIMB_COST = 10
# A dip of the grid is searched up to this multiple of the lowest; one along a single axis, less.
HOPELESS, HOPELESS_ALONG = 2, 1.1
# A maximin design levels its efficiency, and a level stretch can hide a dip between any two nodes.
# So any node within this multiple of the lowest is searched too.
LEVEL = 1.003
# And between such spots the gaps are halved this often, the widest first and so many at a time.
HALVINGS, MAX_PROBES = 2, 60
# A descent can have this many times its next step's promise still to gain.
PROMISES_LEFT = 5
# An efficiency that is 0, but for rounding.
USELESS = 1e-12
# In the region's coordinates: a difference step, and how close two spots are one worst case.
DIFFERENCE, SAME_SPOT = 1e-6, 2e-3


class Landscape:
    """A design's efficiency over a region, to a `precision`. Each spot costs a local solve."""

    def __init__(
        self, region: Region, contest: Contest, precision: float, tol: float, progress: Progress
    ) -> None:
        self.region, self._contest, self._tol = region, contest, tol
        # The grid of a range only shows where to look. Each spot of a finite region counts.
        check = Search.GLANCE if region.ranged else Search.AUDIT
        found = local_optima(contest, self._tol, progress, check)
        self._optima = dict(zip(map(tuple, region.scan), found, strict=True))
        self._checks = dict.fromkeys(self._optima, check)
        # Efficiencies are no better known than the optima behind them.
        typical_gap = float(np.median([optimum.gap for optimum in found]))
        self.precision = max(precision, typical_gap * (typical_gap > tol))

    @property
    def exhausted(self) -> bool:
        most = MAX_SOLVES["nonlinear" if self._contest.rival.searched else "linear"]
        later = list(self._optima.values())[len(self.region.scan) :]
        work = sum(CLIMB_COST if is_hard(optimum) else 1 for optimum in later)
        return work > most * len(self.region.ranged)

    def optima(self, spots: Array, check: Search = Search.AUDIT) -> list[Solution]:
        keys = list(map(tuple, spots))
        new = [key for key in dict.fromkeys(keys) if self._checks.get(key, Search.FOLLOW) < check]
        if new:
            known = list(self._optima)
            nearest = [self._optima[known[i]] for i in KDTree(known).query(new)[1]]
            contest = self._contest.at(self.region.theta(np.array(new)))
            found = optima_near(contest, nearest, self._tol, check)
            self._optima.update(zip(new, found, strict=True))
            self._checks.update(dict.fromkeys(new, check))
        return [self._optima[key] for key in keys]

    def game(self, spots: Array, check: Search = Search.AUDIT) -> Game:
        best = np.array([optimum.divisor for optimum in self.optima(spots, check)])
        contest = replace(self._contest, theta=self.region.theta(spots), weight=1 / best)
        return Game([contest], np.arange(len(spots)))

    def efficiencies(self, points: Array, weights: Array, spots: Array, search: Search) -> Array:
        """The design's criterion at each spot, over the upper bound on the optimum there."""
        totals = self.game(spots, Search.GLANCE).play(points, weights, None, search).totals
        return totals * [1 - optimum.gap for optimum in self.optima(spots, Search.GLANCE)]

    def follow(
        self, points: Array, weights: Array, starts: Array, precision: float
    ) -> tuple[Array, Array]:
        """The distinct local minima below `starts` and their efficiencies, lowest first."""
        spots = self._descend(points, weights, starts, precision)
        return _distinct(spots, self.efficiencies(points, weights, spots, Search.GLANCE))

    def worst(
        self, points: Array, weights: Array, suspects: Array, tried: set[int], level: float = 0
    ) -> tuple[Array, Array]:
        """Audit a design on the whole region: its worst spots and efficiencies, lowest first.

        The nodes of the grid that were `tried` before have led to the `suspects` already.
        `level` is the efficiency to which the design was levelled, if it was.
        """
        scan, seen = self.region.scan, np.array(list(self._optima))  # the grid comes first
        on_seen = self.efficiencies(points, weights, seen, Search.AUDIT)
        fresh = [node for node in self._low(on_seen[: len(scan)]).tolist() if node not in tried]
        tried.update(fresh)
        known, level = len(seen), LEVEL * max(level, on_seen.min())
        for _ in range(HALVINGS):
            if len(probes := self.region.midpoints(seen, on_seen <= level, HALVINGS)[:MAX_PROBES]):
                found = self.efficiencies(points, weights, probes, Search.AUDIT)
                seen, on_seen = np.vstack([seen, probes]), np.r_[on_seen, found]
        probed = known + np.argsort(on_seen[known:])[:MAX_DESCENTS]
        probes = seen[probed[on_seen[probed] <= level]]
        # The lowest of all spots ever seen may lie in a dip that the grid is too coarse for.
        lowest = seen[on_seen.argmin()]
        starts = np.unique(np.vstack([suspects, scan[fresh], probes, lowest]), axis=0)
        # It stays in the running, since a descent can be misled by a fit that the audit betters.
        spots = np.vstack([self._descend(points, weights, starts, self.precision), lowest])
        audited = dict(zip(map(tuple, seen), on_seen, strict=True))
        if new := [spot for spot in map(tuple, spots) if spot not in audited]:
            found = self.efficiencies(points, weights, np.array(new), Search.AUDIT)
            audited.update(zip(new, found, strict=True))
        values = np.array([audited[spot] for spot in map(tuple, spots)])

        # The optimum behind the lowest efficiency is audited too, which may change the order.
        while self._checks[key := tuple(spots[values.argmin()])] < Search.AUDIT:
            estimate = self._optima[key].upper_bound
            ratio = estimate / self.optima(np.array([key]))[0].upper_bound
            values[(spots == key).all(axis=1)] *= ratio
        # A descent may have had this much further to go.
        return _distinct(spots, values * (1 - self.precision * bool(self.region.ranged)))

    def _low(self, values: Array) -> Array:
        """The nodes of the grid that are worth a descent, given the efficiencies on it."""
        neighbours = self.region.neighbours
        # A narrow valley that runs across the grid shows as a dip along one axis only.
        dips = local_minima(values, neighbours).astype(int)
        for axis in range(len(self.region.ranged)):
            along = local_minima(values, neighbours[:, 2 * axis + 1 : 2 * axis + 3])
            dips += along & (values < HOPELESS_ALONG * values.min())
        hopeful = (dips > 0) & (values <= HOPELESS * values.min())
        lows = np.flatnonzero(hopeful | (values <= LEVEL * values.min()))
        return lows[np.lexsort((values[lows], -dips[lows]))[:MAX_DESCENTS]]

    def _descend(self, points: Array, weights: Array, starts: Array, precision: float) -> Array:
        if not self.region.ranged:
            return starts
        evaluate = partial(self._log_efficiency, points=points, weights=weights)
        box, little = (self.region.lower, self.region.upper), precision / PROMISES_LEFT
        return bfgs.descend(evaluate, starts, *box, little)

    def _log_efficiency(self, spots: Array, points: Array, weights: Array) -> tuple[Array, Array]:
        """Its values and slopes. Where the design is useless there is nothing lower to look for."""
        game = self.game(spots, Search.GLANCE)
        fits = game.contests[0].fit(points, weights, None, Search.GLANCE)[0]
        values, slopes = np.log(fits["loss"] * game.contests[0].weight), []
        for spot, fit, best in zip(spots, fits, self.optima(spots, Search.GLANCE), strict=True):
            (part,), design = best.certificate.deviations, best.position
            ours = (
                self._slopes(spot, fit[None], *self._contest.whole(points, weights))[0]
                / fit["loss"]
            )
            theirs = part.mass @ self._slopes(spot, part.fits, design.points, design.weights)
            slopes.append(ours - theirs / best.value)
        return values, np.where(values[:, None] > np.log(USELESS), slopes, 0)

    def _slopes(self, spot: Array, fits: Array, points: Array, weights: Array) -> Array:
        """Of each fit's loss. By the envelope theorem, only the truth need move."""
        size = len(self.region.ranged)
        moved = np.tile(spot, (2 * size, 1))
        shifts = DIFFERENCE * np.vstack([np.eye(size), -np.eye(size)])
        moved[:, 1:] = (moved[:, 1:] + shifts).clip(self.region.lower, self.region.upper)
        losses = self._contest.at(self.region.theta(moved)).squares(fits[:, None], points) @ weights
        widths = (moved[:size] - moved[size:])[:, 1:].diagonal()
        return (losses[:, :size] - losses[:, size:]) / widths


def _distinct(spots: Array, values: Array) -> tuple[Array, Array]:
    """Lowest first, and without those that are all but on top of a lower one."""
    order = np.argsort(values)
    spots, values = spots[order], values[order]
    near = np.abs(spots[:, None] - spots).max(axis=2) < SAME_SPOT / 2
    repeated = np.tril(near, -1).any(axis=1)
    return spots[~repeated], values[~repeated]
