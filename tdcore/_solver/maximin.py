"""Standardised maximin designs: add the worst cases of the design until none is left."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array
from .climb import TOL, climb
from .fit import Contest, Search
from .game import Game
from .ledger import GOOD_SHRINK, Solution
from .optima import local_optima, optima_near
from .progress import SILENT, Progress
from .region import Region
from .space import local_minima
from .tidy import pool

MAX_DESCENTS = 20
MAX_DESCENT_STEPS = 60
# The most local solves for each range. A problem that needs more has no end of worst cases.
MAX_SOLVES = 800
# A dip of the grid above this multiple of the lowest is not searched.
HOPELESS = 2
# An efficiency that is 0, but for rounding.
USELESS = 1e-12
# In the region's coordinates: a first step that stays inside a valley, a difference step, and
# the distance within which two spots are one worst case.
FIRST_STEP = 0.01
DIFFERENCE = 1e-6
SAME_SPOT = 2e-3
# The loop has stalled if this many rounds together do not make one good step.
PATIENCE = 5


class Landscape:
    """A design's efficiency over a region, to a `precision`. Each spot costs a local solve."""

    def __init__(
        self, region: Region, contest: Contest, precision: float, tol: float, progress: Progress
    ) -> None:
        self.region, self.precision, self._tol = region, precision, tol
        self._contest = contest
        # The grid of a range only shows where to look. Each spot of a finite region counts.
        check = Search.GLANCE if region.ranged else Search.AUDIT
        found = local_optima(contest, self._tol, progress, check)
        self._optima = dict(zip(map(tuple, region.scan), found, strict=True))
        self._checks = dict.fromkeys(self._optima, check)

    @property
    def exhausted(self) -> bool:
        return len(self._optima) > len(self.region.scan) + MAX_SOLVES * len(self.region.ranged)

    def optima(self, spots: Array, check: Search = Search.AUDIT) -> list[Solution]:
        keys = list(map(tuple, spots))
        new = [key for key in dict.fromkeys(keys) if self._checks.get(key, Search.FOLLOW) < check]
        if new:
            known = list(self._optima)
            nearest = [self._optima[known[i]] for i in KDTree(known).query(new)[1]]
            contest = self._contest.at(self.region.theta(np.array(new)))
            self._optima.update(
                zip(new, optima_near(contest, nearest, self._tol, check), strict=True)
            )
            self._checks.update(dict.fromkeys(new, check))
        return [self._optima[key] for key in keys]

    def game(self, spots: Array, check: Search = Search.AUDIT) -> Game:
        best = np.array([optimum.value for optimum in self.optima(spots, check)])
        contest = replace(self._contest.at(self.region.theta(spots)), weight=1 / best)
        return Game([contest], np.arange(len(spots)))

    def efficiencies(self, points: Array, weights: Array, spots: Array, search: Search) -> Array:
        """At least these, allowing for local optima that fall short of their bounds."""
        totals = self.game(spots, search).play(points, weights, None, search).totals
        return totals * [1 - optimum.gap for optimum in self.optima(spots, search)]

    def worst(
        self, points: Array, weights: Array, suspects: Array, tried: set[int]
    ) -> tuple[Array, Array]:
        """Audit a design on the whole region: its worst spots and efficiencies, lowest first.

        The nodes of the grid that were `tried` before have led to the `suspects` already.
        """
        scan, neighbours = self.region.scan, self.region.neighbours
        seen = np.array(list(self._optima))  # the grid comes first
        on_seen = self.game(seen, Search.GLANCE).play(points, weights, None, Search.AUDIT).totals
        values = on_seen[: len(scan)]
        # A narrow valley that runs across the grid shows as a dip along one axis only.
        dips = local_minima(values, neighbours).astype(int)
        for axis in range(len(self.region.ranged)):
            along = local_minima(values, neighbours[:, 2 * axis + 1 : 2 * axis + 3])
            dips += along & (values < 1.1 * values.min())
        lows = np.flatnonzero(dips * (values <= HOPELESS * values.min()))
        lows = lows[np.lexsort((values[lows], -dips[lows]))[:MAX_DESCENTS]]
        fresh = [node for node in lows.tolist() if node not in tried]
        tried.update(fresh)
        # The lowest of all spots ever seen may lie in a dip that the grid is too coarse for.
        starts = np.unique(np.vstack([suspects, scan[fresh], seen[on_seen.argmin()]]), axis=0)
        spots, values = self.descend(points, weights, starts, Search.AUDIT, self.precision)
        # A descent may have had this much further to go.
        return spots, values * (1 - self.precision * bool(self.region.ranged))

    def descend(
        self, points: Array, weights: Array, starts: Array, search: Search, precision: float
    ) -> tuple[Array, Array]:
        """The distinct local minima below `starts` and their efficiencies, lowest first."""
        spots = starts
        if self.region.ranged:
            ends = self._descend_from(starts, points, weights, precision)
            spots = np.vstack([ends, starts])
        values = self.efficiencies(points, weights, spots, search)
        # A start stays only if its descent was misled by a fit that this search has bettered.
        order = np.argsort(values)
        order = order[(order < len(starts)) | (values[order] < values[order % len(starts)])]
        spots, values = spots[order], values[order]
        near = np.abs(spots[:, None] - spots).max(axis=2) < SAME_SPOT / 2
        repeated = np.tril(near, -1).any(axis=1)
        return spots[~repeated], values[~repeated]

    def _descend_from(
        self, starts: Array, points: Array, weights: Array, precision: float
    ) -> Array:
        """BFGS within the region's box. All starts step together, to share their local solves."""
        lower, upper = self.region.lower, self.region.upper
        spots = starts.copy()
        value, slope = self._log_efficiency(spots, points, weights)
        steepness = np.abs(slope).max(axis=1) + self.precision
        hessian = np.eye(len(lower)) * steepness[:, None, None] / FIRST_STEP
        for _ in range(MAX_DESCENT_STEPS):
            step = _bounded_step(spots[:, 1:], slope, hessian, lower, upper)
            rows = np.flatnonzero(-np.vecdot(slope, step) > precision / 5)
            if not len(rows):
                break
            # A step that would leave the box ends on its face.
            at, step = spots[rows, 1:], step[rows]
            room = np.where(step == 0, np.inf, (np.where(step > 0, upper, lower) - at) / step)
            length = np.minimum(room.min(axis=1, keepdims=True) * (1 + DIFFERENCE), 1)
            trial = np.c_[spots[rows, 0], (at + length * step).clip(lower, upper)]
            new_value, new_slope = self._log_efficiency(trial, points, weights)
            better = new_value < value[rows]
            moves = (trial - spots[rows])[:, 1:]
            hessian[rows] = _updated(hessian[rows], moves, new_slope - slope[rows], better)
            for state, new in ((spots, trial), (value, new_value), (slope, new_slope)):
                state[rows[better]] = new[better]
        return spots

    def _log_efficiency(self, spots: Array, points: Array, weights: Array) -> tuple[Array, Array]:
        """Its values and slopes. Where the design is useless there is nothing lower to look for."""
        game = self.game(spots, Search.GLANCE)
        fits = game.contests[0].fit(points, weights, None, Search.GLANCE)[0]
        values, slopes = np.log(fits["loss"] * game.contests[0].weight), []
        for spot, fit, best in zip(spots, fits, self.optima(spots, Search.GLANCE), strict=True):
            (part,), design = best.certificate.deviations, best.position
            ours = self._slopes(spot, fit[None], points, weights)[0] / fit["loss"]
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
        return (losses[:, :size] - losses[:, size:]) / (moved[:size] - moved[size:])[
            :, 1:
        ].diagonal()


