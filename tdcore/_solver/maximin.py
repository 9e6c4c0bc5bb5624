"""Standardised maximin designs, by exchanging worst cases.

The maximin design for a few truths is a game with one scenario for each, and its value bounds the
answer from above. That design's worst efficiency over the whole region bounds it from below. So add
the worst cases to the few until the bounds meet (Blankenship and Falk, J. Optim. Theory Appl. 19,
1976). The dual shares of the last game are the least favourable prior of Chapter 4.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array, rows_of
from .bounds import Solution
from .descent import descend
from .game import Game, Mixture, Trial
from .optima import LocalOptima
from .pair import Given, Pair
from .region import Region
from .settings import (
    CROWD,
    PATIENCE,
    PROGRESS,
    QUICK,
    REFINEMENTS,
    STEP,
    THOROUGH,
    TOL,
    WIDE_GAP,
    Effort,
)
from .solve import solve
from .space import lowest_dips, pool

Design = tuple[Array, Array]  # points and weights


class Efficiencies:
    """The efficiency of a design across a region. Worst cases are located to this `precision`."""

    def __init__(self, region: Region, pair: Pair, given: Given | None, precision: float) -> None:
        self.region, self.precision, self._pair = region, precision, pair.beside(given)
        self._optima = LocalOptima(pair, max(precision, TOL / 4))

    def optima(self, spots: Array, effort: Effort) -> list[Solution]:
        return self._optima(self.region.theta(spots), effort)

    def game(self, spots: Array, effort: Effort) -> Game:
        """In which each spot's loss is divided by its local optimum."""
        best = np.array([solution.divisor for solution in self.optima(spots, effort)])
        return Game.by_case(replace(self._pair.at(self.region.theta(spots)), weight=1 / best))

    def at(self, design: Design, spots: Array, effort: Effort) -> Array:
        """An optimum's value is the smoother divisor, but a claim must use its upper bound."""
        spots, index = np.unique(spots, axis=0, return_inverse=True)
        optima = self.optima(spots, QUICK)
        best = np.array([s.upper_bound if effort is THOROUGH else s.divisor for s in optima])
        trial = Game.by_case(self._pair.at(self.region.theta(spots))).play(*design, None, effort)
        return (trial.totals / best)[index.ravel()]

    def dips(
        self, design: Design, suspects: Array, effort: Effort, refinement: int = 1
    ) -> tuple[Array, Array]:
        """Local minima, lowest first, and their values: from the `suspects` and a grid's dips."""
        region, grid = self.region, self.region.grid(refinement)
        values = self.at(design, grid.points, effort)
        count = CROWD if effort is THOROUGH else PATIENCE
        lowest = lowest_dips(values[None], grid.neighbours, count)[0]
        deep = lowest[values[lowest] < 1.2 * values.min() + TOL]
        spots = np.vstack([grid.points[deep], suspects])

        if region.ranged:
            # A claim needs fewer digits than a design does.
            blur = np.sqrt(self.precision) / 100 if effort is THOROUGH else 0
            spots = self._descended(design, spots, blur)
        self.optima(spots, effort)
        reached = self.at(design, spots, effort)
        # A descent that was misled must not hide the grid's lowest value.
        hidden = lowest[:1][values[lowest[:1]] < reached.min() * (1 - TOL)]
        spots, values = np.vstack([spots, grid.points[hidden]]), np.r_[reached, values[hidden]]
        spots, values = spots[np.argsort(values)], np.sort(values)
        groups = pool(spots, 1 + values, np.sqrt(self.precision))[2]
        first = np.sort(np.unique(groups, return_index=True)[1])
        return spots[first], values[first]

    def _descended(self, design: Design, spots: Array, blur: float) -> Array:
        def roots(rows: Array, nodes: Array) -> Array:
            own = np.dstack([spots[rows, :1].repeat(nodes.shape[1], axis=1), nodes])
            return np.sqrt(self.at(design, rows_of(own), QUICK)).reshape(len(rows), -1, 1)

        region, step = self.region, max(10 * np.sqrt(self.precision), 30 * STEP)
        brief = QUICK._replace(iterations=12, settled=max(self.precision, blur))
        places = descend(roots, spots[:, 1:], region.box, brief, lambda _: region.cell, step)
        return np.hstack([spots[:, :1], places])

    def along_valley(self, design: Design, spot: Array, effort: Effort) -> tuple[Array, float]:
        """A descent stops on the floor of a sharp valley. So hop along it, ever less far."""
        axes = np.diag(np.r_[0, self.region.cell])[1:]
        for length in 0.5 ** np.arange(8 if len(axes) > 1 else 0):
            hops = spot + length * np.vstack([axes, -axes])
            hops[:, 1:] = hops[:, 1:].clip(*self.region.box)
            spots = np.vstack([spot, self._descended(design, hops, length / 1e4)])
            spot = spots[self.at(design, spots, QUICK).argmin()]
        self.optima(spot[None], effort)
        return spot, self.at(design, spot[None], effort)[0]

    def worst(self, design: Design, suspects: Array) -> tuple[Array, Array, bool]:
        """The last check: refine the grid until no new dip appears. Also whether that happened."""
        spots, values = self.dips(design, suspects, THOROUGH)
        refinements = REFINEMENTS[len(self.region.ranged)]
        for refinement in refinements:
            more, theirs = self.dips(design, spots[:0], THOROUGH, refinement)
            news = theirs[0] < values[0] * (1 - max(3 * self.precision, TOL))
            if news:
                more[0], theirs[0] = self.along_valley(design, more[0], THOROUGH)
            order = np.argsort(np.r_[values, theirs])
            spots, values = np.vstack([spots, more])[order], np.r_[values, theirs][order]
            if not news:
                return spots, values, True
        return spots, values, not refinements

    def lower_bound(self, points: Array, weights: Array, suspects: Array) -> float:
        """The worst efficiency, or 0 if each finer grid has shown a deeper dip."""
        _, values, settled = self.worst((points, weights), suspects)
        return float(values[0]) if settled else 0.0


