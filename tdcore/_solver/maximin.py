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
from .certificate import Solution
from .descent import descend
from .game import Game, Mixture, Trial
from .optima import LocalOptima
from .pair import Given, Pair
from .region import Region
from .settings import (
    MAX_POINTS,
    MAX_TURNS,
    MAX_WORST_CASES,
    NEGLIGIBLE,
    PROGRESS,
    QUICK,
    REFINEMENTS,
    STEP,
    THOROUGH,
    TOL,
    WIDE_GAP,
    Effort,
)
from .solve import solve, stalled
from .space import lowest_dips, pool

Design = tuple[Array, Array]  # points and weights


class Efficiencies:
    """The efficiency of a design across a region. Worst cases are located to this `precision`."""

    def __init__(self, region: Region, pair: Pair, given: Given | None, precision: float) -> None:
        self.region, self.precision, self._pair = region, precision, pair.beside(given)
        self._optima = LocalOptima(pair, max(precision, TOL / 4))
        self._found: tuple[KDTree, Array] | None = None  # the last thorough positions, and fits

    def optima(self, positions: Array, effort: Effort) -> list[Solution]:
        return self._optima(self.region.theta(positions), effort)

    def game(self, positions: Array, effort: Effort) -> Game:
        """In which each position's loss is divided by its local optimum."""
        best = np.array([solution.divisor for solution in self.optima(positions, effort)])
        return Game.by_case(replace(self._pair.at(self.region.theta(positions)), weight=1 / best))

    def at(self, design: Design, positions: Array, effort: Effort) -> Array:
        """An optimum's value is the smoother divisor, but a claim must use its upper bound."""
        positions, index = np.unique(positions, axis=0, return_inverse=True)
        optima = self.optima(positions, QUICK)
        best = np.array([s.upper_bound if effort.thorough else s.divisor for s in optima])
        game, known = Game.by_case(self._pair.at(self.region.theta(positions))), None
        if self._found:  # a quick search must not lose a fit that a thorough one has found nearby
            tree, fits = self._found
            known = Mixture(game, fits[:, tree.query(positions)[1]], np.ones((1, len(positions))))
        trial = game.play(*design, known, effort)
        if effort.thorough:
            self._found = KDTree(positions), trial.mixture.cuts[:1]
        return (trial.lower_bounds / best)[index.ravel()]

    def dips(
        self, design: Design, starts: Array, effort: Effort, refinement: int = 1, claim: float = 0
    ) -> tuple[Array, Array]:
        """Local minima, lowest first, and their values: from the `starts` and a grid's dips.

        If the grid itself falls well below the design's `claim`, its nodes will do.
        """
        region, grid = self.region, self.region.grid(refinement)
        values = self.at(design, grid.points, effort)
        lowest = lowest_dips(values[None], grid.neighbours, 2 * effort.starts)[0]
        deep = lowest[values[lowest] < 1.2 * values.min() + TOL]
        positions = np.vstack([grid.points[deep], starts])

        if region.ranged and values.min() >= 0.9 * claim:
            # A claim needs fewer digits than a design does.
            min_gain = np.sqrt(self.precision) / 100 if effort.thorough else 0
            positions = self._descended(design, positions, min_gain)
        self.optima(positions, effort)  # `at` then divides by optima that had this effort
        reached = self.at(design, positions, effort)
        # A descent that was misled must not hide the grid's lowest value.
        hidden = lowest[:1][values[lowest[:1]] < reached.min() * (1 - TOL)]
        positions = np.vstack([positions, grid.points[hidden]])
        values = np.r_[reached, values[hidden]]
        positions, values = positions[np.argsort(values)], np.sort(values)
        groups = pool(positions, 1 + values, np.sqrt(self.precision))[2]
        first = np.sort(np.unique(groups, return_index=True)[1])
        return positions[first], values[first]

    def _descended(self, design: Design, starts: Array, min_gain: float) -> Array:
        def roots(rows: Array, nodes: Array) -> Array:
            own = np.dstack([starts[rows, :1].repeat(nodes.shape[1], axis=1), nodes])
            return np.sqrt(self.at(design, rows_of(own), QUICK)).reshape(len(rows), -1, 1)

        # The efficiencies are known only to the precision, so their differences must be long.
        region, step = self.region, max(10 * np.sqrt(self.precision), 30 * STEP)
        brief = QUICK._replace(iterations=12, min_gain=max(self.precision, min_gain))
        reached = descend(roots, starts[:, 1:], region.box, brief, lambda _: region.cell, step)
        return np.hstack([starts[:, :1], reached])

    def along_valley(self, design: Design, lowest: Array, effort: Effort) -> tuple[Array, float]:
        """A descent stops on the floor of a sharp valley. So restart beside it, ever nearer."""
        axes = np.diag(np.r_[0, self.region.cell])[1:]
        for length in 0.5 ** np.arange(8 if len(axes) > 1 else 0):
            starts = lowest + length * np.vstack([axes, -axes])
            starts[:, 1:] = starts[:, 1:].clip(*self.region.box)
            reached = np.vstack([lowest, self._descended(design, starts, NEGLIGIBLE * length)])
            lowest = reached[self.at(design, reached, QUICK).argmin()]
        self.optima(lowest[None], effort)  # as in `dips`
        return lowest, self.at(design, lowest[None], effort)[0]

    def worst(self, design: Design, starts: Array) -> tuple[Array, Array, bool]:
        """The last check: refine the grid until no new dip appears. Also whether that happened."""
        positions, values = self.dips(design, starts, THOROUGH)
        refinements = REFINEMENTS[len(self.region.ranged)]
        for refinement in refinements:
            more, theirs = self.dips(design, positions[:0], THOROUGH, refinement)
            deeper = theirs[0] < values[0] * (1 - max(3 * self.precision, TOL))
            if deeper:
                more[0], theirs[0] = self.along_valley(design, more[0], THOROUGH)
            order = np.argsort(np.r_[values, theirs])
            positions, values = np.vstack([positions, more])[order], np.r_[values, theirs][order]
            if not deeper:
                return positions, values, True
        return positions, values, not refinements

    def lower_bound(self, points: Array, weights: Array, starts: Array) -> float:
        """The worst efficiency, or 0 if each finer grid has shown a deeper dip."""
        if self.at((points, weights), self.region.grid().points, QUICK).min() < TOL**2:
            return 0.0  # the rival fits exactly somewhere, as it does on too few points
        _, values, settled = self.worst((points, weights), starts)
        return float(values[0]) if settled else 0.0


