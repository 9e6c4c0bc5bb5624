"""Standardised maximin designs: add the worst cases of the design until none is left."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .batch import Task, run, run_together
from .climb import TOL, climb
from .ledger import GOOD_SHRINK, Solution
from .fit import Contest, Search
from .game import Game, Mixture, Position, Proposal
from .optima import local_optima, local_optimum
from .progress import SILENT, Progress
from .region import Region
from .space import local_minima
from .tidy import pool

MAX_DESCENTS = 20
MAX_DESCENT_STEPS = 30
# A dip of the grid above this multiple of the lowest is not searched.
HOPELESS = 2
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
        self.region, self.precision, self.tol = region, precision, tol
        self._contest = contest
        found = local_optima(contest, tol, progress)
        self._optima = dict(zip(map(tuple, region.scan), found, strict=True))

    def optima(self, spots: Array) -> list[Solution]:
        return [self._optima[tuple(spot)] for spot in spots]

    def game(self, spots: Array) -> Game:
        best = np.array([optimum.value for optimum in self.optima(spots)])
        contest = replace(self._contest.at(self.region.theta(spots)), weight=1 / best)
        return Game([contest], np.arange(len(spots)))

    def efficiencies(self, points: Array, weights: Array, spots: Array, search: Search) -> Array:
        """At least these, allowing for local optima that fall short of their bounds."""
        totals = run(self.game(spots).play(points, weights, None, search)).totals
        return totals * [1 - optimum.gap for optimum in self.optima(spots)]

    def worst(self, points: Array, weights: Array, suspects: Array) -> tuple[Array, Array]:
        """Audit a design on the whole region: its worst spots and efficiencies, lowest first."""
        scan, neighbours = self.region.scan, self.region.neighbours
        values = self.efficiencies(points, weights, scan, Search.AUDIT)
        # A narrow valley that runs across the grid shows as a dip along one axis only.
        dips = local_minima(values, neighbours).astype(int)
        for axis in range(len(self.region.ranged)):
            along = local_minima(values, neighbours[:, 2 * axis + 1 : 2 * axis + 3])
            dips += along & (values < 1.1 * values.min())
        lows = np.flatnonzero(dips * (values <= HOPELESS * values.min()))
        lows = lows[np.lexsort((values[lows], -dips[lows]))[:MAX_DESCENTS]]
        starts = np.unique(np.vstack([suspects, scan[lows], scan[values.argmin()]]), axis=0)
        return self.descend(points, weights, starts, Search.AUDIT)

    def descend(
        self, points: Array, weights: Array, starts: Array, search: Search
    ) -> tuple[Array, Array]:
        """The distinct local minima below `starts` and their efficiencies, lowest first."""
        spots = starts
        if self.region.ranged:
            ends = run_together([self._descend_from(spot, points, weights) for spot in starts])
            spots = np.vstack([ends, starts])
        values = self.efficiencies(points, weights, spots, search)
        # A start stays only if its descent was misled by a fit that this search has bettered.
        order = np.argsort(values)
        order = order[(order < len(starts)) | (values[order] < values[order % len(starts)])]
        spots, values = spots[order], values[order]
        near = np.abs(spots[:, None] - spots).max(axis=2) < SAME_SPOT / 2
        repeated = np.tril(near, -1).any(axis=1)
        return spots[~repeated], values[~repeated]

    def _descend_from(self, spot: Array, points: Array, weights: Array) -> Task[Array]:
        """BFGS within the region's box. SciPy's cannot wait for the others in a batch."""
        lower, upper = self.region.lower, self.region.upper
        value, slope = yield from self._log_efficiency(spot, points, weights)
        hessian = np.eye(len(slope)) * (np.abs(slope).max() + self.precision) / FIRST_STEP
        for _ in range(MAX_DESCENT_STEPS):
            free = np.where(slope > 0, spot[1:] > lower, spot[1:] < upper)
            step = np.zeros(len(slope))
            step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], slope[free])
            if not -slope @ step > self.precision / 10:
                break
            trial = np.r_[spot[0], (spot[1:] + step).clip(lower, upper)]
            new_value, new_slope = yield from self._log_efficiency(trial, points, weights)
            step, rise = (trial - spot)[1:], new_slope - slope
            expected = hessian @ step
            # Powell's damping keeps the matrix positive definite; a failure must shorten the step.
            bend, assumed = step @ rise, step @ expected
            least = assumed * (0.25 if new_value < value else 2)
            if bend < least:
                rise = rise + expected * (least - bend) / assumed
            hessian += np.outer(rise, rise) / (step @ rise) - np.outer(expected, expected) / assumed
            if new_value < value:
                spot, value, slope = trial, new_value, new_slope
        return spot

    def _log_efficiency(self, spot: Array, points: Array, weights: Array) -> Task[tuple[float, Array]]:
        if tuple(spot) not in self._optima:
            visited = list(self._optima)
            near = self._optima[visited[np.abs(visited - spot).sum(axis=1).argmin()]]
            theta = self.region.theta(spot[None])[:, 0]
            self._optima[tuple(spot)] = yield from local_optimum(self._contest, theta, self.tol, near)
        best = self._optima[tuple(spot)]
        ours = yield from best.position.game.play(points, weights, None, Search.GLANCE)
        if ours.value < 1e-12 * best.value:
            return -np.inf, 0 * spot[1:]
        slope = self._slope(ours, ours.mixture, spot) / ours.value
        slope -= self._slope(best.position, best.certificate, spot) / best.value
        return np.log(ours.value / best.value), slope

    def _slope(self, position: Position, mixture: Mixture, spot: Array) -> Array:
        """By the envelope theorem, design and fits may stay fixed while the truth moves."""
        size, (part,) = len(self.region.ranged), mixture.deviations
        moved = np.tile(spot, (2 * size, 1))
        shifts = DIFFERENCE * np.vstack([np.eye(size), -np.eye(size)])
        moved[:, 1:] = (moved[:, 1:] + shifts).clip(self.region.lower, self.region.upper)
        squares = self._contest.at(self.region.theta(moved)).squares(part.fits[:, None], position.points)
        losses = part.mass @ (squares @ position.weights)
        return (losses[:size] - losses[size:]) / (moved[:size] - moved[size:])[:, 1:].diagonal()


def solve_maximin(
    landscape: Landscape, tol: float, max_iter: int, progress: Progress = SILENT
) -> tuple[Solution, Array]:
    """Solve on a growing finite set of spots, which bounds the answer from above.

    Returns the solution, and the spots that are its certificate's scenarios.
    """
    scan, neighbours = landscape.region.scan, landscape.region.neighbours
    spots = scan[np.unique(np.linspace(0, len(scan) - 1, 9).astype(int))]
    start, gaps = None, []
    for rounds_left in reversed(range(max_iter)):
        game = landscape.game(spots)
        solution = run(climb(game, min(tol, max(landscape.precision, TOL)), max_iter, start))
        design = solution.position.points, solution.position.weights
        start, certified = Proposal(*design, None), spots
        active = spots[solution.certificate.shares.any(axis=0)]

        # While the grid alone shows that this design is not the answer, search no further.
        values = landscape.efficiencies(*design, scan, Search.GLANCE)
        lows = np.flatnonzero(local_minima(values, neighbours))
        order = np.r_[lows[np.argsort(values[lows])[:MAX_DESCENTS]], np.argsort(values)[:5]]
        worst = _unknown(scan[order[values[order] < solution.value * (1 - tol / 2)]], spots)
        gap = 1 - values.min() / solution.upper_bound
        if not len(worst) or not rounds_left:
            worst, values = landscape.descend(*design, active, Search.GLANCE)
            gaps.append(gap := 1 - values[0] / solution.upper_bound)
            patience = PATIENCE if gap < tol else 3 * PATIENCE
            stalled = len(gaps) > patience and min(gaps) > GOOD_SHRINK * min(gaps[:-patience])
            no_news = not len(_unknown(worst[values < solution.value * (1 - landscape.precision)], spots))
            if no_news or stalled or not rounds_left:
                claimed = values[0]
                worst, values = landscape.worst(*design, np.vstack([worst, active]))
                if values[0] >= claimed * (1 - tol / 10):
                    break
                gaps = []
            worst = worst[values < solution.value]
        progress.gap(gap)
        import os
        if os.environ.get("MM"): print(len(spots), len(landscape._optima), gap, solution.gap, len(gaps))
        spots = np.unique(np.vstack([spots, worst]), axis=0)
    value = min(solution.value, values[0])
    out_of_rounds = solution.out_of_rounds or not rounds_left
    return replace(solution, value=value, out_of_rounds=out_of_rounds), certified


def least_favourable(solution: Solution, spots: Array) -> tuple[Array, Array]:
    """Spots and their masses. Those that close in on one worst case are reported as one."""
    emphasis = solution.certificate.shares.sum(axis=0)
    used = emphasis > TOL / 10
    return pool(spots[used], emphasis[used], SAME_SPOT)


def _unknown(spots: Array, known: Array) -> Array:
    return spots[~(spots[:, None] == known).all(axis=2).any(axis=1)]