def _bounded_step(at: Array, slope: Array, hessian: Array, lower: Array, upper: Array) -> Array:
    """Newton's step in the variables that neither the slope nor the step pushes through a face."""
    step, free = -slope, np.ones(at.shape, dtype=bool)
    for _ in lower:
        free &= np.where(step < 0, at > lower, at < upper)
        reduced = np.where(free[:, None] & free[..., None], hessian, np.eye(len(lower)))
        step = -np.vecdot(np.linalg.pinv(reduced), (slope * free)[:, None]) * free
    return step


def _updated(hessian: Array, step: Array, rise: Array, better: Array) -> Array:
    """The BFGS update, damped so that a step can grow fourfold, and after a failure must halve."""
    expected = np.vecdot(hessian, step[:, None])
    bend, assumed = np.vecdot(step, rise), np.vecdot(step, expected)
    least = assumed * np.where(better, 0.25, 2)
    rise = rise + expected * (np.maximum(least - bend, 0) / assumed)[:, None]
    gained = rise[..., None] * rise[:, None] / np.maximum(bend, least)[:, None, None]
    return hessian + gained - expected[..., None] * expected[:, None] / assumed[:, None, None]


def solve_maximin(
    landscape: Landscape, tol: float, max_iter: int, progress: Progress = SILENT
) -> tuple[Solution, Array]:
    """Solve on a growing finite set of spots, which bounds the answer from above.

    Returns the solution, and the spots that are its certificate's scenarios.
    """
    scan, neighbours = landscape.region.scan, landscape.region.neighbours
    spots = scan[np.unique(np.linspace(0, len(scan) - 1, 9).astype(int))]
    start, suspects = None, scan[:0]
    gaps: list[float] = []
    tried: set[int] = set()
    for rounds_left in reversed(range(max_iter)):
        tolerance = min(tol, max(landscape.precision, TOL)) / 2
        solution, certified = climb(landscape.game(spots), tolerance, max_iter, start), spots
        start, design = solution.position, (solution.position.points, solution.position.weights)

        # While the grid alone shows that this design is not the answer, search no further.
        values = landscape.efficiencies(*design, scan, Search.GLANCE)
        lows = np.flatnonzero(local_minima(values, neighbours))
        order = np.r_[lows[np.argsort(values[lows])[:MAX_DESCENTS]], np.argsort(values)[:5]]
        news = _unknown(scan[order[values[order] < solution.value * (1 - tol / 2)]], spots)
        if len(news) and rounds_left:
            suspects, tried = scan[:0], set()
        else:
            if not len(suspects):
                suspects = spots[solution.certificate.shares.any(axis=0)]
            # Far from the answer, a rough idea of the worst cases is enough.
            precision = max(landscape.precision, min(gaps[-1:] or [tol]) / 100)
            suspects, values = landscape.descend(*design, suspects, Search.GLANCE, precision)
            gaps.append(1 - values[0] / solution.upper_bound)
            patience = PATIENCE if gaps[-1] < tol else 3 * PATIENCE
            stalled = len(gaps) > patience and min(gaps) > GOOD_SHRINK * min(gaps[:-patience])
            stalled |= landscape.exhausted
            below = values < solution.value * (1 - landscape.precision)
            if stalled or not len(_unknown(suspects[below], spots)) or not rounds_left:
                believed = values[0]
                suspects, values = landscape.worst(*design, suspects, tried)
                if landscape.exhausted or values[0] >= min(
                    believed * (1 - tol / 5), solution.upper_bound * (1 - tol / 2)
                ):
                    break
                gaps = []
            news = suspects[values < solution.value]
        progress.gap(1 - values.min() / solution.upper_bound)
        spots = np.unique(np.vstack([spots, news]), axis=0)
    # The design was audited on the certificate's own spots too, so this cannot exceed the bound.
    solution = solution.allowing_for(
        landscape.optima(certified[solution.certificate.shares.any(axis=0)])
    )
    limit = "worst cases" if values[0] < solution.value * (1 - tol / 2) else solution.limit
    value = min(solution.value, values[0])
    return replace(solution, value=value, limit=limit if rounds_left else "rounds"), certified


def least_favourable(solution: Solution, spots: Array) -> tuple[Array, Array]:
    """Spots and their masses. Those that close in on one worst case are reported as one."""
    emphasis = solution.certificate.shares.sum(axis=0)
    used = emphasis > TOL / 10
    return pool(spots[used], emphasis[used], SAME_SPOT)


def _unknown(spots: Array, known: Array) -> Array:
    return spots[~(spots[:, None] == known).all(axis=2).any(axis=1)]