def solve_maximin(
    efficiencies: Efficiencies, tol: float, max_iter: int
) -> tuple[Solution, Array, list[Solution]]:
    """The solution, the positions that are its scenarios, and the local optima behind it."""
    grid, ranged = efficiencies.region.grid().points, efficiencies.region.ranged
    truths = np.unique(grid[np.linspace(0, len(grid) - 1, 9).astype(int)], axis=0)
    solution, old, dips, gaps, checking = None, truths, truths[:0], [1.0], False
    for rounds_left in reversed(range(max_iter)):
        # The design for the few truths gives the upper bound.
        effort = THOROUGH if checking or not rounds_left else QUICK
        game = efficiencies.game(truths, effort)
        start = solution and _carried_over(solution, old, truths, game)
        solution = solve(game, tol / 4, max_iter, start, effort)
        design, active = solution.trial[:2], solution.certificate.shares.any(axis=0)

        # Its worst case over the region gives the lower bound.
        if effort.thorough:
            dips, values, settled = efficiencies.worst(design, np.vstack([dips, truths[active]]))
        else:
            dips, values = efficiencies.dips(design, dips, QUICK, claim=solution.value)
            # A small gap that has stopped shrinking may come from a descent that stuck.
            if gaps[-1] / PROGRESS < 1 - values[0] / solution.value < WIDE_GAP:
                dips[0], values[0] = efficiencies.along_valley(design, dips[0], QUICK)
        gaps.append(max(1 - values[0] / solution.value, 0) if solution.value else 0)

        met = gaps[-1] <= tol / 2
        # Where a range moves a kink, worst cases and support points multiply without end.
        endless = bool(game.space.ranges and ranged) and active.sum() > MAX_WORST_CASES
        stuck = endless or stalled(gaps, 3 if met else MAX_TURNS)
        if (checking and (met or stuck)) or not rounds_left:
            break
        # Rounds become thorough once the gap is as small as worst cases can be located.
        checking, old = checking or stuck or gaps[-1] <= 10 * efficiencies.precision, truths

        # Exchange. Truths that the design has left far behind would only slow the game.
        near = active | (solution.trial.lower_bounds < solution.value * (1 + 3 * gaps[-1]))
        if not stuck:
            truths = np.unique(np.vstack([truths[near], dips[values < solution.value]]), axis=0)
        # Along a range that does not matter, such as an amplitude, dips tie and would pile up.
        distinct = np.diff(values, prepend=-1) > TOL * values
        dips = dips[distinct & (values < 1.1 * values[0])][:MAX_POINTS]

    assert solution
    limit = solution.limit if settled and met else "worst cases"
    # If each finer grid has shown a deeper dip, we know of no lower bound but 0.
    value = min(solution.value, values[0]) if settled else 0.0
    optima = efficiencies.optima(truths[active], THOROUGH) + efficiencies.optima(dips[:1], QUICK)
    return replace(solution, value=value, limit=limit if rounds_left else "rounds"), truths, optima


def least_favourable(solution: Solution, positions: Array) -> tuple[Array, Array]:
    """The positions that have a share, and their shares. Those that all but coincide are one."""
    shares = solution.certificate.shares.sum(axis=0)
    return pool(positions[shares > TOL / 10], shares[shares > TOL / 10], 0.003)[:2]


def _carried_over(solution: Solution, old: Array, new: Array, game: Game) -> Trial:
    """A start for the `game`. A new truth takes the fits of the nearest old one, and no share."""
    distance, nearest = KDTree(old).query(new)
    cuts, shares = solution.certificate.cuts[:, nearest], solution.certificate.shares[:, nearest]
    return game.play(*solution.trial[:2], Mixture(game, cuts, shares * (distance == 0)), QUICK)