def solve_maximin(
    efficiencies: Efficiencies, tol: float, max_iter: int
) -> tuple[Solution, Array, list[Solution]]:
    """The solution, the spots that are its scenarios, and the local optima behind it."""
    grid, ranged = efficiencies.region.grid().points, efficiencies.region.ranged
    spots = np.unique(grid[np.linspace(0, len(grid) - 1, 9).astype(int)], axis=0)
    solution, suspects, gaps = None, spots[:0], [1.0]
    old, checking, aim = spots, False, 10 * efficiencies.precision
    for rounds_left in reversed(range(max_iter)):
        effort = THOROUGH if checking or not rounds_left else QUICK
        game = efficiencies.game(spots, effort)
        start = solution and _carried_over(solution, old, spots, game)
        solution = solve(game, tol / 4, max_iter, start, effort)
        design, active = solution.trial[:2], solution.certificate.shares.any(axis=0)
        if effort is THOROUGH:
            suspects = np.vstack([suspects, spots[active]])
            suspects, values, settled = efficiencies.worst(design, suspects)
        else:
            suspects, values = efficiencies.dips(design, suspects, QUICK)
            # A small gap that has stopped shrinking may come from a descent that stuck.
            if gaps[-1] / PROGRESS < 1 - values[0] / solution.value < WIDE_GAP:
                suspects[0], values[0] = efficiencies.along_valley(design, suspects[0], QUICK)
        gaps.append(max(1 - values[0] / solution.value, 0) if solution.value else 0)

        patience = PATIENCE if gaps[-1] > tol / 2 else 3
        stalled = len(gaps) > patience and min(gaps[-patience:]) > min(gaps[:-patience]) / PROGRESS
        # Where a range moves a kink, worst cases and support points multiply without end.
        stalled |= bool(game.space.ranges and ranged) and active.sum() > CROWD / 2
        if (checking and (gaps[-1] <= tol / 2 or stalled)) or not rounds_left:
            break
        checking, old = checking or gaps[-1] <= aim or stalled, spots
        # Spots that the design has left far behind would only slow the game.
        near = active | (solution.trial.totals < solution.value * (1 + 3 * gaps[-1]))
        if not stalled:
            spots = np.unique(np.vstack([spots[near], suspects[values < solution.value]]), axis=0)
        suspects = suspects[values < 1.1 * values[0]][:CROWD]

    assert solution
    limit = solution.limit if settled and gaps[-1] <= tol / 2 else "worst cases"
    # If each finer grid has shown a deeper dip, we know of no lower bound but 0.
    value = min(solution.value, values[0]) if settled else 0.0
    optima = efficiencies.optima(spots[active], THOROUGH) + efficiencies.optima(suspects[:1], QUICK)
    return replace(solution, value=value, limit=limit if rounds_left else "rounds"), spots, optima


def least_favourable(solution: Solution, spots: Array) -> tuple[Array, Array]:
    """The spots that have a share, and their shares. Those that close in on one place are one."""
    shares = solution.certificate.shares.sum(axis=0)
    return pool(spots[shares > TOL / 10], shares[shares > TOL / 10], 0.003)[:2]


def _carried_over(solution: Solution, old: Array, new: Array, game: Game) -> Trial:
    """A start for the `game`. A new spot takes the fits of the nearest old one, and no share."""
    distance, nearest = KDTree(old).query(new)
    cuts, shares = solution.certificate.cuts[:, nearest], solution.certificate.shares[:, nearest]
    return game.play(*solution.trial[:2], Mixture(game, cuts, shares * (distance == 0)), QUICK)
